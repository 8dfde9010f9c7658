"""The densketch command: which commands there are, and how each kind of error ends it."""

import io
import re
import sys
from collections.abc import Callable, Sequence
from typing import Any

import typer
from typer.core import TyperGroup

from densketch import __version__
from densketch.errors import DensketchError
from densketch.settings import flag
from densketch_cli import exit_codes
from densketch_cli.commands import demo, queries, rebuild, reference, send, services, sketches, watching
from densketch_cli.configuration.binding import Commands
from densketch_cli.configuration.parsers import suggestion
from densketch_cli.terminal import complain, show

_COMMANDS: tuple[Callable[..., None], ...] = (
    demo.demo,
    services.consumer,
    services.snapshotter,
    send.send,
    queries.sample,
    queries.density,
    watching.status,
    watching.drift,
    rebuild.rebuild,
    sketches.build,
    sketches.merge,
    sketches.inspect,
    sketches.save,
)
_REFERENCE_COMMANDS: dict[str, Callable[..., None]] = {
    "set": reference.set_reference,
    "show": reference.show_reference,
    "clear": reference.clear_reference,
}
_HELP = """A small, mergeable picture of the joint distribution of a Kafka stream, with samples on demand.

Start with: densketch demo

Every flag is also a variable (--time-field is DENSKETCH_TIME_FIELD) and a key in the TOML file named by
--config (time_field). For a command's flags and examples: densketch COMMAND --help

For the version: densketch --version
"""
_REFERENCE_HELP = """Pin what drift is measured against.

Example: densketch reference set --topic orders --last 1h
"""


class _Group(TyperGroup):
    """Has no option on the way to a command: to check one, typer loads pydantic, and --help would wait."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if args == ["--version"]:
            show(f"densketch {__version__}")
            raise typer.Exit
        self.add_help_option = not (args and args[0] in self.commands)
        return super().parse_args(ctx, args)


def _make_app(arguments: Sequence[str]) -> typer.Typer:
    context = {"help_option_names": ["-h", "--help"], "max_content_width": 110}
    app = typer.Typer(
        cls=_Group, help=_HELP, add_completion=False, rich_markup_mode=None, context_settings=context
    )
    app.callback(invoke_without_command=True)(_help_without_command)
    commands = Commands(arguments)
    for function in _COMMANDS:
        commands.add(app, function.__name__, function)
    group = typer.Typer(cls=_Group, help=_REFERENCE_HELP, rich_markup_mode=None)
    group.callback(invoke_without_command=True)(_help_without_command)
    for name, action in _REFERENCE_COMMANDS.items():
        commands.add(group, name, action, parent="reference")
    app.add_typer(group, name="reference")
    return app


def _help_without_command(context: typer.Context) -> None:
    if context.invoked_subcommand is None:
        typer.echo(context.get_help())


def run(arguments: Sequence[str]) -> int:
    """Run one command line, and give its exit status."""
    try:
        command = typer.main.get_command(_make_app(arguments))
        return command.main(arguments, "densketch", standalone_mode=False) or 0
    except DensketchError as error:
        complain(str(error))
        return exit_codes.exit_code(error)
    except exit_codes.Exit as ended:
        return ended.status
    except typer.TyperException as error:
        complain(_usage_message(error))
        return exit_codes.BAD_SETTINGS
    except typer.Abort:
        return exit_codes.INTERRUPTED
    except MemoryError:
        complain("out of memory; ask for fewer rows or a smaller sketch")
        return exit_codes.FAILURE


def _usage_message(error: typer.TyperException) -> str:
    context = getattr(error, "ctx", None)
    message = re.sub(r" \(Possible options.*", "", error.format_message()).rstrip(".")
    if message.endswith("?"):
        return message
    hint = None
    if context is not None and hasattr(error, "possibilities"):
        known = [name[2:] for option in context.command.params for name in option.opts if name[:2] == "--"]
        hint = suggestion(getattr(error, "option_name", "").lstrip("-"), known, flag)
    command = context.command_path if context else "densketch"
    return f"{message}; {hint or f'see {command} --help'}"


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    sys.exit(run(sys.argv[1:]))
