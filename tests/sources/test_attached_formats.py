"""Each format gives back what was written, by any ranges, and a bad file is explained."""

import shutil
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import zarr
from pyarrow import parquet
from scipy import sparse

from csec import InputError
from csec.sources import SourceChangedError, SourceUnreachableError, row_spans, stores
from csec.sources.readers import dense_rows, sparse_rows
from csec.sources.readers import parquet as parquet_reader
from tests.sources import files
from tests.sources.files import SPARSE, WRITERS, read

pytestmark = pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")

rng = np.random.default_rng(0)
X = rng.normal(size=(120, 8)) * (rng.random((120, 8)) < 0.5)
X[40:60] = 0


@pytest.fixture
def small_pieces(monkeypatch):
    """Make a small matrix take many reads, passes and blocks."""
    monkeypatch.setattr(row_spans, "BLOCK_BYTES", 500)
    monkeypatch.setattr(dense_rows, "PIECE_BYTES", 1500)
    monkeypatch.setattr(dense_rows, "LARGEST_PIECE_BYTES", 5000)
    monkeypatch.setattr(dense_rows, "_SMALL_GAP_BYTES", 700)
    monkeypatch.setattr(parquet_reader, "PIECE_BYTES", 1500)
    monkeypatch.setattr(sparse_rows, "ENTRIES_AT_ONCE", 50)
    monkeypatch.setattr(sparse_rows, "ENTRIES_A_PASS", 110)


@pytest.fixture
def bytes_read(monkeypatch):
    counts, read_at = [], stores._LocalFile.read_at

    def counting(file, offset, count):
        counts.append(count)
        return read_at(file, offset, count)

    monkeypatch.setattr(stores._LocalFile, "read_at", counting)
    return counts


@pytest.mark.parametrize("kind", WRITERS)
def test_any_range_is_what_was_written_even_from_several_threads(
    kind, allowed, attach, small_pieces
):
    WRITERS[kind](allowed / "m", X)
    source = attach(allowed / "m")
    assert (source.shape, source.dtype) == (X.shape, np.float64)
    ranges = [range(120), range(1), range(119, 120), range(45, 55), range(31, 101)]
    with ThreadPoolExecutor(3) as pool:
        for rows, found in zip(ranges, pool.map(lambda r: read(source, r), ranges), strict=True):
            np.testing.assert_array_equal(found, X[rows])
    assert not list(source.blocks(range(7, 7)))

    found = list(source.blocks(range(120)))
    assert len(found) > 5
    assert {block.dtype for block in found} == {np.dtype(np.float64)}
    if kind in SPARSE:
        whole = sparse.vstack(found)
        assert source.entries == whole.nnz
        np.testing.assert_array_equal(source.row_starts(), whole.indptr)
        assert all(b.has_canonical_format and b.indices.dtype == np.int32 for b in found)
    else:
        assert source.entries is None
        assert all(block.flags.c_contiguous for block in found)


@pytest.mark.parametrize("kind", WRITERS)
def test_a_part_that_changes_or_goes_is_named(kind, allowed, attach):
    path = allowed / "part-3"
    WRITERS[kind](path, X)
    source = attach(allowed)
    for file in [path, *path.rglob("*")]:
        files.touch(file)
    with pytest.raises(SourceChangedError, match=r"part-3.* has changed"):
        read(source)
    shutil.rmtree(path) if path.is_dir() else path.unlink()
    with pytest.raises(SourceChangedError, match=r"part-3.* has gone"):
        read(source)


@pytest.mark.parametrize("kind", [kind for kind in WRITERS if "zarr" not in kind])
def test_a_file_that_is_cut_short_is_refused(kind, allowed, attach):
    path = allowed / "m"
    WRITERS[kind](path, X)
    whole = path.read_bytes()
    for length in (9, len(whole) // 2, len(whole) - 30):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match=str(path)):
            attach(path)


@pytest.mark.parametrize(
    "kind",
    [
        "npy",
        "npy by columns, big-endian",
        "npz",
        "hdf5",
        "safetensors",
        "csr uncompressed",
        "petsc",
    ],
)
def test_surveying_reads_metadata_and_a_range_reads_little_more(kind, allowed, attach, bytes_read):
    big = np.random.default_rng(1).normal(size=(20_000, 8))
    WRITERS[kind](allowed / "m", big)
    source = attach(allowed / "m")
    assert sum(bytes_read) < big.nbytes / 50
    np.testing.assert_array_equal(read(source, range(9000, 10_000)), big[9000:10_000])
    assert sum(bytes_read) < big.nbytes / 5


def test_only_the_wanted_row_groups_and_chunks_are_read(allowed, attach, bytes_read):
    big = np.random.default_rng(1).normal(size=(40_000, 8))
    parquet.write_table(files.table(big), allowed / "p", row_group_size=2000)
    zarr.create_array(allowed / "z", data=big, chunks=(2000, 8), shards=(20_000, 8))
    for name in "pz":
        bytes_read.clear()
        found = read(attach(allowed / name), range(9000, 10_000))
        np.testing.assert_array_equal(found, big[9000:10_000])
        assert sum(bytes_read) < big.nbytes / 6


@pytest.mark.parametrize("layout", ["csr", "csc", "coo"])
def test_a_compressed_sparse_file_is_read_in_bounded_memory(layout, allowed, attach, monkeypatch):
    A = sparse.csr_array(np.ones((2000, 300)))
    files.sparse_npz(allowed / "m", A.asformat(layout))
    source = attach(allowed / "m")
    monkeypatch.setattr(sparse_rows, "ENTRIES_AT_ONCE", 5000)
    monkeypatch.setattr(sparse_rows, "ENTRIES_A_PASS", 20_000)
    tracemalloc.start()
    total = sum(block.sum() for block in source.blocks(range(200)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert total == 200 * 300
    assert peak < A.data.nbytes / 2


@pytest.mark.parametrize(
    ("stored", "computed"),
    [("?", "f8"), (">i2", "f8"), ("u8", "f8"), ("f2", "f4"), (">f4", "f4"), ("c8", "c8")],
)
def test_types_are_widened_and_never_narrowed(stored, computed, allowed, attach):
    values = np.arange(12).reshape(4, 3).astype(stored)
    files.npy(allowed / "m", values)
    found = read(attach(allowed / "m"))
    assert found.dtype == computed
    np.testing.assert_array_equal(found, values)


def test_bfloat16_and_petscs_other_scalars_are_read(allowed, attach):
    files.safetensors(allowed / "s", np.array([[0x3F80, 0xC020], [0x3E20, 0]], "<u2"), "BF16")
    np.testing.assert_array_equal(read(attach(allowed / "s")), [[1, -2.5], [0.15625, 0]])
    for values, kind in ((X * (1 + 2j), ">c16"), (X.astype("f4"), ">f4")):
        files.petsc(allowed / "p", values, value=kind)
        np.testing.assert_array_equal(read(attach(allowed / "p")), values, strict=True)


def test_a_petsc_file_gives_its_matrix_or_a_named_vector(allowed, attach):
    vector = np.array([1211214, 2], ">i4").tobytes() + np.array([7, 8], ">f8").tobytes()
    matrix = np.array([1211216, 120, 8, -1], ">i4").tobytes() + X.astype(">f8").tobytes()
    (allowed / "p").write_bytes(vector + matrix)
    np.testing.assert_array_equal(read(attach(allowed / "p")), X)
    np.testing.assert_array_equal(read(attach(f"{allowed}/p:b")), [[7], [8]])


def test_parquet_gives_names_and_nan_for_nulls_and_leaves_out_an_index(allowed, attach):
    columns = {
        "n": [1, None],
        "b": [None, True],
        "d": [Decimal("1.5"), None],
        "big": [2**60 + 1, 0],
    }
    parquet.write_table(pa.table(columns), allowed / "t")
    source = attach(allowed / "t")
    assert source.labels == ("n", "b", "d", "big")
    np.testing.assert_array_equal(read(source), [[1, np.nan, 1.5, 2.0**60], [np.nan, 1, np.nan, 0]])
    pd.DataFrame({"a": np.float32([1, 2])}, index=["x", "y"]).to_parquet(allowed / "f")
    np.testing.assert_array_equal(read(attach(allowed / "f")), np.float32([[1], [2]]), strict=True)


def test_the_columns_of_a_10x_file_are_its_features(allowed, attach):
    files.tenx(allowed / "m", X[:, :2])
    assert attach(allowed / "m").labels == ("g0", "g1")


def test_a_member_is_named_after_a_colon_or_by_keyword(allowed, attach):
    with h5py.File(allowed / "a:b.h5", "w") as file:
        file.update({"one/K": X, "two": 2 * X, "alias": h5py.SoftLink("/one")})
    group = zarr.open_group(allowed / "z")
    group["one/K"], group["two"] = X, 2 * X
    for path in (allowed / "a:b.h5", allowed / "z"):
        np.testing.assert_array_equal(read(attach(f"{path}:one/K")), X)
        np.testing.assert_array_equal(read(attach(f"{path}:one.K")), X)
        np.testing.assert_array_equal(read(attach(path, member="two")), 2 * X)
        with pytest.raises(InputError, match="several arrays, 'one/K', 'two'"):
            attach(path)
        with pytest.raises(InputError, match="no array 'three'"):
            attach(f"{path}:three")
    np.testing.assert_array_equal(read(attach(f"{allowed}/a:b.h5:alias/K")), X)
    files.npy(allowed / "m", X)
    with pytest.raises(InputError, match="one matrix, with no name"):
        attach(f"{allowed}/m:X")


def test_a_zarr_chunk_that_was_never_written_is_filled_but_one_that_goes_is_not(allowed, attach):
    array = zarr.create_array(allowed / "z", shape=(6, 2), chunks=(2, 2), dtype="f8", fill_value=7)
    array[:4] = 1
    source = attach(allowed / "z")
    np.testing.assert_array_equal(read(source)[:, 0], [1, 1, 1, 1, 7, 7])
    array[4:] = 2
    (allowed / "z/c/1/0").unlink()
    assert read(source, range(2)).sum() == 4
    with pytest.raises(SourceChangedError, match="c/1/0 has gone"):
        read(source, range(2, 4))
    with pytest.raises(SourceChangedError, match="c/2/0 has appeared"):
        read(source, range(4, 6))


def test_repeats_add_in_coordinates_and_unsorted_rows_are_sorted(allowed, attach):
    files.sparse_npz(allowed / "m", sparse.coo_array((np.int8([100, 100]), ([1, 1], [2, 2]))))
    source = attach(allowed / "m")
    assert (source.entries, list(source.row_starts()), read(source)[1, 2]) == (1, [0, 0, 1], 200)
    files.sparse_npz(allowed / "m", sparse.csr_array(([1.0, 2.0], [2, 0], [0, 2])))
    (block,) = attach(allowed / "m").blocks(range(1))
    assert (list(block.indices), list(block.data)) == ([0, 2], [2, 1])


@pytest.mark.parametrize("layout", ["csr", "csc"])
@pytest.mark.parametrize(
    ("indices", "starts", "message"),
    [
        ([0, 2], [0, 1, 2], "outside its shape"),
        ([0, -1], [0, 1, 2], "outside its shape"),
        ([0, 2**32], [0, 1, 2], "outside its shape"),
        ([0, 1], [0, 3, 2], "pointers"),
        ([0, 1], [1, 1, 2], "pointers"),
        ([0, 1], [0, 1, 1], "pointers"),
        ([0, 1], [0, 2], "do not agree"),
        ([1, 1], [0, 2, 2], "more than once"),
    ],
)
def test_a_bad_sparse_structure_is_refused(layout, indices, starts, message, allowed, attach):
    arrays = {"data": [1.0, 2.0], "indices": indices, "indptr": starts}
    np.savez(allowed / "m.npz", format=layout.encode(), shape=[2, 2], **arrays)
    with pytest.raises(InputError, match=message):
        read(attach(allowed / "m.npz"))


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda p: p.write_text("1,2\n3,4\n"), "upload this file"),
        (lambda p: p.touch(), "the file is empty"),
        (lambda p: p.mkdir(), "no such file, nor a folder with parts"),
        (lambda p: None, "no such file"),
        (lambda p: files.npy(p, np.ones((2, 2, 2))), "two dimensions"),
        (lambda p: files.npy(p, np.ones((0, 2))), "matrix is empty"),
        (lambda p: files.npy(p, np.array([[{}]])), "holds object"),
        (lambda p: files.npy(p, np.ones(2, "f8,f8")), "named fields"),
        (lambda p: parquet.write_table(pa.table({"id": ["a"]}), p), "column 'id' holds string"),
    ],
)
def test_what_is_not_a_matrix_is_refused(write, message, allowed, attach):
    write(allowed / "m")
    with pytest.raises(InputError, match=message):
        attach(allowed / "m")


@pytest.mark.parametrize(("library", "kind"), [("h5py", "hdf5"), ("zarr", "zarr 3")])
def test_a_missing_library_says_what_to_install(library, kind, allowed, attach, monkeypatch):
    WRITERS[kind](allowed / "m", X)
    source, extra = attach(allowed / "m"), kind.split()[0]
    monkeypatch.setitem(sys.modules, library, None)
    monkeypatch.delitem(sys.modules, f"csec.sources.readers.{extra}")
    with pytest.raises(SourceUnreachableError, match=rf"pip install 'csec\[{extra}\]'"):
        read(source)


def test_a_npy_file_is_read_without_the_heavy_libraries(allowed):
    files.npy(allowed / "m", X)
    code = (
        "import sys; from csec.sources import *; places = Places(sys.argv[1:]); "
        "list(open_source(survey_location(sys.argv[1], places)[0], places).blocks(range(9))); "
        "print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code, allowed], text=True).split()
    assert not {"scipy", "pyarrow", "h5py", "zarr"} & set(loaded)
