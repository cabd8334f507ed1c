"""NumPy's .npy and .npz, and SciPy's sparse .npz. Nothing is ever unpickled."""

import zipfile
from pathlib import Path

import numpy as np
from scipy import sparse

from csec.common.arrays import Array
from csec.formats.faults import FileFault, decoding
from csec.formats.input_file import InputFile, Notes
from csec.formats.matrices.assembling import from_sparse_reader
from csec.formats.matrices.containers import pick
from csec.formats.matrices.ranged import OwnFiles
from csec.formats.matrices.stored import Stored, as_matrix
from csec.formats.tables.column_choice import MEMORY_BYTES, Table
from csec.formats.tables.columnar import ColumnarTable
from csec.formats.wrapping.archives import zip_names
from csec.sources.readers import npy, npz

_RECORDS_A_BATCH = 2**14
_SPARSE_PARTS = {"format", "shape", "data", "indices", "indptr", "row", "col"}


def read_npy(source: InputFile) -> Stored | Table:
    with decoding(".npy"):
        values = _mapped(source.plain_path())
    if values.dtype.names and values.ndim == 1:
        return _records(values, values.dtype.names, source.notes)
    return Stored(as_matrix(values))


def is_npz(source: InputFile) -> bool:
    names = zip_names(source)
    return any(name.endswith(".npy") and "/" not in name for name in names) or (
        bool(names) and all(name.endswith(".npy") and "part" not in name for name in names)
    )


def read_npz(source: InputFile) -> Stored:
    def load(name: str) -> Array:
        with zipfile.ZipFile(source.plain_path()) as archive, archive.open(f"{name}.npy") as file:
            values = _mapped(source.copy(file))
        # Windows cannot remove a scratch file while it is mapped.
        return values if values.nbytes > MEMORY_BYTES else np.array(values)

    files = OwnFiles(source)
    with decoding(".npz"), files.cleanup:
        shapes = npz.list_arrays(files, files.location)
        if (shape := shapes.get("")) and len(shape) == 2:
            return Stored(from_sparse_reader(npz.open_part(files, files.location, None)))
        if shape:  # a sparse vector
            return Stored(as_matrix(sparse.load_npz(source.plain_path())))
        if len(_SPARSE_PARTS & shapes.keys()) > 2 and not source.member:
            raise FileFault("it has only some parts of a sparse matrix: save it with save_npz")
        source.member = source.member and source.member.removesuffix(".npy")
        return pick(source, shapes, load)


def _mapped(path: Path) -> Array:
    content = np.memmap(path, np.uint8, "r")
    array = npy.read_header(lambda at, count: content[at : at + count].tobytes(), len(content))
    values = array.values
    if values.dtype.hasobject:
        raise FileFault(
            "the array holds pickled Python objects, which are not safe to load: "
            "save numbers with array.astype(float), or a sparse matrix with scipy.sparse.save_npz"
        )
    if not values.length:
        return np.empty(array.shape, values.dtype)
    return np.memmap(
        path, values.dtype, "r", values.offset, array.shape, "F" if array.fortran_order else "C"
    )


def _records(values: Array, names: tuple[str, ...], notes: Notes) -> Table:
    """Read a structured array as a table."""
    if any(values.dtype[name].shape or values.dtype[name].names for name in names):
        raise FileFault("the array has nested fields: save a plain two-dimensional array")

    def part(start: int) -> list[Array]:
        columns = (values[name][start : start + _RECORDS_A_BATCH] for name in names)
        return [np.array(column, column.dtype.newbyteorder("=")) for column in columns]

    return ColumnarTable(names, lambda: map(part, range(0, len(values), _RECORDS_A_BATCH)), notes)
