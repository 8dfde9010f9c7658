"""A made-up plant whose three machines each give a Gaussian cloud of readings, and the ways it drifts."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

COLUMNS = ("temperature", "pressure", "vibration", "power")
SEGMENT_FIELD = "machine"
_MACHINES = np.array(["press", "kiln", "pump"])
_SHARES = (0.5, 0.3, 0.2)
_MEANS = np.array([[62.0, 5.0, 2.0, 40.0], [84.0, 7.5, 1.2, 75.0], [44.0, 8.0, 3.1, 22.0]])
_SPREADS = np.array([[7.0, 0.9, 0.35, 5.0], [5.0, 0.7, 0.2, 7.0], [4.0, 0.6, 0.4, 3.0]])


@dataclass(frozen=True)
class Act:
    """`correlation` is between temperature and pressure; `shaking` moves vibration, in deviations."""

    story: str
    windows: int
    correlation: float = 0.9
    shaking: float = 0.0


CALM = Act("calm: the stream is like its reference", 2)
FLIPPED = Act(
    "pressure now FALLS with temperature; no one column has changed, so only the joint score sees it",
    4,
    correlation=-0.9,
)
SHAKING = Act("vibration has risen, which its own KS distance shows too", 3, shaking=1.5)
PROGRAMME = (CALM, FLIPPED, CALM, SHAKING)


def act_of(window: int) -> Act:
    """The act that plays in a window, counted from the first live one. The programme repeats."""
    timeline = [act for act in PROGRAMME for _ in range(act.windows)]
    return timeline[window % len(timeline)]


def readings(act: Act, count: int, rng: np.random.Generator) -> tuple[NDArray[np.float64], NDArray[np.str_]]:
    """Rows, and the machine of each."""
    machine = rng.choice(len(_MACHINES), count, p=_SHARES)
    scores = rng.standard_normal((count, len(COLUMNS)))
    # Whatever the correlation, this leaves pressure a standard normal.
    scores[:, 1] = act.correlation * scores[:, 0] + np.sqrt(1 - act.correlation**2) * scores[:, 1]
    scores[:, 2] += act.shaking
    return _MEANS[machine] + _SPREADS[machine] * scores, _MACHINES[machine]
