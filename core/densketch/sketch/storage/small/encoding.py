"""Spending a budget: first on the grid, then on totals as fine as a share of it buys, then on bins."""

from __future__ import annotations

import numpy as np

from densketch.errors import InputError
from densketch.sketch.configuration import Configuration
from densketch.sketch.counting.contents import Contents
from densketch.sketch.counting.histogram import distinct_entries
from densketch.sketch.grids.quantile.quantile_grid import MAX_PRODUCT_COLUMNS, QuantileGrid
from densketch.sketch.storage.frame import Kind, seal
from densketch.sketch.storage.small.alphabets import GroupedBins, ListedBins
from densketch.sketch.storage.small.axes import write_configuration
from densketch.sketch.storage.small.ladder import COARSEST
from densketch.sketch.storage.small.roughness import write_roughness
from densketch.sketch.storage.small.table import MOST_VALUES
from densketch.sketch.storage.small.thinning import Kept
from densketch.sketch.storage.small.totals import write_totals
from densketch.sketch.storage.stored_configuration import format_version
from densketch.sketch.storage.stored_sketch import encode_sketch

_TOTALS_SHARE = 0.15  # of what the grid leaves: more buys KS distance and covariance with the joint's detail
_BYTES_A_VALUE = 0.4  # a first guess
# Each try encodes all the bins again, to leave less of the budget unused.
_TRIES = 8
_FULL_ENOUGH = 0.985


def encode_small(config: Configuration, contents: Contents, max_bytes: int) -> bytes:
    """At most `max_bytes`, or an InputError that names the least budget that would do."""
    if not contents.n:
        payload = write_configuration(config).SerializeToString()
        return _within(seal(Kind.SMALL, payload, format_version(config)), config, contents, max_bytes)
    packer = _Packer(config, contents, max_bytes)
    least = _within(packer.least(), config, contents, max_bytes)
    return packer.best(spare=max_bytes - len(least)) or least


def _within(blob: bytes, config: Configuration, contents: Contents, max_bytes: int) -> bytes:
    if len(blob) > max_bytes:
        least = min(len(blob), len(seal(Kind.FULL, encode_sketch(config, contents, bare=False))))
        raise InputError(
            f"max_bytes={max_bytes} is too small for this sketch: the least that would do is {least}"
        )
    return blob


class _Packer:
    def __init__(self, config: Configuration, contents: Contents, max_bytes: int) -> None:
        self._message = message = write_configuration(config)
        self._version, config = format_version(config), config.counted
        self._config, self._contents, self._max_bytes = config, contents, max_bytes
        weights = distinct_entries(config, contents).weights
        self._grid_bytes = message.ByteSize()
        message.n, message.randomness = contents.n, contents.randomness
        message.weight, message.captured = int(weights.sum()), int(weights[: len(contents.heap)].sum())
        write_roughness(contents, message)
        phase = np.random.default_rng([contents.randomness, contents.n]).random()
        source = GroupedBins if isinstance(config.grid, QuantileGrid) else ListedBins
        self._source = source(config, contents, phase)
        self._most_bins = min(config.heap_size + config.tail_size, MOST_VALUES // config.grid.dim)

    def least(self) -> bytes:
        """The coarsest totals and one bin, which on a QuantileGrid covers everything."""
        self._set_totals(COARSEST)
        return self._sealed(self._source.thinner(np.inf).one(), np.inf)

    def best(self, spare: int) -> bytes | None:
        coarsest = self._message.totals.ByteSize()
        allowed = min(_TOTALS_SHARE * (self._max_bytes - self._grid_bytes), coarsest + spare / 2)
        for coarseness in range(COARSEST + 1):
            self._set_totals(coarseness)
            if self._message.totals.ByteSize() <= allowed:
                break
        room = spare + coarsest - self._message.totals.ByteSize()
        load = max(room / (_BYTES_A_VALUE * self._config.grid.dim), 1)
        # Rounding weights much more finely than they were sampled would buy nothing.
        cost, unit = self._source.cost_for(load), max(float(np.quantile(self._source.weights, 0.25)), 1)
        blob, complete = self._filled(cost, unit, load, room)
        # Room that is left buys finer runs, and then finer weights.
        costs = [c for c in (cost / 3, cost / 10, cost / 50) if c > self._source.finest_cost]
        steps = [(c, unit) for c in ([*costs, 0.0] if cost > self._source.finest_cost else [])]
        steps += [(0.0, u) for u in sorted({max(unit / 8, 1), 1.0}, reverse=True) if u < unit]
        for cost, unit in steps:
            if not complete or blob is None:
                break
            much_left = self._max_bytes - len(blob) > 0.15 * room
            finer, complete = self._filled(cost, unit, np.inf, room, thin=much_left)
            blob = finer or blob
        return blob

    def _filled(
        self, cost: float, least_unit: float, load: float, room: int, thin: bool = True
    ) -> tuple[bytes | None, bool]:
        """The fullest blob found at this resolution, and whether it needed no thinning."""
        thinner, best = self._source.thinner(cost), None
        fits, too_much = 0.0, np.inf
        for _ in range(_TRIES if thin else 1):
            unit = thinner.unit_for(load, least_unit)
            kept, load = thinner.kept(unit), thinner.load(unit)
            count = len(kept.multiples)
            if count > self._most_bins:
                too_much, load = load, load * self._most_bins / count * _FULL_ENOUGH
                continue
            blob = self._sealed(kept if count else thinner.one(), cost)
            used = max(len(blob) - self._max_bytes + room, 1)
            if used > room:
                too_much = load
            else:
                best, fits = blob, load
                if unit == least_unit or used >= _FULL_ENOUGH * room or count >= 0.95 * self._most_bins:
                    return best, unit == least_unit
            # The more sorted rows there are, the less each costs.
            ratio = room * (1 + _FULL_ENOUGH) / 2 / used
            load *= ratio * float(np.sqrt(np.sqrt(np.sqrt(ratio))))
            if not fits < load < too_much:
                load = (fits + too_much) / 2 if too_much < np.inf else 2 * fits
        return best, False

    def _set_totals(self, coarseness: int) -> None:
        contents = self._contents
        grid = self._config.grid
        # Even the coarsest totals of a wide table can take most of a budget.
        levelled = (
            coarseness == COARSEST and grid.dim > MAX_PRODUCT_COLUMNS and isinstance(grid, QuantileGrid)
        )
        self._message.totals.CopyFrom(
            write_totals(grid, contents.marginals, contents.n, coarseness, levelled)
        )

    def _sealed(self, kept: Kept, cost: float) -> bytes:
        self._message.bins.CopyFrom(self._source.written(kept, cost))
        payload = self._message.SerializeToString(deterministic=True)
        return seal(Kind.SMALL, payload, self._version)
