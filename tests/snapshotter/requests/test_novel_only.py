import numpy as np
import pytest

from densketch.errors import RequestError
from densketch.wire.parse import request_from_fields
from densketch.wire.parts import encode_whole
from densketch.wire.requests import FIELDS_OF_OP
from densketch_snapshotter.requests.novel_only import answer_novel_only
from tests.snapshotter.streams import NOW, Stream, records


@pytest.fixture(scope="module")
def stream():
    """Two records have a tablet, one is very old, and three are in a segment of their own."""
    rows = records(1500)
    rows[:, 3] = np.arange(1500) < 2
    rows[5, 2] = 117
    stream = Stream(segment_by="region").add(rows[:1000], segment="eu").add(rows[1000:], segment="us")
    return stream.add(rows[10:13], segment="vatican")


def ask(stream, op, **fields):
    return answer_novel_only(request_from_fields({"op": op, **fields}), stream.view(), NOW)


def refusal(stream, op, **fields):
    with pytest.raises(RequestError) as caught:
        ask(stream, op, **fields)
    return caught.value.code, caught.value.message


def test_every_sample_is_novel_and_names_nothing_rare(stream):
    plain, reply = stream.ask("sample", count=6000, seed=1), ask(stream, "sample", count=6000, seed=1)
    assert np.array_equal(reply.rows, stream.ask("sample", count=6000, seed=1, novel=True).rows)
    assert plain.rows[:, 2].max() == 117
    assert reply.rows[:, 2].max() < 48
    assert np.mean(reply.rows_with_text()[:, 4] == "eu") == pytest.approx(2 / 3, abs=0.01)
    for rare in (b"tablet", b"vatican"):
        assert rare in encode_whole(plain, "protobuf")
        assert rare not in encode_whole(reply, "protobuf")


@pytest.mark.parametrize("op", sorted(set(FIELDS_OF_OP) - {"sample", "generate", "stats"}))
def test_other_ops_are_refused(stream, op):
    points = {"points": [[0, 0, 30, "phone"]]} if "points" in FIELDS_OF_OP[op] else {}
    assert refusal(stream, op, **points)[0] == "forbidden"


def test_nothing_is_counted_or_drawn_from_the_bins(stream):
    assert refusal(stream, "stats", where={"age": 117})[0] == "forbidden"
    assert refusal(stream, "sample", heap_only=True)[0] == "forbidden"
    assert ask(stream, "sample", where={"age": [18, 32]}).matching == pytest.approx(750, rel=0.1)
    stats = ask(stream, "stats")
    assert (stats.novel_only, [segment.name for segment in stats.segments]) == (True, ["eu", "us"])


@pytest.mark.parametrize(
    ("rare", "absent"),
    [
        ({"where": {"age": 117}}, {"where": {"age": 116}}),
        ({"where": {"device": "=tablet"}}, {"where": {"device": "watch"}}),
        ({"segment": "vatican"}, {"segment": "atlantis"}),
    ],
)
def test_what_is_rare_is_refused_like_what_is_absent(stream, rare, absent):
    assert refusal(stream, "sample", **rare) == refusal(stream, "sample", **absent)
