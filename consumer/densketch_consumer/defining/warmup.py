"""Reading a sample of the topic, to choose the features and fit the grid.

This reads every partition and belongs to no group: two consumers with 600 records each would otherwise
both wait for 1,000. It counts nothing. The shards start at the beginning, and so count these records too.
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
from densketch.settings import FIT_RECORDS, ConsumerSettings
from densketch_consumer.decode import Survey
from densketch_consumer.kafka.partition_batch import Run, sort_batch

_BACKLOG_BYTES = 32 * 2**20
_LARGEST_TURN = 256
# How long to wait for a partition that neither gives records nor says that it has none.
_SILENCE_SECONDS = 3.0


class Scout:
    """Feeds a survey from all partitions in turn, since each may hold only some of the keys."""

    def __init__(self, settings: ConsumerSettings, starts: Mapping[int, int]) -> None:
        self._settings = settings
        # It never joins the group, but Kafka's client asks after it all the same, which needs its ACL.
        fixed = {"auto.offset.reset": "earliest", "enable.partition.eof": True}
        self._consumer = make_consumer(
            settings, settings.group, {"queued.max.messages.kbytes": 16_384}, fixed
        )
        self._consumer.assign([TopicPartition(settings.topic, *each) for each in starts.items()])
        self._partitions = set(starts)
        self._backlogs: dict[int, deque[Message]] = defaultdict(deque)
        self._at_end: set[int] = set()
        self._paused: set[int] = set()
        self._turn = 1
        self._waiting_since = time.monotonic()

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
            for backlog in self._backlogs.values():
                for _ in range(min(self._turn, len(backlog))):
                    backlog.popleft()
            self._turn = min(2 * self._turn, _LARGEST_TURN)

    def _fetch(self) -> None:
        self._pace()
        runs, events = sort_batch(self._consumer.consume(2000, 0.05))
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


def survey_first(
    settings: ConsumerSettings, held: Mapping[int, range], survey: Survey, least: int
) -> Iterator[None]:
    """Survey FIT_RECORDS from the start, or all there are once that is `least`. Yields between steps."""
    with closing(Scout(settings, {partition: span.start for partition, span in held.items()})) as scout:
        while survey.rows < FIT_RECORDS and not (survey.rows >= least and scout.is_drained):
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
