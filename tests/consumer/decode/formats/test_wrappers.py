import base64
import json

import pytest

from densketch import Column
from densketch_consumer.decode import Reading, Survey
from tests.consumer.decode.streams import (
    as_message,
    decode,
    decoder_for,
    one_by_one_decoder,
    outcomes,
    rows,
    segments,
)


def event(data, **attributes):
    return {"specversion": "1.0", "id": "7", "source": "/shop", "type": "order", "data": data} | attributes


def document(index):
    return {
        "_id": {"$oid": f"507f1f77bcf86cd7994390{index:02x}"},
        "price": {"$numberDecimal": f"{index}.50"},
        "qty": {"$numberLong": str(index % 3)},
        "seen": {"$date": {"$numberLong": str(1_700_000_000_000 + index)}},
        "blob": {"$binary": {"base64": "AA==", "subType": "04"}},
        "op_time": {"$timestamp": {"t": 1_700_000_000, "i": index % 2}},
    }


def findings(records, wanted=None, **reading):
    survey = Survey(Reading(**reading), wanted, None)
    survey.add([as_message(record) for record in records])
    return survey.finish()


@pytest.mark.parametrize(
    "message",
    [
        {"a": {"$numberLong": "1"}, "b": {"$numberDecimal": "2.50"}},
        {"a": {"$numberInt": "1"}, "b": {"$numberDouble": "2.5"}},
        {"op": "c", "after": json.dumps({"a": {"$numberLong": "1"}, "b": 2.5})},
        event({"a": 1, "b": 2.5}),
        [event({"a": {"$numberLong": "1"}}, b=2.5)],
        event('{"a": 1, "b": 2.5}'),
        event(None, data_base64=base64.b64encode(b'{"a": 1, "b": 2.5}').decode()),
        event({"op": "u", "before": {"a": 0}, "after": {"a": 1, "b": 2.5}}),
        event({"schema": None, "payload": {"before": None, "after": {"a": 1, "b": 2.5}}}, iodebeziumop="c"),
    ],
    ids=range(9),
)
def test_a_wrapped_record_is_its_clean_form(message):
    assert rows(message) == [[1, 2.5]]


def test_a_delete_inside_an_event_is_skipped():
    change = {"before": {"a": 1}, "after": None}
    decoded = decode(event(change, iodebeziumop="d"), event(change | {"op": "d"}))
    assert (len(decoded.rows), decoded.rejected, decoded.skipped) == (0, [], {"delete": 2})


def test_times_and_segments_come_from_wrappers_and_from_the_event():
    dates = ["1970-01-01T00:00:05Z", 5000, {"$numberLong": "5000"}]
    messages = [event({"a": 1, "at": {"$date": date}}) for date in dates]
    decoded = decode(*messages, time_field="at", segment_by="type")
    assert (decoded.times.tolist(), segments(decoded)) == ([5, 5, 5], ["order"] * 3)


@pytest.mark.parametrize(("unwraps", "segment"), [(True, "buy"), (False, "order")])
def test_only_a_stream_defined_on_the_data_prefers_its_fields(unwraps, segment):
    assert segments(decode(event({"a": 1, "type": "buy"}), segment_by="type", unwraps=unwraps)) == [segment]


@pytest.mark.parametrize("wrap", [dict, event])
def test_columns_are_named_without_the_wrappers(wrap):
    found = findings([wrap(document(index)) for index in range(40)])
    assert (found.columns, found.reading.unwraps) == ((Column("price"), Column("qty")), True)
    assert found.rows[4].tolist() == [4.5, 1]
    assert "timestamp" in found.left_out["seen"]


@pytest.mark.parametrize(("wrap", "prefix"), [(dict, ""), (event, "data.")])
def test_names_that_reach_into_the_wrappers_keep_working(wrap, prefix):
    names = [f"{prefix}price.$numberDecimal", f"{prefix}qty.$numberLong"]
    found = findings([wrap(document(index)) for index in range(40)], names)
    assert ([column.name for column in found.columns], found.reading.unwraps) == (names, False)
    assert rows(wrap(document(4)), features=names) == [[4.5, 1]]


def test_reading_in_bulk_changes_no_outcome():
    change = {"before": None, "after": {"a": 1, "b": {"$numberLong": "2"}}}
    forms = [
        [event(change, iodebeziumop="c")] * 9 + [event(change, iodebeziumop="d")],
        [event("text", a=1)] * 9 + [event('{"b": 2}', a=1)],
        [{"a": {"$numberDouble": "1.5"}}] * 8
        + [{"a": {"$numberDouble": word}} for word in ("NaN", "Infinity")],
    ]
    for form in forms:
        messages = [as_message(record) for record in form * 20]
        assert outcomes(decoder_for().decode(messages)) == outcomes(one_by_one_decoder().decode(messages))
