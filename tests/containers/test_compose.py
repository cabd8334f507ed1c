"""The real Compose file, driven from outside as a user would."""

import numpy as np
import pytest

import csec
from tests.containers.engine import compose, containers, engine, inspect
from tests.support import eventually

ADDRESS = "127.0.0.1:7600"


def read_token():
    return compose("exec", "-T", "master", "cat", "/etc/csec/client/token")


@pytest.fixture(scope="module", autouse=True)
def cluster():
    try:
        compose("down", "--volumes", "--remove-orphans")  # what an interrupted run left
        compose("up", "--detach", "--wait")
        yield
    finally:
        compose("down", "--volumes", "--remove-orphans")


@pytest.fixture
def client():
    with csec.Client(ADDRESS, token=read_token()) as client:
        client.wait_for_workers(5, timeout=120)
        yield client


def test_a_worker_is_sized_by_its_container(client):
    assert {worker.threads for worker in client.workers()} == {1}
    assert all(1 << 30 < worker.memory_bytes < 2 << 30 for worker in client.workers())


def test_containers_are_healthy_and_not_root(client):
    for container in (containers("master")[0], containers("worker")[0]):
        assert inspect(container)["State"]["Health"]["Status"] == "healthy"
        assert engine("exec", container, "id", "-u") == "10001"


def test_a_worker_has_no_token_that_a_client_could_use(client):
    worker = containers("worker")[0]
    assert engine("exec", worker, "find", "/etc/csec", "-type", "f") == "/etc/csec/worker/token"
    for token in (None, engine("exec", worker, "cat", "/etc/csec/worker/token")):
        with pytest.raises(csec.Error, match="clients' token"):
            csec.Client(ADDRESS, token=token)


def test_a_job_outlives_workers_and_the_master(client):
    # Two eigenvalues so close that the job takes some 5,000 steps.
    basis, _ = np.linalg.qr(np.random.default_rng(0).standard_normal((200, 200)))
    spectrum = np.append(np.linspace(0, 0.997, 199), 1)
    A = client.upload(basis * spectrum @ basis.T, threshold=4)
    job = client.submit(csec.PowerIteration(A, tol=1e-10, max_iterations=100_000))

    eventually(lambda: job.status().progress.seconds > 2.5)  # past its first checkpoint
    engine("kill", containers("worker")[0])
    reached = job.status().iteration
    eventually(lambda: job.status().iteration > reached + 20)  # four are enough

    # With three it waits, so it cannot finish early however slow the engine is.
    stopped = containers("worker")[0]
    engine("stop", stopped)
    assert inspect(stopped)["State"]["ExitCode"] == 0, "SIGTERM did not reach the worker"
    eventually(lambda: job.status().state == "waiting")

    token = read_token()
    compose("restart", "master")
    assert read_token() == token
    eventually(lambda: job.status().state == "waiting")
    assert job.status().iteration > 0, "the job started over"

    compose("up", "--detach", "--no-recreate", "--scale", "slow-worker=3", "slow-worker")
    result = job.result(timeout=300)
    assert len(containers("slow-worker")) == 3
    assert result.converged
    assert result.eigenvalue == pytest.approx(1, abs=1e-9)
    assert abs(result.eigenvector @ basis[:, -1]) == pytest.approx(1, abs=1e-9)
