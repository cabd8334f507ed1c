"""MPI and threaded NumPy. Both time each product themselves, where its result ends up.

Run as a module, this is one rank, or NumPy's one process.
"""

import os
import signal
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Client, Connection, Listener
from pathlib import Path

import numpy as np

from benchmarks.peers import Peer, pause, share_of
from benchmarks.rig import Rig
from csec.common.arrays import Array
from csec.host import machine


class _Remote(Peer):
    def _start(self, rig: Rig, path: Path, role: str, threads: int) -> None:
        place = str(rig.directory / f"{role}.socket")
        with Listener(place) as listener:
            rig.start(__name__, role, path, place, threads=threads)
            self._connection = listener.accept()
        self.pids = self._connection.recv()

    def timed(self, operand: Array) -> tuple[float, Array]:
        self._connection.send(operand)
        seconds, result = self._connection.recv()
        return seconds, result


class NumPy(_Remote):
    name = "NumPy"

    def __init__(self, rig: Rig, path: Path) -> None:
        self._start(rig, path, "numpy", machine.available_cpus())


class Mpi(_Remote):
    """A rank for each core: with more, ranks that spin while they wait starve those that work."""

    name = "MPI"

    def __init__(self, rig: Rig, path: Path) -> None:
        self._start(rig, path, "launcher", threads=1)

    def begin_turn(self) -> None:
        pause(self.pids, False)

    def end_turn(self) -> None:
        pause(self.pids, True)

    def close(self) -> None:  # the launcher puts ranks outside the rig's process group
        for pid in self.pids:
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)


def _serve(connection: Connection, multiply: Callable[[Array], Array]) -> None:
    while True:
        operand = connection.recv()
        began = time.perf_counter()
        result = multiply(operand)
        connection.send((time.perf_counter() - began, result))


def _be_numpy(path: str, place: str) -> None:
    matrix, connection = share_of(path, 0, 1), Client(place)
    connection.send([os.getpid()])
    _serve(connection, matrix.__matmul__)


def _be_rank(path: str, place: str) -> None:
    from mpi4py import MPI

    world = MPI.COMM_WORLD
    block = share_of(path, world.rank, world.size)
    heights, pids = np.array(world.allgather(len(block))), world.gather(os.getpid())
    width = np.zeros(1, int)

    def multiply(operand: Array | None) -> Array:
        if operand is not None:
            width[0] = operand.size // len(operand)
        world.Bcast(width)
        shape = (block.shape[1],) if width[0] == 1 else (block.shape[1], width[0])
        operand = np.empty(shape) if operand is None else operand
        world.Bcast(operand)
        result = np.empty((heights.sum() if world.rank == 0 else 0, *shape[1:]))
        world.Gatherv(block @ operand, (result, heights * width[0]) if world.rank == 0 else None)
        return result

    while world.rank:
        multiply(None)
    connection = Client(place)
    connection.send(pids)
    _serve(connection, multiply)


def _launch(path: str, place: str) -> None:
    os.environ |= {"FI_PROVIDER": "shm", "UCX_TLS": "self,sm"}  # shared memory, and no network
    launcher = str(Path(sys.executable).with_name("mpiexec"))
    where = ("-launcher", "fork", "-localhost", "127.0.0.1", "-n", str(machine.available_cpus()))
    os.execv(launcher, [launcher, *where, sys.executable, "-m", __spec__.name, "rank", path, place])


if __name__ == "__main__":
    {"numpy": _be_numpy, "rank": _be_rank, "launcher": _launch}[sys.argv[1]](*sys.argv[2:])
