"""A step on a matrix in bands over Theorem 1's time, beside one band, with emulated speeds."""

import itertools
import statistics

import click
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.measuring import print_machine, print_table
from benchmarks.paper.experiments import checked_step
from benchmarks.paper.fleet import POWER_SPEEDS, Fleet
from benchmarks.rig import Rig
from benchmarks.verifying import require_nothing_redone

FROZEN = 3


def summary(ratios: list[float]) -> str:
    return f"{statistics.median(ratios):.2f} ({max(ratios):.2f})"


@click.command(help=__doc__)
@click.option("--workers", default=40, show_default=True, help="Table I's speeds, in turn.")
@click.option("--size", default=3000, show_default=True, help="The rows, and the columns.")
@click.option("--bands", type=int, help="Default: as csec chooses, which is one up to 24 workers.")
@click.option("--trials", default=5, show_default=True, help="Draws of three workers to freeze.")
@click.option(
    "--shard-seconds",
    default=2.0,
    show_default=True,
    help="What a shard of the paper's scheme takes at speed 1. A step takes about half of it.",
)
def main(workers: int, size: int, bands: int | None, trials: int, shard_seconds: float) -> None:
    print_machine()
    rng = np.random.default_rng(0)
    matrix = rng.standard_normal((size, size))
    speeds = tuple(itertools.islice(itertools.cycle(POWER_SPEEDS), workers))
    with Rig() as rig, threadpool_limits(1):
        fleet, step = Fleet(rig, speeds, matrix, shard_seconds), checked_step(matrix)
        codings = rig.client().upload(matrix, bands=bands), fleet.matrix
        fleet.settle(step)
        for stored in codings * 2:  # the master learns what a step on each costs
            step(stored)
        calm, frozen = ([[] for _ in codings] for _ in range(2))
        for _ in range(trials):
            victims = rng.choice(workers, FROZEN, replace=False).tolist()
            for n, stored in enumerate(codings):
                calm[n] += [step(stored) / fleet.ideal() for _ in range(2)]
                frozen[n].append(fleet.disturbed_step(stored, step, "freeze", victims))
        require_nothing_redone(rig)
        infos = [stored.info() for stored in codings]
    print(f"Theorem 1's time on {workers} workers is {fleet.ideal():.2f} s.\n")
    print_table(
        ["Bands", "Threshold", "Spare", "Calm: median (worst)", f"{FROZEN} frozen"],
        (
            [info.bands, info.threshold, info.margin, *map(summary, ratios)]
            for info, *ratios in zip(infos, calm, frozen, strict=True)
        ),
    )


if __name__ == "__main__":
    main()
