"""Extreme eigenpairs."""

from dataclasses import replace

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
# The search sees only a lower bound on a value's condition. Past this, it may be far too low.
_SUSPECT_CONDITION = 100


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

    def transposed_times(block: Array) -> Array:
        return double(spec.A.rmatmat(block.conj() / scales)).conj() * scales

    is_suspect = False
    if size <= _TINY:
        assert facts.whole is not None
        pairs = _by_lapack(facts.whole * (scales.T / scales), k, spec.which, hermitian)
    else:
        start = convergence.saved.get("block", gaussian(size, k)).astype(double_type(spec.A.dtype))
        search = krylov.Search(times, k, spec.which, hermitian, convergence)
        pairs = search.pairs(start)
        is_suspect = pairs.conditions.max() > _SUSPECT_CONDITION
        if is_suspect and convergence.remaining:
            block = pairs.vectors if spec.A.dtype.kind == "c" else _real_span(pairs)
            search = replace(search, times=transposed_times, checkpoint=block)
            pairs = _with_left_vectors(pairs, search, gaussian(size, k).astype(start.dtype))
    values, vectors = pairs.values, pairs.vectors
    negligible = max(convergence.tol / 4, 100 * convergence.eps) * abs(values)
    if spec.A.dtype.kind == "f" and (abs(values.imag) <= negligible).all():
        # Rounding can split a double eigenvalue into a conjugate pair.
        values, vectors = values.real, _real_span(pairs)

    images, roundings = with_rounding(times, vectors)
    misfits = images - vectors * values
    errors, rounding = (
        spectra.own_errors(block, values, vectors) if hermitian else lengths(block)
        for block in (misfits, roundings)
    )
    if size <= _TINY:
        convergence.advance(float(errors.max() / (pairs.norm or 1)), dict)
        rounding += np.finfo(np.float64).eps * pairs.norm  # LAPACK's own
    outcome = spectra.judge(pairs, errors, rounding, convergence, in_stages=hermitian)
    if is_suspect and not convergence.remaining:  # The limit came before the left vectors.
        outcome["converged"] = False
    vectors = scales * vectors
    vectors = vectors * (signs(vectors, max(convergence.tol, convergence.eps)) / lengths(vectors))
    return EigsResult(**outcome, eigenvalues=values, eigenvectors=vectors)


def numbers_needed(spec: Eigs) -> int:
    assert spec.k is not None
    size, basis = spec.A.shape[0], krylov.basis_size(spec.A.shape[0], spec.k)
    # The answer and its check may be complex, even for a real matrix.
    return int(max(2 * basis + 16 * spec.k, 6 * equilibration.PROBES) * size + 12 * basis**2)


def _with_left_vectors(pairs: Pairs, search: krylov.Search, start: Array) -> Pairs:
    """Search Aᵀ too. A value's condition is 1 over the cosine between its two vectors."""
    left = search.pairs(start).vectors
    if not search.convergence.remaining:
        return pairs
    # Inverting them all together pairs up the vectors of a repeated value.
    _, cosines, directions = np.linalg.svd(left.T @ pairs.vectors)
    conditions = lengths(directions / np.maximum(cosines, 1e-100)[:, None])
    return pairs._replace(conditions=np.maximum(conditions, pairs.conditions))


def _by_lapack(matrix: Array, k: int, which: str, hermitian: bool) -> Pairs:
    values, vectors, conditions, norm = spectra.decompose(matrix, which, hermitian)
    # LAPACK reads the eigenvalues of a triangular part off the diagonal, with no rounding.
    conditions[np.isin(values, matrix.diagonal())] = 1
    return Pairs(values[:k], vectors[:, :k], conditions[:k], norm)


def _real_span(pairs: Pairs) -> Array:
    """Return x and y in the place of the vectors x ± i y of a conjugate pair."""
    parts = np.where(pairs.values.imag < 0, pairs.vectors.imag, pairs.vectors.real)
    return np.asarray(parts / lengths(parts))
