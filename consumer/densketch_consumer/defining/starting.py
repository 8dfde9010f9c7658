"""Where a new stream starts, and on how few records."""

import math
import time
from collections.abc import Mapping

from densketch.errors import SettingsError
from densketch.kafka import Cluster, TopicFacts
from densketch.records.times import parse_time
from densketch.settings import FIT_RECORDS, ConsumerSettings
from densketch.stream.definition import Start

_GROWTH = 4


def start_of(settings: ConsumerSettings, cluster: Cluster, facts: TopicFacts) -> Start:
    """--start as offsets, so that every consumer, now and later, begins at the same records."""
    if settings.start in (None, "earliest"):
        return Start()
    held = cluster.bounds(settings.topic, range(facts.partition_count))
    if settings.start == "latest":
        offsets = {partition: span.stop for partition, span in held.items()}
    elif (moment := parse_time(settings.start)) > time.time():
        raise SettingsError(f"--start {settings.start} is in the future; to begin now, write --start latest")
    else:
        offsets = cluster.offsets_at(settings.topic, held, moment)
    return Start(facts.id, {partition: offset for partition, offset in offsets.items() if offset})


def counted_part(held: Mapping[int, range], start: Start, topic_id: str) -> dict[int, range]:
    return {
        partition: range(min(max(span.start, start.offset(partition, topic_id)), span.stop), span.stop)
        for partition, span in held.items()
    }


def survey_starts(held: Mapping[int, range], start: Start, topic_id: str) -> dict[int, int]:
    """Records from before the start serve to fit the grid where too few follow it."""
    share = math.ceil(FIT_RECORDS / len(held))
    return {
        partition: max(held[partition].start, min(span.start, span.stop - share))
        for partition, span in counted_part(held, start, topic_id).items()
    }


def next_refit(fitted: int, needed: int, read: int = 0) -> int:
    """The count at which a grid fitted to that many records is fitted again; 0 if they were enough.

    `read` is the count now. It is the larger where most messages were of no use.
    """
    if fitted >= needed:
        return 0
    step = _GROWTH * fitted
    return max(needed if step > needed / 2 else step, 2 * read if read > fitted else 0)
