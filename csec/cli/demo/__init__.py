"""`csec demo`: power iteration on a local cluster whose workers are uneven, die and freeze."""

import shutil
import textwrap
from collections.abc import Callable, Sequence
from typing import NamedTuple

import click
import numpy as np

from csec.cli.demo.timeline import DemoTimeline
from csec.cli.demo.views import View, open_view
from csec.cli.following import spinner
from csec.cli.terminal import print_table, progress_console
from csec.client.client import Client
from csec.client.job import Job
from csec.client.local import LocalCluster
from csec.common.arrays import Array
from csec.common.text import format_size
from csec.errors import Error
from csec.results import PowerIterationResult
from csec.specs import PowerIteration

# So slow that the throttles set the pace, and not the machine: a step takes about 0.1 s.
_SPEEDS_MB_PER_S = (15, 15, 30, 30, 45, 45)
_SIZE = 1200
_THRESHOLD = 3
_TOL = 1e-10
_LARGEST_ERROR = 1e-8


class _Event(NamedTuple):
    caption: str
    cause: Callable[[], None]


@click.command("demo")
@click.option(
    "--iterations",
    type=click.IntRange(40, 100_000),
    default=240,
    show_default=True,
    metavar="N",
    help="About how many the job is to need, at ten a second.",
)
def command(iterations: int) -> None:
    """Watch power iteration survive a killed worker and a frozen one, then check it with NumPy."""
    matrix, start = _problem(iterations)
    _introduce(matrix)
    with spinner("starting a master and its workers", progress_console()):
        cluster = LocalCluster(len(_SPEEDS_MB_PER_S), throttles=_SPEEDS_MB_PER_S)
    with cluster, Client(cluster.address) as client:
        click.echo(f"Dashboard: {cluster.dashboard_url}\n")
        stored = client.upload(matrix, name="demo", threshold=_THRESHOLD, transpose="shared")
        names = (worker.name for worker in cluster.workers)
        timeline = DemoTimeline(dict(zip(names, _SPEEDS_MB_PER_S, strict=True)), iterations)
        job = client.submit(PowerIteration(stored, start=start, tol=_TOL, max_iterations=2**20))
        with open_view(timeline) as view:
            _perform(_events(cluster), client, job, timeline, view)
        result = job.result()
    check_answer(result, matrix)


def _problem(iterations: int) -> tuple[Array, Array]:
    """Make a symmetric matrix and a start from which power iteration takes about this long.

    The start has equal parts of every eigenvector. The second eigenvalue is −r times the first
    and the rest are smaller, so the residual after k steps is close to 2 rᵏ.
    """
    random = np.random.default_rng(0)
    basis, _ = np.linalg.qr(random.standard_normal((_SIZE, _SIZE)))
    r = (_TOL / 2) ** (1 / (iterations - 1))
    ratios = np.append([1, -r], r * random.uniform(-0.8, 0.8, _SIZE - 2))
    return (basis * ratios * random.uniform(10, 100)) @ basis.T, basis.sum(axis=1)


def _introduce(matrix: Array) -> None:
    click.secho("Power iteration on workers that differ in speed, die and freeze\n", bold=True)
    setting = (
        f"A {_SIZE} × {_SIZE} matrix ({format_size(matrix.nbytes)}) is coded across "
        f"{len(_SPEEDS_MB_PER_S)} worker processes. Each holds 1/{_THRESHOLD} of its size, and "
        f"any {_THRESHOLD} can rebuild a product. Their speeds are emulated by throttling; "
        "the signals that they get are real."
    )
    click.echo(textwrap.fill(setting, min(78, shutil.get_terminal_size().columns)) + "\n")


def _events(cluster: LocalCluster) -> list[_Event]:
    killed, frozen = cluster.workers[-1], cluster.workers[2]
    return [
        _Event(f"{killed.name} is killed", killed.kill),
        _Event(f"{frozen.name} is frozen", frozen.pause),
        _Event(f"{frozen.name} wakes", frozen.resume),
    ]


def _perform(
    events: Sequence[_Event],
    client: Client,
    job: Job[PowerIterationResult],
    timeline: DemoTimeline,
    view: View,
) -> None:
    """Follow the job, and cause the events at even intervals of its iterations."""
    interval = timeline.length / (len(events) + 1)
    for status in job.watch():
        timeline.record(status.progress, client.workers())
        played = len(timeline.acts) - 1
        if (
            not status.ended
            and played < len(events)
            and status.iteration >= interval * (played + 1)
        ):
            events[played].cause()
            timeline.begin_act(events[played].caption)
        view(status.ended)


def check_answer(result: PowerIterationResult, matrix: Array) -> None:
    """Compare an eigenpair with NumPy's, and raise if they differ."""
    values, vectors = np.linalg.eigh(matrix)
    dominant = np.abs(values).argmax()
    value, vector = values[dominant], vectors[:, dominant]
    errors = (
        abs(result.eigenvalue / value - 1),
        min(np.linalg.norm(result.eigenvector - sign * vector) for sign in (1, -1)),
    )
    click.echo()
    print_table(
        None,
        [
            ("eigenvalue from csec", f"{result.eigenvalue:.12f}"),
            ("eigenvalue from NumPy", f"{value:.12f}"),
            ("distance between eigenvectors", f"{errors[1]:.1e}"),
        ],
    )
    if not (result.converged and all(error <= _LARGEST_ERROR for error in errors)):
        raise Error(f"the answer does not match NumPy's to {_LARGEST_ERROR:g}")
    verdict = f"The answer matches NumPy. All {result.iterations} iterations ran with no restart."
    click.secho(f"\n{verdict}", fg="green", bold=True)
