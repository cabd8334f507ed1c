"""What scheduling costs the master, from 4 to 1,000 workers.

    python -m benchmarks.planning

The cluster is simulated, but the times are this machine's: processor time spent in the production
step machine, over steps that would ideally take one second. Messages and decoding are not counted.
"""

import random
import statistics
import time
from typing import Any, ClassVar

import click

from benchmarks.measuring import print_machine, print_table
from csec.assignment import optimal_loads
from csec.schedule import POLICIES, Schedule
from master_service.scheduling.events import Event, Instruction, Started
from master_service.scheduling.simulator.cluster import Cluster
from master_service.scheduling.simulator.setting import Fault, Setting
from master_service.scheduling.step import Step

WORKERS = (4, 20, 50, 100, 300, 1000)


class TimedStep(Step):
    """A step that times itself. Planning is everything up to the first tasks being ready."""

    latest: ClassVar["TimedStep"]

    def __init__(self, *arguments: Any, **options: Any) -> None:
        began = time.thread_time()
        super().__init__(*arguments, **options)
        self.planning_s = self.total_s = time.thread_time() - began
        TimedStep.latest = self

    def handle(self, event: Event, now: float) -> list[Instruction]:
        began = time.thread_time()
        instructions = super().handle(event, now)
        self.total_s += time.thread_time() - began
        if isinstance(event, Started):
            self.planning_s = self.total_s
        return instructions


def measure(policy: str, workers: int, crashes: int, seed: int) -> tuple[float, ...]:
    """Return one step's planning time, whole time, messages and simulated time over ideal."""
    rng = random.Random(seed)
    speeds = [rng.uniform(0.6, 1.35) for _ in range(workers)]  # the range of the paper's Table I
    ideal_s = optimal_loads(speeds, workers // 2)[0]
    scaled = tuple(speed * ideal_s for speed in speeds)
    setting = Setting(scaled, workers // 2, Schedule(policy), noise=0.03)
    cluster = Cluster(setting, seed, machine=TimedStep)
    for worker in rng.sample(range(workers), crashes):
        cluster.disturb(Fault.CRASH, worker, after_s=rng.random())
    report = cluster.step()
    step = TimedStep.latest
    return step.planning_s, step.total_s, report.messages, report.seconds / report.ideal_s


def medians(policy: str, workers: int, crashes: int, repeats: int) -> list[float]:
    runs = [measure(policy, workers, crashes, seed) for seed in range(repeats)]
    return [statistics.median(column) for column in zip(*runs, strict=True)]


@click.command()
@click.option("--policy", "policies", type=click.Choice(POLICIES), multiple=True)
@click.option("--repeats", type=click.IntRange(1), default=5, show_default=True)
@click.option("--workers", "counts", type=click.IntRange(4), multiple=True, default=WORKERS)
def main(policies: tuple[str, ...], repeats: int, counts: tuple[int, ...]) -> None:
    """Print medians as a Markdown table. The threshold is half the workers."""
    print_machine()
    columns = ["Planning, ms", "Whole step, ms", "With a tenth lost, ms", "Messages", "Over ideal"]
    for policy in policies or ("adaptive", "heterogeneous"):
        rows = []
        for workers in counts:
            planning_s, calm_s, messages, over_ideal = medians(policy, workers, 0, repeats)
            disturbed_s = medians(policy, workers, max(1, workers // 10), repeats)[1]
            times = (1e3 * seconds for seconds in (planning_s, calm_s, disturbed_s))
            rows.append([f"{workers:,}", *times, f"{messages:,.0f}", over_ideal])
        print_table([f"Workers, {policy}", *columns], rows)


if __name__ == "__main__":
    main()
