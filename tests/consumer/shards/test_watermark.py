import numpy as np
import pytest

from tests.consumer.shards.samples import MINUTE, NOW, Shelf, decoded, feed, make_definition, new_shard

DEFINITION = make_definition(retention=20 * MINUTE)
START = NOW - 30 * 86_400
# Twenty windows of 60 records, a month ago.
BACKFILL = START + np.arange(1200.0)


def state_after(times, batch=4000):
    """The shard is saved and restored after each batch."""
    shard, shelf = new_shard(DEFINITION), Shelf(DEFINITION)
    for start in range(0, len(times), batch):
        part = times[start : start + batch]
        feed(shard, DEFINITION, decoded([[1, 2]] * len(part), part))
        shelf.save(shard)
        shard = shelf.restore()
    return shelf.state


def window_counts(state):
    return [entry.n for slot, entry in state.entries.items() if slot.window is not None]


@pytest.mark.parametrize("batch", [70, 4000])
@pytest.mark.parametrize("stray", [NOW, START + 90 * MINUTE])
@pytest.mark.parametrize(
    "places",
    [[0], [0] * 10, [600], [1200], [1200] * 20, range(0, 1200, 25)],
    ids=["first", "ten first", "amid", "last", "twenty last", "scattered"],
)
def test_strays_in_a_backfill_move_nothing(places, stray, batch):
    state = state_after(np.insert(BACKFILL, places, stray), batch)
    assert state.watermark == BACKFILL[-1] * 1000
    assert (window_counts(state), state.untimed) == ([60] * 20 + [len(places)], {})


def test_a_stray_that_came_alone_as_the_very_first_record_is_outvoted():
    state = state_after(np.array([NOW, *BACKFILL[:8]]), batch=1)
    assert (state.watermark, state.untimed) == (BACKFILL[7] * 1000, {})


def test_a_stream_that_goes_on_after_a_pause_takes_the_watermark_along():
    state = state_after(np.append(BACKFILL, [NOW - 1] * 21), batch=605)
    assert (state.watermark, window_counts(state)) == ((NOW - 1) * 1000, [21])


def test_the_usual_gaps_of_a_quiet_stream_make_no_strays():
    times = START + np.random.default_rng(0).exponential(10 * MINUTE, 250).cumsum().round()
    assert state_after(times, batch=50).watermark == times[-1] * 1000


def test_the_watermark_stops_at_the_clock():
    assert state_after(NOW + np.arange(-100.0, 100)).watermark == NOW * 1000


def test_a_record_from_before_the_retention_is_ancient():
    assert state_after(np.append(BACKFILL, [START - 61, START - 60])).untimed == {"ancient": 1}


@pytest.mark.parametrize(("every", "least", "most"), [(5, 130_000, 180_000), (1199, 0, 0)])
def test_a_slow_device_is_waited_for_and_a_lone_straggler_is_not(every, least, most):
    times = BACKFILL.copy()
    times[::every] -= 150
    assert least <= state_after(times, batch=300).settling_ms() <= most


def test_lateness_is_forgotten_once_the_stream_is_punctual_again():
    times = START + np.arange(0.0, 6000, 2)
    times[:300:5] -= 150
    assert state_after(times[:300]).settling_ms() > 0
    assert state_after(times, batch=300).settling_ms() == 0
