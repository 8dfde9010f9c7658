"""Which texts of one field are frequent enough to be kept. A rare one may be someone's name.

Each sighting earns a text a credit, and all lose one for every hundred texts seen, so only those with more
than 1% can gain. Until it has enough, a text is a *candidate*, known by a short hash alone. Candidates that
find no room cost the others a credit, as in the summary of Misra and Gries.
"""

import zlib
from dataclasses import dataclass
from typing import Any

from densketch.v1 import fields_pb2

_CREDIT_TO_KEEP = 10
_MOST_CREDIT = 40
_TEXTS_A_CREDIT = 100
_MOST_CANDIDATES = 24
_HASH_MASK = 2**20 - 1


@dataclass(slots=True)
class _Candidate:
    credit: int
    window: int
    weight: int


class Texts:
    """`frequent` holds the credit of each text that is kept. The caller adds to it, through `keep`."""

    def __init__(self, stored: fields_pb2.FieldBook.Field) -> None:
        self.frequent = dict(stored.frequent)
        self._seen = stored.texts_seen
        self._candidates = {
            each.hash: _Candidate(each.credit, each.window, each.weight) for each in stored.candidates
        }

    def note(self, text: str, window: int, weight: int) -> int:
        """0 for a rare text. One that has just become frequent gives all of its weight in this window."""
        self._seen += 1
        if self._seen == _TEXTS_A_CREDIT:
            self._seen = 0
            self.frequent = {each: credit - 1 for each, credit in self.frequent.items() if credit > 1}
            self._charge_candidates()
        if credit := self.frequent.get(text):
            self.frequent[text] = credit + (credit < _MOST_CREDIT)
            return weight
        key = zlib.crc32(text.encode(errors="surrogatepass")) & _HASH_MASK
        if (candidate := self._candidates.get(key)) is None:
            if len(self._candidates) < _MOST_CANDIDATES:
                self._candidates[key] = _Candidate(1, window, weight)
            else:
                self._charge_candidates()
            return 0
        candidate.credit += 1
        candidate.weight = weight + (candidate.weight if candidate.window == window else 0)
        candidate.window = window
        return self._candidates.pop(key).weight if candidate.credit == _CREDIT_TO_KEEP else 0

    def keep(self, text: str) -> None:
        self.frequent[text] = _MOST_CREDIT

    def _charge_candidates(self) -> None:
        self._candidates = {key: each for key, each in self._candidates.items() if each.credit > 1}
        for each in self._candidates.values():
            each.credit -= 1

    def as_fields(self) -> dict[str, Any]:
        """Under the names that a stored field has for them."""
        candidates = [
            {"hash": key, "credit": each.credit, "window": each.window, "weight": each.weight}
            for key, each in sorted(self._candidates.items())
        ]
        return {"frequent": self.frequent, "texts_seen": self._seen, "candidates": candidates}
