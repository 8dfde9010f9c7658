import json
from decimal import Decimal

import numpy as np
import pytest

from densketch import Column, DensitySketch, QuantileGrid
from densketch.records.packing import pack_batches
from densketch.stream.definition import Reading
from densketch_cli.files.sketch_file import read_sketch
from densketch_cli.finding.criteria import Criteria, holds
from densketch_cli.finding.sieve import Sieve
from densketch_cli.main import run
from densketch_cli.options.conditions import parse_conditions
from densketch_consumer.decode import Registry
from tests.consumer.decode.registry.test_registry import WHEN, Order, Topic, record
from tests.consumer.kafka.messages import made_message

PRICE, CODE = Column("price"), Column("code", ("007", "a"))


@pytest.mark.parametrize(
    ("text", "column", "matching", "others"),
    [
        ("10:20", PRICE, [10, "15", 20.0], [9.9, None, "free", [15]]),
        ("7", PRICE, [7, 7.0, "7.00"], [8, None]),
        ("(missing)", PRICE, [None, "", "n/a", "-", float("nan")], [0, "free"]),
        ("007", CODE, ["007"], ["7", None]),
        ("(other)", CODE, ["b"], ["a", None]),
        ("7.0", None, [7, "7.0"], ["7", 8]),
        ("a,b", None, ["a", "b", "a,b"], ["c", None]),
        ("true", None, [True, "true"], [False, None]),
        ("(missing)", None, [None, ""], ["NA", 0, {}, []]),
        (":", None, ["x", 0, False, {}], [None, ""]),
    ],
)
def test_conditions_read_values_as_the_consumer_does(text, column, matching, others):
    [condition] = parse_conditions([f"x={text}"]).values()
    assert [value for value in matching + others if holds(condition, value, column)] == matching


@pytest.fixture(scope="module")
def sketch():
    rows = np.random.default_rng(0).normal([20, 3], 1, (1000, 2))
    sketch = DensitySketch(QuantileGrid.fit(rows), columns=["price", "items"])
    sketch.update(rows)
    return sketch


def picked(sketch, values, most=None, **criteria):
    sieve = Sieve(Criteria(**criteria), None)
    sieve.use(Reading(time_field="at", segment_by="shop"), sketch.columns, sketch)
    encoded = (each if isinstance(each, bytes | None) else json.dumps(each).encode() for each in values)
    messages = [made_message(partition=2, offset=at, value=value) for at, value in enumerate(encoded)]
    return [json.loads(each.as_json()) for each in sieve.pick(messages, most)], sieve.account


def test_each_record_of_a_batch_keeps_its_own_score_beside_bad_ones(sketch):
    usual, wild = {"price": 20, "items": 3}, {"price": 20, "items": 900, "note": "\ud800"}
    [packed] = pack_batches([[20, 3], [-500, 3]], ["price", "items"])
    found, account = picked(sketch, [None, b"{", [{"price": "free"}, usual, wild], packed], unusual=3)
    assert [(each["partition"], each["offset"], each["index"]) for each in found] == [(2, 2, 2), (2, 3, 1)]
    assert [next(iter(each["causes"])) for each in found] == ["items", "price"]
    assert found[0]["record"] == wild
    assert found[0]["score"] == pytest.approx(sketch.anomaly_score([[20, 900]])[0], abs=1e-3)
    assert (account.records, account.unreadable, account.unscored) == (5, 1, 1)


def test_a_span_a_segment_and_a_field_that_is_no_feature_all_narrow(sketch):
    orders = [
        {"at": 1_700_000_000 + at, "price": 20, "shop": "ab"[at % 2], "pay": {"ok": at % 3 > 0}}
        for at in range(30)
    ]
    criteria = {"where": {"pay.ok": "false"}, "segment": "a", "start": 1_700_000_006, "end": 1_700_000_024}
    assert [each["offset"] for each in picked(sketch, orders, **criteria)[0]] == [6, 12, 18]
    [first] = picked(sketch, orders, 1, **criteria)[0]
    assert (first["time"], first["record"]) == ("2023-11-14T22:13:26Z", orders[6])


def test_a_text_that_a_sketch_of_events_has_not_met_is_unusual(tmp_path):
    rng = np.random.default_rng(0)
    orders = [{"price": round(rng.normal(20), 2), "status": "ab"[at % 2]} for at in range(1000)]
    source, built = tmp_path / "orders.jsonl", tmp_path / "orders.sketch"
    source.write_text("\n".join(map(json.dumps, orders)))
    assert run(["build", str(source), "--events", "-o", str(built)]) == 0
    values = [{"price": 20.0, "status": status} for status in "abc"]
    [found] = picked(read_sketch(built), values, unusual=1.5)[0]
    assert (found["offset"], next(iter(found["causes"]))) == (2, "status")


def test_a_record_that_the_consumer_rejects_is_found_without_a_score(sketch):
    [found] = picked(sketch, [{"price": "free"}, {"price": 20}], where={"price": "free"})[0]
    assert (found["offset"], found["score"], found["causes"]) == (0, None, {})


def test_avro_and_protobuf_records_are_found_and_scored(sketch):
    topic, cents = Topic(), {"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 2}
    schema = record(price=cents, items="int", at={"type": "long", "logicalType": "timestamp-millis"})
    for price in ("20.00", "900.50"):
        topic.avro(schema, {"price": Decimal(price), "items": 3, "at": WHEN})
    topic.protobuf(Order(at=WHEN, price={"value": (70025).to_bytes(3), "scale": 2}))
    sieve = Sieve(Criteria(where={"price": (100, None)}, unusual=3), Registry(topic.client))
    sieve.use(Reading(time_field="at"), sketch.columns, sketch)
    found = sieve.pick(
        [made_message(partition=0, offset=at, value=each) for at, each in enumerate(topic.values)]
    )
    assert [(each.offset, each.time, next(iter(each.causes))) for each in found] == [
        (1, WHEN.timestamp(), "price"),
        (2, WHEN.timestamp(), "price"),
    ]
    assert [float(json.loads(each.as_json())["record"]["price"]) for each in found] == [900.5, 700.25]
