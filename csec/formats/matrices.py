"""From a stored array of any format to the matrix and response that the user chose from it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from csec.common.arrays import Array
from csec.formats.dataset import column_title
from csec.formats.faults import Fault, check_size
from csec.formats.source import Notes
from csec.formats.tables import Choice, as_classes, labels_of, note_dropped

_BLOCK_ENTRIES = 2**21


@dataclass(frozen=True)
class Stored:
    """A matrix of numbers, and what its file says about it."""

    values: Any
    labels: tuple[str, ...] | None = None
    response: Array | None = None
    """A LIBSVM file's labels, or the y beside an X."""


class Subset:
    """Some rows and columns of a dense matrix, which is read only as they are asked for."""

    def __init__(self, whole: Any, rows: Array | None, columns: Sequence[int]) -> None:
        self._whole, self._rows, self._columns = whole, rows, np.asarray(columns)
        self.shape = (whole.shape[0] if rows is None else len(rows), len(columns))
        self.dtype = whole.dtype

    def __getitem__(self, part: slice) -> Array:
        if self._rows is None:
            block = self._whole[part]
        elif len(rows := self._rows[part]):
            block = self._whole[rows.min() : rows.max() + 1][rows - rows.min()]
        else:
            block = self._whole[0:0]
        return np.asarray(block).take(self._columns, axis=1)


def as_matrix(values: Any) -> Any:
    """Check that an array is a matrix of numbers. A vector becomes one column."""
    if values.dtype.kind not in "biufc":
        raise Fault(f"the array holds {values.dtype}, not numbers: save a numeric array")
    if len(values.shape) == 1:
        values = values.reshape((values.shape[0], 1))
    if len(values.shape) != 2:
        raise Fault(f"the array has the shape {values.shape}: save one with two dimensions")
    if not sparse.issparse(values):
        check_size(values.shape)
        return values
    check_size(values.shape, values.nnz)
    if hasattr(values, "check_format"):
        values.check_format(full_check=True)  # SciPy's kernels trust every index
    return sparse.csr_array(values)


def blocks_of(values: Any) -> Iterator[Array]:
    """Yield a dense matrix a few rows at a time."""
    step = max(1, _BLOCK_ENTRIES // values.shape[1])
    for start in range(0, values.shape[0], step):
        yield np.asarray(values[start : start + step])


def select(stored: Stored, choice: Choice, notes: Notes) -> Stored:
    """Take the chosen part of a matrix, without making it dense or bringing it into memory."""
    values, response, title = stored.values, None, "the label"
    if choice.wants_response and choice.target is None and stored.response is not None:
        response, choice = stored.response, replace(choice, wants_response=False)
    columns, target = choice.resolve(stored.labels, values.shape[1], notes)
    if target is not None:
        response, title = _column(values, target), column_title(stored.labels, target)
    rows = _complete_rows(values, columns, response, notes) if choice.drop_missing else None
    if response is not None:
        response = response if rows is None else response[rows]
        _require_present(response, title)
        response = as_classes(response, title, notes) if choice.classes else response
    return Stored(_subset(values, rows, columns), labels_of(stored.labels, columns), response)


def _column(values: Any, column: int) -> Array:
    if sparse.issparse(values):
        return np.ravel(values[:, [column]].toarray())
    return np.concatenate([block[:, column].copy() for block in blocks_of(values)])


def _complete_rows(
    values: Any, columns: Sequence[int], response: Array | None, notes: Notes
) -> Array | None:
    """Return the rows without a NaN, or None if that is all of them."""
    chosen = _subset(values, None, columns)
    if sparse.issparse(chosen):
        missing = np.zeros(chosen.shape[0], bool)
        entries = np.flatnonzero(np.isnan(chosen.data))
        missing[np.searchsorted(chosen.indptr, entries, side="right") - 1] = True
    else:
        missing = np.concatenate([np.isnan(block).any(axis=1) for block in blocks_of(chosen)])
    if response is not None and response.dtype.kind in "fc":
        missing |= np.isnan(response)
    note_dropped(int(missing.sum()), len(missing), notes)
    return np.flatnonzero(~missing) if missing.any() else None


def _require_present(response: Array, title: str) -> None:
    if response.dtype.kind in "fc" and (missing := np.isnan(response)).any():
        raise Fault(
            f"row {missing.argmax() + 1}, {title}: the value is missing: "
            "leave out such rows with --drop-missing"
        )


def _subset(values: Any, rows: Array | None, columns: Sequence[int]) -> Any:
    every_column = len(columns) == values.shape[1]
    if rows is None and every_column:
        return values
    if sparse.issparse(values):
        values = values if rows is None else values[rows]
        return values if every_column else values[:, np.asarray(columns)]
    subset = Subset(values, rows, columns)
    return subset[:] if subset.shape[0] * values.shape[1] <= _BLOCK_ENTRIES else subset
