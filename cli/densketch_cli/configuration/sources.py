"""Where a setting's value comes from: a flag, else a DENSKETCH_* variable, else the TOML file.

In the file, the table [topics.NAME] goes before the command's own table, and that before the top.

A name that no command knows is an error, since it is probably a typo. A name that only another command
knows is ignored, so that one file or environment can serve them all.
"""

import csv
import io
import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

from densketch.errors import InputError, SettingsError
from densketch.settings import flag
from densketch_cli.configuration import parsers
from densketch_cli.configuration.flags import FLAGS, Shape

PREFIX = "DENSKETCH_"
# Kubernetes sets these for every Service, so for one called densketch or densketch-redis too.
_SERVICE_LINK = re.compile(r".*_(SERVICE_HOST|SERVICE_PORT(_\w+)?|PORT_\d+_(TCP|UDP|SCTP)(_\w+)?)")
_TABLES = [name for name, each in FLAGS.items() if each.shape is Shape.PAIRS]
_OF_THE_PROCESS = ("topic", "topic_pattern", "data_dir", "host", "port", "token", "log_format", "log_level")


class Given(NamedTuple):
    name: str
    value: Any
    origin: str


class Sources:
    """All that was given to one command. `commands` says which settings each command takes."""

    def __init__(
        self,
        command: str,
        typed: Mapping[str, object],
        environment: Mapping[str, str],
        commands: Mapping[str, Collection[str]],
    ) -> None:
        self._given = [*_from_environment(environment), *(Given(n, typed[n], flag(n)) for n in typed)]
        self._filed: list[Given] = []
        self.tables: Mapping[str, Mapping[str, object]] = {}
        if files := [each for each in self._given if each.name == "config"]:
            self._path = _parse(files[-1])
            document = _read_toml(self._path)
            self.tables = _topic_tables(document.pop("topics", {}), self._path)
            self._filed = _from_toml(document, self._path, command, commands)

    def values(self, takes: Collection[str], topic: str | None = None) -> dict[str, Any]:
        """The parsed value of each setting in `takes` that was given, with that topic's table."""
        given = [*self._filed, *self._of_topic(topic), *self._given]
        values: dict[str, Any] = {}
        for name in takes:
            layers = [each for each in given if each.name == name]
            if layers and FLAGS[name].shape is Shape.PAIRS:
                values[name] = {key: value for layer in layers for key, value in _parse(layer).items()}
            elif layers:
                values[name] = _parse(layers[-1])
        return values

    def _of_topic(self, topic: str | None) -> Iterator[Given]:
        if topic is not None and topic in self.tables:
            for each in _from_table(self.tables[topic], f"[topics.{topic}] of {self._path}", FLAGS):
                if each.name in _OF_THE_PROCESS:
                    raise SettingsError(f"{each.origin} cannot differ by topic; move it to the top")
                yield each


def variable(name: str) -> str:
    return PREFIX + name.upper()


def _from_environment(environment: Mapping[str, str]) -> Iterator[Given]:
    for key, value in sorted(environment.items()):
        if not key.startswith(PREFIX) or not value:
            continue
        if _SERVICE_LINK.fullmatch(key) or (key.endswith("_PORT") and value.startswith(("tcp://", "udp://"))):
            continue
        name = key.removeprefix(PREFIX).lower()
        if name in FLAGS:
            yield Given(name, value, key)
        elif table := next((table for table in _TABLES if name.startswith(f"{table}_")), None):
            dotted = name.removeprefix(f"{table}_").replace("_", ".").replace("..", "_")
            yield Given(table, {dotted: value}, key)
        else:
            hint = parsers.suggestion(name, FLAGS, variable) or "unset it"
            raise SettingsError(f"{key} is not a setting; {hint}")


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        data = path.read_bytes()
        return tomllib.loads(data.decode("utf-16" if data[:2] == b"\xff\xfe" else "utf-8-sig"))
    except OSError as error:
        raise SettingsError(f"cannot read {path}: {error.strerror}; check --config") from None
    except UnicodeError:
        raise SettingsError(f"{path} is not UTF-8 text") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise SettingsError(f"{path} is not valid TOML: {error}") from None


def _topic_tables(tables: object, path: Path, prefix: str = "") -> dict[str, Mapping[str, object]]:
    """TOML reads an unquoted [topics.shop.orders] as a table within a table."""
    if not isinstance(tables, dict) or not all(isinstance(table, dict) for table in tables.values()):
        raise SettingsError(f"topics in {path} holds a table [topics.NAME] for each; for a list, set topic")
    found: dict[str, Mapping[str, object]] = {}
    for name, table in tables.items():
        inner = {
            key: value
            for key, value in table.items()
            if isinstance(value, dict) and key.replace("-", "_") not in _TABLES
        }
        if len(inner) < len(table) or not table:
            found[prefix + name] = {key: value for key, value in table.items() if key not in inner}
        found |= _topic_tables(inner, path, f"{prefix}{name}.")
    return found


def _from_toml(
    document: Mapping[str, object], path: Path, command: str, commands: Mapping[str, Collection[str]]
) -> list[Given]:
    sections = {key: value for key, value in document.items() if key in commands and isinstance(value, dict)}
    shared = {key: value for key, value in document.items() if key not in sections}
    given = list(_from_table(shared, str(path), FLAGS, commands))
    for name, table in sections.items():
        own = list(_from_table(table, f"[{name}] of {path}", commands[name]))
        given += own if name == command else []
    return given


def _from_table(
    table: Mapping[str, object], place: str, known: Collection[str], sections: Collection[str] = ()
) -> Iterator[Given]:
    for key, value in table.items():
        name = key.replace("-", "_")
        if name not in known or name == "config":
            others = [each for each in (*known, *sections) if each != "config"]
            hint = parsers.suggestion(name, others) or "remove it"
            raise SettingsError(f"{key} in {place} is not a setting; {hint}")
        yield Given(name, value, f"{key} in {place}")


def _parse(given: Given) -> Any:
    setting, value = FLAGS[given.name], given.value
    try:
        if setting.shape is Shape.PAIRS:
            return dict(_flattened(value) if isinstance(value, dict) else map(_pair, _items(value)))
        if setting.shape is Shape.REPEATED:
            return tuple(map(setting.parse, _items(value)))
        if setting.shape is Shape.COMMAS and isinstance(value, list):
            line = io.StringIO()
            csv.writer(line, lineterminator="").writerow(map(_text, value))
            value = line.getvalue()
        return setting.parse(_text(value))
    except InputError as error:
        raise SettingsError(f"{given.origin}: {error}") from None


def _items(value: object) -> list[str]:
    if isinstance(value, list | tuple):
        return [_text(item) for item in value]
    return [line for line in _text(value).splitlines() if line.strip()]


def _pair(item: str) -> tuple[str, str]:
    key, equals, value = item.partition("=")
    if not equals or not re.fullmatch(r"[\w.-]+", key.strip()):
        raise InputError("write key=value")  # The item is not quoted: it may be a secret.
    return key.strip(), value


def _flattened(table: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, str]]:
    """TOML reads an unquoted sasl.password as a table within a table."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, _text(value)


def _text(value: object) -> str:
    if isinstance(value, dict | list):
        raise InputError("it takes one value, not a table or an array")
    if isinstance(value, bool):
        return str(value).lower()
    return value.isoformat() if isinstance(value, date) else str(value)
