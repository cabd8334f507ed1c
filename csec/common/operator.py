"""A SciPy operator made from one function, for the client's matrices and the jobs' alike."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from csec.common.arrays import Array, as_numbers
from csec.errors import InputError


class Operator(LinearOperator):  # type: ignore[misc]
    """Subclasses define `_multiply`. Whatever is wrong with an operand is an `InputError`."""

    def _multiply(self, operand: Array, transpose: bool) -> Array:
        """Return X · operand, or Xᵀ · operand without conjugation, for a vector or a block."""
        raise NotImplementedError

    def dot(self, x: Any) -> Any:
        if isinstance(x, LinearOperator) or np.isscalar(x):
            return super().dot(x)
        return self._apply(x, transpose=False)

    def matvec(self, x: Any) -> Array:
        return self._apply(x, transpose=False)

    def rmatvec(self, x: Any) -> Array:
        if self.dtype.kind == "c":
            return self._apply(np.conj(_dense(x)), transpose=True).conj()
        return self._apply(x, transpose=True)

    matmat = _matvec = _matmat = matvec
    rmatmat = _rmatvec = _rmatmat = rmatvec

    def _transpose(self) -> "Operator":
        return _Transposed(self)

    def _adjoint(self) -> Any:
        return super()._adjoint() if self.dtype.kind == "c" else self._transpose()

    def _apply(self, x: Any, transpose: bool) -> Array:
        operand = as_numbers(_dense(x), "the operand")
        rows, columns = self.shape[::-1] if transpose else self.shape
        if operand.ndim not in (1, 2) or len(operand) != columns:
            raise InputError(
                f"cannot multiply a {rows} × {columns} matrix by an array of shape "
                f"{operand.shape}: give a vector of {columns} entries, or a block of {columns} rows"
            )
        if not operand.size:
            return np.empty((rows, 0), np.result_type(self.dtype, operand.dtype))
        return self._multiply(operand, transpose)


class _Transposed(Operator):
    def __init__(self, operator: Operator) -> None:
        super().__init__(operator.dtype, operator.shape[::-1])
        self._operator = operator

    def _multiply(self, operand: Array, transpose: bool) -> Array:
        return self._operator._multiply(operand, not transpose)

    def _transpose(self) -> Operator:
        return self._operator


def _dense(x: Any) -> Any:
    return x.toarray() if sparse.issparse(x) else x
