"""HDF5 files, which include those of MATLAB 7.3."""

from typing import Any

import numpy as np
from scipy import sparse

from csec.common.arrays import Array
from csec.formats.containers import pick
from csec.formats.faults import Fault, blaming, check_size, decoding
from csec.formats.matrices import Stored
from csec.formats.source import Source


class LazyDataset:
    """The rows of a dataset, read as they are asked for. It keeps its file open."""

    def __init__(self, dataset: Any, name: str) -> None:
        self._dataset, self._name = dataset, name
        self._transposed = _from_matlab(dataset)  # MATLAB stores columns where HDF5 has rows
        self.shape: tuple[int, ...] = _shape(dataset)
        self.dtype = _numbers(np.empty(0, dataset.dtype)).dtype

    def __getitem__(self, rows: slice) -> Array:
        with blaming(self._name), decoding("HDF5"):
            return _numbers(self._dataset[:, rows].T if self._transposed else self._dataset[rows])


def read_hdf5(source: Source, *, vector: bool) -> Stored:
    try:
        import h5py
    except ImportError:
        raise Fault("reading HDF5 and MATLAB 7.3 needs h5py: pip install 'csec[hdf5]'") from None

    nodes: dict[str, Any] = {}

    def visit(name: str, node: Any) -> None:
        inside_sparse = name.rpartition("/")[0] in nodes
        if name.startswith("#") or inside_sparse:  # "#refs#" holds MATLAB's cells
            return
        if _is_numeric(node) if isinstance(node, h5py.Dataset) else _sparse_layout(node):
            nodes[name] = node

    def load(name: str) -> Any:
        node = nodes[name]
        if not isinstance(node, h5py.Dataset):
            return _sparse(node)
        if node.ndim == 1:
            check_size((len(node), 1))
            return _numbers(node[()])
        return LazyDataset(node, source.name)

    with decoding("HDF5"):
        file = h5py.File(source.plain_path(), "r")
        if "pandas_type" in next(iter(file.values()), file).attrs:
            raise Fault("this is a pandas store, which splits a table by type: use to_parquet")
        file.visititems(visit)
        return pick(source, {n: _shape(node) for n, node in nodes.items()}, load, vector=vector)


def _from_matlab(node: Any) -> bool:
    return "MATLAB_class" in node.attrs


def _is_numeric(dataset: Any) -> bool:
    if dataset.attrs.get("MATLAB_class") in (b"char", "char") or "MATLAB_empty" in dataset.attrs:
        return False
    return bool(dataset.shape) and _numbers(np.empty(0, dataset.dtype)).dtype.kind in "biufc"


def _numbers(values: Array) -> Array:
    """Join the two fields in which MATLAB stores a complex number."""
    return (
        values["real"] + 1j * values["imag"] if values.dtype.names == ("real", "imag") else values
    )


def _sparse_layout(group: Any) -> str | None:
    """Recognise a sparse matrix of MATLAB's, or of AnnData's and h5sparse's."""
    if "MATLAB_sparse" in group.attrs:
        return "matlab"
    layout = group.attrs.get("encoding-type", group.attrs.get("h5sparse_format", ""))
    layout = layout.decode() if isinstance(layout, bytes) else str(layout)
    return layout[:3] if layout[:3] in ("csr", "csc") else None


def _shape(node: Any) -> tuple[int, ...]:
    if hasattr(node, "dtype"):
        return tuple(node.shape[::-1] if _from_matlab(node) else node.shape)
    if _sparse_layout(node) == "matlab":
        return int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1
    return tuple(map(int, node.attrs.get("shape", node.attrs.get("h5sparse_shape"))))


def _sparse(group: Any) -> Any:
    layout, shape = _sparse_layout(group), _shape(group)
    indices, starts = ("ir", "jc") if layout == "matlab" else ("indices", "indptr")
    if "data" not in group:  # MATLAB stores no entries for a matrix of zeros
        check_size(shape, 0)
        return sparse.csr_array(shape)
    check_size(shape, len(group["data"]))
    parts = (_numbers(group["data"][()]), group[indices][()], group[starts][()])
    return (sparse.csr_array if layout == "csr" else sparse.csc_array)(parts, shape=shape)
