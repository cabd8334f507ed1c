"""deploy/slurm/, used as docs/slurm.md says, with smaller allocations."""

import json
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

import csec
from tests.support import eventually, states

SCRIPTS = Path(__file__).parents[2] / "deploy/slurm"
CLUSTER_FILE = "csec-cluster.json"


def run(*command):
    return subprocess.check_output(list(map(str, command)), text=True).strip()


def submit(*arguments):
    return run("sbatch", "--parsable", *arguments)


def occupy(cpus):
    """Submit someone else's urgent job."""
    return submit("-p", "urgent", "-c", cpus, "--mem=1M", "-o", "/dev/null", "--wrap=sleep 600")


def state(job):
    return run("squeue", "--noheader", "--states=all", "--format=%T", "--jobs", job)


def slow_to_converge(size=400):
    """Return a matrix whose largest eigenvalues are 1 and 0.98, and the first one's vector."""
    basis = np.linalg.qr(np.random.default_rng(0).standard_normal((size, size)))[0]
    return (basis * np.r_[1, np.linspace(0.98, 0, size - 1)]) @ basis.T, basis[:, 0]


@pytest.mark.timeout(600)
def test_a_job_outlives_the_preemption_of_workers_and_then_of_the_master(slurm):
    def advances():
        before = job.status().iteration
        eventually(lambda: job.status().iteration > before + 5)

    # The workers come first, and fill the node but for the master's two CPUs. They are throttled,
    # so that the job cannot end until they are replaced.
    workers = ("--array=1-4", "--cpus-per-task=1", "--mem=1G", SCRIPTS / "workers.sbatch")
    array = submit(*workers, "--throttle", 2)
    master = submit("--partition=ordinary", SCRIPTS / "master.sbatch")
    matrix, eigenvector = slow_to_converge()
    np.save("matrix.npy", matrix)
    run(
        *("csec", "upload", "matrix.npy", "--name", "A", "--threshold", 2),
        *("--cluster-file", CLUSTER_FILE, "--wait", 120, "--min-workers", 4),
    )
    client = csec.Client(cluster_file=CLUSTER_FILE)
    names = {f"{array}_{task}" for task in range(1, 5)}
    assert set(states(client)) == names
    for worker in client.workers():
        assert worker.threads == 1
        assert 1 << 29 < worker.memory_bytes < 1 << 30
    job = client.submit(csec.PowerIteration(client.matrix("A")))
    advances()

    urgent = occupy(2)
    eventually(lambda: state(urgent) == "RUNNING")
    preempted = names - set(states(client))
    assert len(preempted) == 2
    for name in preempted:
        assert state(name) == "PENDING"
        assert re.search("PREEMPTION.*leaving", Path(f"csec-worker-{name}.log").read_text(), re.S)
    advances()
    run("scancel", urgent)
    eventually(lambda: client.matrix("A").info().shards_ready == 4, timeout=120)
    assert set(states(client)) == names

    assert not job.status().ended
    urgent = occupy(6)
    eventually(lambda: state(urgent) == "RUNNING")
    assert state(master) == "PENDING"
    assert json.loads(Path(CLUSTER_FILE).read_text())["address"] == ""
    run("scancel", urgent, array)
    # With no workers, any iteration that the requeued master shows is its checkpoint's.
    assert next(s for s in job.watch() if s.state == "waiting").iteration > 0

    array = submit(*workers)
    result = job.result(timeout=240)
    assert client.address == json.loads(Path(CLUSTER_FILE).read_text())["address"]
    assert result.converged
    assert result.eigenvalue == pytest.approx(1, abs=1e-12)
    np.testing.assert_allclose(abs(result.eigenvector), abs(eigenvector), atol=1e-7)
    client.close()

    run("scancel", array, master)
    eventually(lambda: not run("squeue", "--noheader"))
    log = Path(f"csec-master-{master}.log").read_text()
    assert log.count("listening on") == log.count("stopping") == 2
    assert "failed its check" not in log
    assert "Traceback" not in "".join(path.read_text() for path in Path().glob("csec-*.log"))
