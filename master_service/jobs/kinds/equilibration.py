"""Scaling the rows and columns of a square matrix, so that their units do not matter.

The facts give the lengths of rows and columns as they are stored. Those of a scaled matrix are
estimated from a product with a block of Gaussian vectors, so scaling takes no pass on the master.
"""

import math

import numpy as np
from scipy.sparse.linalg import LinearOperator

from csec.common.arrays import Array
from csec.facts import Facts
from master_service.jobs.kinds.algebra import double, gaussian, norm, row_sizes

# With this many vectors, fewer than one estimate in a million is out by a factor of 4.
PROBES = 16
_MOST_ROUNDS = 20
# Lengths within this factor of each other count as alike, as in LAPACK's equilibration.
_ALIKE = 10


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


def equilibrate(A: LinearOperator, rows: Array, columns: Array) -> tuple[Array, Array]:
    """Return l and r for which the rows and columns of diag(l) A diag(r) have lengths near 1.

    This is Sinkhorn's iteration, from the lengths that they have now.
    """
    left, right = inverses(rows), np.ones(len(columns))
    if are_alike(rows) and are_alike(columns):
        return np.full(len(rows), left.min()), right
    for seed in range(_MOST_ROUNDS):
        sizes = right * _sizes(A.H, left, 2 * seed)
        if are_alike(sizes[columns > 0]):
            break
        right = right * inverses(sizes)
        left = inverses(_sizes(A, right, 2 * seed + 1))
    return left, right


def balance(A: LinearOperator, facts: Facts) -> Array:
    """Return d for which each row of D⁻¹ A D is about as long as its column, or else ones.

    That is Osborne's balancing. It keeps the eigenvalues, and can make them far less sensitive. It
    can also do harm, so it is used only if it halves the norm.
    """
    rows, columns = shifted_lengths(facts)
    best = scales = np.ones(len(rows))
    first_norm = least_norm = norm(rows)
    for seed in range(_MOST_ROUNDS):
        used = (rows > 0) & (columns > 0)
        imbalance = np.log(np.where(used, rows, 1)) - np.log(np.where(used, columns, 1))
        if abs(imbalance).max() <= math.log(_ALIKE if seed else _ALIKE**2):
            break
        # A half evens out a dense matrix at once. Where few entries link two rows, both make up
        # for the same entries, and a half would overshoot.
        scales = scales * np.exp(imbalance * (1 / 3 if seed else 1 / 2))
        rows = _sizes(A, scales, 2 * seed) / scales
        columns = _sizes(A.H, 1 / scales, 2 * seed + 1) * scales
        if norm(rows) < least_norm:
            best, least_norm = scales, norm(rows)
    return best if least_norm < first_norm / 2 else np.ones(len(rows))


def _sizes(A: LinearOperator, scales: Array, seed: int) -> Array:
    """Estimate the length of each row of A diag(scales)."""
    return row_sizes(double(A.matmat(scales[:, None] * gaussian(len(scales), PROBES, seed=seed))))
