import base64
import json

import pytest

from tests.consumer.decode.streams import decode, plain, refusal, rows, segments


def unscaled(number):
    return base64.b64encode(number.to_bytes(number.bit_length() // 8 + 1, "big", signed=True)).decode()


def struct(*fields, **more):
    return {"type": "struct", "fields": list(fields), **more}


def decimal(name, scale):
    logical = "org.apache.kafka.connect.data.Decimal"
    return {"type": "bytes", "name": logical, "parameters": {"scale": str(scale)}, "field": name}


def change(op, after, before=None):
    return {"before": before, "after": after, "source": {"table": "t", "ts_ms": 1.7e12}, "op": op, "ts_ms": 1}


ROW = struct(decimal("a", 2), {"type": "double", "field": "b"})


@pytest.fixture(params=["schema first", "payload first"])
def wrap(request):
    order = 1 if request.param == "schema first" else -1
    return lambda schema, payload: dict([("schema", schema), ("payload", payload)][::order])


@pytest.mark.parametrize(
    ("sent", "value"),
    [
        (unscaled(1999), 19.99),
        (unscaled(-1), -0.01),
        (unscaled(10**30 + 7), 1e28),
        ("1234", (0xD76DF8 - 2**24) / 100),  # base64 that is also a numeral
        (19.99, 19.99),
        (None, None),
        (base64.b64encode(b"__debezium_unavailable_value").decode(), None),
    ],
)
def test_connect_decimals(wrap, sent, value):
    assert rows(wrap(ROW, {"a": sent, "b": 2})) == [[value, 2]]


def test_each_message_is_read_with_its_own_schema(wrap):
    messages = [wrap(struct(decimal("a", scale)), {"a": unscaled(15)}) for scale in (1, 3, 1)]
    assert [row[0] for row in rows(*messages)] == [1.5, 0.015, 1.5]


def test_decimals_in_arrays(wrap):
    schema = struct({"type": "array", "items": decimal(None, 1), "field": "v"})
    assert rows(wrap(schema, {"v": [unscaled(5), unscaled(-5)]}), features=["v.0", "v.1"]) == [[0.5, -0.5]]


@pytest.mark.parametrize(
    "field", [{"type": "bytes", "field": "a"}, decimal("a", "x"), decimal("a", 10**9)], ids=str
)
def test_bytes_without_a_sound_scale_are_no_number(wrap, field):
    assert refusal(wrap(struct(field), {"a": "1234"})).reason == "not_a_number"


def test_a_connect_date_counts_days(wrap):
    schema = struct({"type": "int32", "name": "org.apache.kafka.connect.data.Date", "field": "day"})
    assert decode(wrap(schema, {"a": 1, "day": 20000}), time_field="day").times.tolist() == [20000 * 86400]


def test_a_null_schema(wrap):
    decoded = decode(wrap(None, {"a": 1}), wrap(None, None))
    assert (plain(decoded.rows), decoded.skipped) == ([[1, None]], {"tombstone": 1})


def test_debezium_counts_new_rows_and_tallies_the_rest():
    decoded = decode(
        change("c", {"a": 1}),
        change("r", {"a": 2}),
        change("u", {"a": 3, "b": "__debezium_unavailable_value"}, {"a": 1, "b": 9}),
        change("d", None, {"a": 3}),
        None,
        change("t", None),
        change("c", json.dumps({"a": 4})),
    )
    assert plain(decoded.rows) == [[1, None], [2, None], [3, None], [4, None]]
    assert (decoded.skipped, decoded.rejected) == ({"delete": 1, "tombstone": 1, "truncate": 1}, [])


def test_debezium_inside_connect(wrap):
    schema = struct(ROW | {"field": "before"}, ROW | {"field": "after"})
    assert rows(wrap(schema, change("c", {"a": unscaled(250), "b": 1}))) == [[2.5, 1]]


def test_variable_scale_decimals_need_no_schema():
    assert rows(change("c", {"a": {"scale": 3, "value": unscaled(-1500)}})) == [[-1.5, None]]


def test_flattened_deletes_are_skipped():
    decoded = decode(*({"a": 1, "__deleted": flag} for flag in ("false", "true", True, None)))
    assert (decoded.message_rows.tolist(), decoded.skipped) == ([1, 0, 0, 1], {"delete": 2})


def test_time_and_segment_can_come_from_the_change_event():
    decoded = decode(change("u", {"a": 1}), time_field="source.ts_ms", segment_by="op")
    assert (decoded.times.tolist(), segments(decoded)) == ([1.7e9], ["u"])


def test_an_envelope_s_own_fields_are_never_taken_for_the_row():
    decoded = decode({"a": 1}, change("c", {"a": 2}) | {"a": 99}, change("d", None) | {"a": 99})
    assert decoded.rows[:, 0].tolist() == [1, 2]
