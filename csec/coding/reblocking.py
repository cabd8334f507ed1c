"""Turning blocks of any height into blocks of whole stripes, of about one size."""

from collections.abc import Iterable, Iterator

import numpy as np

from csec.common.arrays import Block, is_dense, size_of

BLOCK_BYTES = 2 << 20
"""Large enough to spread the cost of a call, and small enough to be worked on in cache."""


class Reblocker:
    def __init__(self, threshold: int = 1, block_bytes: int = BLOCK_BYTES) -> None:
        self._threshold = threshold
        self._block_bytes = block_bytes
        self._pending: list[Block] = []
        self._bytes = 0

    def reblock(self, blocks: Iterable[Block]) -> Iterator[Block]:
        for block in blocks:
            yield from self.add(block)
        yield from self.rest()

    def add(self, block: Block) -> Iterator[Block]:
        self._pending.append(block)
        self._bytes += size_of(block)
        if self._bytes < self._block_bytes * 3 // 4:
            return
        joined = self._join()
        stripes = joined.shape[0] // self._threshold
        parts = min(stripes, max(1, round(size_of(joined) / self._block_bytes)))
        start = 0
        for part in range(1, parts + 1):
            stop = stripes * part // parts * self._threshold
            yield joined if stop - start == joined.shape[0] else joined[start:stop]
            start = stop
        if start < joined.shape[0]:
            self._pending, self._bytes = [joined[start:]], size_of(joined[start:])

    def rest(self) -> Iterator[Block]:
        """Yield the last block, which may end inside a stripe."""
        if self._pending and (joined := self._join()).shape[0]:
            yield joined

    def _join(self) -> Block:
        blocks, self._pending, self._bytes = self._pending, [], 0
        if len(blocks) == 1:
            return blocks[0]
        if is_dense(blocks[0]):
            return np.concatenate(blocks)
        from scipy.sparse import vstack

        return vstack(blocks, "csr")
