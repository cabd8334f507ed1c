"""The eigenpairs of largest magnitude, by block Krylov–Schur: the core of `eigs` and `svd`.

This is the method of ARPACK, on a block of k vectors. ARPACK itself shows nothing until it has
converged, so a job would have no progress, no checkpoint and no answer at its limit. A block also
costs the cluster one step, as a vector does, and finds every copy of a repeated eigenvalue.
"""

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import LinearOperator

from csec.common.arrays import Array
from master_service.jobs.kinds.algebra import double, double_type, norm
from master_service.jobs.kinds.progress import Progress


def largest_eigenpairs(
    A: LinearOperator, k: int, hermitian: bool, progress: Progress
) -> tuple[Array, Array]:
    """Return k eigenvalues and their unit vectors, or the best estimates at the iteration limit."""
    space = _Space(A, k, hermitian, progress.saved.get("block"))
    while True:
        space.grow()
        values, weights = eigenpairs(space.projected, hermitian)
        values, weights = values[:k], weights[:, :k]
        sizes = abs(values) / (abs(values[0]) or 1)
        errors = np.linalg.norm(space.coupling @ weights / (abs(values[0]) or 1), axis=0)
        progress.advance(min(float(errors.max()), 1), lambda: {"block": space.leading(k)})
        # Each value is held to its own size, so that the smaller ones have their digits too.
        enough = np.maximum(progress.tol * sizes / 2, progress.eps / 2)
        if (errors <= enough).all() or not progress.remaining:
            return values, space.basis @ weights


def eigenpairs(matrix: Array, hermitian: bool) -> tuple[Array, Array]:
    """Decompose a small matrix, largest magnitude first. Of a tie, the positive one leads."""
    values, vectors = np.linalg.eigh(matrix) if hermitian else np.linalg.eig(matrix)
    rough = np.round(abs(values) / (abs(values).max() or 1), 13)
    order = np.lexsort((-abs(values), -np.sign(values.imag), -np.sign(values.real), -rough))
    return values[order], vectors[:, order]


class _Space:
    """Orthonormal columns [V, P] with A V = V H + P B.

    V is the `basis`, H is `projected`, B is the `coupling`, and P is the block to multiply next.
    An eigenpair (λ, y) of H gives the estimate (λ, V y), whose residual is ‖B y‖.
    """

    def __init__(self, A: LinearOperator, k: int, hermitian: bool, start: Array | None) -> None:
        self._A, self._hermitian = A, hermitian
        self._random = np.random.default_rng(0)
        size, dtype = A.shape[0], double_type(A.dtype)
        if start is None:
            start = self._random.standard_normal((size, k))
        # The columns in use: V ends at `_done`, and P at `_end`.
        self._done, self._end = 0, start.shape[1]
        room = min(size, 5 * self._end + 40)
        self._columns = np.empty((size, room), dtype, order="F")
        self._columns[:, : self._end] = _orthonormal(start)
        self._factors = np.zeros((room, room), dtype)

    @property
    def basis(self) -> Array:
        return self._columns[:, : self._done]

    @property
    def projected(self) -> Array:
        return self._factors[: self._done, : self._done]

    @property
    def coupling(self) -> Array:
        return self._factors[self._done : self._end, : self._done]

    def leading(self, count: int) -> Array:
        """Return orthonormal columns that span the best `count` estimates."""
        return np.asarray(self.basis @ self._invariant(count))

    def grow(self) -> None:
        """Multiply P, which joins V. What is new in the product becomes the next P."""
        size, room = self._columns.shape
        if room < min(size, 2 * self._end - self._done):
            self._shrink(room // 2)
        block = slice(self._done, self._end)
        image = double(self._A.matmat(self._columns[:, block]))
        self._done = self._end
        overlap = _inner(self.basis, image)
        fresh = self._new_directions(image - self.basis @ overlap, norm(image))
        self._end += fresh.shape[1]
        self._columns[:, self._done : self._end] = fresh
        if self._hermitian:
            # Symmetry gives these exactly. Measured, they would carry the product's rounding.
            overlap[: block.start] = self._factors[block, : block.start].conj().T
            overlap[block] = (overlap[block] + overlap[block].conj().T) / 2
        self._factors[: self._end, block] = np.vstack([overlap, _inner(fresh, image)])

    def _new_directions(self, remainder: Array, scale: float) -> Array:
        """Return orthonormal columns outside V that span the remainder of a product."""
        spare = len(remainder) - self._done
        if spare < remainder.shape[1]:
            return np.linalg.qr(self.basis, mode="complete").Q[:, self._done :]
        fresh, triangle = np.linalg.qr(remainder)
        rounding = np.finfo(float).eps * (scale or 1)
        if abs(triangle.diagonal()).min() <= 100 * rounding:
            # Part of V is invariant. Noise at the level of rounding leads somewhere new.
            noise = self._random.standard_normal(remainder.shape) / np.sqrt(remainder.size)
            fresh = _orthonormal(self._outside(remainder + rounding * noise))
        return _orthonormal(self._outside(fresh))

    def _outside(self, block: Array) -> Array:
        return np.asarray(block - self.basis @ _inner(self.basis, block))

    def _shrink(self, count: int) -> None:
        """Replace V by V Y, where H maps the span of Y into itself: the relation still holds."""
        kept = self._invariant(count)
        factors = np.vstack([_inner(kept, self.projected @ kept), self.coupling @ kept])
        columns = np.hstack([self.basis @ kept, self._columns[:, self._done : self._end]])
        self._end, self._done = factors.shape
        self._columns[:, : self._end] = columns
        self._factors[:] = 0
        self._factors[: self._end, : self._done] = factors

    def _invariant(self, count: int) -> Array:
        """Return Schur vectors of H, for its largest eigenvalues. A conjugate pair stays whole."""
        if self._hermitian:
            return eigenpairs(self.projected, hermitian=True)[1][:, :count]
        triangle, vectors = scipy.linalg.schur(self.projected)
        values = scipy.linalg.rsf2csf(triangle, vectors)[0].diagonal()
        chosen = np.zeros(len(values), bool)
        chosen[np.argsort(-abs(values), kind="stable")[:count]] = True
        reorder = scipy.linalg.get_lapack_funcs("trsen", [triangle])
        _, vectors, *_, count, _, _, _ = reorder(chosen, triangle, vectors, job="N")
        return np.asarray(vectors[:, :count])


def _inner(left: Array, right: Array) -> Array:
    """Return leftᴴ right, without a conjugated copy of `left`, which is the larger."""
    return np.asarray((right.conj().T @ left).conj().T)


def _orthonormal(block: Array) -> Array:
    return np.linalg.qr(block).Q
