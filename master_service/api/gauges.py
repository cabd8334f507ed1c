"""Metrics read from the master's state at each scrape. None names a matrix or a job."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import get_args

from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from csec.info import JobState, WorkerState
from master_service.api import demand
from master_service.cluster.reports import BandState, SourceKind, source_kind
from master_service.master import Master
from master_service.storage.stored_matrix import CodedMatrix

_MARGINS = ("negative", "0", "1", "2", "3+")


def margins(master: Master) -> dict[str, int]:
    """Return how many more workers each matrix can lose, by id.

    Damaged matrices are left out: no number of workers would help them.
    """
    usable = (matrix for matrix in master.library.all() if not matrix.damage)
    return {matrix.id: master.cluster.holdings.margin(matrix.coded) for matrix in usable}


def workers_spare(master: Master, margin: dict[str, int]) -> int:
    """Return the least margin. With no matrix, every available worker is spare."""
    return min(margin.values(), default=sum(link.available for link in master.roster))


def workers_wanted(master: Master) -> int:
    """Count every coding that takes room, and every matrix that is waiting for some."""
    needs = [
        demand.Need(coded.threshold, coded.coding.spare, len(coded.bands), coded.shard_bytes)
        for coded in master.cluster.holdings.codings.values()
        if not coded.matrix.damage
    ]
    needs += [demand.Need.of_waiting(*unmet) for unmet in master.intake.unmet()]
    busy = master.multiplier.working or any(not job.ended for job in master.jobs)
    return demand.workers_wanted(needs, [link.memory_bytes for link in master.roster], busy)


def recodings(master: Master) -> list[CodedMatrix]:
    """Return the codings that are being placed beside those in use."""
    codings, stored = master.cluster.holdings.codings.values(), master.library.by_id
    return [c for c in codings if c.matrix.id in stored and c is not c.matrix.coded]


def room(master: Master) -> dict[str, int]:
    """Return the connected workers' memory for shards, in bytes, by what it is used for."""
    links = list(master.roster)
    return {
        "held": sum(link.ready_bytes for link in links),
        "coming": sum(link.reserved_bytes - link.ready_bytes for link in links),
        "free": sum(link.free_bytes for link in links),
    }


class Gauges(Collector):
    """Collect on the event loop, which owns what is read."""

    def __init__(self, master: Master) -> None:
        self._master = master

    def collect(self) -> Iterator[Metric]:
        yield from self._workers()
        yield from self._capacity()
        yield from self._matrices()
        yield from self._intake()
        states = (job.state for job in self._master.jobs)
        yield _tally("csec_jobs", "Jobs that are open or kept", get_args(JobState), states)

    def _workers(self) -> Iterator[Metric]:
        links = list(self._master.roster)
        states = (link.state for link in links)
        yield _tally("csec_workers", "Connected workers", get_args(WorkerState), states)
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
        yield GaugeMetricFamily(
            "csec_workers_wanted", "Workers to run, for autoscaling", workers_wanted(master)
        )
        yield _tally(
            "csec_matrices_by_margin",
            "Stored matrices, by the workers that each can lose",
            _MARGINS,
            (_MARGINS[min(max(value, -1), 3) + 1] for value in margin.values()),
            label="margin",
        )
        codings = (master.library.by_id[id_].coded for id_ in margin)
        bands = (band for coded in codings for band in master.cluster.reporter.bands(coded))
        states = (band.state for band in bands)
        yield _tally("csec_bands", "Bands of stored matrices", get_args(BandState), states)
        uses = room(master)
        yield _tally("csec_room_bytes", "Connected workers' memory for shards", uses, uses)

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
                "csec_matrices_source_failing",
                "Stored matrices whose source had changed or gone when it was last read",
                sum(bool(matrix.source_problem) for matrix in matrices),
            ),
            (
                "csec_stored_bytes",
                "Size of the stored matrices, wherever their entries are",
                sum(matrix.dimensions.nbytes for matrix in matrices),
            ),
        ):
            yield GaugeMetricFamily(name, meaning, value)
        yield _tally(
            "csec_matrices_by_source",
            "Stored matrices, by where their rows come from",
            get_args(SourceKind),
            map(source_kind, matrices),
            label="source",
        )

    def _intake(self) -> Iterator[Metric]:
        master = self._master
        stored = {matrix.name for matrix in master.library.all()}
        counts = {
            "waiting": len(master.intake.unmet()),
            "storing": sum(arrival.name not in stored for arrival in master.intake.arrivals),
            "recoding": len(recodings(master)),
        }
        yield _tally("csec_arrivals", "Matrices and codings on their way", counts, counts)


def _tally(
    name: str, meaning: str, known: Iterable[str], found: Iterable[str], label: str = "state"
) -> Metric:
    """Count values, or take a mapping's counts. Each known one has a series, even if that is 0."""
    counts, family = Counter(found), GaugeMetricFamily(name, meaning, labels=[label])
    for value in known:
        family.add_metric([value], counts[value])
    return family
