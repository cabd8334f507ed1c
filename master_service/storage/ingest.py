"""Writing an upload's entries as its blocks arrive, and surveying them on the way."""

import numpy as np

from csec.coding.entries import EntryProfile
from csec.coding.reblocking import Reblocker
from csec.coding.survey import Findings, FirstPass
from csec.common.arrays import Block
from csec.errors import InputError
from csec.host import files
from master_service.storage.records import MatrixRecord
from master_service.storage.stored_matrix import INDEX_FILE
from master_service.storage.stored_rows import StoredRows


class Ingest:
    """Call `add` for each block, then `finish`, and `close` whatever happens. All of them block."""

    def __init__(
        self, record: MatrixRecord, rows: StoredRows, profile: EntryProfile | None
    ) -> None:
        self._dimensions = record.dimensions
        self._rows, self._profile = rows, profile
        self._first_pass = FirstPass(record.dimensions)
        self._reblocker = Reblocker()
        self._rows_received = self._entries = 0
        self._what = f"the matrix {record.name!r}"
        self._file: files.FileWriter | None = None

    def add(self, block: Block) -> None:
        promised, first = self._dimensions, self._rows_received
        self._rows_received += block.shape[0]
        if self._rows_received > promised.rows:
            raise InputError(f"the matrix has more than the {promised.rows} rows announced")
        if promised.entries is not None:
            self._check_entries(block, first, promised.entries)
            self._entries += block.nnz
        with files.writing(self._what):
            for whole in self._reblocker.add(block):
                self._write(whole)

    def finish(self) -> Findings:
        """Return what was found, once every entry is on the disk."""
        with files.writing(self._what):
            for last in self._reblocker.rest():
                self._write(last)
            assert self._file
            self._file.finish()
            files.save_arrays(self._rows.path.with_name(INDEX_FILE), self._rows.index())
        return self._first_pass.findings()

    def close(self) -> None:
        self._rows.abandon()
        if self._file:
            self._file.close()

    def _check_entries(self, block: Block, first_row: int, most: int) -> None:
        """Workers were promised shards of a size that follows from what was announced."""
        if self._entries + block.nnz > most:
            raise InputError(f"the matrix has more than the {most} entries announced")
        if self._profile is not None:
            marks = slice(
                *self._profile.rows.searchsorted([first_row, self._rows_received], "right")
            )
            before = self._entries + block.indptr[self._profile.rows[marks] - first_row].astype(int)
            if np.any(before > self._profile.entries[marks]):
                raise InputError("the matrix's entries do not lie among its rows as was announced")

    def _write(self, block: Block) -> None:
        self._first_pass.add(block)
        self._file = self._file or files.FileWriter(self._rows.path)
        self._rows.append(self._file, block)
