"""A regression tree with several outputs, whose every leaf holds a crowd of rows."""

import numpy as np

from densketch.sketch.kernels.arrays import Array, Flags, Floats, Integers
from densketch.sketch.kernels.compiled import hot_kernel

LEAST_LEAF = 45  # larger leaves tell less of who was in the data, and less of the data
OUTPUTS = 8
_FEATURE, _LEFT, _START, _STOP = range(4)  # a node; the right child follows the left, and a leaf has _LEFT 0


class Tree:
    """Leaf `i` holds the rows `members[starts[i] : starts[i + 1]]`."""

    def __init__(self, features: Floats, outputs: Array) -> None:
        """`features` is [features, rows], without NaN, and `outputs` is float32 [rows, OUTPUTS]."""
        count = len(outputs)
        orders = np.argsort(features, axis=1)
        nodes = np.zeros((2 * (count // LEAST_LEAF) + 1, 4), np.int64)
        self._thresholds = np.zeros(len(nodes))
        scratch = np.empty(count, np.int64), np.empty(count, np.bool_), np.empty((2, OUTPUTS), np.float32)
        self._nodes = nodes = nodes[: _grow(features, outputs, orders, nodes, self._thresholds, *scratch)]
        leaves = np.flatnonzero(nodes[:, _LEFT] == 0)
        leaves = leaves[np.argsort(nodes[leaves, _START])]
        self.members: Integers = orders[0].copy()
        self.starts: Integers = np.append(nodes[leaves, _START], count)
        nodes[leaves, _FEATURE] = np.arange(len(leaves))

    def leaves(self, features: Floats) -> Integers:
        found = np.empty(features.shape[1], np.int64)
        _descend(features, self._nodes, self._thresholds, found)
        return found


@hot_kernel
def _grow(
    features: Floats,
    outputs: Array,
    orders: Integers,
    nodes: Integers,
    thresholds: Floats,
    spare: Integers,
    goes_left: Flags,
    sums: Array,
) -> int:
    """`orders` [features, rows] lists each node's rows in the order of each feature. Gives the node count."""
    nodes[0, _STOP], node, count = len(outputs), -1, 1
    mean, left = sums[0], sums[1]
    while node + 1 < count:
        node += 1
        start, stop = nodes[node, _START], nodes[node, _STOP]
        if stop - start < 2 * LEAST_LEAF:
            continue
        for k in range(OUTPUTS):
            total = 0.0
            for i in range(start, stop):
                total += outputs[orders[0, i], k]
            mean[k] = total / (stop - start)
        best, chosen, cut = 1e-6, -1, 0
        for feature in range(len(features)):
            order, values = orders[feature], features[feature]
            for k in range(OUTPUTS):
                left[k] = 0
            for i in range(start, stop - LEAST_LEAF):
                row, size = order[i], i + 1 - start
                for k in range(OUTPUTS):
                    left[k] += outputs[row, k] - mean[k]
                if size >= LEAST_LEAF and values[row] < values[order[i + 1]]:
                    gain = np.float32(0)
                    for k in range(OUTPUTS):
                        gain += left[k] * left[k]
                    if gain > best * (size * (stop - i - 1)):
                        best, chosen, cut = gain / (size * (stop - i - 1)), feature, i + 1
        if chosen < 0:
            continue
        below, above = features[chosen, orders[chosen, cut - 1]], features[chosen, orders[chosen, cut]]
        thresholds[node] = below / 2 + above / 2
        nodes[node, _FEATURE], nodes[node, _LEFT] = chosen, count
        nodes[count, _START], nodes[count, _STOP] = start, cut
        nodes[count + 1, _START], nodes[count + 1, _STOP] = cut, stop
        count += 2
        for i in range(start, stop):
            goes_left[orders[chosen, i]] = i < cut
        for order in orders:
            lefts, rights = start, cut
            for i in range(start, stop):
                side = goes_left[order[i]]
                spare[lefts if side else rights] = order[i]
                lefts, rights = lefts + side, rights + 1 - side
            for i in range(start, stop):
                order[i] = spare[i]
    return count


@hot_kernel
def _descend(features: Floats, nodes: Integers, thresholds: Floats, found: Integers) -> None:
    for row in range(len(found)):
        node = 0
        while nodes[node, _LEFT]:
            node = nodes[node, _LEFT] + (features[nodes[node, _FEATURE], row] > thresholds[node])
        found[row] = nodes[node, _FEATURE]
