"""Whatever `upload` is given, as a stream of blocks."""

import os
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from csec import formats, limits
from csec.client.dask_rows import dask_rows, is_dask_array
from csec.common.arrays import Array, Block, as_numbers, number_type
from csec.errors import InputError, LimitError
from csec.sources.row_spans import BLOCK_BYTES, spans, sparse_spans

# A store such as Zarr decodes whole chunks, so it is read a chunk's height at a time, up to this.
_LARGEST_READ_BYTES = 128 << 20


class UploadRows:
    """A matrix to be read in blocks of rows, as often as need be, and never all at once.

    Besides SciPy's, a sparse matrix may be any object with `shape`, `dtype`, `nnz` and `indptr`
    whose slices of rows are CSR arrays.
    """

    def __init__(
        self, source: Any, *, triplets: bool | None = None, directed: bool | None = None
    ) -> None:
        self.labels: Sequence[str] | None = None
        self.row_labels: Sequence[str] | None = None
        self.notes: Sequence[str] = ()
        """What was assumed in reading a file."""
        if isinstance(source, str | os.PathLike):
            source = formats.read_matrix(source, triplets=triplets, directed=directed)
        elif triplets or directed is not None:
            raise InputError(
                f"{'triplets' if triplets else 'directed'} says how to read a file, and this is "
                f"a {type(source).__name__}: give a path, or leave it out"
            )
        elif formats.is_frame(source):
            source = formats.from_frame(source)
        if isinstance(source, formats.Dataset):
            self.labels, self.row_labels = source.labels, source.row_labels
            source, self.notes = source.values, source.notes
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
        if is_dask_array(source):
            source = dask_rows(source)
        elif any(size is None or size != size for size in source.shape):
            raise InputError(f"the shape {source.shape} is not known: compute the matrix first")
        self.rows, self.columns = map(int, source.shape)
        if max(self.rows, self.columns) > limits.DIMENSION:
            raise LimitError(f"the shape {source.shape} is past the limit of {limits.DIMENSION}")

        self._values = _canonical(source) if sparse.issparse(source) else source
        is_sparse = hasattr(self._values, "indptr") and hasattr(self._values, "nnz")
        self.entries = int(self._values.nnz) if is_sparse else None
        dtype = getattr(source, "dtype", None)
        if not isinstance(dtype, np.dtype):
            dtype = as_numbers(source[0:1], "the matrix").dtype
        self.dtype = number_type(dtype, "the matrix")

    def blocks(self, first_row: int = 0) -> Iterator[Block]:
        """Yield the rows from `first_row` to the end."""
        read = self._dense_blocks if self.entries is None else self._sparse_blocks
        return read(first_row)

    def row_starts(self) -> Array:
        """Return the number of entries before each row of a sparse matrix, and then their total."""
        return np.asarray(self._values.indptr, np.int64)

    def _dense_blocks(self, first_row: int) -> Iterator[Block]:
        row_bytes = max(1, self.columns * self.dtype.itemsize)
        height = max(1, BLOCK_BYTES // row_bytes)
        read = max(height, min(self._natural_height(), _LARGEST_READ_BYTES // row_bytes))
        for start, stop in spans(range(first_row, self.rows), read):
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

    def _sparse_blocks(self, first_row: int) -> Iterator[Block]:
        most = BLOCK_BYTES // (self.dtype.itemsize + 4)
        for start, stop in sparse_spans(self._values.indptr[first_row:], most):
            yield self._values[first_row + start : first_row + stop].astype(self.dtype, copy=False)


def _canonical(matrix: Any) -> Any:
    """Return CSR with no repeated entries, so that its row starts are those of what is stored."""
    rows = sparse.csr_array(matrix)
    if not rows.has_canonical_format:
        # A copy, since the arrays may be the caller's, in a type in which sums do not wrap around.
        rows = rows.astype(number_type(rows.dtype, "the matrix"), copy=True)
        rows.sum_duplicates()
    return rows
