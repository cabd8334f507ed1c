"""Reading a band once for all the workers that are fetching it."""

import asyncio
from collections import deque
from collections.abc import AsyncGenerator, Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial

from csec.coding.encode import encode_columns, encode_rows
from csec.coding.reblocking import BLOCK_BYTES, Reblocker
from csec.coding.scaling import reciprocals, row_scales
from csec.common.arrays import Array, Block
from master_service.cluster.holding import Holding
from master_service.cluster.holdings import Holdings
from master_service.storage.stored_matrix import Band
from master_service.threads import in_own_thread

# A reading runs this many blocks ahead of its slowest follower.
_WINDOW_BLOCKS = 3
# One that has held the others up for this long is left behind, to read by itself.
_PATIENCE_SECONDS = 2.0
# A block codes into 1/L of its size, so a higher threshold reads larger ones, up to this.
_LARGEST_BLOCK_BYTES = 8 << 20

Encoder = Callable[[Array], Block]
"""Codes one block, given a shard's coefficients."""


class Readings:
    def __init__(self, holdings: Holdings) -> None:
        self._holdings = holdings
        self._latest: dict[tuple[Band, bool], _Reading] = {}

    async def follow(self, holding: Holding, copy: bool) -> AsyncGenerator[Encoder]:
        """Yield what codes each block of a shard, or of its column-coded copy. Close it after."""
        band, delivered = holding.band, 0
        if copy:
            await band.coded.matrix.surveyed.wait()
        while True:
            reading = self._latest.get((band, copy))
            if reading is None or not reading.at_start:
                reading = self._latest[band, copy] = self._start(band, copy, alone=delivered > 0)
            try:
                position = 0
                while encoder := await reading.block(holding, position):
                    position += 1
                    if position > delivered:
                        delivered = position
                        yield encoder
                return
            except _LeftBehindError:
                continue
            finally:
                reading.leave(holding)

    def _start(self, band: Band, copy: bool, alone: bool) -> "_Reading":
        held = self._holdings.holders(band).items()
        expected = [h for link, h in held if link.responsive and band.id in link.ordered]

        def forget(reading: _Reading) -> None:
            if self._latest.get((band, copy)) is reading:
                del self._latest[band, copy]

        return _Reading(_encoders(band, copy), [] if alone else expected, forget)


def _encoders(band: Band, copy: bool) -> Iterator[Encoder]:
    matrix, threshold = band.coded.matrix, band.coded.threshold
    matrix.require_sound()
    size = min(max(BLOCK_BYTES, threshold << 20), _LARGEST_BLOCK_BYTES)
    columns = reciprocals(matrix.survey.column_scales) if copy and matrix.survey else None
    for block in Reblocker(threshold, size).reblock(band.blocks()):
        if columns is None:
            yield partial(encode_rows, block, reciprocals(row_scales(block)))
        else:
            yield partial(encode_columns, block, columns)


class _LeftBehindError(Exception):
    """The block asked for has been let go."""


class _Reading:
    """A window that slides along a band. Followers that are expected count as at its start."""

    def __init__(
        self,
        encoders: Iterator[Encoder],
        expected: Iterable[Holding],
        on_over: Callable[["_Reading"], None],
    ) -> None:
        self._encoders, self._on_over = encoders, on_over
        self._positions = dict.fromkeys(expected, 0)
        self._following: set[Holding] = set()
        self._window: deque[Encoder | None] = deque()  # None follows the last block
        self._first = 0
        self._reading: asyncio.Task[None] | None = None
        self._error: Exception | None = None
        self._moved = asyncio.Event()

    @property
    def at_start(self) -> bool:
        return self._first == 0 and self._error is None

    async def block(self, follower: Holding, position: int) -> Encoder | None:
        self._following.add(follower)
        self._positions[follower] = position
        self._slide()
        while position >= self._first + len(self._window):
            if self._error:
                raise self._error
            first, moved = self._first, self._moved
            held_up = len(self._window) >= _WINDOW_BLOCKS
            with suppress(TimeoutError):
                async with asyncio.timeout(_PATIENCE_SECONDS if held_up else None):
                    await moved.wait()
            if held_up and self._first == first:
                self._positions = {h: at for h, at in self._positions.items() if at > first}
                self._slide()
        if position < self._first:
            raise _LeftBehindError
        return self._window[position - self._first]

    def leave(self, follower: Holding) -> None:
        self._following.discard(follower)
        self._positions.pop(follower, None)
        if self._following:
            self._slide()
        elif self._positions and self.at_start:  # a short band is kept for those yet to come
            asyncio.get_running_loop().call_later(_PATIENCE_SECONDS, self._end_if_idle)
        else:
            self._on_over(self)

    def _end_if_idle(self) -> None:
        if not self._following:
            self._on_over(self)

    def _slide(self) -> None:
        """Let go of the blocks that all have passed, and read on if there is room."""
        slowest = min((at for at in self._positions.values() if at >= self._first), default=0)
        while self._window and self._first < slowest:
            self._window.popleft()
            self._first += 1
            self._announce()
        ended = self._error or (self._window and self._window[-1] is None)
        if self._following and not (self._reading or ended) and len(self._window) < _WINDOW_BLOCKS:
            self._reading = asyncio.create_task(self._read())

    async def _read(self) -> None:
        try:
            self._window.append(await in_own_thread(partial(next, self._encoders, None)))
        except Exception as error:
            self._error = error
        self._reading = None
        self._announce()
        self._slide()

    def _announce(self) -> None:
        moved, self._moved = self._moved, asyncio.Event()
        moved.set()
