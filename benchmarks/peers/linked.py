"""MPI and Dask on hosts in network namespaces, held to the same emulated speed as csec's workers.

Run as a module, this is MPI's launcher, or one of its ranks.
"""

import logging
import os
import signal
import sys
import time
from contextlib import suppress
from multiprocessing.connection import Client, Listener
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from benchmarks.namespaces import MASTER, Network, on_host
from benchmarks.peers import Peer, pause, share_of
from benchmarks.rig import Rig
from csec.common.arrays import Array, Block, size_of

SPEED = 250e6
"""Bytes of matrix a second, for each worker."""

_POLL_SECONDS = 5e-4


def load(path: Path, part: int, parts: int) -> Block:
    if path.suffix == ".npy":
        return share_of(path, part, parts)
    whole = scipy.sparse.load_npz(path)
    return whole[whole.shape[0] * part // parts : whole.shape[0] * (part + 1) // parts]


def paced(block: Block, operand: Array) -> Array:
    due = time.monotonic() + size_of(block) / SPEED
    result = block @ operand
    time.sleep(max(0, due - time.monotonic()))
    return np.asarray(result)


class LinkedDask(Peer):
    """The scheduler is on the master's host, and the client where csec's is."""

    name = "Dask futures"

    def __init__(self, rig: Rig, network: Network, paths: list[Path]) -> None:
        import distributed

        # As in dasks.py, or Dask would move the blocks.
        os.environ["DASK_DISTRIBUTED__SCHEDULER__WORK_STEALING"] = "False"
        os.environ["DASK_DISTRIBUTED__SCHEDULER__ROOTISH_TASKGROUP"] = "0"
        address, count = f"tcp://{network.address(MASTER)}:8786", len(network.workers)
        worker = ("distributed.cli.dask_worker", address, "--nthreads", 1, "--no-nanny")
        commands = dict.fromkeys(network.workers, (*worker, "--local-directory", rig.directory))
        self.pids = []
        for host, command in {MASTER: ("distributed.cli.dask_scheduler",), **commands}.items():
            own = network.address(host)
            place = ("--host", own, "--no-dashboard", "--dashboard-address", f"{own}:0")
            self.pids.append(rig.start("benchmarks.namespaces", host, *command, *place).pid)
        self._client = client = distributed.Client(address, timeout=120, set_as_default=False)
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        client.wait_for_workers(count)
        owners = list(enumerate(client.nthreads()))
        self._blocks = {
            path: [client.submit(load, path, n, count, workers=[owner]) for n, owner in owners]
            for path in paths
        }
        for blocks in self._blocks.values():
            client.gather(client.map(size_of, blocks))  # to wait until they are loaded

    def timed_with(self, path: Path, operand: Array) -> tuple[float, Array]:
        began, blocks = time.perf_counter(), self._blocks[path]
        parts = self._client.map(paced, blocks, [operand] * len(blocks), pure=False)
        result = np.concatenate(self._client.gather(parts))
        return time.perf_counter() - began, result

    def begin_turn(self) -> None:
        pause(self.pids, False)

    def end_turn(self) -> None:
        pause(self.pids, True)


class LinkedMpi(Peer):
    """The root is on the master's host, and times each product there: MPI has no client."""

    name = "MPI"

    def __init__(self, rig: Rig, network: Network, paths: list[Path]) -> None:
        place = str(rig.directory / "mpi.socket")
        with Listener(place) as listener:
            rig.start(__name__, "launcher", ",".join([MASTER, *network.workers]), place, *paths)
            self._connection = listener.accept()
        self.pids, self._paths = self._connection.recv(), paths

    def timed_with(self, path: Path, operand: Array) -> tuple[float, Array]:
        self._connection.send((self._paths.index(path), operand))
        seconds, result = self._connection.recv()
        return seconds, result

    def begin_turn(self) -> None:
        pause(self.pids, False)

    def end_turn(self) -> None:
        pause(self.pids, True)

    def close(self) -> None:
        for pid in self.pids:
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)


def _finish(request: Any) -> None:
    """Wait without spinning, which would starve the ranks that share this core."""
    while not any(request.Test() for _ in range(8)):
        time.sleep(_POLL_SECONDS)


def _be_rank(place: str, *paths: str) -> None:
    from mpi4py import MPI

    world = MPI.COMM_WORLD
    root = world.rank == 0
    blocks = [None if root else load(Path(p), world.rank - 1, world.size - 1) for p in paths]
    heights = [np.array(world.allgather(0 if root else block.shape[0])) for block in blocks]
    pids, header = world.gather(os.getpid()), np.zeros(3, int)
    if root:
        connection = Client(place)
        connection.send(pids)
    while True:
        if root:
            which, operand = connection.recv()
            header[:] = which, len(operand), operand.size // len(operand)
        began = time.perf_counter()
        _finish(world.Ibcast(header))
        which, length, width = header
        if not root:
            operand = np.empty((length, width))
        _finish(world.Ibcast(operand))
        if root:
            result = np.empty((heights[which].sum(), *operand.shape[1:]))
            _finish(world.Igatherv(np.empty(0), (result, heights[which] * width)))
            connection.send((time.perf_counter() - began, result))
        else:
            part = paced(blocks[which], operand)
            _finish(world.Igatherv(part, None))


def _launch(hosts: str, *arguments: str) -> None:
    # Ranks on one machine would otherwise talk through shared memory.
    os.environ |= {"MPIR_CVAR_NOLOCAL": "1", "FI_PROVIDER": "tcp", "FI_TCP_IFACE": "eth0"}
    os.environ["MPIR_CVAR_CH4_NETMOD"] = "ofi"
    command = [str(Path(sys.executable).with_name("mpiexec")), "-launcher", "fork"]
    command += ["-localhost", "127.0.0.1"]
    for host in hosts.split(","):
        command += ["-n", "1", *on_host(host), sys.executable, "-m", __spec__.name, "rank"]
        command += [*arguments, ":"]
    os.execv(command[0], command[:-1])


if __name__ == "__main__":
    {"rank": _be_rank, "launcher": _launch}[sys.argv[1]](*sys.argv[2:])
