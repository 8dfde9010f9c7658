"""Answers under --novel-only. An op is refused unless it is listed here, so a new one gives nothing away."""

from msgspec.structs import replace

from densketch.errors import InputError, RequestError
from densketch.records.values import read_text
from densketch.sketch import Column
from densketch.sketch.novel import LEAST_RECORDS
from densketch.wire.conditions import checked_where
from densketch.wire.replies import Answer, Stats
from densketch.wire.requests import FIELDS_OF_OP, Condition, Request
from densketch_snapshotter.merging.holdings import Holdings
from densketch_snapshotter.mirror.view import View
from densketch_snapshotter.ops.novel import no_novel_match
from densketch_snapshotter.requests.handler import answer

_DRAWING = [op for op, fields in FIELDS_OF_OP.items() if "novel" in fields]


def answer_novel_only(request: Request, view: View, now: float) -> Answer:
    if request.op not in (*_DRAWING, "stats"):
        raise _forbidden(f"op {request.op!r}")
    if request.heap_only:
        raise _forbidden("'heap_only'")
    if request.op == "stats" and request.where:
        raise _forbidden("'where' in op 'stats'")
    if view.contents is not None:
        _check_segment(request, view.contents)
        if request.op in _DRAWING:
            columns = {column.name: column for column in view.contents.definition.columns}
            where = {name: _known(each, columns.get(name)) for name, each in (request.where or {}).items()}
            request = replace(request, novel=True, where=where or None)
    reply = answer(request, view, now)
    if not isinstance(reply, Stats):
        return reply
    # A rejection quotes its record, and a segment's name is a text like any other.
    segments = [segment for segment in reply.segments if segment.n >= LEAST_RECORDS]
    return replace(reply, novel_only=True, last_rejection=None, segments=segments)


def _forbidden(what: str) -> RequestError:
    return RequestError("forbidden", f"{what} could give records away, and the snapshotter has --novel-only")


def _check_segment(request: Request, contents: Holdings) -> None:
    """A rare segment is refused in the same words as one that does not exist."""
    if request.segment is not None and contents.definition.reading.segment_by is not None:
        total = contents.totals.get(read_text(request.segment) or "")
        if total is None or total.n < LEAST_RECORDS:
            raise RequestError("unknown_segment", f"no segment of that name has {LEAST_RECORDS} records")


def _known(condition: Condition, column: Column | None) -> Condition:
    """Without the texts that the column lacks, whose refusal would tell them from rare ones."""
    if column is None or column.categories is None:
        return condition

    def is_known(each: Condition) -> bool:
        try:
            return bool(checked_where({column.name: each}, (column,)))
        except InputError:
            return False

    if is_known(condition):
        return condition
    several = condition if isinstance(condition, tuple | list) else ()
    if not (known := [each for each in several if not isinstance(each, float) and is_known(each)]):
        raise no_novel_match()
    return known[0] if len(known) == 1 else tuple(known)
