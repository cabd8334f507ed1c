"""What placing a matrix costs the master on few workers and on many, and replacing one of them."""

import os
from typing import NamedTuple

import click
import numpy as np
import psutil

import csec
from benchmarks.measuring import metric, print_machine, print_table, require_close, timed
from benchmarks.rig import Rig
from benchmarks.verifying import require_nothing_redone
from csec.client.processes import Process
from csec.client.waiting import wait_until
from csec.common.arrays import Array
from csec.common.text import format_size


class Cost(NamedTuple):
    coding: str
    seconds: float
    processor_seconds: float
    readings: float
    """How many times the master read its stored copy."""
    read_a_byte_replaced: float


def measure(matrix: Array, count: int) -> Cost:
    """The upload is counted too, since placing overlaps it."""
    with Rig() as rig:
        master = psutil.Process(rig.start_master().pid)
        workers, client = rig.add_workers(count), rig.client()
        os.sync()
        before = sum(master.cpu_times()[:2])
        seconds = timed(lambda: client.upload(matrix, name="x"))
        spent, read = sum(master.cpu_times()[:2]) - before, _bytes_read(rig)

        stored = client.matrix("x")
        replaced = replace(rig, client, stored, workers[0])
        read_again = _bytes_read(rig) - read

        operand = np.random.default_rng(1).standard_normal(matrix.shape[1])
        by_everyone = stored.with_schedule(policy="cyclic")
        require_close(by_everyone @ operand, matrix @ operand, "csec")
        require_nothing_redone(rig)
        info = stored.info()
    coding = f"{info.bands} × ({info.threshold} + {info.margin})"
    return Cost(coding, seconds, spent, read / matrix.nbytes, read_again / replaced)


def replace(rig: Rig, client: csec.Client, stored: csec.Matrix, worker: Process) -> int:
    """Kill a worker, start another, and wait until all is as it was. Return the bytes lost."""
    held, margin = _shard_bytes(client), stored.info().margin
    worker.kill()
    (successor,) = rig.add_workers(1)

    def obstacle() -> str | None:
        now, info = _shard_bytes(client), stored.info()
        is_whole = worker.name not in now and info.margin == margin and not info.shards_pending
        return None if is_whole and now.get(successor.name) else "shards are still moving"

    wait_until(obstacle, 300)
    return held[worker.name]


def _shard_bytes(client: csec.Client) -> dict[str, int]:
    return {worker.name: worker.shard_bytes for worker in client.workers()}


def _bytes_read(rig: Rig) -> float:
    return metric(rig.http, "csec_source_read_bytes_total")


@click.command(help=__doc__)
@click.option("--size", default=8192, show_default=True, help="The rows, and the columns.")
@click.option("--workers", "counts", type=int, multiple=True, default=[4, 48], show_default=True)
def main(size: int, counts: tuple[int, ...]) -> None:
    print_machine()
    matrix = np.random.default_rng(0).random((size, size))
    costs = [measure(matrix, count) for count in counts]
    print_table(
        [
            f"Workers, for {format_size(matrix.nbytes)}",
            *("Bands × (threshold + spare)", "Upload and placing, s", "Master's processor, s"),
            *("Times read", "Bytes read for each replaced", f"Processor, over {counts[0]} workers"),
        ],
        (
            [count, *cost, cost.processor_seconds / costs[0].processor_seconds]
            for count, cost in zip(counts, costs, strict=True)
        ),
    )


if __name__ == "__main__":
    main()
