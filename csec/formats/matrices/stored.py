"""From a stored array of any format to the matrix and response that the user chose from it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from csec.common.arrays import Array, Block
from csec.formats.dataset import column_title
from csec.formats.faults import FileFault, check_size
from csec.formats.input_file import Notes
from csec.formats.matrices import assembling
from csec.formats.matrices.assembling import blocks_of, is_sparse, joined
from csec.formats.tables.column_choice import Choice, labels_of, note_dropped


@dataclass(frozen=True)
class Stored:
    """A matrix of numbers, and what its file says about it."""

    values: Any
    labels: tuple[str, ...] | None = None
    response: Array | None = None
    """A LIBSVM file's labels, the y beside an X, or the columns chosen as targets."""
    weights: Array | None = None
    row_labels: tuple[str, ...] | None = None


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
        raise FileFault(f"the array holds {values.dtype}, not numbers: save a numeric array")
    if len(values.shape) == 1:
        values = values.reshape((values.shape[0], 1))
    if len(values.shape) != 2:
        raise FileFault(f"the array has the shape {values.shape}: save one with two dimensions")
    check_size(values.shape, values.nnz if is_sparse(values) else None)
    if hasattr(values, "check_format"):
        values.check_format(full_check=True)  # SciPy's kernels trust every index
    return sparse.csr_array(values) if sparse.issparse(values) else values


def as_dense(values: Any) -> Array:
    return np.array(values[:].toarray() if is_sparse(values) else values[:])


def select(stored: Stored, choice: Choice, notes: Notes) -> Stored:
    """Take the chosen part of a matrix, without making it dense or bringing it into memory."""
    values, beside = stored.values, {}
    if choice.wants_response and not choice.targets and stored.response is not None:
        beside["the label"], choice = stored.response, replace(choice, wants_response=False)
    columns, targets, weights = choice.resolve(stored.labels, values.shape[1], notes)
    if apart := [*targets, *weights]:
        taken = _subset(values, None, apart)
        titles = (column_title(stored.labels, column) for column in apart)
        dense = np.concatenate([as_dense(block) for block in blocks_of(taken)])
        beside |= zip(titles, dense.T, strict=True)
    rows, row_labels = None, stored.row_labels
    if choice.drop_missing:
        rows = _complete_rows(_subset(values, None, columns), list(beside.values()), notes)
    if rows is not None and row_labels is not None:
        row_labels = tuple(row_labels[row] for row in rows)
    vectors = [_present(v if rows is None else v[rows], title) for title, v in beside.items()]
    weight = vectors.pop() if weights else None
    response = np.column_stack(vectors) if len(vectors) > 1 else next(iter(vectors), None)
    labels = labels_of(stored.labels, columns)
    return Stored(_subset(values, rows, columns), labels, response, weight, row_labels)


def _complete_rows(values: Any, vectors: list[Array], notes: Notes) -> Array | None:
    """Return the rows without a NaN, or None if that is all of them."""
    missing = np.concatenate([_have_nan(block) for block in blocks_of(values)])
    for vector in vectors:
        if vector.dtype.kind in "fc":
            missing |= np.isnan(vector)
    note_dropped(int(missing.sum()), len(missing), notes)
    return np.flatnonzero(~missing) if missing.any() else None


def _have_nan(block: Block) -> Array:
    if not is_sparse(block):
        return np.asarray(np.isnan(block).any(axis=1))
    found = np.zeros(block.shape[0], bool)
    found[block.tocoo().row[np.isnan(block.data)]] = True
    return found


def _present(vector: Array, title: str) -> Array:
    if vector.dtype.kind in "fc" and (missing := np.isnan(vector)).any():
        raise FileFault(
            f"row {missing.argmax() + 1}, {title}: the value is missing: "
            "leave out such rows with --drop-missing"
        )
    return vector


def _subset(values: Any, rows: Array | None, columns: Sequence[int]) -> Any:
    if rows is None and columns == range(values.shape[1]):
        return values
    if is_sparse(values):
        return joined(_sparse_subset(values, rows, np.asarray(columns)))
    subset = Subset(values, rows, columns)
    return subset[:] if subset.shape[0] * values.shape[1] <= assembling.BLOCK_ENTRIES else subset


def _sparse_subset(values: Any, rows: Array | None, columns: Array) -> Iterator[Block]:
    top = 0
    for block in blocks_of(values):
        bottom = top + block.shape[0]
        if rows is not None:
            block = block[rows[slice(*np.searchsorted(rows, [top, bottom]))] - top]
        yield block[:, columns]
        top = bottom
