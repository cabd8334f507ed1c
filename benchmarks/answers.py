"""The time to an answer, beside LAPACK's and scikit-learn's, and what facts add to an upload."""

import os
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import click
import numpy as np
import scipy.linalg
from scipy.spatial.distance import cdist
from sklearn.linear_model import LogisticRegression
from threadpoolctl import threadpool_limits

import csec
from benchmarks.measuring import metric, print_machine, print_table, timed
from benchmarks.rig import Rig
from benchmarks.verifying import require_nothing_redone
from csec.common.arrays import Array
from csec.common.text import format_size
from csec.facts import Gatherer, Outline

_BLOCK_BYTES = 2 << 20


@dataclass(frozen=True)
class Work:
    name: str
    peer_name: str
    peer: Callable[[], Array]
    spec: Callable[[csec.Matrix], Any]
    reference: Callable[[], Array] | None = None
    """The answer to compare with, where the peer's default accuracy is too low for that."""


def regressions(rows: int, columns: int) -> tuple[Array, list[Work]]:
    """Make correlated columns of condition 1e4 and mean 3, and a response of each kind."""
    rng = np.random.default_rng(0)
    turn = np.linalg.qr(rng.standard_normal((columns, columns))).Q
    X = rng.standard_normal((rows, columns)) @ (np.geomspace(1, 1e-4, columns)[:, None] * turn)
    signal = X @ rng.standard_normal(columns)
    signal *= 2 / signal.std()
    X += 3
    y, classes = signal + rng.standard_normal(rows), signal > rng.logistic(size=rows)
    with_ones = np.column_stack([X, np.ones(rows)])

    def newton(**settings: float) -> Array:
        fit = LogisticRegression(C=1, solver="newton-cholesky", **settings).fit(X, classes)
        return np.append(fit.coef_, fit.intercept_)

    return X, [
        Work(
            f"Least squares, {rows:,} × {columns}",
            "`scipy.linalg.lstsq`",
            lambda: scipy.linalg.lstsq(with_ones, y)[0],
            lambda A: csec.LinearRegression(A, y),
        ),
        Work(
            "Logistic on the same, ridge 1",
            "`newton-cholesky`",
            lambda: newton(tol=1e-8),
            lambda A: csec.LogisticRegression(A, classes, ridge=1),
            lambda: newton(tol=1e-13),
        ),
    ]


def kernel_system(size: int) -> tuple[Array, list[Work]]:
    """Make a Gaussian kernel of length scale 2 on normal points in six dimensions, plus 0.001 I."""
    rng = np.random.default_rng(0)
    points = rng.standard_normal((size, 6))
    K = np.exp(cdist(points, points, "sqeuclidean") / -8)
    K[np.diag_indices(size)] += 1e-3
    b = np.sin(points.sum(axis=1)) + 0.1 * rng.standard_normal(size)
    work = Work(
        f"A Gaussian kernel of {size:,} points",
        "Cholesky",
        lambda: scipy.linalg.cho_solve(scipy.linalg.cho_factor(K), b),
        lambda A: csec.Solve(A, b, tol=1e-8),
    )
    return K, [work]


def race(rig: Rig, client: csec.Client, A: csec.Matrix, work: Work, rounds: int) -> list[object]:
    """Take turns with the peer, from submission to the result. Return a row of the table."""
    own, peers = [], []
    for _ in range(rounds):
        began = time.perf_counter()
        expected = work.peer()
        peers.append(time.perf_counter() - began)
        before, began = _steps(rig), time.perf_counter()
        result = client.submit(work.spec(A)).result()
        own.append(time.perf_counter() - began)
        steps = _steps(rig) - before
    if not result.converged:
        raise SystemExit(f"{work.name} did not converge: the residual is {result.residual:.3g}")
    is_fit = hasattr(result, "coefficients")
    found = np.append(result.coefficients, result.intercept) if is_fit else result.solution
    expected = work.reference() if work.reference else expected
    error = np.linalg.norm(found - expected) / np.linalg.norm(expected)
    seconds, peer_seconds = statistics.median(own), statistics.median(peers)
    ratio = seconds / peer_seconds
    return [work.name, work.peer_name, seconds, peer_seconds, ratio, steps, f"{error:.0e}"]


def upload(client: csec.Client, matrix: Array) -> tuple[csec.Matrix, list[object]]:
    """Store a matrix, and gather its facts again here, in blocks as an upload does."""
    began = time.perf_counter()
    stored = client.upload(matrix)
    stored.wait_until_placed()
    seconds = time.perf_counter() - began
    rows, columns = matrix.shape
    gatherer = Gatherer(Outline(rows, columns, matrix.dtype, None))
    height = max(1, _BLOCK_BYTES // matrix[0].nbytes)
    with threadpool_limits(1):
        gathering = timed(
            lambda: [gatherer.add(matrix[at : at + height]) for at in range(0, rows, height)]
        )
        gathering += timed(gatherer.facts)
    size = sum(array.nbytes for array in gatherer.facts().arrays().values())
    os.sync()
    shares = f"{gathering / seconds:.0%}", format_size(size), f"{size / matrix.nbytes:.1%}"
    return stored, [f"{rows:,} × {columns:,}", seconds, gathering, *shares]


def _steps(rig: Rig) -> int:
    try:
        return int(metric(rig.http, "csec_step_seconds_count"))
    except LookupError:  # before the first
        return 0


@click.command(help=__doc__)
@click.option("--rows", default=120_000, show_default=True)
@click.option("--columns", default=350, show_default=True)
@click.option("--points", default=8000, show_default=True)
@click.option("--workers", default=4, show_default=True)
@click.option("--rounds", default=3, show_default=True)
def main(rows: int, columns: int, points: int, workers: int, rounds: int) -> None:
    print_machine()
    answers, uploads = [], []
    with Rig() as rig:
        rig.start_master()
        rig.add_workers(workers)
        client = rig.client()
        for make in (lambda: regressions(rows, columns), lambda: kernel_system(points)):
            matrix, works = make()
            stored, row = upload(client, matrix)
            uploads.append(row)
            answers += [race(rig, client, stored, work, rounds) for work in works]
            client.delete(stored.name)
        require_nothing_redone(rig)
    print_table(["Work", "Peer", "csec, s", "Peer, s", "Over the peer", "Steps", "Error"], answers)
    print_table(
        ["Matrix", "Upload, s", "Facts, s", "Of the upload", "Facts", "Of the matrix"], uploads
    )


if __name__ == "__main__":
    main()
