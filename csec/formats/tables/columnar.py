"""Tables whose columns have types: Parquet and Arrow files, and data frames."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import parquet

from csec.common.arrays import Array
from csec.formats.dataset import column_title
from csec.formats.faults import FileFault, decoding, shown
from csec.formats.input_file import InputFile, Notes
from csec.formats.tables.column_choice import ColumnBatch, Table, class_words
from csec.formats.text.lines import Strings, trimmed
from csec.formats.text.numbers import are_missing, is_number
from csec.sources.readers.parquet import data_columns, float_type

_BATCH_CELLS = 2**20


class ColumnarTable(Table):
    """`parts` yields lists of equally long columns, each an Arrow or a NumPy array."""

    def __init__(
        self, names: Sequence[str], parts: Callable[[], Iterable[list[Any]]], notes: Notes
    ) -> None:
        if not names:
            raise FileFault("there are no columns")
        self.labels: tuple[str, ...] = tuple(names)
        self.width = len(names)
        self._parts, self.notes = parts, notes

    def batches(self, columns: Sequence[int], text_column: int | None) -> Iterator[ColumnBatch]:
        for rows, part in self.numbered_parts():
            values = np.column_stack([self.numbers(part[i], i, rows) for i in columns])
            words = None if text_column is None else class_words(as_text(part[text_column]))
            yield ColumnBatch(values, words, "row", rows)

    def text(self, column: int) -> Iterator[Strings]:
        return (as_text(part[column]) for _, part in self.numbered_parts())

    def first_rows(self) -> list[tuple[str, ...]]:
        """Return a few rows as text, or none if the table is too wide to be a list of edges."""
        part = next(self.numbered_parts(), (None, []))[1] if self.width < 20 else []
        real = (column.real if isinstance(column, np.ndarray) else column for column in part)
        return list(zip(*(as_text(column[:20]).to_pylist() for column in real), strict=True))

    def numbered_parts(self) -> Iterator[tuple[Array, list[Any]]]:
        first = 1
        for part in self._parts():
            if count := len(part[0]):
                yield np.arange(first, first + count), part
                first += count

    def numbers(self, values: Any, column: int, rows: Array) -> Array:
        """Return a column as floating-point numbers, with NaN where one is missing."""
        if isinstance(values, np.ndarray):
            return (
                values if values.dtype.kind == "c" else self.numbers(pa.array(values), column, rows)
            )
        if pa.types.is_dictionary(values.type):
            values = values.dictionary_decode()
        if dtype := float_type(values.type):
            floats = values.cast(pa.from_numpy_dtype(dtype), safe=False)
            return np.asarray(floats.to_numpy(zero_copy_only=False))
        text = as_text(values)
        missing = are_missing(text)
        is_time = pa.types.is_temporal(values.type)
        if is_time or not _are_numerals(text.filter(~missing)):
            coded = None if is_time else self.two_words(column, text)
            unread = ~missing if coded is None else ~missing & np.isnan(coded)
            if coded is not None and not unread.any():
                return coded
            cells = enumerate(text.to_pylist())
            row = next((i for i, c in cells if unread[i] and not is_number(c)), 0)
            raise FileFault(
                f"row {rows[row]}, {column_title(self.labels, column)}: {shown(values[row])} is "
                f"not a number: {self.advice_on_text(column)}"
            )
        return self.numbers(pc.if_else(missing, None, text).cast(pa.float64()), column, rows)


class FrameTable(ColumnarTable):
    """A frame is mended in Python, not with flags."""

    def advice_on_missing(self) -> str:
        return "drop such rows, or fill them in, before uploading"

    def advice_on_text(self, column: int) -> str:
        return "drop the column, or encode it as numbers, before uploading"


def is_parquet(source: InputFile) -> bool:
    head = source.head
    return head.startswith(b"PAR1\x15") or (head.startswith(b"PAR1") and b"\0" in head)


def read_parquet(source: InputFile) -> ColumnarTable:
    path = source.plain_path()
    with decoding("Parquet"):
        schema = parquet.read_schema(path)
        kept = _without_index(schema, source.notes)

    def parts() -> Iterator[list[Any]]:
        # Buffered and not prefetched, so that a row group of any size streams.
        with (
            decoding("Parquet"),
            parquet.ParquetFile(
                path, buffer_size=2**16, pre_buffer=False, page_checksum_verification=True
            ) as file,
        ):
            for batch in file.iter_batches(_batch_rows(len(schema))):
                yield [batch.column(i) for i in kept]

    return ColumnarTable([schema.names[i] for i in kept], parts, source.notes)


def read_arrow(source: InputFile) -> ColumnarTable:
    with decoding("Arrow"):
        table = pa.ipc.open_file(pa.memory_map(str(source.plain_path()))).read_all()
        table.validate(full=True)
        return _from_arrow(ColumnarTable, table, source.notes)


def read_frame(frame: Any, notes: Notes) -> ColumnarTable:
    """Wrap a pandas, Polars or Arrow frame."""
    if not hasattr(frame, "iloc"):
        table = frame.to_arrow() if hasattr(frame, "to_arrow") else pa.table(frame)
        return _from_arrow(FrameTable, table, notes)

    def parts() -> Iterator[list[Any]]:
        step = _batch_rows(frame.shape[1])
        for start in range(0, len(frame), step):
            yield [_from_series(series) for _, series in frame.iloc[start : start + step].items()]

    return FrameTable([str(name) for name in frame.columns], parts, notes)


def as_text(values: Any) -> Strings:
    """Write a column of any type as text, with an empty string where a value is missing."""
    values = pa.array(values) if isinstance(values, np.ndarray) else values
    try:
        text = values.cast(pa.string())
    except pa.ArrowException:  # lists, records and bytes
        text = pa.array([None if v is None else str(v) for v in values.to_pylist()], pa.string())
    return trimmed(text.fill_null(""))


def _from_arrow(kind: type[ColumnarTable], table: Any, notes: Notes) -> ColumnarTable:
    table = table.select(_without_index(table.schema, notes))
    step = _batch_rows(table.num_columns)
    return kind(table.column_names, lambda: (b.columns for b in table.to_batches(step)), notes)


def _from_series(series: Any) -> Any:
    if series.dtype.kind == "c":  # Arrow has no complex numbers
        return series.to_numpy()
    try:
        values = pa.array(series)
    except (pa.ArrowException, TypeError, OverflowError):  # sparse, or objects of mixed types
        values = pa.array([str(value) for value in series], pa.string())
    return values.combine_chunks() if isinstance(values, pa.ChunkedArray) else values


def _without_index(schema: Any, notes: Notes) -> list[int]:
    kept = data_columns(schema)
    for i in sorted(set(range(len(schema))) - set(kept)):
        notes.add(
            f"Column {shown(schema.names[i])} is the index of a data frame, and was left out."
        )
    return kept


def _batch_rows(width: int) -> int:
    return max(256, _BATCH_CELLS // max(1, width))


def _are_numerals(text: Strings) -> bool:
    try:
        text.cast(pa.float64())
    except pa.ArrowInvalid:
        return False
    return True
