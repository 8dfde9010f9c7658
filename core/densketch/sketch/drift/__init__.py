"""Two verdicts on a window: whether it differs from a reference, and whether it is unusual for its stream.

Start at `comparison.py` for the first, and in `history/` for the second.
"""

from densketch.sketch.drift.comparison import ColumnDrift, Drift, JointChange, compare
from densketch.sketch.drift.history import LEARNING_WINDOWS, Finding, History, Profile, Shares, Verdict

__all__ = [
    "LEARNING_WINDOWS",
    "ColumnDrift",
    "Drift",
    "Finding",
    "History",
    "JointChange",
    "Profile",
    "Shares",
    "Verdict",
    "compare",
]
