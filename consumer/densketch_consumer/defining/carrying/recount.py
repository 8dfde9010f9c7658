"""What Kafka still has of a shard: its retained messages, counted again in memory under the old definition.

Offsets alone cannot tell this, since a message may hold any number of records, or none that are usable.
"""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass

from confluent_kafka import KafkaError, TopicPartition

from densketch.errors import UnavailableError
from densketch.kafka import describe, make_consumer, refusal
from densketch.settings import ConsumerSettings
from densketch.sketch import DensitySketch
from densketch.stream.definition import Definition
from densketch.stream.shard_state import ShardState, SketchKey
from densketch_consumer.intake import Intake
from densketch_consumer.kafka.partition_batch import Run, sort_batch
from densketch_consumer.shards.shard import Shard

_UNSAVED_BYTES = 64 * 2**20
_SILENCE_SECONDS = 60.0


@dataclass(frozen=True)
class Counted:
    """A shard's state with the bytes of its sketches."""

    state: ShardState
    blobs: Mapping[SketchKey, bytes | None]

    def merged(self, keys: list[SketchKey], template: DensitySketch) -> DensitySketch:
        listed = self.state.stored()
        return DensitySketch.merged(
            [template, *(listed[key].open(self.blobs[key], template) for key in keys)]
        )


def recount(
    settings: ConsumerSettings,
    definition: Definition,
    intake: Intake,
    partition: int,
    offsets: range,
    check_stop: Callable[[], None],
) -> Counted:
    shard = Shard(definition, ShardState(partition=partition, next_offset=offsets.start), b"", {})
    blobs: dict[SketchKey, bytes | None] = {}

    def save() -> None:
        snapshot = shard.snapshot(blobs, now=time.time(), interval=0, end_offset=None, partition_count=0)
        blobs.update(snapshot.written)
        for key in snapshot.removed:
            del blobs[key]

    for run in _runs(settings, partition, offsets) if offsets else ():
        while run.messages:
            run = intake.take(run, shard, time.time())
            if shard.unsaved_bytes > _UNSAVED_BYTES:
                save()
        check_stop()
    save()
    return Counted(shard.state, blobs)


def _runs(settings: ConsumerSettings, partition: int, offsets: range) -> Iterator[Run]:
    # As in the warm-up, it never joins the group that it names.
    fixed = {"auto.offset.reset": "error", "enable.partition.eof": True}
    with closing(make_consumer(settings, settings.group, fixed=fixed)) as consumer:
        consumer.assign([TopicPartition(settings.topic, partition, offsets.start)])
        reached, heard_at = offsets.start, time.monotonic()
        while reached < offsets.stop:
            runs, events = sort_batch(consumer.consume(4000, 0.05))
            run = runs[partition].starting_at(reached) if partition in runs else Run([])
            if run.messages:
                reached, heard_at = run.next_offset, time.monotonic()
            yield Run([message for message in run.messages if (message.offset() or 0) < offsets.stop])
            for event in events:
                error = event.error()
                assert error is not None
                if error.code() == KafkaError._PARTITION_EOF:
                    reached = max(reached, event.offset() or 0)
                elif error.code() == KafkaError._AUTO_OFFSET_RESET or refusal(error, settings):
                    raise refusal(error, settings) or UnavailableError(
                        f"Kafka deleted records meanwhile ({describe(error, settings)}); run it again"
                    )
            if time.monotonic() - heard_at > _SILENCE_SECONDS:
                raise UnavailableError(f"Kafka gives no more of partition {partition}; run it again")
