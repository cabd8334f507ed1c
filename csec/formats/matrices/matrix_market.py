"""Matrix Market, in every field and symmetry.

SciPy's `mmread` is not used. It reads "1,5" and "1D+03" as 1 without a word, allocates whatever
the header declares, and takes only ASCII.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from csec.common.arrays import Array
from csec.common.text import counted
from csec.formats.faults import FileFault, check_size, miscounted, shown
from csec.formats.input_file import InputFile, Notes
from csec.formats.matrices.assembling import Spool
from csec.formats.matrices.stored import Stored
from csec.formats.matrices.symmetry import ACROSS, completed
from csec.formats.tables.column_choice import stacked
from csec.formats.text.lines import Lines, read_lines
from csec.formats.text.numbers import NumberReader

BANNER = r"(?i)^\s*%+\s*MatrixMarket\s+(?:matrix|vector)\b"
BANNER_ADVICE = "add a first line like '%%MatrixMarket matrix coordinate real general'"

_VALUE_CELLS = {
    "real": 1,
    "double": 1,
    "integer": 1,
    "unsigned-integer": 1,
    "complex": 2,
    "pattern": 0,
}


@dataclass(frozen=True)
class _Header:
    is_sparse: bool
    field: str
    symmetry: str
    shape: tuple[int, int]
    index_cells: int
    entries: int


def read_matrix_market(source: InputFile) -> Stored:
    header, body = _read_header(read_lines(source))
    entries = _entries(header, body, source.notes)
    values = _sparse(header, entries, source.notes) if header.is_sparse else _dense(header, entries)
    if source.ends_mid_line:
        source.notes.add("The last line has no end. If the file was cut, its last number is wrong.")
    return Stored(values)


def _read_header(batches: Iterator[Lines]) -> tuple[_Header, Iterator[Lines]]:
    """Return the header, and the lines below it."""
    banner = None
    for lines in batches:
        for i in range(len(lines)):
            [(line, text)] = lines[i : i + 1]
            if banner is None and re.match(BANNER, text):
                banner = _parse_banner(text, line)
            elif banner and not text.lstrip().startswith(("%", "#")):
                return _parse_size(text, line, *banner), chain([lines[i + 1 :]], batches)
    raise FileFault("the file is cut short: there is no line with the matrix's size")


def _parse_banner(text: str, line: int) -> tuple[str, str, str, str]:
    words = text.lower().partition("matrixmarket")[2].split()
    kind, layout, field, symmetry = [*words, "general", "", ""][:4]
    known = layout in ("coordinate", "array") and field in _VALUE_CELLS and symmetry in ACROSS
    if not known or (layout, field) == ("array", "pattern"):
        raise FileFault(
            f"{shown(' '.join(words))} is not a kind of Matrix Market file: "
            "write it like '%%MatrixMarket matrix coordinate real general'",
            line=line,
        )
    return kind, layout, field, symmetry


def _parse_size(text: str, line: int, kind: str, layout: str, field: str, symmetry: str) -> _Header:
    is_sparse = layout == "coordinate"
    expected = ["rows", *["columns"] * (kind == "matrix"), *["entries"] * is_sparse]
    cells = text.partition("%")[0].split()
    if len(cells) != len(expected) or not all(re.fullmatch(r"\+?[0-9]{1,30}", c) for c in cells):
        raise FileFault(
            f"{shown(text.strip())} is not the size: write {', '.join(expected)}", line=line
        )
    size = dict(zip(expected, map(int, cells), strict=True))
    rows, columns = size["rows"], size.get("columns", 1)
    check_size((rows, columns), size.get("entries"))
    if symmetry != "general" and rows != columns:
        raise FileFault(f"a {symmetry} matrix must be square, not {rows} × {columns}", line=line)
    triangle = rows * (rows - 1) // 2 + rows * (symmetry != "skew-symmetric")
    entries = size.get("entries", rows * columns if symmetry == "general" else triangle)
    index_cells = len(expected) - 1 if is_sparse else 0
    return _Header(is_sparse, field, symmetry, (rows, columns), index_cells, entries)


def _entries(header: _Header, body: Iterator[Lines], notes: Notes) -> Iterator[tuple[Array, Array]]:
    """Yield indices from 0 and values, and hold the file to the count that it declares."""
    numbers, count = NumberReader(notes), 0
    for lines in body:
        if lines.contain("%") or lines.contain("#"):
            lines = lines.without(r"^\s*[%#]").replace(r"\s[%#].*", "")
        if count + len(lines) > header.entries:
            raise FileFault(
                f"there are more entries than the {header.entries} declared: correct the size line",
                line=lines.numbers[header.entries - count],
            )
        count += len(lines)
        cells = _cells(header, lines, numbers)
        indices, values = np.hsplit(cells, [header.index_cells])
        yield _indices(header, indices, lines), _values(header, values)
    if count < header.entries:
        raise miscounted("Matrix Market", header.entries, count, "entries")


def _cells(header: _Header, lines: Lines, numbers: NumberReader) -> Array:
    rows, width = lines.split(), header.index_cells + _VALUE_CELLS[header.field]
    if (wrong := rows.widths != width).any():
        row = int(wrong.argmax())
        raise FileFault(
            f"{shown(lines.text[row])} is not an entry of this {header.field} matrix: "
            f"write {counted(width, 'number')} on each line, with spaces between",
            line=lines.numbers[row],
        )
    values = numbers.read_finite(
        rows.cells, lambda i: f"line {rows.line_of(i)}, column {i % width + 1}"
    )
    return values.reshape(-1, width)


def _indices(header: _Header, indices: Array, lines: Lines) -> Array:
    outside = (indices < 1) | (indices > header.shape[: header.index_cells])
    if (wrong := (outside | (indices != np.floor(indices))).any(axis=1)).any():
        row = int(wrong.argmax())
        raise FileFault(
            f"{shown(lines.text[row])} is not a place in a {header.shape[0]} × {header.shape[1]} "
            "matrix: rows and columns are whole numbers that count from 1",
            line=lines.numbers[row],
        )
    return indices.astype(np.int32) - 1


def _values(header: _Header, cells: Array) -> Array:
    if header.field == "pattern":
        return np.ones(len(cells))
    return cells[:, 0] + 1j * cells[:, 1] if header.field == "complex" else cells[:, 0].copy()


def _dense(header: _Header, entries: Iterator[tuple[Array, Array]]) -> Array:
    values = stacked(values[:, None] for _, values in entries).ravel()
    if header.symmetry == "general":
        return values.reshape(header.shape, order="F")
    matrix = np.zeros(header.shape, values.dtype)
    start, below = 0, int(header.symmetry == "skew-symmetric")
    for j in range(len(matrix)):
        column = values[start : start + len(matrix) - j - below]
        matrix[j, j + below :] = ACROSS[header.symmetry](column)
        matrix[j + below :, j] = column
        start += len(column)
    return matrix


def _sparse(header: _Header, entries: Iterator[tuple[Array, Array]], notes: Notes) -> Any:
    spool = Spool()
    for indices, values in entries:
        rows = indices[:, 0]
        spool.add(rows, indices[:, 1] if header.index_cells == 2 else np.zeros_like(rows), values)
    return completed(spool, header.shape, header.symmetry, header.field == "pattern", notes)
