"""What every reply has, and a refusal."""

from typing import Final

import msgspec
from msgspec import field

from densketch.errors import RequestError

ERROR_CODES: Final = (
    "bad_request",
    "too_large",
    "forbidden",
    "unknown_segment",
    "empty",
    "no_reference",
    "warming_up",
    "unavailable",
    "busy",
    "internal",
)
# A warning with these words stays for good, and asks for nothing to be done.
CARRIED_OVER: Final = "carried over from an earlier grid"
_MAX_ERROR_CHARS = 1000


class Error(msgspec.Struct):
    code: str
    message: str


class ShardCount(msgspec.Struct):
    merged: int = 0
    expected: int = 0
    missing: list[int] = []


class Span(msgspec.Struct):
    """Whole windows: `start` is included and `end` is not."""

    start: str = field(name="from")
    end: str = field(name="to")


class Reply(msgspec.Struct, kw_only=True):
    id: str | int | None = None
    ok: bool = True
    reply_id: str = ""
    part: int = 0
    parts: int = 1


class Refusal(Reply, kw_only=True):
    ok: bool = False
    error: Error

    @classmethod
    def of(cls, error: RequestError) -> "Refusal":
        # Messages quote the request, which may be long and need not be valid text.
        message = " ".join(error.message[:_MAX_ERROR_CHARS].splitlines())
        return cls(error=Error(error.code, message.encode(errors="replace").decode()))


class Answer(Reply, kw_only=True):
    """What every answer says of the records behind it. `span` and `segment` are None for all of them.

    `unread` is above 0 while the answer is incomplete: it counts the messages that may yet be added.
    """

    n: int = 0
    capture_ratio: float | None = None
    as_of: str | None = None
    age_seconds: float | None = None
    shards: ShardCount = field(default_factory=ShardCount)
    span: Span | None = None
    segment: str | None = None
    warnings: list[str] = []
    unread: int = 0
