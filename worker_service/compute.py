"""The compute loop: takes turns among steps, a slice of rows at a time."""

import threading
import time
from collections import deque
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from csec.common.arrays import Array, Block, is_dense
from worker_service import kernels
from worker_service.shards import ShardStore
from worker_service.throttle import Throttle

# Work can be cancelled, and another step can have its turn, between slices. This is a few
# milliseconds at the speed of memory, and enough rows for BLAS to work well.
_SLICE_BYTES = 32 << 20
_THROTTLED_SLICE_SECONDS = 0.01
_PROBE_BYTES = 4 << 20


class Effort(NamedTuple):
    bytes: int
    seconds: float


_NO_EFFORT = Effort(0, 0.0)


@dataclass(eq=False)
class Piece:
    """Rows of a shard to be multiplied and answered together."""

    step: int
    id: int
    shard: Block
    rows: range
    operand: Array
    summed: bool
    """Whether the product is shard[rows]ᵀ · operand, not shard[rows] · operand."""
    result: Array | None = None
    rows_done: int = 0
    effort: Effort = _NO_EFFORT
    cancelled: bool = False


class Listener(Protocol):
    """Where the compute loop's results go. Called on the compute thread, and must not block."""

    def answered(self, piece: Piece, result: Array) -> None: ...
    def abandoned(self, effort: Effort) -> None: ...
    def probed(self, effort: Effort) -> None: ...


class Computer:
    """A queue of pieces for each step. `run` computes them; the rest is for other threads."""

    def __init__(self, store: ShardStore, throttle: Throttle | None, listener: Listener) -> None:
        self._store = store
        self._throttle = throttle
        self._listener = listener
        self._changed = threading.Condition()
        self._queues: dict[int, deque[Piece]] = {}  # by step, in the order of their turns
        self._probe_wanted = False
        self._stopped = False

    def add(self, step: int, pieces: list[Piece]) -> None:
        """Queue pieces ahead of those that the step has not started."""
        with self._changed:
            queue = self._queues.setdefault(step, deque())
            started = [queue.popleft()] if queue and queue[0].result is not None else []
            queue.extendleft(reversed(started + pieces))
            self._changed.notify()

    def cancel(self, step: int, ids: Collection[int]) -> None:
        with self._changed:
            for piece in self._queues.get(step, ()):
                piece.cancelled |= piece.id in ids

    def finish(self, steps: Iterable[int]) -> None:
        """Cancel all that is left of these steps."""
        with self._changed:
            for step in steps:
                for piece in self._queues.get(step, ()):
                    piece.cancelled = True

    def probe(self) -> None:
        with self._changed:
            self._probe_wanted = True
            self._changed.notify()

    def stop(self) -> None:
        with self._changed:
            self._stopped = True
            self._changed.notify()

    def run(self) -> None:
        """Compute until stopped."""
        while True:
            with self._changed:
                if not (self._queues or self._probe_wanted or self._stopped):
                    self._changed.wait()
                    if self._throttle:
                        self._throttle.restart()
                    continue
                if self._stopped:
                    return
                probe, self._probe_wanted = self._probe_wanted, False
                piece = self._next_turn()
            if piece:
                self._advance(piece)
            if probe:
                self._listener.probed(measure(self._store, self._throttle))

    def _next_turn(self) -> Piece | None:
        if not self._queues:
            return None
        step = next(iter(self._queues))
        self._queues[step] = queue = self._queues.pop(step)
        piece = queue[0]
        if piece.result is None:
            length = piece.shard.shape[1] if piece.summed else len(piece.rows)
            allocate = np.zeros if piece.summed else np.empty
            piece.result = allocate((length, piece.operand.shape[1]), piece.shard.dtype)
        return piece

    def _advance(self, piece: Piece) -> None:
        assert piece.result is not None
        if not piece.cancelled:
            _compute_slice(piece, piece.result, self._throttle)
            if piece.rows_done < len(piece.rows):
                return
        with self._changed:
            queue = self._queues[piece.step]
            queue.remove(piece)
            if not queue:
                del self._queues[piece.step]
        if not piece.cancelled:
            self._listener.answered(piece, piece.result)
        elif piece.rows_done:
            self._listener.abandoned(piece.effort)


def _compute_slice(piece: Piece, result: Array, throttle: Throttle | None) -> None:
    began = time.perf_counter()
    budget: float = _SLICE_BYTES
    if throttle:
        budget = min(budget, throttle.bytes_per_second * _THROTTLED_SLICE_SECONDS)
    if piece.summed:  # each slice adds up a whole result, which must not outweigh its rows
        budget = max(budget, result.nbytes)
    left = piece.rows[piece.rows_done :]
    slices = max(1, round(kernels.bytes_in(piece.shard, left) / budget))
    rows = left[: -(-len(left) // slices)]
    done = slice(piece.rows_done, piece.rows_done + len(rows))

    if piece.summed:
        kernels.sum_rows(piece.shard, rows, piece.operand[done], result)
    else:
        kernels.multiply(piece.shard, rows, piece.operand, result[done])
    size = kernels.bytes_in(piece.shard, rows)
    if throttle:
        throttle.pay(size)
    piece.rows_done = done.stop
    seconds = time.perf_counter() - began
    piece.effort = Effort(piece.effort.bytes + size, piece.effort.seconds + seconds)


def measure(store: ShardStore, throttle: Throttle | None) -> Effort:
    """Time one slice of a dense product, on a real shard if one is large enough."""
    large = (s.rows for s in store.all() if is_dense(s.rows) and s.rows.nbytes >= _PROBE_BYTES)
    shard = next(large, None)
    if shard is None:
        shard = np.ones((_PROBE_BYTES // 1024, 128))
    operand = np.ones((shard.shape[1], 1), shard.dtype)
    piece = Piece(0, 0, shard, range(len(shard)), operand, summed=False)
    if throttle:
        throttle.restart()
    _compute_slice(piece, np.empty((len(shard), 1), shard.dtype), throttle)
    return piece.effort
