"""A kernel system that no machine holds, solved through a kill, and the master's memory."""

import time

import click
import numpy as np
from scipy.spatial.distance import cdist

import csec
from benchmarks.measuring import memory_of, metric, print_machine, print_table, require_close
from benchmarks.rig import Rig
from benchmarks.verifying import require_nothing_redone
from csec.client.processes import Process
from csec.common.arrays import Array
from csec.common.text import format_size

DIMENSIONS, LENGTH_SCALE, TOLERANCE = 6, 2.0, 1e-8
_KILL_AT_ITERATION = 3
_ROWS_AT_ONCE = 20


def local_product(points: Array, vector: Array) -> Array:
    """Multiply by the Gaussian kernel, a few rows at a time."""
    parts = np.array_split(points, -(-len(points) // _ROWS_AT_ONCE))
    blocks = (cdist(part, points, "sqeuclidean") / (-2 * LENGTH_SCALE**2) for part in parts)
    return np.concatenate([np.exp(block, out=block) @ vector for block in blocks])


def kill_under(job: csec.Job, worker: Process) -> int:
    """Kill a worker once a job is iterating. Return the iteration."""
    for status in job.watch():
        if status.iteration >= _KILL_AT_ITERATION and not status.ended:
            worker.kill()
            return status.iteration
    job.result()  # says why, if it failed
    raise SystemExit("the job ended before a worker could be killed: give more --points")


@click.command(help=__doc__)
@click.option("--points", "size", default=30_000, show_default=True)
@click.option("--workers", "count", default=8, show_default=True)
@click.option("--memory", default="2GiB", show_default=True, help="For each worker's shards.")
@click.option("--shift", default=0.01, show_default=True, help="Added to the diagonal.")
def main(size: int, count: int, memory: str, shift: float) -> None:
    print_machine()
    rng = np.random.default_rng(0)
    points = rng.standard_normal((size, DIMENSIONS))
    b = np.sin(points.sum(axis=1)) + 0.1 * rng.standard_normal(size)
    with Rig() as rig:
        master, client = rig.start_master(), rig.client()
        workers = rig.add_workers(count, "--memory", memory)
        began = time.perf_counter()
        K = client.kernel(points, length_scale=LENGTH_SCALE)
        making, info = time.perf_counter() - began, K.info()
        peak_when_made = memory_of(master.pid)

        began, job = (
            time.perf_counter(),
            client.submit(csec.Solve(K, b, shift=shift, tol=TOLERANCE)),
        )
        killed_at, result = kill_under(job, workers.pop(0)), job.result()
        solving = time.perf_counter() - began
        require_nothing_redone(rig)
        peaks = peak_when_made, memory_of(master.pid), max(memory_of(w.pid) for w in workers)
        computed = int(metric(rig.http, "csec_source_read_bytes_total"))

    began = time.perf_counter()
    image = local_product(points, result.solution) + shift * result.solution
    local_seconds = time.perf_counter() - began
    require_close(image, b, "the solution's image", 2 * TOLERANCE)
    coding = f"{info.bands} × ({info.threshold} + {info.margin})"
    print_table(
        ["Kernel", "Bands × (threshold + spare)", "Making, s", "Over computing it once here"],
        [[format_size(info.matrix_bytes), coding, making, making / local_seconds]],
    )
    print_table(
        ["Iterations", "A worker killed at", "Solving, s", "Computed by the master"],
        [[result.iterations, killed_at, solving, format_size(computed)]],
    )
    whose = "The master's, once it is made", "The master's, after the solve", "A worker's"
    print_table(
        ["Peak memory", "Size", "Of the kernel"],
        (
            [name, format_size(peak), f"{peak / info.matrix_bytes:.0%}"]
            for name, peak in zip(whose, peaks, strict=True)
        ),
    )


if __name__ == "__main__":
    main()
