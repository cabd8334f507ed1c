"""Whatever `upload` is given, as a stream of blocks."""

import os
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from csec import formats, limits
from csec.common.arrays import Block, as_numbers, number_type
from csec.errors import InputError, LimitError

_BLOCK_BYTES = 2 << 20
# A store such as Zarr decodes whole chunks, so it is read a chunk's height at a time, up to this.
_LARGEST_READ_BYTES = 128 << 20


class Source:
    """A matrix to be read in blocks of rows, as often as need be, and never all at once."""

    def __init__(self, source: Any) -> None:
        self.labels: Sequence[str] | None = None
        self.notes: Sequence[str] = ()
        """What was assumed in reading a file."""
        if isinstance(source, str | os.PathLike):
            source = formats.read_matrix(source)
        elif formats.is_frame(source):
            source = formats.from_frame(source)
        if isinstance(source, formats.Dataset):
            source, self.labels, self.notes = source.values, source.labels, source.notes
        if isinstance(source, list | tuple):
            source = as_numbers(source, "the matrix")
        if not (
            hasattr(source, "shape") and (sparse.issparse(source) or hasattr(source, "__getitem__"))
        ):
            raise InputError(
                f"cannot upload a {type(source).__name__}: give an array, a sparse matrix, "
                "a data frame, a path, or anything with a shape and row slicing"
            )
        if len(source.shape) != 2:
            raise InputError(f"a matrix has two dimensions, and this has shape {source.shape}")
        self.rows, self.columns = map(int, source.shape)
        if max(self.rows, self.columns) > limits.DIMENSION:
            raise LimitError(f"the shape {source.shape} is past the limit of {limits.DIMENSION}")

        self._values = sparse.csr_array(source) if sparse.issparse(source) else source
        self.entries = int(self._values.nnz) if sparse.issparse(source) else None
        dtype = getattr(source, "dtype", None)
        if not isinstance(dtype, np.dtype):
            dtype = as_numbers(source[0:1], "the matrix").dtype
        self.dtype = number_type(dtype, "the matrix")

    def blocks(self) -> Iterator[Block]:
        return self._dense_blocks() if self.entries is None else self._sparse_blocks()

    def _dense_blocks(self) -> Iterator[Block]:
        row_bytes = max(1, self.columns * self.dtype.itemsize)
        height = max(1, _BLOCK_BYTES // row_bytes)
        read = max(height, min(self._natural_height(), _LARGEST_READ_BYTES // row_bytes))
        for start in range(0, self.rows, read):
            stop = min(start + read, self.rows)
            rows = as_numbers(self._values[start:stop], "the matrix")
            if rows.shape != (stop - start, self.columns) or not np.can_cast(
                rows.dtype, self.dtype
            ):
                raise InputError(
                    f"rows {start} to {stop} of a {self.rows} × {self.columns} {self.dtype} matrix "
                    f"came as {rows.dtype}, with shape {rows.shape}"
                )
            for top in range(0, len(rows), height):
                yield rows[top : top + height].astype(self.dtype, copy=False)

    def _natural_height(self) -> int:
        chunks = getattr(self._values, "chunks", None)
        return chunks[0] if chunks and isinstance(chunks[0], int) else 1

    def _sparse_blocks(self) -> Iterator[Block]:
        starts, most = self._values.indptr, _BLOCK_BYTES // (self.dtype.itemsize + 4)
        start = 0
        while start < self.rows:
            window = starts[start : start + most]
            stop = start + max(1, int(np.searchsorted(window - window[0], most, "right")) - 1)
            yield self._values[start:stop].astype(self.dtype, copy=False)
            start = stop
