"""NumPy's .npy and .npz, and SciPy's sparse .npz. Nothing is ever unpickled."""

import zipfile
from collections.abc import Callable
from math import prod
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy_format
from scipy import sparse

from csec.common.arrays import Array
from csec.formats.faults import FileFault, check_size, decoding
from csec.formats.input_file import InputFile, Notes
from csec.formats.matrices.assembling import (
    BLOCK_ENTRIES,
    Spool,
    assemble,
    checked_places,
    from_compressed,
    native,
)
from csec.formats.matrices.containers import pick
from csec.formats.matrices.stored import Stored, as_matrix
from csec.formats.tables.column_choice import MEMORY_BYTES, Table
from csec.formats.tables.columnar import ColumnarTable
from csec.formats.wrapping.archives import zip_names

_RECORDS_A_BATCH = 2**14
_SPARSE_PARTS = {"format", "shape", "data", "indices", "indptr", "row", "col"}


def read_npy(source: InputFile) -> Stored | Table:
    with decoding(".npy"):
        values = _mapped(source.plain_path())
    if values.dtype.names and values.ndim == 1:
        return _records(values, values.dtype.names, source.notes)
    return Stored(as_matrix(values))


class _Stream:
    """A vector in an archive, which is read a slice at a time, from start to end."""

    def __init__(self, archive: zipfile.ZipFile, name: str) -> None:
        self._file = archive.open(f"{name}.npy")
        shape, _, self._dtype = _checked_header(
            self._file, archive.getinfo(f"{name}.npy").file_size
        )
        (self._length,) = shape

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, part: slice) -> Array:
        count = len(range(self._length)[part])
        return np.frombuffer(self._file.read(count * self._dtype.itemsize), self._dtype, count)


def is_npz(source: InputFile) -> bool:
    names = zip_names(source)
    return any(name.endswith(".npy") and "/" not in name for name in names) or (
        bool(names) and all(name.endswith(".npy") and "part" not in name for name in names)
    )


def read_npz(source: InputFile) -> Stored:
    with decoding(".npz"), zipfile.ZipFile(source.plain_path()) as archive:
        shapes = {}
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as file:
                    shapes[member.removesuffix(".npy")] = _header(file)[0]

        def load(name: str) -> Array:
            return _member(archive, f"{name}.npy", source)

        if {"format", "shape", "data"} <= shapes.keys():
            return Stored(as_matrix(_sparse(archive, load)))
        if len(_SPARSE_PARTS & shapes.keys()) > 2 and not source.member:
            raise FileFault("it has only some parts of a sparse matrix: save it with save_npz")
        source.member = source.member and source.member.removesuffix(".npy")
        return pick(source, shapes, load)


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    if npy_format.read_magic(file) == (1, 0):
        return npy_format.read_array_header_1_0(file)
    return npy_format.read_array_header_2_0(file)


def _checked_header(file: IO[bytes], size: int) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """Read a header, and hold it to the size of its file."""
    shape, fortran_order, dtype = _header(file)
    if dtype.hasobject:
        raise FileFault(
            "the array holds pickled Python objects, which are not safe to load: "
            "save numbers with array.astype(float), or a sparse matrix with scipy.sparse.save_npz"
        )
    needed, present = prod(shape) * dtype.itemsize, size - file.tell()
    if needed > present:
        raise FileFault(
            f"the file is cut short: the shape {shape} needs {needed} bytes and there are "
            f"{present}: save or download it again"
        )
    return shape, fortran_order, dtype


def _mapped(path: Path) -> Array:
    with path.open("rb") as file:
        shape, fortran_order, dtype = _checked_header(file, path.stat().st_size)
        if prod(shape) == 0:
            return np.empty(shape, dtype)
        return np.memmap(file, dtype, "r", file.tell(), shape, "F" if fortran_order else "C")


def _member(archive: zipfile.ZipFile, name: str, source: InputFile) -> Array:
    size = archive.getinfo(name).file_size
    with archive.open(name) as file:
        _checked_header(file, size)
        file.seek(0)
        if size > MEMORY_BYTES:
            return _mapped(source.copy(file))
        return npy_format.read_array(file, allow_pickle=False)


def _sparse(archive: zipfile.ZipFile, load: Callable[[str], Array]) -> Any:
    """Rebuild what `scipy.sparse.save_npz` wrote. Its own loader believes any declared size."""
    layout, shape = str(load("format").astype(str)), tuple(load("shape").tolist())
    if len(shape) == 2 and layout in ("csr", "csc"):
        starts, indices, data = (_Stream(archive, name) for name in ("indptr", "indices", "data"))
        return from_compressed(shape, starts, indices, data, axis=int(layout == "csc"))
    if layout == "coo" and "row.npy" in archive.namelist():
        rows, columns, data = (_Stream(archive, name) for name in ("row", "col", "data"))
        check_size(shape, len(data))
        if not len(rows) == len(columns) == len(data):
            raise ValueError("its rows, columns and values differ in number")
        spool = Spool()
        for start in range(0, len(data), BLOCK_ENTRIES):
            part = slice(start, start + BLOCK_ENTRIES)
            places = map(checked_places, (rows[part], columns[part]), shape)
            spool.add(*places, native(data[part]))
        return assemble(spool, shape)[0]
    parts: tuple[Any, ...]
    if layout in ("csr", "bsr"):
        parts = (load("indices"), load("indptr"))
    elif layout in ("coo", "dia"):
        parts = (tuple(load("coords")) if layout == "coo" else load("offsets"),)
    else:
        raise FileFault(f"the sparse format {layout!r} is unknown: save the matrix as CSR")
    return getattr(sparse, f"{layout}_array")((native(load("data")), *parts), shape, copy=True)


def _records(values: Array, names: tuple[str, ...], notes: Notes) -> Table:
    """Read a structured array as a table."""
    if any(values.dtype[name].shape or values.dtype[name].names for name in names):
        raise FileFault("the array has nested fields: save a plain two-dimensional array")

    def part(start: int) -> list[Array]:
        columns = (values[name][start : start + _RECORDS_A_BATCH] for name in names)
        return [np.array(column, column.dtype.newbyteorder("=")) for column in columns]

    return ColumnarTable(names, lambda: map(part, range(0, len(values), _RECORDS_A_BATCH)), notes)
