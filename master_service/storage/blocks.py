"""A matrix's entries on disk: blocks of whole stripes, each with its own checksum."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
from scipy import sparse
from xxhash import xxh3_64, xxh3_64_intdigest

from csec.common.arrays import Array, Block, is_dense, size_of
from csec.errors import StorageError
from csec.host import files
from master_service.storage.records import Dimensions

# Large enough to spread the cost of a call, and small enough to be worked on in cache.
_BLOCK_BYTES = 2 << 20
_ROW_START, _COLUMN = np.dtype("<i8"), np.dtype("<i4")


class Reblocker:
    """Turns blocks of any height into blocks of whole stripes, of about the same size."""

    def __init__(self, threshold: int) -> None:
        self._threshold = threshold
        self._pending: list[Block] = []
        self._bytes = 0

    def add(self, block: Block) -> Iterator[Block]:
        self._pending.append(block)
        self._bytes += size_of(block)
        if self._bytes < _BLOCK_BYTES // 2:
            return
        joined = self._join()
        stripes = joined.shape[0] // self._threshold
        parts = min(stripes, max(1, round(size_of(joined) / _BLOCK_BYTES)))
        start = 0
        for part in range(1, parts + 1):
            stop = stripes * part // parts * self._threshold
            yield joined[start:stop]
            start = stop
        if start < joined.shape[0]:
            self._pending, self._bytes = [joined[start:]], size_of(joined[start:])

    def rest(self) -> Iterator[Block]:
        """Yield the last block, which may end inside a stripe."""
        if self._pending and (joined := self._join()).shape[0]:
            yield joined

    def _join(self) -> Block:
        blocks, self._pending, self._bytes = self._pending, [], 0
        if len(blocks) == 1:
            return blocks[0]
        return np.concatenate(blocks) if is_dense(blocks[0]) else sparse.vstack(blocks, "csr")


class BlockWriter:
    """Appends blocks to a file, and keeps the index that `BlockReader` needs."""

    def __init__(self, file: files.FileWriter) -> None:
        self._file = file
        self._starts, self._offsets = [0], [file.size]
        self._checksums: list[int] = []

    def write(self, block: Block) -> None:
        parts = [block]
        if not is_dense(block):
            parts = [block.indptr.astype(_ROW_START), block.data, block.indices.astype(_COLUMN)]
        checksum = xxh3_64()
        for part in parts:
            checksum.update(files.bytes_of(part))
            self._file.write(part)
        self._starts.append(self._starts[-1] + block.shape[0])
        self._offsets.append(self._file.size)
        self._checksums.append(checksum.intdigest())

    def index(self) -> dict[str, Array]:
        return {
            "block_starts": np.array(self._starts, np.int64),
            "block_offsets": np.array(self._offsets, np.int64),
            "block_checksums": np.array(self._checksums, np.uint64),
        }


class BlockReader:
    """Reads blocks back, verifying each. Safe to share among threads."""

    def __init__(self, path: Path, dimensions: Dimensions, index: Mapping[str, Array]) -> None:
        self._path = path
        self._dimensions = dimensions
        self._starts = index["block_starts"]
        self._offsets = index["block_offsets"]
        self._checksums = index["block_checksums"]

    def blocks(self, rows: range | None = None) -> Iterator[tuple[slice, Block]]:
        """Yield these rows, or all, as read-only blocks, each with its place in the matrix."""
        rows = range(self._dimensions.rows) if rows is None else rows
        first = int(self._starts.searchsorted(rows.start, "right")) - 1
        for number in range(first, int(self._starts.searchsorted(rows.stop))):
            top, bottom = self._starts[number : number + 2].tolist()
            block = self._read(number, bottom - top)
            start, stop = max(top, rows.start), min(bottom, rows.stop)
            whole = (start, stop) == (top, bottom)
            yield slice(start, stop), block if whole else block[start - top : stop - top]

    def _read(self, number: int, rows: int) -> Block:
        start, stop = self._offsets[number : number + 2].tolist()
        with files.reading(self._path), self._path.open("rb") as file:
            file.seek(start, os.SEEK_SET)
            data = file.read(stop - start)
        if xxh3_64_intdigest(data) != int(self._checksums[number]):
            raise StorageError(
                f"{self._path} is damaged from row {self._starts[number]}: "
                "restore it from a backup, or delete the matrix and upload it again"
            )
        shape, dtype = (rows, self._dimensions.columns), self._dimensions.dtype
        if not self._dimensions.sparse:
            return np.frombuffer(data, dtype).reshape(shape)
        starts = np.frombuffer(data, _ROW_START, rows + 1)
        values = np.frombuffer(data, dtype, starts[-1], starts.nbytes)
        columns = np.frombuffer(data, _COLUMN, starts[-1], starts.nbytes + values.nbytes)
        return sparse.csr_array((values, columns, starts.astype(_COLUMN)), shape)
