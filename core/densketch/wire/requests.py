"""What can be asked of a snapshotter."""

from typing import Annotated, Final, Literal, TypeAlias

import msgspec
from msgspec import Meta

from densketch.errors import RequestError
from densketch.limits import MAX_COLUMNS, MAX_DENSITY_POINTS, MAX_GENERATED_EVENTS, MAX_SAMPLE_ROWS

# Under the 1,000,000 bytes that Kafka clients allow by default, with room for the key and headers.
MESSAGE_BYTES: Final = 900_000
MAX_REQUEST_VALUES: Final = 2_000_000
MAX_ID_CHARS: Final = 200
MAX_PLOT_BINS: Final = 200
DEFAULT_COUNT: Final = 1000

RequestId: TypeAlias = Annotated[str, Meta(max_length=MAX_ID_CHARS)] | int | None
Name: TypeAlias = Annotated[str, Meta(max_length=1000)]
Cell: TypeAlias = float | bool | str | None
Point: TypeAlias = list[Cell] | dict[str, Cell]
# A range, several texts, one value, or None for a missing value.
Several: TypeAlias = Annotated[tuple[float | str | None, ...], Meta(min_length=1, max_length=10_000)]
Condition: TypeAlias = Several | float | bool | str | None

_ENVELOPE = frozenset({"id", "op", "reply_to", "multipart"})
_SCOPE = frozenset({"last", "from", "to", "segment"})
FIELDS_OF_OP: Final = {
    "sample": _SCOPE | {"count", "seed", "where", "heap_only", "novel"},
    "density": _SCOPE | {"points", "columns", "estimator", "recovery"},
    "anomaly_score": _SCOPE | {"points", "columns"},
    "anomaly_causes": _SCOPE | {"points", "columns"},
    "generate": _SCOPE | {"count", "seed", "where", "novel", "first", "stamp_from", "stamp_to"},
    "stats": _SCOPE | {"where"},
    "sketch": _SCOPE | {"max_bytes"},
    "template": frozenset[str](),
    "drift": _SCOPE | {"against"},
    "drift_history": _SCOPE | {"against"},
    "timeline": _SCOPE | {"columns"},
    "histogram": _SCOPE | {"against", "columns", "bins"},
    "heatmap": _SCOPE | {"against", "columns", "bins"},
}


class Addressed(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """Whom a reply is for. It is read even from a request that is refused."""

    id: RequestId = None
    reply_to: Name | None = None


class Request(Addressed, frozen=True, kw_only=True, forbid_unknown_fields=True):
    op: Name = ""
    multipart: bool | None = None

    last: Name | None = None
    start: Name | None = msgspec.field(default=None, name="from")
    end: Name | None = msgspec.field(default=None, name="to")
    segment: Name | int | bool | None = None

    count: Annotated[int, Meta(ge=0)] | None = None
    seed: Annotated[int, Meta(ge=0)] | None = None
    where: Annotated[dict[Name, Condition], Meta(max_length=MAX_COLUMNS)] | None = None
    heap_only: bool = False
    novel: bool = False
    first: Annotated[int, Meta(ge=0, le=2**40)] | None = None
    stamp_from: Name | None = None
    stamp_to: Name | None = None

    points: list[Point] | None = None
    columns: Annotated[list[Name], Meta(max_length=MAX_COLUMNS)] | None = None
    estimator: Name | None = None
    recovery: Literal["median", "mean"] | None = None

    max_bytes: Annotated[int, Meta(gt=0, le=2**63 - 1)] | None = None
    against: Literal["reference", "previous"] | None = None
    bins: Annotated[int, Meta(gt=0, le=MAX_PLOT_BINS)] | None = None

    @property
    def row_count(self) -> int:
        return DEFAULT_COUNT if self.count is None else self.count

    @property
    def has_span(self) -> bool:
        return not (self.last is None and self.start is None and self.end is None)


_FIELDS = msgspec.structs.fields(Request)


def check_request(request: Request) -> Request:
    """Refuse what is wrong whatever the stream holds. A field that would be ignored counts as wrong."""
    if request.op not in FIELDS_OF_OP:
        fault = f"unknown op {request.op[:50]!r}" if request.op else "'op' is missing"
        raise bad_request(f"{fault}; the ops are {', '.join(FIELDS_OF_OP)}")
    given = {field.encode_name for field in _FIELDS if getattr(request, field.name) is not field.default}
    if stray := sorted(given - _ENVELOPE - FIELDS_OF_OP[request.op]):
        raise bad_request(f"op {request.op!r} does not take {', '.join(map(repr, stray))}")
    if request.last is not None and given & {"from", "to"}:
        raise bad_request("give either 'last' or 'from' and 'to', not both")
    if request.seed is not None and request.seed >= 2**64:
        raise bad_request("'seed' must be below 2**64")
    if request.op == "generate" and request.row_count > MAX_GENERATED_EVENTS:
        raise too_large(f"'count' is over the limit of {MAX_GENERATED_EVENTS:,} events; go on with 'first'")
    if request.stamp_to is not None and request.stamp_from is None:
        raise bad_request("'stamp_to' needs 'stamp_from'")
    if request.row_count > MAX_SAMPLE_ROWS:
        raise too_large(f"'count' is over the limit of {MAX_SAMPLE_ROWS:,} rows; ask several times")
    if request.novel and request.heap_only:
        raise bad_request("give either 'novel' or 'heap_only', not both")
    if "points" in FIELDS_OF_OP[request.op] and not request.points:
        raise bad_request(f"op {request.op!r} needs 'points', a list of at least one point")
    if len(request.points or ()) > MAX_DENSITY_POINTS:
        raise too_large(f"'points' is over the limit of {MAX_DENSITY_POINTS:,}; ask several times")
    return request


def bad_request(message: str) -> RequestError:
    return RequestError("bad_request", message)


def too_large(message: str) -> RequestError:
    return RequestError("too_large", message)
