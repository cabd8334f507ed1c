"""Sparse matrices that HDF5 and Zarr hold as a group of three arrays."""

from collections.abc import Callable, Container, Mapping
from typing import Any

import numpy as np

from csec.errors import InputError
from csec.sources.readers.base import Reader
from csec.sources.readers.sparse_rows import CompressedColumns, CompressedRows, Vector


def sparse_layout(attributes: Mapping[str, Any], names: Container[str] = ()) -> str | None:
    """Recognise a group of AnnData's, h5sparse's, MATLAB's or 10x Genomics', or a home-made one."""
    if "MATLAB_sparse" in attributes:
        return "matlab"
    layout = _text(attributes.get("encoding-type", attributes.get("h5sparse_format", "")))
    if layout[:3] in ("csr", "csc"):
        return layout[:3]
    if all(name in names for name in ("data", "indices", "indptr")):
        return "10x" if "barcodes" in names and "shape" in names else "unstated"
    return None


def group_reader(
    layout: str, attributes: Mapping[str, Any], child: Callable[[str], Vector | None]
) -> Reader:
    """`child` opens an array of the group, if there is one of that name."""

    def required(name: str) -> Vector:
        if (found := child(name)) is None:
            raise InputError(f"the sparse matrix has no array {name!r}")
        return found

    def names(count: int, *choices: str) -> tuple[str, ...] | None:
        found = (array for array in map(child, choices) if array is not None)
        return next((tuple(map(_text, a[:])) for a in found if a.shape == (count,)), None)

    if layout == "matlab":
        starts = required("jc")
        shape = [int(attributes["MATLAB_sparse"]), starts.shape[0] - 1]
        if child("data") is None:  # a matrix of zeros
            return CompressedColumns(shape, np.empty(0), np.empty(0, int), starts)
        return CompressedColumns(shape, required("data"), required("ir"), starts)
    stated = attributes.get("shape", attributes.get("h5sparse_shape"))
    rows, columns = map(int, required("shape")[:3] if stated is None else stated)
    parts = required("data"), required("indices"), required("indptr")
    if layout == "10x":  # features × barcodes by columns, which is barcodes × features by rows
        reader = CompressedRows((columns, rows), *parts)
        reader.labels = lambda: names(rows, "features/id", "genes", "features/name")
        reader.row_labels = lambda: names(columns, "barcodes")
        reader.remark = lambda: "A row is a barcode and a column is a feature, as in Scanpy."
        return reader
    if layout == "unstated":
        if rows == columns:
            raise InputError("a sparse matrix does not say if it is CSR or CSC: use save_npz")
        layout = "csr" if parts[2].shape == (rows + 1,) else "csc"
    return (CompressedRows if layout == "csr" else CompressedColumns)((rows, columns), *parts)


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
