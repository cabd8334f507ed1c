"""The rows of a Dask array, with each of its tasks run once.

Slicing a Dask array runs every task that the slice depends on. That is harmless if slices follow
its chunks and no two rows of chunks share a task. Otherwise, or if only computing the chunks will
tell their lengths, the array is computed once into temporary files.
"""

import shutil
import tempfile
import weakref
from bisect import bisect_right
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np

from csec.common.arrays import Array, as_numbers
from csec.errors import InputError, StorageError

_GROUP_BYTES = 128 << 20
"""Small chunks are computed together up to this size, so that Dask can use several threads."""
_LARGEST_ROW_OF_CHUNKS = 1 << 30
"""An array cut mainly into columns goes through files too, so that it is never all in memory."""


def is_dask_array(source: Any) -> bool:
    return type(source).__module__.startswith("dask") and hasattr(source, "numblocks")


def dask_rows(array: Any) -> "_Streamed | _Spooled":
    """Return a 2-D Dask array as something with a known shape, to be sliced in rising order."""
    tallest = max(array.chunks[0]) * array.shape[1] * array.dtype.itemsize
    too_tall = array.numblocks[1] > 1 and tallest > _LARGEST_ROW_OF_CHUNKS
    if too_tall or _rows_share_tasks(array):
        return _Spooled(array, together=True)
    if np.isnan(array.shape).any():
        return _Spooled(array, together=False)
    return _Streamed(array)


def _rows_share_tasks(array: Any) -> bool:
    from dask.core import get_dependencies, istask

    def is_computed(key: Any) -> bool:
        """Tell work from data that is merely held in the graph, and costs nothing to share."""
        return bool(istask(graph[key]) or get_dependencies(graph, key))  # type: ignore[no-untyped-call]

    graph = dict(array.__dask_graph__())
    row_of: dict[Any, int] = {}
    for row, keys in enumerate(array.__dask_keys__()):
        pending = list(keys)
        while pending:
            key = pending.pop()
            if key not in row_of:
                row_of[key] = row
                pending.extend(get_dependencies(graph, key))
            elif row_of[key] != row and is_computed(key):
                return True
    return False


class _Streamed:
    """Computes a few rows of chunks at a time, and keeps them until the next are wanted."""

    def __init__(self, array: Any) -> None:
        self._array, self.shape, self.dtype = array, array.shape, array.dtype
        self._edges = list(accumulate(array.chunks[0], initial=0))
        self._first, self._kept = 0, np.empty((0, 0))

    def __getitem__(self, rows: slice) -> Array:
        pieces, start = [], rows.start
        while start < rows.stop:
            if not self._first <= start < self._first + len(self._kept):
                self._compute_from(start)
            pieces.append(self._kept[start - self._first : rows.stop - self._first])
            start += len(pieces[-1])
        return np.concatenate(pieces)

    def _compute_from(self, row: int) -> None:
        top = bisect_right(self._edges, row) - 1
        height = _GROUP_BYTES // max(1, self.shape[1] * self.dtype.itemsize)
        bottom = max(top + 1, bisect_right(self._edges, self._edges[top] + height) - 1)
        self._kept = np.empty((0, 0))  # freed before the next is computed
        rows = _dense(self._array.blocks[top:bottom].compute())
        if len(rows) != self._edges[bottom] - self._edges[top]:
            raise InputError(
                "the Dask array's chunks do not have the lengths that it declares: "
                "call compute_chunk_sizes on it"
            )
        self._first, self._kept = self._edges[top], rows


class _Spooled:
    """Computes every chunk beforehand, each into a file that lasts as long as this object."""

    def __init__(self, array: Any, *, together: bool) -> None:
        from dask.base import compute
        from dask.delayed import delayed

        self._folder = Path(tempfile.mkdtemp(prefix="csec-"))
        weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        down, self._across = array.numblocks
        if together:
            # One graph, so that what chunks share is computed once. The files must be local.
            chunks = array.to_delayed()
            saves = [
                delayed(self._save)(chunks[place], *place) for place in np.ndindex(chunks.shape)
            ]
            shapes = compute(*saves, scheduler="threads")  # type: ignore[no-untyped-call]
        else:
            shapes = []
            for i in range(down):
                row = compute(*array.blocks[i].to_delayed().flat)  # type: ignore[no-untyped-call]
                shapes += [self._save(chunk, i, j) for j, chunk in enumerate(row)]
        self._edges = list(accumulate((s[0] for s in shapes[:: self._across]), initial=0))
        self.shape = self._edges[-1], sum(shape[1] for shape in shapes[: self._across])
        self.dtype = array.dtype

    def __getitem__(self, rows: slice) -> Array:
        pieces, start = [], rows.start
        while start < rows.stop:
            i = bisect_right(self._edges, start) - 1
            span = slice(start - self._edges[i], rows.stop - self._edges[i])
            files = (self._folder / f"{i}-{j}.npy" for j in range(self._across))
            pieces.append(np.hstack([np.load(file, mmap_mode="r")[span] for file in files]))
            start += len(pieces[-1])
        return np.concatenate(pieces)

    def _save(self, chunk: Any, i: int, j: int) -> tuple[int, ...]:
        values = _dense(chunk)
        try:
            np.save(self._folder / f"{i}-{j}.npy", values)
        except OSError as error:
            raise StorageError(
                f"cannot keep the Dask array's chunks in {self._folder} ({error}): "
                "set TMPDIR to a folder with room for the whole matrix"
            ) from None
        return values.shape


def _dense(chunk: Any) -> Array:
    if hasattr(chunk, "nnz"):
        raise InputError("the Dask array's chunks are sparse: compute it, and upload the result")
    return as_numbers(chunk, "the matrix")
