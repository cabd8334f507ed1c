"""PETSc's binary files, as its manual describes them under MatLoad and VecLoad.

All is big-endian. A matrix is a class id, the rows, the columns and the entries; the length of each
row; the column of each entry; and the values. A dense one declares −1 entries, and has only values.
A vector is a class id, a length and values. Here matrices are named A, A2, ..., and vectors b, b2.
"""

from contextlib import suppress

import numpy as np

from csec.common.arrays import Array
from csec.errors import InputError
from csec.sources.checked_access import CheckedAccess, SourceFile
from csec.sources.places import Location
from csec.sources.readers.base import Reader, Shapes, choose_member
from csec.sources.readers.dense_rows import RowMajorReader, Run
from csec.sources.readers.sparse_rows import ENTRIES_AT_ONCE, CompressedRows
from csec.sources.row_spans import spans

_CLASS_IDS = range(1211211, 1211225)
_VECTOR, _MATRIX, _INDEX_SET = 1211214, 1211216, 1211218
_DENSE = -1


def list_arrays(access: CheckedAccess, location: Location) -> Shapes:
    return {name: reader.shape for name, reader in _readers(access.open(location)).items()}


def open_part(access: CheckedAccess, location: Location, member: str | None) -> Reader:
    readers = _readers(access.open(location))
    member = choose_member({name: reader.shape for name, reader in readers.items()}, member)
    reader = readers[member]
    reader.member = member
    if reader.dtype == np.float32:
        reader.remark = lambda: "The file's length shows that it is of single precision."
    return reader


def _readers(file: SourceFile) -> dict[str, Reader]:
    """The file omits the type of its numbers, but only one type fills it."""
    for scalar in (">f8", ">c16", ">f4"):
        with suppress(InputError):
            return _readers_of_type(file, scalar)
    raise ValueError("its length does not fit what it declares")


def _readers_of_type(file: SourceFile, scalar: str) -> dict[str, Reader]:
    integer, position = ">i4" if any(file.read_at(0, 4)) else ">i8", 0

    def take(count: int, dtype: str) -> Run:
        nonlocal position
        run = Run(file.read_at, position, count, np.dtype(dtype))
        file.check_holds(position, size := count * run.dtype.itemsize)
        position += size
        return run

    found: dict[str, list[Reader]] = {"A": [], "b": []}
    while position < file.size:
        kind, rows = take(2, integer)[:].tolist()
        if kind == _INDEX_SET:
            take(rows, integer)
        elif kind == _VECTOR:
            found["b"].append(RowMajorReader((rows,), take(rows, scalar)))
        elif kind == _MATRIX:
            columns, count = take(2, integer)[:].tolist()
            if count == _DENSE:
                found["A"].append(RowMajorReader((rows, columns), take(rows * columns, scalar)))
                continue
            starts, indices = _RunningTotals(take(rows, integer)), take(count, integer)
            found["A"].append(CompressedRows((rows, columns), take(count, scalar), indices, starts))
        elif kind in _CLASS_IDS:  # another kind of object, whose length is not known here
            break
        else:
            raise InputError("no object starts here")
    return {
        f"{letter}{i + 1 if i else ''}": reader
        for letter, readers in found.items()
        for i, reader in enumerate(readers)
    }


class _RunningTotals:
    """Where each row starts, from the lengths of the rows. Slices must be taken in rising order."""

    dtype = np.dtype(np.int64)

    def __init__(self, lengths: Run) -> None:
        self.shape = (lengths.length + 1,)
        self._lengths, self._row, self._total = lengths, 0, 0

    def __getitem__(self, span: slice) -> Array:
        for start, stop in spans(range(self._row, span.start), ENTRIES_AT_ONCE):
            self._total += int(self._lengths[start:stop].sum(dtype=np.int64))
        self._row = span.start
        return np.cumsum(
            np.append(np.int64(self._total), self._lengths[span.start : span.stop - 1])
        )
