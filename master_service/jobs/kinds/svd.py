"""The largest singular triplets."""

import math

import numpy as np
from scipy.sparse.linalg import LinearOperator

from csec.common.arrays import Array
from csec.facts import Facts
from csec.results import SVDResult
from csec.specs import SVD
from master_service.jobs.context import Context
from master_service.jobs.kinds import krylov, spectra
from master_service.jobs.kinds.algebra import (
    double,
    double_type,
    gaussian,
    lengths,
    norm,
    signs,
    with_rounding,
)
from master_service.jobs.kinds.convergence import Convergence
from master_service.jobs.kinds.stand_in import StandIn

# Decomposing a wider factor would take the master longer than the products that it saves.
_MOST_FACTOR_COLUMNS = 512
_NUMBERS_A_LABEL = 12


def run(spec: SVD, context: Context) -> SVDResult:
    """Decompose A, or Aᴴ if that is the taller, so that the search is among short vectors."""
    assert spec.k is not None
    A, facts = _centred(spec.A) if spec.center else spec.A, context.facts
    convergence = Convergence(spec, context)
    moments = facts.moments.of_all(A.shape[1])
    spread = math.sqrt(A.shape[0]) * norm(moments.spread)
    size = spread if spec.center else math.hypot(spread, math.sqrt(A.shape[0]) * norm(moments.mean))
    start = convergence.saved["block"] if convergence.saved else _start(spec, facts)
    if A.shape[0] >= A.shape[1]:
        left, values, right = _triplets(A, spec.k, start, size or 1, convergence)
    else:
        right, values, left = _triplets(A.H, spec.k, start, size or 1, convergence)
    turns = signs(right, max(convergence.tol, convergence.eps))
    left, right = left * turns, right * turns

    misfits, roundings = [], []
    for times, source, image in (A.matmat, right, left), (A.rmatmat, left, right):
        product, rounding = with_rounding(times, source)
        misfits.append(spectra.own_errors(product - image * values, values, image))
        roundings.append(spectra.own_errors(rounding, values, image))
    pairs = spectra.Pairs(values, right, np.ones(spec.k), values[0])
    outcome = spectra.judge(
        pairs, np.maximum(*misfits), np.maximum(*roundings), convergence, in_stages=True
    )
    variation = values * lengths(left - left.mean(axis=0))
    return SVDResult(
        **outcome,
        singular_values=values,
        left_vectors=left,
        right_vectors=right,
        explained_variance_ratio=(variation / spread) ** 2 if spread else np.zeros(spec.k),
        row_labels=(spec.labelled and context.row_labels) or (),
        column_labels=(spec.labelled and context.labels) or (),
    )


def numbers_needed(spec: SVD) -> int:
    assert spec.k is not None
    short, long = sorted(spec.A.shape)
    basis = krylov.basis_size(short, spec.k)
    vectors = (12 * spec.k + _NUMBERS_A_LABEL) * (short + long) + 2 * basis * short
    return int(vectors + 8 * basis**2 + 16 * min(short, _MOST_FACTOR_COLUMNS) ** 2)


def _start(spec: SVD, facts: Facts) -> Array:
    """Return the right vectors of a tall matrix's factor, and random ones if there is none."""
    assert spec.k is not None
    rows, columns = spec.A.shape
    usable = spec.A.dtype.kind == "f" and rows > columns and columns <= _MOST_FACTOR_COLUMNS
    if not (usable and (stand_in := StandIn.of(facts))):
        return gaussian(min(rows, columns), spec.k).astype(double_type(spec.A.dtype))
    factor = stand_in.less(facts.moments.of_all(columns).mean * spec.center)
    # With the longest columns first, the small values of a graded matrix keep their digits.
    order = np.argsort(-lengths(factor), kind="stable")
    vectors = np.linalg.svd(np.linalg.qr(factor[:, order], mode="r")).Vh[: spec.k].T
    return np.asarray(vectors[np.argsort(order)])


def _triplets(
    A: LinearOperator, k: int, start: Array, size: float, convergence: Convergence
) -> tuple[Array, Array, Array]:
    """Find the top eigenvectors Q of Aᴴ A, and decompose the thin matrix A Q.

    The values come from A Q because those of Aᴴ A, being squares, keep only half the digits.
    Dividing by the `size` of A after each product keeps the squares in range.
    """

    def times(block: Array) -> Array:
        return double(A.rmatmat(double(A.matmat(block)) / size)) / size

    basis = krylov.Search(times, k, "LM", True, convergence).pairs(start).vectors
    left, values, weights = np.linalg.svd(double(A.matmat(basis)), full_matrices=False)
    return left, values, basis @ weights.conj().T


def _centred(A: LinearOperator) -> LinearOperator:
    """Return C A, where C takes the mean from a vector: A less the mean of each column."""

    def centre(block: Array) -> Array:
        centred = block - double(block).mean(axis=0)
        return np.asarray(centred - centred.mean(axis=0))  # The first mean was rounded.

    rows = A.shape[0]
    C = LinearOperator(
        (rows, rows), matvec=centre, rmatvec=centre, matmat=centre, rmatmat=centre, dtype=A.dtype
    )
    return C @ A
