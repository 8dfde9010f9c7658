import numpy as np
import pytest
from scipy.stats import ks_2samp

from densketch import DensitySketch, QuantileGrid
from densketch.sketch.drift import History, compare
from densketch_cli.demo import mixture


def test_the_flip_changes_the_correlation_and_no_marginal():
    rng = np.random.default_rng(0)
    calm, flipped = (mixture.readings(act, 50_000, rng) for act in (mixture.CALM, mixture.FLIPPED))
    assert ks_2samp(calm[0], flipped[0]).statistic.max() < 0.012
    correlations = [np.corrcoef(rows[machines == "kiln"].T)[0, 1] for rows, machines in (calm, flipped)]
    assert correlations == pytest.approx([0.9, -0.9], abs=0.02)


def test_the_rhythm_drifts_and_only_the_incidents_are_unusual():
    rng, history = np.random.default_rng(0), History(window=5)
    template = DensitySketch(QuantileGrid.fit(mixture.readings(mixture.CALM, 1000, rng)[0]))
    acts = [mixture.CALM] * 36 + [mixture.act_of(window) for window in range(41)]
    sketches = [template.empty_like() for _ in acts]
    for window, (act, sketch) in enumerate(zip(acts, sketches, strict=True)):
        load = mixture.workload(window)
        sketch.update(mixture.readings(act, round(mixture.volume(load)), rng, load)[0])
        history.add(sketch, 5 * window)
    assert compare(sketches[3], sketches[9]).drifted
    unusual = [verdict.unusual for verdict in history.verdicts().values()]
    assert unusual == [act.story.startswith("incident") for act in acts]
