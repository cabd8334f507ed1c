"""Small pieces of linear algebra. The master works in double precision, whatever the matrix's."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg
from numpy.typing import DTypeLike
from scipy.sparse.linalg import LinearOperator

from csec.common.arrays import Array
from csec.errors import JobError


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


def largest_column(block: Array) -> float:
    """Return the length of the longest column."""
    return max(norm(column) for column in block.T)


def relative(error: float, size: float) -> float:
    """Return error / size, or the error itself where there is no size to compare it with."""
    return float(error / (size or 1))


def unit(vector: Array) -> Array:
    """Scale a vector to length 1. Zero stays zero."""
    return double(vector) / (norm(vector) or 1)


def random_vector(size: int) -> Array:
    """Return a Gaussian vector, the same one in every run."""
    return np.random.default_rng(0).standard_normal(size)


def signs(vectors: Array) -> Array:
    """Return the factors that make each column's largest entry positive, so that runs agree."""
    largest = np.take_along_axis(vectors, abs(vectors).argmax(axis=0, keepdims=True), axis=0)[0]
    return np.asarray(np.sign(largest).conj())


def square_operator(
    size: int, dtype: DTypeLike, product: Callable[[Array], Array]
) -> LinearOperator:
    """Wrap a function for SciPy's solvers."""
    return LinearOperator((size, size), matvec=product, dtype=dtype)
