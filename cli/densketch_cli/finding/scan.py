"""Reads the messages that may hold a span's records, up to where the topic ended when the scan began.

A late record can lie anywhere after its time, so only the start of the topic can be skipped.
"""

import math
import time
from collections.abc import Callable, Iterator

from confluent_kafka import Message, TopicPartition

from densketch.errors import UnavailableError
from densketch_cli.finding.source import Source
from densketch_consumer.shards.windows import CLOCK_SKEW_MS


class Scan:
    """`oldest` has the partitions whose start Kafka has deleted and the span may reach into.

    With each is the time of the first record that is left, or infinity if none is.
    """

    def __init__(self, source: Source, start: float, has_time_field: bool, timeout: float) -> None:
        self._source, self._timeout = source, timeout
        firsts = {partition: held.start for partition, held in source.held.items()}
        if math.isfinite(start):
            # No record is sent before its own time, but clocks differ.
            since = max(0, math.floor(start * 1000) - CLOCK_SKEW_MS * has_time_field)
            asked = [TopicPartition(source.settings.topic, partition, since) for partition in firsts]
            for each in source.consumer.offsets_for_times(asked, timeout):
                firsts[each.partition] = each.offset if each.offset >= 0 else source.held[each.partition].stop
        self._left = {at: range(first, source.held[at].stop) for at, first in firsts.items()}
        self._whole = sum(map(len, self._left.values()))
        self._cut = {at for at, held in source.held.items() if 0 < held.start == firsts[at]}
        self.oldest = {at: math.inf for at in self._cut if not source.held[at]}

    @property
    def share_done(self) -> float:
        return 1 - sum(map(len, self._left.values())) / max(1, self._whole)

    def batches(self, time_of: Callable[[Message], float]) -> Iterator[list[Message]]:
        topic, left = self._source.settings.topic, self._left
        self._source.consumer.assign(
            [TopicPartition(topic, at, span.start) for at, span in left.items() if span]
        )
        deadline = time.monotonic() + self._timeout
        while any(left.values()):
            messages, ended = self._source.poll()
            if wanted := [each for each in messages if self._advance(each, time_of)]:
                yield wanted
            # Markers and compaction leave gaps, so the last offset may never come.
            left |= dict.fromkeys(ended, range(0))
            if wanted or ended:
                deadline = time.monotonic() + self._timeout
            elif time.monotonic() > deadline and any(left.values()):
                waiting = ", ".join(str(at) for at, span in left.items() if span)
                raise UnavailableError(f"Kafka does not answer for the partitions {waiting} of {topic!r}")

    def _advance(self, message: Message, time_of: Callable[[Message], float]) -> bool:
        """False for a message that came after the scan began."""
        partition, offset = message.partition() or 0, message.offset() or 0
        left = self._left[partition]
        if partition in self._cut and partition not in self.oldest:
            self.oldest[partition] = time_of(message)
        self._left[partition] = range(max(left.start, offset + 1), left.stop)
        return offset in left
