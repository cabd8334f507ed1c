"""Harwell-Boeing and Rutherford-Boeing: CSC in the fixed fields of Fortran formats.

SciPy's `hb_read` takes only real, unsymmetric matrices without right-hand sides, and most of the
collection is otherwise.
"""

import re
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csec.common.arrays import Array
from csec.formats.faults import FileFault, check_size, miscounted, shown
from csec.formats.input_file import InputFile
from csec.formats.matrices.assembling import entries_of, from_sparse_reader
from csec.formats.matrices.stored import Stored, as_matrix
from csec.formats.matrices.symmetry import completed
from csec.formats.tables.column_choice import stacked
from csec.formats.text.lines import Lines, Rows, first_lines, lines_between, matches, trimmed
from csec.formats.text.numbers import NumberReader
from csec.sources.readers.sparse_rows import CompressedColumns

_INTEGERS = r"\([\d\sx,(]*i\d"
HEADER = r"(?im)^\s*[rcpiq][suhzr][ae](?:\s+\d+){3,4}\s*\n\s*" + _INTEGERS
"""The third line, with the type and size, and the start of the fourth, with the formats."""

_NAME = "Harwell-Boeing"
_SYMMETRIES = {"s": "symmetric", "h": "hermitian", "z": "skew-symmetric"}
_FORMAT = re.compile(
    r"\((?:(?P<indent>\d)x,)?(?:(?P<scale>-?\d)p,?)?(?P<repeat>[1-9]\d*)?"
    r"\(?(?:(?P<gap>\d)x,)?(?:(?P<inner_scale>-?\d)p,?)?"
    r"(?:es|[iedfg])(?P<width>[1-9]\d*)(?:\.(?P<decimals>\d+))?(?:e\d)?\)+"
)


class _FortranFormat(NamedTuple):
    indent: int
    fields: int
    """On each line."""
    width: int
    decimals: int
    scale: int


def _parse_format(text: str) -> _FortranFormat:
    if not (match := _FORMAT.fullmatch(text)):
        raise FileFault(f"the {_NAME} format {shown(text)} is not read: save as Matrix Market")
    n = {name: int(digits) for name, digits in match.groupdict("0").items()}
    scale = n["scale"] or n["inner_scale"]
    return _FortranFormat(
        n["indent"], n["repeat"] or 1, n["gap"] + n["width"], n["decimals"], scale
    )


class _Sections:
    """Reads the runs of numbers below the header in turn. Each starts on a new line."""

    def __init__(self, source: InputFile, line: int) -> None:
        self._source, self._line = source, line

    def read(self, count: int, fortran: str) -> Array:
        first, layout = self._line, _parse_format(fortran)
        self._line += -(-count // layout.fields)
        values = stacked(self._blocks(first, count, layout)).ravel()
        if len(values) != count:
            raise miscounted(_NAME, count, len(values), f"numbers from line {first}")
        return values

    def _blocks(self, first: int, count: int, layout: _FortranFormat) -> Iterator[Array]:
        _, a_line, width, decimals, scale = layout
        numbers = NumberReader(self._source.notes)
        yield np.empty((0, 1))
        for lines in lines_between(self._source, first, self._line):
            counts = np.minimum(a_line, count - a_line * (lines.numbers - first))
            rows = _fields(lines, counts, layout)
            is_short = len(lines.text[-1].as_py()) < rows.widths[-1] * width
            if is_short and self._is_last(lines):
                raise FileFault(f"this {_NAME} file is cut short", line=lines.numbers[-1])
            # Fortran drops the letter from an exponent of three digits, and may blank its plus.
            cells = pc.replace_substring_regex(rows.cells, r"([\d.])([-+]\d+)$", r"\1e\2")
            cells = pc.replace_substring_regex(cells, r"([eEdD]) ", r"\1+")
            values = numbers.read_finite(cells, partial(_place, rows))
            # Without an exponent, a field is scaled as its format says.
            plain = ~matches(cells, "[eEdD]")
            if (scale or decimals) and plain.any():
                values = values / 10.0 ** (plain * (scale + decimals * ~matches(cells, r"\.")))
            yield values[:, None]

    def _is_last(self, lines: Lines) -> bool:
        """Tell whether the file stops in the last of these lines."""
        following = lines_between(self._source, lines.numbers[-1] + 1)
        return self._source.ends_mid_line and next(following, None) is None


def read_harwell_boeing(source: InputFile) -> Stored:
    header = list(first_lines(source, 6))
    at = next(i for i, (_, text) in enumerate(header) if re.match(_INTEGERS, text.lower().lstrip()))
    kind, *sizes = header[at - 1][1].lower().split()
    rows, columns, count = map(int, sizes[:3])
    formats = re.findall(r"\((?:[^()]|\([^()]*\))*\)", header[at][1].lower().replace(" ", ""))
    if kind[2] == "e":
        raise FileFault(f"this {_NAME} matrix is a list of finite elements: save it assembled")
    is_pattern, symmetry = kind[0] in "pq", _SYMMETRIES.get(kind[1], "general")
    if len(formats) < 3 - is_pattern or (symmetry != "general" and rows != columns):
        raise FileFault(f"this {_NAME} header contradicts itself", line=header[at][0])
    check_size((rows, columns), count)
    # A fifth line, which starts with a letter, describes the right-hand sides.
    sides = re.match(
        r"(?i)\s*([fm])[a-z ]{0,2}\s+(\d+)", "".join(t for _, t in header[at + 1 :][:1])
    )
    sections = _Sections(source, header[at + bool(sides)][0] + 1)

    def values(count: int, fortran: str) -> Array:
        if kind[0] == "c":
            return sections.read(2 * count, fortran).view(np.complex128)
        return sections.read(count, fortran)

    starts, indices = sections.read(columns + 1, formats[0]), sections.read(count, formats[1])
    data = np.ones(count) if is_pattern else values(count, formats[2])
    if source.wants_vector and sides:
        if sides[1] not in "fF":
            raise FileFault(
                f"the right-hand sides of this {_NAME} file are sparse, which is not read"
            )
        return Stored(as_matrix(values(rows * int(sides[2]), formats[-1]).reshape(-1, rows).T))
    starts, indices = starts.astype(np.int64) - 1, indices.astype(np.int64) - 1
    stored = from_sparse_reader(CompressedColumns((rows, columns), data, indices, starts))
    entries = partial(entries_of, stored)
    return Stored(completed(entries, (rows, columns), symmetry, is_pattern, source.notes))


def _fields(lines: Lines, counts: Array, layout: _FortranFormat) -> Rows:
    """Cut lines at spaces if that gives the right counts, since not all writers keep the width."""
    rows, width = lines.split(), layout.width
    if (rows.widths == counts).all():
        return rows
    cells = []
    for (line, whole), count in zip(lines, counts, strict=True):
        text = whole[layout.indent :]
        if len(text) < width * count:
            raise FileFault(f"this {_NAME} file is cut short, or a line lacks numbers", line=line)
        cells += [text[start : start + width] for start in range(0, width * count, width)]
    return Rows(lines.numbers, counts, trimmed(pa.array(cells, pa.string())))


def _place(rows: Rows, cell: int) -> str:
    return f"line {rows.line_of(cell)}"
