"""The last digits of a fit on a small or narrow matrix, which products are too coarse to give."""

import numpy as np
from scipy.sparse.linalg import LinearOperator

from csec.common.arrays import Array
from csec.facts import Facts, tails
from master_service.jobs.kinds.design import Design
from master_service.jobs.kinds.whitening import Whitening

# A fit is polished if it magnifies rounding by more than this.
_WORTH_POLISHING = 100
# Extended precision has no BLAS. This many entries times responses take about a second.
_MOST_WORK = 2**25
_BLOCK_ENTRIES = 2**16


def polished(
    design: Design,
    white: Whitening,
    facts: Facts,
    y: Array | int,
    coefficients: Array,
    intercepts: Array,
) -> tuple[Array, Array]:
    """Refine a fit of `y`, or of that column, if digits are at stake and exact rows can be had.

    This is in the data's own units, with the gradient in the machine's longest floats.
    """
    cancels = abs(coefficients) @ abs(design.shift) > _WORTH_POLISHING * abs(intercepts)
    is_at_stake = white.condition > _WORTH_POLISHING or cancels.any()
    is_affordable = design.rows * design.size * len(intercepts) <= _MOST_WORK
    if not (is_at_stake and is_affordable and white.is_accurate):
        return coefficients, intercepts
    if (rows := _exact_rows(design.A, facts)) is None:
        return coefficients, intercepts
    y = rows[:, [y]] if isinstance(y, int) else y
    height = max(1, _BLOCK_ENTRIES // design.size)
    weights = np.ones(design.rows) if design.weights is None else design.weights
    ridge = np.divide(
        design.penalty[:-1, 0], design.scale, out=np.zeros(design.size - 1), where=design.scale > 0
    )
    for _ in range(2):
        slopes = np.zeros((design.size, y.shape[1]), np.longdouble)
        for first in range(0, design.rows, height):
            part = slice(first, first + height)
            X = rows[part, design.columns].astype(np.longdouble)
            misfit = weights[part, None] * (y[part] - X.dot(coefficients.T) - intercepts)
            slopes[:-1] += (X - design.shift).T.dot(misfit)
            slopes[-1] += misfit.sum(axis=0)
        slopes *= np.append(design.scale, design.constant)[:, None]
        slopes[:-1] -= (ridge * coefficients).T
        step = white.times(white.transposed_times(slopes.astype(np.float64)))
        changes = design.in_own_units(step)
        coefficients, intercepts = coefficients + changes[0], intercepts + changes[1]
    return coefficients, intercepts


def _exact_rows(A: LinearOperator, facts: Facts) -> Array | None:
    """Return a small matrix, or a narrow one from a product with a vector for each column."""
    if facts.tails is None:
        return facts.whole
    return tails.restored(np.ascontiguousarray(A.matmat(np.eye(A.shape[1]))), facts.tails)
