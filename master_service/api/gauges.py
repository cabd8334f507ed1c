"""Metrics read from the master's state at each scrape. None names a matrix or a job."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import get_args

from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from csec.info import JobState, WorkerState
from master_service.master import Master


def margins(master: Master) -> dict[str, int]:
    """Return how many more workers each matrix can lose, by id.

    Damaged matrices are left out: no number of workers would help them.
    """
    usable = (matrix for matrix in master.library.all() if not matrix.damage)
    return {matrix.id: master.cluster.holdings.margin(matrix.coded) for matrix in usable}


def workers_spare(master: Master, margin: dict[str, int]) -> int:
    """Return the least margin. With no matrix, every available worker is spare."""
    return min(margin.values(), default=sum(link.available for link in master.roster))


def workers_wanted(threshold: int, busy: bool) -> int:
    """Return the demand for workers, given the highest threshold of a stored matrix.

    It ignores how many are connected, so that an autoscaler does not chase its own effect. Nor
    does it climb through uploads: with 2L workers, the default threshold is L again.
    """
    idle = threshold + 1
    return max(2 * threshold, idle + 1) if busy else idle


class Gauges(Collector):
    """Collect on the event loop, which owns what is read."""

    def __init__(self, master: Master) -> None:
        self._master = master

    def collect(self) -> Iterator[Metric]:
        yield from self._workers()
        yield from self._capacity()
        yield from self._matrices()
        states = (job.state for job in self._master.jobs)
        yield _by_state("csec_jobs", "Jobs that are open or kept", get_args(JobState), states)

    def _workers(self) -> Iterator[Metric]:
        links = list(self._master.roster)
        states = (link.state for link in links)
        yield _by_state("csec_workers", "Connected workers", get_args(WorkerState), states)
        speeds = GaugeMetricFamily(
            "csec_worker_speed_bytes_per_second",
            "Smoothed speed: bytes of a dense shard multiplied by one vector",
            labels=["worker"],
        )
        for link in links:
            speeds.add_metric([link.name], link.speed.value)
        yield speeds

    def _capacity(self) -> Iterator[Metric]:
        master = self._master
        margin = margins(master)
        yield GaugeMetricFamily(
            "csec_workers_spare",
            "Workers that can be lost before work on some matrix stops; negative once it has",
            workers_spare(master, margin),
        )
        threshold = max((master.library.by_id[id_].coded.threshold for id_ in margin), default=1)
        busy = master.multiplier.working or any(not job.ended for job in master.jobs)
        yield GaugeMetricFamily(
            "csec_workers_wanted",
            "Workers to run, for autoscaling",
            workers_wanted(threshold, busy),
        )

    def _matrices(self) -> Iterator[Metric]:
        matrices = self._master.library.all()
        for name, meaning, value in (
            ("csec_matrices", "Stored matrices", len(matrices)),
            (
                "csec_matrices_damaged",
                "Stored matrices whose files cannot be read",
                sum(bool(matrix.damage) for matrix in matrices),
            ),
            (
                "csec_stored_bytes",
                "Size of the stored matrices",
                sum(matrix.dimensions.nbytes for matrix in matrices),
            ),
        ):
            yield GaugeMetricFamily(name, meaning, value)


def _by_state(name: str, meaning: str, known: Iterable[str], states: Iterable[str]) -> Metric:
    """Give every state a series, so that a rule sees 0 and not an absence."""
    counts, family = Counter(states), GaugeMetricFamily(name, meaning, labels=["state"])
    for state in known:
        family.add_metric([state], counts[state])
    return family
