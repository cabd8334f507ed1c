"""The array types that csec passes around."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from csec.errors import InputError

Array: TypeAlias = NDArray[Any]

Block: TypeAlias = Any
"""Consecutive rows of a matrix: a 2-D NumPy array or a `scipy.sparse.csr_array`."""


class RowSource(Protocol):
    """Anything with a shape whose rows can be sliced: an array, a memmap, an HDF5 dataset."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, rows: slice, /) -> Any: ...


def is_dense(block: Block) -> bool:
    """Tell the two kinds of block apart without importing SciPy, which workers load late."""
    return isinstance(block, np.ndarray)


def values_of(block: Block) -> Array:
    """Return the stored entries of a block."""
    values: Array = block if is_dense(block) else block.data
    return values


def widened(block: Block) -> Block:
    """Return a block in double precision, without a copy if it is so already."""
    return block.astype(np.result_type(block.dtype, np.float64), copy=False)


def pattern_of(block: Block) -> Block:
    """Return a copy with 1 in the place of every entry that is not zero."""
    pattern = block.copy()
    values_of(pattern)[...] = values_of(block) != 0
    return pattern


def size_of(block: Block) -> int:
    """Return the bytes that a block takes."""
    if is_dense(block):
        return int(block.nbytes)
    return int(block.data.nbytes + block.indices.nbytes + block.indptr.nbytes)


def pack_text(strings: Sequence[str]) -> Array:
    """Return strings as an array of bytes: each in UTF-8, and ended by a zero."""
    packed = "".join(f"{string}\0" for string in strings).encode(errors="replace")
    if packed.count(0) != len(strings):
        raise InputError("a label contains a zero byte")
    return np.frombuffer(packed, np.uint8)


def unpack_text(packed: Array) -> tuple[str, ...]:
    return tuple(_text_of(packed).split("\0")[:-1])


def count_text(packed: Array) -> int:
    """Return the number of strings that `unpack_text` would, without making them."""
    return _text_of(packed).count("\0")


def _text_of(packed: Array) -> str:
    with suppress(UnicodeDecodeError):
        text = packed.tobytes().decode()
        if packed.dtype == np.uint8 and text[-1:] in ("", "\0"):
            return text
    raise InputError("a text tensor must hold UTF-8 strings, each ended by a zero byte")


def number_type(dtype: np.dtype[Any], what: str) -> np.dtype[Any]:
    """Return the type that csec computes with in place of `dtype`. Nothing is ever narrowed."""
    if dtype.kind in "biu":
        return np.dtype(np.float64)
    if dtype.kind in "fc" and np.finfo(dtype).bits <= 64:
        return np.result_type(dtype.newbyteorder("="), np.float32)
    raise InputError(
        f"{what} holds {dtype}, and csec takes integers, float32, float64, complex64 and "
        "complex128: convert it with astype"
    )


def as_numbers(values: Any, what: str) -> Array:
    """Return `values` as an array of a type that csec computes with."""
    if type(values) is not np.ndarray:
        if np.ma.is_masked(values):
            raise InputError(f"{what} has masked entries: fill them in, or leave them out")
        try:
            values = np.asarray(values)
        except (TypeError, ValueError) as error:
            raise InputError(f"{what} is not an array: {error}") from None
    numbers: Array = values.astype(number_type(values.dtype, what), copy=False)
    return numbers
