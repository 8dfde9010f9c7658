import numpy as np
import pandas as pd
import pytest

from densketch import AlignedGrid, Column, LshGrid, QuantileGrid
from densketch.errors import InputError, MismatchError
from densketch.sketch.drift import History, Profile, Shares
from tests.sketch.drift.history.shop import DAY, HOUR, PRICE, calm, orders, sketched, taught

NOW = 30 * HOUR


def dear(seed, count=1000):
    rows = orders(seed, count)
    rows[:, PRICE] *= 100
    return Profile.of(sketched(rows))


def unusual(history):
    return [round(start / history.window) for start, verdict in history.verdicts().items() if verdict.unusual]


def test_it_learns_for_24_windows_and_says_so():
    early, ready = (taught(windows).judge(dear(0), NOW) for windows in (23, 24))
    assert (early.learning, early.unusual, ready.learning, ready.unusual) == (True, False, False, True)


def test_a_lasting_change_is_unusual_for_the_patience_and_its_end_is_not():
    history = taught()
    for at in range(30, 50):
        history.add(dear(at) if at < 46 else calm(at), at * HOUR)
    assert unusual(history) == list(range(30, 42))


def test_an_accepted_change_is_normal_at_once():
    history = taught()
    history.add(dear(30), NOW)
    assert history.judge(dear(31), NOW + 2 * HOUR).unusual
    history.accept()
    assert not history.judge(dear(31), NOW + 2 * HOUR).unusual


def test_an_incident_is_unusual_again_when_it_returns():
    history = taught()
    for at in range(30, 45):
        history.add(dear(at) if at in (30, 31, 32, 33, 44) else calm(at), at * HOUR)
    assert unusual(history) == [30, 31, 32, 33, 44]


def test_the_run_up_to_an_incident_does_not_excuse_it():
    history = History(HOUR)
    for at, missing in enumerate([1] * 30 + [10, 19, 29, 40, 60, 60, 60, 60]):
        rows = orders(at, 3 if at == 36 else 60)
        rows[:missing, PRICE] = np.nan
        history.add(sketched(rows), at * HOUR)
    assert {34, 35, 37} <= set(unusual(history))


def test_a_nightly_job_is_unusual_only_the_first_time():
    history, job = taught(), dear(0)
    for at in range(30, 105):
        history.add(job if at % 24 == 6 else calm(at % 29), at * HOUR)
    assert unusual(history) == [30]


def test_verdicts_depend_only_on_the_windows_held():
    windows = {at: dear(at) if at in (33, 34) else calm(at) for at in range(5, 36)}
    running, restarted = taught(), History(HOUR)
    running.judge(dear(0), NOW, shares=[Shares("field", {("a", "text"): 1}, 1)])
    for at, window in windows.items():
        running.add(window, at * HOUR)
    running.forget(5 * HOUR)
    for at, window in reversed(windows.items()):
        restarted.add(window, at * HOUR)
    assert running.verdicts() == restarted.verdicts()
    assert unusual(running) == [33, 34]


def test_volume_silence_and_a_few_wild_records():
    history = taught()
    assert [each.text for each in history.judge(None, NOW).findings] == ["no records, usually 1,000"]
    assert [each.kind for each in history.judge(sketched(orders(0, 300)), NOW).findings] == ["volume"]
    assert ("price",) in [each.columns for each in history.judge(dear(0, 10), NOW).findings]


def test_coarse_periods_teach_the_day_and_the_week():
    day, night = calm(0), Profile.of(sketched(orders(1, night=True)))
    history, span = History(4 * HOUR), 6 * HOUR
    for start in range(0, 26 * DAY, span):
        open_ = start // DAY % 7 != 6
        history.add((night if start % DAY < span else day) if open_ else None, start, span=span)
    noon, closed_noon = 26 * DAY + 13 * HOUR, 27 * DAY + 13 * HOUR
    assert not history.judge(sketched(orders(2, 670)), noon).unusual
    assert not history.judge(None, closed_noon).unusual
    assert history.judge(None, noon).findings[0].text == "no records, usually 667 at this time of the week"
    (finding,) = history.judge(sketched(orders(2, 670, night=True)), noon).findings
    assert finding.columns == ("price",)
    assert finding.text.endswith("at this time of day")


def test_named_shares_are_judged_with_the_sketch():
    def tally(rejected, fields):
        return [Shares("rejected", {("", ""): rejected}, 1000), Shares("field", fields, 200)]

    history, usual = History(HOUR), {("coupon", "text"): 200}
    for at in range(25):
        history.add(calm(at), at * HOUR, shares=tally(100, usual))
    assert not history.judge(calm(0), NOW, shares=tally(0, usual)).unusual
    assert not history.judge(calm(0), NOW).unusual
    findings = history.judge(calm(0), NOW, shares=tally(400, {("promo", "number"): 100})).findings
    assert [each.text for each in findings] == [
        "coupon: absent in 100% of the messages, usually 0%",
        "promo: number in 50% of the messages, usually 0%",
        "40% rejected, usually 10%",
    ]


def test_mute_and_sensitivity():
    assert not taught(mute=["pri*"]).judge(dear(0), NOW).unusual
    assert not taught(mute=["(volume)"]).judge(None, NOW).unusual
    fewer = sketched(orders(0, 750))
    assert [taught(sensitivity=each).judge(fewer, NOW).unusual for each in (1, 3)] == [False, True]


@pytest.mark.parametrize(
    ("grid", "dim"), [(AlignedGrid([0.1] * 3), 3), (LshGrid(3, 0.1), 3), (None, 1), (None, 70)]
)
def test_any_grid_without_names(grid, dim):
    rng, history = np.random.default_rng(0), History(60)
    grid = grid or QuantileGrid.fit(rng.normal(size=(500, dim)))
    for at in range(25):
        history.add(sketched(rng.normal(size=(200, dim)), grid), at * 60)
    rows = rng.normal(size=(200, dim))
    assert not history.judge(sketched(rows, grid), 1500).unusual
    rows[:, -1] += 2
    finding = history.judge(sketched(rows, grid), 1500).findings[0]
    assert (finding.columns, [*finding.where]) == ((dim - 1,), [dim - 1])
    assert finding.text.startswith(f"column {dim - 1}: median ")


def test_bad_input_is_named():
    with pytest.raises(InputError, match="sensitivity must be a number above 0"):
        History(60, sensitivity=0)
    with pytest.raises(InputError, match="a time must be"):
        History(60).add(None, float("nan"))
    with pytest.raises(InputError, match="must be 0 to 1"):
        Shares("field", {("a", "text"): 2}, 1)
    with pytest.raises(MismatchError, match="another grid"):
        taught(1).add(sketched(orders(0), QuantileGrid.fit(orders(1))), NOW)


def test_a_column_of_months_or_days_is_unusual_only_when_it_leaves_the_calendar():
    def dated(day, month=None):
        local = pd.to_datetime(day * DAY + np.arange(0, DAY, 600) - 5 * HOUR, unit="s")
        return np.column_stack([local.month if month is None else [month] * 144, local.day, np.ones(144)])

    grid, history = QuantileGrid.fit(dated(2), ["month", "day", "version"]), History(DAY)
    for day in range(2, 40):
        history.add(sketched(dated(day), grid), day * DAY)
    assert unusual(history) == []
    wrong, upgraded = dated(40, month=7), dated(40) + np.array([0, 0, 1])
    verdicts = [history.judge(sketched(rows, grid), 40 * DAY) for rows in (wrong, upgraded)]
    assert [each.findings[0].columns for each in verdicts] == [("month",), ("version",)]


def unusual_windows(grid, windows):
    history = History(HOUR)
    for at, rows in enumerate(windows):
        history.add(sketched(rows, grid), at * HOUR)
    return [round(start / HOUR) for start, verdict in history.verdicts().items() if verdict.unusual]


def test_a_column_with_a_value_or_two_a_window_is_unusual_only_when_it_fills():
    rng = np.random.default_rng(0)
    windows = np.where(rng.random((60, 100, 8)) < 0.015, rng.lognormal(3, 1, (60, 100, 8)), np.nan)
    windows[-1, :, 0] = 20
    assert unusual_windows(QuantileGrid.fit(np.vstack(windows[:-1])), windows) == [59]


def test_rare_codes_that_keep_coming_are_not_unusual_but_one_that_takes_over_is():
    rng = np.random.default_rng(0)
    codes = rng.integers(3000, size=(50, 200, 1)).astype(float)
    codes[30:, :70] = rng.integers(3000, 5000, size=(20, 70, 1))
    codes[-1, :60] = 7
    column = Column("sku", tuple(f"sku-{at:04}" for at in range(5000)), limit=10_000)
    assert unusual_windows(QuantileGrid.fit(codes[0], [column]), codes) == [49]
