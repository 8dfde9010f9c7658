"""A run of Kafka messages into its shard: decode, label, count, and report the bad ones."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from densketch.errors import UnavailableError
from densketch.events.names import NameBook, NamesLostError
from densketch.limits import MAX_DECODED_VALUES
from densketch.settings import ConsumerSettings
from densketch.store import ShardStore
from densketch.stream.definition import Definition
from densketch_consumer.decode import RecordDecoder, Registry
from densketch_consumer.decode.events.decoder import EventDecoder
from densketch_consumer.decode.formats.messages import Content
from densketch_consumer.decode.outcomes import BadRecord
from densketch_consumer.kafka.partition_batch import Run
from densketch_consumer.kafka.rejections import DeadLetters, RejectionLog
from densketch_consumer.metrics import Metrics
from densketch_consumer.shards.segments import SegmentBook
from densketch_consumer.shards.shard import Shard


class Intake:
    def __init__(
        self,
        settings: ConsumerSettings,
        definition: Definition,
        store: ShardStore,
        registry: Registry | None,
        metrics: Metrics,
        before_compiling: Callable[[], None] = lambda: None,
    ) -> None:
        self.segments = SegmentBook(definition, store.admit)
        self._names = NameBook(definition.columns, store.exchange_names)
        reading, template = definition.reading, definition.template
        self._decoder = (
            EventDecoder(reading, template, registry, self._names)
            if template.shape
            else RecordDecoder(reading, template, registry)
        )
        self._decoder.bulk.before_compiling = before_compiling
        self._has_registry = registry is not None
        self._has_windows = definition.window > 0
        self._metrics = metrics
        self._log = RejectionLog()
        topic = settings.dead_letter_topic
        self._dead_letters = DeadLetters(settings, topic, metrics) if topic else None

    def forget(self) -> None:
        """The store may have gone back in time."""
        self.segments.forget()
        if self._names.mark:
            with suppress(NamesLostError):
                self._names.refresh()

    def take(self, run: Run, shard: Shard, now: float) -> Run:
        """Count as many of the messages as decode to a bounded size, and give the rest.

        Raises `UnavailableError`, having counted nothing, if it needs the registry or Redis in vain.
        """
        run = run.starting_at(shard.cursor.position.offset)
        if not run.messages:
            return run
        if not self._names.holds(shard.names):
            self._names.refresh()
        schema_ids = run.schema_ids() if self._has_registry else None
        values = run.values()
        decoded = self._decoder.decode(values, schema_ids, MAX_DECODED_VALUES)
        run, rest = run.split(len(decoded.message_rows))
        labels = self.segments.label(decoded)
        needs_timestamps = self._has_windows and (decoded.times is None or decoded.sketches)
        timestamps = run.timestamps() if needs_timestamps else np.full(len(run.messages), np.nan)

        def read(message: int) -> Content | None:
            # The decoder has just read these, so it has the schemas, and the registry is not needed again.
            try:
                return self._decoder.read(values[message], schema_ids[message] if schema_ids else None)
            except (BadRecord, UnavailableError):
                return None

        shard.ingest(decoded, labels, timestamps, run.next_offset, now, run.leader_epoch, read)
        # A shard that has counted under lost names keeps their mark, for which its snapshot will be refused.
        if self._names.holds(shard.names):
            shard.names = self._names.mark

        self._metrics.messages.inc(len(run.messages))
        self._metrics.records.inc(len(decoded.rows) + sum(edge.sketch.n for edge in decoded.sketches))
        if decoded.rejected:
            self._metrics.rejected.inc(sum(rejection.count for rejection in decoded.rejected))
            self._log.note(decoded.rejected, run.messages, now)
            if self._dead_letters:
                self._dead_letters.send(decoded.rejected, run.messages)
        return rest

    def settle(self, now: float) -> None:
        """Finish with the bad records taken so far."""
        self._log.summarise(now)
        if self._dead_letters:
            self._dead_letters.flush()
            self._dead_letters.summarise(now)
