import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def people(densketch):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"age": rng.integers(18, 70, 1500), "cause": rng.choice(["a", "b"], 1500)})
    frame.loc[0] = 117, "rare"
    frame.to_csv("people.csv", index=False)
    assert densketch("build", "people.csv", "--features", "age,cause", "-o", "people.sketch").code == 0


@pytest.mark.parametrize("output", ["scored.csv", "scored.parquet"])
def test_score_gives_each_record_its_score_and_first_cause(densketch, people, output):
    Path("new.csv").write_text("cause,age\na,40\nb,4000\nz,40\n")
    assert densketch("score", "new.csv", "--sketch", "people.sketch", "-o", output).code == 0
    scored = (pd.read_csv if output.endswith("csv") else pd.read_parquet)(output)
    assert list(scored) == ["age", "cause", "anomaly_score", "cause_", "cause_share"]
    assert (scored.anomaly_score > 2).tolist() == [False, True, True]
    assert scored.cause_[1:].tolist() == ["age", "cause"]


def test_a_novel_sample_leaves_out_the_lone_record(densketch, people):
    def oldest(*flags):
        drawn = densketch("sample", "--sketch", "people.sketch", "-n", "3000", *flags)
        return pd.read_csv(io.StringIO(drawn.out)).age.max()

    assert (oldest(), oldest("--novel")) == (117, 69)
