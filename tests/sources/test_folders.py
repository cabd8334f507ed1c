"""A folder of parts is one matrix."""

import numpy as np
import pytest
from pyarrow import parquet
from scipy import sparse

from csec import InputError
from csec.sources import SourceChangedError, row_spans
from csec.sources.readers import dense_rows
from tests.sources import files
from tests.sources.files import WRITERS, read

X = np.random.default_rng(0).normal(size=(100, 4))


def test_uneven_parts_follow_in_natural_order_and_markers_are_skipped(allowed, attach):
    (allowed / "part-11").mkdir()
    files.npy(allowed / "part-1.npy", X[:7])
    files.zarr_array(allowed / "part-2.zarr", X[7:50])
    files.npy(allowed / "part-3.npy", X[:0])
    files.hdf5(allowed / "part-10.h5", X[50:51])
    files.npy(allowed / "part-11/0.npy", X[51:])
    for name in ("_SUCCESS", ".DS_Store", "part-1.npy.crc"):
        (allowed / name).write_text("not a part")
    source = attach(f"{allowed}/")
    np.testing.assert_array_equal(read(source), X)
    np.testing.assert_array_equal(read(source, range(6, 52)), X[6:52])
    assert source.locate(7) == f"row 1 of {allowed}/part-2.zarr"
    assert source.locate(99) == f"row 49 of {allowed}/part-11/0.npy"
    with pytest.raises(InputError, match="among 100"):
        read(source, range(101))


def test_sparse_parts_share_one_run_of_row_starts(allowed, attach):
    positive = X * (X > 0)
    WRITERS["csr"](allowed / "a", positive[:30])
    WRITERS["csc"](allowed / "b", positive[30:])
    source = attach(allowed)
    np.testing.assert_array_equal(source.row_starts(), sparse.csr_array(positive).indptr)
    np.testing.assert_array_equal(read(source), positive)


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda p: files.npy(p, X[:, :3]), "'a' has 4 columns, and 'b' has 3 columns"),
        (lambda p: files.npy(p, X.astype("f4")), "'b' is read as float32"),
        (lambda p: WRITERS["csr"](p, X), "'a' is dense, and 'b' is sparse"),
        (lambda p: files.npy(p, X), "'b' has no column names"),
        (
            lambda p: parquet.write_table(files.table(X).select([0, 2, 1, 3]), p),
            "'a' calls column 2 'x1', and 'b' calls column 2 'x2'",
        ),
        (lambda p: p.write_text("notes"), "data/b: only .npy"),
        (lambda p: p.symlink_to("lost"), "'b' is a link to nothing"),
        (lambda p: p.symlink_to("."), "'b' is a link to a folder that contains it"),
        (lambda p: p.with_name("_delta_log").mkdir(), "earlier versions"),
    ],
)
def test_a_part_that_does_not_belong_is_named(write, message, allowed, attach):
    WRITERS["parquet"](allowed / "a", X)
    write(allowed / "b")
    with pytest.raises(InputError, match=message):
        attach(allowed)


def test_the_other_parts_are_still_read_when_one_has_gone_or_one_is_added(allowed, attach):
    files.npy(allowed / "b", X[:60])
    files.npy(allowed / "c", X[60:])
    source = attach(allowed)
    (allowed / "c").unlink()
    files.npy(allowed / "a", X)
    np.testing.assert_array_equal(read(source, range(60)), X[:60])
    with pytest.raises(SourceChangedError, match="data/c has gone"):
        read(source, range(59, 61))


@pytest.mark.parametrize("new", [2 * X, X[:3]], ids=["rewritten", "cut short"])
def test_no_row_is_handed_over_from_a_file_that_changes_while_it_is_read(
    new, allowed, attach, monkeypatch
):
    monkeypatch.setattr(dense_rows, "PIECE_BYTES", 320)
    monkeypatch.setattr(row_spans, "BLOCK_BYTES", 320)
    files.npy(allowed / "m", X)
    reading = attach(allowed / "m").blocks(range(100))
    np.testing.assert_array_equal(next(reading), X[:10])
    files.npy(allowed / "m", new)
    files.touch(allowed / "m")
    with pytest.raises(SourceChangedError, match="data/m has changed"):
        next(reading)
