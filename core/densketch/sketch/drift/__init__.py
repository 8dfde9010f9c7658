"""Whether two sketches describe the same distribution: column by column, and in how columns go together.

Start at `comparison.py`.
"""

from densketch.sketch.drift.comparison import ColumnDrift, Drift, JointChange, compare

__all__ = ["ColumnDrift", "Drift", "JointChange", "compare"]
