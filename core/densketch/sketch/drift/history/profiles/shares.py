"""Named shares of a window: categories, broken rules, rejected records, and whatever else a caller counts."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from numbers import Real
from typing import NamedTuple

import numpy as np

from densketch.errors import InputError
from densketch.sketch.kernels.arrays import Floats, Integers

RISING_KINDS = ("rejected", "rule")  # a fall in these is no finding


@dataclass(frozen=True)
class Shares:
    """How many of `total` records had each (field, label). Findings about them are of this `kind`.

    A field's labels exclude one another. A key that is left out counts 0, whereas a window without any
    Shares of a kind says nothing about it.
    """

    kind: str
    counts: Mapping[tuple[str, str], float]
    total: float

    def __post_init__(self) -> None:
        if not isinstance(self.kind, str) or not isinstance(self.counts, Mapping):
            raise InputError("Shares takes a kind, counts by (field, label), and a total")
        if not isinstance(self.total, Real) or not 0 <= float(self.total) < np.inf:
            raise InputError(f"the total of the {self.kind} shares must be a count, not {self.total!r}")
        for key, count in self.counts.items():
            if not isinstance(key, tuple) or [isinstance(part, str) for part in key] != [True, True]:
                raise InputError(f"a key of the {self.kind} shares must be (field, label), not {key!r}")
            if not isinstance(count, Real) or not 0 <= float(count) <= self.total:
                raise InputError(f"the {self.kind} count of {key} must be 0 to {self.total}, not {count!r}")


class Group(NamedTuple):
    """The labels of one field, which are judged together."""

    kind: str
    field: str
    sketched: bool  # read from the sketch, and so of a column


@dataclass(frozen=True, eq=False)
class Tally:
    """All the shares of a window. Each key also has a number, so that windows are lined up at once."""

    keys: tuple[tuple[Group, str], ...]
    numbers: Integers
    shares: Floats
    totals: dict[tuple[str, bool], float]  # by kind, and whether sketched

    @classmethod
    def of(cls, sketched: Sequence[Shares], given: Iterable[Shares]) -> "Tally":
        found, totals = {}, {}
        for own, parts in ((True, sketched), (False, given)):
            for part in parts:
                if not isinstance(part, Shares) or (part.kind, own) in totals:
                    raise InputError("shares must be a sequence of Shares, each of another kind")
                totals[part.kind, own] = float(part.total)
                for (field, label), count in part.counts.items():
                    if count:
                        found[Group(part.kind, field, own), label] = count / part.total
        keys = tuple(sorted(found))
        numbers = np.array([_number(key) for key in keys], dtype=np.int64)
        return cls(keys, numbers, np.array([found[key] for key in keys], dtype=np.float64), totals)


@dataclass(frozen=True, eq=False)
class ShareTable:
    """The tallies of some windows side by side, with the keys in order of group."""

    groups: list[Group]
    starts: Integers  # [groups + 1] into the labels
    labels: list[str]
    shares: Floats  # [windows, labels]
    totals: Floats  # [windows, groups]; NaN where a window did not count that kind

    @classmethod
    def of(cls, tallies: Sequence[Tally]) -> "ShareTable":
        sizes = [len(tally.keys) for tally in tallies]
        window = np.repeat(np.arange(len(tallies)), sizes)
        numbers = np.concatenate([tally.numbers for tally in tallies])
        _, firsts, key_of = np.unique(numbers, return_index=True, return_inverse=True)
        offsets = np.cumsum([0, *sizes])[window[firsts]]
        keys = [tallies[at].keys[i] for at, i in zip(window[firsts].tolist(), firsts - offsets, strict=True)]
        order = sorted(range(len(keys)), key=keys.__getitem__)
        shares = np.zeros((len(tallies), len(keys)))
        shares[window, key_of] = np.concatenate([tally.shares for tally in tallies])
        starts: dict[Group, int] = {}
        for place, at in enumerate(order):
            starts.setdefault(keys[at][0], place)
        sources = [(group.kind, group.sketched) for group in starts]
        totals = {
            source: [tally.totals.get(source) or np.nan for tally in tallies] for source in set(sources)
        }
        return cls(
            list(starts),
            np.array([*starts.values(), len(keys)]),
            [keys[at][1] for at in order],
            shares[:, order],
            np.array([totals[source] for source in sources]).reshape(len(starts), len(tallies)).T,
        )

    def gaps(self) -> tuple[Floats, Floats]:
        """From the first window to the others, by group: the greatest change of a share, and what is new.

        New is the greatest share of a label that the other window lacks. It is a measure of its own, as it
        is steady at 0 where the mix of the known labels is not.
        """
        firsts = self.starts[:-1]
        changes, whole = angle(self.shares), angle(np.add.reduceat(self.shares, firsts, axis=1))
        greatest = np.maximum.reduceat(np.abs(changes[0] - changes[1:]), firsts, axis=1)
        rise = whole[0] - whole[1:]
        rising = np.array([group.kind in RISING_KINDS for group in self.groups])
        new = angle(np.maximum.reduceat(self.shares[0] * (self.shares[1:] == 0), firsts, axis=1))
        return np.where(rising, rise.clip(min=0), np.maximum(greatest, np.abs(rise))), new


def angle(shares: Floats) -> Floats:
    """The scale on which every share of n records has the same variance, 1 / 4n."""
    return np.asarray(np.arcsin(np.sqrt(np.clip(shares, 0, 1))))


@lru_cache(maxsize=8192)
def _number(key: tuple[Group, str]) -> int:
    digest = hashlib.blake2b(ascii(key).encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little", signed=True)
