"""status and drift: how a running stream is doing."""

from typing import Literal

from densketch.errors import UnavailableError
from densketch_cli import exit_codes
from densketch_cli.options.stream import Part, Stream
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
    fail_on_unusual: bool = False,
    json: bool = False,
    stream: Stream,
    part: Part,
) -> None:
    """Say what is unusual in recent records, and compare them with a reference.

    By default it takes the latest window that is over. Findings come from the stream's whole history.
    Drift is measured against the pinned reference, or else the window before.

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
    if (fail_on_drift and report.drifted) or (fail_on_unusual and report.unusual):
        raise exit_codes.Exit(exit_codes.DRIFTED)
    if fail_on_unusual and report.unusual is None:
        raise UnavailableError("--fail-on-unusual has no verdict to go by")
