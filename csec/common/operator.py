"""A SciPy operator made from one function, for the client's matrices and the jobs' alike."""

import sys
from typing import Any

import numpy as np
import scipy
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from csec.common.arrays import Array, as_numbers
from csec.errors import InputError

# From 1.18, SciPy's `matvec` takes vectors stacked as rows, and its `matmat` a stack of blocks.
# Where SciPy gives a block no such meaning, `matvec` takes it as columns, as `matmat` does.
_SCIPY_HAS_BATCHES = tuple(map(int, scipy.__version__.split(".")[:2])) >= (1, 18)


class Operator(LinearOperator):  # type: ignore[misc]
    """Subclasses define `_multiply`. Whatever is wrong with an operand is an `InputError`."""

    def _multiply(self, operand: Array, transpose: bool) -> Array:
        """Return X · operand, or Xᵀ · operand without conjugation, for a vector or a block."""
        raise NotImplementedError

    def dot(self, x: Any) -> Any:
        if isinstance(x, LinearOperator) or np.isscalar(x):
            return super().dot(x)
        return self.matmat(x)

    def matvec(self, x: Any) -> Array:
        return self._apply(x, adjoint=False, vectors=True)

    def rmatvec(self, x: Any) -> Array:
        return self._apply(x, adjoint=True, vectors=True)

    def matmat(self, x: Any) -> Array:
        return self._apply(x, adjoint=False, vectors=False)

    def rmatmat(self, x: Any) -> Array:
        return self._apply(x, adjoint=True, vectors=False)

    _matvec, _rmatvec, _matmat, _rmatmat = matvec, rmatvec, matmat, rmatmat

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        """Refuse, where NumPy would wrap the operator as one object and compute nonsense."""
        # In `S @ A`, a sparse S leaves the product to A only if it gets that one object.
        caller = sys._getframe(1).f_globals.get("__name__", "")
        if caller == "scipy.sparse._base" or (dtype is not None and np.dtype(dtype).kind == "O"):
            wrapped = np.empty((), object)
            wrapped[()] = self
            return wrapped
        raise InputError(
            "a stored matrix is an operator, and NumPy cannot use it as an array: multiply with "
            "`A @ x` or `x @ A`, use scipy.sparse.linalg, or fetch a small one with "
            f"`A @ np.eye({self.shape[1]})`"
        )

    def _transpose(self) -> "Operator":
        return _Transposed(self)

    def _adjoint(self) -> Any:
        return super()._adjoint() if self.dtype.kind == "c" else self._transpose()

    def _apply(self, x: Any, adjoint: bool, vectors: bool) -> Array:
        """Multiply along the axis of `x` that the installed SciPy would, all in one product."""
        operand = as_numbers(x.toarray() if sparse.issparse(x) else x, "the operand")
        rows, columns = self.shape[::-1] if adjoint else self.shape
        fits_as_rows = operand.shape[-1:] == (columns,) and operand.shape != (columns, 1)
        is_batch_of_rows = _SCIPY_HAS_BATCHES and vectors and fits_as_rows
        axis = -1 if is_batch_of_rows or operand.ndim == 1 else -2
        may_be_stacked = is_batch_of_rows or (_SCIPY_HAS_BATCHES and not vectors)
        if not (operand.ndim in (1, 2) or (operand.ndim > 2 and may_be_stacked)) or (
            operand.shape[axis] != columns
        ):
            raise InputError(
                f"cannot multiply a {rows} × {columns} matrix by an array of shape "
                f"{operand.shape}: give a vector of {columns} entries, or a block of {columns} rows"
            )
        if operand.ndim == 1:
            return self._multiply_or_adjoint(operand, adjoint)
        operand = np.moveaxis(operand, axis, 0)
        if operand.size:
            result = self._multiply_or_adjoint(operand.reshape(columns, -1), adjoint)
        else:
            result = np.empty(0, np.result_type(self.dtype, operand.dtype))
        return np.moveaxis(result.reshape(rows, *operand.shape[1:]), 0, axis)

    def _multiply_or_adjoint(self, operand: Array, adjoint: bool) -> Array:
        if adjoint and self.dtype.kind == "c":
            return self._multiply(operand.conj(), transpose=True).conj()
        return self._multiply(operand, adjoint)


class _Transposed(Operator):
    def __init__(self, operator: Operator) -> None:
        super().__init__(operator.dtype, operator.shape[::-1])
        self._operator = operator

    def _multiply(self, operand: Array, transpose: bool) -> Array:
        return self._operator._multiply(operand, not transpose)

    def _transpose(self) -> Operator:
        return self._operator
