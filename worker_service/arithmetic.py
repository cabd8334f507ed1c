"""The arithmetic: products with consecutive rows of a shard, which are never copied.

Long sums lose digits in single precision, and the master's check could then not tell a wrong answer
from a rounded one. So a dense shard is summed in short runs, which are added in double precision,
and a sparse one is summed in double precision throughout.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any

import numpy as np

from csec.coding.checking import SINGLE_DEPTH
from csec.common.arrays import Array, Block, is_dense

# Handing a thread fewer entries than this costs more than it saves.
_LEAST_ENTRIES_A_THREAD = 1 << 16
# The sums of runs are held this many bytes at a time, which stay in cache until they are added.
_RUN_SUMS_BYTES = 1 << 20
# Long columns are summed in runs in double precision too. Where rows repeat in step with BLAS's
# lanes, each lane adds up one term again and again, and its rounding grows with the square of that.
_DOUBLE_RUN = 4096


def bytes_in(shard: Block, rows: range) -> int:
    """Return how many bytes a product with these rows reads."""
    if is_dense(shard):
        return int(len(rows) * shard.shape[1] * shard.itemsize)
    index = shard.indices.itemsize
    return int(_entries_in(shard, rows) * (shard.data.itemsize + index) + len(rows) * index)


def sum_type(shard: Block) -> np.dtype[Any]:
    """Return the type in which a shard's long sums are added."""
    return np.result_type(shard.dtype, np.float64)


class Arithmetic:
    """BLAS has threads of its own. SciPy's sparse products have none, but release the GIL."""

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._pool = ThreadPoolExecutor(threads, "sparse")

    def close(self) -> None:
        self._pool.shutdown(wait=False)

    def multiply(self, shard: Block, rows: range, operand: Array, out: Array) -> None:
        """Set `out` to shard[rows] · operand."""
        if is_dense(shard):
            _multiply_dense(shard[rows.start : rows.stop], operand, out)
            return

        def compute(part: range) -> None:
            out[_within(rows, part)] = _sparse_rows(shard, part) @ operand

        self._share(compute, shard, rows, _LEAST_ENTRIES_A_THREAD)

    def sum_rows(
        self, shard: Block, rows: range, weights: Array, out: Array, pattern: bool = False
    ) -> None:
        """Add shard[rows]ᵀ · weights to `out`, which is of `sum_type`."""
        if is_dense(shard):
            _sum_dense(shard[rows.start : rows.stop], weights, out)
            return

        def compute(part: range) -> Array:
            view = _sparse_rows(shard, part)
            if pattern:
                view.data = (view.data != 0).astype(out.dtype)
            return np.asarray(view.T @ weights[_within(rows, part)].astype(out.dtype, copy=False))

        # Each thread makes a whole result, which its rows must be worth.
        for part in self._share(compute, shard, rows, max(_LEAST_ENTRIES_A_THREAD, len(out))):
            out += part

    def _share(
        self, compute: Callable[[range], Any], shard: Block, rows: range, least: int
    ) -> list[Any]:
        """Compute in parts with equal entries, at least `least` in each, one for each thread."""
        count = min(self._threads, _entries_in(shard, rows) // least)
        if count < 2:
            return [compute(rows)]
        starts = shard.indptr[rows.start : rows.stop + 1]
        goals = np.linspace(starts[0], starts[-1], count + 1)[1:-1].astype(starts.dtype)
        cuts = [0, *starts.searchsorted(goals).tolist(), len(rows)]
        return list(self._pool.map(compute, [rows[a:b] for a, b in pairwise(cuts) if a < b]))


def _multiply_dense(block: Array, operand: Array, out: Array) -> None:
    run = SINGLE_DEPTH["rows"]
    if block.dtype == sum_type(block) or len(operand) <= run:
        np.matmul(block, operand, out=out)
        return
    total = np.zeros(out.shape, sum_type(block))
    for start in range(0, len(operand), run):
        total += block[:, start : start + run] @ operand[start : start + run]
    out[:] = total


def _sum_dense(block: Array, weights: Array, out: Array) -> None:
    run = _DOUBLE_RUN if block.dtype == out.dtype else SINGLE_DEPTH["columns"]
    whole = len(block) // run * run
    height = run * max(1, _RUN_SUMS_BYTES // out.nbytes)
    for start in range(0, whole, height):
        rows = slice(start, min(start + height, whole))
        runs = block[rows].reshape(-1, run, block.shape[1])
        sums = weights[rows].reshape(len(runs), run, -1).transpose(0, 2, 1) @ runs
        total = out.T
        total += sums[0] if len(sums) == 1 else sums.sum(axis=0, dtype=out.dtype)
    if whole < len(block):
        out += (weights[whole:].T @ block[whole:]).T


def _entries_in(shard: Block, rows: range) -> int:
    return int(shard.indptr[rows.stop] - shard.indptr[rows.start])


def _within(rows: range, part: range) -> slice:
    return slice(part.start - rows.start, part.stop - rows.start)


def _sparse_rows(shard: Block, rows: range) -> Block:
    # Slicing would copy the entries, and so would the constructor, given small views.
    first, last = shard.indptr[rows.start], shard.indptr[rows.stop]
    view = type(shard)((len(rows), shard.shape[1]), dtype=shard.dtype)
    view.indptr = shard.indptr[rows.start : rows.stop + 1] - first
    view.indices, view.data = shard.indices[first:last], shard.data[first:last]
    return view
