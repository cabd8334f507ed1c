"""Products, jobs, uploads and recodings at once, on real processes under random faults.

    python -m benchmarks.chaos --seed 1 --products 20000 --faults 300

The seed fixes the data and the order of the faults; their timing is the machine's. The run fails
on a wrong answer, an error, a lost or repeated job, blame on a sound worker, a traceback in the
master's log, or a hang.
"""

import itertools
import re
import statistics
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from random import Random

import click
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.faults import FAULTS, Cluster, deal
from benchmarks.workload import HOLDERS, Interval, Workload
from csec import limits

_HANG_SECONDS = 90.0
_CALM = "None"


@dataclass(frozen=True)
class Report:
    products: int
    jobs: int
    uploads: int
    recodings: int
    products_redone: int
    blames: int
    seconds: float
    costs: dict[str, list[float]]
    """By kind of fault: after each, the seconds of the slowest product until the next fault."""

    @property
    def faults(self) -> int:
        return sum(len(costs) for name, costs in self.costs.items() if name != _CALM)

    def __str__(self) -> str:
        lines = [
            f"{self.products:,} products, {self.jobs} jobs, {self.uploads} new matrices and "
            f"{self.recodings} recodings under {self.faults} faults in {self.seconds:.0f} s: "
            "no wrong answer, lost job or hang.",
            f"Products that failed their check and were put right: {self.products_redone}. "
            f"Times that a worker with a spoilt shard was blamed: {self.blames}.",
            "",
            "| Fault | Times | Slowest product after it, median | Worst |",
            "| --- | ---: | ---: | ---: |",
        ]
        lines += [
            f"| {name} | {len(costs)} | {statistics.median(costs) * 1e3:,.0f} ms "
            f"| {max(costs) * 1e3:,.0f} ms |"
            for name, costs in self.costs.items()
            if costs
        ]
        return "\n".join(lines)


class _Caller(threading.Thread):
    """Advances one stream of work until told to stop."""

    def __init__(self, name: str, work: Iterator[bool], stop: threading.Event) -> None:
        super().__init__(name=name, daemon=True)
        self._work = work
        self._told_to_stop = stop
        self._advanced_at = time.monotonic()
        self._failure: Exception | None = None

    def run(self) -> None:
        try:
            for may_stop in self._work:
                self._advanced_at = time.monotonic()
                if may_stop and self._told_to_stop.is_set():
                    return
        except Exception as error:
            self._failure = error

    def check(self) -> None:
        if self._failure:
            raise self._failure
        if self.is_alive() and time.monotonic() - self._advanced_at > _HANG_SECONDS:
            raise TimeoutError(f"{self.name} made no progress for {_HANG_SECONDS:g} s")


class _Run:
    def __init__(self, stack: ExitStack, seed: int, workers: int) -> None:
        self._deck = deal(Random(seed))
        self._cluster = Cluster(stack, workers, Random(f"victims {seed}"))
        rng = np.random.default_rng(seed)
        self._workload = load = Workload(self._cluster.client, self._cluster.sources, rng)
        self._stop = threading.Event()
        stack.callback(self._stop.set)
        streams = (load.products, load.products, load.uploads, load.recodings, load.jobs, load.jobs)
        self._callers = [
            _Caller(stream.__name__, stream(own), self._stop)
            for stream, own in zip(streams, rng.spawn(len(streams)), strict=True)
        ]

    def endure(self, products: int, faults: int) -> Report:
        between = -(-products // (faults + 1))
        marks = [(_CALM, time.monotonic())]
        for caller in self._callers:
            caller.start()
        self._let_pass(between)
        for fault in itertools.islice(self._deck, faults):
            marks.append((fault.name, time.monotonic()))
            fault.inflict(self._cluster)
            self._let_pass(between)
        self._stop.set()
        self._wait(lambda: not any(caller.is_alive() for caller in self._callers))
        self._check_records()
        load = self._workload
        return Report(
            products=len(load.timings),
            jobs=len(load.job_ids),
            uploads=load.upload_count,
            recodings=load.recoding_count,
            products_redone=self.logs().count("failed its check"),
            blames=len(self._blamed()),
            seconds=time.monotonic() - marks[0][1],
            costs=_costs(marks, load.timings),
        )

    def _let_pass(self, products: int) -> None:
        goal = len(self._workload.timings) + products
        self._wait(self._cluster.ready, pause=0.05)
        self._wait(lambda: len(self._workload.timings) >= goal)

    def _wait(self, condition: Callable[[], bool], pause: float = 0.01) -> None:
        deadline = time.monotonic() + 2 * _HANG_SECONDS
        while True:
            met = condition()
            for caller in self._callers:
                caller.check()
            if met:
                return
            if time.monotonic() > deadline:
                raise TimeoutError("the cluster did not recover")
            time.sleep(pause)

    def _check_records(self) -> None:
        submitted, kept = self._workload.job_ids, {job.id for job in self._cluster.client.jobs()}
        if len(kept) != min(len(submitted), limits.KEPT_JOBS) or not kept <= set(submitted):
            raise RuntimeError(f"{len(submitted)} jobs were submitted, and {len(kept)} are kept")
        if sound := set(self._blamed()) - self._cluster.spoilt:
            raise RuntimeError(f"sound workers were blamed: {sorted(sound)}")
        if (at := (logs := self.logs()).find("Traceback")) >= 0:
            raise RuntimeError(f"the master logged an error:\n{logs[max(0, at - 500) : at + 4000]}")

    def _blamed(self) -> list[str]:
        return re.findall(r"worker (\S+) answered wrongly", self.logs())

    def logs(self) -> str:
        return "".join(master.log() for master in self._cluster.masters)


def _costs(marks: list[tuple[str, float]], timings: list[Interval]) -> dict[str, list[float]]:
    """Charge each product to the last fault before its end, but only for its time since then."""
    starts, ends = np.array(timings).T
    times = np.array([at for _, at in marks])
    owners = times.searchsorted(ends) - 1
    slowest = np.zeros(len(marks))
    np.maximum.at(slowest, owners, ends - np.maximum(starts, times[owners]))
    # One that was still waiting when the next fault came has cost the earlier fault that long.
    firsts = times.searchsorted(starts) - 1
    spans = firsts < owners
    np.maximum.at(slowest, firsts[spans], times[firsts[spans] + 1] - starts[spans])
    costs: dict[str, list[float]] = {name: [] for name in (_CALM, *(f.name for f in FAULTS))}
    for (name, _), seconds in zip(marks, slowest.tolist(), strict=True):
        costs[name].append(seconds)
    return costs


def run(seed: int, products: int, faults: int, workers: int = 6) -> Report:
    """Return once at least this many products and faults have passed, or raise."""
    with ExitStack() as stack, threadpool_limits(1):
        trial = _Run(stack, seed, workers)
        try:
            return trial.endure(products, faults)
        except Exception as error:  # the logs are about to go with the cluster
            error.add_note(f"The master's log ends:\n{trial.logs()[-6000:]}")
            raise


@click.command(help=__doc__, context_settings={"show_default": True})
@click.option("--seed", default=1)
@click.option("--products", default=20_000, type=click.IntRange(min=1), help="At least this many.")
@click.option("--faults", default=300, type=click.IntRange(min=0))
@click.option("--workers", default=6, type=click.IntRange(min=HOLDERS + 1))
def main(seed: int, products: int, faults: int, workers: int) -> None:
    print(run(seed, products, faults, workers))


if __name__ == "__main__":
    main()
