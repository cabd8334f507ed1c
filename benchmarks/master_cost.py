"""What a step costs the master, against the number of real worker processes (emulated speeds)."""

import statistics

import click
import numpy as np
import psutil

from benchmarks.measuring import metric, print_machine, print_table, require_close, timed
from benchmarks.rig import Rig
from benchmarks.verifying import require_nothing_redone

SIZE = 3000
STEP_SECONDS = 1.0


def measure(workers: int, steps: int) -> list[object]:
    rng = np.random.default_rng(0)
    matrix, operand = rng.standard_normal((SIZE, SIZE)), rng.standard_normal(SIZE)
    speeds = np.linspace(0.6, 1.4, workers) * matrix.nbytes / workers / STEP_SECONDS / 1e6
    with Rig() as rig:
        master = psutil.Process(rig.start_master().pid)
        for worker in [rig.start_worker("--throttle", speed) for speed in speeds]:
            worker.logged("joined the master")
        stored = rig.client().upload(matrix)
        for _ in range(3):
            require_close(stored @ operand, matrix @ operand, "csec")

        def spent() -> np.ndarray:
            parts = (metric(rig.http, f"csec_{n}_seconds_sum") for n in ("planning", "decoding"))
            return np.array([*parts, sum(master.cpu_times()[:2])])

        before = spent()
        seconds = statistics.median(timed(lambda: stored @ operand) for _ in range(steps))
        costs = 1e3 * (spent() - before) / steps
        require_nothing_redone(rig)
        return [workers, seconds / STEP_SECONDS, *costs]


@click.command(help=__doc__)
@click.option("--workers", "counts", type=int, multiple=True, default=[4, 10, 20, 35, 50])
@click.option("--steps", default=10)
def main(counts: tuple[int, ...], steps: int) -> None:
    print_machine()
    columns = ["Step over ideal (1 s)", "Planning, ms", "Decoding, ms", "Master's CPU in all, ms"]
    print_table(["Workers", *columns], [measure(count, steps) for count in counts])


if __name__ == "__main__":
    main()
