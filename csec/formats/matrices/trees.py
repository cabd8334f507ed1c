"""HDF5 files and Zarr stores: trees of groups and arrays, whose libraries look alike.

MATLAB 7.3, AnnData and 10x Genomics each keep a sparse matrix as a group of three vectors.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import sparse

from csec.common.arrays import Array
from csec.formats.faults import FileFault, blaming, check_size, decoding, require
from csec.formats.input_file import InputFile
from csec.formats.matrices.assembling import from_compressed
from csec.formats.matrices.containers import pick
from csec.formats.matrices.stored import Stored
from csec.formats.wrapping.archives import ZARR_MARKERS, zip_names

_SIGNATURE = b"\x89HDF\r\n\x1a\n"


class LazyArray:
    """The rows of an array, read as they are asked for. It keeps its file open."""

    def __init__(self, array: Any, name: str, format_name: str) -> None:
        self._array, self._name, self._format_name = array, name, format_name
        self._transposed = _from_matlab(array)  # MATLAB stores columns where HDF5 has rows
        self.shape: tuple[int, ...] = _shape(array)
        self.dtype = _numbers(np.empty(0, array.dtype)).dtype
        self.chunks = None if self._transposed else array.chunks

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: slice) -> Array:
        with blaming(self._name), decoding(self._format_name):
            return _numbers(self._array[:, rows].T if self._transposed else self._array[rows])


def is_hdf5(source: InputFile) -> bool:
    return any(source.head.startswith(_SIGNATURE, offset) for offset in (0, 512, 1024, 2048))


def read_hdf5(source: InputFile) -> Stored:
    h5py = require("h5py", "HDF5 and MATLAB 7.3", "hdf5")
    with decoding("HDF5"):
        file = h5py.File(source.plain_path(), "r")
        first = next(iter(file.values()), file)
        if "pandas_type" in first.attrs:
            raise FileFault("this is a pandas store, which splits a table by type: use to_parquet")
        if "OCTAVE_NEW_FORMAT" in first.attrs:
            raise FileFault("this is Octave's own layout of HDF5: save it with -v7 or -text")
        nodes = [("", file)]
        file.visititems(lambda name, node: nodes.append((name, node)))
        return _pick(source, nodes, "HDF5")


def is_zarr(source: InputFile) -> bool:
    if source.is_folder:
        return any((source.plain_path() / marker).exists() for marker in ZARR_MARKERS)
    return any(name.rpartition("/")[2] in ZARR_MARKERS for name in zip_names(source))


def read_zarr(source: InputFile) -> Stored:
    zarr = require("zarr", "Zarr", "zarr")
    with decoding("Zarr"):
        if source.is_folder:
            root = zarr.open(zarr.storage.LocalStore(source.plain_path(), read_only=True), mode="r")
        else:
            places = (name.rpartition("/") for name in zip_names(source))
            top = min((folder for folder, _, name in places if name in ZARR_MARKERS), key=len)
            root = zarr.open(zarr.storage.ZipStore(source.plain_path()), mode="r", path=top)
        below = sorted(root.members(max_depth=None)) if isinstance(root, zarr.Group) else []
        nodes = [("", root), *below]
        for _, node in nodes:
            if _is_array(node) and "pickle" in f"{node.filters}{node.compressors}".lower():
                raise FileFault("an array is pickled, which is not safe to load: save it without")
        return _pick(source, nodes, "Zarr")


def _pick(source: InputFile, tree: Iterable[tuple[str, Any]], format_name: str) -> Stored:
    nodes: dict[str, Any] = {}
    for name, node in tree:
        # "#refs#" holds MATLAB's cells, and the vectors of a sparse matrix are not matrices.
        if name.startswith("#") or name.rpartition("/")[0] in nodes:
            continue
        if _is_numeric(node) if _is_array(node) else _sparse_layout(node):
            nodes[name] = node

    def lazy(array: Any) -> LazyArray:
        return LazyArray(array, source.name, format_name)

    def load(name: str) -> Any:
        node = nodes[name]
        if not _is_array(node):
            return _sparse(node, lazy, source)
        if format_name == "Zarr" and (absent := node.nchunks - node.nchunks_initialized) > 0:
            source.notes.add(f"{absent} chunks are not stored, and hold {node.fill_value}.")
        if node.ndim == 1:
            check_size((node.shape[0], 1))
            return _numbers(node[:])
        return lazy(node)

    return pick(source, {name: _shape(node) for name, node in nodes.items()}, load)


def _is_array(node: Any) -> bool:
    return hasattr(node, "shape")


def _from_matlab(node: Any) -> bool:
    return "MATLAB_class" in node.attrs


def _is_numeric(array: Any) -> bool:
    if array.attrs.get("MATLAB_class") in (b"char", "char") or "MATLAB_empty" in array.attrs:
        return False
    return bool(array.shape) and _numbers(np.empty(0, array.dtype)).dtype.kind in "biufc"


def _numbers(values: Array) -> Array:
    """Join the two fields in which MATLAB stores a complex number."""
    return (
        values["real"] + 1j * values["imag"] if values.dtype.names == ("real", "imag") else values
    )


def _sparse_layout(group: Any) -> str | None:
    if "MATLAB_sparse" in group.attrs:
        return "matlab"
    layout = _text(group.attrs.get("encoding-type", group.attrs.get("h5sparse_format", "")))
    if layout[:3] in ("csr", "csc"):
        return layout[:3]
    if hasattr(group, "keys") and all(name in group for name in ("data", "indices", "indptr")):
        return "10x" if "barcodes" in group and "shape" in group else "unstated"
    return None


def _shape(node: Any) -> tuple[int, ...]:
    if _is_array(node):
        return tuple(node.shape[::-1] if _from_matlab(node) else node.shape)
    if _sparse_layout(node) == "matlab":
        return int(node.attrs["MATLAB_sparse"]), node["jc"].shape[0] - 1
    stated = node.attrs.get("shape", node.attrs.get("h5sparse_shape", (2, 2)))
    shape = tuple(map(int, node["shape"][:] if "shape" in node else stated))
    # 10x Genomics stores features × barcodes by columns, which by rows is barcodes × features.
    return shape[::-1] if _sparse_layout(node) == "10x" else shape


def _sparse(group: Any, lazy: Any, source: InputFile) -> Any:
    layout, (rows, columns) = _sparse_layout(group), _shape(group)
    indices, starts = ("ir", "jc") if layout == "matlab" else ("indices", "indptr")
    if "data" not in group:  # MATLAB stores no entries for a matrix of zeros
        check_size((rows, columns), 0)
        return sparse.csr_array((rows, columns))
    if layout == "unstated":
        if rows == columns:
            raise FileFault(
                "a sparse matrix does not say if it is CSR or CSC: save it with save_npz"
            )
        layout = "csr" if group[starts].shape[0] == rows + 1 else "csc"
    parts = lazy(group[starts]), lazy(group[indices]), lazy(group["data"])
    matrix = from_compressed((rows, columns), *parts, axis=int(layout in ("csc", "matlab")))
    if layout != "10x":
        return matrix
    source.notes.add("A row is a barcode and a column is a feature, as in Scanpy.")
    named = next((name for name in ("features/id", "genes", "features/name") if name in group), "")
    features = _names(group[named], columns) if named else None
    return Stored(matrix, features, row_labels=_names(group["barcodes"], rows))


def _names(array: Any, count: int) -> tuple[str, ...] | None:
    return tuple(map(_text, array[:])) if array.shape == (count,) else None


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
