"""An iteration on a tall matrix beside SciPy's LSQR, and Xᵀz with and without a second copy."""

import os
import statistics

import click
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

import csec
from benchmarks.measuring import print_machine, print_table, require_close, timed
from csec.common.arrays import Array

_TRANSPOSE_SHAPES = [
    (1_000_000, 32),
    (32_768, 1024),
    (5792, 5792),
    (1024, 32_768),
    (256, 131_072),
    (32, 1_000_000),
]


def iteration_times(client: csec.Client, rows: int, columns: int, rounds: int) -> None:
    """Setting up is left out of all three, by timing 25 iterations less 5."""
    rng = np.random.default_rng(0)
    # Correlated columns, so that LSQR does not finish early.
    matrix = rng.standard_normal((rows, columns)).cumsum(axis=1)
    response, stored = rng.standard_normal(rows), client.upload(matrix)
    require_close(stored.T @ response, matrix.T @ response, "Xᵀz")
    os.sync()

    def scipy_on(operator: Array | csec.Matrix) -> float:
        never = {"atol": 0, "btol": 0, "conlim": 0}
        few, many = (
            timed(lambda n=n: lsqr(operator, response, iter_lim=n, **never)) for n in (5, 25)
        )
        return (many - few) / 20

    def job() -> float:
        # It makes the same two products as LSQR. The default method would be done in a few.
        spec = csec.LinearRegression(stored, response, method="gradient", max_iterations=26)
        running = client.submit(spec)
        running.result()
        seconds = {point.iteration: point.seconds for point in running.status().history}
        return (seconds[25] - seconds[5]) / 20

    ways = {
        "SciPy's LSQR on the local array": lambda: scipy_on(matrix),
        "csec's gradient descent": job,
        "SciPy's LSQR on a csec.Matrix": lambda: scipy_on(stored),
    }
    times = np.median([[way() for way in ways.values()] for _ in range(rounds)], axis=0)
    print_table(
        [f"{rows:,} × {columns}", "ms an iteration", "Over SciPy"],
        zip(ways, 1e3 * times, times / times[0], strict=True),
    )
    client.delete(stored.name)


def transpose_times(client: csec.Client, matrix: Array, name: str) -> list[object]:
    operand = np.random.default_rng(0).standard_normal(matrix.shape[0])
    chosen = client.upload(matrix)
    stored = [client.upload(matrix, transpose=how) for how in ("shared", "copy")]
    os.sync()
    for each in stored:
        require_close(each.T @ operand, matrix.T @ operand, "Xᵀz")
    turns = [[timed(lambda each=each: each.T @ operand) for each in stored] for _ in range(40)]
    shared, copy = (1e3 * statistics.median(times) for times in zip(*turns, strict=True))
    row = [name, shared, copy, shared / copy, chosen.info().transpose]
    for each in (chosen, *stored):
        client.delete(each.name)
    return row


@click.command(help=__doc__)
@click.option("--rows", default=2_000_000)
@click.option("--rounds", default=5)
@click.option("--shrink", default=1, help="Divide each side of the matrices for Xᵀz by this.")
@click.option("--part", type=click.Choice(["all", "lsqr", "transpose"]), default="all")
def main(rows: int, rounds: int, shrink: int, part: str) -> None:
    print_machine()
    rng = np.random.default_rng(0)
    with csec.LocalCluster(4) as cluster, csec.Client(cluster.address) as client:
        if part != "transpose":
            iteration_times(client, rows, 50, rounds)
        if part != "lsqr":
            shapes = [[-(-side // shrink) for side in shape] for shape in _TRANSPOSE_SHAPES]
            table = [
                transpose_times(client, rng.random(shape), "{:,} × {:,}".format(*shape))
                for shape in shapes
            ]
            nodes = 10**6 // shrink
            graph = sparse.random_array((nodes, nodes), density=10 / nodes, format="csr", rng=rng)
            table.append(transpose_times(client, graph, f"{nodes:,}², 10 entries a row"))
            print_table(["Xᵀz", "shared, ms", "copy, ms", "shared / copy", "auto picks"], table)


if __name__ == "__main__":
    main()
