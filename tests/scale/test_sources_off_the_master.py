"""An attached folder and a kernel, of which the master reads and stores next to nothing."""

from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
from sklearn.gaussian_process.kernels import Matern

import csec
from tests.support import assert_product, eventually, metric


def bytes_read(process):
    """Linux's count of what a process has read from files, whether they were cached or not."""
    return int(Path(f"/proc/{process.pid}/io").read_text().partition("rchar:")[2].split()[0])


def bytes_in(folder):
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


@pytest.mark.timeout(600)
def test_a_regression_and_a_kernel_solve_leave_the_master_out_through_a_kill(rig):
    rng, folder = np.random.default_rng(0), rig.directory / "parts"
    X, points = rng.standard_normal((60_000, 500)).cumsum(axis=1), rng.random((4000, 3))
    y, b = X @ rng.standard_normal(500) + rng.standard_normal(60_000), np.sin(points.sum(axis=1))
    folder.mkdir()
    for number, part in zip((1, 2, 3, 10), np.split(X, [1001, 30_500, 47_003]), strict=True):
        np.save(folder / f"part-{number}.npy", part)
    master = rig.start_master("--allow-source", folder)
    workers, client = rig.add_workers(6, "--allow-source", folder), rig.client()
    before = {process: bytes_read(process) for process in (master, *workers)}

    A, K = client.attach(folder), client.kernel(points, "matern32")
    # The count sees reading where there is some.
    assert sum(bytes_read(worker) - before[worker] for worker in workers) > X.nbytes
    margins = A.info().margin, K.info().margin
    workers[0].kill()
    fit = client.submit(csec.LinearRegression(A, y)).result()
    solved = client.submit(csec.Solve(K, b, shift=0.01)).result()

    with_ones, local = np.c_[X, np.ones(len(X))], Matern(nu=1.5)(points)
    assert (fit.converged, solved.converged) == (True, True)
    assert error(fit.predict(A), with_ones @ scipy.linalg.lstsq(with_ones, y)[0]) < 1e-9
    assert error(solved.solution, scipy.linalg.solve(local + 0.01 * np.eye(4000), b)) < 1e-7

    eventually(lambda: (A.info().margin, K.info().margin) == margins)  # the repair counts too
    assert_product(A.T, X.T, y)
    assert metric(rig.http, "csec_source_read_bytes_total") == 0
    assert metric(rig.http, "csec_moved_bytes_total", kind="shard") == 0
    assert bytes_read(master) - before[master] < X.nbytes / 4
    assert bytes_in(rig.data_dir) < X.nbytes / 4
