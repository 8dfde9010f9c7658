"""A made-up plant whose three machines each give a Gaussian cloud of readings, with incidents."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

COLUMNS = ("temperature", "pressure", "vibration", "power")
SEGMENT_FIELD = "machine"
_MACHINES = np.array(["press", "kiln", "pump"])
_SHARES = (0.5, 0.3, 0.2)
_MEANS = np.array([[62.0, 5.0, 2.0, 40.0], [84.0, 7.5, 1.2, 75.0], [44.0, 8.0, 3.1, 22.0]])
_SPREADS = np.array([[7.0, 0.9, 0.35, 5.0], [5.0, 0.7, 0.2, 7.0], [4.0, 0.6, 0.4, 3.0]])
# Work rises and falls over this many windows, and with it the number of readings and the power drawn.
SHIFT_WINDOWS = 12
_VOLUME_SWING = 0.5
_POWER_SWING = 0.8
_RECORDS_A_WINDOW = 5000


@dataclass(frozen=True)
class Act:
    """`correlation` is between temperature and pressure; `shaking` moves vibration, in deviations.

    `dropout` is the share of pressure readings that are lost.
    """

    story: str
    windows: int
    correlation: float = 0.9
    shaking: float = 0.0
    dropout: float = 0.0


CALM = Act("calm: volume and power rise and fall with the shifts, which is drift but nothing unusual", 8)
FLIPPED = Act(
    "incident: pressure now FALLS with temperature, though each alone is as ever", 5, correlation=-0.9
)
SHAKING = Act("incident: vibration has risen", 4, shaking=2.0)
DROPOUT = Act("incident: the pressure sensors lose 4 readings in 10", 4, dropout=0.4)
PROGRAMME = (replace(CALM, windows=4), FLIPPED, CALM, SHAKING, CALM, DROPOUT, CALM)


def act_of(window: int) -> Act:
    """The act that plays in a window, counted from the first live one. The programme repeats."""
    timeline = [act for act in PROGRAMME for _ in range(act.windows)]
    return timeline[window % len(timeline)]


def workload(window: int) -> float:
    """From -1 to 1."""
    return math.sin(2 * math.pi * (window % SHIFT_WINDOWS) / SHIFT_WINDOWS)


def volume(load: float) -> float:
    """The records of a whole window."""
    return _RECORDS_A_WINDOW * (1 + _VOLUME_SWING * load)


def readings(
    act: Act, count: int, rng: np.random.Generator, load: float = 0.0
) -> tuple[NDArray[np.float64], NDArray[np.str_]]:
    """Rows, and the machine of each."""
    machine = rng.choice(len(_MACHINES), count, p=_SHARES)
    scores = rng.standard_normal((count, len(COLUMNS)))
    # Whatever the correlation, this leaves pressure a standard normal.
    scores[:, 1] = act.correlation * scores[:, 0] + np.sqrt(1 - act.correlation**2) * scores[:, 1]
    scores[:, 2] += act.shaking
    scores[:, 3] += _POWER_SWING * load
    scores[rng.random(count) < act.dropout, 1] = np.nan
    return _MEANS[machine] + _SPREADS[machine] * scores, _MACHINES[machine]
