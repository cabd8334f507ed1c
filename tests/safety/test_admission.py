"""Places, memory and room are each promised once."""

import pytest
from scipy import sparse

import csec
from benchmarks.proxy import Proxy
from benchmarks.rig import Rig
from tests.safety.helpers import SWAP, StallingRows, endless, in_background, stored_ids
from tests.support import eventually, metric


@pytest.fixture(scope="module")
def rig():
    with Rig() as rig:
        rig.start_master(module="tests.safety.hasty_master")
        rig.add_workers(2, "--memory", "20MB")
        yield rig


@pytest.fixture
def client(rig):
    yield (client := rig.client())
    client.uncordon("w1")
    for job in client.jobs():
        job.cancel()
        client.delete_job(job.id)
    for matrix in client.matrices():
        client.delete(matrix)


def job_states(jobs):
    return [job.status().state for job in jobs]


def test_jobs_that_waited_for_workers_do_not_all_start_when_those_return(client):
    both = client.upload(SWAP, threshold=2)
    client.cordon("w1")
    jobs = [client.submit(endless(both)) for _ in range(5)]
    eventually(lambda: job_states(jobs) == ["waiting"] * 2 + ["queued"] * 3)
    client.uncordon("w1")
    eventually(lambda: all(job.status().iteration for job in jobs[:2]))
    assert job_states(jobs) == ["running"] * 2 + ["queued"] * 3


def test_jobs_that_wait_for_workers_make_way_for_one_that_can_run(client):
    both, either = client.upload(SWAP, threshold=2), client.upload(SWAP, threshold=1)
    client.cordon("w1")
    jobs = [client.submit(csec.Solve(both, [1, 2])) for _ in range(2)]
    assert client.submit(csec.Solve(either, [1, 2])).result(60).converged
    client.uncordon("w1")
    assert all(job.result(60).converged for job in jobs)


def test_a_job_that_can_never_fit_is_refused_and_one_that_must_wait_is_queued(client):
    A = client.upload(sparse.kron(sparse.eye_array(10_000), SWAP))
    with pytest.raises(csec.LimitError, match="of the master's memory"):
        client.submit(csec.Eigs(A, k=10_000))

    def fits(k):
        try:
            client.submit(csec.Eigs(A, k=k)).cancel()
        except csec.LimitError:
            return False
        return True

    k = next(k for k in (64, 48, 36, 27, 20, 15, 11, 8, 6, 4, 3, 2, 1) if fits(k))
    client.cordon("w1")
    client.cordon("w2")
    try:
        first, second = (client.submit(csec.Eigs(A, k=k)) for _ in range(2))
        eventually(lambda: first.status().state == "waiting")
        assert second.status().state == "queued"
        assert "memory" in second.status().reason
        first.cancel()
        eventually(lambda: second.status().state == "waiting")
    finally:
        client.uncordon("w2")


def test_only_an_ended_job_can_be_deleted_and_its_files_go(rig, client):
    job = client.submit(endless(client.upload(SWAP)))
    with pytest.raises(csec.ConflictError, match="cancel it"):
        client.delete_job(job.id)
    job.cancel()
    client.delete_job(job.id)
    assert job.id not in stored_ids(rig, "jobs")
    with pytest.raises(csec.NotFoundError):
        client.job(job.id)


def test_an_upload_keeps_its_room_until_its_client_is_gone_for_good(rig, client):
    source, received = StallingRows(), metric(rig.http, "csec_moved_bytes_total", kind="upload")
    with Proxy(rig.address) as link:
        distant = csec.Client(link.address)
        in_background(distant.upload, source, threshold=1)  # 12 of each worker's 20 MB
        eventually(lambda: metric(rig.http, "csec_moved_bytes_total", kind="upload") > received)
        with pytest.raises(csec.LimitError, match="does not fit"):
            client.upload(source.values, threshold=1)
    try:
        eventually(lambda: not stored_ids(rig))
        assert client.upload(source.values, threshold=1).info().shards_ready == 2
    finally:
        distant.close()
        source.go_on.set()


def test_a_worker_that_cannot_be_given_work_is_not_counted_on(client):
    client.cordon("w1")
    with pytest.raises(csec.InputError, match="above the 1 worker"):
        client.upload(SWAP, threshold=2)
