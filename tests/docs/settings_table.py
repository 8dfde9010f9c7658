"""The tables of settings in the manual, made from the command line's own. Run this module to renew them."""

from collections import defaultdict

import click

from densketch_cli.configuration.flags import FLAGS
from densketch_cli.main import make_app
from tests.docs.pages import ROOT

PAGE = ROOT / "docs/reference/configuration.md"


def commands(group=None, *words):
    """Every command, by the words that call it."""
    for name, command in (group or make_app()).commands.items():
        if isinstance(command, click.Group):
            yield from commands(command, *words, name)
        else:
            yield " ".join([*words, name]), command


def renewed_page():
    uses = defaultdict(list)
    for _, command in commands():
        for option in command.params:
            if isinstance(option, click.Option):
                uses[option.name].append(option)
    sections = defaultdict(list)
    for name, setting in FLAGS.items():
        if options := uses[name]:
            spelling = ", ".join(f"`{each}`" for each in [*options[0].opts, *options[0].secondary_opts])
            # A default is shown where all commands have the same one.
            text = options[0].help if len({each.help for each in options}) == 1 else setting.help
            sections[setting.section].append(f"| {f'{spelling} {setting.metavar}'.strip()} | {text} |\n")
    tables = [
        f"\n### {title}\n\n| flag | meaning |\n| --- | --- |\n{''.join(rows)}"
        for title, rows in sections.items()
    ]
    return PAGE.read_text().partition("\n### ")[0] + "".join(tables).replace("*", r"\*")


if __name__ == "__main__":
    PAGE.write_text(renewed_page())
