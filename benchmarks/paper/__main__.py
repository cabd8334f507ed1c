"""Repeat the paper's evaluation on twenty real processes, with emulated speeds."""

import statistics
from pathlib import Path

import click
from threadpoolctl import threadpool_limits

from benchmarks.measuring import print_machine, print_table
from benchmarks.paper import applications, experiments, plots
from benchmarks.paper.experiments import DESIGNS, FAILURES, Curve
from benchmarks.paper.fleet import SHARD_SECONDS, Fleet
from benchmarks.rig import Rig
from benchmarks.verifying import require_nothing_redone


def report_convergence(name: str, curves: list[Curve]) -> None:
    uncoded, cyclic = (curve.seconds[-1] for curve in curves[:2])
    rows = []
    for curve in curves:
        seconds = curve.seconds[-1]
        savings = (f"{1 - seconds / other:.0%}" for other in (uncoded, cyclic))
        design = curve.design
        rows.append(
            [design.label, design.workers, seconds, seconds / curve.ideal_seconds, *savings]
        )
    columns = ["Stable + elastic", "Seconds", "Over ideal", "Less than uncoded", "Less than cyclic"]
    print_table([name, *columns], rows)


def report_failures(ratios: dict[str, dict[str, list[float]]]) -> None:
    rows = [
        [
            name,
            *(f"{statistics.median(each):.2f} ({max(each):.2f})" for each in by_failure.values()),
        ]
        for name, by_failure in ratios.items()
    ]
    print_table(["Step over ideal: median (worst)", *FAILURES.values()], rows)


@click.command(help=__doc__)
@click.option("--steps", default=16, help="Products in each convergence curve.")
@click.option("--trials", default=5, help="Draws of three workers, for each failure and policy.")
@click.option("--images", type=click.Path(path_type=Path), default="docs/images")
@click.option("--part", type=click.Choice(["all", "convergence", "failures"]), default="all")
@click.option("--shard-seconds", default=SHARD_SECONDS, help="What a shard takes at speed 1.")
@click.option("--size", default=3000, help="The square matrix's side. The tall one scales with it.")
def main(steps: int, trials: int, images: Path, part: str, shard_seconds: float, size: int) -> None:
    print_machine()
    power = applications.power_iteration(size)
    with threadpool_limits(1):
        if part != "convergence":
            with Rig() as rig:
                fleet = Fleet(rig, power.speeds, power.matrix, shard_seconds)
                step = experiments.checked_step(power.matrix)
                points = experiments.trade_off(fleet, step)
                adaptive = statistics.median(step(fleet.matrix) for _ in range(3))
                plots.plot_trade_off(points, adaptive, images / "trade-off.png")
                report_failures(experiments.failures(fleet, step, trials))
                require_nothing_redone(rig)
        if part != "failures":
            curves = {}
            for application in (power, applications.gradient_descent(size * 10 // 3, size // 3)):
                with Rig() as rig:
                    fleet = Fleet(rig, application.speeds, application.matrix, shard_seconds)
                    found = [experiments.converge(fleet, application, d, steps) for d in DESIGNS]
                    require_nothing_redone(rig)
                report_convergence(application.name, found)
                curves[application.name] = found
            plots.plot_convergence(curves, images / "convergence.png")


if __name__ == "__main__":
    main()
