import base64

import numpy as np
import pytest

from densketch.records.packing import pack_batches, pack_sketch
from tests.consumer.decode.events.topics import EventStream
from tests.consumer.decode.streams import outcomes, segments
from tests.core.events.sketching import NOW, generated, structures

ROWS = [{"id": n, "size": n % 5, "kind": "ab"[n % 2], "at": 1_700_000_000_000 + n} for n in range(120)]
ODD = [
    {"size": "big", "kind": "a"},
    {"size": 1, "kind": ["a"]},
    {"size": "inf"},
    {"other": 1},
    None,
    b"{",
    [{"size": 2, "kind": "new", "at": "soon"}, {"size": "x"}],
    [1, 2],
]


def test_bad_records_are_refused_by_reason_whatever_their_batch():
    stream = EventStream(ROWS, time_field="at", segment_by="kind")
    decoded = stream.decode(ODD)
    reasons = [
        "not_a_number",
        "bad_text",
        "infinite",
        "no_features",
        "malformed",
        "not_a_number",
        "wrong_length",
    ]
    assert [each.reason for each in decoded.rejected] == reasons
    assert (decoded.skipped, segments(decoded)) == ({"tombstone": 1}, ["new"])
    assert outcomes(decoded) == [outcomes(stream.decode([value]))[0] for value in ODD]


def test_bad_values_can_be_missing_and_a_batch_is_bounded():
    stream = EventStream(ROWS, bad_values="missing")
    assert stream.decode(ODD).unreadable == {"size": 3, "kind": 1}
    assert len(stream.decode(ROWS, most_values=30).message_rows) == 10


def test_packed_rows_and_edge_sketches_get_the_streams_codes():
    stream = EventStream(ROWS)
    edge = stream.template.empty_like()
    edge.update({"size": [1, 2, 2], "kind": ["z", "y", "y"], "(form)": ["usual"] * 3})
    decoded = stream.decode([*pack_batches({"size": [4], "kind": ["y"]}), pack_sketch(edge.to_bytes())])
    assert stream.book.columns[1].categories == ("a", "b", "y", "z")
    assert decoded.rows[:, :2].tolist() == [[4, 2]]
    (arrived,) = decoded.sketches
    assert arrived.sketch.columns == stream.template.columns
    assert sorted(arrived.sketch.sample(3, seed=0)[:, :2].tolist()) == [[1, 3], [2, 2], [2, 2]]


def decimal(cents):
    return base64.b64encode(cents.to_bytes(2, "big", signed=True)).decode()


def debezium(row):
    fields = [
        {
            "field": "size",
            "type": "bytes",
            "name": "org.apache.kafka.connect.data.Decimal",
            "parameters": {"scale": "2"},
        },
        {"field": "at", "type": "int64", "name": "io.debezium.time.MicroTimestamp"},
    ]
    after = row | {"size": decimal(-1250 * row["size"] - 199), "at": row["at"] * 1000}
    source = {"db": "shop", "lsn": 90_000 + row["id"], "ts_ms": row["at"]}
    payload = {"before": None, "after": after, "source": source, "op": "c"}
    if row["id"] % 3 == 0:
        payload |= {"before": after, "op": "u"}
    return {
        "schema": {"type": "struct", "fields": [{"field": "after", "type": "struct", "fields": fields}]},
        "payload": payload,
    }


def cloud_event(row):
    return {"specversion": "1.0", "id": f"e-{row['id']}", "source": "/shop", "data": row}


def extended(row):
    size, at = {"scale": 1, "value": decimal(row["size"] + 300)}, {"$date": {"$numberLong": str(row["at"])}}
    return row | {
        "id": {"$oid": f"{row['id'] * 0x9E3779B97F4A7C15F39CC061 % 16**24:024x}"},
        "size": size,
        "at": at,
    }


@pytest.mark.parametrize("dress", [debezium, cloud_event, extended])
def test_an_envelope_is_taken_off_and_put_back(dress):
    real = list(map(dress, ROWS))
    stream = EventStream(real, time_field="at")
    assert stream.names == ["size", "kind", "(form)"]
    events = generated(stream.sketch, 120)
    assert structures(events) == structures(real[1:3])
    again = stream.decode(events)
    assert sorted(again.rows.tolist()) == sorted(stream.decode(real).rows.tolist())
    assert np.all((again.times >= NOW) & (again.times <= NOW + 86_400))


def test_values_without_names_stay_so():
    stream = EventStream([[n % 3, n % 3 + 0.5] for n in range(60)])
    assert {tuple(event) for event in generated(stream.sketch, 30)} == {(0, 0.5), (1, 1.5), (2, 2.5)}
