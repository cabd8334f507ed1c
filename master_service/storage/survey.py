"""What is worked out from a matrix as it is stored: its scales, and projections to check with.

S is the matrix with each row scaled, and T the matrix with each column scaled. The first pass
gives the scales and the check of S w. The check of the transposed product needs to know the
columns' sizes, so it takes a second.
"""

from typing import Any

import numpy as np

from csec.coding.checking import secret
from csec.coding.encode import stripes
from csec.coding.scaling import largest, reciprocals, scale_columns, scale_rows, scales_for
from csec.common.arrays import Array, Block, is_dense, values_of
from csec.errors import InputError
from master_service.storage.records import Coding, Dimensions

# Added to each norm, for entries whose squares underflow.
_NORM_FLOOR = 1e-140


class Survey:
    """Each pass takes the blocks in order, and returns vectors with an entry for each row."""

    def __init__(self, dimensions: Dimensions, coding: Coding) -> None:
        self._coding = coding
        self._rng = np.random.default_rng()
        columns, self._real = dimensions.columns, np.finfo(dimensions.dtype).dtype
        self._image = np.zeros(columns, np.result_type(dimensions.dtype, np.float64))
        self._squares = np.zeros(columns)
        self._peaks = np.zeros(columns if coding.transpose == "copy" else 0, self._real)
        self._probe = secret(columns, self._rng)
        self._column_factors = np.ones(0)

    def first_pass(self, block: Block, first_row: int) -> dict[str, Array]:
        magnitudes = abs(block)
        peaks = largest(magnitudes, axis=1)
        if not np.isfinite(peaks).all():
            raise _not_finite(block, magnitudes, first_row)
        scales = scales_for(peaks)
        scaled = scale_rows(_widened(block), reciprocals(scales, np.float64))
        rho = secret(len(scales), self._rng)
        if is_dense(block):
            self._image += rho @ scaled
            self._squares += _sums_of_squares(scaled, "j")
            if self._peaks.size:
                np.maximum(self._peaks, magnitudes.max(axis=0), out=self._peaks)
        else:  # in time proportional to the entries, however many columns there are
            np.add.at(self._image, block.indices, scale_rows(scaled, rho).data)
            np.add.at(self._squares, block.indices, abs(scaled.data) ** 2)
            if self._peaks.size:
                np.maximum.at(self._peaks, magnitudes.indices, magnitudes.data)
        return {"row_scales": scales, "forward_secret": rho}

    def between_passes(self) -> dict[str, Array]:
        """Return the vectors with an entry for each column."""
        norms = np.sqrt(self._squares) + _NORM_FLOOR
        vectors = {"forward_image": self._image, "forward_weight": norms}
        if self._coding.transpose == "copy":
            scales = scales_for(self._peaks)
            self._column_factors = reciprocals(scales, np.float64)
            return vectors | {"column_scales": scales, "transposed_secret": self._probe}
        # Sᵀz is not scaled by column, so the secret is instead, for small columns to count.
        # Below this floor, workers' arithmetic would underflow.
        self._column_factors = 1 / np.maximum(norms, np.sqrt(np.finfo(self._real).tiny))
        return vectors | {"transposed_secret": self._probe * self._column_factors}

    def second_pass(self, block: Block, row_scales: Array) -> dict[str, Array]:
        block, shared = _widened(block), self._coding.transpose == "shared"
        if shared:
            block = scale_rows(block, reciprocals(row_scales, np.float64))
        scaled = scale_columns(block, self._column_factors)
        squares = _sums_of_squares(scaled, "i")
        if shared:  # each entry of z is mixed into its whole stripe
            threshold = self._coding.threshold
            squares = stripes(squares, threshold).sum(axis=1).repeat(threshold)[: len(squares)]
        return {
            "transposed_image": scaled @ self._probe,
            "transposed_weight": np.sqrt(squares) + _NORM_FLOOR,
        }


def row_vector_types(dtype: np.dtype[Any]) -> dict[str, np.dtype[Any]]:
    """Return the names and types of the vectors that the passes give."""
    double = np.dtype(np.float64)
    return {
        "row_scales": np.finfo(dtype).dtype,
        "forward_secret": double,
        "transposed_image": np.result_type(dtype, double),
        "transposed_weight": double,
    }


def _widened(block: Block) -> Block:
    return block.astype(np.result_type(block.dtype, np.float64), copy=False)


def _sums_of_squares(block: Block, axis_kept: str) -> Array:
    """Sum |entry|² for each row (`axis_kept` "i") or, if dense, each column ("j")."""
    if not is_dense(block):
        return np.asarray(abs(block).power(2).sum(axis=1))
    real = abs(block) if block.dtype.kind == "c" else block
    return np.asarray(np.einsum(f"ij,ij->{axis_kept}", real, real))


def _not_finite(block: Block, magnitudes: Block, first_row: int) -> InputError:
    at = int(np.isfinite(values_of(magnitudes)).argmin())
    if is_dense(block):
        row, column = divmod(at, block.shape[1])
    else:
        row, column = block.indptr.searchsorted(at, "right") - 1, block.indices[at]
    return InputError(
        f"the entry at row {first_row + row}, column {column} (counting from 0) is "
        f"{values_of(block).flat[at]}: every entry must be finite, or coding would spread it"
    )
