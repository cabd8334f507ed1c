"""One stored matrix, and the shards coded from it."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from csec.coding.checking import Projection
from csec.coding.encode import encode_columns, encode_rows
from csec.coding.scaling import reciprocals
from csec.common.arrays import Array, Block
from csec.errors import StorageError
from csec.host import files
from master_service.storage.blocks import BlockReader
from master_service.storage.records import MatrixRecord
from master_service.storage.survey import row_vector_types

ENTRIES_FILE = "entries"
INDEX_FILE = "index"
LABELS_FILE = "labels"


@dataclass(frozen=True)
class Content:
    """What a matrix's files hold."""

    reader: BlockReader
    row_scales: Array
    column_scales: Array | None
    """Only a matrix with a column-coded copy has them."""
    forward: Projection
    transposed: Projection


class StoredMatrix:
    """A matrix whose files are damaged can still be listed and deleted."""

    def __init__(self, record: MatrixRecord, directory: Path, next_slot: int = 0) -> None:
        self.record = record
        self.id, self.name = record.id, record.name
        self.dimensions, self.coding = record.dimensions, record.coding
        self.shard_bytes = record.coding.shard_bytes(record.dimensions)
        self.directory = directory
        self.next_slot = next_slot
        """Slots are never reused: a worker may come back with any that was ever given out."""
        self.users = 0
        """Jobs and products in progress, which keep it from being deleted."""
        self.damage = ""
        try:
            self._content = self._open()
        except StorageError as error:
            self.damage = f"{error}: restore it from a backup, or delete the matrix"

    @property
    def content(self) -> Content:
        if self.damage:
            raise StorageError(self.damage)
        return self._content

    def labels(self) -> Array:
        """Read the packed labels, which are empty if there are none."""
        return files.map_file(self.directory / LABELS_FILE)

    def shard(self, coefficients: Array, copy: bool) -> Iterator[Block]:
        """Yield a shard's rows, or the rows of the transpose of its column-coded copy."""
        content = self.content
        if copy:
            assert content.column_scales is not None
            factors = reciprocals(content.column_scales)
            for _, block in content.reader.blocks():
                yield encode_columns(block, factors, coefficients)
        else:
            for rows, block in content.reader.blocks():
                yield encode_rows(block, reciprocals(content.row_scales[rows]), coefficients)

    def _open(self) -> Content:
        files.check_header(self.directory / ENTRIES_FILE)
        arrays = files.load_arrays(self.directory / INDEX_FILE)
        for name, dtype in row_vector_types(self.dimensions.dtype).items():
            arrays[name] = files.map_file(self.directory / name).view(dtype)
        forward, transposed = (
            Projection(*(arrays[f"{direction}_{part}"] for part in ("secret", "image", "weight")))
            for direction in ("forward", "transposed")
        )
        reader = BlockReader(self.directory / ENTRIES_FILE, self.dimensions, arrays)
        # Scales are applied after the check, so they must not follow later damage to their file.
        row_scales = arrays["row_scales"].copy()
        return Content(reader, row_scales, arrays.get("column_scales"), forward, transposed)
