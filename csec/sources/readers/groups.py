"""Sparse matrices that HDF5 and Zarr hold as a group of three arrays."""

from collections.abc import Callable, Container, Mapping
from typing import Any

from csec.sources.readers.base import Reader
from csec.sources.readers.sparse_rows import CompressedColumns, CompressedRows, Vector


def sparse_layout(attributes: Mapping[str, Any], names: Container[str] = ()) -> str | None:
    """Recognise a group of AnnData's, h5sparse's, MATLAB's or 10x Genomics'."""
    if "MATLAB_sparse" in attributes:
        return "matlab"
    if all(name in names for name in ("barcodes", "data", "indices", "indptr", "shape")):
        return "10x"
    layout = attributes.get("encoding-type", attributes.get("h5sparse_format", ""))
    layout = layout.decode() if isinstance(layout, bytes) else str(layout)
    return layout[:3] if layout[:3] in ("csr", "csc") else None


def group_reader(
    layout: str, attributes: Mapping[str, Any], child: Callable[[str], Vector]
) -> Reader:
    if layout == "matlab":
        starts = child("jc")
        shape = [int(attributes["MATLAB_sparse"]), starts.shape[0] - 1]
        return CompressedColumns(shape, child("data"), child("ir"), starts)
    if layout == "10x":
        shape = [int(size) for size in child("shape")[:3]]  # features × barcodes
    else:
        shape = [int(size) for size in attributes.get("shape", attributes.get("h5sparse_shape"))]
    kind = CompressedRows if layout == "csr" else CompressedColumns
    return kind(shape, child("data"), child("indices"), child("indptr"))
