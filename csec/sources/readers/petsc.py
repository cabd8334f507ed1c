"""The first matrix in one of PETSc's binary files, as its manual describes them under MatLoad.

All is big-endian: a class id, the rows, the columns and the entries; the length of each row; the
column of each entry; and the values. A dense matrix declares −1 entries, and has only values.
"""

import numpy as np

from csec.common.arrays import Array
from csec.errors import InputError
from csec.sources.checked_access import CheckedAccess, SourceFile
from csec.sources.places import Location
from csec.sources.readers.base import Reader
from csec.sources.readers.dense_rows import RowMajorReader, Run
from csec.sources.readers.sparse_rows import ENTRIES_AT_ONCE, CompressedRows
from csec.sources.row_spans import spans

_CLASS_IDS = range(1211211, 1211225)
_DENSE = -1


def open_part(access: CheckedAccess, location: Location, member: str | None) -> Reader:
    file = access.open(location)
    integer = np.dtype(">i4" if any(file.read_at(0, 4)) else ">i8")
    size = integer.itemsize
    _, rows, columns, entries = Run(file.read_at, 0, 4, integer)[:].tolist()
    if entries == _DENSE:
        return RowMajorReader((rows, columns), _values(file, 4 * size, rows * columns, size))
    lengths = Run(file.read_at, 4 * size, rows, integer)
    indices = Run(file.read_at, (4 + rows) * size, entries, integer)
    values = _values(file, (4 + rows + entries) * size, entries, size)
    return CompressedRows((rows, columns), values, indices, _RunningTotals(lengths))


def _values(file: SourceFile, offset: int, count: int, integer_size: int) -> Run:
    """Find the type, which the file omits, from where the file ends or its next object starts."""
    file.check_holds(offset, 4 * count)
    for dtype in map(np.dtype, (">f8", ">c16", ">f4")):
        end = offset + count * dtype.itemsize
        if end == file.size or (
            end + integer_size <= file.size
            and int.from_bytes(file.read_at(end, integer_size)) in _CLASS_IDS
        ):
            return Run(file.read_at, offset, count, dtype)
    raise InputError("the file's length does not fit the matrix that it declares: save it again")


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
