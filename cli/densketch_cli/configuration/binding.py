"""Makes a typer command of a plain function.

A positional parameter is an argument. A keyword parameter is a flag, or, when its type is a dataclass,
one flag for each field. So a field added to a settings class needs only its line in flags.py.
"""

import inspect
import os
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import is_dataclass
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, NewType, TypeVar, get_args, get_origin

import typer
from typer.core import TyperCommand

from densketch.durations import format_duration, parse_duration
from densketch.errors import SettingsError
from densketch.settings import flag
from densketch_cli.configuration import parsers, sources
from densketch_cli.configuration.flags import FLAGS, Shape

Typed = NewType("Typed", frozenset[str])
"""A parameter of this type receives the names of the flags that were on the command line."""

Command = TypeVar("Command", bound=Callable[..., None])

_REQUIRED = inspect.Parameter.empty
_SECTIONS = list(dict.fromkeys(each.section for each in FLAGS.values()))


def without(*names: str) -> Callable[[Command], Command]:
    """For a command that takes a settings class, but has no use for these of its fields."""

    def mark(function: Command) -> Command:
        function.__dict__["unused_settings"] = names
        return function

    return mark


class Commands:
    def __init__(self, words: Collection[str]) -> None:
        """Options are slow to build, so only the commands among the command line's `words` get theirs."""
        self._words = words
        self.takes: dict[str, set[str]] = {}
        """The settings of each command. Subcommands count as their parent, as in a TOML file."""

    def add(
        self, app: typer.Typer, name: str, function: Callable[..., None], parent: str | None = None
    ) -> None:
        """The function's docstring is the help. Its last paragraph holds the examples."""
        unused = getattr(function, "unused_settings", ())
        defaults = {key: value for key, value in _settings(function) if key not in unused} | {"config": None}
        self.takes.setdefault(parent or name, set()).update(defaults)
        arguments = [p for p in _parameters(function) if p.kind is p.POSITIONAL_ONLY]

        def run(context: typer.Context, **raw: Any) -> None:
            positional = [raw.pop(argument.name) for argument in arguments]
            typed = dict(_typed(raw))
            values = sources.resolve(parent or name, defaults, typed, os.environ, self.takes)
            if context.args:  # They are not quoted: one may be a secret that lost its flag.
                raise SettingsError(f"too many arguments; see {context.command_path} --help")
            function(*map(_paths, positional), **_keywords(function, values, Typed(frozenset(typed))))

        parameters = [
            _parameter("context", typer.Context),
            *map(_argument, arguments),
            *(_option(setting, default) for setting, default in defaults.items() if name in self._words),
        ]
        run.__dict__["__signature__"] = inspect.Signature(parameters)
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        text, _, examples = (inspect.getdoc(function) or "").rpartition("\n\n")
        settings = {"allow_extra_args": True}
        app.command(name, cls=_Sectioned, help=text, epilog=examples, context_settings=settings)(run)


class _Sectioned(TyperCommand):
    """Plain help in sections. Typer's own sections need rich, which would double the time --help takes."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        for section in _SECTIONS:
            options = [p for p in self.get_params(ctx) if p.param_type_name == "option"]
            chosen = [p for p in options if (getattr(p, "rich_help_panel", None) or _SECTIONS[0]) == section]
            if chosen:
                with formatter.section(section):
                    formatter.write_dl([option.get_help_record(ctx) for option in chosen])

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Examples"):
            for line in (self.epilog or "").splitlines():
                formatter.write(f"  {line}\n")


def _parameters(target: Callable[..., object]) -> list[inspect.Parameter]:
    return list(inspect.signature(target).parameters.values())


def _group(parameter: inspect.Parameter) -> type | None:
    kind = parameter.annotation
    kinds = get_args(kind) if isinstance(kind, UnionType) else (kind,)
    return next((each for each in kinds if isinstance(each, type) and is_dataclass(each)), None)


def _settings(target: Callable[..., object]) -> Iterator[tuple[str, object]]:
    """Each setting's name and default."""
    for parameter in _parameters(target):
        if group := _group(parameter):
            optional = NoneType in get_args(parameter.annotation)
            for name, default in _settings(group):
                yield name, None if optional and default is _REQUIRED else default
        elif parameter.kind is parameter.KEYWORD_ONLY and parameter.annotation is not Typed:
            yield parameter.name.rstrip("_"), parameter.default


def _keywords(target: Callable[..., object], values: Mapping[str, object], typed: Typed) -> dict[str, object]:
    keywords: dict[str, object] = {}
    for parameter in _parameters(target):
        name = parameter.name.rstrip("_")
        if group := _group(parameter):
            lacks = any(default is _REQUIRED and key not in values for key, default in _settings(group))
            absent = lacks and NoneType in get_args(parameter.annotation)
            keywords[parameter.name] = None if absent else group(**_keywords(group, values, typed))
        elif parameter.annotation is Typed:
            keywords[parameter.name] = typed
        elif parameter.kind is parameter.KEYWORD_ONLY and name in values:
            keywords[parameter.name] = values[name]
        elif parameter.kind is parameter.KEYWORD_ONLY and parameter.default is _REQUIRED:
            raise SettingsError(f"{flag(name)} is needed; give it, or set {sources.variable(name)}")
    return keywords


def _typed(raw: Mapping[str, Any]) -> Iterator[tuple[str, object]]:
    for key, value in raw.items():
        name = key.rstrip("_")
        if value not in (None, [], ()):
            yield name, ",".join(value) if FLAGS[name].parse is parsers.names else value


def _paths(given: str | list[str] | None) -> Path | list[Path] | None:
    if given is None:
        return None
    return Path(given) if isinstance(given, str) else [Path(each) for each in given]


def _parameter(name: str, annotation: object, default: object = _REQUIRED) -> inspect.Parameter:
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, annotation=annotation, default=default)


def _argument(parameter: inspect.Parameter) -> inspect.Parameter:
    kind = list[str] if get_origin(parameter.annotation) is list else str | None
    argument = typer.Argument(metavar=parameter.name.rstrip("_").upper())
    return _parameter(parameter.name, Annotated[kind, argument], parameter.default)


def _option(name: str, default: object) -> inspect.Parameter:
    """Typer only collects the text, so that one parser serves flags, variables and TOML."""
    setting = FLAGS[name]
    spelling = flag(name) + (f"/--no-{name}" if setting.shape is Shape.SWITCH and default is None else "")
    kinds = {Shape.SWITCH: bool | None, Shape.REPEATED: list[str] | None, Shape.PAIRS: list[str] | None}
    if setting.parse is parsers.names:
        kinds[Shape.COMMAS] = list[str] | None
    option = typer.Option(
        *filter(None, (spelling, setting.short)),
        metavar=setting.metavar or None,
        help=setting.help + _default_text(name, default),
        show_default=False,
        rich_help_panel=setting.section,
    )
    return _parameter(f"{name}_", Annotated[kinds.get(setting.shape, str | None), option], None)


def _default_text(name: str, default: object) -> str:
    if default is _REQUIRED:
        return " Required."
    if isinstance(default, float) and FLAGS[name].parse is parse_duration:
        return f" Default: {format_duration(default)}."
    return f" Default: {default}." if type(default) in (str, int) else ""
