"""Writing a matrix to its directory as its blocks arrive."""

import shutil
from pathlib import Path

from csec.common.arrays import Array, Block
from csec.errors import InputError
from csec.host import files
from master_service.storage.blocks import BlockReader, BlockWriter, Reblocker
from master_service.storage.matrix import ENTRIES_FILE, INDEX_FILE, LABELS_FILE, StoredMatrix
from master_service.storage.records import MatrixRecord
from master_service.storage.survey import Survey, row_vector_types


class Ingest:
    """Call `add` for each block, then `finish`, and `close` whatever happens. All of them block.

    Until the catalog names the directory it is only litter, which the next start sweeps away.
    """

    def __init__(self, record: MatrixRecord, directory: Path, labels: Array | bytes = b"") -> None:
        self._record = record
        self._directory = directory
        self._survey = Survey(record.dimensions, record.coding)
        self._reblocker = Reblocker(record.coding.threshold)
        self._rows_received = self._rows_written = self._entries = 0
        self._finished = False
        self._what = f"the matrix {record.name!r}"
        self._files: dict[str, files.FileWriter] = {}
        try:
            with files.writing(self._what):
                directory.mkdir()
                for name in (ENTRIES_FILE, LABELS_FILE, *row_vector_types(record.dimensions.dtype)):
                    self._files[name] = files.FileWriter(directory / name)
                self._files[LABELS_FILE].write(labels)
        except BaseException:
            self.close()
            raise
        self._blocks = BlockWriter(self._files[ENTRIES_FILE])

    def add(self, block: Block) -> None:
        promised = self._record.dimensions
        self._rows_received += block.shape[0]
        if self._rows_received > promised.rows:
            raise InputError(f"the matrix has more than the {promised.rows} rows announced")
        if promised.entries is not None:
            self._entries += block.nnz
            if self._entries > promised.entries:
                raise InputError(
                    f"the matrix has more than the {promised.entries} entries announced"
                )
        with files.writing(self._what):
            for aligned in self._reblocker.add(block):
                self._write(aligned)

    def finish(self) -> StoredMatrix:
        """Return the matrix, once all of it is on the disk."""
        dimensions = self._record.dimensions
        if self._rows_received < dimensions.rows:
            raise InputError(
                f"the upload ended after {self._rows_received} of {dimensions.rows} rows"
            )
        with files.writing(self._what):
            for last in self._reblocker.rest():
                self._write(last)
            self._files[ENTRIES_FILE].flush()
            self._finish_file("row_scales")
            index = self._blocks.index() | self._survey.between_passes()
            self._second_pass(BlockReader(self._directory / ENTRIES_FILE, dimensions, index))
            for name in list(self._files):
                self._finish_file(name)
            files.save_arrays(self._directory / INDEX_FILE, index)
            files.sync_directory(self._directory.parent)
        matrix = StoredMatrix(self._record, self._directory)
        self._finished = True
        return matrix

    def close(self) -> None:
        """Remove everything, unless the matrix was finished."""
        for file in self._files.values():
            file.close()
        if not self._finished:
            shutil.rmtree(self._directory, ignore_errors=True)

    def _write(self, block: Block) -> None:
        self._append(self._survey.first_pass(block, self._rows_written))
        self._blocks.write(block)
        self._rows_written += block.shape[0]

    def _second_pass(self, reader: BlockReader) -> None:
        dtype = row_vector_types(self._record.dimensions.dtype)["row_scales"]
        scales = files.map_file(self._directory / "row_scales").view(dtype)
        for rows, block in reader.blocks():
            self._append(self._survey.second_pass(block, scales[rows]))

    def _append(self, vectors: dict[str, Array]) -> None:
        for name, part in vectors.items():
            self._files[name].write(part)

    def _finish_file(self, name: str) -> None:
        self._files[name].finish()
        self._files.pop(name).close()
