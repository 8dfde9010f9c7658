"""Has this stream looked like this before, and if not, what changed?

Start at `history.py`. A window becomes a `profile`; `measures` says how far it is from earlier ones, and
`learning` how far is too far; `explaining` and `slices` put that into `findings`.
"""

from densketch.sketch.drift.history.findings import Finding, Verdict
from densketch.sketch.drift.history.history import History
from densketch.sketch.drift.history.learning import LEARNING_WINDOWS
from densketch.sketch.drift.history.profile import Profile
from densketch.sketch.drift.history.shares import Shares

__all__ = ["LEARNING_WINDOWS", "Finding", "History", "Profile", "Shares", "Verdict"]
