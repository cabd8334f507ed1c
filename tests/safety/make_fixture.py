"""Write a data directory in the current format, for every later release to open.

    python -m tests.safety.make_fixture tests/safety/format-2

Run it once for each new format version. Never change the directory of an earlier one.
"""

import shutil
import sys
from pathlib import Path

import numpy as np
from scipy import sparse

import csec
from benchmarks.rig import Rig
from tests.support import eventually

DENSE = np.diag([1, 0.98, 0.5, 0.25, 0.125]) + np.triu(np.ones((5, 5)), 1) / 1000
SPARSE = sparse.csr_array(np.array([[1, 0, 2], [0, 0, 0], [0, 3, 0], [4, 0, 5]], np.float32))
BANDED = np.arange(24.0).reshape(8, 3)
POINTS = np.arange(5.0)
LABELS = ("a", "b", "ü")
WORKERS = ("w1", "w2")


def main(target):
    with Rig() as rig:
        rig.start_master()
        for name in WORKERS:
            rig.add_workers(1, "--data-dir", rig.directory / name, name=name)
        client = rig.client()
        dense = client.upload(DENSE, name="dense", threshold=2, transpose="copy")
        client.upload(SPARSE, name="sparse", threshold=1, transpose="shared", labels=LABELS)
        client.upload(BANDED, name="banded", threshold=1, bands=3, spare=1)
        client.kernel(POINTS, name="kernel", threshold=2)
        client.submit(csec.Solve(dense, np.ones(5))).result()
        slow = dense.with_schedule(policy="cyclic")
        job = client.submit(csec.PowerIteration(slow, tol=1e-4, start=[0, 1, 1, 1, 1]))
        eventually(lambda: job.status().iteration)
        rig.master.stop()
        assert (rig.data_dir / "jobs" / job.id / "checkpoint").exists()
        for name in ("master", *WORKERS):
            ignored = shutil.ignore_patterns("lock", "reserve")
            shutil.copytree(rig.directory / name, target / name, ignore=ignored)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
