"""accept: make a lasting change normal."""

from densketch_cli.commands.reference import StoredStream, stored
from densketch_cli.terminal import show


def accept(*, undo: bool = False, stream: StoredStream) -> None:
    """Accept what is unusual now as the new normal.

    The findings of `densketch drift` end, and windows that look alike raise no more. Other changes still do.

    densketch accept --topic orders
    """
    from densketch.errors import UnavailableError
    from densketch.records.times import parse_time

    with stored(stream) as (store, definition):
        if undo:
            store.set_accepted(definition, ())
            show("no change is accepted now")
            return
        with stream.client() as client:
            report = client.drift()
        if report.unusual is None:
            raise UnavailableError("the latest window has not been judged; `densketch drift` says why")
        if not report.findings:
            show("nothing is unusual, so there is nothing to accept")
            return
        starts = [parse_time(finding.span.start) for finding in report.findings]
        store.set_accepted(definition, [*store.accepted(definition), *starts])
    show("accepted as normal:", *(f"  {finding.text}" for finding in report.findings))
