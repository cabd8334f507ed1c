"""Weka's ARFF, as OpenML and UCI publish it. SciPy's `loadarff` takes no text or sparse rows."""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from csec.formats.faults import FileFault, shown
from csec.formats.input_file import InputFile
from csec.formats.tables.delimited import DelimitedTable
from csec.formats.tables.layout import TableLayout
from csec.formats.text.lines import Rows, lines_between, read_lines

HEADER = r"(?im)\A(?:\s*%.*\n)*+\s*@(?:relation|attribute)\b"

_WORD = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+"|[^\s,{}]++"""
_ATTRIBUTE = re.compile(rf"(?i)\s*@attribute\s+({_WORD})\s*(.*)")
_CELL = re.compile(rf"\s*({_WORD}|)\s*(?:,|(?<=\s)|$)")
_BATCH_CELLS = 2**20


def read_arff(source: InputFile) -> DelimitedTable:
    names, zeros, first_line = _header(source)

    def rows() -> Iterator[Rows]:
        for lines in lines_between(source, first_line):
            if lines.contain("%"):
                lines = lines.without(r"^\s*%").replace(r"""\s+%[^'",]*$""", "")
            if not any(map(lines.contain, "'\"{")) and lines.contain(","):
                yield lines.split(",")
                continue
            step = max(1, _BATCH_CELLS // len(names))
            for part in (lines[start : start + step] for start in range(0, len(lines), step)):
                cells = [_cells(text.strip(), line, zeros) for line, text in part]
                flat = pa.array([cell for row in cells for cell in row], pa.string())
                yield Rows(part.numbers, np.array(list(map(len, cells))), flat)

    layout = TableLayout(",", first_line, len(names), tuple(range(len(names))), tuple(names))
    return DelimitedTable(layout, rows, source.notes)


def _header(source: InputFile) -> tuple[list[str], list[str], int]:
    """Return the names, what a sparse row means by leaving each out, and where the data start."""
    names: list[str] = []
    zeros: list[str] = []
    for line, text in (pair for lines in read_lines(source) for pair in lines):
        if names and text.lower().split()[0] == "@data":
            return names, zeros, line + 1
        if match := _ATTRIBUTE.match(text):
            if match[2].lower().startswith("relational"):
                raise FileFault("this ARFF attribute is a table itself: flatten it", line=line)
            first_value = re.match(rf"\{{\s*({_WORD})", match[2])
            names.append(_unquoted(match[1]))
            zeros.append(_unquoted(first_value[1]) if first_value else "0")
        elif not text.lower().lstrip().startswith(("%", "@relation", "@input", "@output")):
            raise FileFault(f"{shown(text)} does not belong in an ARFF header", line=line)
    raise FileFault("this ARFF file is cut short: there is no @data line")


def _cells(text: str, line: int, zeros: list[str]) -> list[str]:
    if not text.startswith("{"):
        cells, position = [], 0
        while position < len(text):
            if not (match := _CELL.match(text, position)):
                raise FileFault(f"{shown(text[position:])} is not an ARFF value", line=line)
            cells.append(_unquoted(match[1]))
            position = match.end()
        return cells
    cells, pair = zeros.copy(), rf"\s*(\d{{1,9}})\s+({_WORD})\s*"
    pairs = re.findall(pair, text)
    is_whole = re.fullmatch(rf"\{{(?:{pair},?)*+\s*\}}", text)
    if not is_whole or any(int(index) >= len(cells) for index, _ in pairs):
        raise FileFault("a sparse ARFF row is {index value, ...}, with indices from 0", line=line)
    for index, value in pairs:
        cells[int(index)] = _unquoted(value)
    return cells


def _unquoted(word: str) -> str:
    return re.sub(r"\\(.)", r"\1", word[1:-1]) if word[:1] in ("'", '"') else word
