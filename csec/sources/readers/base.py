"""What the readers of all formats have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from math import prod
from typing import Any, TypeAlias

import numpy as np

from csec.common.arrays import Array, Block, number_type
from csec.common.text import printable
from csec.errors import InputError

PIECE_BYTES = 8 << 20
"""What is read at once: enough that an object store's delay for each request matters little."""
LARGEST_PIECE_BYTES = 128 << 20
"""What is read at once where a layout makes smaller reads wasteful."""

Shapes: TypeAlias = Mapping[str, Sequence[int] | None]
"""The arrays in a file, by name. A shape is None if only opening the array would show it."""

_MATRIX_NAMES = ("problem.a", "a", "x", "data", "matrix")
_RIGHT_HAND_SIDES = ("problem.b", "b", "rhs")


class Reader(ABC):
    """The matrix in one part. A reader serves one thread, and reads rows in rising order."""

    member: str | None = None
    """The name of the array, in a format that can hold several."""
    chunk_rows = 1
    """How many rows are stored together, so that reading fewer saves nothing."""

    def __init__(self, shape: Sequence[int], stored_type: np.dtype[Any]) -> None:
        if len(shape) not in (1, 2) or min(shape) < 0:
            raise InputError(f"a matrix has two dimensions, and this has shape {tuple(shape)}")
        self.shape = int(shape[0]), (int(shape[1]) if len(shape) == 2 else 1)
        self.dtype = number_type(stored_type, "the matrix")
        self.labels: Callable[[], tuple[str, ...] | None] = lambda: None
        """Reads the names of the columns, which workers do not need."""
        self.row_labels: Callable[[], tuple[str, ...] | None] = lambda: None
        self.remark: Callable[[], str | None] = lambda: None
        """Finds what a user should know of how the matrix is stored."""

    @abstractmethod
    def pieces(self, rows: range) -> Iterator[Block]:
        """Yield these rows: as arrays of any type and order, or as canonical CSR of `dtype`."""

    def count_entries(self) -> int | None:
        """Return the number of stored entries, or None if the matrix is dense."""
        return None

    def row_lengths(self) -> Array:
        """Return the number of stored entries in each row."""
        return np.full(self.shape[0], self.shape[1])

    def _rows_in(self, size: int) -> int:
        """Return how many dense rows take about `size` bytes."""
        return max(1, size // max(1, self.shape[1] * self.dtype.itemsize))


def choose_member(shapes: Shapes, wanted: str | None, *, vector: bool = False) -> str:
    """Return the array that was named, or is evidently the matrix, or else the `vector`."""
    if wanted is not None:
        if wanted in shapes:
            return wanted
        for name in shapes:
            if name.replace("/", ".") == wanted.strip("/").replace("/", "."):
                return name
        raise InputError(f"there is no array {wanted!r}: choose one of {_listed(list(shapes))}")
    if not shapes:
        raise InputError("there is no array of numbers in it")
    arrays = {n: s for n, s in shapes.items() if s is None or prod(s) > 1} or shapes
    if vector and (sides := [name for name in arrays if _plain(name) in _RIGHT_HAND_SIDES]):
        return sides[0]  # it may have several columns
    fitting = [name for name, shape in arrays.items() if is_vector(shape) == vector]
    tables = [name for name, shape in arrays.items() if shape and len(shape) == 2]
    candidates = fitting or tables or list(arrays)
    if len(candidates) == 1:
        return candidates[0]
    for usual in ("y",) if vector else _MATRIX_NAMES:
        for name in candidates:
            if _plain(name) == usual:
                return name
    raise InputError(
        f"there are several arrays, {_listed(candidates)}: choose one by adding a colon and its "
        f"name, as in FILE:{printable(candidates[0][:60])}"
    )


def is_vector(shape: Sequence[int] | None) -> bool:
    return shape is not None and sum(size > 1 for size in shape) <= 1


def _plain(name: str) -> str:
    return name.lower().replace("/", ".")


def _listed(names: Sequence[str]) -> str:
    return ", ".join(repr(name[:60]) for name in names[:12]) + ", ..." * (len(names) > 12)
