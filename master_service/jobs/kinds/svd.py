"""The largest singular triplets."""

import numpy as np
from scipy.sparse.linalg import LinearOperator

from csec.common.arrays import Array
from csec.results import SVDResult
from csec.specs import SVD
from master_service.jobs.context import Context
from master_service.jobs.kinds.algebra import (
    double,
    largest_column,
    norm,
    random_vector,
    relative,
    signs,
    unit,
)
from master_service.jobs.kinds.krylov import largest_eigenpairs
from master_service.jobs.kinds.progress import Progress


def run(spec: SVD, context: Context) -> SVDResult:
    """Decompose A, or Aᴴ if that is the taller, so that the search is among short vectors."""
    assert spec.k is not None
    A = _centred(spec.A) if spec.center else spec.A
    progress = Progress(spec, context)
    if A.shape[0] >= A.shape[1]:
        left, values, right = _triplets(A, spec.k, progress)
    else:
        right, values, left = _triplets(A.H, spec.k, progress)
    left, right = left * signs(right), right * signs(right)
    misfits = A.matmat(right) - left * values, A.rmatmat(left) - right * values
    residual = relative(max(map(largest_column, misfits)), values[0])
    return SVDResult(
        **progress.judge(residual), singular_values=values, left_vectors=left, right_vectors=right
    )


def _triplets(A: LinearOperator, k: int, progress: Progress) -> tuple[Array, Array, Array]:
    """Find the top eigenvectors Q of Aᴴ A, and decompose the thin matrix A Q.

    The values come from A Q because those of Aᴴ A, being squares, keep only half the digits.
    """
    # Dividing by the size of A between the two products keeps the squares in range.
    size = norm(A.matvec(unit(random_vector(A.shape[1])))) or 1
    _, basis = largest_eigenpairs(A.H @ (A / size), k, hermitian=True, progress=progress)
    left, values, weights = np.linalg.svd(double(A.matmat(basis)), full_matrices=False)
    return left, values, basis @ weights.conj().T


def _centred(A: LinearOperator) -> LinearOperator:
    """Return C A, where C takes the mean from a vector: A less the mean of each column."""

    def centre(block: Array) -> Array:
        return np.asarray(block - double(block).mean(axis=0))

    rows = A.shape[0]
    C = LinearOperator(
        (rows, rows), matvec=centre, rmatvec=centre, matmat=centre, rmatmat=centre, dtype=A.dtype
    )
    return C @ A
