"""csec, with default settings."""

from pathlib import Path

from benchmarks.peers import Peer
from benchmarks.rig import Rig
from csec.common.arrays import Array
from csec.host import machine


class Csec(Peer):
    name = "csec"

    def __init__(self, rig: Rig, path: Path, workers: int) -> None:
        master = rig.start_master()
        started = rig.add_workers(workers, threads=max(1, machine.available_cpus() // workers))
        self.pids = [process.pid for process in (master, *started)]
        self.matrix = rig.client().upload(path)

    def multiply(self, operand: Array) -> Array:
        return self.matrix @ operand


class CsecPolicy(Peer):
    """The same matrix on the same workers, under another policy."""

    def __init__(self, default: Csec, policy: str) -> None:
        self.name, self.pids = f"csec, {policy}", default.pids
        self._matrix = default.matrix.with_schedule(policy=policy)

    def multiply(self, operand: Array) -> Array:
        return self._matrix @ operand
