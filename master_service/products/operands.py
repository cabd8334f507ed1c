"""Bringing an operand into the matrix's type and range, and the result back out."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from csec import limits
from csec.coding.scaling import reciprocals, scales_for
from csec.common.arrays import Array
from csec.common.text import format_size
from csec.errors import InputError, LimitError
from master_service.storage.records import Dimensions

# By precision, the sizes of operand for which coding's intermediate sums can neither overflow
# nor underflow. Others are scaled first.
LARGEST_OPERAND = {32: 2.0**20, 64: 2.0**60}


@dataclass(frozen=True)
class Operand:
    values: Array
    """[n, k], in the matrix's type. A real matrix takes a complex column as two real ones."""
    scales: Array | None
    """What each column was divided by, if any was."""
    result_dtype: np.dtype[Any]
    is_vector: bool

    @classmethod
    def of(cls, given: Array, dtype: np.dtype[Any], row_scales: Array | None = None) -> "Operand":
        """Prepare `given`, with its rows multiplied by `row_scales`, for a matrix of `dtype`."""
        result_dtype = np.result_type(dtype, given.dtype)
        values = given.reshape(len(given), -1).astype(result_dtype, copy=False)
        with np.errstate(all="ignore"):
            if row_scales is not None:
                values = values * row_scales[:, None]
            values = np.ascontiguousarray(values)
            if result_dtype.kind != dtype.kind:
                values = values.view(values.real.dtype)
            peaks = _peaks(values)
        if not np.isfinite(peaks).all():
            raise _not_finite(given)
        safe, scales = LARGEST_OPERAND[np.finfo(dtype).bits], None
        if any(peak and not 1 / safe < peak < safe for peak in peaks.tolist()):
            scales = scales_for(peaks)
            values = values * reciprocals(scales)
        return cls(values.astype(dtype, copy=False), scales, result_dtype, given.ndim == 1)

    def restore(self, result: Array, row_scales: Array | None) -> Array:
        """Turn the product with `values`, which this may overwrite, into the one asked for."""
        precision = np.finfo(self.result_dtype).dtype
        result = result.astype(
            self.result_dtype if result.dtype.kind == "c" else precision, copy=False
        )
        with np.errstate(over="ignore", invalid="ignore"):
            if row_scales is not None and self.scales is not None:
                _scale_both_ways(result, row_scales, self.scales)
            elif row_scales is not None:
                result *= row_scales[:, None]
            elif self.scales is not None:
                result *= self.scales
        result = result.view(self.result_dtype)
        return result[:, 0] if self.is_vector else result


def check_operand(given: Array, dimensions: Dimensions, transpose: bool) -> None:
    """Refuse an operand of the wrong shape or type, or whose result would be past the limit."""
    rows, columns = dimensions.rows, dimensions.columns
    if transpose:
        rows, columns = columns, rows
    if given.ndim not in (1, 2) or len(given) != columns or not given.size:
        raise InputError(
            f"cannot multiply a {rows} × {columns} matrix by an array of shape {given.shape}: "
            f"give a vector of {columns} entries, or a block of {columns} rows"
        )
    if given.dtype.kind not in "fci":
        raise InputError("an operand must hold numbers")
    size = rows * (given.size // columns) * np.result_type(dimensions.dtype, given.dtype).itemsize
    if size > limits.TENSOR_BYTES:
        raise LimitError(
            f"a result of {format_size(size)} is past the limit of "
            f"{format_size(limits.TENSOR_BYTES)}: multiply fewer vectors at once"
        )


def _scale_both_ways(result: Array, row_scales: Array, column_scales: Array) -> None:
    """Multiply by two powers of two at once, by adding their exponents.

    Their product can overflow or underflow, and so can the result after either alone, where the
    result after both does not.
    """
    exponents = np.frexp(row_scales)[1][:, None] + np.frexp(column_scales)[1] - 2
    for part in (result.real, result.imag) if result.dtype.kind == "c" else (result,):
        np.ldexp(part, exponents, out=part)
    result[row_scales == 0] = 0
    result[:, column_scales == 0] = 0


def _peaks(values: Array) -> Array:
    if values.shape[1] == 1 and values.dtype.kind == "f":  # without making a copy
        return np.array([np.maximum(values.max(), -values.min())])
    return np.asarray(np.abs(values).max(axis=0))


def _not_finite(given: Array) -> InputError:
    finite = np.isfinite(given)
    if finite.all():
        return InputError("the product overflows: scale the operand down")
    at = np.unravel_index(finite.argmin(), given.shape)
    return InputError(
        f"the operand's entry [{', '.join(map(str, at))}] is {given[at]}: all must be finite"
    )
