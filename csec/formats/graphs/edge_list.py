"""Edge lists and triplets: on each line or row two ids, and perhaps a weight and more."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from csec.common.arrays import Array
from csec.common.text import counted
from csec.formats.faults import FileFault, shown
from csec.formats.graphs import headers
from csec.formats.graphs.adjacency import Edges, Graph, Interpretation
from csec.formats.input_file import InputFile, Notes
from csec.formats.tables.columnar import ColumnarTable, as_text
from csec.formats.tables.layout import Row, sample_rows
from csec.formats.tables.totals import TOTAL
from csec.formats.text.cells import split_rows, without_blank_rows
from csec.formats.text.lines import Lines, Rows, Strings, first_lines, lines_between, matches
from csec.formats.text.numbers import NumberReader, are_missing, is_number, is_word

GRAPH_SAMPLE_LINES = 1000

_PREAMBLE_ROWS = 20
_COMMENT = r"^\s*(?:[#%]|//)"
_SPREADSHEET_ERROR = r"^#(?:N/A|[A-Z/0]+[!?])[,;\t]"
_STATEMENTS = {
    "bipartite": r"^%\s*bip\b",
    "directed": r"^%\s*asym\b|^\W*directed (?:graph|network)|\bdirected\W+(?:true|yes|1)\b",
    "undirected": r"^%\s*sym\b|(?<!not )(?<!not an )\bundirected\b(?!\W+(?:false|no)\b)"
    r"|\bdirected\W+(?:false|no|0)\b",
}
"""How KONECT, SNAP and people say in a comment what kind of graph follows."""


@dataclass(frozen=True)
class _ListLayout:
    separator: str
    first_line: int
    width: int
    ends: tuple[int, int]
    names: list[str] | None
    numeric: list[int]
    """The columns of numbers that are not times."""


def leading_comments(sample: Lines) -> list[str]:
    count = int(np.append(matches(sample.text, _COMMENT), False).argmin())
    return [text.strip() for _, text in sample[:count]]


def stated_kind(sample: Lines) -> str | None:
    """Return "bipartite", "directed" or "undirected", from the first comment that says so."""
    for text in leading_comments(sample):
        for kind, pattern in _STATEMENTS.items():
            if re.search(pattern, text, re.IGNORECASE):
                return kind
    return None


def graph_of_text(source: InputFile, how: Interpretation) -> Graph:
    sample, notes = first_lines(source, GRAPH_SAMPLE_LINES), source.notes
    layout, stated = _find_layout(source, sample, how), stated_kind(sample)
    # Values that a header names are missing, and not 1, even if their whole column is empty.
    width = len(layout.names) if how.triplets and layout.names else layout.width
    column = headers.weight_column(layout.names, layout.ends, width)
    if how.weighted is False and column is not None:
        notes.add("Columns after the two ids were not used. --weighted reads weights.")
    if how.weighted and column is None:
        raise headers.no_weights()
    is_meant = column in layout.numeric or how.weighted or how.triplets
    column = column if is_meant and how.weighted is not False else None
    if column is not None:
        notes.add(f"Column {column + 1} was read as the {'values' if how.triplets else 'weights'}.")
    direction = headers.direction_column(layout.names)
    needed = max(*layout.ends, column or 0, direction or 0) + 1

    def edges() -> Iterator[Edges]:
        numbers = NumberReader(notes, layout.separator)
        for rows in filter(len, split_rows(_lines(source, layout), layout.separator)):
            rows = _without_total(rows, layout.ends, notes)
            _check_widths(rows, layout, needed)
            both_ways: Array | bool = stated == "undirected"
            if layout.names and direction is not None:
                both_ways |= _say_undirected(layout.names[direction], rows.columns(direction))
            weights = None if column is None else _weights(rows, column, numbers)
            sources, targets = map(rows.columns, layout.ends)
            yield Edges(sources, targets, weights, "line", rows.numbers, both_ways)

    two_kinds = stated == "bipartite" or headers.are_two_kinds(layout.names or ())
    return Graph(edges(), two_kinds=two_kinds)


def graph_of_table(table: ColumnarTable, how: Interpretation) -> Graph:
    if table.width < 2:
        raise FileFault("an edge list needs two columns of ids, and there is one")
    source, target = ends = _ends(table.labels, how, table.notes)
    column = (
        None if how.weighted is False else headers.weight_column(table.labels, ends, table.width)
    )
    if how.weighted and column is None:
        raise headers.no_weights()
    if column is not None and not (how.weighted or how.triplets):
        column = None if any(is_word(row[column]) for row in table.first_rows()) else column
    direction = headers.direction_column(table.labels)

    def edges() -> Iterator[Edges]:
        for rows, part in table.numbered_parts():
            weights = None if column is None else table.numbers(part[column], column, rows)
            if weights is not None and weights.dtype.kind == "c":
                raise FileFault("complex weights are not read from a list: save a sparse matrix")
            both_ways = direction is not None and _say_undirected(
                table.labels[direction], as_text(part[direction])
            )
            yield Edges(
                as_text(part[source]), as_text(part[target]), weights, "row", rows, both_ways
            )

    return Graph(edges(), two_kinds=headers.are_two_kinds(table.labels))


def _ends(names: Sequence[str], how: Interpretation, notes: Notes) -> tuple[int, int]:
    ends, axes = headers.named_ends(names), headers.named_axes(names)
    first, second = ((axes or ends) if how.triplets else (ends or axes)) or headers.unnamed_ends(
        names
    )
    if how.triplets:
        notes.add(f"The rows are {shown(names[first])}, and the columns {shown(names[second])}.")
    else:
        notes.add(f"Edges go from {shown(names[first])} to {shown(names[second])}.")
    return first, second


def _without_total(rows: Rows, ends: tuple[int, int], notes: Notes) -> Rows:
    """Leave out a last row named Total that has only one id, or the only one that is a word."""
    first = rows.columns(0)
    if not re.search(TOTAL, first[-1].as_py()):
        return rows
    [cells] = rows.where(np.arange(len(rows)) == len(rows) - 1)
    has_ids = len(cells) > max(ends) and all(cells[end] for end in ends)
    if has_ids and not (len(rows) > 1 and matches(first[:-1], r"^\d+$").all()):
        return rows
    notes.add(f"Line {rows.numbers[-1]} was left out as a total.")
    return rows.where(np.arange(len(rows)) < len(rows) - 1)


def _say_undirected(name: str, cells: Strings) -> Array:
    if name.lower() == "directed":
        return matches(cells, "(?i)^(?:undirected|false|no|0)$")
    found = matches(cells, "(?i)^undirected$")
    # A column of that name may also hold kinds of relation, but then no direction among them.
    if found.any() and (odd := ~matches(cells, "(?i)^(?:(?:un)?directed|mutual|)$")).any():
        raise FileFault(
            f"{shown(cells[odd.argmax()])} is not a {name}: write Directed or Undirected"
        )
    return found | matches(cells, "(?i)^mutual$") if found.any() else found


def _weights(rows: Rows, column: int, numbers: NumberReader) -> Array:
    def place(row: int) -> str:
        return f"line {rows.numbers[row]}, column {column + 1}"

    cells = rows.columns(column)
    weights = numbers.read(cells, place)
    if np.isnan(weights).any() and (text := np.isnan(weights) & ~are_missing(cells)).any():
        row = int(text.argmax())
        raise FileFault(f"{place(row)}: {shown(cells[row])} is not a number: correct or remove it")
    return weights


def _lines(source: InputFile, layout: _ListLayout) -> Iterator[Lines]:
    for lines in lines_between(source, layout.first_line):
        if lines.contain("#") and (unsure := matches(lines.text, r"^#\w+[\s,;]+\S+$")).any():
            line = lines.numbers[unsure.argmax()]
            source.notes.add(f"Line {line} was skipped as a comment. Quote ids that start with #.")
        yield without_blank_rows(without_remarks(lines), layout.separator)


def without_remarks(lines: Lines) -> Lines:
    """Remove comments and arrows, and reduce the attributes that NetworkX writes to the weight."""
    if any(map(lines.contain, "#%/")):
        is_comment = matches(lines.text, _COMMENT) & ~matches(lines.text, _SPREADSHEET_ERROR)
        lines = lines.where(~is_comment).replace(r'\s+[#%](?:\s[^"]*)?$', "")
    if lines.contain(">"):
        lines = lines.replace(r'^([^,;"\t]+?) *-> *([^,;"\t]+)$', "\\1\t\\2")
    if lines.contain("{"):
        lines = lines.replace(r"([\s,;])\{.*'weight': (?:np\.\w+\()?([^,})]+).*\}\s*$", r"\1\2")
        lines = lines.replace(r"[\s,;]\{(?:'.*)?\}\s*$", "")
    return lines


def _check_widths(rows: Rows, layout: _ListLayout, needed: int) -> None:
    """Refuse a row that lacks a cell, or whose ids may have been cut at their spaces."""
    wrong = rows.widths < needed
    if layout.separator == " " and (uneven := ~wrong & (rows.widths > layout.width)).any():
        only_a_weight = matches(rows.where(uneven).columns(2), r"^[-+]?[\d.]")
        wrong[uneven] = (rows.widths[uneven] > 3) | ~only_a_weight
    if wrong.any():
        row = int(wrong.argmax())
        raise FileFault(
            f"the row that starts {shown(rows.cells[rows.starts[row]])} has "
            f"{counted(rows.widths[row], 'cell')} where an edge has {max(needed, layout.width)}: "
            "write one edge on each line, and quote ids that hold spaces",
            line=rows.numbers[row],
        )


def _find_layout(source: InputFile, sample: Lines, how: Interpretation) -> _ListLayout:
    notes = source.notes
    separator, rows = sample_rows(without_remarks(sample), notes)
    body = rows[len(rows) // 2 :]
    width = Counter(row.filled for row in reversed(body)).most_common(1)[0][0]
    if width < 2 and len(rows) > 1:
        raise FileFault(
            f"{shown(body[0].text.strip())} is not an edge: write two ids on each line",
            line=body[0].line,
        )
    numeric = [
        i for i in range(width) if all(is_number(r.cells[i]) for r in body if r.filled == width)
    ]
    header, start = _find_header(rows, numeric, width)
    for row in rows[:start]:
        role = "read as the header" if row is header else "skipped as a title or units"
        notes.add(f"Line {row.line} was {role}: {shown(row.text.strip())}.")
    if start == len(rows):
        raise FileFault("there are no edges")
    first = rows[start]
    # Seconds since 1970 have nine or ten digits, and a header would call such weights weights.
    times = [
        i
        for i in numeric
        if header is None
        and all(re.fullmatch(r"\d{9,10}", "".join(r.cells[i : i + 1])) for r in body)
    ]
    numeric = [i for i in numeric if i not in times]
    if header is None and (names := _commented_names(sample, width)):
        return _ListLayout(separator, first.line, width, _ends(names, how, notes), names, numeric)
    if header is None:
        layout = _ListLayout(separator, first.line + 1, width, (0, 1), None, numeric)
        if _states_counts(source, layout, rows[start:]):
            notes.add(f"Line {first.line} was read as the counts of nodes and edges.")
            return layout
        if not is_number(first.cells[0]):
            notes.add(f"There is no header: line {first.line} was read as an edge.")
        return replace(layout, first_line=first.line)
    names = header.cells
    if len(names) == width - 1 > 1 and header.text.startswith('"'):  # R's write.table
        names = ["", *names]
    return _ListLayout(separator, first.line, width, _ends(names, how, notes), names, numeric)


def _commented_names(sample: Lines, width: int) -> list[str] | None:
    """Find a header in the comments above the edges, as SNAP and NumPy write it."""
    for text in leading_comments(sample)[-1:]:
        names = re.split(r"[\s,;|]+", text.strip("#%/ \t"))
        if len(names) == width and (headers.named_ends(names) or headers.named_axes(names)):
            return names
    return None


def _find_header(rows: list[Row], numeric: list[int], width: int) -> tuple[Row | None, int]:
    """Return the header, if there is one, and how many rows come before the edges."""
    uses = Counter(cell for row in rows for cell in row.cells[:2])

    def is_new(row: Row) -> bool:  # a name that recurs is a node's
        return all(uses[cell] == 1 for cell in row.cells[:2] if is_word(cell))

    def has_words_for_numbers(row: Row) -> bool:
        cells = [row.cells[i] for i in numeric if i < row.filled and row.cells[i]]
        if row.filled != width:
            return bool(cells) and is_word(cells[0])
        return bool(cells) and all(map(is_word, cells)) and (is_new(row) or max(numeric) > 1)

    def is_preamble(row: Row) -> bool:
        return row.filled < 2 or has_words_for_numbers(row)

    for i, row in enumerate(rows[:_PREAMBLE_ROWS]):
        if is_new(row) and _names_ids(row, width):
            has_units = any(below.cells[:2] == ["-", "-"] for below in rows[i + 1 : i + 2])
            return row, i + 1 + has_units
        if not is_preamble(row) and (row.filled == width or is_number(row.cells[0])):
            break
    start = len(list(takewhile(is_preamble, rows[:_PREAMBLE_ROWS])))
    fitting = [i for i, row in enumerate(rows[:start]) if row.filled >= max(2, width - 1)]
    return (rows[fitting[-1]] if fitting else None), start


def _names_ids(row: Row, width: int) -> bool:
    """A title may well have the words "from" and "to", but it is not as wide as the rows."""
    if row.filled > width + 2 or any(map(is_number, row.cells)):
        return False
    return bool(headers.named_ends(row.cells) or headers.named_axes(row.cells))


def _states_counts(source: InputFile, below: _ListLayout, rows: list[Row]) -> bool:
    """Recognise a first line "nodes edges" or "rows columns entries" by its being true."""
    counts = rows[0].cells
    ids = [cell for row in rows[1:] for cell in row.cells[:2]]
    if len(counts) not in (2, 3) or not ids:
        return False
    if not all(cell.isdecimal() and len(cell) < 19 for cell in counts + ids):
        return False
    height, breadth, edges = (int(counts[i]) for i in (0, -2, -1))
    sources, targets = (max(map(int, ids[i::2]), default=0) for i in (0, 1))
    could_be_an_edge = len(counts) == below.width and max(height, edges) <= max(sources, targets)
    is_exact = len(counts) == 3 and (height, breadth) == (sources, targets)
    if height < sources or breadth < targets or (could_be_an_edge and not is_exact):
        return False
    return edges == sum(map(len, _lines(source, below)))
