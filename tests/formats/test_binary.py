"""NumPy, MATLAB, HDF5 and Parquet files, and data frames."""

import gzip
import os
import shutil
import subprocess
import sys
import tempfile

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import zarr
from scipy import io, sparse

from csec.errors import InputError
from csec.formats import from_frame, is_frame, read_matrix, read_table, read_vector
from csec.formats.matrices import assembling, numpy_files
from csec.formats.matrices.stored import as_dense

A = np.arange(12.0).reshape(4, 3)


def save_hdf5(file, values):
    with h5py.File(file, "w") as store:
        store["group/values"] = values


WRITERS = {
    "npy": np.save,
    "npy by columns": lambda file, a: np.save(file, np.asfortranarray(a)),
    "npy big-endian": lambda file, a: np.save(file, a.astype(a.dtype.newbyteorder(">"))),
    "npz": np.savez_compressed,
    "sparse npz": lambda file, a: sparse.save_npz(file, sparse.csc_array(a)),
    "hdf5": save_hdf5,
    "parquet": lambda file, a: (
        pd.DataFrame(a, index=[9, 4, 7, 1]).rename(columns=str).to_parquet(file)
    ),
    "arrow": lambda file, a: pd.DataFrame(a).rename(columns=str).to_feather(file),
}


@pytest.fixture(params=WRITERS)
def write(request, tmp_path):
    """Save an array in each format in turn, under a name that says nothing."""

    def write(values):
        with (tmp_path / "data").open("w+b") as file:
            WRITERS[request.param](file, values)
        return tmp_path / "data"

    return write


def whole(values):
    return values.toarray() if sparse.issparse(values) else np.vstack([values[:1], values[1:]])


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_format_is_known_by_content_and_keeps_its_precision(write, dtype):
    values = read_matrix(write(A.astype(dtype))).values
    assert values.dtype.type is dtype
    assert np.array_equal(whole(values), A)


def test_a_compressed_file_leaves_nothing_behind(write, tmp_path, monkeypatch):
    path = write(A)
    path.write_bytes(gzip.compress(path.read_bytes()))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    values = read_matrix(path).values
    assert list(tmp_path.iterdir()) == [path]
    assert np.array_equal(whole(values), A)


def test_every_format_gives_predictors_and_a_response(write, monkeypatch):
    monkeypatch.setattr(assembling, "BLOCK_ENTRIES", 3)
    path = write(np.where(A == 3, np.nan, A))
    table, y = read_table(path, drop_missing=True)
    assert (whole(table.values).tolist(), y.tolist()) == ([[0, 1], [6, 7], [9, 10]], [2, 8, 11])


def test_reading_needs_no_call_that_windows_lacks(write, monkeypatch):
    path = write(A)
    monkeypatch.setattr(assembling, "MEMORY_ENTRIES", 2)
    for name in ("pread", "preadv", "O_DIRECTORY", "O_NOFOLLOW", "O_NONBLOCK"):
        monkeypatch.delattr(os, name)
    assert np.array_equal(as_dense(read_matrix(path).values), A)


def test_a_file_cut_short_is_refused(write):
    path = write(A)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match="cut short"):
        read_matrix(path)


def test_large_numpy_files_are_mapped(tmp_path, monkeypatch):
    monkeypatch.setattr(numpy_files, "MEMORY_BYTES", 10)
    np.save(tmp_path / "a.npy", A)
    np.savez_compressed(tmp_path / "a.npz", A)
    for name in ("a.npy", "a.npz"):
        assert isinstance(values := read_matrix(tmp_path / name).values, np.memmap)
        assert np.array_equal(values, A)


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "bsr", "dia"])
def test_every_sparse_layout_stays_sparse(tmp_path, layout):
    sparse.save_npz(tmp_path / "a.npz", sparse.csr_array(A).asformat(layout))
    assert np.array_equal(read_matrix(tmp_path / "a.npz").values.toarray(), A)


def test_a_sparse_index_out_of_range_is_refused(tmp_path):
    parts = {"data": [1.0], "indices": [7], "indptr": [0, 1, 1]}
    np.savez(tmp_path / "a.npz", format="csr", shape=(2, 2), **parts)
    with pytest.raises(InputError, match="outside its shape"):
        read_matrix(tmp_path / "a.npz")


@pytest.mark.parametrize("writer", [np.save, np.savez])
@pytest.mark.parametrize(
    ("values", "message"),
    [
        (np.array([{}, {}]), "pickled"),
        (np.zeros((2, 2, 2)), "two dimensions"),
        (np.zeros((0, 3)), "empty"),
        (np.array([["a", "b"]]), "not numbers"),
    ],
)
def test_an_array_that_is_no_matrix_is_refused(tmp_path, writer, values, message):
    with (tmp_path / "a").open("wb") as file:
        writer(file, values)
    with pytest.raises(InputError, match=message):
        read_matrix(tmp_path / "a")


def test_a_structured_array_is_a_table(tmp_path):
    np.save(tmp_path / "a.npy", np.array([(1, "no"), (2, "yes")], [("x", ">i4"), ("y", "U3")]))
    table, y = read_table(tmp_path / "a.npy", classes=True)
    assert (table.labels, table.values.tolist(), y.tolist()) == (("x",), [[1], [2]], [0, 1])


def test_one_of_several_arrays_is_chosen_by_custom_or_by_name(tmp_path):
    np.savez(tmp_path / "xy.npz", X=A, y=A[:, 0])
    table, y = read_table(tmp_path / "xy.npz")
    assert (table.values.tolist(), y.tolist()) == (A.tolist(), A[:, 0].tolist())
    np.savez(tmp_path / "two.npz", first=A, second=-A)
    with pytest.raises(InputError, match="several arrays, 'first', 'second'"):
        read_matrix(tmp_path / "two.npz")
    assert np.array_equal(read_matrix(f"{tmp_path}/two.npz:second").values, -A)


def test_a_suitesparse_problem_gives_its_matrix_and_right_hand_side(tmp_path):
    problem = {"A": sparse.csc_array(A * 1j), "Zeros": sparse.csc_array(A), "b": A[:, :1], "id": 7}
    io.savemat(tmp_path / "p.mat", {"Problem": problem}, do_compression=True)
    assert np.array_equal(read_matrix(tmp_path / "p.mat").values.toarray(), A * 1j)
    assert np.array_equal(read_vector(tmp_path / "p.mat")[0], A[:, 0])


def test_a_compressed_matlab_file_keeps_its_precision_and_a_cut_one_is_refused(tmp_path):
    """Each reading starts a process, so MATLAB is not among the `WRITERS`."""
    io.savemat(path := tmp_path / "a", {"M": np.float32(A), "n": 3, "title": "text"}, False)
    content = path.read_bytes()
    path.write_bytes(gzip.compress(content))
    np.testing.assert_array_equal(read_matrix(path).values, np.float32(A), strict=True)
    path.write_bytes(content[:-20])
    with pytest.raises(InputError, match="cut short"):
        read_matrix(path)


def test_matlab_4_is_read(tmp_path):
    io.savemat(tmp_path / "a.mat", {"A": A}, format="4")
    assert np.array_equal(read_matrix(tmp_path / "a.mat").values, A)


def test_matlab_7_3_is_stored_by_columns(tmp_path):
    by_columns = sparse.csc_array(A)
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["Z"] = np.rec.fromarrays([A.T, -A.T], names="real,imag")
        file["Z"].attrs["MATLAB_class"] = b"double"
        group = file.create_group("Problem/A")
        group.attrs["MATLAB_sparse"] = len(A)
        group["data"] = by_columns.data
        group["ir"], group["jc"] = by_columns.indices.astype("u8"), by_columns.indptr.astype("u8")
    assert np.array_equal(read_matrix(tmp_path / "a.mat").values.toarray(), A)
    assert np.array_equal(whole(read_matrix(f"{tmp_path}/a.mat:Z").values), A - 1j * A)


def test_an_upload_takes_what_attaching_refuses(tmp_path):
    save_hdf5(tmp_path / "real.h5", A)
    layout = h5py.VirtualLayout(A.shape, A.dtype)
    layout[:] = h5py.VirtualSource(tmp_path / "real.h5", "group/values", A.shape)
    with h5py.File(tmp_path / "virtual.h5", "w") as file:
        file.create_virtual_dataset("X", layout)
    assert np.array_equal(whole(read_matrix(tmp_path / "virtual.h5").values), A)
    sparse.save_npz(tmp_path / "twice.npz", sparse.csr_array(([1, 2], [0, 0], [0, 2])))
    assert read_matrix(tmp_path / "twice.npz").values.toarray().tolist() == [[3]]


@pytest.mark.parametrize("layout", [sparse.csr_array, sparse.csc_array])
def test_a_sparse_group_that_names_no_layout_is_known_by_its_shape(tmp_path, layout):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for name in ("data", "indices", "indptr", "shape"):
            file[name] = getattr(layout(A), name)
    assert np.array_equal(read_matrix(tmp_path / "a.h5").values.toarray(), A)


@pytest.mark.parametrize("version", [2, 3])
def test_a_zarr_store_gives_its_response_and_absent_chunks_zipped_or_not(tmp_path, version):
    group = zarr.open_group(tmp_path / "z", zarr_format=version)
    group.create_array("X", shape=(4, 3), chunks=(2, 3), dtype="f8", fill_value=7)[:2] = A[:2]
    group["y"] = np.arange(4)
    for path in (tmp_path / "z", shutil.make_archive(tmp_path / "z", "zip", tmp_path, "z")):
        table, y = read_table(path)
        assert (whole(table.values)[:, 0].tolist(), y.tolist()) == ([0, 3, 7, 7], [0, 1, 2, 3])
        assert "1 chunks are not stored, and hold 7.0." in table.notes


def test_an_uncompressed_sparse_file_is_held_to_its_checksum(tmp_path):
    sparse.save_npz(path := tmp_path / "a.npz", sparse.csr_array(np.full((40, 40), 1.5)), False)
    path.write_bytes(path.read_bytes().replace(np.float64(1.5).tobytes(), bytes(8), 1))
    with pytest.raises(InputError, match="CRC"):
        read_matrix(path)


def test_a_sparse_vector_is_a_vector(tmp_path):
    sparse.save_npz(tmp_path / "b.npz", sparse.coo_array(A[0]))
    assert read_vector(tmp_path / "b.npz")[0].tolist() == [0, 1, 2]


def test_hdf5_without_h5py_names_the_extra(tmp_path, monkeypatch):
    save_hdf5(tmp_path / "a.h5", A)
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match=r"csec\[hdf5\]"):
        read_matrix(tmp_path / "a.h5")


def test_parquet_points_to_the_same_flags_as_text(tmp_path):
    frame = pd.DataFrame({"x": [1, None, 3], "name": list("abc"), "y": ["no", "no", "yes"]})
    frame.astype({"y": "category"}).to_parquet(path := tmp_path / "a.parquet")
    with pytest.raises(InputError, match=r"row 1, column 2 \('name'\): 'a'.*--ignore name"):
        read_table(path, classes=True)
    with pytest.raises(InputError, match=r"row 2, column 1 \('x'\).*--drop-missing"):
        read_table(path, classes=True, ignore=["name"])
    assert read_table(path, classes=True, ignore=["name"], drop_missing=True)[1].tolist() == [0, 1]


@pytest.mark.parametrize("make", [pd.DataFrame, pa.table, pa.record_batch])
def test_a_frame_gives_its_numbers_and_names(make):
    frame = make({"a": [1, 2], "b": [0.5, 1.5], "c": [True, False]})
    assert is_frame(frame)
    table = from_frame(frame)
    assert (table.labels, table.values.tolist()) == (tuple("abc"), [[1, 0.5, 1], [2, 1.5, 0]])
    with pytest.raises(InputError, match=r"row 2, column 1 \('a'\): the value is missing: drop"):
        from_frame(make({"a": [1, None]}))
    with pytest.raises(InputError, match=r"column 1 \('a'\): 'x' is not a number: drop"):
        from_frame(make({"a": ["x"]}))


def test_sparse_and_complex_frames_stay_so():
    frame = pd.DataFrame(A).astype(pd.SparseDtype(float, 0))
    assert np.array_equal(from_frame(frame).values.toarray(), A)
    assert np.array_equal(from_frame(pd.DataFrame(A * 1j)).values, A * 1j)
    assert not is_frame(A)


def test_importing_loads_no_heavy_library():
    check = "import sys, csec.formats; sys.exit(any(map(sys.modules.get, sys.argv[1:])))"
    subprocess.run([sys.executable, "-c", check, "pyarrow", "h5py", "scipy.io"], check=True)


def test_a_matlab_file_that_crashes_scipy_is_only_refused(tmp_path):
    io.savemat(path := tmp_path / "a.mat", {"A": A})
    content = bytearray(path.read_bytes())
    content[-A.nbytes - 8] = 0  # the code of the entries' type
    path.write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        read_matrix(path)
