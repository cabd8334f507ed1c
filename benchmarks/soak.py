"""Whether memory and step time stay flat over a long run.

    python -m benchmarks.soak --steps 20000

Small products, under every policy and in both directions, are the steps. After each hundred, a
matrix is uploaded, multiplied by large operands, given a job and deleted. The run fails if a
process ends up holding half as much again as it did after the first tenth, or a file is left.
"""

import statistics
import time
from collections.abc import Sequence
from typing import NamedTuple

import click
import numpy as np
import psutil

import csec
from benchmarks.measuring import require_close
from benchmarks.rig import Rig
from csec.client.processes import Process
from csec.common.arrays import Array
from csec.schedule import POLICIES

_SIDE = 512
_STEPS_A_ROUND = 100
# The passing matrix takes 12 MiB, and its large operand and large result 24 MiB each.
_ROWS, _COLUMNS, _VECTORS = 200_000, 8, 16
_MOST_GROWTH = 1.5
# malloc keeps freed memory for each thread, and that levels off only after some ten rounds.
_FEWEST_STEPS_JUDGED = 20_000


class Tenth(NamedTuple):
    """What is held at the end of a tenth of the run, and the median step during it."""

    master_mib: float
    largest_worker_mib: float
    master_descriptors: int
    step_ms: float


_NAMES = (
    "Master's memory, MiB",
    "Largest worker's memory, MiB",
    "Master's open files and sockets",
    "Median step, ms",
)


def soak(steps: int, workers: int) -> list[Tenth]:
    rng = np.random.default_rng(0)
    with Rig() as rig:
        master, others = rig.start_master(), rig.add_workers(workers)
        client = rig.client()
        stored = client.upload(rng.standard_normal((_SIDE, _SIDE)), progress=False)
        schedules = [stored.with_schedule(policy=policy, stragglers=1) for policy in POLICIES]
        operators, operand = schedules + [each.T for each in schedules], rng.random(_SIDE)
        tenths = []
        for _ in range(10):
            seconds = []
            for step in range(steps // 10):
                if step % _STEPS_A_ROUND == 0:
                    _store_use_and_delete(client, rng)
                seconds.append(_time(operators[step % len(operators)], operand))
            held = _mib([master]), _mib(others), psutil.Process(master.pid).num_fds()
            tenths.append(Tenth(*held, 1e3 * statistics.median(seconds)))

        client.delete(stored)
        if left := [*rig.data_dir.glob("matrices/*"), *rig.data_dir.glob("jobs/*")]:
            raise SystemExit(f"everything was deleted, and the master still has {left}")
        return tenths


def _store_use_and_delete(client: csec.Client, rng: np.random.Generator) -> None:
    X, W = rng.standard_normal((_ROWS, _COLUMNS)), rng.standard_normal((_COLUMNS, _VECTORS))
    A, Y = client.upload(X, bands=int(rng.choice([1, 3])), progress=False), X @ W
    require_close(A @ W, Y, "a large result")
    require_close(A.T @ Y, X.T @ Y, "the product with a large operand")
    job = client.submit(csec.LinearRegression(A, Y[:, 0], intercept=False))
    require_close(job.result().coefficients, W[:, 0], "a regression", 1e-8)
    client.delete_job(job.id)
    client.delete(A)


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
    rows = list(zip(_NAMES, first, last, strict=True))
    for name, before, after in rows:
        print(f"| {name} | {before:.4g} | {after:.4g} | {after / before:.2f} |")
    if steps < _FEWEST_STEPS_JUDGED:
        print(f"\nGrowth is judged only from {_FEWEST_STEPS_JUDGED:,} steps, after warming up.")
        return
    # A step's time depends on what else the machine is doing, and is only reported.
    if grown := [name for name, before, after in rows[:-1] if after > _MOST_GROWTH * before]:
        raise SystemExit(f"these have grown: {'; '.join(grown)}")


if __name__ == "__main__":
    main()
