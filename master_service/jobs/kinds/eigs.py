"""Extreme eigenpairs."""

import numpy as np

from csec.common.arrays import Array
from csec.results import EigsResult
from csec.specs import Eigs
from master_service.jobs.context import Context
from master_service.jobs.kinds import equilibration, krylov, spectra
from master_service.jobs.kinds.algebra import (
    double,
    double_type,
    gaussian,
    lengths,
    signs,
    with_rounding,
)
from master_service.jobs.kinds.convergence import Convergence
from master_service.jobs.kinds.spectra import Pairs

# Up to this size LAPACK takes the matrix whole, and finds its exact zeros.
_TINY = 32


def run(spec: Eigs, context: Context) -> EigsResult:
    """Find k pairs with A v = λ v on the balanced matrix, and check them with one more product."""
    facts, size, k = context.facts, spec.A.shape[0], spec.k
    assert k is not None
    assert facts.square
    hermitian = facts.square.is_hermitian(spec.A.dtype)
    convergence = Convergence(spec, context)
    scales = (np.ones(size) if hermitian else equilibration.balance(spec.A, facts))[:, None]

    def times(block: Array) -> Array:
        return double(spec.A.matmat(scales * block)) / scales

    if size <= _TINY:
        assert facts.whole is not None
        pairs = _by_lapack(facts.whole * (scales.T / scales), k, spec.which, hermitian)
    else:
        start = convergence.saved.get("block", gaussian(size, k)).astype(double_type(spec.A.dtype))
        pairs = krylov.extreme_pairs(times, start, k, spec.which, hermitian, convergence)
    values, vectors = pairs.values, pairs.vectors
    negligible = max(convergence.tol / 4, 100 * convergence.eps) * abs(values)
    if spec.A.dtype.kind == "f" and (abs(values.imag) <= negligible).all():
        values, vectors = _as_real(values, vectors)

    images, roundings = with_rounding(times, vectors)
    misfits = images - vectors * values
    if hermitian:
        misfits = spectra.apart_from_larger(misfits, values, vectors)
        roundings = spectra.apart_from_larger(roundings, values, vectors)
    if size <= _TINY:
        convergence.advance(float(lengths(misfits).max() / (pairs.norm or 1)), dict)
    outcome = spectra.judge(pairs, lengths(misfits), lengths(roundings), convergence)
    vectors = scales * vectors
    vectors = vectors * (signs(vectors, max(convergence.tol, convergence.eps)) / lengths(vectors))
    return EigsResult(**outcome, eigenvalues=values, eigenvectors=vectors)


def numbers_needed(spec: Eigs) -> int:
    assert spec.k is not None
    size, basis = spec.A.shape[0], krylov.basis_size(spec.A.shape[0], spec.k)
    # The answer and its check may be complex, even for a real matrix.
    return int(max(2 * basis + 16 * spec.k, 4 * equilibration.PROBES) * size + 12 * basis**2)


def _by_lapack(matrix: Array, k: int, which: str, hermitian: bool) -> Pairs:
    values, vectors, conditions, norm = spectra.decompose(matrix, which, hermitian)
    # LAPACK reads the eigenvalues of a triangular part off the diagonal, with no rounding.
    conditions[np.isin(values, matrix.diagonal())] = 1
    return Pairs(values[:k], vectors[:, :k], conditions[:k], norm)


def _as_real(values: Array, vectors: Array) -> tuple[Array, Array]:
    """Undo the rounding that splits a double eigenvalue into a pair with the vectors x ± i y."""
    parts = np.where(values.imag < 0, vectors.imag, vectors.real)
    return values.real, parts / lengths(parts)
