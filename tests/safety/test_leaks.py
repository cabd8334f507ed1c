"""Each array has an owner that frees it, with no help from the garbage collector."""

import os
import re
import signal

import numpy as np
import pytest

import csec
from benchmarks.rig import Rig
from tests.support import eventually

MIB = 1 << 20


@pytest.fixture(scope="module")
def rig():
    with Rig() as rig:
        rig.start_master(module="tests.safety.uncollected")
        (rig.worker,) = rig.add_workers(1, name="only", module="tests.safety.uncollected")
        yield rig


def held(process):
    def reports():
        return re.findall(r"arrays hold (\d+) bytes", process.log())

    before = len(reports())
    os.kill(process.pid, signal.SIGUSR1)
    return int(eventually(lambda: reports()[before:])[0])


def assert_all_freed(rig, *levels):
    for process, level in zip((rig.master, rig.worker), levels, strict=True):
        eventually(lambda process=process, level=level: held(process) < level + MIB)


@pytest.mark.parametrize("transpose", ["copy", "shared"])
def test_products_jobs_and_deleted_matrices_leave_nothing(rig, transpose):
    client, empty = rig.client(), (held(rig.master), held(rig.worker))
    A = client.upload(np.random.default_rng(0).random((300_000, 2)), transpose=transpose)
    stored = held(rig.master), held(rig.worker)
    assert stored[1] > empty[1] + 4 * MIB

    A.T @ (A @ np.ones((2, 4)))
    assert_all_freed(rig, *stored)

    client.cordon("only")
    with pytest.raises(csec.TimedOutError):
        A.with_schedule(timeout=0).T @ np.ones((300_000, 4))
    client.uncordon("only")
    assert_all_freed(rig, *stored)

    client.submit(csec.SVD(A, k=2)).result()
    assert_all_freed(rig, *stored)

    A.recode(threshold=1, bands=2)
    A @ np.ones(2)
    client.delete(A)
    assert_all_freed(rig, *empty)
