"""Which facts are worth their cost, by the shape of the matrix alone, so that all parts agree."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from csec.common.arrays import Array

# A matrix of up to this many entries, counting zeros, is kept whole: 2 MiB in double precision.
_SMALL_ENTRIES = 2**18
# A triangular factor costs as many operations for each entry as there are columns.
_TRIANGLE_COLUMNS = 512
# A job factors the sketch, at a cost that grows with the cube of this.
_SKETCH_COLUMNS = 2048
SKETCH_ROWS_A_COLUMN = 4
# In a shallower layer, the rows that alone hold a column would too often meet.
_LEAST_SKETCH_LAYER = 64
# A job's set-up grows with the square of this, and overtakes the products that it saves.
_SAMPLED_ROWS = 2000
# Tails take a quarter of the matrix, so they are kept only where that is four numbers a row. A job
# that uses them holds every entry.
_TAILED_COLUMNS, _TAILED_ENTRIES = 16, 2**24
_LEAST_ROOM_BYTES = 4 << 20
_MOST_ROOM_BYTES = 250 << 20


@dataclass(frozen=True)
class Outline:
    """What is known of the whole matrix before any of it is read."""

    rows: int
    columns: int
    dtype: np.dtype[Any]
    entries: int | None
    """How many a sparse matrix stores at most. None for a dense one."""

    @property
    def is_square(self) -> bool:
        return self.rows == self.columns

    @property
    def is_small(self) -> bool:
        return self.rows * self.columns <= _SMALL_ENTRIES

    @property
    def has_triangle(self) -> bool:
        """Whether the rows are reduced to an exact triangular factor."""
        return self._is_tall and self.entries is None and self.columns <= _TRIANGLE_COLUMNS

    @property
    def has_tails(self) -> bool:
        """Whether the last bits of each entry are kept."""
        is_narrow = self.columns <= _TAILED_COLUMNS and self.rows * self.columns <= _TAILED_ENTRIES
        return self.has_triangle and is_narrow and self.dtype == np.float64

    @property
    def has_sketch(self) -> bool:
        """Whether the rows are reduced to random sums, which costs only a few additions each."""
        fits = 8 * SKETCH_ROWS_A_COLUMN * self.columns**2 <= self._room_bytes
        return self._is_tall and not self.has_triangle and self.columns <= _SKETCH_COLUMNS and fits

    @property
    def sketch_rows(self) -> int:
        return SKETCH_ROWS_A_COLUMN * max(self.columns + 1, _LEAST_SKETCH_LAYER)

    @property
    def sampled_rows(self) -> int:
        """How many rows of a dense, square matrix are kept, in single precision."""
        if self.entries is not None or not self.is_square:
            return 0
        row_bytes = self.columns * (8 if self.dtype.kind == "c" else 4)
        return min(_SAMPLED_ROWS, self.rows // 4, self._room_bytes // row_bytes)

    @property
    def _is_tall(self) -> bool:
        return self.dtype.kind == "f" and not self.is_small and self.rows > self.columns

    @property
    def _room_bytes(self) -> int:
        entries = self.rows * self.columns if self.entries is None else self.entries
        entry_bytes = self.dtype.itemsize + (0 if self.entries is None else 4)
        return min(max(entries * entry_bytes // 8, _LEAST_ROOM_BYTES), _MOST_ROOM_BYTES)


def scrambled(numbers: Array) -> Array:
    """Return 64 random-looking bits for each whole number, by the SplitMix64 generator.

    Unlike NumPy's streams, they are the same in every release and can be had in any order.
    """
    bits = (numbers.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.asarray(bits ^ (bits >> np.uint64(31)))
