"""Small pieces of linear algebra. The master works in double precision, whatever the matrix's."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg
from numpy.typing import DTypeLike

from csec.common.arrays import Array
from csec.errors import JobError

Times = Callable[[Array], Array]
"""A linear map, applied to each column of a block."""

# Multiplying by this changes every digit of an operand, and so every rounding in its product.
UNROUND = 0.7


def double(values: Array) -> Array:
    """Return float64 or complex128, without a copy if that is what was given."""
    return values.astype(double_type(values.dtype), copy=False)


def double_type(*dtypes: DTypeLike) -> np.dtype[Any]:
    """Return complex128 if any of the types is complex, and float64 otherwise."""
    return np.result_type(np.float64, *dtypes)


def norm(values: Array) -> float:
    """Return the Euclidean length. BLAS scales as it sums, so squares do not overflow."""
    length = float(scipy.linalg.norm(double(values).ravel(), check_finite=False))
    if not np.isfinite(length):
        raise JobError("the numbers overflowed: scale the data down, or store it as float64")
    return length


def lengths(block: Array) -> Array:
    """Return the length of each column."""
    return np.array([norm(column) for column in block.T])


def row_sizes(block: Array) -> Array:
    """Return the root mean square of each row."""
    peaks = abs(block).max(axis=1, keepdims=True)
    return np.asarray(peaks[:, 0] * np.sqrt((abs(ratio(block, peaks)) ** 2).mean(axis=1)))


def dots(left: Array, right: Array) -> Array:
    """Return the real part of the inner product of each pair of columns."""
    return np.asarray(np.vecdot(left.T, right.T).real)


def relative(error: float, size: float) -> float:
    """Return error / size, or the error itself where there is no size to compare it with."""
    return float(error / (size or 1))


def ratio(top: Array | float, bottom: Array) -> Array:
    """Divide, with zero wherever the divisor is zero."""
    return np.asarray(top / np.where(bottom == 0, np.inf, bottom))


def unit(vector: Array) -> Array:
    """Scale a vector to length 1. Zero stays zero."""
    return double(vector) / (norm(vector) or 1)


def gaussian(*shape: int, seed: int = 0) -> Array:
    """Return Gaussian numbers, the same ones in every run."""
    return np.random.default_rng(seed).standard_normal(shape)


def with_rounding(times: Times, block: Array) -> tuple[Array, Array]:
    """Return a product, and a sample of its rounding error, from one step.

    Rounding depends on how the cluster codes and decodes, so it is measured: by how far the product
    is from being linear.
    """
    first, second = np.hsplit(double(times(np.hstack([block, UNROUND * block]))), 2)
    return first, first - second / UNROUND


def signs(vectors: Array, accuracy: float) -> Array:
    """Return the factors that make each column's largest entry positive, so that runs agree.

    Of entries that tie, as far as a residual of `accuracy` can tell, the first counts.
    """
    sizes = abs(vectors)
    tied = sizes >= (1 - min(np.sqrt(accuracy), 0.01)) * sizes.max(axis=0)
    largest = np.take_along_axis(vectors, tied.argmax(axis=0, keepdims=True), axis=0)[0]
    return np.asarray(np.sign(largest).conj())
