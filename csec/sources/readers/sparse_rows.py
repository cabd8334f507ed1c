"""Sparse matrices, from arrays that are read a slice at a time.

Compressed rows (CSR) can be read by ranges. Every other layout scatters a row over the file, which
is then read right through for each few million entries that are wanted.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from csec.common.arrays import Array, Block
from csec.errors import InputError, LimitError
from csec.sources.readers.base import Reader
from csec.sources.row_spans import spans, sparse_spans

Vector: TypeAlias = Any
"""Anything with a 1-D `shape`, a `dtype` and slicing: a `Run`, an HDF5 dataset, a Zarr array."""
Entries: TypeAlias = tuple[Array, Array, Array]
"""Rows, columns and values."""

ENTRIES_AT_ONCE = 2**20
ENTRIES_A_PASS = 2**22
_FREE_DIMENSION = 10**8
"""Rows that a matrix may declare however few its entries are. Empty rows cost memory too."""


class CompressedRows(Reader):
    adds_repeats = False
    """Whether repeated entries add up. Otherwise they are refused, as they upset the count."""

    def __init__(self, shape: Sequence[int], values: Vector, indices: Vector, starts: Vector):
        super().__init__(shape, values.dtype)
        _check_compressed(self.shape[0], values, indices, starts)
        self.stored = int(values.shape[0])
        self._values, self._indices, self._starts = values, indices, starts

    def pieces(self, rows: range) -> Iterator[Block]:
        for starts in _windows(self._starts, rows, self.count_entries()):
            for top, bottom in sparse_spans(starts, ENTRIES_AT_ONCE):
                span = slice(int(starts[top]), int(starts[bottom]))
                piece = sparse.csr_array(
                    (
                        np.array(self._values[span], self.dtype),
                        checked_indices(self._indices[span], self.shape[1]),
                        starts[top : bottom + 1] - starts[top],
                    ),
                    shape=(bottom - top, self.shape[1]),
                )
                yield _canonical(piece, None if self.adds_repeats else span.stop - span.start)

    def count_entries(self) -> int:
        return self.stored

    def row_lengths(self) -> Array:
        windows = _windows(self._starts, range(self.shape[0]), self.count_entries())
        return np.concatenate([np.diff(starts) for starts in windows])


class ScatteredRows(Reader):
    """`scan` goes through the stored entries in any order. Repeated ones add up."""

    def __init__(
        self,
        shape: Sequence[int],
        stored_type: np.dtype[Any],
        stored: int,
        scan: Callable[[], Iterator[Entries]],
    ) -> None:
        super().__init__(shape, stored_type)
        if self.shape[0] > max(_FREE_DIMENSION, 100 * stored):
            raise LimitError(
                f"{self.shape[0]} rows are implausible for {stored} entries: correct the shape, "
                "or renumber the rows that are in use"
            )
        self.stored, self._scan = stored, scan

    def pieces(self, rows: range) -> Iterator[Block]:
        start = rows.start
        while start < rows.stop:
            stop, (i, j, values) = self._gather(start, min(rows.stop, start + ENTRIES_A_PASS))
            piece = sparse.csr_array((values, (i - start, j)), shape=(stop - start, self.shape[1]))
            yield self._checked(piece, len(values))
            start = stop

    def count_entries(self) -> int:
        """Read everything, since only that shows how many entries are left once repeats add."""
        return sum(piece.nnz for piece in self.pieces(range(self.shape[0])))

    def row_lengths(self) -> Array:
        return np.concatenate([np.diff(p.indptr) for p in self.pieces(range(self.shape[0]))])

    def _checked(self, piece: Block, stored: int) -> Block:
        return _canonical(piece, None)

    def entries(self) -> Iterator[Entries]:
        """Yield the stored entries as they lie, with their places checked."""
        for i, j, values in self._scan():
            yield checked_indices(i, self.shape[0]), checked_indices(j, self.shape[1]), values

    def _gather(self, start: int, stop: int) -> tuple[int, Entries]:
        """Collect the entries of as many of these rows as fit, and say where those rows stop."""
        kept = [(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0, self.dtype))]
        count = 0
        for i, j, values in self.entries():
            wanted = (i >= start) & (i < stop)
            kept.append((i[wanted], j[wanted], values[wanted].astype(self.dtype)))
            count += len(kept[-1][0])
            if count > ENTRIES_A_PASS and stop > start + 1:
                i, j, values = map(np.concatenate, zip(*kept, strict=True))
                stop = max(start + 1, int(np.quantile(i, 0.75)))
                wanted = i < stop
                kept, count = [(i[wanted], j[wanted], values[wanted])], int(wanted.sum())
        i, j, values = map(np.concatenate, zip(*kept, strict=True))
        return stop, (i, j, values)


class CompressedColumns(ScatteredRows):
    """As with compressed rows, repeats are refused, so the entries are counted without reading."""

    def __init__(self, shape: Sequence[int], values: Vector, indices: Vector, starts: Vector):
        def scan() -> Iterator[Entries]:
            for columns, span in compressed_runs(starts, self.stored):
                yield indices[span], columns, values[span]

        _check_compressed(shape[1], values, indices, starts)
        super().__init__(shape, values.dtype, int(values.shape[0]), scan)

    def count_entries(self) -> int:
        return self.stored

    def row_lengths(self) -> Array:
        lengths = np.zeros(self.shape[0], np.int64)
        for rows, _, _ in self.entries():
            np.add.at(lengths, rows, 1)
        return lengths

    def _checked(self, piece: Block, stored: int) -> Block:
        return _canonical(piece, stored)


def compressed_runs(starts: Vector, count: int, size: int = 1) -> Iterator[tuple[Array, slice]]:
    """Go through `count` compressed items of `size` entries: yield their lines, and their span."""
    first = 0
    for window in _windows(starts, range(starts.shape[0] - 1), count):
        for top, bottom in sparse_spans(window, max(1, ENTRIES_AT_ONCE // size)):
            lines = np.arange(first + top, first + bottom).repeat(np.diff(window[top : bottom + 1]))
            yield lines, slice(int(window[top]), int(window[bottom]))
        first += len(window) - 1


def _windows(starts: Vector, lines: range, count: int) -> Iterator[Array]:
    """Yield the starts of these lines, checked, in runs that each begin with the last one's end."""
    window = np.array(starts[lines.start : lines.start + 1], np.int64)
    for top, bottom in spans(lines, ENTRIES_AT_ONCE):
        window = np.concatenate([window[-1:], np.array(starts[top + 1 : bottom + 1], np.int64)])
        if (
            not 0 <= window[0] <= window[-1] <= count
            or (window[:-1] > window[1:]).any()
            or (top == 0 and window[0] != 0)
            or (bottom == starts.shape[0] - 1 and window[-1] != count)
        ):
            raise InputError("the sparse matrix's pointers do not fit its entries: save it again")
        yield window


def _check_compressed(lines: int, values: Vector, indices: Vector, starts: Vector) -> None:
    if not (
        len(values.shape) == 1
        and indices.shape == values.shape
        and starts.shape == (lines + 1,)
        and {indices.dtype.kind, starts.dtype.kind} <= {"i", "u"}
    ):
        raise InputError("the sparse matrix's shape, pointers, indices and values do not agree")


def checked_indices(indices: Array, size: int) -> Array:
    """SciPy's compiled loops trust indices, and would read outside their arrays."""
    if indices.dtype.kind not in "iu" or ((indices < 0) | (indices >= size)).any():
        raise InputError("the sparse matrix has an index outside its shape: save it again")
    return indices.astype(np.int32)


def _canonical(piece: Block, expected: int | None) -> Block:
    piece.sum_duplicates()
    if expected not in (None, piece.nnz):
        raise InputError(
            "the sparse matrix stores an entry more than once: call sum_duplicates and save it "
            "again, or upload it"
        )
    piece.indices = piece.indices.astype(np.int32, copy=False)
    piece.indptr = piece.indptr.astype(np.int32, copy=False)
    return piece
