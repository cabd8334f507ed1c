"""A matrix's entries on the master's disk: blocks of rows, each with its own checksum."""

import bisect
import os
import threading
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
from scipy import sparse
from xxhash import xxh3_64, xxh3_64_intdigest

from csec.common.arrays import Array, Block, is_dense
from csec.errors import StorageError
from csec.host import files
from master_service.storage.records import Dimensions

_ROW_START, _COLUMN = np.dtype("<i8"), np.dtype("<i4")


class StoredRows:
    """The source that is the master's own copy. It can be read while it is being written."""

    def __init__(
        self, path: Path, dimensions: Dimensions, index: Mapping[str, Array] | None = None
    ) -> None:
        """Without an index it is empty, and `append` fills it."""
        self.path = path
        self.shape = dimensions.rows, dimensions.columns
        self.dtype, self.entries = dimensions.dtype, dimensions.entries
        self._starts: list[int] = index["block_starts"].tolist() if index else [0]
        self._offsets: list[int] = (
            index["block_offsets"].tolist() if index else [files.HEADER_BYTES]
        )
        self._checksums: list[int] = index["block_checksums"].tolist() if index else []
        self._grown = threading.Condition()
        self._abandoned = False

    # Writing

    def append(self, file: files.FileWriter, block: Block) -> None:
        parts = [block]
        if not is_dense(block):
            parts = [block.indptr.astype(_ROW_START), block.data, block.indices.astype(_COLUMN)]
        checksum = xxh3_64()
        for part in parts:
            checksum.update(files.bytes_of(part))
            file.write(part)
        file.flush()
        with self._grown:
            self._offsets.append(file.size)
            self._checksums.append(checksum.intdigest())
            self._starts.append(self._starts[-1] + block.shape[0])
            self._grown.notify_all()

    def abandon(self) -> None:
        """Tell readers that the rows that are missing will never come."""
        with self._grown:
            self._abandoned = True
            self._grown.notify_all()

    def index(self) -> dict[str, Array]:
        return {
            "block_starts": np.array(self._starts, np.int64),
            "block_offsets": np.array(self._offsets, np.int64),
            "block_checksums": np.array(self._checksums, np.uint64),
        }

    # Reading

    def blocks(self, rows: range) -> Iterator[Block]:
        """Yield these rows as read-only blocks, waiting for any that have yet to be written."""
        start = rows.start
        while start < rows.stop:
            number = self._block_with(start)
            top, bottom = self._starts[number : number + 2]
            block, stop = self._read(number, bottom - top), min(bottom, rows.stop)
            yield block if (start, stop) == (top, bottom) else block[start - top : stop - top]
            start = stop

    def row_starts(self) -> Array:
        lengths = (np.diff(block.indptr) for block in self.blocks(range(self.shape[0])))
        return np.concatenate([[0], *lengths]).cumsum()

    def digest(self, first_row: int, block: Block) -> int:
        """There is nothing to add: each block is verified as it is read."""
        return 0

    def locate(self, row: int) -> str:
        return ""

    def _block_with(self, row: int) -> int:
        with self._grown:
            while row >= self._starts[-1]:
                if self._abandoned:
                    raise StorageError("the upload was abandoned")
                self._grown.wait()
            return bisect.bisect_right(self._starts, row) - 1

    def _read(self, number: int, rows: int) -> Block:
        start, stop = self._offsets[number : number + 2]
        with files.reading(self.path), self.path.open("rb") as file:
            file.seek(start, os.SEEK_SET)
            data = file.read(stop - start)
        if xxh3_64_intdigest(data) != self._checksums[number]:
            raise StorageError(
                f"{self.path} is damaged from row {self._starts[number]}: "
                "restore it from a backup, or delete the matrix and upload it again"
            )
        shape = (rows, self.shape[1])
        if self.entries is None:
            return np.frombuffer(data, self.dtype).reshape(shape)
        starts = np.frombuffer(data, _ROW_START, rows + 1)
        values = np.frombuffer(data, self.dtype, starts[-1], starts.nbytes)
        columns = np.frombuffer(data, _COLUMN, starts[-1], starts.nbytes + values.nbytes)
        return sparse.csr_array((values, columns, starts.astype(_COLUMN)), shape)
