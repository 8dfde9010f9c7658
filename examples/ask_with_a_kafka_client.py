"""Asks the stream `orders` for a sample of any size, with nothing but a Kafka client."""

import json
import uuid

from confluent_kafka import Consumer, Producer, TopicPartition

# Stand at the end of the reply topic before asking, so that the reply cannot be missed.
reader = Consumer({"bootstrap.servers": "localhost:9092", "group.id": "unused", "enable.auto.commit": False})
partitions = reader.list_topics("orders.replies").topics["orders.replies"].partitions
places = [TopicPartition("orders.replies", partition) for partition in partitions]
for place in places:
    place.offset = reader.get_watermark_offsets(place)[1]
reader.assign(places)

request = {"id": uuid.uuid4().hex, "op": "sample", "count": 100_000}
producer = Producer({"bootstrap.servers": "localhost:9092"})
producer.produce("orders.requests", json.dumps(request))
producer.flush()

answers = {}
while True:
    message = reader.poll(30)
    if message is None:
        raise SystemExit("no snapshotter answered")
    if message.error() or message.key() != request["id"].encode():
        continue
    reply = json.loads(message.value())
    if not reply["ok"]:
        raise SystemExit(reply["error"]["message"])
    parts = answers.setdefault(reply["reply_id"], {})
    parts[reply["part"]] = reply["rows"]
    if len(parts) == reply["parts"]:
        break
reader.close()

rows = [row for part in sorted(parts) for row in parts[part]]
print(len(rows), "rows of", reply["columns"])
