"""An upload's time beside moving the same bytes with no work, and the memory that it takes."""

import os
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import click
import grpc
import numpy as np

from benchmarks.measuring import (
    memory_of,
    print_machine,
    print_table,
    random_file,
    require_close,
    timed,
)
from benchmarks.peers.bare import start_server
from benchmarks.rig import Rig
from csec.common.arrays import Array
from csec.common.text import format_size
from csec.host.files import bytes_of
from csec.transport.tensors import FRAGMENT_BYTES

COLUMNS, WORKERS, THRESHOLD = 16_384, 4, 2


def bare_seconds(matrix: Array) -> tuple[float, float]:
    """Send the matrix to one process and then a shard's worth to each of four, and write it."""
    content = bytes_of(matrix)

    def pieces(size: int) -> Iterator[memoryview]:
        return (content[at : at + FRAGMENT_BYTES] for at in range(0, size, FRAGMENT_BYTES))

    def send(channel: grpc.Channel, size: int) -> None:
        assert int(channel.stream_unary("/bare/Discard")(map(bytes, pieces(size)))) >= size

    def write(path: Path) -> None:
        with path.open("wb") as file:
            file.writelines(pieces(len(content)))
            file.flush()
            os.fsync(file.fileno())

    with Rig() as rig, ThreadPoolExecutor(WORKERS) as pool:
        channels = [start_server(rig)[1] for _ in range(WORKERS)]
        sending = timed(lambda: send(channels[0], len(content)))
        sending += timed(
            lambda: list(pool.map(send, channels, [len(content) // THRESHOLD] * WORKERS))
        )
        return sending, timed(lambda: write(rig.directory / "copy"))


@contextmanager
def peak_heaps(pids: list[int]) -> Iterator[list[int]]:
    """Sample each process's anonymous memory, which leaves out files that it has mapped."""
    peaks, over = [0] * len(pids), threading.Event()

    def sample() -> None:
        while not over.wait(0.02):
            peaks[:] = map(max, peaks, (memory_of(pid, "RssAnon") for pid in pids))

    thread = threading.Thread(target=sample)
    thread.start()
    try:
        yield peaks
    finally:
        over.set()
        thread.join()


def measure(gibibytes: float) -> list[object]:
    with Rig() as rig:
        path = rig.directory / "matrix.npy"
        matrix = random_file(path, int(gibibytes * 2**30) // (8 * COLUMNS), COLUMNS)
        os.sync()
        sending, writing = bare_seconds(matrix)
        master, workers, client = rig.start_master(), rig.add_workers(WORKERS), rig.client()
        with peak_heaps([os.getpid(), master.pid]) as heaps:
            seconds = timed(lambda: client.upload(path, name="x", threshold=THRESHOLD))
        operand = np.ones(COLUMNS)
        require_close(client.matrix("x") @ operand, matrix @ operand, "csec")
        shard = client.workers()[0].shard_bytes
        beyond = max(memory_of(worker.pid) for worker in workers) - shard
        sizes = [format_size(size) for size in (*heaps, shard, beyond)]
        ratio = seconds / (sending + writing)
        return [format_size(matrix.nbytes), seconds, sending, writing, ratio, *sizes]


@click.command(help=__doc__)
@click.option("--gib", "sizes", type=float, multiple=True, default=[3, 6])
def main(sizes: tuple[float, ...]) -> None:
    print_machine()
    times = ["Upload, s", "Bare gRPC, s", "Disk, s", "Over their sum"]
    memory = ["Client's heap", "Master's heap", "Shard", "Worker's peak beyond it"]
    print_table(["Matrix", *times, *memory], [measure(size) for size in sizes])


if __name__ == "__main__":
    main()
