"""The flags that the commands which ask a running stream have in common."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from densketch.durations import format_duration
from densketch.errors import SettingsError
from densketch.settings import KafkaSettings

if TYPE_CHECKING:
    from densketch.client import Client
    from densketch.client.arguments import Scope


@dataclass(frozen=True, kw_only=True)
class Stream(KafkaSettings):
    timeout: float = 15.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 < self.timeout <= 86_400:
            raise SettingsError("--timeout must be above 0 and at most 1d")

    def client(self) -> "Client":
        from densketch.client import Client

        return Client(
            self.kafka, self.topic, stream=self.stream, properties=self.properties, timeout=self.timeout
        )


@dataclass(frozen=True, kw_only=True)
class Part:
    """Which of a stream's records are meant."""

    last: float | None = None
    from_: str | None = None
    to: str | None = None
    segment: str | None = None

    def __post_init__(self) -> None:
        if self.last is not None and (self.from_ or self.to):
            raise SettingsError("give either --last, or --from and --to")
        if self.last == 0:
            raise SettingsError("--last must be above 0")

    @property
    def has_span(self) -> bool:
        return bool(self.last or self.from_ or self.to)

    @property
    def scope(self) -> "Scope":
        last = None if self.last is None else format_duration(self.last)
        return {"last": last, "start": self.from_, "end": self.to, "segment": self.segment}

    def refuse_for_file(self) -> None:
        if self.has_span or self.segment is not None:
            raise SettingsError(
                "a sketch file has no windows or segments; drop --last, --from, --to and --segment"
            )


def needed(stream: Stream | None) -> Stream:
    if stream is None:
        raise SettingsError("give --topic to ask a running stream, or --sketch FILE")
    return stream
