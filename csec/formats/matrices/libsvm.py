"""LIBSVM and SVMlight: on each line a label, then index:value for each feature that is not 0."""

from collections.abc import Iterator

import numpy as np
import pyarrow.compute as pc
from scipy import sparse

from csec import limits
from csec.common.arrays import Array, Block
from csec.formats.faults import FileFault, shown
from csec.formats.input_file import InputFile
from csec.formats.matrices.assembling import Spool, joined
from csec.formats.matrices.stored import Stored, as_matrix
from csec.formats.text.lines import Lines, Rows, matches, read_lines
from csec.formats.text.numbers import NumberReader

_NUMBER = r"[-+]?[\d.]+(?:[eE][-+]?\d+)?"
_START = rf"^\s*{_NUMBER}(?:,\d+)*(?:\s+qid:\d+)?\s+\d+:{_NUMBER}(?:\s+\d+:|\s*#|\s*$)"


def is_libsvm(sample: Lines) -> bool:
    """Tell whether most lines that have more than a label go on like LIBSVM's."""
    lines = sample.without(r"^\s*(?:#|\S+\s*$)")
    return 2 * int(matches(lines.text, _START).sum()) > len(lines)


def read_libsvm(source: InputFile) -> Stored:
    numbers = NumberReader(source.notes)
    spool, labels, first, last = Spool(), [], 1, 0
    for lines in read_lines(source):
        response, counts, indices, values = _parse(_rows(lines), numbers)
        spool.add(counts, indices, values)
        labels.append(response)
        first, last = int(indices.min(initial=first)), int(indices.max(initial=last))
    if first == 0:
        source.notes.add("A feature has the index 0, so indices were taken to count from 0.")

    def blocks() -> Iterator[Block]:
        for counts, indices, values in spool():
            starts = np.concatenate([[0], np.cumsum(counts)]).astype(np.int32)
            parts = (values.copy(), indices - first, starts)
            block = sparse.csr_array(parts, shape=(len(counts), last + 1 - first))
            block.sort_indices()
            yield block

    return Stored(as_matrix(joined(blocks())), response=np.concatenate(labels))


def _rows(lines: Lines) -> Rows:
    if lines.contain("#"):
        lines = lines.without(r"^\s*#").replace("#.*", "")
    return (lines.replace(r"\sqid:\d+", "") if lines.contain("q") else lines).split()


def _parse(rows: Rows, numbers: NumberReader) -> tuple[Array, Array, Array, Array]:
    """Return each row's label and count of features, and each feature's index and value."""
    labels = rows.columns(0)
    if (several := matches(labels, r"^\d+,\d+")).any():
        row = int(several.argmax())
        raise FileFault(f"{shown(labels[row])} is several labels: keep one", line=rows.numbers[row])
    is_feature = np.ones(len(rows.cells), bool)
    is_feature[rows.starts] = False
    features = Rows(rows.numbers, rows.widths - 1, rows.cells.filter(is_feature))

    def require(good: Array, problem: str) -> None:
        if not good.all():
            cell = int(good.argmin())
            raise FileFault(f"{shown(features.cells[cell])} {problem}", line=features.line_of(cell))

    require(matches(features.cells, r"^\d+:[^:]+$"), "is not a feature: write index:value")
    pairs = pc.split_pattern(features.cells, ":").flatten()
    cells = numbers.read_finite(pairs, lambda i: f"line {features.line_of(i // 2)}")
    indices, values = cells[::2], cells[1::2].copy()
    require(indices < limits.DIMENSION, f"has an index past the limit of {limits.DIMENSION}")
    require(_are_first(indices, features.widths), "repeats an index of its line: keep one")
    response = numbers.read_finite(labels, lambda i: f"line {rows.numbers[i]}, the label")
    return response, features.widths, indices.astype(np.int32), values


def _are_first(indices: Array, counts: Array) -> Array:
    """Mark each feature whose index has not come earlier in its row."""
    keys = np.repeat(np.arange(len(counts)) << 31, counts) + indices.astype(np.int64)
    first = np.zeros(len(keys), bool)
    first[np.unique(keys, return_index=True)[1]] = True
    return first
