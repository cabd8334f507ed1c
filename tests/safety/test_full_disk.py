"""A full disk fails the request that met it, and nothing else."""

import resource
import shutil
from contextlib import contextmanager

import numpy as np
import pytest
from scipy import sparse

import csec
from benchmarks.rig import Rig
from master_service.storage.catalog import Catalog
from tests.safety.helpers import SWAP, placed, stored_ids
from tests.support import assert_product, eventually

pytestmark = pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux's prlimit")

TALL = np.random.default_rng(0).standard_normal((50_000, 2))
ROOM = 100_000  # for the catalog and the log, but not for a column of TALL


@pytest.fixture(scope="module")
def rig():
    with Rig() as rig:
        rig.start_master()
        (rig.worker,) = rig.add_workers(1, "--data-dir", rig.directory / "worker")
        rig.client().upload(TALL, name="tall")
        yield rig


@pytest.fixture
def client(rig):
    return rig.client()


@contextmanager
def full_disk(process, room=ROOM):
    """Make a process's writes fail beyond `room` bytes of any file."""
    usual = resource.prlimit(process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (room, usual[1]))
    try:
        yield
    finally:
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, usual)


@pytest.mark.parametrize(
    ("local", "room", "message"),
    [(np.ones((4000, 500)), ROOM, "cannot store the matrix"), (SWAP, 4096, "catalog")],
    ids=["entries", "catalog"],
)
def test_an_upload_fails_alone_and_leaves_nothing(rig, client, local, room, message):
    known = stored_ids(rig)
    with full_disk(rig.master, room):
        with pytest.raises(csec.StorageError, match=message):
            client.upload(local, name="new")
        assert stored_ids(rig) == known
        assert_product(client.matrix("tall"), TALL, np.ones(2))
    client.delete(client.upload(local, name="new").name)


@pytest.mark.parametrize(
    ("fit", "room", "message"),
    [({"y": TALL[:, 0]}, ROOM, "cannot store the job"), ({"target": 0}, 4096, "catalog")],
    ids=["spec", "catalog"],
)
def test_a_submission_fails_alone_and_leaves_nothing(rig, client, fit, room, message):
    spec, known = csec.LinearRegression(client.matrix("tall"), **fit), stored_ids(rig, "jobs")
    with full_disk(rig.master, room), pytest.raises(csec.StorageError, match=message):
        client.submit(spec)
    assert stored_ids(rig, "jobs") == {job.id for job in client.jobs()} == known
    assert client.submit(spec).result().converged


def test_a_job_whose_result_cannot_be_stored_fails_and_says_why(rig, client):
    with full_disk(rig.master):
        job = client.submit(csec.SVD(client.matrix("tall"), k=1))
        with pytest.raises(csec.JobError, match="cannot store the result"):
            job.result()
    assert not any((rig.data_dir / "jobs" / job.id).iterdir())


def test_a_job_goes_on_without_its_checkpoints(rig, client):
    stored = client.upload(sparse.kron(sparse.eye_array(10_000), SWAP))  # it never converges
    with full_disk(rig.master):
        job = client.submit(csec.PowerIteration(stored, max_iterations=10**9))
        rig.master.logged("goes on without a checkpoint")
        reached = job.status().iteration
        eventually(lambda: job.status().iteration > reached)
    assert job.cancel().state == "cancelled"


def test_a_worker_with_a_full_disk_keeps_its_shard_in_memory(rig, client):
    with full_disk(rig.worker):
        stored = client.upload(TALL)
    placed(stored, 1)
    assert_product(stored, TALL, np.ones(2))
    assert "in memory only" in rig.worker.log()
    assert not any((rig.directory / "worker").glob("*.partial"))


def test_the_catalog_gives_up_its_reserve_so_that_a_matrix_can_be_deleted(rig, tmp_path):
    catalog = Catalog(shutil.copy(rig.data_dir / "catalog.db", tmp_path / "catalog.db"))
    reserve, change = tmp_path / "reserve", catalog._change

    def change_if_there_is_room(*arguments):
        if reserve.exists():
            raise csec.StorageError("database or disk is full")
        change(*arguments)

    catalog._change = change_if_there_is_room
    (first, _), *rest = catalog.matrices()
    catalog.remove_matrix(first.id)
    assert catalog.matrices() == rest
    assert reserve.stat().st_size
    catalog.close()
