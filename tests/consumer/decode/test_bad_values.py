import numpy as np
import pytest

from densketch import Column, DensitySketch, LshGrid
from densketch.records import pack_batches
from densketch_consumer.decode import Reading, RecordDecoder
from tests.consumer.decode.streams import as_message, decode, plain, segments


@pytest.mark.parametrize(
    ("message", "reading"),
    [
        ('{"a": Infinity, "b": 2}', {}),
        ({"a": "-inf", "b": 2}, {}),
        ({"a": "ERR", "b": 2}, {}),
        ({"a": [1], "b": 2}, {}),
        ({"a": {"$numberDouble": "Infinity"}, "b": 2}, {}),
        ("12 kg,2", {"format": "csv"}),
        (np.array([np.inf, 2], "<f4").tobytes(), {"format": "float32"}),
        (next(pack_batches([[np.inf, 2]])), {}),
        (next(pack_batches({"b": [2], "a": ["ERR"]})), {}),
    ],
    ids=range(9),
)
def test_a_bad_value_costs_only_itself(message, reading):
    decoded = decode(message, message, bad_values="missing", **reading)
    assert (plain(decoded.rows), decoded.rejected, decoded.unreadable) == ([[None, 2]] * 2, [], {"a": 2})
    refused = decode(message, **reading)
    assert (len(refused.rows), len(refused.rejected), refused.unreadable) == (0, 1, {})


def test_texts_segments_and_vectors_can_be_unreadable_too():
    record = {"x": 1, "os": {"name": "ios"}, "region": [], "emb": "ERR"}
    features = [Column("os", ("ios",)), "emb.0", "emb.1", "x"]
    decoded = decode(record, features=features, segment_by="region", bad_values="missing")
    assert (plain(decoded.rows), segments(decoded)) == ([[None, None, None, 1]], ["(missing)"])
    assert decoded.unreadable == {"os": 1, "emb.0": 1, "emb.1": 1, "region": 1}


def test_a_record_that_is_rejected_all_the_same_is_not_counted_twice():
    template = DensitySketch(LshGrid(2, 1.0), columns=["a", "b"])
    decoded = RecordDecoder(Reading(bad_values="missing"), template).decode([as_message(["ERR", 2])])
    assert (decoded.rejected[0].reason, decoded.unreadable) == ("missing_value", {})
