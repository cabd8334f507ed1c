"""The paper's regression at its real size, on twenty workers that are lost as it runs."""

import time

import click
import numpy as np
import scipy.linalg

import csec
from benchmarks.measuring import print_machine, print_table, random_file, require_close, timed
from benchmarks.rig import Rig
from benchmarks.verifying import require_nothing_redone
from csec.common.arrays import Array

WORKERS, THRESHOLD = 20, 10


def local_solution(matrix: Array, response: Array) -> Array:
    """Solve the normal equations in float64, which is safe for so well conditioned a matrix."""
    gram, moment = np.zeros((matrix.shape[1],) * 2), np.zeros(matrix.shape[1])
    for start in range(0, len(matrix), 10_000):
        block = matrix[start : start + 10_000].astype(np.float64)
        gram += block.T @ block
        moment += block.T @ response[start : start + 10_000]
    return np.asarray(scipy.linalg.solve(gram, moment, assume_a="pos"))


@click.command(help=__doc__)
@click.option("--rows", default=200_000)
@click.option("--columns", default=5000)
def main(rows: int, columns: int) -> None:
    print_machine()
    rng = np.random.default_rng(1)
    with Rig() as rig:
        matrix = random_file(rig.directory / "matrix.npy", rows, columns, np.float32)
        response = matrix @ rng.standard_normal(columns, np.float32) + rng.standard_normal(rows)
        best = local_solution(matrix, response)

        rig.start_master()
        workers, client = rig.add_workers(WORKERS), rig.client()
        seconds = timed(lambda: client.upload(matrix, name="x", threshold=THRESHOLD))
        print(f"Uploading and placing took {seconds:.0f} s.\n")
        table = []
        for method in ("gradient", "lsqr"):
            spec = csec.LinearRegression(
                client.matrix("x"), response, intercept=False, method=method
            )
            began, job = time.perf_counter(), client.submit(spec)
            losses = [
                workers.pop(0).kill,
                workers.pop().pause,
                workers.pop(3).kill,
                workers.pop().stop,
            ]
            lost = 0
            for status in job.watch():
                if lost < min(status.iteration, len(losses)) and not status.ended:
                    losses[lost]()
                    lost += 1
            fit, seconds = job.result(), time.perf_counter() - began
            require_close(fit.coefficients, best, method, 1e-4)
            error = np.linalg.norm(fit.coefficients - best) / np.linalg.norm(best)
            table.append([method, lost, fit.converged, fit.iterations, seconds, f"{error:.1e}"])
        columns_shown = ["Workers lost", "Converged", "Iterations", "Seconds", "Relative error"]
        print_table([f"{rows:,} × {columns:,}, float32", *columns_shown], table)
        require_nothing_redone(rig)


if __name__ == "__main__":
    main()
