"""A few rows that stand in for all the rows of a tall matrix, in least squares.

Both kinds stand in for [1, X − origin]: the matrix, less a number for each column, beside a column
of ones. That lets a job centre the columns or not.
"""

from dataclasses import dataclass

import numpy as np

from csec.common.arrays import Array, Block, is_dense
from csec.facts.moments import Moments
from csec.facts.outline import SKETCH_ROWS_A_COLUMN, scrambled

# Cholesky's method is three times faster than Householder's, but its error is ε ‖R⁻¹‖², for columns
# of length 1. Up to this ‖R⁻¹‖ that leaves seven digits, which is ample to precondition.
_MOST_INVERSE = 5e4
# With so few columns, the time goes to reading the rows whichever method is used.
_HOUSEHOLDER_COLUMNS = 32
_PANEL_COLUMNS = 32


@dataclass(frozen=True)
class Triangle:
    """The R of a QR decomposition of [1, X − origin]."""

    upper: Array
    origin: Array
    exact: bool
    """Whether R is as accurate as the data, or good only to about seven digits."""

    @classmethod
    def of(cls, rows: Array, *, try_cholesky: bool) -> "Triangle":
        """Factor dense rows in double precision."""
        # Any origin near the mean keeps the digits of a column that is far from zero.
        origin = Moments.of(rows[:: 1 + len(rows) // 64]).mean
        shifted = np.empty((len(rows), len(origin) + 1))
        shifted[:, 0] = 1
        np.subtract(rows, origin, out=shifted[:, 1:])
        quick = try_cholesky and len(origin) > _HOUSEHOLDER_COLUMNS
        if quick and (upper := _cholesky(shifted)) is not None:
            return cls(upper, origin, exact=False)
        return cls(_householder(shifted), origin, exact=True)

    def __add__(self, other: "Triangle") -> "Triangle":
        from scipy.linalg.lapack import dtpqrt

        # Moving the origin adds multiples of the column of ones, which only the first row holds.
        lower = other.upper.copy(order="F")
        lower[0, 1:] += lower[0, 0] * (other.origin - self.origin)
        size = len(lower)
        upper = dtpqrt(size, min(size, _PANEL_COLUMNS), self.upper, lower, overwrite_b=True)[0]
        return Triangle(upper, self.origin, self.exact and other.exact)


def _cholesky(rows: Array) -> Array | None:
    """Factor rowsᵀ rows, unless that would lose too many digits."""
    from scipy.linalg.lapack import dpotrf, dtrtri

    gram = rows.T @ rows
    lengths = np.sqrt(gram.diagonal())
    used = (lengths > 1e-140) & (lengths < 1e140)
    if rows[:, ~used].any():
        return None
    block, lengths = np.ix_(used, used), lengths[used]
    factor, failed = dpotrf(gram[block] / lengths / lengths[:, None])
    if failed or not np.linalg.norm(dtrtri(factor)[0]) < _MOST_INVERSE:
        return None
    upper = np.zeros_like(gram)
    upper[block] = factor * lengths
    return upper


def _householder(rows: Array) -> Array:
    from scipy.linalg.lapack import dgeqrt

    height, width = min(rows.shape), rows.shape[1]
    upper = np.zeros((width, width))
    upper[:height] = np.triu(dgeqrt(min(height, _PANEL_COLUMNS), rows)[0][:height])
    return upper


def sketch_of(block: Block, first_row: int, height: int) -> Array:
    """Return S [1, X], for the columns of a sparse sign matrix S that belong to these rows.

    S has `height` rows, in four layers. Each row of X is added, with a random sign, to one random
    row in every layer. Lengths of X w then change by a factor of about 2 at most, whatever w is.
    """
    from scipy import sparse

    rows, layers = block.shape[0], SKETCH_ROWS_A_COLUMN
    depth = height // layers
    bits = scrambled(np.arange(first_row * layers, (first_row + rows) * layers))
    signs = (1 - 2.0 * (bits & np.uint64(1))) / np.sqrt(layers)
    places = (bits >> np.uint64(1)).astype(np.int64).reshape(rows, layers) % depth
    places += depth * np.arange(layers)
    starts = layers * np.arange(rows + 1)
    S = sparse.csc_array((signs, places.ravel(), starts), shape=(height, rows))
    sums = S @ block if is_dense(block) else (S.tocsr() @ block).toarray()
    return np.column_stack([S @ np.ones(rows), sums])
