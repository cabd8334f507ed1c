"""Scaling the rows and columns of a square matrix, so that their units do not matter.

The facts give the lengths of rows and columns as they are stored. Those of a scaled matrix are
estimated from a product with a block of Gaussian vectors, so scaling takes no pass on the master.
"""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from csec.common.arrays import Array
from csec.facts import Facts
from master_service.jobs.kinds.algebra import double, gaussian, norm, row_sizes

# With this many vectors, fewer than one estimate in a million is out by a factor of 4.
PROBES = 16
_MOST_ROUNDS = 30
# Lengths within this factor of each other count as alike, as in LAPACK's equilibration.
_ALIKE = 10
# A diagonal dominates if no row is this many times longer than its entry.
_DOMINANCE = 20


def are_alike(sizes: Array) -> bool:
    """Say whether the sizes that are not zero are all about the same."""
    return bool(sizes.max() / _ALIKE <= sizes[sizes > 0].min(initial=math.inf))


def inverses(sizes: Array) -> Array:
    """Return 1 / sizes. A row or column of zeros is scaled like the largest."""
    usable = sizes > 1 / np.finfo(np.float64).max
    return np.asarray(1 / np.where(usable, sizes, sizes.max() if usable.any() else 1))


def shifted_lengths(facts: Facts, shift: float = 0) -> tuple[Array, Array]:
    """Return the lengths of the rows, and of the columns, of A + shift · I."""
    assert facts.square
    diagonal, rows = facts.square.diagonal, facts.square.row_lengths
    moments = facts.moments.of_all(len(rows))
    columns = math.sqrt(len(rows)) * np.hypot(abs(moments.mean), moments.spread)
    if not shift:
        return rows, columns

    def shifted(sizes: Array) -> Array:
        share = np.minimum(abs(diagonal) * inverses(sizes), 1)
        return np.asarray(np.hypot(sizes * np.sqrt(1 - share**2), abs(diagonal + shift)))

    return shifted(rows), shifted(columns)


def equilibrate(
    A: LinearOperator, rows: Array, columns: Array, diagonal: Array
) -> tuple[Array, Array]:
    """Return l and r for which the rows and columns of diag(l) A diag(r) have lengths near 1.

    `rows` and `columns` are their lengths now. If the diagonal can be made to dominate, it becomes
    all ones: that gathers the eigenvalues around 1, which lengths alone would not.
    """
    ones = np.ones(len(rows))
    if are_alike(rows) and are_alike(columns):
        if (_DOMINANCE * abs(diagonal) > rows).all():
            return ones / rows.max(), rows.max() / diagonal
        return ones / (rows.max() or 1), ones
    if (abs(diagonal) > rows * 1e-100).all():
        by_diagonal = aslinearoperator(sparse.diags_array(1 / diagonal)) @ A
        sizes = rows / abs(diagonal), _sizes(by_diagonal.H, ones, 0)
        scales, balanced = _osborne(by_diagonal, *sizes, tolerated=_ALIKE)
        if balanced.max() < _DOMINANCE:
            return 1 / (scales * abs(diagonal)), scales * np.sign(diagonal).conj()
    return _sinkhorn(A, rows, columns)


def balance(A: LinearOperator, facts: Facts) -> Array:
    """Return d for which each row of D⁻¹ A D is about as long as its column, or else ones.

    That keeps the eigenvalues, and can make them far less sensitive. It can also do harm, so it is
    used only if it halves the norm.
    """
    rows, columns = shifted_lengths(facts)
    scales, balanced = _osborne(A, rows, columns, tolerated=_ALIKE**2)
    return scales if norm(balanced) < norm(rows) / 2 else np.ones(len(rows))


def _osborne(
    A: LinearOperator, rows: Array, columns: Array, *, tolerated: float
) -> tuple[Array, Array]:
    """Balance A, unless its imbalance is `tolerated`. Return d, and the rows' lengths with it."""
    scales = np.ones(len(rows))
    best, even_rounds = (scales, rows), 0
    for seed in range(1, _MOST_ROUNDS):
        used = (rows > 0) & (columns > 0)
        imbalance = np.log(np.where(used, rows, 1)) - np.log(np.where(used, columns, 1))
        if seed == 1 and abs(imbalance).max() <= math.log(tolerated):
            break
        even_rounds += abs(imbalance).max() <= math.log(_ALIKE)
        if 2 * even_rounds >= seed:  # See `_sinkhorn`.
            break
        # A half evens out a dense matrix at once. Where few entries link two rows, both make up
        # for the same entries, and a half would overshoot.
        scales = scales * np.exp(imbalance * (1 / 2 if seed == 1 else 1 / 3))
        rows = _sizes(A, scales, 2 * seed) / scales
        columns = _sizes(A.H, 1 / scales, 2 * seed + 1) * scales
        if norm(rows) < 1.1 * norm(best[1]):
            best = scales, rows
    return best


def _sinkhorn(A: LinearOperator, rows: Array, columns: Array) -> tuple[Array, Array]:
    """Scale the rows and the columns to length 1 in turn.

    In a sparse matrix, scales that suit their neighbours can still be far out. So this goes on for
    as many rounds again as it took for the lengths to be alike.
    """
    left, right, even_rounds = inverses(rows), np.ones(len(columns)), 0
    for seed in range(1, _MOST_ROUNDS):
        sizes = right * _sizes(A.H, left, 2 * seed)
        even_rounds += are_alike(sizes[columns > 0])
        if 2 * even_rounds >= seed:
            break
        right = right * inverses(sizes)
        left = inverses(_sizes(A, right, 2 * seed + 1))
    return left, right


def _sizes(A: LinearOperator, scales: Array, seed: int) -> Array:
    """Estimate the length of each row of A diag(scales)."""
    return row_sizes(double(A.matmat(scales[:, None] * gaussian(len(scales), PROBES, seed=seed))))
