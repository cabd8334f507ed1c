"""The eigenpairs of largest magnitude."""

import numpy as np

from csec.common.arrays import Array
from csec.results import EigsResult
from csec.specs import Eigs
from master_service.jobs.context import Context
from master_service.jobs.kinds.algebra import largest_column, relative, signs
from master_service.jobs.kinds.krylov import eigenpairs, largest_eigenpairs
from master_service.jobs.kinds.progress import Progress
from master_service.jobs.kinds.survey import Structure, dense, whole

# Up to this size LAPACK takes the matrix whole, and its balancing and exact zeros with it.
_TINY = 32


def run(spec: Eigs, context: Context) -> EigsResult:
    """Find the k largest λ with A v = λ v, and check them with one more product."""
    assert spec.k is not None
    A, size = spec.A, spec.A.shape[0]
    hermitian = Structure.of(context.blocks(), size).hermitian
    progress = Progress(spec, context)
    if size <= _TINY:
        values, vectors = eigenpairs(dense(whole(context.blocks())), hermitian)
        values, vectors = values[: spec.k], vectors[:, : spec.k]
    else:
        values, vectors = largest_eigenpairs(A, spec.k, hermitian, progress)
    negligible = max(progress.tol / 4, 100 * progress.eps) * abs(values)
    if A.dtype.kind == "f" and (abs(values.imag) <= negligible).all():
        values, vectors = _as_real(values, vectors)
    vectors = vectors * signs(vectors)
    residual = relative(largest_column(A.matmat(vectors) - vectors * values), abs(values[0]))
    if size <= _TINY:
        progress.advance(residual, dict)
    return EigsResult(**progress.judge(residual), eigenvalues=values, eigenvectors=vectors)


def _as_real(values: Array, vectors: Array) -> tuple[Array, Array]:
    """Undo the rounding that splits a double eigenvalue into a pair with the vectors x ± i y."""
    parts = np.where(values.imag < 0, vectors.imag, vectors.real)
    return values.real, parts / np.linalg.norm(parts, axis=0)
