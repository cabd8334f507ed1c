"""Dask distributed, on blocks that stay on its workers: one block and one thread for each."""

import logging
import os
from pathlib import Path

import dask.array
import distributed
import numpy as np

from benchmarks.peers import Peer, pause, share_of
from benchmarks.rig import Rig, steady_port
from csec.common.arrays import Array

_LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
_WORKER = ("--nthreads", 1, "--no-nanny", "--memory-limit", 0)


def _align(dask_worker: distributed.Worker) -> None:
    """An array that Dask has sent is not aligned, so NumPy would copy it for each product.

    For the same reason, each block is loaded by its own worker, and not scattered.
    """
    for key, value in list(dask_worker.data.items()):
        if isinstance(value, np.ndarray) and not value.flags.aligned:
            dask_worker.data[key] = value.copy()


class DaskFutures(Peer):
    name = "Dask futures"

    def __init__(self, rig: Rig, path: Path, workers: int, replicas: int = 1) -> None:
        # Stealing lets Dask use a replica. With none, it only moves blocks between workers.
        os.environ["DASK_DISTRIBUTED__SCHEDULER__WORK_STEALING"] = str(replicas > 1)
        # Or it takes repeated products for tasks with no inputs, and moves blocks to them.
        os.environ["DASK_DISTRIBUTED__SCHEDULER__ROOTISH_TASKGROUP"] = "0"
        port = steady_port()
        address = f"tcp://127.0.0.1:{port}"
        started = [rig.start("distributed.cli.dask_scheduler", "--port", port, *_LOOPBACK)]
        own = (*_WORKER, *_LOOPBACK, "--local-directory", rig.directory)
        started += [rig.start("distributed.cli.dask_worker", address, *own) for _ in range(workers)]
        self.pids = [process.pid for process in started]
        self.client = distributed.Client(address, timeout=60, set_as_default=False)
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        self.client.wait_for_workers(workers)
        self.client.amm.stop()  # it would delete the replicas

        self.blocks = []
        addresses = list(self.client.nthreads())
        for part in range(workers):
            owner, *others = (addresses[(part + n) % workers] for n in range(replicas))
            block = self.client.submit(share_of, path, part, workers, workers=[owner])
            for holder in (owner, *others):
                self.client.submit(len, block, workers=[holder], pure=False).result()
            self.blocks.append(block)
        self.client.run(_align)
        self.shape = np.load(path, mmap_mode="r").shape

    def multiply(self, operand: Array) -> Array:
        parts = self.client.map(np.dot, self.blocks, [operand] * len(self.blocks), pure=False)
        return np.concatenate(self.client.gather(parts))

    def begin_turn(self) -> None:
        pause(self.pids, False)

    def end_turn(self) -> None:  # an idle Dask process takes a few percent of a core
        pause(self.pids, True)

    def close(self) -> None:
        pause(self.pids[:1], False)
        self.client.close()


class DaskArray(Peer):
    """The same blocks, on the same workers, as one array."""

    name = "dask.array"

    def __init__(self, futures: DaskFutures) -> None:
        self.pids, self._client = futures.pids, futures.client
        self.begin_turn, self.end_turn = futures.begin_turn, futures.end_turn
        (rows, columns), parts = futures.shape, len(futures.blocks)
        heights = tuple(np.diff([rows * n // parts for n in range(parts + 1)]).tolist())
        graph = {("X", n, 0): block for n, block in enumerate(futures.blocks)}
        self._array = dask.array.Array(graph, "X", (heights, (columns,)), np.float64)

    def multiply(self, operand: Array) -> Array:
        return np.asarray(self._client.compute(self._array @ operand).result())
