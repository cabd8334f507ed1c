"""The release's workers under today's master, alone and beside today's."""

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

from benchmarks.rig import Rig
from tests.release.problems import (
    GRAPH,
    MATRICES,
    SYMMETRIC,
    TALL,
    check_everything,
    check_products,
    check_results,
    jobs,
)
from tests.support import eventually, metric, states


@pytest.fixture(scope="module", params=[4, 2], ids=["released", "mixed"])
def fleet(request, release):
    with Rig() as rig:
        rig.start_master("--allow-source", rig.directory)
        with release.in_use():
            rig.add_workers(request.param)
        rig.add_workers(4 - request.param, "--allow-source", rig.directory)
        yield rig


@pytest.fixture
def client(fleet):
    with fleet.client() as client:
        yield client
        assert metric(fleet.http, "csec_failed_checks_total") == 0
        assert len(states(client)) == 4
        assert "faulty" not in states(client).values()


def check_on_every_worker(stored, local):
    """Theorem 1's policy, with no stragglers allowed for, needs an answer from each holder."""
    assert not stored.info().problem
    check_products(stored, local)
    check_products(stored.with_schedule(policy="heterogeneous", stragglers=0), local)


def test_every_kind_of_matrix_and_job(client):
    check_everything(client)


def test_matrices_in_bands(client):
    stored = {}
    for name in ("tall", "copied", "symmetric", "graph"):
        local, coding = MATRICES[name]
        threshold = 1 if name == "graph" else 2
        stored[name] = client.upload(local, **coding | {"threshold": threshold}, bands=3, spare=1)
        assert stored[name].info().bands == 3
        check_on_every_worker(stored[name], local)
    check_results([client.submit(spec).result(timeout=120) for spec in jobs(stored)])


def test_a_matrix_whose_rows_touch_few_columns(client):
    """Today's workers are sent only the part of an operand that they need."""
    local = sparse.diags_array([1.0, -2.0, 3.0], offsets=[-1, 0, 1], shape=(60_000, 60_000)).tocsr()
    check_on_every_worker(client.upload(local, bands=4, spare=1), local)


def test_long_sums_in_single_precision_are_not_taken_for_faults(client):
    """The release adds them up in another order, which rounds more."""
    local = np.random.default_rng(1).random((24, 200_000), np.float32)
    stored = client.upload(local, threshold=2)
    operand = np.ones(200_000, np.float32)
    np.testing.assert_allclose(stored @ operand, local.sum(axis=1, dtype=float), rtol=1e-3)


def test_attached_files_reach_workers_that_cannot_read_them(fleet, client):
    np.save(fleet.directory / "dense.npy", TALL)
    sparse.save_npz(fleet.directory / "sparse.npz", GRAPH)
    check_on_every_worker(client.attach(fleet.directory / "dense.npy", threshold=2), TALL)
    check_on_every_worker(client.attach(fleet.directory / "sparse.npz", bands=2, spare=2), GRAPH)


def test_kernels_reach_workers_that_cannot_compute_them(client):
    points = TALL[:, :3]
    local = np.exp(-cdist(points, points, "sqeuclidean") / 2)
    check_on_every_worker(client.kernel(points, threshold=2), local)


def test_recoding(client):
    stored = client.upload(SYMMETRIC, threshold=3)
    stored.recode(threshold=2, bands=2, spare=1)
    check_on_every_worker(stored, SYMMETRIC)


def test_workers_are_upgraded_one_at_a_time_and_keep_their_shards(rig, release):
    def start(name):
        return rig.start_worker("--data-dir", rig.directory / name, name=name)

    rig.start_master()
    client = rig.client()
    with release.in_use():
        workers = [start(name) for name in "abc"]
    client.wait_for_workers(3)
    stored = client.upload(TALL, threshold=2)
    sent = metric(rig.http, "csec_moved_bytes_total", kind="shard")
    for worker in workers:
        worker.stop()
        check_products(stored, TALL)
        start(worker.name).logged("joined the master")
        eventually(lambda: stored.info().shards_ready == 3)
    check_on_every_worker(stored, TALL)
    assert metric(rig.http, "csec_moved_bytes_total", kind="shard") == sent > 0
