"""Attached files and kernels on real workers. These tests share one cluster."""

import os

import numpy as np
import pytest
from scipy import sparse
from sklearn.gaussian_process.kernels import RBF, Matern

import csec
from benchmarks.rig import Rig
from tests.safety.helpers import spoil
from tests.support import assert_product, eventually, metric


@pytest.fixture(scope="module")
def rig():
    with Rig() as rig:
        rig.allowed = rig.directory / "allowed"
        rig.allowed.mkdir()
        rig.flags = ("--allow-source", rig.allowed)
        rig.start_master(*rig.flags)
        rig.workers = rig.add_workers(3, *rig.flags, module="benchmarks.fallible_worker")
        yield rig


@pytest.fixture
def client(rig):
    yield (client := rig.client())
    for matrix in client.matrices():
        client.delete(matrix)


@pytest.fixture
def rng():
    return np.random.default_rng(5)


def save_parts(folder, X, cuts):
    folder.mkdir()
    for number, part in zip((1, 2, 10), np.split(X, cuts), strict=True):
        np.save(folder / f"part-{number}.npy", part)
    return folder


def moved(rig):
    """What the master has read of matrices, and sent of shards."""
    shards = metric(rig.http, "csec_moved_bytes_total", kind="shard")
    return metric(rig.http, "csec_source_read_bytes_total"), shards


@pytest.mark.parametrize("transpose", ["copy", "shared"])
def test_workers_read_a_folder_and_the_master_reads_none_of_it(rig, client, rng, transpose):
    X, before = rng.standard_normal((501, 40)), moved(rig)
    folder = save_parts(rig.allowed / transpose, X, [7, 300])
    A = client.attach(folder, threshold=2, bands=3, spare=0, transpose=transpose)
    assert_product(A, X, rng.random(40))
    assert_product(A.T, X.T, rng.random(501))
    y = rng.standard_normal(501)
    fit = client.submit(csec.LinearRegression(A, y, intercept=False)).result()
    np.testing.assert_allclose(fit.coefficients, np.linalg.lstsq(X, y)[0], rtol=1e-9)
    A.recode(threshold=1)
    assert_product(A.T, X.T, rng.random(501))
    assert moved(rig) == before
    assert (A.info().source, A.info().matrix_bytes) == (str(folder), X.nbytes)
    client.delete(A)
    assert len(list(folder.iterdir())) == 3


def test_a_sparse_file_is_attached_in_bands(rig, client, rng):
    X = sparse.random_array((400, 300), density=0.05, rng=rng, format="csr")
    sparse.save_npz(rig.allowed / "graph.npz", X)
    A = client.attach(rig.allowed / "graph.npz", bands=4)
    assert_product(A, X, rng.random(300))
    assert_product(A.T, X.T, rng.random(400))


@pytest.mark.parametrize("kind", ["rbf", "matern32"])
def test_a_kernel_and_a_shifted_solve_give_a_gaussian_processs_mean(rig, client, rng, kind):
    points, new, y, before = rng.random((80, 3)), rng.random((9, 3)), rng.random(80), moved(rig)
    scale = [0.5, 1, 2]
    k = RBF(scale) if kind == "rbf" else Matern(scale, nu=1.5)
    K = client.kernel(points, kind, length_scale=scale)
    weights = client.submit(csec.Solve(K, y, shift=0.1)).result().solution
    mean = client.kernel(new, kind, length_scale=scale, against=points) @ weights
    np.testing.assert_allclose(
        mean, k(new, points) @ np.linalg.solve(k(points) + np.eye(80) / 10, y)
    )
    assert moved(rig) == before


def test_a_missing_value_is_reported_with_its_place_and_leaves_nothing(rig, client):
    X = np.ones((30, 4))
    X[12, 3] = np.nan
    with pytest.raises(csec.InputError, match=r"row 12, column 3 .* is nan, in .*part-2\.npy"):
        client.attach(save_parts(rig.allowed / "holes", X, [10, 20]))
    assert not any((rig.data_dir / "matrices").iterdir())


def test_a_file_outside_the_allowed_place_is_refused_however_it_is_named(rig, client):
    np.save(secret := rig.directory / "secret.npy", np.eye(2))
    (rig.allowed / "link.npy").symlink_to(secret)
    for path in (secret, rig.allowed / ".." / secret.name, rig.allowed / "link.npy"):
        with pytest.raises(csec.InputError, match="--allow-source"):
            client.attach(path)


@pytest.mark.redoes
@pytest.mark.parametrize("in_secret", [False, True], ids=["openly", "with its old time"])
def test_a_changed_source_is_named_and_never_becomes_a_shard(rig, client, rng, in_secret):
    X, path = rng.standard_normal((50, 5)), rig.allowed / f"changing-{in_secret}.npy"
    np.save(path, X)
    A, was = client.attach(path, threshold=1).with_schedule(policy="cyclic"), path.stat()
    np.save(path, 2 * X)
    os.utime(path, ns=(was.st_atime_ns, was.st_mtime_ns + (not in_secret) * 10**9))
    assert_product(A, X, rng.random(5))
    with pytest.raises(csec.StorageError, match=rf"{path.name}.* changed"):
        A.recode(threshold=2)

    client.uncordon(rig.workers[0].name)  # forgives its earlier answers
    spoil(rig.workers[0])
    with pytest.raises(csec.StorageError, match=rf"cannot be redone.*{path.name}"):
        A @ rng.random(5)
    rig.workers[0].logged(rf"could not fetch a shard: .*{path.name}")
    eventually(lambda: A.info().shards_ready == 2 and path.name in A.info().problem)
    assert_product(A, X, rng.random(5))


def test_sources_outlive_the_master_and_every_worker_and_reach_those_that_cannot_read(
    rig, client, rng
):
    X, points = rng.standard_normal((60, 6)), rng.random((30, 2))
    np.save(rig.allowed / "kept.npy", X)
    A, K = client.attach(rig.allowed / "kept.npy", threshold=1), client.kernel(points, threshold=1)
    for process in (rig.master, *rig.workers):
        process.kill()
    rig.start_master(*rig.flags)
    rig.add_workers(1)  # with no --allow-source
    assert_product(A, X, rng.random(6))
    assert_product(K, RBF()(points), rng.random(30))
    assert moved(rig) == (X.nbytes, X.nbytes)
    assert_product(client.attach(rig.allowed / "kept.npy", threshold=1), X, rng.random(6))
