"""Dense matrices: as plain runs of numbers, and as the chunked arrays of HDF5 and Zarr."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from csec.common.arrays import Array
from csec.sources.readers.base import LARGEST_PIECE_BYTES, PIECE_BYTES, Reader
from csec.sources.row_spans import spans

_SMALL_GAP_BYTES = 16 << 10
"""Reading this much that is not wanted costs less than another request."""


@dataclass(frozen=True)
class Run:
    """Numbers that lie one after another in a file, and can be sliced like a 1-D array."""

    read_at: Callable[[int, int], bytes]
    offset: int
    length: int
    dtype: np.dtype[Any]

    @property
    def shape(self) -> tuple[int]:
        return (self.length,)

    def __getitem__(self, span: slice) -> Array:
        start, stop, _ = span.indices(self.length)
        size = self.dtype.itemsize
        found = self.read_at(self.offset + start * size, (stop - start) * size)
        return np.frombuffer(found, self.dtype, stop - start)


class RowMajorReader(Reader):
    def __init__(self, shape: Sequence[int], values: Run) -> None:
        super().__init__(shape, values.dtype)
        self._values = values

    def pieces(self, rows: range) -> Iterator[Array]:
        width = self.shape[1]
        for start, stop in spans(rows, self._rows_in(PIECE_BYTES)):
            yield self._values[start * width : stop * width].reshape(-1, width)


class ColumnMajorReader(Reader):
    """Each piece takes a read from every column, so pieces are as tall as memory allows."""

    def __init__(self, shape: Sequence[int], values: Run) -> None:
        super().__init__(shape, values.dtype)
        self._values = values

    def pieces(self, rows: range) -> Iterator[Array]:
        (height, width), size = self.shape, self._values.dtype.itemsize
        for start, stop in spans(rows, self._rows_in(LARGEST_PIECE_BYTES // 2)):
            piece = np.empty((width, stop - start), self._values.dtype)
            if (height - (stop - start)) * size <= _SMALL_GAP_BYTES:
                for left, right in spans(range(width), PIECE_BYTES // (height * size)):
                    columns = self._values[left * height : right * height].reshape(-1, height)
                    piece[left:right] = columns[:, start:stop]
            else:
                for column in range(width):
                    piece[column] = self._values[column * height + start : column * height + stop]
            yield piece.T


class ChunkedReader(Reader):
    """A chunk is decoded whole, so pieces end where chunks do."""

    def __init__(self, array: Any, *, transposed: bool = False) -> None:
        super().__init__(array.shape[::-1] if transposed else array.shape, array.dtype)
        self._array, self._transposed = array, transposed
        self.chunk_rows = (array.chunks or (1,))[-1 if transposed else 0]

    def pieces(self, rows: range) -> Iterator[Array]:
        height = max(1, self._rows_in(PIECE_BYTES) // self.chunk_rows) * self.chunk_rows
        for start, stop in spans(rows, min(height, self._rows_in(LARGEST_PIECE_BYTES))):
            piece = self._array[..., start:stop].T if self._transposed else self._array[start:stop]
            yield piece.reshape(stop - start, self.shape[1])
