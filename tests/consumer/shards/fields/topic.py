"""JSON messages through the consumer's own intake, without Kafka."""

import json
from dataclasses import dataclass

import numpy as np

from densketch import DensitySketch, QuantileGrid
from densketch.settings import ConsumerSettings
from densketch.stream.definition import Definition, Reading
from densketch_consumer.intake import Intake
from densketch_consumer.kafka.partition_batch import Run
from densketch_consumer.metrics import Metrics
from tests.consumer.shards.samples import NOW, MemoryShards

START = NOW - 86_400


def orders(count, minute, failed=0.05, start=START, **changes):
    """One minute of them. A change is a value, a function of the order's number, or ... for none."""
    rng = np.random.default_rng(minute)
    made = []
    for number in range(count):
        order = {
            "at": start + 60 * (minute + (number + 0.5) / count),
            "price": round(rng.lognormal(3, 0.3), 2),
            "status": "failed" if rng.random() < failed else "paid",
            "buyer": {"name": f"person {minute}-{number}", "country": "DE" if rng.random() < 0.6 else "FR"},
            "coupon": "WELCOME",
            "note": None,
        }
        order |= {name: value(number) if callable(value) else value for name, value in changes.items()}
        made.append({name: value for name, value in order.items() if value is not ...})
    return made


def definition_of(**overrides):
    grid = QuantileGrid.fit([[order["price"]] for order in orders(500, 0)])
    template = DensitySketch(grid, buckets=64, heap_size=64, tail_size=64, columns=["price"])
    values = {"id": "d1", "topic": "t", "template": template, "window": 60.0, "retention": 3600.0}
    return Definition(**values | {"reading": Reading(time_field="at")} | overrides)


@dataclass(frozen=True)
class Listed(Run):
    """Kafka's messages cannot be made by hand, so these are (offset, bytes, milliseconds)."""

    leader_epoch = None

    def values(self):
        return [value for _, value, _ in self.messages]

    def timestamps(self):
        return np.array([time for _, _, time in self.messages])

    @property
    def next_offset(self):
        return self.messages[-1][0] + 1

    def split(self, count):
        return Listed(self.messages[:count]), Listed(self.messages[count:])

    def starting_at(self, offset):
        return self


class _Store(MemoryShards):
    exchange_names = None


class Feeder:
    def __init__(self, definition):
        self.intake = Intake(ConsumerSettings(topic="t"), definition, _Store(), None, Metrics("t"))
        self.intake._log.note = lambda *_: None

    def feed(self, shard, documents, now=NOW):
        messages = [
            (
                shard.next_offset + at,
                each if isinstance(each, bytes | None) else json.dumps(each).encode(),
                1000 * (each.get("at", START) if isinstance(each, dict) else START),
            )
            for at, each in enumerate(documents)
        ]
        assert not self.intake.take(Listed(messages), shard, now).messages
