"""Reading a sample of the topic, to choose the features and fit the grid.

This reads every partition and belongs to no group: two consumers with 600 records each would otherwise
both wait for 1,000. It counts nothing. The shards read these records again, and count them.
"""

import math
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from itertools import islice

from confluent_kafka import KafkaError, Message, TopicPartition

from densketch.errors import UnavailableError
from densketch.kafka import make_consumer, refusal
from densketch.service import crowd
from densketch.settings import FIT_RECORDS, ConsumerSettings
from densketch_consumer.decode import Survey
from densketch_consumer.kafka.partition_batch import Run, sort_batch

_BACKLOG_BYTES = 32 * 2**20
_LARGEST_TURN = 256
# How long to wait for a partition that neither gives records nor says that it has none.
_SILENCE_SECONDS = 3.0
# The grid can do without the recent records of a partition whose broker has gone.
_RECENT_SECONDS = 30.0


class Scout:
    """Feeds a survey from all partitions in turn, since each may hold only some of the keys."""

    def __init__(self, settings: ConsumerSettings, starts: Mapping[int, int]) -> None:
        self._settings = settings
        # It never joins the group, but Kafka's client asks after it all the same, which needs its ACL.
        fixed = {"auto.offset.reset": "earliest", "enable.partition.eof": True}
        # A partition's end shows only after a whole wait, during which other streams wait for their turn.
        wait = round(100 * min(crowd.slowing(), 3))
        defaults = {"queued.max.messages.kbytes": 16_384, "fetch.wait.max.ms": wait}
        self._consumer = make_consumer(settings, settings.group, defaults, fixed)
        self._consumer.assign([TopicPartition(settings.topic, *each) for each in starts.items()])
        self._partitions = set(starts)
        self._backlogs: dict[int, deque[Message]] = defaultdict(deque)
        self._at_end: set[int] = set()
        self._paused: set[int] = set()
        self._turn = 1
        self._waiting_since = time.monotonic()
        # Of what has been surveyed. The time is in epoch seconds.
        self.messages = 0
        self.reached = dict(starts)
        self.oldest_time = math.inf

    def close(self) -> None:
        self._consumer.close()

    @property
    def is_drained(self) -> bool:
        return self._at_end == self._partitions and not any(self._backlogs.values())

    def step(self, survey: Survey) -> None:
        """Raises `UnavailableError` while the Schema Registry is away."""
        awaited = self._partitions - self._at_end - {each for each, held in self._backlogs.items() if held}
        if awaited or not any(self._backlogs.values()):
            self._fetch()
        if awaited and time.monotonic() - self._waiting_since < _SILENCE_SECONDS:
            return
        self._waiting_since = time.monotonic()
        turns = [list(islice(backlog, self._turn)) for _, backlog in sorted(self._backlogs.items())]
        run = Run([message for turn in turns for message in turn])
        if run.messages:
            survey.add(run.values(), run.schema_ids(), [message.key() for message in run.messages])
            self.messages += len(run.messages)
            for turn in filter(None, turns):
                self.reached[turn[0].partition() or 0] = Run(turn).next_offset
                if (stamp := turn[0].timestamp()[1]) > 0:
                    self.oldest_time = min(self.oldest_time, stamp / 1000)
            for backlog in self._backlogs.values():
                for _ in range(min(self._turn, len(backlog))):
                    backlog.popleft()
            self._turn = min(2 * self._turn, _LARGEST_TURN)

    def _fetch(self) -> None:
        self._pace()
        wait = 0.05 * (crowd.slowing() if self.is_drained else 1)
        runs, events = sort_batch(self._consumer.consume(2000, wait))
        for partition, run in runs.items():
            self._backlogs[partition].extend(run.messages)
            self._at_end.discard(partition)
        for event in events:
            error, partition = event.error(), event.partition() or 0
            if error is not None and (refused := refusal(error, self._settings)):
                raise refused
            is_last = partition not in runs or (event.offset() or 0) >= runs[partition].next_offset
            if error is not None and error.code() == KafkaError._PARTITION_EOF and is_last:
                self._at_end.add(partition)

    def _pace(self) -> None:
        """Hold back the partitions that are ahead. A record skipped or repeated by that harms no sample."""
        share = _BACKLOG_BYTES // len(self._partitions)
        ahead = {
            partition
            for partition, backlog in self._backlogs.items()
            if backlog and (len(backlog) > FIT_RECORDS or len(backlog) * len(backlog[-1]) > share)
        }
        for change, partitions in (
            (self._consumer.pause, ahead - self._paused),
            (self._consumer.resume, self._paused - ahead),
        ):
            if partitions:
                change([TopicPartition(self._settings.topic, partition) for partition in partitions])
        self._paused = ahead


def survey_first(scout: Scout, survey: Survey, is_enough: Callable[[], bool]) -> Iterator[None]:
    """Survey FIT_RECORDS, or all there are once that `is_enough`. Yields between steps."""
    while survey.rows < FIT_RECORDS and not (is_enough() and scout.is_drained):
        scout.step(survey)
        yield


def recent_starts(held: Mapping[int, range], reached: Mapping[int, int], messages: int) -> dict[int, int]:
    """Where the last `messages` of those not yet `reached` begin. A longer partition gives more."""
    unread = {partition: range(reached[partition], span.stop) for partition, span in held.items()}
    share = min(1, messages / max(1, sum(map(len, unread.values()))))
    return {partition: span.stop - math.ceil(share * len(span)) for partition, span in unread.items() if span}


def survey_recent(
    settings: ConsumerSettings, starts: Mapping[int, int], messages: int, survey: Survey
) -> Iterator[None]:
    """Add that many messages to the survey, or all there are. Yields between steps."""
    survey.make_room()
    deadline = time.monotonic() + _RECENT_SECONDS
    with closing(Scout(settings, starts)) as scout:
        while scout.messages < messages and not scout.is_drained and time.monotonic() < deadline:
            scout.step(survey)
            yield


def survey_latest(
    settings: ConsumerSettings,
    held: Mapping[int, range],
    start: Callable[[], Survey],
    is_stopping: Callable[[], bool],
) -> Survey:
    """Survey about the last FIT_RECORDS records, reaching further back until there are that many."""
    reach = 1
    while True:
        survey = start()
        starts = {partition: max(span.start, span.stop - reach) for partition, span in held.items()}
        with closing(Scout(settings, starts)) as scout:
            while survey.rows < FIT_RECORDS and not scout.is_drained:
                if is_stopping():
                    raise UnavailableError("stopped before the latest records were read")
                scout.step(survey)
        if survey.rows >= FIT_RECORDS or all(reach >= len(span) for span in held.values()):
            return survey
        reach = max(2 * reach, math.ceil(reach * FIT_RECORDS / max(survey.rows, 1)))
