"""NumPy's .npz, and the sparse matrices of `scipy.sparse.save_npz`, compressed or not."""

import struct
import zipfile
from collections.abc import Callable, Iterator
from math import prod

import numpy as np

from csec.errors import InputError
from csec.sources.checked_access import CheckedAccess, SourceFile
from csec.sources.places import Location
from csec.sources.readers import sparse_rows
from csec.sources.readers.base import Reader, Shapes, choose_member
from csec.sources.readers.npy import NpyArray, read_header
from csec.sources.readers.sparse_rows import Entries, ScatteredRows
from csec.sources.row_spans import spans

_LOCAL_HEADER = struct.Struct("<26xHH")
"""What comes before a member in a zip archive. It ends with the lengths of two more fields."""


class _Archive:
    def __init__(self, file: SourceFile, access: CheckedAccess) -> None:
        self._file, self._access = file, access
        self._zip = access.cleanup.enter_context(zipfile.ZipFile(file))
        self.names = [name[:-4] for name in self._zip.namelist() if name.endswith(".npy")]
        self.is_sparse = {"format", "shape", "data"} <= set(self.names)

    def array(self, name: str) -> NpyArray:
        """Open an array with a position of its own, so that several can be read side by side."""
        info = self._zip.getinfo(f"{name}.npy")
        # Only `zipfile` verifies a checksum, for which it must read the whole member.
        plain = info.compress_type == zipfile.ZIP_STORED and not self._access.is_upload
        return read_header(self._in_place(info) if plain else self._inflating(info), info.file_size)

    def _in_place(self, info: zipfile.ZipInfo) -> Callable[[int, int], bytes]:
        header = self._file.read_at(info.header_offset, _LOCAL_HEADER.size)
        start = info.header_offset + _LOCAL_HEADER.size + sum(_LOCAL_HEADER.unpack(header))
        return lambda offset, count: self._file.read_at(start + offset, count)

    def _inflating(self, info: zipfile.ZipInfo) -> Callable[[int, int], bytes]:
        stream = self._access.cleanup.enter_context(self._zip.open(info))

        def read_at(offset: int, count: int) -> bytes:
            stream.seek(offset)  # by inflating, and dropping, all that comes before
            return stream.read(count)

        return read_at


def list_arrays(access: CheckedAccess, location: Location) -> Shapes:
    archive = _Archive(access.open(location), access)
    if archive.is_sparse:
        return {"": archive.array("shape").values[:3].tolist()}
    return {name: archive.array(name).shape for name in archive.names}


def open_part(access: CheckedAccess, location: Location, member: str | None) -> Reader:
    archive = _Archive(access.open(location), access)
    if not archive.names:
        raise InputError("this zip archive holds no NumPy arrays: unpack it, or upload it")
    if archive.is_sparse:
        return _sparse_reader(archive)
    if member not in archive.names:
        arrays = {name: archive.array(name) for name in archive.names}
        shapes = {name: a.shape for name, a in arrays.items() if a.values.dtype.kind in "biufc"}
        member = choose_member(shapes, member)
    reader = archive.array(member).reader()
    reader.member = member
    return reader


def _sparse_reader(archive: _Archive) -> Reader:
    layout = str(archive.array("format").values[:1].astype(str)[0])
    shape, data = archive.array("shape").values[:3].tolist(), archive.array("data")
    if len(shape) != 2:
        raise InputError("the sparse array does not have two dimensions")
    if layout in ("csr", "csc"):
        kind = sparse_rows.CompressedRows if layout == "csr" else sparse_rows.CompressedColumns
        indices, starts = archive.array("indices").values, archive.array("indptr").values
        return kind(shape, data.values, indices, starts)
    if layout not in _SCANS or (data.fortran_order and layout == "bsr"):
        raise InputError(f"this sparse layout, {layout!r}, is not read: save it as CSR")
    scan = _SCANS[layout]
    return ScatteredRows(
        shape, data.values.dtype, data.values.length, lambda: scan(archive, data, shape)
    )


def _coordinates(archive: _Archive, data: NpyArray, shape: list[int]) -> Iterator[Entries]:
    rows, columns = archive.array("row").values, archive.array("col").values
    if not rows.length == columns.length == data.values.length:
        raise InputError("the sparse matrix's rows, columns and values differ in number")
    for start, stop in spans(range(rows.length), sparse_rows.ENTRIES_AT_ONCE):
        yield rows[start:stop], columns[start:stop], data.values[start:stop]


def _diagonals(archive: _Archive, data: NpyArray, shape: list[int]) -> Iterator[Entries]:
    offsets = archive.array("offsets").values[:].astype(np.int64)
    for start, stop in spans(range(data.values.length), sparse_rows.ENTRIES_AT_ONCE):
        diagonal, columns = np.unravel_index(
            np.arange(start, stop), data.shape, "F" if data.fortran_order else "C"
        )
        rows, values = columns - offsets[diagonal], data.values[start:stop]
        inside = (rows >= 0) & (rows < shape[0]) & (columns < shape[1]) & (values != 0)
        yield rows[inside], columns[inside], values[inside]


def _tiles(archive: _Archive, data: NpyArray, shape: list[int]) -> Iterator[Entries]:
    (count, height, width), size = data.shape, prod(data.shape[1:])
    indices, starts = archive.array("indices").values, archive.array("indptr").values
    down, across = np.divmod(np.arange(size), width)
    for tile_rows, span in sparse_rows.compressed_runs(starts, count, size):
        rows = np.add.outer(tile_rows * height, down)
        columns = np.add.outer(indices[span].astype(np.int64) * width, across)
        yield rows.ravel(), columns.ravel(), data.values[span.start * size : span.stop * size]


_SCANS = {"coo": _coordinates, "dia": _diagonals, "bsr": _tiles}
