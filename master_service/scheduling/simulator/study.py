"""One trial of `csec simulate`: many steps on one cluster, under faults that come at random."""

import itertools
import math
import random
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

from csec.schedule import Schedule
from master_service.scheduling.simulator.cluster import Cluster, Report
from master_service.scheduling.simulator.setting import SILENCE_SECONDS, SLOWDOWN, Fault, Setting
from master_service.scheduling.workload import Traffic


@dataclass(frozen=True)
class Trial:
    """One value for each option of `csec simulate`, whose help describes them."""

    speeds: Sequence[float]
    workers: int
    threshold: int
    bands: int
    spare: int | None
    policy: str
    stragglers: int
    steps: int
    product_time: float
    preemptions: float
    freezes: float
    slowdowns: float
    downtime: float
    fetch_time: float
    noise: float
    drift: float
    delay: float
    seed: int
    link_rate: float = math.inf
    operand_bytes: float = 0.0
    result_bytes: float = 0.0

    def setting(self) -> Setting:
        relative = itertools.islice(itertools.cycle(self.speeds), self.workers)
        return Setting(
            speeds=tuple(speed * self.threshold / self.product_time for speed in relative),
            threshold=self.threshold,
            schedule=Schedule(self.policy, self.stragglers),
            bands=self.bands,
            spare=self.spare,
            fetch_s=self.fetch_time,
            noise=self.noise,
            drift=self.drift,
            delay_s=self.delay,
            traffic=Traffic(self.operand_bytes, back_per_shard=self.result_bytes / self.threshold),
            link_rate=self.link_rate,
        )


@dataclass(frozen=True)
class TrialOutcome:
    """Figures for one step, over all of a trial's. A trial that stalled has none."""

    faults: int
    """How many began during the trial."""
    stalled: bool = False
    mean_s: float | None = None
    median_s: float | None = None
    worst_s: float | None = None
    over_ideal: float | None = None
    work: float | None = None
    messages: float | None = None
    least_margin: int | None = None


class Hazards:
    """Strikes each worker at random. A seed gives the same times under every policy."""

    def __init__(self, cluster: Cluster, trial: Trial) -> None:
        self._cluster, self._downtime_s = cluster, trial.downtime
        self.count = 0
        hourly = {
            Fault.CRASH: trial.preemptions,
            Fault.FREEZE: trial.freezes,
            Fault.SLOW: trial.slowdowns,
        }
        for fault, worker in itertools.product(Fault, range(trial.workers)):
            if hourly[fault]:
                rng = random.Random(f"{trial.seed} {fault.value} {worker}")
                self._begin(fault, worker, 3600 / hourly[fault], rng)

    def _begin(self, fault: Fault, worker: int, uptime_s: float, rng: random.Random) -> None:
        """Start at a random moment of a long history, which may be in the middle of a fault."""
        struck = rng.random() < self._downtime_s / (self._downtime_s + uptime_s)
        left_s = rng.uniform(0, self._downtime_s) if struck else 0.0
        if struck:
            self._cluster.disturb(fault, worker, lasting_s=left_s)
        self._arm(left_s, fault, worker, uptime_s, rng)

    def _arm(
        self, after_s: float, fault: Fault, worker: int, uptime_s: float, rng: random.Random
    ) -> None:
        clock = self._cluster.clock
        due = clock.now + after_s + uptime_s * rng.expovariate(1)
        clock.at(due, self._strike, fault, worker, uptime_s, rng)

    def _strike(self, fault: Fault, worker: int, uptime_s: float, rng: random.Random) -> None:
        self.count += 1
        self._cluster.disturb(fault, worker, lasting_s=self._downtime_s)
        self._arm(self._downtime_s, fault, worker, uptime_s, rng)


def run(trial: Trial) -> TrialOutcome:
    setting = trial.setting()
    cluster = Cluster(setting, trial.seed)
    hazards = Hazards(cluster, trial)
    cluster.rest(SILENCE_SECONDS + 1)  # for the master to learn who is missing
    hazards.count = 0

    # A step that outlasts ten faults and ten of the slowest shard is waiting for a rare chance.
    timeout_s = 60 + 10 * (
        trial.downtime + trial.fetch_time + trial.delay + SLOWDOWN / min(setting.speeds)
    )
    reports = []
    for _ in range(trial.steps):
        reports.append(cluster.step(timeout_s))
        if reports[-1].seconds == math.inf:
            return TrialOutcome(hazards.count, stalled=True)
    return _summarise(reports, hazards.count)


def _summarise(reports: list[Report], faults: int) -> TrialOutcome:
    seconds = [report.seconds for report in reports]
    judged = [report for report in reports if report.ideal_s < math.inf]
    ideal_s = sum(report.ideal_s for report in judged)
    return TrialOutcome(
        faults,
        mean_s=statistics.fmean(seconds),
        median_s=statistics.median(seconds),
        worst_s=max(seconds),
        over_ideal=sum(report.seconds for report in judged) / ideal_s if judged else None,
        work=statistics.fmean(report.work for report in reports),
        messages=statistics.fmean(report.messages for report in reports),
        least_margin=min(report.margin for report in reports),
    )
