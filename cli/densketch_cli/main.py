"""The densketch command: which commands there are, and how each kind of error ends it."""

import io
import sys
from collections.abc import Callable, Sequence

import click

from densketch import __version__
from densketch.errors import DensketchError, SettingsError
from densketch.settings import flag
from densketch_cli import exit_codes
from densketch_cli.commands import (
    accept,
    demo,
    find,
    generate,
    queries,
    rebuild,
    reference,
    send,
    services,
    sketches,
    watching,
)
from densketch_cli.commands.run import run as run_command
from densketch_cli.commands.upkeep import backups, change, delete
from densketch_cli.configuration.binding import Command
from densketch_cli.configuration.parsers import suggestion
from densketch_cli.terminal import complain

_COMMANDS: tuple[Callable[..., None], ...] = (
    demo.demo,
    run_command,
    services.consumer,
    services.snapshotter,
    send.send,
    queries.sample,
    generate.generate,
    queries.density,
    queries.score,
    find.find,
    watching.status,
    watching.drift,
    accept.accept,
    change.change,
    rebuild.rebuild,
    backups.backup,
    backups.restore,
    delete.delete,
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

Start with: densketch demo, or densketch run --kafka HOSTS --topic NAME

Every flag is also a variable (--time-field is DENSKETCH_TIME_FIELD) and a key in the TOML file named by
--config (time_field). For a command's flags and examples: densketch COMMAND --help
"""
_REFERENCE_HELP = """Pin what drift is measured against.

Example: densketch reference set --topic orders --last 1h
"""


class _Group(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)  # In the order of use, not of the alphabet.

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if args[0] not in self.commands:
            hint = suggestion(args[0], self.commands) or f"see {ctx.command_path} --help"
            raise SettingsError(f"No such command {args[0]!r}; {hint}")
        return super().resolve_command(ctx, args)


def _group(name: str, text: str) -> click.Group:
    return _Group(
        name,
        help=text,
        callback=click.pass_context(_help_without_command),
        invoke_without_command=True,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )


def _help_without_command(context: click.Context) -> None:
    if context.invoked_subcommand is None:
        click.echo(context.get_help())


def make_app() -> click.Group:
    app, references = _group("densketch", _HELP), _group("reference", _REFERENCE_HELP)
    takes: dict[str, set[str]] = {}
    for function in _COMMANDS:
        app.add_command(Command(function.__name__, function, takes))
    for name, function in _REFERENCE_COMMANDS.items():
        references.add_command(Command(name, function, takes, parent="reference"))
    app.add_command(references)
    return click.version_option(__version__, message="densketch %(version)s")(app)


def run(arguments: Sequence[str]) -> int:
    """Run one command line, and give its exit status."""
    try:
        return make_app().main(arguments, "densketch", standalone_mode=False) or 0
    except DensketchError as error:
        complain(str(error))
        return exit_codes.exit_code(error)
    except exit_codes.Exit as ended:
        return ended.status
    except click.UsageError as error:
        complain(_usage_message(error))
        return exit_codes.BAD_SETTINGS
    except click.Abort:
        return exit_codes.INTERRUPTED
    except MemoryError:
        complain("out of memory; ask for fewer rows or a smaller sketch")
        return exit_codes.FAILURE


def _usage_message(error: click.UsageError) -> str:
    path = error.ctx.command_path if error.ctx else "densketch"
    if isinstance(error, click.NoSuchOption) and error.ctx:
        known = [name[2:] for option in error.ctx.command.params for name in option.opts if name[:2] == "--"]
        hint = suggestion(error.option_name.lstrip("-"), known, flag)
        return f"No such option: {error.option_name}; {hint or f'see {path} --help'}"
    return f"{error.format_message().rstrip('.')}; see {path} --help"


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    sys.exit(run(sys.argv[1:]))
