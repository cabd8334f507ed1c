"""Tables in delimited text: CSV, TSV and aligned columns."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, pairwise

import numpy as np

from csec.common.arrays import Array
from csec.common.text import counted
from csec.formats.dataset import column_title
from csec.formats.faults import FileFault, shown
from csec.formats.input_file import InputFile, Notes
from csec.formats.tables.column_choice import ColumnBatch, Table, class_words
from csec.formats.tables.layout import COMMENT, TableLayout, find_layout
from csec.formats.tables.totals import TOTAL, Totals
from csec.formats.text.cells import SAMPLE_LINES, SEPARATORS, split_rows, without_blank_rows
from csec.formats.text.lines import Lines, Rows, Strings, first_lines, lines_between, matches
from csec.formats.text.numbers import NumberReader, are_missing, is_word


class DelimitedTable(Table):
    """`rows` yields the rows of data, cut into cells."""

    def __init__(
        self, layout: TableLayout, rows: Callable[[], Iterable[Rows]], notes: Notes
    ) -> None:
        self._layout, self._rows, self.notes = layout, rows, notes
        self._numbers = NumberReader(notes, layout.separator)
        self.labels, self.width = layout.labels, len(layout.positions)

    def batches(self, columns: Sequence[int], text_column: int | None) -> Iterator[ColumnBatch]:
        totals = Totals(self.labels is not None, self.notes)
        for rows, following in pairwise(chain(self._checked_rows(), [None])):
            assert rows is not None
            values = self._values(rows, columns)
            count = totals.rows_of_data(rows, values, is_last=following is None)
            rows, values = rows.where(np.arange(len(rows)) < count), values[:count]
            self._refuse_text(rows, columns, values)
            words = None if text_column is None else class_words(self._cells(rows, [text_column]))
            yield ColumnBatch(values, words, "line", rows.numbers)

    def text(self, column: int) -> Iterator[Strings]:
        for rows in self._checked_rows():
            cells = self._cells(rows, [column])
            yield cells.filter(~matches(cells, TOTAL))

    def _checked_rows(self) -> Iterator[Rows]:
        return filter(len, map(self._checked, self._rows()))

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
            raise FileFault(
                f"the row that starts {shown(rows.cells[rows.starts[row]])} has "
                f"{counted(rows.widths[row], 'cell')} where the table has {width}: correct or "
                f"remove it, and quote cells that hold {SEPARATORS[self._layout.separator]}",
                line=rows.numbers[row],
            )
        return rows

    def _cells(self, rows: Rows, columns: Sequence[int]) -> Strings:
        return rows.columns(*(self._layout.positions[column] for column in columns))

    def _place(self, rows: Rows, columns: Sequence[int], cell: int) -> str:
        row, i = divmod(cell, len(columns))
        return f"line {rows.numbers[row]}, {column_title(self.labels, columns[i])}"

    def _values(self, rows: Rows, columns: Sequence[int]) -> Array:
        """Read cells as numbers, with NaN for those that are missing or are text."""
        cells, width = self._cells(rows, columns), len(columns)
        values = self._numbers.read(cells, partial(self._place, rows, columns), width)
        values = np.array(values).reshape(len(rows), width)
        has_pair = [self._pairs.get(column) is not None for column in columns]
        for i in np.flatnonzero(np.isnan(values).any(axis=0) | has_pair).tolist():
            words = cells[i::width]
            if has_pair[i] or not are_missing(words)[np.isnan(values[:, i])].all():
                coded = self.two_words(columns[i], words)
                values[:, i] = values[:, i] if coded is None else coded
        return values

    def _refuse_text(self, rows: Rows, columns: Sequence[int], values: Array) -> None:
        if not len(unread := np.flatnonzero(np.isnan(values))):
            return
        cells = self._cells(rows, columns)
        if len(text := unread[~are_missing(cells.take(unread))]):
            cell, i = int(text[0]), text[0] % len(columns)
            others = cells[i :: len(columns)][:SAMPLE_LINES].to_pylist()
            advice = self.advice_on_text(columns[i])
            if 2 * sum(map(is_word, others)) <= len(others):  # a stray word among numbers
                advice = f"correct it, empty it and add --drop-missing, or {advice}"
            place = self._place(rows, columns, cell)
            raise FileFault(f"{place}: {shown(cells[cell])} is not a number: {advice}")


def read_delimited(
    source: InputFile, separator: str | None = None, *, row_labels: bool = False
) -> DelimitedTable:
    layout = find_layout(first_lines(source, SAMPLE_LINES), source.notes, separator, row_labels)

    def body() -> Iterator[Lines]:
        for lines in lines_between(source, layout.first_line):
            if any(map(lines.contain, "#%/")):
                lines = lines.without(COMMENT)
            yield without_blank_rows(lines, layout.separator)

    return DelimitedTable(layout, lambda: split_rows(body(), layout.separator), source.notes)
