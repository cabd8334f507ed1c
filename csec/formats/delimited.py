"""Tables in delimited text: CSV, TSV and aligned columns."""

from collections.abc import Iterator, Sequence

import numpy as np

from csec.common.arrays import Array
from csec.common.text import counted
from csec.formats.cells import SAMPLE_LINES, SEPARATORS, split_rows, without_blank_rows
from csec.formats.dataset import column_title
from csec.formats.faults import Fault, shown
from csec.formats.layout import COMMENT, find_layout
from csec.formats.lines import Lines, Rows, Strings, first_lines, matches, read_lines
from csec.formats.numbers import NumberReader, are_missing, is_word
from csec.formats.source import Source
from csec.formats.tables import Batch, Table


class DelimitedTable(Table):
    def __init__(
        self, source: Source, separator: str | None = None, *, row_labels: bool = False
    ) -> None:
        self._source = source
        sample = first_lines(source, SAMPLE_LINES)
        self._layout = find_layout(sample, source.notes, separator, row_labels)
        self._numbers = NumberReader(source.notes, self._layout.separator)
        self.labels = self._layout.labels
        self.width = len(self._layout.positions)

    def batches(self, columns: Sequence[int], text_column: int | None) -> Iterator[Batch]:
        for rows in split_rows(self._lines(), self._layout.separator):
            rows = self._checked(rows)
            if len(rows):
                self._note_total(rows)
                words = None if text_column is None else _words(self._cells(rows, [text_column]))
                yield Batch(self._values(rows, columns), words, "line", rows.numbers)

    def _lines(self) -> Iterator[Lines]:
        for lines in read_lines(self._source):
            lines = lines.where(lines.numbers >= self._layout.first_line)
            if any(map(lines.contain, "#%/")):
                lines = lines.without(COMMENT)
            yield without_blank_rows(lines, self._layout.separator)

    def _checked(self, rows: Rows) -> Rows:
        """Refuse a row with too few cells, or with something in a cell too many."""
        width = self._layout.width
        if (rows.widths == width).all():
            return rows
        is_comment = (rows.widths != width) & matches(rows.columns(0), "^[#%]")
        rows = rows.where(~is_comment)
        wrong = rows.widths < width
        row_of = np.repeat(np.arange(len(rows)), rows.widths)
        extra = np.arange(len(row_of)) - rows.starts[row_of] >= width
        wrong[row_of[extra][matches(rows.cells.filter(extra), ".")]] = True
        if wrong.any():
            row = int(wrong.argmax())
            raise Fault(
                f"the row that starts {shown(rows.cells[rows.starts[row]])} has "
                f"{counted(rows.widths[row], 'cell')} where the table has {width}: correct or "
                f"remove it, and quote cells that hold {SEPARATORS[self._layout.separator]}",
                line=rows.numbers[row],
            )
        return rows

    def _note_total(self, rows: Rows) -> None:
        """A row of totals has numbers like any other, and its label may be left out."""
        if str(rows.cells[rows.starts[-1]]).lower() in ("total", "totals", "grand total", "sum"):
            line = rows.numbers[-1]
            self._source.notes.add(f"Line {line} was read as data. Remove it if it is a total.")

    def _cells(self, rows: Rows, columns: Sequence[int]) -> Strings:
        return rows.columns(*(self._layout.positions[column] for column in columns))

    def _values(self, rows: Rows, columns: Sequence[int]) -> Array:
        def place(cell: int) -> str:
            row, i = divmod(cell, len(columns))
            return f"line {rows.numbers[row]}, {column_title(self.labels, columns[i])}"

        cells = self._cells(rows, columns)
        values = self._numbers.read(cells, place)
        unread = np.flatnonzero(np.isnan(values))
        text = unread[~are_missing(cells.take(unread))]
        if len(text):
            cell, i = int(text[0]), text[0] % len(columns)
            others = cells[i :: len(columns)][:SAMPLE_LINES].to_pylist()
            advice = self.advice_on_text(columns[i])
            if 2 * sum(map(is_word, others)) <= len(others):  # a stray word among numbers
                advice = f"correct it, empty it and add --drop-missing, or {advice}"
            raise Fault(f"{place(cell)}: {shown(cells[cell])} is not a number: {advice}")
        return values.reshape(len(rows), len(columns))


def _words(cells: Strings) -> Array:
    return np.where(are_missing(cells), "", np.array(cells.to_pylist(), str))
