"""What decoding costs, as a ratio to bare msgspec on the same messages.

    python benchmarks/decode_speed.py

"Bare" parses each message to a dict and drops it. "Typed" parses the plain records to a Struct and drops
it. Neither makes an array. Each figure is the best of several rounds, taken in turn.
"""

import base64
import json
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from random import Random
from typing import Any

import msgspec
import numpy as np

from densketch import DensitySketch, QuantileGrid
from densketch.records.packing import pack_batches
from densketch_consumer.decode import Reading, RecordDecoder

MESSAGES = 10_000
ROUNDS = 9
NAMES = [f"feature_{index}" for index in range(8)]


@dataclass(frozen=True)
class Case:
    name: str
    documents: list[Any]
    features: list[str]
    reading: Reading


def json_cases(rows: list[list[float]]) -> list[Case]:
    flat = [dict(zip(NAMES, row, strict=True)) for row in rows]
    labelled = Reading(time_field="at", segment_by="region")

    def adding(more: Callable[[int], dict[str, Any]]) -> list[Any]:
        return [record | more(index) for index, record in enumerate(flat)]

    def case(name: str, documents: list[Any], reading: Reading | None = None) -> Case:
        return Case(name, documents, NAMES, reading or Reading())

    def change(row: dict[str, Any]) -> dict[str, Any]:
        source = {"connector": "postgresql", "db": "shop", "table": "orders", "lsn": 24023128}
        return {"before": None, "after": row, "source": source, "op": "c", "ts_ms": 1_700_000_000_000}

    def varying(index: int) -> dict[str, Any]:
        random = Random(index)
        present = {name: value for name, value in flat[index].items() if random.random() < 0.8}
        return {"m": present, "items": [{"sku": "x1", "count": 2, "price": 1.5}] * random.randrange(1, 5)}

    def rfc_3339(index: int) -> str:
        return datetime.fromtimestamp(1.7e9 + index / 1000, UTC).isoformat()

    def cents(value: float) -> str:
        return base64.b64encode(round(100 * value).to_bytes(2, "big", signed=True)).decode()

    decimal = {"type": "bytes", "name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": "2"}}
    fields = [{"type": "double", "optional": True, "field": name} for name in NAMES]
    schema = {"type": "struct", "fields": [fields[0] | decimal, *fields[1:]]}
    return [
        case("plain objects", flat),
        case("17 digits", [{name: value / 3 for name, value in record.items()} for record in flat]),
        case(
            "keys in any order", [dict(Random(i).sample(list(r.items()), len(r))) for i, r in enumerate(flat)]
        ),
        case("one odd record", adding(lambda i: {NAMES[0]: float("nan")} if i == 5000 else {})),
        case("extra fields, nulls", adding(lambda i: {"id": i, "user": {"name": "Zoë"}, NAMES[i % 8]: None})),
        case(
            "segment, epoch time", adding(lambda i: {"region": f"r{i % 4}", "at": 17 * 10**11 + i}), labelled
        ),
        case(
            "segment, RFC 3339 time", adding(lambda i: {"region": f"r{i % 4}", "at": rfc_3339(i)}), labelled
        ),
        Case(
            "nested objects", [{"m": record} for record in flat], [f"m.{name}" for name in NAMES], Reading()
        ),
        Case(
            "nested events that vary",
            list(map(varying, range(len(flat)))),
            [f"m.{name}" for name in NAMES],
            Reading(),
        ),
        case("CloudEvents", [{"specversion": "1.0", "source": "/shop", "data": record} for record in flat]),
        case(
            "Extended JSON",
            [{name: {"$numberDouble": str(value)} for name, value in r.items()} for r in flat],
        ),
        case("numbers as strings", [{name: str(value) for name, value in record.items()} for record in flat]),
        case("arrays", rows),
        case("Debezium", [change(record) for record in flat]),
        case("Connect", [{"schema": {"type": "struct", "fields": fields}, "payload": r} for r in flat]),
        case(
            "Connect, with a decimal",
            [{"schema": schema, "payload": r} for r in adding(lambda i: {NAMES[0]: cents(rows[i][0])})],
        ),
    ]


def best_seconds(*works: Callable[[], object]) -> list[float]:
    best = [float("inf")] * len(works)
    for _ in range(ROUNDS):
        for index, work in enumerate(works):
            start = time.perf_counter()
            work()
            best[index] = min(best[index], time.perf_counter() - start)
    return best


def make_decoder(X: Any, features: list[str], reading: Reading) -> RecordDecoder:
    return RecordDecoder(reading, DensitySketch(QuantileGrid.fit(X), columns=features), None)


def decode_all(decoder: RecordDecoder, messages: list[bytes], rows: int) -> None:
    if len(decoder.decode(messages).rows) != rows:
        raise SystemExit("the decoder lost rows")


def report_json(X: Any, case: Case) -> None:
    messages = [json.dumps(document, separators=(",", ":")).encode() for document in case.documents]
    strict = [message.replace(b"NaN", b"null") for message in messages]
    decoder = make_decoder(X, case.features, case.reading)
    works = [
        lambda: decode_all(decoder, messages, MESSAGES),
        lambda: deque(map(msgspec.json.Decoder().decode, strict), 0),
    ]
    if case.name == "plain objects":
        typed = msgspec.json.Decoder(msgspec.defstruct("Row", [(name, float) for name in NAMES], gc=False))
        works.append(lambda: deque(map(typed.decode, strict), 0))
    ours, *others = best_seconds(*works)
    ratios = "".join(f"{ours / other:9.2f}" for other in others)
    print(f"{case.name:26}{ours / MESSAGES * 1e9:10.0f}{others[0] / MESSAGES * 1e9:10.0f}{ratios}")


def report_packed(X: Any) -> None:
    many = np.tile(X.astype(np.float32), (20, 1))
    messages = list(pack_batches(many, NAMES))
    decoder, sketch = make_decoder(X, NAMES, Reading()), DensitySketch(QuantileGrid.fit(X))
    ours, ingest = best_seconds(lambda: decode_all(decoder, messages, len(many)), lambda: sketch.update(many))
    print(
        f"packed float32: {ours / len(many) * 1e9:.1f} ns a row, {ours / ingest:.2f} of the sketch's update"
    )


def main() -> None:
    X = np.random.default_rng(0).normal(size=(MESSAGES, len(NAMES))).round(6)
    print(f"{'ns a message':26}{'densketch':>10}{'bare':>10}{'/ bare':>9}{'/ typed':>9}")
    for case in json_cases(X.tolist()):
        report_json(X, case)
    report_packed(X)


if __name__ == "__main__":
    main()
