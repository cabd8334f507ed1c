"""Squared distances between points, in units of a length scale for each coordinate.

The quick formula |a|² + |b|² − 2 a·b loses every digit for two points that are close to each other
and far from the origin. Subtracting coordinates first loses none, and is as quick for a few of
them. So the quick formula is used only for many coordinates, and only where it does not cancel.
"""

from functools import cached_property

import numpy as np

from csec.common.arrays import Array
from csec.sources.row_spans import BLOCK_BYTES, spans

_FEW_COORDINATES = 24
_CANCELLATION = 1 / 64
"""A squared distance below this share of |a|² + |b|² has lost six bits, and is computed again."""
_MOST_REDONE = 1 / 8
"""Past this share of the pairs, redoing them all is quicker than picking them out."""


def in_units(points: Array, length_scale: Array) -> Array:
    """Divide points by the power of two in each length scale, which rounds nothing."""
    with np.errstate(over="ignore"):
        scaled: Array = np.ldexp(points, -np.frexp(length_scale)[1])
    return scaled


class Distances:
    """From any run of `points` to all of `against`."""

    def __init__(self, points: Array, against: Array, length_scale: Array) -> None:
        self._points, self._length_scale = points, length_scale
        self._against = in_units(against, length_scale)
        self._weights = np.frexp(length_scale)[0] ** -2.0  # what `in_units` leaves of the scale
        self.by_products = points.shape[1] > _FEW_COORDINATES

    def squared(self, start: int, stop: int) -> Array:
        points = in_units(self._points[start:stop], self._length_scale)
        if not self.by_products:
            return self._by_differences(points)
        with np.errstate(over="ignore", invalid="ignore"):  # what overflows is computed again
            return self._by_products(points)

    def _by_differences(self, points: Array) -> Array:
        from scipy.spatial.distance import cdist

        squares: Array = cdist(points, self._against, "sqeuclidean", w=self._weights)
        return squares

    def _by_products(self, points: Array) -> Array:
        centre, others, other_norms = self._centred
        near = (points - centre) * np.sqrt(self._weights)
        norms = np.add.outer(np.einsum("ij,ij->i", near, near), other_norms)
        squares: Array = (-2 * near) @ others.T
        squares += norms
        norms *= _CANCELLATION
        rows, columns = np.nonzero(~(squares > norms))
        if len(rows) > _MOST_REDONE * squares.size:
            return self._by_differences(points)
        for start, stop in spans(range(len(rows)), BLOCK_BYTES // points[0].nbytes):
            i, j = rows[start:stop], columns[start:stop]
            squares[i, j] = np.square(points[i] - self._against[j]) @ self._weights
        return squares

    @cached_property
    def _centred(self) -> tuple[Array, Array, Array]:
        centre = np.median(self._against[:: 1 + len(self._against) // 1000], axis=0)
        others = (self._against - centre) * np.sqrt(self._weights)
        return centre, others, np.einsum("ij,ij->i", others, others)
