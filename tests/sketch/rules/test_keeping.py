"""Samples keep the rules as often as the records do, however the sketch came to be."""

from pathlib import Path

import numpy as np
import pytest

from densketch import DensitySketch, QuantileGrid
from densketch.errors import EmptyError, FormatError, MismatchError
from densketch.sketch.drift import compare
from densketch.sketch.storage.frame import seal, unseal
from densketch.v1.sketch_pb2 import StoredConfiguration, StoredRates, StoredSketch
from tests.sketch.oracle import as_dict, exact_histogram
from tests.sketch.rules.orders import (
    END,
    FITTED,
    KIND,
    NET,
    PRICE,
    QUANTITY,
    TOTAL,
    kept,
    order_grid,
    orders,
    sketched,
)

ROWS = orders()
GOLDEN = Path(__file__).parents[1] / "storage/golden"


@pytest.fixture(scope="module")
def grid():
    return order_grid()


@pytest.fixture(scope="module")
def sketch(grid):
    shards = [sketched(grid, ROWS[start::3]) for start in range(3)]
    return sum(DensitySketch.from_bytes(shard.to_bytes(bare=True), shards[0]) for shard in shards)


def test_rules_tell_the_share_of_the_records_that_keep_them(sketch):
    rules = {rule.target: rule for rule in sketch.rules}
    assert [rules[at].share for at in sorted(rules)] == pytest.approx(kept(ROWS), abs=1e-12)
    assert (rules[END].text, rules[END].records) == ("end = start + (1 to 120)", np.sum(ROWS[:, END] > 0))
    assert np.array_equal(rules[TOTAL].holds(ROWS), ROWS[:, KIND] == 0)
    assert sketch.empty_like().rules[0].share is None


@pytest.mark.parametrize("form", ["merged", "thinned", "small", "window"])
def test_samples_keep_them_and_stay_on_their_steps(sketch, grid, form):
    rows = ROWS[-200:] if form == "window" else ROWS
    forms = {
        "merged": lambda: sketch,
        "thinned": lambda: sketch.thinned(500),
        "small": lambda: DensitySketch.from_bytes(sketch.to_bytes(5000)),
        "window": lambda: sketched(grid, rows),
    }
    drawn = forms[form]().sample(4000, seed=0)
    assert kept(drawn) == pytest.approx(kept(rows), abs=0.01)
    assert np.array_equal(drawn, drawn.round(2), equal_nan=True)
    assert np.isnan(drawn).mean(axis=0) == pytest.approx(np.isnan(rows).mean(axis=0), abs=0.01)
    assert not ((drawn < np.nanmin(rows, axis=0)) | (drawn > np.nanmax(rows, axis=0))).any()


def test_the_records_that_break_a_rule_are_of_the_same_kind_in_samples(sketch):
    shares = [kept(sketch.sample(500, seed=0, where={KIND: (kind, kind)}))[2] for kind in (0, 1)]
    assert shares == [1, 0]


@pytest.mark.parametrize(("column", "reach"), [(NET, 0), (TOTAL, 0), (TOTAL, 5), (PRICE, 0), (END, 30)])
def test_where_on_any_column_of_a_rule(sketch, column, reach):
    value = ROWS[(ROWS[:, KIND] == 0) & (ROWS[:, END] > 0)][-1, column]
    drawn = sketch.sample(200, seed=0, where={column: (value, value + reach), KIND: (0, 0)})
    assert ((drawn[:, column] >= value) & (drawn[:, column] <= value + reach)).all()
    assert kept(drawn) == [1, 1, 1, 1]


def test_where_that_contradicts_a_rule_matches_nothing(sketch):
    price, net = ROWS[ROWS[:, QUANTITY] == 2][0, [PRICE, NET]]
    with pytest.raises(EmptyError, match="rules"):
        sketch.sample(5, where={PRICE: (price, price), QUANTITY: (2, 2), NET: (round(net + 0.01, 2),) * 2})


@pytest.mark.parametrize(("size", "novel"), [(None, False), (8000, False), (None, True)])
def test_a_stored_sketch_keeps_a_carts_sum_an_absent_coupon_and_a_tax_by_country(size, novel):
    rng = np.random.default_rng(0)
    lines = rng.lognormal(3, 1, (3, 3000)).round(2)
    lines[np.arange(3)[:, None] > rng.integers(3, size=3000)] = np.nan
    country, coupon = rng.integers(3, size=3000), rng.choice([np.nan, np.nan, 0.25, 0.5], 3000)
    vat, net = np.array([0.19, 0.077, 0.21]), (np.nansum(lines, axis=0) - np.nan_to_num(coupon)).round(2)
    columns = {f"lines.{at}": line for at, line in enumerate(lines)} | {"coupon": coupon, "net": net}
    columns |= {"country": np.array(["A", "B", "C"])[country], "tax": (net * vat[country]).round(2)}
    sketch = DensitySketch(QuantileGrid.fit(columns))
    sketch.update(columns)

    drawn = DensitySketch.from_bytes(sketch.to_bytes(size)).sample(2000, seed=0, novel=novel)
    coupon, net, country, tax = drawn[:, 3:].T
    assert np.mean(np.abs(np.nansum(drawn[:, :3], axis=1) - np.nan_to_num(coupon) - net) < 1e-6) >= 0.99
    assert np.mean(np.abs(net * vat[country.astype(int)] - tax) < 0.00501) >= 0.99


def test_a_rule_that_stops_holding_does_no_harm(grid):
    rows = ROWS[FITTED:].copy()
    rows[:, NET] = np.random.default_rng(0).permutation(rows[:, NET])
    drawn = sketched(grid, rows).sample(4000, seed=0)
    assert kept(drawn) == pytest.approx(kept(rows), abs=0.01)
    for column in (NET, TOTAL):
        deciles = np.quantile(rows[:, column], np.arange(1, 10) / 10)
        assert (drawn[:, [column]] <= deciles).mean(axis=0) == pytest.approx(np.arange(1, 10) / 10, abs=0.01)


def test_everything_else_is_as_it_is_without_rules(sketch):
    plain = sketched(order_grid(rules=False), ROWS)
    assert (plain.rules, plain.to_bytes()[4], sketch.to_bytes()[4]) == ((), 1, 2)
    assert DensitySketch.from_bytes(plain.to_bytes()).grid.rules_off
    assert np.array_equal(sketch.marginal(TOTAL).counts, plain.marginal(TOTAL).counts)
    assert as_dict(*sketch.weighted_bins()) == exact_histogram(sketch.grid, ROWS)
    assert sketch.log_density(ROWS[:50]) == pytest.approx(plain.log_density(ROWS[:50]))
    assert not compare(sketched(sketch.grid, ROWS[::2]), sketched(sketch.grid, ROWS[1::2])).drifted
    with pytest.raises(MismatchError, match="rules"):
        sketch.merge(plain)


def test_rows_from_elsewhere_are_put_on_the_steps_and_rules(sketch):
    blurred = ROWS * np.random.default_rng(0).normal(1, [1e-2, 1e-2, *[1e-3] * 4, 1e-7, 1e-7, 0], ROWS.shape)
    rows = sketch.conform(blurred, seed=0)
    assert kept(rows) == pytest.approx(kept(ROWS), abs=0.01)
    assert np.array_equal(rows, rows.round(2), equal_nan=True)
    offsets = np.column_stack([rule.offsets(ROWS) for rule in sketch.rules])
    assert np.array_equal(sketch.conform(ROWS, offsets=offsets), ROWS, equal_nan=True)


@pytest.mark.parametrize("form", ["whole", "small"])
def test_a_golden_file_with_rules_means_what_it_meant(form):
    stored = DensitySketch.from_bytes((GOLDEN / f"v2-rules-{form}.sketch").read_bytes())
    rows = np.load(GOLDEN / "v2-rules-rows.npz")["rows"]
    today = stored.empty_like()
    today.update(rows)
    assert [rule.share for rule in stored.rules] == pytest.approx(
        [rule.share for rule in today.rules], abs=0.01
    )
    assert stored.steps == today.steps
    assert kept((stored + today).sample(1000, seed=0)) == pytest.approx(kept(rows), abs=0.015)
    assert form == "small" or np.array_equal(stored.counters(), today.counters())


@pytest.mark.parametrize(
    ("field", "value", "problem"),
    [
        ("target", 99, "columns of numbers"),
        ("target", PRICE, "order"),
        ("rounding", 9, "unknown"),
        ("step", np.nan, "range"),
        ("rates", StoredRates(keys=[1, 0], rates=[1, 2]), "range"),
        ("rates", StoredRates(keys=[0, 1], rates=[1]), "range"),
        ("rates", StoredRates(column=99, keys=[0], rates=[1]), "columns of numbers"),
    ],
)
def test_a_damaged_rule_is_refused(grid, field, value, problem):
    kind, payload = unseal(DensitySketch(grid).to_bytes())
    message = StoredSketch.FromString(payload)
    config = StoredConfiguration.FromString(message.configuration)
    if field == "rates":
        config.rules[-1].terms[0].rates.CopyFrom(value)
    else:
        setattr(config.rules[-1], field, value)
    message.configuration = config.SerializeToString()
    with pytest.raises(FormatError, match=problem):
        DensitySketch.from_bytes(seal(kind, message.SerializeToString(), 2))
