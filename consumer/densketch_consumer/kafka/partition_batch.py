"""What one `consume()` gave, sorted into a run of messages for each partition.

Each accessor is mapped over the whole batch at C speed: a Python loop here would cost as much as decoding.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress, filterfalse, groupby
from operator import itemgetter

import numpy as np
from confluent_kafka import Message
from numpy.typing import NDArray

from densketch.kafka.headers import headers_of

SCHEMA_ID_HEADER = "__value_schema_id"


@dataclass(frozen=True)
class Run:
    """Messages of one partition, in the order of their offsets."""

    messages: Sequence[Message]

    def values(self) -> list[bytes | None]:
        return list(map(Message.value, self.messages))

    def timestamps(self) -> NDArray[np.float64]:
        """Epoch milliseconds, NaN where a message has none."""
        stamps = map(itemgetter(1), map(Message.timestamp, self.messages))
        times = np.fromiter(stamps, np.int64, len(self.messages))
        return np.where(times < 0, np.nan, times)

    def schema_ids(self) -> list[bytes | None] | None:
        headers = list(map(headers_of, self.messages))
        if not any(headers):
            return None
        found = (dict(each).get(SCHEMA_ID_HEADER) for each in headers)
        return [value if isinstance(value, bytes) else None for value in found]

    @property
    def next_offset(self) -> int:
        return (self.messages[-1].offset() or 0) + 1

    @property
    def leader_epoch(self) -> int | None:
        """That of the last message. None from a broker that gives none."""
        epoch = self.messages[-1].leader_epoch()
        return None if epoch is None or epoch < 0 else epoch

    def split(self, count: int) -> tuple["Run", "Run"]:
        return Run(self.messages[:count]), Run(self.messages[count:])

    def starting_at(self, offset: int) -> "Run":
        """Without the messages before `offset`, and without any that Kafka's client gave twice."""
        # A message given twice would make the run longer than its span of offsets.
        if self.messages[0].offset() == offset and self.next_offset - offset == len(self.messages):
            return self
        offsets = np.fromiter(map(Message.offset, self.messages), np.int64, len(self.messages))
        highest_before = np.maximum.accumulate(np.append(offset - 1, offsets[:-1]))
        return Run(list(compress(self.messages, (offsets > highest_before).tolist())))


def sort_batch(batch: list[Message]) -> tuple[dict[int, Run], list[Message]]:
    """The records by partition, and the events (errors, ends of partitions) that came among them."""
    events = list(filter(Message.error, batch))
    if events:
        batch = list(filterfalse(Message.error, batch))
    gathered: dict[int, list[Message]] = {}
    for partition, messages in groupby(batch, Message.partition):
        gathered.setdefault(partition or 0, []).extend(messages)
    return {partition: Run(messages) for partition, messages in gathered.items()}, events
