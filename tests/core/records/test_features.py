import numpy as np
import pytest

from densketch.errors import InputError
from densketch.limits import MAX_CATEGORIES
from densketch.records.features import choose_features

COUNT = 2000
RANDOM = np.random.default_rng(0)
NOISE = RANDOM.normal(size=COUNT)
SMALL_INTEGERS = RANDOM.integers(0, 300, COUNT)
COUNTER = np.arange(COUNT)


def reason_for(name, values):
    return choose_features({name: values, "other": NOISE[: len(values)]}, None).left_out.get(name)


@pytest.mark.parametrize(
    "name",
    [
        *["width", "valid", "paid", "humid", "grid", "bid", "idle", "uv_index", "key", "utc_offset", "hits"],
        *["air_time", "responseTimeMs", "time", "AT", "lat", "is_id", "epoch", "time_since_ts", "year"],
    ],
)
def test_names_that_only_resemble_an_id_or_a_time(name):
    assert reason_for(name, SMALL_INTEGERS) is None


@pytest.mark.parametrize(
    "name",
    [
        *["id", "ID", "_id", "user_id", "userId", "UserID", "userid", "order.id", "id_user", "item_ids.0"],
        *["ts", "timestamp", "event_ts", "ts_ms", "createdAt", "updated_at", "Unnamed: 0", "__lsn"],
    ],
)
def test_ids_and_timestamps_by_name(name):
    assert "by its name" in reason_for(name, SMALL_INTEGERS)


@pytest.mark.parametrize(
    ("values", "kind"),
    [
        (COUNTER, "an id"),
        (RANDOM.permutation(COUNTER) + 10**6, "an id"),
        (np.cumsum(RANDOM.geometric(1 / 8, COUNT)), "an id"),  # what one of eight partitions holds
        (np.r_[COUNTER[:-10], COUNTER[:10]], "an id"),  # a producer that retried
        (RANDOM.integers(0, 2**63, COUNT), "an id"),
        (1.7e9 + COUNTER / 7, "a timestamp"),
        (np.r_[COUNTER[::2], COUNTER[1::2]] // 9 + 17 * 10**11, "a timestamp"),
        (np.full(COUNT, 1_766_000_123), "a timestamp"),
        (["2024-01-01T10:00:00Z"] * COUNT, "a timestamp"),
        (COUNTER.astype("datetime64[ns]"), "a timestamp"),
    ],
    ids=range(10),
)
def test_ids_and_timestamps_by_behaviour(values, kind):
    assert reason_for("x", values).startswith(f"{kind}, by its values")


@pytest.mark.parametrize(
    "values",
    [
        np.sort(NOISE),
        np.sort(SMALL_INTEGERS),
        np.sort(RANDOM.integers(0, 20 * COUNT, COUNT)),
        np.sort(RANDOM.integers(0, 10**8, COUNT)),
        np.sort(RANDOM.integers(10**9, 4 * 10**9, COUNT)),
        np.round(1.7e9 + 1e7 * NOISE),
        np.linspace(0, 1, COUNT),
        np.full(COUNT, 2**31),
        np.zeros(COUNT),
        NOISE * 1e30,
        (NOISE > 0).tolist(),
        [*map(str, NOISE[:-3].tolist()), "oops", None, "NA"],
        [1, 2, 3],
    ],
    ids=range(13),
)
def test_measurements_are_kept_however_they_are_ordered(values):
    assert reason_for("x", values) is None


def test_a_weak_name_decides_with_the_values():
    assert "timestamp" in reason_for("event_time", 1.7e12 + 1e9 * NOISE)
    assert "timestamp" in reason_for("order_date", 20240100 + SMALL_INTEGERS % 28)
    assert "timestamp" in reason_for("time", COUNTER / 10)
    assert "an id" in reason_for("serial_no", RANDOM.integers(0, 10**8, COUNT))
    assert reason_for("response_time", np.sort(NOISE)) is None


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        (["de", "fr"] * 50, "text"),
        (["1,5", "2"] * 50, "comma"),
        (["B9A=", "1234"] * 50, "base64"),
        ([None] * 100, "always missing"),
        ([1] + [None] * 999, "only 1 of 1000"),
    ],
    ids=range(5),
)
def test_other_reasons(values, reason):
    assert reason in reason_for("x", values)


def test_wanted_features_are_taken_as_given():
    fields = {"id": COUNTER, "e.10": NOISE, "e.2": NOISE, "c": ["de", 1, 1.0, None] * (COUNT // 4)}
    columns = choose_features(fields, ["c", "e", "id"], reserved=["id"]).columns
    assert [column.name for column in columns] == ["c", "e.2", "e.10", "id"]
    assert [column.categories for column in columns] == [("1", "de"), None, None, None]


def test_a_text_column_keeps_its_commonest_values():
    (column,) = choose_features({"c": [f"v{i}" for i in range(300)] + ["zz"] * 50}, ["c"]).columns
    assert (len(column.categories), column.categories[-1]) == (MAX_CATEGORIES, "zz")
    with pytest.raises(InputError, match="1000 values"):
        choose_features({"c": [f"v{i}" for i in range(1000)]}, ["c"])
