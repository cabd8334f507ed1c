"""Products on real, undisturbed processes, against NumPy."""

from concurrent.futures import ThreadPoolExecutor

import h5py
import numpy as np
import pandas as pd
import pytest
import zarr
from scipy import sparse
from scipy.sparse import linalg

import csec
from csec.schedule import POLICIES
from tests.support import assert_product


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def draw(rng, shape, dtype=np.float64):
    values = rng.standard_normal(shape)
    if np.dtype(dtype).kind == "c":
        values = values + 1j * rng.standard_normal(shape)
    return values.astype(dtype)


@pytest.mark.parametrize("transpose", ["copy", "shared"])
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (2, 5), (9, 1), (100, 37), (37, 100)])
def test_every_policy_gives_both_products_of_any_shape(client, rng, shape, transpose):
    X = draw(rng, shape)
    stored = client.upload(X, threshold=3, transpose=transpose)
    for policy in POLICIES:
        for stragglers in (0, 1, 7):
            A = stored.with_schedule(policy=policy, stragglers=stragglers)
            assert_product(A, X, draw(rng, shape[1]))
            assert_product(A.T, X.T, draw(rng, (shape[0], 3)))


@pytest.mark.parametrize("threshold", [1, 2, 5])
@pytest.mark.parametrize("transpose", ["copy", "shared"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex64, np.complex128])
@pytest.mark.parametrize("form", [np.asarray, sparse.coo_matrix])
def test_every_type_keeps_its_precision(client, rng, form, dtype, transpose, threshold):
    X = draw(rng, (61, 43), dtype) * (rng.random((61, 43)) < 0.3)
    A = client.upload(form(X), threshold=threshold, transpose=transpose)
    assert (A.dtype, A.shape, A.info().sparse) == (dtype, X.shape, form is not np.asarray)
    tolerance = 1e-4 if np.finfo(dtype).bits == 32 else 1e-11
    for operand_type in (dtype, np.complex128):
        w, z = draw(rng, 43, operand_type), draw(rng, (61, 2), operand_type)
        for got, want in ((A @ w, X @ w), (A.T @ z, X.T @ z), (A.H @ z, X.conj().T @ z)):
            assert got.dtype == want.dtype
            assert np.linalg.norm(got - want) <= tolerance * np.linalg.norm(want)


@pytest.mark.parametrize("transpose", ["copy", "shared"])
def test_small_rows_and_columns_keep_their_digits_beside_large_ones(client, rng, transpose):
    X = draw(rng, (200, 50)) * 10.0 ** rng.uniform(-8, 8, (200, 1))
    X[17] = 0
    assert_product(client.upload(X, threshold=4), X, draw(rng, 50))
    assert_product(client.upload(X.T, threshold=4, transpose=transpose).T, X, draw(rng, 50))


@pytest.mark.parametrize(("matrix", "operand"), [(1e300, 1e-300), (1e-300, 1e300), (1, 1e306)])
def test_sizes_near_the_ends_of_the_range_do_not_overflow(client, rng, matrix, operand):
    X = draw(rng, (30, 4)) * matrix
    A = client.upload(X, threshold=4, transpose="shared")
    assert_product(A, X, draw(rng, 4) * operand)
    assert_product(A.T, X.T, draw(rng, 30) * operand / 10)


@pytest.mark.parametrize(("dtype", "big"), [(np.float32, 1e20), (np.float64, 1e160)])
@pytest.mark.parametrize("transpose", ["copy", "shared"])
def test_scales_whose_product_overflows_leave_a_finite_result_finite(client, dtype, big, transpose):
    X = np.diag([big, 1]).astype(dtype)
    A = client.upload(X, threshold=1, transpose=transpose)
    for w in np.array([[1, big], [0, big], [1 / big, 0]], dtype):
        np.testing.assert_allclose(A @ w, X @ w, rtol=1e-4)
        np.testing.assert_allclose(A.T @ w, X.T @ w, rtol=1e-4)


@pytest.mark.parametrize("transpose", ["copy", "shared"])
def test_vectors_over_four_mebibytes_travel_both_ways(client, rng, transpose):
    X = draw(rng, (600_001, 2))
    A = client.upload(X, threshold=2, transpose=transpose)
    assert_product(A, X, draw(rng, 2))
    assert_product(A.T, X.T, draw(rng, 600_001))
    client.delete(A.name)


def test_a_sparse_matrix_too_large_to_be_dense_stays_sparse(client, rng):
    X = sparse.random_array((300_000, 300_000), density=4e-6, rng=rng, format="csr")
    A, w = client.upload(X), draw(rng, 300_000)
    assert A.threshold == 1
    assert A.info().stored_bytes < 10e6
    assert_product(A, X, w)
    assert_product(A.T, X.T, w)
    client.delete(A.name)


def test_the_default_threshold_is_half_the_workers(client):
    assert client.upload(np.eye(4)).threshold == 3


def test_auto_copies_a_wide_matrix_and_shares_a_tall_one(client):
    assert client.upload(np.ones((4, 5000))).info().transpose == "copy"
    assert client.upload(np.ones((5000, 4))).info().transpose == "shared"


def test_anything_with_rows_can_be_uploaded(client, rng, tmp_path):
    X = rng.integers(-9, 9, (50, 6))
    np.save(tmp_path / "x.npy", X)
    with h5py.File(tmp_path / "x.h5", "w") as file:
        sources = [
            X,
            X.tolist(),
            np.asfortranarray(X.astype(">f8")),
            np.repeat(X, 2, axis=1)[:, ::2],
            sparse.csc_array(X),
            tmp_path / "x.npy",
            np.load(tmp_path / "x.npy", mmap_mode="r"),
            file.create_dataset("x", data=X, chunks=(7, 6)),
            zarr.array(X, chunks=(7, 3)),
            pd.DataFrame(X, columns=list("abcdef")),
        ]
        for source in sources:
            A = client.upload(source)
            assert A.dtype == np.float64
            assert_product(A, X, np.arange(6))
    assert A.labels() == tuple("abcdef")


def test_scipys_solvers_agree_with_the_same_calls_on_the_array(client, rng):
    tall, b = draw(rng, (80, 30)), draw(rng, 30)
    definite = tall.T @ tall
    general = definite + draw(rng, (30, 30))
    calls = [
        (definite, lambda A: linalg.cg(A, b, rtol=1e-11)[0]),
        (general, lambda A: linalg.gmres(A, b, rtol=1e-11)[0]),
        (tall, lambda A: linalg.lsqr(A, np.arange(80.0), atol=1e-12, btol=1e-12)[0]),
        (definite, lambda A: linalg.eigsh(A, k=3, v0=b)[0]),
        (tall, lambda A: linalg.svds(A, k=3, v0=b)[1]),
    ]
    for X, call in calls:
        np.testing.assert_allclose(call(client.upload(X)), call(X), rtol=1e-7)


def test_a_matrix_takes_part_in_scipys_operator_algebra(client, rng):
    X, w = draw(rng, (8, 5)), draw(rng, 5)
    A = client.upload(X)
    np.testing.assert_allclose((2 * A.T @ A) @ w, 2 * X.T @ X @ w)
    np.testing.assert_allclose(np.ones(8) @ A, np.ones(8) @ X)
    assert (A @ np.empty((5, 0))).shape == (8, 0)
    assert (A @ w).flags.writeable


def test_several_clients_and_jobs_run_at_once_and_none_starves(calm, client, rng):
    rotation = np.roll(np.eye(50), 1, axis=0)  # no dominant eigenvalue, so these never end
    endless = csec.PowerIteration(client.upload(rotation), max_iterations=10**9)
    jobs = [client.submit(endless) for _ in range(3)]
    X = draw(rng, (300, 40))
    name = client.upload(X).name

    def multiply(seed):
        with calm.client() as own:
            for w in draw(np.random.default_rng(seed), (20, 40)):
                assert_product(own.matrix(name), X, w)

    try:
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(multiply, range(4)))
        for job in jobs:
            assert any(status.iteration > 5 for status in job.watch())
    finally:
        assert [job.cancel().state for job in jobs] == ["cancelled"] * 3
    with pytest.raises(csec.JobError, match="cancelled"):
        jobs[0].result()


def test_rows_that_repeat_and_cancel_pass_the_check(client, rng):
    few = 1 + rng.random((16, 6))
    residual = np.linalg.qr(few, mode="complete")[0][:, -1]
    X, z = np.tile(few, (20_000, 1)), np.tile(residual, 20_000)
    product = client.upload(X, threshold=2).T @ z
    assert abs(product).max() < 1e-13 * abs(z).sum()
