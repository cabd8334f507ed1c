"""Building a shard in place, from blocks of its rows."""

from typing import Any

import numpy as np

from csec.common.arrays import Block
from csec.errors import StorageError


class Joiner:
    """Stacks blocks of rows into a matrix of `shape`, and gives it or its transpose, by rows.

    Its arrays are filled or grown in place. Stacking at the end would take twice the memory.
    """

    def __init__(
        self, shape: tuple[int, int], dtype: np.dtype[Any], *, sparse: bool, transpose: bool
    ) -> None:
        self._shape, self._sparse, self._transpose = shape, sparse, transpose
        self._rows = 0
        self._values = np.empty(0 if sparse else shape[::-1] if transpose else shape, dtype)
        self._columns = np.empty(0, np.int32)
        self._starts = np.zeros(shape[0] + 1 if sparse else 0, np.int64)

    def add(self, block: Block) -> None:
        rows = slice(self._rows, self._rows + block.shape[0])
        if rows.stop > self._shape[0]:
            raise StorageError(f"a shard has more than its {self._shape[0]} rows")
        self._rows = rows.stop
        if not self._sparse:
            (self._values.T if self._transpose else self._values)[rows] = block
            return
        held = len(self._values)
        self._starts[1:][rows] = block.indptr[1:] + np.int64(held)
        for array, more in ((self._values, block.data), (self._columns, block.indices)):
            array.resize(held + len(more), refcheck=False)
            array[held:] = more

    def whole(self) -> Block:
        if self._rows < self._shape[0]:
            raise StorageError(f"a shard ended after {self._rows} of its {self._shape[0]} rows")
        if not self._sparse:
            return self._values
        from scipy.sparse import csr_array

        starts = self._starts.astype(np.int32 if len(self._values) < 2**31 else np.int64)
        whole = csr_array((self._values, self._columns, starts), shape=self._shape)
        return whole.T.tocsr() if self._transpose else whole
