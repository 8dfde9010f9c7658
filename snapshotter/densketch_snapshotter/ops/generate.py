"""The op `generate`: sampled rows, put back into the shape of the stream's events."""

import msgspec

from densketch.events import shape_of
from densketch.events.assembly import Run
from densketch.events.generating import assembled, chosen_seed, piece_seed
from densketch.limits import MAX_GENERATED_BYTES
from densketch.records.times import format_time, parse_time
from densketch.wire.replies import Events, Span
from densketch.wire.requests import Request, bad_request, too_large
from densketch_snapshotter.ops.sample import sampled_rows
from densketch_snapshotter.ops.selection import Selection


def generate(request: Request, selection: Selection, now: float) -> Events:
    template = selection.contents.definition.template
    if not template.shape:
        raise bad_request(
            "the stream does not keep the shape of its events; add that with "
            f"`densketch rebuild --topic {selection.contents.definition.topic} --events`"
        )
    seed, first = chosen_seed(request.seed), request.first or 0
    rows, _, matching = sampled_rows(request, selection, piece_seed(seed, first))
    header = selection.header(now)
    start, end = _stamps(request, header["span"], now)
    counted = sum(recipe.n for recipe in selection.contents.totals.values())
    run = Run(shape_of(template), template.columns or (), seed, counted)
    texts: list[bytes] = []
    size = 0
    for events in assembled(run, rows, first, start, end):
        texts += events
        size += sum(map(len, events))
        if size > MAX_GENERATED_BYTES:
            most = len(texts) * MAX_GENERATED_BYTES // size * 9 // 10
            raise too_large(f"the events are over {MAX_GENERATED_BYTES:,} bytes; ask for {most:,} at a time")
    stamped = Span(format_time(start), format_time(end))
    packaging = "" if texts else msgspec.json.encode(run.shape.packaging).decode()
    return Events(**header, seed=seed, matching=matching, stamped=stamped, packaging=packaging, events=texts)


def _stamps(request: Request, span: Span | None, now: float) -> tuple[float, float]:
    if request.stamp_from is not None:
        return parse_time(request.stamp_from), parse_time(request.stamp_to or request.stamp_from)
    if span is None:
        return now, now
    start, end = parse_time(span.start), parse_time(span.end)
    # The newest window is still open.
    return start, now if start < now < end else end
