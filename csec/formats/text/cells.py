"""Which character separates the cells of a line, and how quotes protect it."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csec.formats.faults import FileFault
from csec.formats.text.lines import Lines, Rows, matches, trimmed
from csec.formats.text.numbers import is_number

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
"""A tie goes to the earlier, which is the less likely to be part of a cell."""

SAMPLE_LINES = 200
"""Lines from which the layout of a file is worked out."""

_DECLARATION = re.compile(r'"?sep=(.)"?[,;\s]*', re.IGNORECASE)
_QUOTED = re.compile(r'(?<![^\s,;|])"(?:[^"]++|"")*+"(?![^\s,;|])')
_QUOTED_LINES = 1000
"""Lines that one quoted cell may span."""


def declared_separator(line: str) -> str | None:
    """Read the first line with which a file may tell Excel its separator."""
    match = _DECLARATION.fullmatch(line)
    return match[1] if match and match[1] in SEPARATORS else None


def find_separator(lines: Sequence[str]) -> str:
    """Choose the separator that most lines have and that leaves the most numbers whole."""
    if declared := declared_separator(lines[0]):
        return declared
    body = _last_records(lines)
    rows = {mark: [split_line(line, mark) or [line] for line in body] for mark in SEPARATORS}

    def merit(mark: str) -> tuple[int, int]:
        numbers = "".join(cell for row in rows[mark] for cell in row if is_number(cell))
        return sum(map(str.isdigit, numbers)), max(Counter(map(len, rows[mark])).values())

    usual = [m for m in "\t;|," if 2 * sum(len(row) > 1 for row in rows[m]) >= len(body)]
    best = max(usual, key=merit, default=" ")
    # Spaces lie inside many cells, so they win only on evidence: decimal commas between them,
    # or tabs that merely align.
    spaced = [cell for row in rows[" "] for cell in row]
    if best == "," and len(spaced) >= 2 * len(body):
        return " " if all(is_number(cell) for cell in spaced if "," in cell) else best
    if best == "\t" and merit(" ") > merit(best):
        has_runs = any(_is_run_of_numbers(cell) for row in rows[best] for cell in row)
        is_even = len(set(map(len, rows[" "]))) == 1
        return " " if all(map(is_number, spaced)) or (has_runs and is_even) else best
    return best


def _is_run_of_numbers(cell: str) -> bool:
    return " " in cell and not is_number(cell) and all(map(is_number, cell.split()))


def split_line(line: str, separator: str) -> list[str] | None:
    """Cut one line into cells. Return None if its quotes do not close where a cell ends."""
    if '"' not in line:
        return line.split() if separator == " " else [c.strip() for c in line.split(separator)]
    line = (line.strip() if separator == " " else line) + separator
    pattern, cells, position = _cell_pattern(separator), [], 0
    while position < len(line):
        if not (match := pattern.match(line, position)):
            return None
        cells.append((match[2] if match[1] is None else match[1].replace('""', '"')).strip())
        position = match.end()
    return cells


def split_rows(batches: Iterable[Lines], separator: str) -> Iterator[Rows]:
    """Cut lines into cells, without their quotes. A quoted cell may span lines, and batches."""
    pending: list[tuple[int, str]] = []
    for lines in batches:
        if not pending and not lines.contain('"'):
            yield lines.split(separator)
        elif not pending and (rows := _split_plainly_quoted(lines, separator)):
            yield rows
        else:
            records = dict(_records(lines, separator, pending))
            cells = pa.array([cell for row in records.values() for cell in row], pa.string())
            widths = np.array([len(row) for row in records.values()], int)
            yield Rows(np.array(list(records), int), widths, cells)
    if pending:
        raise _unclosed(pending[0][0])


def split_sample(lines: Lines, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's line and cells, forgiving quotes: a title is free, and a sample is cut."""
    pending: list[tuple[int, str]] = []
    yield from _records(lines, separator, pending)
    for number, line in pending:
        yield number, split_line(line, separator) or [line]


def without_blank_rows(lines: Lines, separator: str) -> Lines:
    """Leave out the rows of bare separators that a spreadsheet writes for its empty rows."""
    if separator == " ":
        return lines
    return lines.without(rf'^(?:\s*(?:"")?\s*[{separator}])+\s*(?:"")?\s*$')


def _last_records(lines: Sequence[str]) -> list[str]:
    """Return some rows from below any title, each on one line, and fewer if they are long."""
    text = _QUOTED.sub(lambda cell: cell[0].replace("\n", " "), "\n".join(lines))
    records = text.split("\n")
    count = min((len(records) + 1) // 2, 1 + 100_000 * len(records) // len(text))
    return records[-count:]


def _split_plainly_quoted(lines: Lines, separator: str) -> Rows | None:
    """Split quickly, if no quotes hold a separator, a line end or another quote."""
    rows = lines.split(separator)
    if not matches(rows.cells, r'^(?:"[^"]*"|[^"]*)$').all():
        return None
    return Rows(rows.numbers, rows.widths, trimmed(pc.ascii_trim(rows.cells, '"')))


def _records(
    lines: Lines, separator: str, pending: list[tuple[int, str]]
) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's line and cells, leaving in `pending` the lines of an unfinished row."""
    for number, line in lines:
        may_end = not pending or '"' in line
        pending.append((number, line))
        if may_end and (cells := split_line("\n".join(text for _, text in pending), separator)):
            yield pending[0][0], cells
            pending.clear()
        elif len(pending) > _QUOTED_LINES:
            raise _unclosed(pending[0][0])


@cache
def _cell_pattern(separator: str) -> re.Pattern[str]:
    if separator == " ":
        return re.compile(r'(?:"((?:[^"]|"")*+)"|([^\s"]\S*+))\s+')
    return re.compile(rf' *+(?:"((?:[^"]|"")*+)" *+|(?!")([^{separator}]*+))[{separator}]')


def _unclosed(line: int) -> FileFault:
    return FileFault('a quote does not close where its cell ends: close it, or write ""', line=line)
