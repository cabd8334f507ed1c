"""What the readers of all formats have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from math import prod
from typing import Any

import numpy as np

from csec.common.arrays import Array, Block, number_type
from csec.errors import InputError

PIECE_BYTES = 8 << 20
"""What is read at once: enough that an object store's delay for each request matters little."""
LARGEST_PIECE_BYTES = 128 << 20
"""What is read at once where a layout makes smaller reads wasteful."""

_USUAL_NAMES = ("problem.a", "a", "x", "data", "matrix")


class Reader(ABC):
    """The matrix in one part. A reader serves one thread, and reads rows in rising order."""

    member: str | None = None
    """The name of the array, in a format that can hold several."""

    def __init__(self, shape: Sequence[int], stored_type: np.dtype[Any]) -> None:
        if len(shape) not in (1, 2) or min(shape) < 0:
            raise InputError(f"a matrix has two dimensions, and this has shape {tuple(shape)}")
        self.shape = int(shape[0]), (int(shape[1]) if len(shape) == 2 else 1)
        self.dtype = number_type(stored_type, "the matrix")
        self.labels: Callable[[], tuple[str, ...] | None] = lambda: None
        """Reads the names of the columns, which only attaching needs."""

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


def choose_member(shapes: Mapping[str, Sequence[int] | None], wanted: str | None) -> str:
    """Return the array that was named, or is evidently meant. A shape is None if it is unknown."""
    if wanted is not None:
        if wanted in shapes:
            return wanted
        for name in shapes:
            if name.replace("/", ".") == wanted.strip("/").replace("/", "."):
                return name
        raise InputError(f"there is no array {wanted!r}: choose one of {_listed(list(shapes))}")
    if not shapes:
        raise InputError("there is no array of numbers in it")
    matrices = [n for n, shape in shapes.items() if shape is None or _is_matrix(shape)]
    tables = [name for name, shape in shapes.items() if shape and len(shape) == 2]
    candidates = matrices or tables or list(shapes)
    if len(candidates) == 1:
        return candidates[0]
    for usual in _USUAL_NAMES:
        for name in candidates:
            if name.lower().replace("/", ".") == usual:
                return name
    raise InputError(
        f"there are several arrays, {_listed(candidates)}: choose one by adding a colon and its "
        "name, as in FILE:NAME"
    )


def _is_matrix(shape: Sequence[int]) -> bool:
    return prod(shape) != max(shape, default=1)


def _listed(names: Sequence[str]) -> str:
    return ", ".join(repr(name[:60]) for name in names[:12]) + ", ..." * (len(names) > 12)
