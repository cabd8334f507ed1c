"""Parquet, of which only the row groups that hold the wanted rows are read."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from csec.common.arrays import Array
from csec.errors import InputError
from csec.sources.checked_access import CheckedAccess, SourceFile
from csec.sources.places import Location
from csec.sources.readers.base import LARGEST_PIECE_BYTES, PIECE_BYTES, Reader

_BUFFER_BYTES = 2**16
"""For each column, at least. With buffers, a row group of any size streams."""
_PREFETCHED_BYTES = LARGEST_PIECE_BYTES // 2
"""A row group up to this size is fetched in one request, and not in one for each column."""


def open_part(access: CheckedAccess, location: Location, member: str | None) -> Reader:
    return ParquetReader(access.open(location))


class ParquetReader(Reader):
    """Every column but the index of a data frame. A null is read as NaN."""

    def __init__(self, file: SourceFile) -> None:
        self._file = file
        table = parquet.ParquetFile(file)
        self._metadata, schema = table.metadata, table.schema_arrow
        self._kept = data_columns(schema)
        types = set()
        for field in map(schema.field, self._kept):
            types.add(float_type(field.type))
            if None in types:
                raise InputError(
                    f"column {field.name!r} holds {field.type}, not numbers: save the table "
                    "without it, or use csec upload with --ignore"
                )
        dtype = np.dtype(np.float32 if types == {np.float32} else np.float64)
        super().__init__((self._metadata.num_rows, len(self._kept)), dtype)
        self.labels = lambda: tuple(schema.field(i).name for i in self._kept)

    def pieces(self, rows: range) -> Iterator[Array]:
        table = parquet.ParquetFile(
            self._file,
            metadata=self._metadata,
            buffer_size=max(_BUFFER_BYTES, min(PIECE_BYTES, _PREFETCHED_BYTES // self.shape[1])),
            pre_buffer=False,
            page_checksum_verification=True,
        )
        height, end = self._rows_in(PIECE_BYTES), 0
        for index in range(self._metadata.num_row_groups):
            group = self._metadata.row_group(index)
            first, end = end, end + group.num_rows
            if max(first, rows.start) >= min(end, rows.stop):
                continue
            self._prefetch(group)
            for batch in table.iter_batches(height, [index], use_threads=False):
                top, bottom = max(0, rows.start - first), min(len(batch), rows.stop - first)
                if top < bottom:
                    yield self._numbers(batch.slice(top, bottom - top))
                if (first := first + len(batch)) >= rows.stop:
                    return

    def _prefetch(self, group: Any) -> None:
        chunks = [group.column(i) for i in range(group.num_columns)]
        starts = [chunk.dictionary_page_offset or chunk.data_page_offset for chunk in chunks]
        stop = max(s + c.total_compressed_size for s, c in zip(starts, chunks, strict=True))
        if stop - min(starts) <= _PREFETCHED_BYTES:
            self._file.prefetch(min(starts), stop - min(starts))

    def _numbers(self, batch: Any) -> Array:
        kind = pa.from_numpy_dtype(self.dtype)
        columns = np.empty((len(self._kept), len(batch)), self.dtype)
        for column, i in zip(columns, self._kept, strict=True):
            values = batch.column(i)
            if values.type != kind:
                values = values.cast(kind, safe=False)  # which lets a long integer be rounded
            column[:] = values.to_numpy(zero_copy_only=False)
        return columns.T


def data_columns(schema: Any) -> list[int]:
    """Return the columns other than those in which pandas stored a frame's index."""
    index = (schema.pandas_metadata or {}).get("index_columns", [])
    return [i for i, name in enumerate(schema.names) if name not in index]


def float_type(kind: Any) -> type | None:
    """Return the NumPy type in which an Arrow type is read, or None if it is not of numbers."""
    types = pa.types
    kind = kind.value_type if types.is_dictionary(kind) else kind
    if types.is_float32(kind) or types.is_float16(kind):
        return np.float32
    tests = types.is_floating, types.is_integer, types.is_boolean, types.is_decimal, types.is_null
    return np.float64 if any(test(kind) for test in tests) else None
