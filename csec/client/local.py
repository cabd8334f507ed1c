"""A master and workers on this machine, as separate processes."""

import itertools
import math
import weakref
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from pathlib import Path
from typing import NoReturn, Self

from csec import limits
from csec.client.processes import Process, ProcessGroup
from csec.client.registry import LOCAL_CLUSTERS, Entry
from csec.errors import Error, InputError
from csec.host import machine
from csec.host.startup import require_posix
from csec.transport.channels import PathLike


class LocalCluster:
    """A cluster for trying csec, and for tests. Only this user can reach it.

    `throttles` gives each worker's speed in MB of shard a second, or None for full speed, to
    emulate uneven machines; one number applies to all. With `data_dir`, matrices, jobs and shards
    outlast the cluster. No process is left behind, even if this one is killed.
    """

    def __init__(
        self,
        workers: int = 4,
        *,
        throttles: Sequence[float | None] | float | None = None,
        data_dir: PathLike | None = None,
    ) -> None:
        require_posix("a local cluster")
        _check_count(workers)
        rates = _rates(throttles, workers)
        self._later_throttle = float(throttles) if isinstance(throttles, Real) else None
        self._data_dir = None if data_dir is None else Path(data_dir)
        self._numbers = itertools.count(1)
        self._workers: list[Process] = []
        self._group = group = ProcessGroup()
        self._cleanup = weakref.finalize(self, group.close)
        try:
            self._token_file, self._worker_token_file = map(group.new_token, ("client", "worker"))
            self.token = self._token_file.read_text()
            """What a client in another process needs. One in this process needs only `address`."""
            self._start_master()
            self._add(rates)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<csec.LocalCluster {self.address}, workers={len(self.workers)}>"

    def __reduce__(self) -> NoReturn:
        raise InputError(
            "a LocalCluster owns processes, and cannot be pickled or copied: pass on a Client or "
            "a Matrix instead"
        )

    @property
    def workers(self) -> list[Process]:
        """The workers that are alive, oldest first."""
        return [worker for worker in self._workers if worker.alive]

    def scale(self, n: int) -> None:
        """Start workers, or stop the newest, until `n` are alive and have joined."""
        _check_count(n)
        if not self._cleanup.alive:
            raise Error("this LocalCluster is closed")
        self._workers = self.workers
        for worker in self._workers[n:]:
            worker.stop()
        self._add([self._later_throttle] * (n - len(self._workers)))

    def close(self) -> None:
        """Stop every process. Without `data_dir`, everything stored goes with them."""
        if self._cleanup.alive and hasattr(self, "address"):
            LOCAL_CLUSTERS.pop(self.address, None)
            if self._data_dir:  # so that jobs checkpoint
                self._master.stop()
        self._cleanup()

    def _start_master(self) -> None:
        flags = [
            *("--listen", "127.0.0.1:0", "--http", "127.0.0.1:0"),
            *("--data-dir", (self._data_dir or self._group.directory) / "master"),
            *("--token-file", self._token_file, "--worker-token-file", self._worker_token_file),
            *("--allow-source", "/"),
        ]
        self._master = master = self._group.start("master", "master_service", flags, threads=1)
        self.address = master.logged(r"listening on (\S+)\n")
        http = master.logged(r"serving HTTP on (\S+)\n")
        self.dashboard_url = f"http://{http}/?token={self.token}"
        # The entry holds on to the cluster, so that `Client(LocalCluster().address)` works.
        LOCAL_CLUSTERS[self.address] = Entry(
            self.token, self._token_file, lambda: not self._master.alive
        )

    def _add(self, throttles: Sequence[float | None]) -> None:
        count = max(1, len(self._workers) + len(throttles))
        threads, memory = machine.available_threads(count), machine.memory_for_shards(count)
        started = []
        for throttle in throttles:
            name = f"worker-{next(self._numbers)}"
            flags: list[object] = ["--master", self.address, "--name", name, "--threads", threads]
            flags += ["--memory", memory, "--token-file", self._worker_token_file]
            flags += ["--allow-source", "/"]
            flags += ["--throttle", throttle] if throttle else []
            flags += ["--data-dir", self._data_dir / name] if self._data_dir else []
            started.append(self._group.start(name, "worker_service", flags, threads))
        self._workers += started
        for worker in started:
            worker.logged("(joined) the master")


def _check_count(workers: int) -> None:
    if not isinstance(workers, Integral) or not 0 <= workers <= limits.WORKERS:
        raise InputError(
            f"workers must be a whole number from 0 to {limits.WORKERS}, not {workers!r}"
        )


def _rates(throttles: Sequence[float | None] | float | None, workers: int) -> list[float | None]:
    rates = list(throttles) if isinstance(throttles, Iterable) else [throttles] * workers
    if len(rates) != workers:
        raise InputError(f"there are {len(rates)} throttles for {workers} workers: give one each")
    for rate in rates:
        if rate is not None and not (isinstance(rate, Real) and 0 < rate < math.inf):
            raise InputError(f"a throttle must be a positive number of MB a second, not {rate!r}")
    return rates
