"""Makes a Click command of a plain function.

A positional parameter is an argument. A keyword parameter is a flag, or, when its type is a dataclass,
one flag for each field. So a field added to a settings class needs only its line in flags.py.
"""

import inspect
import os
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, is_dataclass, replace
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Generic, NewType, TypeVar, get_args, get_origin

import click

from densketch.durations import format_duration, parse_duration
from densketch.errors import SettingsError
from densketch.settings import flag
from densketch_cli.configuration import parsers, sources
from densketch_cli.configuration.flags import FLAGS, Shape

Typed = NewType("Typed", frozenset[str])
"""A parameter of this type receives the names of the flags that were on the command line."""

Function = TypeVar("Function", bound=Callable[..., None])
S = TypeVar("S")

_REQUIRED = inspect.Parameter.empty
_SECTIONS = list(dict.fromkeys(each.section for each in FLAGS.values()))


@dataclass(frozen=True)
class PerTopic(Generic[S]):
    """A parameter of this type has the flags of S, and makes an S for any topic."""

    kind: type[S]
    given: sources.Sources
    takes: Collection[str]
    defaults: Mapping[str, object]

    def __call__(self, topic: str) -> S:
        return self._made(topic, self.given.values(self.takes, topic))

    def shared(self) -> S:
        """What no topic's table has changed. Its topic is a stand-in."""
        return self._made("densketch", self.given.values(self.takes))

    def with_default(self, **defaults: object) -> "PerTopic[S]":
        return replace(self, defaults=defaults)

    @property
    def tables(self) -> Collection[str]:
        return self.given.tables.keys()

    def _made(self, topic: str, values: Mapping[str, object]) -> S:
        values = {**self.defaults, **values, "topic": topic}
        return self.kind(**_keywords(self.kind, values, Typed(frozenset()), self.given))


def without(*names: str) -> Callable[[Function], Function]:
    """For a command that takes a settings class, but has no use for these of its fields."""

    def mark(function: Function) -> Function:
        function.__dict__["unused_settings"] = names
        return function

    return mark


class Command(click.Command):
    """The function's docstring is the help, and its last paragraph holds the examples."""

    allow_extra_args = True

    def __init__(
        self, name: str, function: Callable[..., None], takes: dict[str, set[str]], parent: str | None = None
    ) -> None:
        """Adds its settings to `takes`, which all commands share. A subcommand counts as its parent there."""
        unused = getattr(function, "unused_settings", ())
        self._function, self._takes, self._table = function, takes, parent or name
        self._defaults = {key: value for key, value in _settings(function) if key not in unused}
        self._defaults["config"] = None
        takes.setdefault(self._table, set()).update(self._defaults)
        self._arguments = [_argument(p) for p in _parameters(function) if p.kind is p.POSITIONAL_ONLY]
        options = [_option(*setting) for setting in self._defaults.items()]
        text, _, examples = (inspect.getdoc(function) or "").rpartition("\n\n")
        super().__init__(name, params=[*self._arguments, *options], help=text, epilog=examples)

    def invoke(self, ctx: click.Context) -> None:
        typed = dict(_typed({name: ctx.params[name] for name in self._defaults}))
        given = sources.Sources(self._table, typed, os.environ, self._takes)
        # A command for many topics reads each one's table when it comes to that topic.
        topic = (
            None
            if "topic_pattern" in self._defaults
            else given.values({"topic"} & {*self._defaults}).get("topic")
        )
        values = given.values(self._defaults, topic)
        if ctx.args:  # They are not quoted: one may be a secret that lost its flag.
            raise SettingsError(f"too many arguments; see {ctx.command_path} --help")
        paths = [_paths(ctx.params[str(argument.name)]) for argument in self._arguments]
        self._function(*paths, **_keywords(self._function, values, Typed(frozenset(typed)), given))

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for option in self.get_params(ctx):
            if isinstance(option, click.Option) and (record := option.get_help_record(ctx)):
                title = FLAGS[option.name].section if option.name in FLAGS else _SECTIONS[0]
                sections.setdefault(title, []).append(record)
        for title in sorted(sections, key=_SECTIONS.index):
            with formatter.section(title):
                formatter.write_dl(sections[title])

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Examples"):
            for line in (self.epilog or "").splitlines():
                formatter.write(f"  {line}\n")


def _parameters(target: Callable[..., object]) -> list[inspect.Parameter]:
    return list(inspect.signature(target).parameters.values())


def _group(parameter: inspect.Parameter) -> type | None:
    kind = parameter.annotation
    kinds = get_args(kind) if isinstance(kind, UnionType) or get_origin(kind) is PerTopic else (kind,)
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


def _keywords(
    target: Callable[..., object], values: Mapping[str, object], typed: Typed, given: sources.Sources
) -> dict[str, object]:
    keywords: dict[str, object] = {}
    for parameter in _parameters(target):
        name = parameter.name.rstrip("_")
        if (group := _group(parameter)) and get_origin(parameter.annotation) is PerTopic:
            keywords[parameter.name] = PerTopic(group, given, dict(_settings(group)).keys(), {})
        elif group:
            lacks = any(default is _REQUIRED and key not in values for key, default in _settings(group))
            absent = lacks and NoneType in get_args(parameter.annotation)
            keywords[parameter.name] = None if absent else group(**_keywords(group, values, typed, given))
        elif parameter.annotation is Typed:
            keywords[parameter.name] = typed
        elif parameter.kind is parameter.KEYWORD_ONLY and name in values:
            keywords[parameter.name] = values[name]
        elif parameter.kind is parameter.KEYWORD_ONLY and parameter.default is _REQUIRED:
            raise SettingsError(f"{flag(name)} is needed; give it, or set {sources.variable(name)}")
    return keywords


def _typed(raw: Mapping[str, Any]) -> Iterator[tuple[str, object]]:
    for name, value in raw.items():
        if value not in (None, ()):
            yield name, ",".join(value) if FLAGS[name].parse is parsers.names else value


def _paths(given: str | tuple[str, ...] | None) -> Path | list[Path] | None:
    if given is None:
        return None
    return Path(given) if isinstance(given, str) else [Path(each) for each in given]


def _argument(parameter: inspect.Parameter) -> click.Argument:
    count = -1 if get_origin(parameter.annotation) is list else 1
    return click.Argument([parameter.name.rstrip("_")], parameter.default is _REQUIRED, nargs=count)


def _option(name: str, default: object) -> click.Option:
    """Click only collects the text, so that one parser serves flags, variables and TOML."""
    setting = FLAGS[name]
    is_switch = setting.shape is Shape.SWITCH
    spelling = flag(name) + (f"/{flag(f'no_{name}')}" if is_switch and default is None else "")
    return click.Option(
        [name, spelling, *filter(None, [setting.short])],
        is_flag=is_switch or None,
        multiple=setting.shape in (Shape.REPEATED, Shape.PAIRS) or setting.parse is parsers.names,
        default=None,
        metavar=setting.metavar or None,
        help=setting.help + _default_text(name, default),
    )


def _default_text(name: str, default: object) -> str:
    if default is _REQUIRED:
        return " Required."
    if isinstance(default, float) and FLAGS[name].parse is parse_duration:
        return f" Default: {format_duration(default)}."
    return f" Default: {default}." if type(default) in (str, int, float) else ""
