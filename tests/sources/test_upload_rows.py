"""What `upload` is given, as blocks."""

import dask.array as da
import numpy as np
import pytest
from scipy import sparse

from csec import InputError
from csec.client import dask_rows, upload_rows
from csec.client.upload_rows import UploadRows
from csec.formats import Dataset

X = np.random.default_rng(0).normal(size=(300, 6))


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(upload_rows, "BLOCK_BYTES", 1000)
    monkeypatch.setattr(dask_rows, "_GROUP_BYTES", 7000)


class LazySparse:
    def __init__(self, A):
        self.shape, self.dtype, self.nnz, self.indptr = A.shape, A.dtype, A.nnz, A.indptr
        self._A = A

    def __getitem__(self, rows):
        return self._A[rows]


@pytest.mark.parametrize(
    "form",
    [
        np.asarray,
        sparse.coo_array,
        lambda X: LazySparse(sparse.csr_array(X)),
        lambda X: da.from_array(X, chunks=(70, 4)),
    ],
)
@pytest.mark.parametrize("first_row", [0, 71, 299, 300])
def test_blocks_resume_from_any_row(form, first_row):
    blocks = [sparse.csr_array(b).toarray() for b in UploadRows(form(X)).blocks(first_row)]
    np.testing.assert_array_equal(np.vstack([X[:0], *blocks]), X[first_row:])


def test_row_starts_count_a_repeated_entry_once_and_leave_the_callers_matrix_alone():
    A = sparse.csr_array((np.int8([100, 101, 4]), [1, 1, 0], [0, 2, 3]))
    rows = UploadRows(Dataset(A, row_labels=("a", "b")))
    assert (list(rows.row_starts()), rows.entries, rows.row_labels) == ([0, 1, 2], 2, ("a", "b"))
    assert list(next(rows.blocks()).data) == [201, 4]
    assert list(A.data) == [100, 101, 4]


def test_a_file_is_read_as_triplets_or_as_a_graph_on_request(tmp_path):
    path = tmp_path / "lines.txt"
    path.write_text("1 2 5\n1 3 7\n")
    rows = UploadRows(path, triplets=True)
    assert (rows.row_labels, rows.labels) == (("1",), ("2", "3"))
    assert next(rows.blocks()).toarray().tolist() == [[5, 7]]
    assert [UploadRows(path, directed=one_way).entries for one_way in (True, False)] == [2, 4]
    with pytest.raises(InputError, match="triplets says how to read a file"):
        UploadRows(X, triplets=True)


@pytest.mark.parametrize(
    ("derive", "spooled"),
    [
        (lambda A: A, False),
        (lambda A: 2 * A + 1, False),
        (lambda A: A - A.mean(axis=0), True),
        (lambda A: A.rechunk((20, 6)) if hasattr(A, "rechunk") else A, True),
        (lambda A: A[A[:, 0] > 0], True),
        (lambda A: A[A[:, 0] > 2], True),
        (lambda A: A[:, A[0] > 0], True),
    ],
    ids=["plain", "scaled", "centred", "rechunked", "filtered", "nearly empty", "some columns"],
)
def test_each_chunk_of_a_dask_array_is_computed_once(derive, spooled, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    calls = []

    def load(block):
        calls.append(block.shape)
        return block

    loaded = da.from_array(X, chunks=(70, 4)).map_blocks(load, meta=np.empty((0, 0)))
    rows = UploadRows(derive(loaded))
    np.testing.assert_allclose(np.vstack(list(rows.blocks())), derive(X), atol=1e-15)
    assert (rows.rows, rows.columns) == derive(X).shape
    assert len(calls) == loaded.npartitions
    assert any(tmp_path.iterdir()) == spooled


def test_a_dask_array_of_sparse_chunks_is_refused():
    chunks = da.from_array(X, chunks=(70, 6)).map_blocks(sparse.csr_matrix)
    with pytest.raises(InputError, match="sparse"):
        list(UploadRows(chunks).blocks())
