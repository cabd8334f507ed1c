"""Sparse matrices from entries in any order, in memory that does not grow with their number.

Entries wait in a temporary file. If there are many, they are dealt into buckets of consecutive
rows, each bucket is sorted in memory, and the finished rows stay on disk.
"""

import tempfile
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator
from io import BufferedRandom
from itertools import chain, pairwise
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from csec.common.arrays import Array, Block
from csec.formats.faults import check_size
from csec.sources.readers.base import Reader
from csec.sources.readers.sparse_rows import CompressedRows, ScatteredRows

MEMORY_ENTRIES = 2**22
"""A sparse matrix with more entries than this stays on disk."""
BLOCK_ENTRIES = 2**20

Entries: TypeAlias = Callable[[], Iterable[tuple[Array, ...]]]
"""Gives batches of rows, columns and values, as often as it is called. Places count from 0."""


class Spool:
    """Batches of arrays, kept in a temporary file once they are many, to be read again."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(8 * MEMORY_ENTRIES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._batches: list[list[tuple[np.dtype[Any], int]]] = []

    def add(self, *arrays: Array) -> None:
        self._batches.append([(array.dtype, array.nbytes) for array in arrays])
        for array in arrays:
            self._file.write(array.tobytes())

    def __call__(self) -> Iterator[tuple[Array, ...]]:
        self._file.seek(0)
        for batch in self._batches:
            yield tuple(np.frombuffer(self._file.read(size), dtype) for dtype, size in batch)


class SpilledMatrix:
    """A CSR matrix whose entries are in nameless files. `matrix[a:b]` is a `csr_array`."""

    def __init__(self, blocks: Iterable[Block]) -> None:
        self._indices, self._data = _scratch_file(self), _scratch_file(self)
        self._reading = threading.Lock()
        counts = [np.zeros(1, np.int32)]
        for block in blocks:
            self._indices.write(block.indices.astype(np.int32, copy=False).tobytes())
            self._data.write(block.data.tobytes())
            counts.append(np.diff(block.indptr))
        self._indices.flush()
        self._data.flush()
        self.indptr = np.cumsum(np.concatenate(counts), dtype=np.int64)
        self.shape, self.dtype = (len(self.indptr) - 1, block.shape[1]), block.dtype
        self.nnz = int(self.indptr[-1])

    def __getitem__(self, rows: slice) -> Block:
        start, stop, step = rows.indices(self.shape[0])
        if step != 1:
            raise IndexError("only consecutive rows can be read")
        starts = self.indptr[start : max(start, stop) + 1]
        with self._reading:
            data = _read(self._data, self.dtype, starts[0], starts[-1])
            indices = _read(self._indices, np.dtype(np.int32), starts[0], starts[-1])
        starts = (starts - starts[0]).astype(np.int32 if len(data) < 2**31 else np.int64)
        return sparse.csr_array((data, indices, starts), shape=(len(starts) - 1, self.shape[1]))


def is_sparse(values: Any) -> bool:
    return isinstance(values, SpilledMatrix) or bool(sparse.issparse(values))


def blocks_of(values: Any) -> Iterator[Block]:
    """Yield a dense or CSR matrix a few rows at a time."""
    if is_sparse(values):
        yield from (values[a:b] for a, b in pairwise(_cuts(values.indptr)))
        return
    step = max(1, BLOCK_ENTRIES // values.shape[1])
    for start in range(0, values.shape[0], step):
        yield np.asarray(values[start : start + step])


def entries_of(matrix: Any) -> Iterator[tuple[Array, ...]]:
    start = 0
    for block in map(sparse.coo_array, blocks_of(matrix)):
        yield block.row.astype(np.int32) + start, block.col, block.data
        start += block.shape[0]


def joined(blocks: Iterable[Block]) -> Any:
    """Put CSR blocks one below another: in memory if their entries are few, or else on disk."""
    blocks, held, count = iter(blocks), [], 0
    for block in blocks:
        held.append(block)
        if (count := count + block.nnz) > MEMORY_ENTRIES:
            return SpilledMatrix(chain(held, blocks))
    return sparse.vstack(held, format="csr")


def assemble(entries: Entries, shape: tuple[int, int], *, once: bool = False) -> tuple[Any, int]:
    """Return the matrix, and how many entries repeat a place. Those add, or count `once`."""
    starts, dtypes = np.zeros(shape[0] + 1, np.int64), set()
    for rows, _, values in entries():
        np.add.at(starts[1:], rows, 1)
        dtypes.add(values.dtype)
    np.cumsum(starts, out=starts)
    dtype = np.result_type(*dtypes or [np.float64])
    record = np.dtype([("row", np.int32), ("column", np.int32), ("value", dtype)])
    cuts, repeats = _cuts(starts), 0
    offsets = starts[cuts]
    del starts

    def blocks(file: BufferedRandom) -> Iterator[Block]:
        nonlocal repeats
        for (top, bottom), span in zip(pairwise(cuts), pairwise(offsets), strict=True):
            bucket = _read(file, record, *span)
            places = (bucket["row"] - np.int32(top), bucket["column"])
            block = sparse.csr_array((bucket["value"], places), shape=(bottom - top, shape[1]))
            repeats += len(bucket) - block.nnz
            if once:
                block.data[:] = 1
            block.eliminate_zeros()
            yield block

    with tempfile.TemporaryFile() as file:
        _deal(entries, cuts, offsets[:-1].copy(), record, file)
        return joined(blocks(file)), repeats


def mirrored(entries: Entries, across: Callable[[Array], Array] = np.positive) -> Entries:
    """Add the image of each entry off the diagonal. `across` gives the values of the images."""

    def both() -> Iterator[tuple[Array, ...]]:
        for rows, columns, values in entries():
            yield rows, columns, values
            off = rows != columns
            yield columns[off], rows[off], across(values[off])

    return both


def from_sparse_reader(reader: Reader) -> Any:
    """Read a sparse matrix in one pass. Attaching has no scratch space, and may take many."""
    assert isinstance(reader, CompressedRows | ScatteredRows)
    check_size(reader.shape, reader.stored)
    if isinstance(reader, CompressedRows):
        reader.adds_repeats = True
        return joined(reader.pieces(range(reader.shape[0])))
    spool = Spool()
    for rows, columns, values in reader.entries():
        spool.add(rows, columns, values.astype(reader.dtype, copy=False))
    return assemble(spool, reader.shape)[0]


def native(values: Array) -> Array:
    """Copy values into a type that SciPy's sparse arrays take, and in which sums cannot wrap."""
    if values.dtype.kind not in "biufc":
        raise ValueError(f"it holds {values.dtype}, not numbers")
    is_whole = values.dtype.kind in "biu"
    return np.array(values, np.float64 if is_whole else np.result_type(values.dtype, np.float32))


def _cuts(starts: Array) -> Array:
    """Divide rows, given where each starts, into runs of about `BLOCK_ENTRIES` entries."""
    inner = np.searchsorted(starts, np.arange(BLOCK_ENTRIES, starts[-1], BLOCK_ENTRIES))
    return np.unique(np.concatenate([[0], inner, [len(starts) - 1]]))


def _deal(entries: Entries, cuts: Array, ends: Array, record: Any, file: BufferedRandom) -> None:
    """Append each entry to its bucket's stretch of the file. `ends` is where each has got to."""
    for rows, columns, values in entries():
        buckets = np.searchsorted(cuts, rows, side="right") - 1
        # NumPy sorts integers of one or two bytes by radix, in linear time.
        order = np.argsort(buckets.astype(np.min_scalar_type(len(cuts))), kind="stable")
        records = np.empty(len(rows), record)
        for field, array in zip(record.names, (rows, columns, values), strict=True):
            records[field] = array[order]
        counts, start = np.bincount(buckets), 0
        for bucket in np.flatnonzero(counts):
            file.seek(ends[bucket] * record.itemsize)
            file.write(records[start : start + counts[bucket]].tobytes())
            ends[bucket] += counts[bucket]
            start += counts[bucket]
    file.flush()


def _scratch_file(owner: object) -> BufferedRandom:
    file = tempfile.TemporaryFile()  # noqa: SIM115
    weakref.finalize(owner, file.close)
    return file


def _read(file: BufferedRandom, dtype: np.dtype[Any], start: int, stop: int) -> Array:
    """Read into memory, since a map would keep the pages."""
    array = np.empty(stop - start, dtype)
    file.seek(int(start) * dtype.itemsize)
    if file.readinto(array.view(np.uint8).data) != array.nbytes:
        raise OSError("a temporary file is cut short")
    return array
