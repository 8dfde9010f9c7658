"""The ceiling: consume and decode, and do nothing with the result. Prints records a second."""

import gc
import sys
import time
import uuid

import msgspec
from confluent_kafka import Consumer, Message

Record = msgspec.defstruct("Record", [(f"f{index}", float) for index in range(8)], gc=False)


def main(kafka: str, topic: str, records: int) -> None:
    consumer = Consumer(
        {
            "bootstrap.servers": kafka,
            "group.id": uuid.uuid4().hex,
            "auto.offset.reset": "earliest",
            "enable.auto.commit": False,
            "enable.auto.offset.store": False,
            "fetch.queue.backoff.ms": 10,
        }
    )
    consumer.subscribe([topic])
    decode = msgspec.json.Decoder(Record).decode
    gc.disable()
    while not (first := consumer.consume(1, 0.1)):
        pass
    seen, started = len(first), time.perf_counter()
    while seen < records:
        seen += len(list(map(decode, map(Message.value, consumer.consume(2000, 0.05)))))
    print(records / (time.perf_counter() - started))


main(sys.argv[1], sys.argv[2], int(sys.argv[3]))
