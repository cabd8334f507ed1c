"""Ways to write a matrix in each format that can be attached, and to read a source whole."""

import json
import os

import h5py
import numpy as np
import pyarrow as pa
import zarr
from pyarrow import parquet
from scipy import sparse


def read(source, rows=None):
    blocks = source.blocks(range(source.shape[0]) if rows is None else rows)
    return np.vstack([block.toarray() if sparse.issparse(block) else block for block in blocks])


def touch(path):
    """Move a file's time on, as a later write would, however coarse the clock is."""
    os.utime(path, ns=(0, path.stat().st_mtime_ns + 10**9))


def npy(path, X):
    with path.open("wb") as file:
        np.save(file, X)


def npz(path, X, save=np.savez):
    with path.open("wb") as file:
        save(file, y=np.ones(len(X)), X=X)


def table(X):
    return pa.table({f"x{j}": X[:, j] for j in range(X.shape[1])})


def hdf5(path, X, **options):
    with h5py.File(path, "w") as file:
        file.create_dataset("results/K", data=X, **options)
        file["results/y"] = np.ones(len(X))


def matlab(path, X):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["A"] = X.T
        file["A"].attrs["MATLAB_class"] = np.bytes_("double")


def zarr_array(path, X, **options):
    zarr.create_array(path, data=X, chunks=(32, 5), **options)


def safetensors(path, X, kind="F64"):
    header = {
        "__metadata__": {"format": "np"},
        "bias": {"dtype": "U8", "shape": [3], "data_offsets": [0, 3]},
        "weight": {"dtype": kind, "shape": X.shape, "data_offsets": [3, 3 + X.nbytes]},
    }
    text = json.dumps(header).encode()
    path.write_bytes(len(text).to_bytes(8, "little") + text + b"abc" + X.tobytes())


def petsc(path, X, integer=">i4", value=">f8"):
    A = sparse.csr_array(X)
    integers = np.concatenate([[1211216, *A.shape, A.nnz], np.diff(A.indptr), A.indices])
    vector = np.array([1211214, 1], integer).tobytes() + np.ones(1, value).tobytes()
    path.write_bytes(integers.astype(integer).tobytes() + A.data.astype(value).tobytes() + vector)


def dense_petsc(path, X):
    header = np.array([1211216, *X.shape, -1], ">i4")
    path.write_bytes(header.tobytes() + X.astype(">f8").tobytes())


def sparse_npz(path, A, compressed=True):
    with path.open("wb") as file:
        sparse.save_npz(file, A, compressed=compressed)


def fill_sparse_group(group, A):
    group.attrs.update({"encoding-type": f"{A.format}_matrix", "shape": list(A.shape)})
    for name in ("data", "indices", "indptr"):
        group[name] = getattr(A, name)


def anndata(path, A):
    with h5py.File(path, "w") as file:
        fill_sparse_group(file.create_group("X"), A)
        file["obsm/X_pca"] = np.ones((A.shape[0], 2))


def sparse_matlab(path, X):
    A = sparse.csc_array(X)
    with h5py.File(path, "w", userblock_size=512) as file:
        group = file.create_group("A")
        group.attrs["MATLAB_sparse"] = np.uint64(len(X))
        group.update(data=A.data, ir=A.indices.astype("u8"), jc=A.indptr.astype("u8"))


def tenx(path, X):
    genes_by_cells = sparse.csc_array(X.T)
    with h5py.File(path, "w") as file:
        group = file.create_group("matrix")
        group.update(
            {name: getattr(genes_by_cells, name) for name in ("data", "indices", "indptr")}
        )
        group["shape"] = genes_by_cells.shape
        group["barcodes"] = np.array([f"c{i}" for i in range(len(X))], "S")
        for name in ("id", "name"):
            group[f"features/{name}"] = np.array([f"g{j}" for j in range(X.shape[1])], "S")


DENSE = {
    "npy": npy,
    "npy by columns, big-endian": lambda p, X: npy(p, np.asfortranarray(X, ">f8")),
    "npz": npz,
    "npz compressed by columns": lambda p, X: npz(p, np.asfortranarray(X), np.savez_compressed),
    "parquet": lambda p, X: parquet.write_table(table(X), p, row_group_size=50),
    "hdf5": hdf5,
    "hdf5 compressed": lambda p, X: hdf5(p, X.astype(">f8"), chunks=(16, 3), compression="gzip"),
    "matlab": matlab,
    "zarr 2": lambda p, X: zarr_array(p, X, zarr_format=2, order="F"),
    "zarr 3": zarr_array,
    "zarr 3 sharded": lambda p, X: zarr_array(p, X, shards=(64, 10)),
    "safetensors": safetensors,
    "petsc dense": dense_petsc,
}
SPARSE = {
    "csr": lambda p, X: sparse_npz(p, sparse.csr_array(X)),
    "csr uncompressed": lambda p, X: sparse_npz(p, sparse.csr_matrix(X), compressed=False),
    "csc": lambda p, X: sparse_npz(p, sparse.csc_array(X)),
    "coo": lambda p, X: sparse_npz(p, sparse.coo_array(X)),
    "dia": lambda p, X: sparse_npz(p, sparse.dia_array(X)),
    "bsr": lambda p, X: sparse_npz(p, sparse.bsr_array(X, blocksize=(2, 4))),
    "anndata csr": lambda p, X: anndata(p, sparse.csr_array(X)),
    "anndata csc": lambda p, X: anndata(p, sparse.csc_array(X)),
    "anndata zarr": lambda p, X: fill_sparse_group(
        zarr.open_group(p).create_group("X"), sparse.csr_array(X)
    ),
    "matlab sparse": sparse_matlab,
    "10x": tenx,
    "petsc": petsc,
    "petsc 64-bit": lambda p, X: petsc(p, X, ">i8"),
}
WRITERS = DENSE | SPARSE
