"""Where a reply goes and which headers it carries, by the conventions of the usual frameworks."""

from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

from densketch.errors import RequestError
from densketch.records.values import excerpt
from densketch.settings import TOPIC_NAME, SnapshotterSettings
from densketch.wire.parse import Encoding
from densketch.wire.replies import Refusal, Reply
from densketch.wire.requests import bad_request

Headers = Sequence[tuple[str, bytes | None]]

# Spring and NestJS, SmallRye, FastStream.
_TOPIC_HEADERS = ("kafka_replyTopic", "REPLY_TOPIC", "reply_to")
_PARTITION_HEADERS = ("kafka_replyPartition", "REPLY_PARTITION")
_CORRELATION_HEADERS = ("kafka_correlationId", "REPLY_CORRELATION_ID", "correlation_id")
_OWN_SUFFIXES = (
    ".replies",
    ".replies.*",
    ".replies-*",
    ".reply",
    "-replies",
    ".requests.reply",
    ".requests.replies",
    ".requests-replies",
)
_CONTENT_TYPES = {"json": b"application/json", "protobuf": b"application/x-protobuf"}
_MAX_CORRELATION_BYTES = 1024


@dataclass(frozen=True)
class Address:
    """With a `fault`, the request is refused, and this is where the refusal goes."""

    topic: str
    partition: int | None = None
    correlation: tuple[tuple[str, bytes], ...] = ()
    fault: RequestError | None = None

    def headers(self, reply: Reply, encoding: Encoding) -> list[tuple[str, str | bytes | None]]:
        """All text but for what is echoed, since FastStream decodes every header."""
        headers: list[tuple[str, str | bytes | None]] = [("content-type", _CONTENT_TYPES[encoding])]
        headers += self.correlation
        if self.is_nest_style and isinstance(reply, Refusal):
            headers.append(("kafka_nest-err", f"{reply.error.code}: {reply.error.message}"))
        return headers

    def last_headers(self) -> list[tuple[str, str | bytes | None]]:
        """What the last part adds. Without it a NestJS caller waits for more."""
        return [("kafka_nest-is-disposed", b"1")] if self.is_nest_style else []

    @property
    def is_nest_style(self) -> bool:
        """Spring uses the same header, and ignores what NestJS needs."""
        return any(name == "kafka_correlationId" for name, _ in self.correlation)


def is_allowed(topic: str, settings: SnapshotterSettings) -> bool:
    # A reply on any stream's request topic would be answered, and that answer too.
    if not TOPIC_NAME.fullmatch(topic) or topic == settings.topic or topic.endswith(".requests"):
        return False
    patterns = (*(settings.name + suffix for suffix in _OWN_SUFFIXES), *settings.reply_topics)
    return not topic.startswith("__") and any(fnmatchcase(topic, pattern) for pattern in patterns)


def address_of(headers: Headers, reply_to: str | None, settings: SnapshotterSettings) -> Address:
    """A header goes before `reply_to` of the body. Of a repeated header the last counts, as in Spring."""
    given = {name: value for name, value in headers if value}
    correlation = tuple((name, given[name]) for name in _CORRELATION_HEADERS if name in given)
    if any(len(value) > _MAX_CORRELATION_BYTES for _, value in correlation):
        fault = bad_request(f"a correlation header is over {_MAX_CORRELATION_BYTES} bytes")
        return Address(settings.reply_topic, fault=fault)
    named = next((given[name].decode(errors="replace") for name in _TOPIC_HEADERS if name in given), reply_to)
    topic = named or settings.reply_topic
    if named and not is_allowed(topic, settings):
        fault = RequestError(
            "forbidden",
            f"replies may not go to {excerpt(topic)}; use {settings.reply_topic}, or a name that starts "
            f"with {settings.reply_topic}. or that the snapshotter's --reply-topics allows",
        )
        return Address(settings.reply_topic, None, correlation, fault)
    raw = next((given[name] for name in _PARTITION_HEADERS if name in given), None)
    if raw is None:
        return Address(topic, None, correlation)
    if (partition := _partition(raw)) is None:
        fault = bad_request("a reply partition is decimal text, or four bytes in big-endian order")
        return Address(topic, None, correlation, fault)
    return Address(topic, partition, correlation)


def _partition(raw: bytes) -> int | None:
    # "1000" is four bytes too, but read so it would be a partition beyond 800 million.
    if raw.isdigit():
        return int(raw) if len(raw) <= 9 else None
    return int.from_bytes(raw, "big") if len(raw) == 4 and raw[0] < 0x80 else None
