"""NumPy's .npy. Nothing is ever unpickled."""

import io
from collections.abc import Callable
from dataclasses import dataclass
from math import prod

from numpy.lib import format as npy_format

from csec.errors import InputError
from csec.sources.checked_access import CheckedAccess
from csec.sources.places import Location
from csec.sources.readers.base import Reader
from csec.sources.readers.dense_rows import ColumnMajorReader, RowMajorReader, Run

_PREFIX_BYTES = 12
"""The signature, the version and the length of the header, at their longest."""
_LONGEST_HEADER = 10_000  # as in NumPy


@dataclass(frozen=True)
class NpyArray:
    shape: tuple[int, ...]
    fortran_order: bool
    values: Run

    def reader(self) -> Reader:
        if self.values.dtype.names:
            raise InputError("the array has named fields: upload it, or save it as Parquet")
        kind = ColumnMajorReader if self.fortran_order else RowMajorReader
        return kind(self.shape, self.values)


def open_part(access: CheckedAccess, location: Location, member: str | None) -> Reader:
    file = access.open(location)
    return read_header(file.read_at, file.size).reader()


def read_header(read_at: Callable[[int, int], bytes], size: int) -> NpyArray:
    """Describe the array in `size` bytes, which are a file or a member of an archive."""
    prefix = read_at(0, _PREFIX_BYTES)
    is_first_version = npy_format.read_magic(io.BytesIO(prefix)) == (1, 0)
    length_field = prefix[8:10] if is_first_version else prefix[8:12]
    length = int.from_bytes(length_field, "little")
    if length > _LONGEST_HEADER:
        raise InputError("the header is too long to be that of a matrix")
    offset = 8 + len(length_field) + length
    header = io.BytesIO(prefix[8:] + read_at(_PREFIX_BYTES, offset - _PREFIX_BYTES))
    if is_first_version:
        shape, fortran_order, dtype = npy_format.read_array_header_1_0(header)
    else:
        shape, fortran_order, dtype = npy_format.read_array_header_2_0(header)
    if not dtype.hasobject and (needed := prod(shape) * dtype.itemsize) > size - offset:
        raise InputError(
            f"the file is cut short: the shape {shape} needs {needed} bytes and there are "
            f"{size - offset}: save it again"
        )
    return NpyArray(shape, fortran_order, Run(read_at, offset, prod(shape), dtype))
