"""A preconditioner for a dense definite matrix, such as a kernel's: low rank plus a diagonal."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import LinearOperator

from csec.common.arrays import Array
from csec.facts.squares import SquareFacts
from master_service.jobs.kinds.algebra import Times, double, double_type, gaussian, norm, unit

# In double precision, only as many rows are used as fit in this.
MOST_NUMBERS = 2**25
_SINGLE_EPS, _PRODUCT_EPS = float(np.finfo(np.float32).eps), 1e-15
_BLOCK_ROWS, _BLOCK_COLUMNS = 64, 1024
# A nugget is tried on so many columns before all are worked out with it.
_TRIAL_COLUMNS = 128
# While the diagonal is above this, the long factor can be in single precision, at half the cost.
_LEAST_FOR_SINGLE = 3e-4
# A matrix is smooth if the sampled rows account for all but this share of its diagonal.
_SMOOTH = 0.05


@dataclass(frozen=True)
class LowRank:
    """Fᴴ F + D: Nyström's approximation from the sampled rows, and a diagonal for what remains.

    A kernel system is a matrix of quickly falling eigenvalues plus a multiple of the identity, its
    nugget. The approximation is far better without the nugget, so that is found and left to D.
    """

    sampled: Array
    F: Array
    D: Array
    inner: Array
    """The lower Cholesky factor of I + F D⁻¹ Fᴴ."""
    is_blurred: bool
    """Whether the rounding of the rows hides the matrix's smallest eigenvalues."""

    @classmethod
    def of_sample(cls, square: SquareFacts, left: Array, right: Array) -> "LowRank | None":
        """Approximate diag(left) (A + shift · I) diag(right), which has ones on its diagonal.

        Return None if there is no sample, or if it shows that this is not positive definite.
        """
        sampled, sample = square.sampled, square.sample
        if not len(sampled):
            return None
        factors = (left * square.row_lengths)[sampled, None]
        trial = _trial_columns(sampled, len(left))
        chosen = np.arange(len(sampled))
        while True:
            given = [
                sample[np.ix_(chosen, columns)] * (factors[chosen] * right[columns])
                for columns in (sampled[chosen], trial)
            ]
            if (corner := _Corner.of(given[0], given[1], len(left), _SINGLE_EPS)) is None:
                return None
            is_single = corner.least > _LEAST_FOR_SINGLE
            most = max(1, MOST_NUMBERS // len(left))
            if is_single or len(chosen) <= most:
                break
            chosen = np.linspace(0, len(sampled) - 1, most).astype(int)
        dtype = sample.dtype if is_single else double_type(sample.dtype)
        rows = np.empty((len(chosen), len(left)), dtype)
        for part in _slices(len(rows), _BLOCK_ROWS):
            rows[part] = sample[chosen[part]] * (factors[chosen[part]] * right)
        return cls._of(sampled[chosen], rows, corner)

    @classmethod
    def of_products(cls, times: Times, sampled: Array, A: LinearOperator) -> "LowRank | None":
        """Do the same in double precision, from products with the scaled matrix."""
        size = A.shape[0]
        rows = np.empty((len(sampled), size), A.dtype)
        for part in _slices(len(rows), _BLOCK_ROWS):
            rows[part] = times(1.0 * (np.arange(size)[:, None] == sampled[part])).conj().T
        trial = rows[:, _trial_columns(sampled, size)]
        corner = _Corner.of(rows[:, sampled], trial, size, _PRODUCT_EPS)
        return cls._of(sampled, rows, corner) if corner else None

    @classmethod
    def _of(cls, sampled: Array, rows: Array, corner: "_Corner") -> "LowRank | None":
        """Factor the sampled rows, which this overwrites."""
        rows[np.arange(len(sampled)), sampled] = corner.diagonal
        F = _divided(corner.L, rows)
        D = _remainders(F)
        if not np.quantile(D, 0.01) > -0.01:
            return None
        D = np.maximum(D, corner.floor)
        if np.median(D) < _SMOOTH:
            # What remains of a smooth kernel is itself of low rank, so its diagonal overstates it
            # in most directions. Going half-way to the floor saves iterations.
            D = np.sqrt(D * corner.floor)
        return cls(sampled, F, D, _inner_factor(F, D), corner.is_blurred)

    def solve(self, block: Array) -> Array:
        """Apply the inverse, by Woodbury's formula."""
        if block.dtype.kind != self.F.dtype.kind:
            return self.solve(block.real) + 1j * self.solve(block.imag)
        D = self.D[:, None]
        weights = _cholesky_solve(self.inner, self._times(block / D))
        return np.asarray((block - self._adjoint_times(weights)) / D)

    def norm(self) -> float:
        """Estimate the matrix's largest eigenvalue from below."""
        return _greatest(lambda v: self._times(self._adjoint_times(v)), len(self.F), 4)

    def _times(self, block: Array) -> Array:
        return double(self.F @ block.astype(self.F.dtype))

    def _adjoint_times(self, block: Array) -> Array:
        return np.asarray((block.astype(self.F.dtype).conj().T @ self.F).conj().T)


@dataclass(frozen=True)
class _Corner:
    """The sampled rows' own columns, factored as L Lᴴ with the nugget taken off their diagonal."""

    L: Array
    diagonal: float
    least: float
    """Their least eigenvalue, before that."""
    floor: float
    """The least that an entry of D may be."""
    is_blurred: bool

    @classmethod
    def of(cls, corner: Array, trial: Array, size: int, eps: float) -> "_Corner | None":
        """`trial` holds a few more columns of the same rows. `eps` is the entries' precision."""
        np.fill_diagonal(corner, 1)
        typical = norm(corner) / len(corner)
        # Rounding can leave a definite matrix slightly indefinite.
        rounding = eps * math.sqrt(size) * typical
        for margin in (rounding, 30 * rounding, 1000 * rounding):
            if (L := _cholesky(corner, 1 + margin)) is not None:
                break
        else:
            return None
        least, nugget = _least_eigenvalue(L), 0.0
        for guess in (0.95 * least - margin, 0.6 * least - margin):
            lowered = _cholesky(corner, 1 + margin - guess) if guess > margin else None
            # Taking away more than the whole matrix can spare overstates the other rows.
            if (
                lowered is not None
                and _remainders(_divided(lowered, trial.copy())).min() > 0.9 * guess
            ):
                L, nugget = lowered, guess
                break
        # Woodbury's formula loses to cancellation as many digits as the norm over D has.
        floor = max(nugget or least, margin, 1e-14 * size * typical)
        return cls(L, 1 + margin - nugget, least, floor, least < 10 * margin)


def _trial_columns(sampled: Array, size: int) -> Array:
    others = np.delete(np.arange(size), sampled)
    return others[:: 1 + len(others) // _TRIAL_COLUMNS]


def _slices(length: int, step: int) -> list[slice]:
    return [slice(at, at + step) for at in range(0, length, step)]


def _cholesky(matrix: Array, diagonal: float) -> Array | None:
    """Factor a matrix with this on its diagonal, unless it is then not positive definite."""
    np.fill_diagonal(matrix, diagonal)
    try:
        return np.asarray(scipy.linalg.cholesky(matrix, lower=True, check_finite=False))
    except np.linalg.LinAlgError:
        return None


def _cholesky_solve(L: Array, block: Array) -> Array:
    """Return (L Lᴴ)⁻¹ block. For a few columns, this is quicker than SciPy's `cho_solve`."""
    half = scipy.linalg.solve_triangular(L, block, lower=True, check_finite=False)
    return np.asarray(
        scipy.linalg.solve_triangular(L, half, lower=True, trans="C", check_finite=False)
    )


def _least_eigenvalue(L: Array) -> float:
    """Estimate that of L Lᴴ, from above."""
    return 1 / _greatest(lambda v: _cholesky_solve(L, v), len(L), 16)


def _greatest(times: Callable[[Array], Array], size: int, rounds: int) -> float:
    v = gaussian(size, 1)
    for _ in range(rounds):
        v = times(unit(v))
    return norm(v)


def _divided(L: Array, rows: Array) -> Array:
    """Overwrite rows with L⁻¹ rows. Solving from the right, on the transpose, spares a copy."""
    solve = scipy.linalg.get_blas_funcs("trsm", [rows])
    transposed = solve(1, L.astype(rows.dtype), rows.T, side=1, lower=1, trans_a=1, overwrite_b=1)
    return np.asarray(transposed.T)


def _remainders(F: Array) -> Array:
    """Return what Fᴴ F leaves of a diagonal of ones."""
    blocks = (double(F[part]) for part in _slices(len(F), _BLOCK_ROWS))
    return np.asarray(1 - sum(np.einsum("ij,ij->j", rows.conj(), rows).real for rows in blocks))


def _inner_factor(F: Array, D: Array) -> Array:
    """Factor I + F D⁻¹ Fᴴ. Whatever the precision of F, that needs double."""
    inner = np.eye(len(F), dtype=np.result_type(F.dtype, D.dtype), order="F")
    update = scipy.linalg.get_blas_funcs("herk" if F.dtype.kind == "c" else "syrk", [inner])
    for part in _slices(len(D), _BLOCK_COLUMNS):
        adjoint = (F[:, part] / np.sqrt(D[part])).conj().T
        inner = update(1, adjoint, beta=1, c=inner, trans=2, lower=1, overwrite_c=1)
    return np.asarray(
        scipy.linalg.cholesky(inner, lower=True, overwrite_a=True, check_finite=False)
    )
