import numpy as np
import pytest
from scipy.stats import ks_2samp

from densketch_cli.demo import mixture


def test_the_flip_changes_the_correlation_and_no_marginal():
    rng = np.random.default_rng(0)
    calm, flipped = (mixture.readings(act, 50_000, rng) for act in (mixture.CALM, mixture.FLIPPED))
    assert ks_2samp(calm[0], flipped[0]).statistic.max() < 0.012
    correlations = [np.corrcoef(rows[machines == "kiln"].T)[0, 1] for rows, machines in (calm, flipped)]
    assert correlations == pytest.approx([0.9, -0.9], abs=0.02)
