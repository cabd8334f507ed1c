"""A preconditioner for a dense definite matrix, such as a kernel's: low rank plus a diagonal."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from csec.common.arrays import Array
from csec.facts.squares import SquareFacts
from master_service.jobs.kinds.algebra import norm, unit

_SINGLE_EPS = float(np.finfo(np.float32).eps)
# While every pivot is above this, the long factor can be in single precision, at half the cost.
_LEAST_SINGLE_PIVOT = 1e-4


@dataclass(frozen=True)
class LowRank:
    """Cholesky's method on the sampled rows, with only the diagonal kept of what then remains.

    With the sampled rows first, that is G Gᴴ for G = [[L, 0], [Fᴴ, √D]]. It equals the matrix on
    those rows and columns and on the diagonal, and is Nyström's approximation elsewhere.
    """

    sampled: Array
    others: Array
    L: Array
    F: Array
    D: Array

    @classmethod
    def of(cls, square: SquareFacts, left: Array, right: Array) -> "LowRank | None":
        """Factor diag(left) (A + shift · I) diag(right), which has ones on its diagonal.

        Return None if there is no sample, or if it shows that this is not positive definite.
        """
        sampled, size = square.sampled, len(left)
        if not len(sampled):
            return None
        others = np.delete(np.arange(size), sampled)
        factors = (left * square.row_lengths)[sampled, None]
        corner = square.sample[:, sampled] * (factors * right[sampled])
        np.fill_diagonal(corner, 1)
        # The sample was rounded, which can leave a definite matrix slightly indefinite.
        rounding = _SINGLE_EPS * math.sqrt(size) * norm(corner) / len(corner)
        for margin in rounding * np.array([1, 30, 1000]):
            np.fill_diagonal(corner, 1 + margin)
            try:
                L = scipy.linalg.cholesky(corner, lower=True, check_finite=False)
            except np.linalg.LinAlgError:
                continue
            single = L.diagonal().real.min() ** 2 > _LEAST_SINGLE_PIVOT
            F = np.take(square.sample, others, axis=1)
            F = F.astype(F.dtype if single else L.dtype, copy=False)
            F *= factors * right.max()
            F *= (right[others] / right.max()).astype(F.real.dtype)
            # Solving from the right, on the transpose, spares a copy in Fortran's order.
            solve = scipy.linalg.get_blas_funcs("trsm", [F])
            F = solve(1, L.astype(F.dtype), F.T, side=1, lower=1, trans_a=1, overwrite_b=1).T
            D = 1 - np.einsum("ij,ij->j", F.conj(), F).real.astype(np.float64)
            return cls(sampled, others, L, F, np.maximum(D, margin)) if D.min() > -0.01 else None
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
