"""The harness is worth something only if it fails when the promise is broken."""

import sys

import numpy as np
import pytest

from densketch import DensitySketch, RegularGrid
from tests.faults.consumer_faults import deliver_a_zombies_snapshot
from tests.faults.oracle import InexactError, require_sketch_of
from tests.faults.rig import Rig


def test_without_the_fence_a_zombie_breaks_the_counts(own_kafka, tmp_path):
    with Rig(own_kafka, tmp_path, launcher=[sys.executable, "-m", "tests.faults.unfenced"]) as rig:
        rig.feed.send(2000)
        rig.start_consumer()
        rig.start_consumer()
        rig.feed.start()
        rig.audit()

        with pytest.raises(InexactError, match="went back"):
            deliver_a_zombies_snapshot(rig)


@pytest.mark.parametrize(
    ("counted", "complaint"),
    [([0, 1], "n of"), ([0, 1, 2, 2], "n of"), ([0, 1, 1], "wrong counters")],
    ids=["one lost", "one twice", "one lost and one twice"],
)
def test_the_oracle_notices_a_single_record(counted, complaint):
    rows = np.array([[0.5], [1.5], [2.5]])
    sketch = DensitySketch(RegularGrid(1, 1.0))
    sketch.update(rows[counted])

    with pytest.raises(InexactError, match=complaint):
        require_sketch_of("the sketch", sketch, rows)
