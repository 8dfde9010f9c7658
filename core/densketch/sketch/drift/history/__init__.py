"""Has this stream looked like this before, and if not, what changed?

Start at `history.py`. A window is kept as one of `profiles/`. `measures` says how far it is from its
`precedents`, `limits` how far is too far, and `learning` joins the two. `telling/` makes the `findings`.
"""

from densketch.sketch.drift.history.findings import Finding, Verdict
from densketch.sketch.drift.history.history import History
from densketch.sketch.drift.history.lessons import LEARNING_WINDOWS
from densketch.sketch.drift.history.profiles.profile import Profile
from densketch.sketch.drift.history.profiles.shares import Shares

__all__ = ["LEARNING_WINDOWS", "Finding", "History", "Profile", "Shares", "Verdict"]
