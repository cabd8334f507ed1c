"""NumPy's .npy and .npz, and SciPy's sparse .npz. Nothing is ever unpickled."""

import zipfile
from math import prod
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy_format
from scipy import sparse

from csec.common.arrays import Array
from csec.formats.columnar import ColumnarTable
from csec.formats.containers import pick
from csec.formats.faults import Fault, decoding
from csec.formats.matrices import Stored, as_matrix
from csec.formats.source import Source
from csec.formats.tables import MEMORY_BYTES, Table

_RECORDS_A_BATCH = 2**14


def read_npy(source: Source) -> Stored | Table:
    with decoding(".npy"):
        values = _mapped(source.plain_path())
    if values.dtype.names and values.ndim == 1:
        return _records(values, values.dtype.names)
    return Stored(as_matrix(values))


def read_npz(source: Source, *, vector: bool) -> Stored:
    with decoding(".npz"), zipfile.ZipFile(source.plain_path()) as archive:
        shapes = {}
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as file:
                    shapes[member.removesuffix(".npy")] = _header(file)[0]
        if "xl/workbook.xml" in archive.namelist() or "content.xml" in archive.namelist():
            raise Fault("this is a spreadsheet's own format: save the sheet as CSV")
        if not shapes:
            raise Fault("this is a zip archive with no NumPy arrays: unpack it first")

        def load(name: str) -> Array:
            return _member(archive, f"{name}.npy", source)

        if {"format", "shape", "data"} <= shapes.keys():
            return Stored(as_matrix(_sparse({name: load(name) for name in shapes})))
        return pick(source, shapes, load, vector=vector)


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    if npy_format.read_magic(file) == (1, 0):
        return npy_format.read_array_header_1_0(file)
    return npy_format.read_array_header_2_0(file)


def _checked_header(file: IO[bytes], size: int) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """Read a header, and hold it to the size of its file."""
    shape, fortran_order, dtype = _header(file)
    if dtype.hasobject:
        raise Fault(
            "the array holds pickled Python objects, which are not safe to load: "
            "save numbers with array.astype(float), or a sparse matrix with scipy.sparse.save_npz"
        )
    needed, present = prod(shape) * dtype.itemsize, size - file.tell()
    if needed > present:
        raise Fault(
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


def _member(archive: zipfile.ZipFile, name: str, source: Source) -> Array:
    size = archive.getinfo(name).file_size
    with archive.open(name) as file:
        _checked_header(file, size)
        file.seek(0)
        if size > MEMORY_BYTES:
            return _mapped(source.copy(file))
        return npy_format.read_array(file, allow_pickle=False)


def _sparse(arrays: dict[str, Array]) -> Any:
    """Rebuild what `scipy.sparse.save_npz` wrote. Its own loader believes any declared size."""
    layout = str(arrays["format"].astype(str))
    data = arrays["data"].astype(arrays["data"].dtype.newbyteorder("="), copy=False)
    parts: tuple[Any, ...]
    if layout in ("csr", "csc", "bsr"):
        parts = (data, arrays["indices"], arrays["indptr"])
    elif layout == "coo":
        parts = (
            data,
            tuple(arrays["coords"] if "coords" in arrays else (arrays["row"], arrays["col"])),
        )
    elif layout == "dia":
        parts = (data, arrays["offsets"])
    else:
        raise Fault(f"the sparse format {layout!r} is unknown: save the matrix as CSR")
    return getattr(sparse, f"{layout}_array")(
        parts, shape=tuple(arrays["shape"].tolist()), copy=True
    )


def _records(values: Array, names: tuple[str, ...]) -> Table:
    """Read a structured array as a table."""
    if any(values.dtype[name].shape or values.dtype[name].names for name in names):
        raise Fault("the array has nested fields: save a plain two-dimensional array")

    def part(start: int) -> list[Array]:
        columns = (values[name][start : start + _RECORDS_A_BATCH] for name in names)
        return [np.array(column, column.dtype.newbyteorder("=")) for column in columns]

    return ColumnarTable(names, lambda: map(part, range(0, len(values), _RECORDS_A_BATCH)))
