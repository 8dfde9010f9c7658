"""Open text columns in sketches that learnt their categories apart.

Categories are only ever appended. The sketches of one stream share a list, so the shorter is a prefix of
the longer and their codes agree. Files and edge sketches each make their own, and are renumbered to meet.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from densketch.errors import MismatchError
from densketch.sketch.configuration import Configuration
from densketch.sketch.counting.contents import Contents, Entries
from densketch.sketch.counting.tail import pooled_weights
from densketch.sketch.inputs.columns import Column
from densketch.sketch.kernels.arrays import Integers
from densketch.sketch.kernels.hashing import hash_keys
from densketch.sketch.marginals.totals import Marginals

_fingerprints: WeakKeyDictionary[Configuration, dict[tuple[int, ...], bytes]] = WeakKeyDictionary()


def extended(config: Configuration, columns: tuple[Column, ...]) -> Configuration:
    """The configuration with the longer of each two lists of categories."""
    if columns is config.columns:
        return config
    config.check_compatible(replace(config, columns=columns))
    longer = list(config.columns or ())
    for at in config.open_columns:
        if not _agree(longer[at], columns[at]):
            raise MismatchError(f"the categories of column {columns[at].name!r} begin differently")
        longer[at] = max(longer[at], columns[at], key=_count)
    return _with_columns(config, longer)


def in_common(
    config: Configuration, parts: Sequence[tuple[Configuration, Contents]]
) -> tuple[Configuration, list[Contents]]:
    """`config` with the categories of all the parts, and their contents in its codes."""
    columns, renumbered = list(config.columns or ()), []
    for theirs, contents in parts:
        codes = {}
        for at in config.open_columns:
            column = (theirs.columns or columns)[at]
            if _agree(columns[at], column):
                columns[at] = max(columns[at], column, key=_count)
                continue
            names = column.categories or ()
            columns[at] = columns[at].with_names(names)
            codes[at] = np.append(columns[at].encode(names), _count(columns[at])).astype(np.int64)
        renumbered.append(_renumbered(config, contents, codes) if codes and contents.n else contents)
    return _with_columns(config, columns), renumbered


def name_counts(config: Configuration) -> list[int]:
    return [_count(column) for column in config.columns or () if column.limit]


def earlier_fingerprint(config: Configuration, counts: tuple[int, ...]) -> bytes:
    """The fingerprint that the configuration had when its open columns had so many categories."""
    known = _fingerprints.setdefault(config, {})
    if counts not in known:
        columns = list(config.columns or ())
        for at, count in zip(config.open_columns, counts, strict=False):
            columns[at] = replace(columns[at], categories=(columns[at].categories or ())[:count])
        known[counts] = _with_columns(config, columns).fingerprint
    return known[counts]


def _count(column: Column) -> int:
    return len(column.categories or ())


def _agree(ours: Column, theirs: Column) -> bool:
    shared = min(_count(ours), _count(theirs))
    return ours is theirs or (ours.categories or ())[:shared] == (theirs.categories or ())[:shared]


def _with_columns(config: Configuration, columns: Sequence[Column]) -> Configuration:
    is_same = all(new is old for new, old in zip(columns, config.columns or (), strict=True))
    return config if is_same else replace(config, columns=tuple(columns))


def _renumbered(config: Configuration, contents: Contents, codes: Mapping[int, Integers]) -> Contents:
    """The counters were hashed by the old codes, so they go, and the tail stands in for them."""
    old = contents.marginals
    config = config if old.size == config.grid.cell_starts[-1] else config.counted
    grid = config.grid
    counts, minimum, maximum = old.counts.copy(), old.minimum.copy(), old.maximum.copy()
    heap, tail = (grid.unpack(entries.keys).copy() for entries in (contents.heap, contents.tail))
    for at, new_codes in codes.items():
        # Cell and run k + 1 are those of code k. Codes without a name all stand for (other).
        cells = counts[grid.cell_starts[at] : grid.cell_starts[at + 1]]
        places = np.arange(len(cells))
        places[1:-2] = 1 + new_codes[np.minimum(places[:-3], len(new_codes) - 1)]
        moved = np.zeros_like(cells)
        np.add.at(moved, places, cells)
        cells[:] = moved
        if len(held := np.flatnonzero(cells[1:-2])):
            minimum[at], maximum[at] = held[0], held[-1]
        heap[:, at], tail[:, at] = places[heap[:, at]], places[tail[:, at]]
    keys, steps = grid.pack(heap), old.steps.copy()
    steps[list(codes)] = 1
    weights = pooled_weights(hash_keys(keys, config.salts), contents.heap.weights)
    return replace(
        contents,
        heap=Entries(keys, weights).taken(np.flatnonzero(weights)),
        tail=Entries(grid.pack(tail), contents.tail.weights),
        marginals=Marginals(counts, old.sums, minimum, maximum, old.fractional, old.products, steps),
        residual=None,
        has_counters=contents.has_counters and contents.residual is None,
    )
