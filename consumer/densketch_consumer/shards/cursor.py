"""Where a shard is in its partition's log, and what it does when that log is not as it was left."""

from dataclasses import dataclass, fields
from typing import Any, NamedTuple

from densketch.stream.shard_state import ShardState


class Position(NamedTuple):
    """An offset, and the leader epoch of the message before it. Kafka checks a position that has an epoch."""

    offset: int
    epoch: int | None = None


@dataclass
class Cursor:
    """The fields are those of `ShardState`."""

    topic_id: str
    former_topic_ids: tuple[str, ...]
    first_offset: int
    next_offset: int
    end_offset: int
    leader_epoch: int | None
    epoch_offset: int
    lost_offsets: int
    truncations: int
    caught_up_time: float

    @classmethod
    def of(cls, state: ShardState) -> "Cursor":
        return cls(**{item.name: getattr(state, item.name) for item in fields(cls)})

    @property
    def position(self) -> Position:
        """Where to read on. Markers after the last message are read again: their epoch is not known."""
        return Position(
            self.next_offset if self.leader_epoch is None else self.epoch_offset, self.leader_epoch
        )

    def read_to(self, offset: int, epoch: int | None) -> None:
        self.next_offset, self.epoch_offset, self.leader_epoch = offset, offset, epoch

    def reach_end(self, offset: int, now: float) -> None:
        """The partition ends at `offset`. What lies before it unread are markers, or aborted records."""
        self.next_offset = max(self.next_offset, offset)
        self.caught_up_time = now

    def skip_deleted(self, start: int) -> bool:
        """The log now starts beyond `position`. True if that cost records."""
        lost = max(0, start - self.next_offset)
        self.lost_offsets += lost
        self.read_to(self.next_offset + lost, None)
        return lost > 0

    def go_back(self, end: Position) -> None:
        """The log that was read was cut at `end`. Whatever follows that now is other records."""
        self.truncations += 1
        self.read_to(*end)

    def follow_topic(self, topic_id: str) -> bool:
        """Read on in the topic that now has the name. True if it is a new one, read from its start."""
        former = self.topic_id
        is_new = bool(former and topic_id) and topic_id != former
        if is_new:
            self.former_topic_ids += (former,)
            self.first_offset = self.end_offset = 0
            self.read_to(0, None)
        self.topic_id = topic_id or former
        return is_new

    def as_fields(self, end_offset: int | None, now: float) -> dict[str, Any]:
        """`end_offset` is the partition's, if Kafka has said it lately."""
        self.end_offset = max(self.next_offset, self.end_offset if end_offset is None else end_offset)
        if end_offset == self.next_offset:
            self.caught_up_time = now
        return dict(vars(self))
