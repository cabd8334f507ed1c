"""The text that Octave's `save` writes: variables, each below comments that describe it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from math import prod
from typing import Any

import numpy as np

from csec.common.arrays import Array
from csec.formats.faults import FileFault, check_size, decoding, miscounted, shown
from csec.formats.input_file import InputFile
from csec.formats.matrices.assembling import Spool, assemble
from csec.formats.matrices.containers import pick
from csec.formats.matrices.stored import Stored
from csec.formats.tables.column_choice import stacked
from csec.formats.text.lines import lines_between, matches, read_lines
from csec.formats.text.numbers import NumberReader, are_missing
from csec.sources.readers.sparse_rows import checked_indices

HEADER = r"(?m)^[#%] name: .*\n[#%] type: "

_KEYWORD = r"^[#%] (name|type|rows|columns|nnz|ndims): *(.*?)\s*$"


@dataclass
class _Variable:
    keywords: dict[str, str] = field(default_factory=dict)
    first_line: int = 0
    """The line after its last keyword."""
    end_line: int = 2**62


def read_octave(source: InputFile) -> Stored:
    with decoding("Octave"):
        variables = _variables(source)
        if source.ends_mid_line:
            raise ValueError("its last line does not end")
        shapes = {name: _shape(source, variable) for name, variable in variables.items()}
        return pick(source, shapes, lambda name: _load(source, variables[name], shapes[name]))


def _variables(source: InputFile) -> dict[str, _Variable]:
    """Find the matrices. The fields of a struct and the cells of an array count as variables."""
    found = [_Variable()]
    for lines in read_lines(source):
        for line, text in lines.where(matches(lines.text, _KEYWORD)):
            [(keyword, value)] = re.findall(_KEYWORD, text)
            if keyword == "name":
                found[-1].end_line = line
                found.append(_Variable())
            found[-1].keywords[keyword], found[-1].first_line = value, line + 1
    named: dict[str, _Variable] = {}
    for variable in found[1:]:
        if variable.keywords["type"].endswith("matrix"):
            name = variable.keywords["name"]
            named[f"{name}-{len(named) + 1}" if name in named else name] = variable
    if not named:
        raise FileFault("this Octave file holds no matrix: save one, after full() if it is a range")
    return named


def _shape(source: InputFile, variable: _Variable) -> tuple[int, ...]:
    if "ndims" not in variable.keywords:
        return int(variable.keywords["rows"]), int(variable.keywords["columns"])
    [lines] = lines_between(source, variable.first_line, variable.first_line + 1)
    variable.first_line += 1
    return tuple(map(int, lines.split().cells.to_pylist()))


def _load(source: InputFile, variable: _Variable, shape: tuple[int, ...]) -> Any:
    kind = variable.keywords["type"].split()
    if "permutation" in kind or len(shape) != 2:
        raise FileFault(
            f"Octave's {shown(' '.join(kind))} of shape {shape} is not read: save full(A)"
        )
    by_columns = "ndims" in variable.keywords
    if "sparse" in kind:
        count, places, width = int(variable.keywords["nnz"]), 2, 1
    elif "diagonal" in kind:
        count, places, width = min(shape), 0, 1
    else:
        count, places, width = (prod(shape), 0, 1) if by_columns else (shape[0], 0, shape[1])
    is_sparse, is_complex = "sparse" in kind or "diagonal" in kind, "complex" in kind
    check_size(shape, count if is_sparse else None)
    dtype = np.dtype(np.float32 if "float" in kind else np.float64)
    blocks = _blocks(source, variable, count, places + width * (1 + is_complex))

    def values(block: Array) -> Array:
        numbers = np.ascontiguousarray(block[:, places:], dtype)
        return numbers.view(np.result_type(dtype, np.complex64)) if is_complex else numbers

    if not is_sparse:
        matrix = stacked(map(values, blocks))
        return matrix.reshape(shape, order="F") if by_columns else matrix
    spool, done = Spool(), 0
    for block in blocks:
        diagonal = np.arange(done, done := done + len(block))
        at = block[:, :2].T.astype(np.int64) - 1 if places else (diagonal, diagonal)
        spool.add(*map(checked_indices, at, shape), values(block).ravel())
    return assemble(spool, (shape[0], shape[1]))[0]


def _blocks(source: InputFile, variable: _Variable, count: int, width: int) -> Iterator[Array]:
    """Yield the numbers of a variable, which has `count` lines of `width` each."""
    numbers, found = NumberReader(source.notes), 0
    for lines in lines_between(source, variable.first_line, variable.end_line):
        lines = lines.without(r"^\s*[#%]")
        rows = (lines.replace("[(,)]", " ") if lines.contain("(") else lines).split()
        values = numbers.read(rows.cells, lambda cell, rows=rows: f"line {rows.line_of(cell)}")  # type: ignore[misc]
        wrong = np.repeat(rows.widths != width, rows.widths)
        wrong |= np.isnan(values) & ~are_missing(rows.cells)
        if wrong.any():
            problem = f"this Octave matrix should have {width} numbers on each line"
            raise FileFault(problem, line=rows.line_of(int(wrong.argmax())))
        found += len(rows)
        yield values.reshape(-1, width)
    if found != count:
        raise miscounted("Octave", count, found, "lines of numbers")
