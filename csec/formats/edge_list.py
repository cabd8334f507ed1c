"""Edge lists in text: on each line a source, a target, and perhaps a weight and more."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from csec.common.text import counted
from csec.formats.cells import SAMPLE_LINES, split_rows, without_blank_rows
from csec.formats.faults import Fault, shown
from csec.formats.graphs import Edges, named_ends, weight_column
from csec.formats.layout import Row, sample_rows
from csec.formats.lines import Lines, Rows, first_lines, matches, read_lines
from csec.formats.numbers import NumberReader, is_number, is_word
from csec.formats.source import Notes, Source

GRAPH_SAMPLE_LINES = 1000

_EDGE_CELLS = 4
"""The most cells that an edge usually has: two ids, a weight and a time."""
_PREAMBLE_ROWS = 20
_COMMENT = r"^\s*(?:[#%]|//)"
_SPREADSHEET_ERROR = r"^#(?:N/A|[A-Z/0]+[!?])[,;\t]"
_FILE_NAME = re.compile(r"\.(?:edges?|edge_?list|el|ncol)(?:\.|$)|(?:^|[^a-z])edge(?:s|_?list)\b")
_NUMBERED_NAME = re.compile(r"(?i)(node|vertex|id|user|page|protein|gene)(?:_?id)?[ _]?([12ab])")


@dataclass(frozen=True)
class _Layout:
    separator: str
    first_line: int
    width: int
    ends: tuple[int, int]
    names: list[str] | None
    has_weights: bool


def says_edge_list(source: Source, sample: Lines) -> bool:
    """Tell whether a file's name, or a header in or below its comments, says it lists edges."""
    if _FILE_NAME.search(source.name):
        return True
    comments = int(np.append(matches(sample.text, _COMMENT), False).argmin())
    headers = (re.split(r"[\s,;|]+", text.strip("#% \t")) for _, text in sample[: comments + 1])
    return any(len(names) <= 3 and named_ends(names) == (0, 1) for names in headers)


def is_adjacency_table(sample: Lines) -> bool:
    """Tell a square table of numbers, with or without labels, from a list of edges."""
    _, rows = sample_rows(_cleaned(sample), Notes())
    if named_ends(rows[0].cells):
        return False
    if has_labels_on_both_sides(sample):
        return True
    top = rows[0].cells
    has_header = (
        top[0] == "" or any(map(is_word, top)) or top == list(map(str, range(len(rows) - 1)))
    )
    body = [row.cells[top[0] == "" : row.filled] for row in rows[has_header:]]
    if not body or not all(is_number(cell) for cells in body[:5] for cell in cells):
        return False
    width = len(body[0])
    if width > _EDGE_CELLS:
        return len(body) == width or len(body) < width > SAMPLE_LINES  # all that was sampled
    return width > 2 and [len(cells) for cells in body] == [width] * width and _are_weights(body)


def _are_weights(square: list[list[str]]) -> bool:
    """A few edges with further columns make a square too, so there the values decide."""
    binary = all(re.fullmatch(r"[01](\.0*(e\+00)?)?", cell) for row in square for cell in row)
    hollow = all(re.fullmatch(r"0(\.0*(e\+00)?)?", row[i]) for i, row in enumerate(square))
    fractions = any(_is_fraction(cell) for row in square for cell in row[:2])
    return binary or hollow or fractions


def _is_fraction(cell: str) -> bool:
    return re.fullmatch(r"0?\.\d*[1-9]\d*|[1-9]\.\d*e-\d+", cell) is not None


def has_labels_on_both_sides(sample: Lines) -> bool:
    """Tell whether the same nodes are named along the top of a table and down its side."""
    _, (top, *rows) = sample_rows(_cleaned(sample), Notes())
    across, down = top.cells[1:], [row.cells[0] for row in rows]
    is_whole = len(down) == len(across) or len(across) > len(down) > SAMPLE_LINES
    if len(across) < 2 or not is_whole or is_number(top.cells[0]) or not set(down) <= set(across):
        return False
    if not all(is_number(cell) for cell in rows[0].cells[1:]) or len(set(down)) < len(down):
        return False
    if down != across[: len(down)]:
        raise Fault("the rows name the nodes in another order than the columns: sort both alike")
    return True


def read_edges(source: Source, weighted: bool | None) -> Iterator[Edges]:
    """Yield the edges of a file. With `weighted=None`, they have weights if the file does."""
    sample, notes = first_lines(source, GRAPH_SAMPLE_LINES), source.notes
    layout = _find_layout(source, _cleaned(sample))
    has_more = layout.width > max(layout.ends) + 1
    if weighted is False and has_more:
        notes.add("Columns after the two ids were not used. --weighted reads weights.")
    if matches(sample.text, r"(?i)^\s*(?:#\s*undirected|%\s*sym\b)").any():
        notes.add("A comment calls the graph undirected, but each edge goes only the way listed.")
    column = None
    if weighted or (weighted is None and layout.has_weights):
        column = weight_column(layout.names, layout.ends, layout.width)
        notes.add(f"Column {column + 1} was read as the weights.")
    numbers = NumberReader(notes, layout.separator)
    for rows in split_rows(_lines(source, layout), layout.separator):
        if len(rows):
            yield _edges(rows, layout, column, numbers)


def _lines(source: Source, layout: _Layout) -> Iterator[Lines]:
    for lines in read_lines(source):
        lines = lines.where(lines.numbers >= layout.first_line)
        if lines.contain("#") and (unsure := matches(lines.text, r"^#\w+[\s,;]+\S+$")).any():
            line = lines.numbers[unsure.argmax()]
            source.notes.add(f"Line {line} was skipped as a comment. Quote ids that start with #.")
        yield without_blank_rows(_cleaned(lines), layout.separator)


def _cleaned(lines: Lines) -> Lines:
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


def _edges(rows: Rows, layout: _Layout, column: int | None, numbers: NumberReader) -> Edges:
    _check_widths(rows, layout, max(*layout.ends, column or 0) + 1)
    weights = None
    if column is not None:
        weights = numbers.read_finite(
            rows.columns(column), lambda row: f"line {rows.numbers[row]}, column {column + 1}"
        )
    source, target = layout.ends
    return Edges(rows.columns(source), rows.columns(target), weights, "line", rows.numbers)


def _check_widths(rows: Rows, layout: _Layout, needed: int) -> None:
    """Refuse a row that lacks a cell, or whose ids may have been cut at their spaces."""
    wrong = rows.widths < needed
    if layout.separator == " " and (uneven := ~wrong & (rows.widths > layout.width)).any():
        only_a_weight = matches(rows.where(uneven).columns(2), r"^[-+]?[\d.]")
        wrong[uneven] = (rows.widths[uneven] > 3) | ~only_a_weight
    if wrong.any():
        row = int(wrong.argmax())
        raise Fault(
            f"the row that starts {shown(rows.cells[rows.starts[row]])} has "
            f"{counted(rows.widths[row], 'cell')} where an edge has {max(needed, layout.width)}: "
            "write one edge on each line, and quote ids that hold spaces",
            line=rows.numbers[row],
        )


def _find_layout(source: Source, sample: Lines) -> _Layout:
    notes = source.notes
    separator, rows = sample_rows(sample, notes)
    body = rows[len(rows) // 2 :]
    width = Counter(row.filled for row in reversed(body)).most_common(1)[0][0]
    if width < 2 and len(rows) > 1:
        raise Fault(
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
        raise Fault("there are no edges")
    first = rows[start]
    if header is None:
        layout = _Layout(separator, first.line + 1, width, (0, 1), None, 2 in numeric)
        if _states_counts(source, layout, rows[start:]):
            notes.add(f"Line {first.line} was read as the counts of nodes and edges.")
            return layout
        if not is_number(first.cells[0]):
            notes.add(f"There is no header: line {first.line} was read as an edge.")
        return replace(layout, first_line=first.line)
    names = header.cells
    if len(names) == width - 1 > 1 and header.text.startswith('"'):  # R's write.table
        names = ["", *names]
    ends = named_ends(names) or ((1, 2) if names[0] == "" and width > 2 else (0, 1))
    if ends != (0, 1):
        notes.add(f"Edges go from {shown(names[ends[0]])} to {shown(names[ends[1]])}.")
    return _Layout(separator, first.line, width, ends, names, max(numeric, default=0) > max(ends))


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
        if is_new(row) and (named_ends(row.cells) or _are_numbered_names(row.cells)):
            has_units = any(below.cells[:2] == ["-", "-"] for below in rows[i + 1 : i + 2])
            return row, i + 1 + has_units
        if not is_preamble(row) and (row.filled == width or is_number(row.cells[0])):
            break
    start = len(list(takewhile(is_preamble, rows[:_PREAMBLE_ROWS])))
    fitting = [i for i, row in enumerate(rows[:start]) if row.filled >= max(2, width - 1)]
    return (rows[fitting[-1]] if fitting else None), start


def _are_numbered_names(cells: list[str]) -> bool:
    """Recognise a header such as node1, node2."""
    first, second = map(_NUMBERED_NAME.fullmatch, [*cells, ""][:2])
    return bool(first and second and first[1] == second[1] and first[2] < second[2])


def _states_counts(source: Source, below: _Layout, rows: list[Row]) -> bool:
    """Recognise a first line "nodes edges" or "nodes nodes edges" by its being true."""
    counts = rows[0].cells
    ids = [cell for row in rows[1:] for cell in row.cells[:2]]
    if len(counts) not in (2, 3) or len(set(counts[:-1])) > 1 or not ids:
        return False
    if not all(cell.isdecimal() and len(cell) < 19 for cell in counts + ids):
        return False
    nodes, edges, largest = int(counts[0]), int(counts[-1]), max(map(int, ids))
    could_be_an_edge = len(counts) == below.width and max(nodes, edges) <= largest
    if nodes < largest or could_be_an_edge:
        return False
    return edges == sum(map(len, _lines(source, below)))
