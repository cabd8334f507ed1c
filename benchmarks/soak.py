"""Whether memory and step time stay flat over a long run.

python -m benchmarks.soak --steps 20000
"""

import statistics
import time
from collections.abc import Sequence
from typing import NamedTuple

import click
import numpy as np
import psutil

import csec
from benchmarks.rig import Rig
from csec.client.processes import Process
from csec.common.arrays import Array
from csec.schedule import POLICIES

_SIDE = 512


class Tenth(NamedTuple):
    """Memory at the end of a tenth of the run, and the median step during it."""

    master_mib: float
    largest_worker_mib: float
    step_ms: float


def soak(steps: int, workers: int) -> list[Tenth]:
    """Multiply under every policy in turn, in both directions."""
    rng = np.random.default_rng(0)
    with Rig() as rig:
        master, others = rig.start_master(), rig.add_workers(workers)
        stored = rig.client().upload(rng.standard_normal((_SIDE, _SIDE)), progress=False)
        schedules = [stored.with_schedule(policy=policy, stragglers=1) for policy in POLICIES]
        operators, operand = schedules + [each.T for each in schedules], rng.random(_SIDE)
        tenths = []
        for _ in range(10):
            seconds = [_time(operators[n % len(operators)], operand) for n in range(steps // 10)]
            tenths.append(Tenth(_mib([master]), _mib(others), 1e3 * statistics.median(seconds)))
        return tenths


def _time(operator: csec.Matrix, operand: Array) -> float:
    start = time.perf_counter()
    operator @ operand
    return time.perf_counter() - start


def _mib(processes: Sequence[Process]) -> float:
    return (
        float(max(psutil.Process(process.pid).memory_info().rss for process in processes)) / 2**20
    )


@click.command(help=__doc__, context_settings={"show_default": True})
@click.option("--steps", default=20_000, type=click.IntRange(min=10))
@click.option("--workers", default=4, type=click.IntRange(min=1))
def main(steps: int, workers: int) -> None:
    first, *_, last = soak(steps, workers)
    print(f"| Over {steps:,} steps | First tenth | Last tenth | Ratio |")
    print("| --- | ---: | ---: | ---: |")
    names = ("Master's memory, MiB", "Largest worker's memory, MiB", "Median step, ms")
    for name, before, after in zip(names, first, last, strict=True):
        print(f"| {name} | {before:.1f} | {after:.1f} | {after / before:.2f} |")


if __name__ == "__main__":
    main()
