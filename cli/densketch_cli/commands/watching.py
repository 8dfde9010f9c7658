"""status and drift: how a running stream is doing."""

from typing import Literal

from densketch_cli import exit_codes
from densketch_cli.commands.stream_options import Part, Stream
from densketch_cli.terminal import show, show_json


def status(*, json: bool = False, stream: Stream, part: Part) -> None:
    """Show a stream's counts, features, shards and problems.

    densketch status --topic orders
    """
    from densketch_cli.reports.answers import as_json
    from densketch_cli.reports.status import problems, status_lines

    with stream.client() as client:
        stats = client.stats(**part.scope)
    if json:
        show_json(as_json(stats) | {"problems": problems(stats)})
    else:
        show(*status_lines(stats))


def drift(
    *,
    against: Literal["reference", "previous"] | None = None,
    fail_on_drift: bool = False,
    json: bool = False,
    stream: Stream,
    part: Part,
) -> None:
    """Compare recent records with a reference.

    By default the latest window is compared with the pinned reference, or else with the window before.

    densketch drift --topic orders --last 1h
    """
    from densketch_cli.reports.answers import as_json
    from densketch_cli.reports.drift import drift_lines

    with stream.client() as client:
        report = client.drift(against=against, **part.scope)
    if json:
        show_json(as_json(report))
    else:
        show(*drift_lines(report))
    if fail_on_drift and report.drifted:
        raise exit_codes.Exit(exit_codes.DRIFTED)
