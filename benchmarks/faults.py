"""A cluster of real processes, and the things that can be done to it."""

import itertools
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from random import Random
from typing import NamedTuple

import csec
from benchmarks.proxy import Proxy
from benchmarks.rig import Rig
from csec.client.processes import Process

_OUTAGE_SECONDS = (0.1, 0.3, 1.0, 3.0)  # the last is long enough to be taken for silence


@dataclass(eq=False)
class Machine:
    """A worker, with a link of its own to the master."""

    name: str
    link: Proxy
    flags: tuple[object, ...]
    process: Process


class Cluster:
    """Whatever a fault takes away comes back, while later faults go on."""

    def __init__(self, stack: ExitStack, workers: int, random: Random) -> None:
        self._stack = stack
        self._size = workers
        self._random = random
        self._numbers = itertools.count(1)
        self._out: set[Machine] = set()
        self.rig = stack.enter_context(Rig())
        self.sources = self.rig.directory / "sources"
        """The folder that the master, and most workers, may attach from."""
        self.sources.mkdir()
        self.spoilt: set[str] = set()
        """The names of the workers that have had a shard spoilt."""
        self.masters: list[Process] = []
        self._start_master()
        self._machines = [self._new_machine() for _ in range(workers)]
        self._client_link = stack.enter_context(Proxy(self.rig.address))
        self.client = stack.enter_context(csec.Client(self._client_link.address))
        self._operator = self.rig.client()
        self._operator.wait_for_workers(workers)

    def ready(self) -> bool:
        """Say whether all workers but one can work, so that faults overlap but do not pile up."""
        for machine in self._machines:
            if not machine.process.alive:
                raise RuntimeError(f"{machine.name} stopped by itself:\n{machine.process.log()}")
        if not self.rig.master.alive:
            raise RuntimeError(f"the master stopped by itself:\n{self.rig.master.log()}")
        return len(self._fit()) >= self._size - 1

    def kill_worker(self) -> None:
        self._restart([self._victim()], Process.kill)

    def stop_worker(self) -> None:
        self._restart([self._victim()], Process.stop)

    def kill_all_workers(self) -> None:
        self._restart(self._machines, Process.kill)

    def add_worker(self) -> None:
        """Bring in a worker never seen before, and retire the oldest if two have been added."""
        if len(self._machines) > self._size:
            oldest = self._machines.pop(0)
            oldest.process.stop()
            oldest.link.close()
        self._machines.append(self._new_machine())

    def freeze_worker(self) -> None:
        process = (machine := self._victim()).process
        self._for_a_while(machine, process.pause, process.resume)

    def spoil_shard(self) -> None:
        self._spoil(signal.SIGUSR1)

    def spoil_shards_mildly(self) -> None:
        self._spoil(signal.SIGUSR2)

    def cut_worker(self) -> None:
        self._victim().link.cut()

    def silence_worker(self) -> None:
        link = (machine := self._victim()).link
        self._for_a_while(machine, link.silence, link.restore)

    def cut_client(self) -> None:
        self._client_link.cut()

    def kill_master(self) -> None:
        self.rig.master.kill()
        self._start_master()

    def stop_master(self) -> None:
        self.rig.master.stop()
        if self.rig.master.exit_status:
            raise RuntimeError(f"the master did not stop cleanly:\n{self.rig.master.log()}")
        self._start_master()

    def _start_master(self) -> None:
        self.masters.append(self.rig.start_master("--allow-source", self.sources))

    def _spoil(self, how: signal.Signals) -> None:
        self.spoilt.add((machine := self._victim()).name)
        os.kill(machine.process.pid, how)

    def _fit(self) -> list[Machine]:
        states = {worker.name: worker.state for worker in self._operator.workers()}
        for name, state in states.items():
            if state == "faulty":  # its shards were spoilt three times
                self._operator.uncordon(name)
        return [
            machine
            for machine in self._machines
            if machine not in self._out
            and states.get(machine.name) in ("ready", "straggling")
            and "joined" in machine.process.log()
        ]

    def _victim(self) -> Machine:
        draw = self._random.random()  # one draw, however many are fit, keeps the sequence seeded
        while not (fit := self._fit()):
            pass
        return fit[int(draw * len(fit))]

    def _new_machine(self) -> Machine:
        number = next(self._numbers)
        name, link = f"w{number}", self._stack.enter_context(Proxy(self.rig.address))
        flags: tuple[object, ...] = ("--master", link.address)
        if number % 2:  # the others forget their shards when they stop
            flags += ("--data-dir", self.rig.directory / name)
        if number % 3:  # the others are sent their shards of attached matrices
            flags += ("--allow-source", self.sources)
        return Machine(name, link, flags, self._start(name, flags))

    def _start(self, name: str, flags: tuple[object, ...]) -> Process:
        return self.rig.start_worker(*flags, name=name, module="benchmarks.fallible_worker")

    def _restart(self, machines: list[Machine], end: Callable[[Process], None]) -> None:
        for machine in machines:
            end(machine.process)
        for machine in machines:
            machine.process = self._start(machine.name, machine.flags)

    def _for_a_while(
        self, machine: Machine, begin: Callable[[], None], end: Callable[[], None]
    ) -> None:
        def recover() -> None:
            end()
            self._out.discard(machine)

        self._out.add(machine)
        begin()
        timer = threading.Timer(self._random.choice(_OUTAGE_SECONDS), recover)
        self._stack.callback(timer.cancel)
        timer.start()


class Fault(NamedTuple):
    name: str
    inflict: Callable[[Cluster], None]
    share: int


FAULTS = (
    Fault("Worker killed", Cluster.kill_worker, 4),
    Fault("Worker sent SIGTERM", Cluster.stop_worker, 2),
    Fault("Worker frozen", Cluster.freeze_worker, 6),
    Fault("Worker joins", Cluster.add_worker, 2),
    Fault("Worker's shard spoilt", Cluster.spoil_shard, 2),
    Fault("Worker's shards spoilt mildly", Cluster.spoil_shards_mildly, 2),
    Fault("Worker's link cut", Cluster.cut_worker, 6),
    Fault("Worker's link silent", Cluster.silence_worker, 6),
    Fault("Client's link cut", Cluster.cut_client, 6),
    Fault("Every worker killed", Cluster.kill_all_workers, 1),
    Fault("Master killed", Cluster.kill_master, 2),
    Fault("Master sent SIGTERM", Cluster.stop_master, 1),
)


def deal(random: Random) -> Iterator[Fault]:
    """Yield faults in random order: first one of each kind, and then by their shares."""
    deck = list(FAULTS)
    while True:
        yield from random.sample(deck, len(deck))
        deck = [fault for fault in FAULTS for _ in range(fault.share)]
