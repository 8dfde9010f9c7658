"""Two ways to measure how far a point is from the others: from its neighbours, and from the bulk."""

import numpy as np

from densketch.sketch.kernels.arrays import Array, Flags, Floats
from densketch.sketch.kernels.compiled import hot_kernel

_GROUPS, _GROUP_SIZE = 16, 32
_NEAREST = 3
_BLAMING = 5
_MOST_AXES = 31
_TILE = 128  # points whose distances to every reference stay in the cache
_ROUNDING = 4e-6  # of float32 sums, so that equal points are at no distance

_BULK = 0.75
_TRIMMINGS = 4
_RIDGE = 0.01
_MOST_BULK_AXES = 64


class Neighbours:
    """Reference points in random groups. The nearest of each group takes one product and one minimum to find.

    The closest few of those tell a lone point. The mean of all tells a point in a small, distant cluster too.
    """

    def __init__(self, points: Array) -> None:
        self._groups = min(_GROUPS, len(points))
        self._points = points[: min(len(points) // self._groups, _GROUP_SIZE) * self._groups]
        self._mean = np.median(self._points, axis=0)
        self._axes = _main_axes(points - self._mean, _MOST_AXES)
        placed, squares = self._placed(self._points)
        self._terms = np.column_stack([-2 * placed[:, :-1], squares])[: len(self._points)]

    def distances(self, points: Array) -> tuple[Array, Array]:
        """The mean distance to the nearest few, and to the nearest of every group."""
        placed, squares = self._placed(points)
        squares *= 1 - _ROUNDING
        distances = np.empty((2, len(placed)), np.float32)
        products, scratch = (
            np.empty((len(self._terms), _TILE), np.float32),
            np.empty((_NEAREST + 1, _TILE), np.float32),
        )
        for start in range(0, len(placed), _TILE):
            np.matmul(self._terms, placed[start : start + _TILE].T, out=products)
            _summarise(products.reshape(-1, self._groups * _TILE), squares, start, scratch, distances)
        return distances[0, : len(points)], distances[1, : len(points)]

    def blame(self, points: Array) -> Array:
        """[points, features]: the squared difference that is typical of the nearest few."""
        few = min(_BLAMING, len(self._points))
        nearest = np.argpartition(self._placed(points)[0][: len(points)] @ self._terms.T, few - 1, axis=1)[
            :, :few
        ]
        return np.asarray(np.median(np.abs(self._points[nearest] - points[:, None]), axis=1) ** 2)

    def _placed(self, points: Array) -> tuple[Array, Array]:
        """Whole tiles of points along the main axes, each followed by 1, and their squared lengths."""
        centred = points - self._mean
        along = centred if self._axes is None else centred @ self._axes
        placed = np.ones((len(points) + -len(points) % _TILE, along.shape[1] + 1), np.float32)
        squares = np.zeros(len(placed), np.float32)
        placed[: len(points), :-1], squares[: len(points)] = along, _squares(centred)
        return placed, squares


@hot_kernel
def _summarise(products: Array, squares: Array, start: int, scratch: Array, out: Array) -> None:
    """`products` is [members, groups * _TILE]: squared distances less `squares`. Inner loops vectorise."""
    least, members = products[0], len(products)
    for member in range(1, members, 2):
        one, other = products[member], products[min(member + 1, members - 1)]
        for i in range(len(least)):
            lesser = one[i] if one[i] < other[i] else other[i]
            least[i] = lesser if lesser < least[i] else least[i]
    total, own, tile = scratch[_NEAREST], squares[start:], scratch.shape[1]
    groups = len(least) // tile
    for point in range(tile):
        total[point] = 0
        for place in range(_NEAREST):
            scratch[place, point] = np.inf
    for group in range(groups):
        nearest = least[group * tile :]
        for point in range(tile):
            square = nearest[point] + own[point]
            nearest[point] = np.sqrt(square if square > 0 else np.float32(0))
            total[point] += nearest[point]
        for place in range(_NEAREST):  # A step of insertion sort.
            kept = scratch[place]
            for point in range(tile):
                old, new = kept[point], nearest[point]
                kept[point], nearest[point] = (new if new < old else old), (old if new < old else new)
    few = min(groups, _NEAREST)
    for point in range(tile):
        near = 0.0
        for place in range(few):
            near += scratch[place, point]
        out[0, start + point], out[1, start + point] = near / few, total[point] / groups


class Bulk:
    """A normal distribution, fitted to the three quarters of the points that suit it best.

    It sees a broken correlation, and outliers that are many enough to be each other's neighbours.
    Features that are `flags` keep their full variance, or trimming would make outliers of a whole category.
    """

    def __init__(self, points: Array, flags: Flags) -> None:
        self._least_variances = np.where(flags, points.var(axis=0, dtype=np.float64), 0.0)
        # The first guess trusts no covariance, which a cluster of outliers would have bent towards itself.
        squares = _squares(points - np.median(points, axis=0))
        for _ in range(_TRIMMINGS):
            self._fit(points[squares <= np.quantile(squares, _BULK, method="higher")].astype(np.float64))
            squares = self.distances(points)[0]

    def distances(self, points: Array) -> tuple[Floats, Floats]:
        """Mahalanobis distances, and how far each feature is from what the others predict."""
        centred = points - self._mean
        pulls = centred - centred @ self._explained @ self._explained.T
        squares = np.einsum("ij,ij->i", centred, pulls)
        return np.sqrt(np.maximum(squares, 0) / self._noise), np.abs(pulls, out=pulls)

    def blame(self, points: Array) -> Floats:
        """[points, features]: how much the squared distance would fall if that feature alone could move."""
        return np.asarray(self.distances(points)[1] ** 2 / (1 - _squares(self._explained)).clip(1e-6))

    def _fit(self, points: Floats) -> None:
        self._mean = points.mean(axis=0).astype(np.float32)
        centred = points - self._mean
        lacking = np.sqrt(np.maximum(self._least_variances - centred.var(axis=0), 0))
        axes = _main_axes(centred, _MOST_BULK_AXES)
        along, restored = (
            (centred, np.diag(lacking)) if axes is None else (centred @ axes, lacking[:, None] * axes)
        )
        variances, directions = np.linalg.eigh(along.T @ along / len(points) + restored.T @ restored)
        total, features = _squares(centred).mean() + lacking @ lacking, points.shape[1]
        elsewhere = (total - variances.sum()) / max(features - len(variances), 1)
        # Few points understate the variance in directions that they do not span.
        self._noise = float(max(total / features * max(_RIDGE, features / len(points) / 4), elsewhere, 1e-4))
        variances = variances.clip(0)
        directions = directions if axes is None else axes @ directions
        self._explained = (directions * np.sqrt(variances / (variances + self._noise))).astype(np.float32)


def _main_axes(centred: Array, most: int) -> Array | None:
    """Orthonormal axes that hold most of the variance, by power iteration; None if there are few already."""
    if centred.shape[1] <= most:
        return None
    axes = np.random.default_rng(0).standard_normal((centred.shape[1], most))
    for _ in range(2):
        axes = np.linalg.qr(centred.T @ (centred @ axes.astype(centred.dtype)))[0]
    return axes


def _squares(points: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->i", points, points))
