"""A preconditioner for a dense definite matrix, such as a kernel's: low rank plus a diagonal."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import LinearOperator

from csec.common.arrays import Array
from csec.facts.squares import SquareFacts
from master_service.jobs.kinds.algebra import Times, double, norm, unit

_BLOCK_ROWS = 64
# A matrix is smooth if the sampled rows account for all but this share of its diagonal.
_SMOOTH = 0.05
# While every pivot is above this, the long factor can be in single precision, at half the cost.
_LEAST_SINGLE_PIVOT = 1e-4


@dataclass(frozen=True)
class LowRank:
    """Cholesky's method on the sampled rows, with only the diagonal kept of what then remains.

    With the sampled rows first, that is G Gᴴ for G = [[L, 0], [Fᴴ, √D]]. It equals the matrix on
    those rows and columns, and is Nyström's approximation plus D elsewhere.
    """

    sampled: Array
    others: Array
    L: Array
    F: Array
    D: Array
    is_blurred: bool
    """Whether the rounding of the rows hides the matrix's smallest eigenvalues."""

    @classmethod
    def of_sample(cls, square: SquareFacts, left: Array, right: Array) -> "LowRank | None":
        """Factor diag(left) (A + shift · I) diag(right), which has ones on its diagonal.

        Return None if there is no sample, or if it shows that this is not positive definite.
        """
        if not len(square.sampled):
            return None
        factors = (left * square.row_lengths)[square.sampled, None]

        def columns(which: Array) -> Array:
            part = np.take(square.sample, which, axis=1)
            for at in range(0, len(part), _BLOCK_ROWS):  # The factors alone may be out of range.
                part[at : at + _BLOCK_ROWS] *= factors[at : at + _BLOCK_ROWS] * right[which]
            return part

        return cls._of(square.sampled, len(left), columns)

    @classmethod
    def of_products(cls, times: Times, sampled: Array, A: LinearOperator) -> "LowRank | None":
        """Do the same in double precision, from products with the scaled matrix."""
        size = A.shape[0]
        rows = np.empty((len(sampled), size), A.dtype)
        for at in range(0, len(sampled), _BLOCK_ROWS):
            selection = np.arange(size)[:, None] == sampled[at : at + _BLOCK_ROWS]
            rows[at : at + _BLOCK_ROWS] = times(1.0 * selection).conj().T
        return cls._of(sampled, size, lambda which: np.take(rows, which, axis=1))

    @classmethod
    def _of(cls, sampled: Array, size: int, columns: Callable[[Array], Array]) -> "LowRank | None":
        given, others = columns(sampled), np.delete(np.arange(size), sampled)
        corner = double(given)
        np.fill_diagonal(corner, 1)
        # The rows were rounded, which can leave a definite matrix slightly indefinite.
        rounding = (
            max(np.finfo(given.dtype).eps, 1e-15) * math.sqrt(size) * norm(corner) / len(corner)
        )
        for margin in rounding * np.array([1, 30, 1000]):
            np.fill_diagonal(corner, 1 + margin)
            try:
                L = scipy.linalg.cholesky(corner, lower=True, check_finite=False)
            except np.linalg.LinAlgError:
                continue
            pivot, F = L.diagonal().real.min() ** 2, columns(others)
            F = F if pivot > _LEAST_SINGLE_PIVOT else double(F)
            # Solving from the right, on the transpose, spares a copy in Fortran's order.
            solve = scipy.linalg.get_blas_funcs("trsm", [F])
            F = solve(1, L.astype(F.dtype), F.T, side=1, lower=1, trans_a=1, overwrite_b=1).T
            D = 1 - double(np.einsum("ij,ij->j", F.conj(), F).real)
            if not D.min() > -0.01:
                return None
            D = np.maximum(D, margin)
            if np.median(D) < _SMOOTH:
                # What remains of a smooth kernel is itself of low rank, so its diagonal overstates
                # it in most directions. Going half-way to the least entries saves iterations.
                D = np.sqrt(D * np.quantile(D, 0.1))
            return cls(sampled, others, L, F, D, pivot < 10 * margin)
        return None

    def solve(self, block: Array) -> Array:
        """Apply (G Gᴴ)⁻¹."""
        if block.dtype.kind != self.F.dtype.kind:
            return self.solve(block.real) + 1j * self.solve(block.imag)
        top = scipy.linalg.solve_triangular(
            self.L, block[self.sampled], lower=True, check_finite=False
        )
        rest = (block[self.others] - self._adjoint_times(top)) / self.D[:, None]
        result = np.empty_like(block)
        result[self.others] = rest
        result[self.sampled] = scipy.linalg.solve_triangular(
            self.L, top - self._times(rest), lower=True, trans="C", check_finite=False
        )
        return result

    def norm(self) -> float:
        """Estimate the matrix's largest eigenvalue from below."""
        v = np.ones((len(self.F), 1))
        for _ in range(3):
            v = self._times(self._adjoint_times(unit(v)))
        return norm(v)

    def _times(self, block: Array) -> Array:
        return np.asarray(self.F @ block.astype(self.F.dtype))

    def _adjoint_times(self, block: Array) -> Array:
        return np.asarray((block.astype(self.F.dtype).conj().T @ self.F).conj().T)
