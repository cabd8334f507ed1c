"""Where the table is in delimited text: its title, header, row labels and first row of data."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from csec.common.text import counted
from csec.formats.faults import FileFault, shown
from csec.formats.input_file import Notes
from csec.formats.text.cells import (
    SEPARATORS,
    declared_separator,
    find_separator,
    split_line,
    split_sample,
)
from csec.formats.text.lines import Lines
from csec.formats.text.numbers import is_number, is_word

COMMENT = r"^\s*(?:[#%]+(?:\s|$)|//)"
"""A sure comment. A line that starts "#N/A" or "#1" may be a row."""

_UNNAMED = re.compile(r"(?:Unnamed: \d+(?:\.\d+)?)?")
_UNIT = re.compile(r"[-%$€£]?|[(\[].*|.*[/°].*|[kcmµ]?[mgs]|h|min|days|years|USD|EUR")
_PREAMBLE_ROWS = 50
_YEARS = range(1800, 2101)


@dataclass(frozen=True)
class TableLayout:
    separator: str
    first_line: int
    """Where the data start."""
    width: int
    """The cells in a row, not counting empty ones at its end."""
    positions: tuple[int, ...]
    """The cells that are columns of the table. The others label the rows or are empty."""
    labels: tuple[str, ...] | None


class Row(NamedTuple):
    line: int
    text: str
    cells: list[str]

    @property
    def filled(self) -> int:
        """The cells up to the last one that is not empty."""
        return next((n for n in range(len(self.cells), 0, -1) if self.cells[n - 1]), 0)


def find_layout(
    sample: Lines, notes: Notes, separator: str | None, row_labels: bool
) -> TableLayout:
    """Work out a table's layout from its first lines, less what the caller already knows."""
    separator, rows = sample_rows(sample.without(COMMENT), notes, separator)
    body = rows[len(rows) // 2 :]
    width = Counter(len(row.cells) for row in reversed(body)).most_common(1)[0][0]
    body = [row for row in body if len(row.cells) == width]
    header, data = (rows[0], rows[1:]) if row_labels else _divide(rows, body, separator)
    if not data:
        raise FileFault("there is a header but no rows of data", line=rows[-1].line)
    _note_skipped([row for row in rows if row.line < data[0].line and row != header], notes)
    header = header or _commented_header(sample, data[0], separator)
    data_width = max(row.filled for row in [*body, *data] if len(row.cells) == width)
    if header is None:
        _note_no_header(data[0], notes)
        return TableLayout(separator, data[0].line, data_width, tuple(range(data_width)), None)
    notes.add(f"Line {header.line} was read as the header.")
    names = [" ".join(name.split()) for name in _names(header, body, separator) or header.cells]
    width = max(data_width, header._replace(cells=names).filled)
    names = (names + [""] * width)[:width]
    positions = tuple(range(1, width)) if row_labels else _data_columns(names, data, notes)
    labels = tuple(names[position] or str(i + 1) for i, position in enumerate(positions))
    return TableLayout(separator, data[0].line, width, positions, labels)


def sample_rows(sample: Lines, notes: Notes, separator: str | None = None) -> tuple[str, list[Row]]:
    """Find the separator, and cut the lines that have anything in them."""
    lines = sample.without(r"^[\s,;|]*$")
    if not len(lines):
        raise FileFault("there are no rows of data")
    text = dict(iter(lines))
    separator = separator or find_separator(list(text.values()))
    if declared_separator(lines.text[0].as_py()):
        lines = lines[1:]
    rows = [Row(line, text[line], cells) for line, cells in split_sample(lines, separator)]
    rows = [row for row in rows if row.filled or len(row.cells) == 1]
    if not any(row.filled for row in rows):
        raise FileFault("there are no rows of data")
    if separator not in ", ":
        notes.add(f"Cells are separated by {SEPARATORS[separator]}.")
    return separator, rows


def _divide(rows: list[Row], body: list[Row], separator: str) -> tuple[Row | None, list[Row]]:
    """Return the header, if there is one, and the rows of data."""
    numeric = _numeric_columns(body)
    if not numeric:  # all text: a word that recurs in its column is not the column's name
        below = {pair for row in rows[1:] for pair in enumerate(row.cells)}
        recurring = sum(pair in below for pair in enumerate(rows[0].cells))
        return (None, rows) if 2 * recurring > len(rows[0].cells) else (rows[0], rows[1:])
    above = []
    for row in rows[:_PREAMBLE_ROWS]:
        if _is_header(row, numeric, body, rows) or not _is_data(row, numeric, body):
            above.append(row)
        else:
            break
    candidates = [
        row
        for row in above
        if _is_header(row, numeric, body, rows) and _names(row, body, separator) is not None
    ]
    if not candidates:
        return None, _below_titles(rows, body, separator)
    # Group names have fewer distinct cells than the names do, and a title comes before them.
    header = max(candidates, key=lambda row: (not _are_units(row), _distinct(row), row.line))
    data = rows[rows.index(header) + 1 :]
    has_units = data and data[0] in candidates and not any(map(is_number, data[0].cells))
    return header, data[1:] if has_units else data


def _are_units(row: Row) -> bool:
    return 2 * sum(_UNIT.fullmatch(cell) is not None for cell in row.cells) > len(row.cells)


def _numeric_columns(body: list[Row]) -> list[int]:
    columns = zip(*(row.cells for row in body[-20:]), strict=True)
    return [
        i
        for i, cells in enumerate(columns)
        if sum(map(is_number, cells)) >= max(1, sum(map(is_word, cells)))
    ]


def _distinct(row: Row) -> int:
    return len(set(row.cells) - {""})


def _is_data(row: Row, numeric: list[int], body: list[Row]) -> bool:
    if len(row.cells) != len(body[0].cells):
        return False
    cells = [row.cells[i] for i in numeric]
    return any(map(is_number, cells)) and not any(map(is_word, cells))


def _is_header(row: Row, numeric: list[int], body: list[Row], rows: list[Row]) -> bool:
    """Tell whether a row has names where the rows below have numbers."""
    width = len(body[0].cells)
    cells = [row.cells[i] for i in numeric] if len(row.cells) == width else row.cells
    words = sum(map(is_word, cells))
    numbers = [cell for cell in cells if is_number(cell)]
    return words > len(numbers) or (row is rows[0] and _has_numbers_for_names(rows, numeric))


def _has_numbers_for_names(rows: list[Row], numeric: list[int]) -> bool:
    """Recognise a first row of years, or of the 0, 1, 2 with which pandas names columns."""
    top, *below = rows
    below = [row for row in below if len(row.cells) == len(top.cells) > max(numeric)]
    if not below:
        return False
    cells = [top.cells[i] for i in numeric]
    names = [cell for cell in cells if is_number(cell)]
    if not names or not _counts_up(names):
        return False
    first, data = int(names[0]), [row.cells[i] for row in below[:20] for i in numeric]
    if top.cells[0] == "" and first in (0, 1) and _labels_rows(below, 0, from_any=True):
        return True
    if len(names) < 2:
        return False
    if first in _YEARS:
        return 4 * sum(_is_whole(cell) and int(cell) in _YEARS for cell in data) < len(data)
    if any(cell[:1].isalpha() and is_word(cell) for cell in cells):
        return first == 0 or (first == 1 and len(names) > 2)
    is_square = len(rows) == len(top.cells)
    return first == 0 and not is_square and not any(map(_is_whole, data))


def _names(header: Row, body: list[Row], separator: str) -> list[str] | None:
    """Return a name for each cell of a row, or None if the header does not fit the rows."""
    width = len(body[0].cells)
    filled = max(row.filled for row in body)
    if len(header.cells) == width or filled <= header.filled <= width:
        is_title = header.filled == 1 and filled > 2
        return None if is_title else header.cells
    if separator == " ":  # aligned names may have single spaces in them
        aligned = re.split(r"\s{2,}|\t", header.text.strip())
        if len(aligned) == width:
            return aligned
    if len(header.cells) == width - 1 and _labels_rows(body, 0):
        # R's write.table, and a printed data frame, give the row labels no cell in the header.
        indented = separator == " " and header.text.startswith(" ")
        if indented or header.text.startswith('"') or (width > 2 and separator != " "):
            return ["", *header.cells]
        if width > 2 and _counts_up([row.cells[0] for row in body]):
            return ["", *header.cells]
    return None


def _below_titles(rows: list[Row], body: list[Row], separator: str) -> list[Row]:
    """Skip the titles above a table without a header. Anything else is data, good or bad."""
    width = len(body[0].cells)
    for i, row in enumerate(rows):
        words, numbers = sum(map(is_word, row.cells)), sum(map(is_number, row.cells))
        fits = len(row.cells) == width and not (row.filled == 1 and width > 2)
        if fits or not words or numbers > words:
            return rows[i:]
        if separator != " " and words > 1 and len(rows[min(i + 1, len(rows) - 1)].cells) == width:
            raise FileFault(
                f"the header has {counted(row.filled, 'name')} but the rows have "
                f"{counted(width, 'cell')}: name every column, and quote cells that hold "
                f"{SEPARATORS[separator]}",
                line=row.line,
            )
    return []


def _commented_header(sample: Lines, first: Row, separator: str) -> Row | None:
    """Find the header that NumPy's `savetxt` writes, as a comment just above the data."""
    for line, text in sample.where(sample.numbers == first.line - 1):
        starts_a_name = separator != " " and text.startswith(("% ", "# of "))
        cells = split_line(text if starts_a_name else text.lstrip("#%/ "), separator) or []
        if re.match(COMMENT, text) and len(cells) == len(first.cells) and all(map(is_word, cells)):
            return Row(line, text, cells)
    return None


def _data_columns(names: list[str], data: list[Row], notes: Notes) -> tuple[int, ...]:
    """Leave out the unnamed columns that only label the rows."""
    data = [row for row in data if len(row.cells) >= len(names)]
    row_labels = [
        i
        for i, name in enumerate(names)
        if _UNNAMED.fullmatch(name) and len(names) > 1 and (i == 0 or _labels_rows(data, i))
    ]
    for i in row_labels:
        notes.add(
            f"Column {i + 1} of the file has no name, so it was taken for row labels: "
            "it is left out, and positions do not count it."
        )
    return tuple(i for i in range(len(names)) if i not in row_labels)


def _labels_rows(rows: list[Row], column: int, *, from_any: bool = False) -> bool:
    """Tell whether a column has a different word in each row, or numbers the rows."""
    cells = [row.cells[column] for row in rows if column < len(row.cells)]
    if len(set(cells)) < len(cells) or not cells:
        return False
    quoted = column == 0 and all(row.text.startswith('"') for row in rows)
    whole = from_any and all(map(_is_whole, cells))
    return quoted or whole or _counts_up(cells) or all(map(is_word, cells))


def _is_whole(cell: str) -> bool:
    return re.fullmatch(r"-?[0-9]{1,18}", cell) is not None


def _counts_up(cells: Sequence[str]) -> bool:
    return all(map(_is_whole, cells)) and all(int(b) == int(a) + 1 for a, b in pairwise(cells))


def _note_skipped(rows: list[Row], notes: Notes) -> None:
    for row in rows:
        notes.add(f"Line {row.line} was skipped as a title or units: {shown(row.text.strip())}.")


def _note_no_header(first: Row, notes: Notes) -> None:
    if len(first.cells) > 1:
        notes.add(f"There is no header: line {first.line} was read as data.")
