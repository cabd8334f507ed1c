"""Scaling by powers of two, which is exact.

Coding mixes rows, so a small row would drown in the rounding of a large neighbour. Each row is
brought near 1 before it is coded, and its result is scaled back after decoding.
"""

import numpy as np
from numpy.typing import DTypeLike

from csec.common.arrays import Array, Block, is_dense


def largest(magnitudes: Block, axis: int) -> Array:
    """Return the largest of a block's absolute values in each row (axis 1) or column (axis 0)."""
    if is_dense(magnitudes):
        if axis == 0:
            return np.asarray(magnitudes.max(axis=0))
        # NumPy reduces many short rows several times faster this way than along an axis.
        starts = np.arange(0, magnitudes.size, magnitudes.shape[1])
        return np.asarray(np.maximum.reduceat(magnitudes.ravel(), starts))
    return np.asarray(magnitudes.max(axis=axis).toarray()).ravel()


def scales_for(peaks: Array) -> Array:
    """Return the power of two at or below each peak, such that its reciprocal is finite too.

    A peak of zero gets a scale of zero, so that an empty row's result is exactly zero.
    """
    limit = -np.finfo(peaks.dtype).minexp
    exponents = np.clip(np.frexp(peaks)[1] - 1, -limit, limit)
    return np.asarray(np.ldexp(np.sign(peaks), exponents))


def row_scales(block: Block) -> Array:
    """Return each row's scale. It follows from the row alone, so whoever reads one can find it."""
    return scales_for(largest(abs(block), axis=1))


def reciprocals(scales: Array, dtype: DTypeLike | None = None) -> Array:
    """Return 1 / scales, with zero for zero."""
    out = np.zeros(scales.shape, dtype or scales.dtype)
    return np.asarray(np.divide(1, scales, out=out, where=scales != 0))


def scale_rows(block: Block, factors: Array) -> Block:
    """Return diag(factors) · block."""
    if is_dense(block):
        return block * factors[:, None]
    scaled = block.copy()
    scaled.data *= np.repeat(factors, np.diff(block.indptr))
    return scaled


def scale_columns(block: Block, factors: Array) -> Block:
    """Return block · diag(factors)."""
    if is_dense(block):
        return block * factors
    scaled = block.copy()
    scaled.data *= factors[block.indices]
    return scaled
