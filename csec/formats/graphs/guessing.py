"""Whether columns of numbers are a table, an adjacency matrix, a list of edges, or triplets."""

import re
from collections.abc import Sequence
from itertools import chain, pairwise
from statistics import mode
from typing import Literal, TypeAlias

from csec.formats.faults import FileFault
from csec.formats.graphs.edge_list import leading_comments, stated_kind, without_remarks
from csec.formats.graphs.headers import are_all_accounted_for, are_ids, named_axes, named_ends
from csec.formats.input_file import InputFile, Notes
from csec.formats.tables.layout import sample_rows
from csec.formats.text.cells import SAMPLE_LINES
from csec.formats.text.lines import Lines
from csec.formats.text.numbers import is_number, is_word

Kind: TypeAlias = Literal["table", "edges", "triplets", "unclear"]

FILE_NAME = re.compile(r"\.(?:edges?|edge_?list|el|ncol)(?:\.|$)|(?:^|[^a-z])edge(?:s|_?list)\b")

_EDGE_CELLS = 4
"""The most cells that an edge usually has: two ids, a weight and a time."""
_LIST_COLUMNS = 8
"""With more columns than this, two of ids do not make a table a list."""
_TITLE_ROWS = 5


def kind_of_text(source: InputFile, sample: Lines) -> Kind:
    """Go by the file's comments, then its header, then its name, and then its cells."""
    stated, comments = stated_kind(sample), leading_comments(sample)
    if stated and comments[0].startswith(("% sym", "% asym", "% bip")):  # KONECT's own line
        return "triplets" if stated == "bipartite" else "edges"
    _, rows = sample_rows(without_remarks(sample), Notes())
    width = mode(row.filled for row in reversed(rows))
    fitting = [row.cells[: row.filled] for row in rows if row.filled >= width > 0]
    body = [cells[:width] for cells in fitting]
    commented = [re.split(r"[\s,;|]+", text.strip("#% \t")) for text in comments]
    headers = [cells for cells in fitting[:_TITLE_ROWS] if sum(map(is_word, cells)) > width / 2]
    for names in [names for names in commented if len(names) <= max(3, width)] + headers:
        if (kind := kind_of_names(names, body[-20:])) != "table":
            return "edges" if named_ends(names) and FILE_NAME.search(source.name) else kind
    if FILE_NAME.search(source.name):
        return "edges"
    if stated and 2 <= width <= _EDGE_CELLS and not is_adjacency_table(sample):
        return "triplets" if stated == "bipartite" else "edges"
    if not body or not _could_be_triplets(body):
        return "table"
    if _show_signs_of_triplets(body):
        return "unclear"
    source.notes.add("The whole numbers were read as a table. If they are ids, give --triplets.")
    return "table"


def kind_of_names(names: Sequence[str], rows: Sequence[Sequence[str]] = ()) -> Kind:
    def hold_ids(columns: tuple[int, int]) -> bool:  # and not, say, the components u, v of a wind
        cells = (row[i] for row in rows for i in columns if i < len(row))
        return not any(re.fullmatch(r"-?\d*[.,]0*[1-9]\d*", cell) for cell in cells)

    unclear: Kind = "unclear" if len(names) <= _LIST_COLUMNS else "table"
    if (ends := named_ends(names, surely=True)) and hold_ids(ends):
        return "edges" if are_all_accounted_for(names, ends) else unclear
    if (axes := named_axes(names)) and hold_ids(axes):
        return "triplets" if are_all_accounted_for(names, axes) else unclear
    ends = named_ends(names) or ((0, 1) if len(names) > 2 and are_ids(names[:2]) else None)
    return unclear if ends and hold_ids(ends) and are_all_accounted_for(names, ends) else "table"


def _could_be_triplets(rows: list[list[str]]) -> bool:
    """Two columns of ids, each pair nearly always new, and then perhaps a value and a time."""
    width, count = len(rows[0]), len(rows)
    if not 2 <= width <= _EDGE_CELLS or count <= (width if width > 2 else 9):
        return False
    if width == _EDGE_CELLS and not _end_in_times(rows):
        return False
    columns = list(zip(*rows, strict=True))
    if width > 2 and is_word(rows[0][2]):  # a header, or no value
        return False
    whole = r"\d+(?:\.0*)?|\d\.\d+[eE]\+\d+"
    for cells in columns[:2]:
        is_whole = all(re.fullmatch(whole, cell) and float(cell).is_integer() for cell in cells)
        if not is_whole and not (width > 2 and all(map(is_word, cells))):
            return False
    if _end_in_times(rows):  # a log of events, in which pairs do recur
        return True
    ids_recur = any(len(set(cells)) < count for cells in columns[:2])
    return len({(row[0], row[1]) for row in rows}) >= 0.9 * count and (ids_recur or count >= 100)


def _show_signs_of_triplets(rows: list[list[str]]) -> bool:
    """Most narrow tables of whole numbers could be triplets. Look for more than chance gives."""
    count, columns = len(rows), list(zip(*rows, strict=True))
    if _end_in_times(rows) or any(map(is_word, rows[0][:2])):
        return True
    firsts, seconds = ([float(cell) for cell in cells] for cells in columns[:2])
    if _are_grouped(firsts) or _are_grouped(seconds):
        return True
    distinct = [set(firsts), set(seconds)]
    fewer, more = sorted(map(len, distinct))
    if len(set(zip(firsts, seconds, strict=True))) == count and fewer > 1 and more < count:
        # Independent columns would have repeated some pair, as birthdays do.
        avoid_repeats = more <= 0.75 * count and count * (count - 1) / 2 >= 2 * fewer * more
        if avoid_repeats or all(map(_number_things, distinct)):
            return True
    if len(columns) == 2:  # nodes that were numbered as they appeared
        appearing = list(dict.fromkeys(map(float, chain.from_iterable(rows))))
        return len(appearing) < 2 * count and appearing == sorted(appearing)
    # Values of another kind than the ids: fractions, or a few grades.
    are_whole = all(re.fullmatch(r"-?\d+(?:\.0*)?", cell) for cell in columns[2])
    return not are_whole or 2 * len(set(columns[2])) <= fewer


def _end_in_times(rows: list[list[str]]) -> bool:
    """Seconds or milliseconds since 1970 have nine to thirteen digits."""
    return len(rows[0]) > 2 and all(re.fullmatch(r"\d{9,13}(\.\d*)?", row[-1]) for row in rows)


def _are_grouped(ids: list[float]) -> bool:
    """Tell whether each id's lines come together, as in a list that is written row by row."""
    runs = 1 + sum(a != b for a, b in pairwise(ids))
    if runs == 1:  # a column of ones, unless the sample ends within the first group
        return len(ids) >= SAMPLE_LINES
    is_sorted = all(a <= b for a, b in pairwise(ids))
    return runs == len(set(ids)) <= len(ids) - (1 if is_sorted else 5)


def _number_things(ids: set[float]) -> bool:
    """Tell whether these are all the numbers from 0 or 1 up to some count."""
    return min(ids) <= 1 and max(ids) - min(ids) + 1 == len(ids)


def is_adjacency_table(sample: Lines) -> bool:
    """Tell a square table of numbers, with or without labels, from a list of edges."""
    _, rows = sample_rows(without_remarks(sample), Notes())
    if named_ends(rows[0].cells, surely=True) or named_axes(rows[0].cells):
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
    _, (top, *rows) = sample_rows(without_remarks(sample), Notes())
    across, down = top.cells[1:], [row.cells[0] for row in rows]
    is_whole = len(down) == len(across) or len(across) > len(down) > SAMPLE_LINES
    if len(across) < 2 or not is_whole or is_number(top.cells[0]) or not set(down) <= set(across):
        return False
    if not all(is_number(cell) for cell in rows[0].cells[1:]) or len(set(down)) < len(down):
        return False
    if down != across[: len(down)]:
        raise FileFault(
            "the rows name the nodes in another order than the columns: sort both alike"
        )
    return True
