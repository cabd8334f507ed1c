"""The master's event loop hears heartbeats and answers probes, so long work must stay off it."""

import re

import numpy as np

import csec


def test_large_arrays_and_the_disk_are_left_to_threads(rig, rng):
    rig.start_master(module="tests.safety.profiled_master")
    rig.add_workers(2)
    client, X = rig.client(), rng.standard_normal((40_000, 2))
    long, short = rng.standard_normal((40_000, 64)), rng.standard_normal((2, 64))  # 20 MB
    for transpose in ("shared", "copy"):
        A = client.upload(X, threshold=2, transpose=transpose)
        np.testing.assert_allclose(A @ short, X @ short, atol=1e-9)
        np.testing.assert_allclose(A.T @ long, X.T @ long, atol=1e-9)
    client.submit(csec.LinearRegression(A, long[:, 0])).result(60)

    log = rig.master.log()
    assert re.findall(r"(\S+) ran on the loop", log) == []
    on_threads = set(re.findall(r"(\S+) ran on a thread", log))
    assert {"decode", "discrepancy", "restore", "weights", "fsync"} <= on_threads
