"""All the columns, one after another. Those that `where` constrains come first, so the rest follow them."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from densketch.sketch.grids.quantile.fitting import fixes
from densketch.sketch.inputs.conditions import Box
from densketch.sketch.kernels.arrays import Floats
from densketch.sketch.novel.conditional import Conditional
from densketch.sketch.novel.crowds import Crowds
from densketch.sketch.novel.predictors import described

_MOST_PREDICTORS = 16
_MOST_FIXING = 4  # texts that are tried
_LEAST_CODES = 10  # a tree keeps fewer apart by itself
_ROWS_FOR_TIES = 4000
_OUTPUTS_FOR_TIES = [0, 1, -1]


class Chain:
    """Every order is fitted to all the stand-ins, so a narrow `where` gets no model of its few rows."""

    def __init__(self, crowds: Sequence[Crowds], hidden_from: dict[int, list[int]]) -> None:
        """`hidden_from` lists, for some columns, others that they must not be predicted from."""
        self._crowds, self._hidden_from = crowds, hidden_from
        self._table = np.array([column.values[column.place] for column in crowds])
        self._ties = _ties(crowds, self._table[:, :_ROWS_FOR_TIES])
        self._plain: list[Conditional] = []
        self._plain = self._fitted([])
        self._latest: tuple[list[int], list[Conditional]] = [], self._plain

    def draw(self, count: int, rng: np.random.Generator, box: Box | None = None) -> Floats:
        """[rows, columns]: `count` rows, less those that turn out not to meet the conditions."""
        first = [] if box is None else box.columns.tolist()
        latest = self._latest if first else ([], self._plain)
        if latest[0] != first:
            self._latest = latest = first, self._fitted(first)
        table = np.zeros((len(self._crowds), count))
        for link in latest[1]:
            if box is not None and link.column in first:
                kept, values = link.draw_inside(table, box, rng)
                table = table.compress(kept, axis=1)
                table[link.column] = values
            else:
                table[link.column] = link.draw(table, rng)
        return table.T

    def _fitted(self, first: list[int]) -> list[Conditional]:
        order = np.array([*first, *(at for at in range(len(self._crowds)) if at not in first)])
        links = []
        for done, column in enumerate(order.tolist()):
            earlier = np.setdiff1d(order[:done], self._hidden_from.get(column, []))
            closest = np.argsort(-self._ties[column, earlier], kind="stable")[:_MOST_PREDICTORS]
            chosen = sorted(self._fixing(column, earlier[closest].tolist()) or earlier[closest].tolist())
            if self._plain and self._plain[column].chosen == chosen:
                links.append(self._plain[column])
            else:
                links.append(Conditional(column, chosen, self._crowds, self._table))
        return links

    def _fixing(self, column: int, closest: list[int]) -> tuple[int, ...]:
        """One or two texts that fix the column, as a route does its length. More predictors would blur it."""
        texts = [at for at in closest if self._crowds[at].text][:_MOST_FIXING]
        for some in (*combinations(texts, 1), *combinations(texts, 2)):
            codes = np.nan_to_num(self._table[list(some)], nan=-1)
            if fixes(codes[0] * (codes[-1].max() + 2) + codes[-1], self._table[column], _LEAST_CODES):
                return some
        return ()


def _ties(crowds: Sequence[Crowds], table: Floats) -> Floats:
    """[columns, columns]: how closely each pair is related, from the correlations of their outputs."""
    outputs = np.array(
        [described(v, c.text)[:, _OUTPUTS_FOR_TIES] for v, c in zip(table, crowds, strict=True)]
    ).T
    outputs = outputs - outputs.mean(axis=1, keepdims=True)
    outputs /= np.linalg.norm(outputs, axis=1, keepdims=True) + 1e-2
    return np.asarray(sum((one.T @ other) ** 2 for one in outputs for other in outputs))
