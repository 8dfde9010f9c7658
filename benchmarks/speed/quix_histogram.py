"""A Quix Streams application that keeps a histogram of the topic. Prints records a second.

The histogram is a dict in memory, the fastest that Quix Streams can do: its durable state is slower. It
runs in an environment of its own, since it needs an older confluent-kafka.
"""

import sys
import time
import uuid
from collections import Counter

from quixstreams import Application


def main(kafka: str, topic: str, records: int) -> None:
    application = Application(
        kafka,
        consumer_group=uuid.uuid4().hex,
        auto_offset_reset="earliest",
        consumer_extra_config={"fetch.queue.backoff.ms": 10},
        loglevel="ERROR",
    )
    histogram: Counter[tuple[float, ...]] = Counter()
    seen, started = 0, 0.0

    def count(record: dict[str, float]) -> None:
        nonlocal seen, started
        histogram[tuple([value // 1.0 for value in record.values()])] += 1
        seen += 1
        if seen == 1:
            started = time.perf_counter()
        elif seen == records:
            print(records / (time.perf_counter() - started))
            application.stop()

    application.dataframe(application.topic(topic, value_deserializer="json")).update(count)
    application.run()


main(sys.argv[1], sys.argv[2], int(sys.argv[3]))
