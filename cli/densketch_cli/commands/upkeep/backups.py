"""backup and restore: a stream's whole state as one file."""

import os
import shutil
import stat
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from densketch.errors import FormatError, InputError, SettingsError
from densketch.settings import KafkaSettings
from densketch_cli.commands.upkeep.access import required_definition, store_for
from densketch_cli.files.output.destination import STANDARD_OUTPUT, check_output, open_output
from densketch_cli.options.redis_choice import RedisChoice
from densketch_cli.terminal import counted, remark, show

if TYPE_CHECKING:
    from densketch.store.backup import Backup, Inventory


@dataclass(frozen=True, kw_only=True)
class Target:
    """The flags that name a stream in any other command. A backup names its own, so none is required."""

    kafka: str | None = None
    topic: str | None = None
    stream: str | None = None
    properties: Mapping[str, str] = field(default_factory=dict, repr=False)


def backup(*, output: Path, settings: KafkaSettings, state: RedisChoice) -> None:
    """Write all of a stream's state to one file. The services can go on running.

    densketch backup --topic orders -o orders.backup
    """
    from densketch.store.backup import Header, write_backup

    check_output(output)
    with state.redis_of(settings.name) as url, store_for("backup", url, settings.name) as store:
        required_definition(store, settings.topic, settings.name)
        is_new_file = output != STANDARD_OUTPUT and not output.exists()
        with open_output(output) as file:
            if is_new_file:  # Sketches give records away.
                os.chmod(file.name, stat.S_IRUSR | stat.S_IWUSR)
            held = write_backup(
                file, Header(settings.name, settings.topic, time.time()), store.keys().values()
            )
    remark(f"wrote {output}: {_described(held)}")


def restore(file: Path, /, *, replace: bool = False, target: Target, state: RedisChoice) -> None:
    """Put a backup into Redis. Consumers then count on from its offsets.

    The file is checked first, and the stream appears whole or not at all. It keeps its name, unless --stream
    gives another.

    densketch restore orders.backup --redis redis://shared:6379
    densketch restore orders.backup --replace
    """
    from densketch.records.times import format_time

    with _opened(file) as saved:
        header = saved.header
        if target.topic not in (None, header.topic):
            raise SettingsError(f"{file} is a backup of the topic {header.topic}, not of {target.topic}")
        name = KafkaSettings(topic=header.topic, stream=target.stream or header.stream).name
        with _redis_for(name, state) as url, store_for("restore", url, name) as store:
            is_occupied = not replace and store.keys().names()
            if is_occupied or not store.keys().put(saved.values(), may_replace=replace):
                raise SettingsError(
                    f"this Redis already holds a stream {name}; pass --replace to overwrite it, "
                    "or --stream to restore under another name"
                )
    show(f"restored {name} as of {format_time(round(header.time))}: {_described(saved.inventory)}")


def _described(held: "Inventory") -> str:
    damaged = f", and {counted(held.damaged, 'damaged shard')} that will be counted again from Kafka"
    return f"{counted(held.records, 'record')} in {counted(held.shards, 'shard')}" + damaged * bool(
        held.damaged
    )


@contextmanager
def _opened(path: Path) -> Iterator["Backup"]:
    from densketch.store.backup import Backup

    with ExitStack() as stack:
        try:
            file = sys.stdin.buffer if path == Path("-") else stack.enter_context(path.open("rb"))
            if not file.seekable():  # It is read twice: to check it, and to restore it.
                pipe, file = file, stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(pipe, file)
            saved = Backup(file)
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from error
        except FormatError as error:
            raise type(error)(f"{path}: {error}") from error
        yield saved


@contextmanager
def _redis_for(stream: str, state: RedisChoice) -> Iterator[str]:
    """A restore may also begin a new folder for `densketch run`."""
    from densketch_cli.processes.data_folder import is_used, own_redis

    state.refuse_both()
    if state.data_dir and not is_used(state.data_dir):
        with own_redis(state.data_dir) as own:
            yield own.url
    else:
        with state.redis_of(stream) as url:
            yield url
