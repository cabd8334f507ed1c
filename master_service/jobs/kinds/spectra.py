"""Ordering eigenpairs, and judging them and singular triplets, each by its own size."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from csec.common.arrays import Array
from master_service.jobs.kinds.algebra import lengths, ratio
from master_service.jobs.kinds.convergence import Convergence, Outcome

# A residual within this factor of one sample of a product's rounding is explained by it.
_ROUNDINGS = 30
# An eigenvalue of up to this condition is as good as its residual.
_NEARLY_NORMAL = 10
_DOUBLE_EPS = float(np.finfo(np.float64).eps)


class Pairs(NamedTuple):
    """Eigenvalues, the most extreme first, and their unit vectors."""

    values: Array
    vectors: Array
    conditions: Array
    """How many times a residual each value can be out by."""
    norm: float
    """The largest magnitude of any eigenvalue seen, wanted or not."""


def ranked(values: Array, which: str) -> Array:
    """Return the order of the values, the most extreme first. Of a tie, the positive one leads."""
    if which != "LM":
        return np.lexsort((-values.imag, -values.real if which[0] == "L" else values.real))
    sizes = abs(values)
    rough = np.round(np.log(np.maximum(ratio(sizes, sizes.max()), 1e-300)), 12)
    return np.lexsort((-sizes, -np.sign(values.imag), -np.sign(values.real), -rough))


def decompose(matrix: Array, which: str, hermitian: bool) -> Pairs:
    """Find every eigenpair of a small matrix."""
    if hermitian:
        values, vectors = np.linalg.eigh(matrix)
        conditions = np.ones(len(values))
    else:
        values, left, vectors = scipy.linalg.eig(matrix, left=True, check_finite=False)
        conditions = 1 / np.maximum(abs(np.vecdot(left.T, vectors.T)), _DOUBLE_EPS)
    order = ranked(values, which)
    return Pairs(values[order], vectors[:, order], conditions[order], float(abs(values).max()))


def own_errors(misfits: Array, values: Array, orthonormal: Array) -> Array:
    """Return how far each misfit shows its value to be out, where the vectors are orthonormal.

    That is its length, except that a part along the vector of a far larger value counts only by its
    square. Rounding any vector leaves such a part.
    """
    larger = abs(values[:, None]) > 100 * abs(values)
    parts = larger * (orthonormal.conj().T @ misfits)
    squares = (ratio(abs(parts), abs(values[:, None])) * abs(parts)).sum(axis=0)
    return np.asarray(lengths(misfits - orthonormal @ parts) + squares)


def judge(
    pairs: Pairs, misfits: Array, roundings: Array, convergence: Convergence, *, in_stages: bool
) -> Outcome:
    """Judge values by the lengths of A v − λ v, beside those of the measured rounding of A v.

    A search `in_stages` would have found any value that is there. So one that is still lost in the
    master's own rounding is a zero, beyond the matrix's rank.
    """
    norm, eps = pairs.norm or 1, convergence.eps
    sizes = np.maximum(abs(pairs.values) / norm, eps**2)
    errors, rounding = misfits / norm, roundings / norm
    if in_stages:
        is_zero = (sizes < 100 * _DOUBLE_EPS) & (errors > convergence.default_tol * sizes)
        rounding = np.maximum(rounding, _DOUBLE_EPS * is_zero)
    # A value near zero cannot be held to its own size, once only rounding is left.
    explained = errors <= _ROUNDINGS * rounding + eps**2
    residuals = np.where(explained & (errors > convergence.tol * sizes), errors, errors / sizes)
    good = (residuals <= convergence.acceptable) | (explained & convergence.has_default_tol)
    # Far from a normal matrix, a tiny residual can come with a value that is quite wrong.
    doubts = pairs.conditions * np.maximum(errors, rounding) / sizes
    bound = max(10 * convergence.tol, 1e-6 if convergence.is_double else 1e-3)
    is_far = pairs.conditions > _NEARLY_NORMAL
    good &= ~is_far | (doubts <= bound) | (doubts * sizes <= 100 * eps)
    conditions = pairs.conditions * np.maximum(rounding / (eps * sizes), 1)
    error = max(eps * conditions.max(), doubts[is_far].max(initial=0) * bool(convergence.remaining))
    return convergence.outcome(min(residuals.max(), 1 / eps), good.all(), conditions.max(), error)
