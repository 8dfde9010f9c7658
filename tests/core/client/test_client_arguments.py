from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from densketch.client.arguments import point_batches, scope_fields
from densketch.client.exchange import PartCollector
from densketch.errors import InputError
from densketch.v1 import requests_pb2
from densketch.wire.parse import request_from_fields
from densketch.wire.protobuf import encode_request


def test_a_scope_takes_pythons_own_times():
    fields = scope_fields({"start": datetime(2027, 1, 15, tzinfo=UTC), "end": 1.8e9, "segment": np.int64(2)})
    assert fields == {
        "last": None,
        "from": "2027-01-15T00:00:00Z",
        "to": "2027-01-15T08:00:00Z",
        "segment": "2",
    }
    assert scope_fields({"last": timedelta(minutes=90)})["last"] == "1h30m"
    with pytest.raises(TypeError, match="'lats'"):
        scope_fields({"lats": "1h"})
    with pytest.raises(InputError, match="not a time"):
        scope_fields({"start": "noon"})


def test_many_points_are_split_into_requests_that_kafka_takes():
    X = np.random.default_rng(0).random((30_000, 8))
    batches = list(point_batches(X, None))
    assert [point for batch in batches for point in batch["points"]] == X.tolist()
    for batch in batches:
        assert len(encode_request(request_from_fields({"op": "density", **batch}))) < 950_000


def test_a_data_frame_brings_its_names_texts_and_nulls():
    frame = pd.DataFrame({"b": pd.array([1, None], "Int64"), "os": ["ios", None]})
    (batch,) = point_batches(frame, None)
    assert (batch["columns"], batch["points"][0]) == (["b", "os"], [1, "ios"])
    assert np.isnan(batch["points"][1]).all()


def test_one_vector_is_one_point_and_no_rows_are_none():
    assert [batch["points"] for batch in point_batches([1, 2], None)] == [[[1, 2]]]
    assert list(point_batches(np.empty((0, 2)), None)) == []


@pytest.mark.parametrize("X", [[[1, 2], [3]], np.zeros((2, 2, 2)), {"a": [1], "b": [1, 2]}])
def test_points_of_a_wrong_shape_are_refused(X):
    with pytest.raises(InputError):
        list(point_batches(X, None))


def test_parts_may_come_twice_and_out_of_order_and_two_answers_never_mix():
    collector = PartCollector()
    for reply_id, part in [("killed", 0), ("killed", 1), ("again", 2), ("again", 2), ("again", 0)]:
        assert collector.add(requests_pb2.Reply(reply_id=reply_id, part=part, parts=3)) is None
    parts = collector.add(requests_pb2.Reply(reply_id="again", part=1, parts=3))
    assert [(each.reply_id, each.part) for each in parts] == [("again", 0), ("again", 1), ("again", 2)]
