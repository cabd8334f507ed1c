"""Each way of computing X · w that the comparison takes turns among."""

import os
import signal
import time
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from benchmarks.measuring import memory_of
from csec.common.arrays import Array


class Peer:
    """Set up with the matrix loaded, so that only products remain."""

    name: str
    pids: list[int]
    """Every process that it started. The last is a worker."""

    def multiply(self, operand: Array) -> Array:
        raise NotImplementedError

    def timed(self, operand: Array) -> tuple[float, Array]:
        began = time.perf_counter()
        result = self.multiply(operand)
        return time.perf_counter() - began, result

    def begin_turn(self) -> None:
        """Get ready for a run of products."""

    def end_turn(self) -> None:
        """Stop using the processor, which the next peer needs."""

    def close(self) -> None:
        """Undo whatever leaving the rig would not."""

    def peak_bytes(self) -> int:
        return sum(map(memory_of, self.pids))


def share_of(path: Path | str, part: int, parts: int) -> Array:
    """Load one of equal runs of a matrix file's rows, without touching the others."""
    mapped = np.load(path, mmap_mode="r")
    start, stop = (len(mapped) * n // parts for n in (part, part + 1))
    columns, offset = mapped.shape[1], mapped.offset + start * mapped.strides[0]
    flat = np.fromfile(path, mapped.dtype, (stop - start) * columns, offset=offset)
    return flat.reshape(-1, columns)


def pause(pids: Iterable[int], paused: bool) -> None:
    for pid in pids:
        os.kill(pid, signal.SIGSTOP if paused else signal.SIGCONT)
