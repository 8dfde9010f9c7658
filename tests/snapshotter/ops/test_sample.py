import numpy as np
import pytest

from densketch import DensitySketch, RegularGrid
from densketch.errors import RequestError
from densketch_snapshotter.mirror.mirror import Mirror
from densketch_snapshotter.ops.sample import apportion
from tests.snapshotter.streams import Stream, clock, records, template


@pytest.fixture(scope="module")
def plain():
    return Stream().add(records(20_000))


@pytest.fixture(scope="module")
def segmented():
    stream = Stream(segment_by="region")
    return stream.add(records(6000, 1), segment="eu").add(records(2000, 2, shift=10), at=60, segment="us")


def refusal(stream, op, **fields):
    with pytest.raises(RequestError) as caught:
        stream.ask(op, **fields)
    return f"{caught.value.code}: {caught.value}"


def test_a_sample_has_the_joint_distribution_of_all_shards(plain):
    reply = plain.ask("sample", count=20_000, seed=1)
    assert (reply.n, reply.shards.merged, reply.shards.expected, reply.warnings) == (20_000, 2, 2, [])
    assert reply.columns == ["x", "y", "age", "device"]
    assert np.cov(reply.rows[:, :2].T) == pytest.approx(np.array([[1, 0.8], [0.8, 1]]), abs=0.07)
    assert np.mean(reply.rows_with_text()[:, 3] == "=tablet") == pytest.approx(0.25, abs=0.02)


def test_the_seed_of_an_unseeded_reply_gives_its_rows_again(plain):
    first = plain.ask("sample", count=50)
    assert np.array_equal(plain.ask("sample", count=50, seed=first.seed).rows, first.rows)
    assert not np.array_equal(plain.ask("sample", count=50).rows, first.rows)


@pytest.mark.parametrize("scope", [{}, {"last": "7m"}, {"last": "1h", "segment": "eu"}])
def test_a_replica_that_saw_every_step_and_one_that_just_started_give_the_same_rows(scope):
    stream = Stream(partitions=3, segment_by="region")
    for step, minute in enumerate([0, 1, 2, 3, 4, 5, 2, 6, 7, 8, 9]):
        stream.add(
            records(3000, step), at=60 * minute, segment=("eu", "us")[step % 2], partitions=[2, step % 2]
        )
        stream.ask("sample", last="1h")
    veteran = stream.ask("sample", seed=5, **scope)
    stream.stored.versions = dict(reversed(stream.stored.versions.items()))
    stream.mirror = Mirror("t", stream)
    assert np.array_equal(stream.ask("sample", seed=5, **scope).rows, veteran.rows)


def test_all_segments_come_shuffled_in_true_proportions_with_the_label_last(segmented):
    reply = segmented.ask("sample", count=1000, seed=0)
    x, label = reply.rows[:, 0], reply.rows_with_text()[:, -1]
    assert reply.columns[-1] == "region"
    assert (np.sum(label == "eu"), np.sum(label == "us")) == (750, 250)
    assert np.array_equal(x > 5, label == "us")
    assert 0 < np.sum(label[:100] == "us") < 100


def test_a_named_segment_has_its_own_n_and_no_label(segmented):
    reply = segmented.ask("sample", count=100, segment="us")
    assert (reply.n, reply.segment, reply.rows.shape) == (2000, "us", (100, 4))
    assert reply.rows[:, 0].min() > 5


def test_a_number_names_the_segment_of_that_number():
    stream = Stream(segment_by="label").add(records(10), segment="1")
    assert stream.ask("sample", segment=1).segment == "1"


def test_where_weighs_segments_by_their_matching_records(segmented):
    reply = segmented.ask("sample", count=1000, where={"x": [0, None]})
    assert reply.rows[:, 0].min() >= 0
    assert reply.matching == pytest.approx(5000, rel=0.05)
    assert np.mean(reply.rows_with_text()[:, -1] == "us") == pytest.approx(0.4, abs=0.03)
    assert segmented.ask("stats", where={"x": [0, None]}).matching == reply.matching


def test_where_takes_one_number_or_one_text(plain):
    reply = plain.ask("sample", count=200, where={"age": 30, "device": "=tablet"})
    assert {tuple(row) for row in reply.rows_with_text()[:, 2:]} == {(30, "=tablet")}


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"where": {"x": [50, 60]}}, "empty: none of the 8,000 records"),
        ({"where": {"z": [0, 1]}}, "bad_request: there is no column 'z': the sketch has 'x', 'y'"),
        ({"where": {"x": [2, 1]}}, "is reversed"),
        ({"where": {"x": "big"}}, "holds numbers"),
        ({"where": {"device": "tv"}}, "takes one of 'phone', '=tablet', '(other)'"),
        ({"where": {"device": [0, 1]}}, "takes one of"),
        ({"where": {"region": "eu"}}, "choose one of them with 'segment'"),
        ({"segment": "asia"}, "unknown_segment: there is no segment 'asia'; there are 'eu', 'us'"),
        ({"segment": "eu", "start": clock(1)}, "empty: that span has no records of segment 'eu'"),
    ],
)
def test_what_cannot_be_sampled_is_refused_with_the_cause(segmented, fields, expected):
    assert expected in refusal(segmented, "sample", **fields)


def test_a_stream_without_segments_refuses_one(plain):
    assert "--segment-by" in refusal(plain, "sample", segment="eu")


def test_too_many_values_are_refused_with_the_count_that_would_do():
    wide = DensitySketch(RegularGrid(40, 1.0), buckets=64, columns=[f"c{i}" for i in range(40)])
    stream = Stream(template=wide).add(np.zeros((4, 40)))
    assert refusal(stream, "sample", count=1_000_000).endswith("ask for at most 500,000 at a time")


def test_a_rare_segment_is_drawn_without_bias_and_an_empty_one_never():
    rng = np.random.default_rng(0)
    counts = np.array(
        [np.bincount(apportion(10, np.array([97.0, 0, 3, 0]), rng), minlength=4) for _ in range(2000)]
    )
    assert counts.mean(axis=0) == pytest.approx([9.7, 0, 0.3, 0], abs=0.03)
    assert counts.max(axis=0).tolist() == [10, 0, 1, 0]


def test_points_mean_the_same_as_lists_objects_or_reordered_columns(plain):
    sketch = DensitySketch.from_bytes(plain.ask("sketch").sketch)
    expected = sketch.density([[0.1, 0.2, 30, 1], [0.0, np.nan, 20, 2]], recovery="mean")
    lists = [[0.1, 0.2, 30, "=tablet"], [0.0, None, "20", "tv"]]
    names = ["x", "y", "age", "device"]
    for fields in (
        {"points": lists},
        {"points": [dict(zip(names, point, strict=True), id=7) for point in lists]},
        {"points": [["extra", *point[::-1]] for point in lists], "columns": ["note", *names[::-1]]},
    ):
        assert np.array_equal(plain.ask("density", recovery="mean", **fields).density, expected)
    assert expected[0] > 0


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"points": [[1, 2, 3]]}, "point 0 has 3 values; it needs 'x', 'y', 'age', 'device'"),
        ({"points": [{"x": 1}]}, "point 0 lacks 'y'"),
        ({"points": [["a", 2, 3, "phone"]]}, "column 'x' takes numbers"),
        ({"points": [["inf", 2, 3, "phone"]]}, "infinit"),
        ({"points": [[1]], "columns": ["x"]}, "'columns' lacks 'y'"),
        ({"points": [[1, 2, 3, "phone"]], "estimator": "best"}, "estimator"),
    ],
)
def test_bad_points_are_refused_with_the_cause(plain, fields, expected):
    message = refusal(plain, "density", **fields)
    assert message.startswith("bad_request")
    assert expected in message


def test_the_merged_sketch_has_the_counters_of_all_the_records(segmented):
    offline = template().empty_like()
    offline.update(np.vstack([records(6000, 1), records(2000, 2, shift=10)]))
    for scope in ({}, {"last": "1h"}):
        merged = DensitySketch.from_bytes(segmented.ask("sketch", **scope).sketch)
        assert np.array_equal(merged.counters(), offline.counters())


def test_max_bytes_bounds_the_sketch(plain):
    blob = plain.ask("sketch", max_bytes=8000).sketch
    assert len(blob) <= 8000
    assert DensitySketch.from_bytes(blob).n == 20_000


def test_the_template_is_handed_out_before_any_record_is_counted():
    empty = DensitySketch.from_bytes(Stream().ask("template").sketch)
    empty.check_compatible(template())
    assert (empty.n, empty.columns) == (0, template().columns)
