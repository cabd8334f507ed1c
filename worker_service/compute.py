"""The compute loop: takes turns among steps, a slice of rows at a time."""

import threading
import time
from collections import deque
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from csec.common.arrays import Array, Block, is_dense
from csec.transport.effort import Effort
from worker_service.arithmetic import Arithmetic, bytes_in, sum_type
from worker_service.shards import ShardStore
from worker_service.throttle import Throttle

# Work can be cancelled, and another step can have its turn, between slices. This is a few
# milliseconds at the speed of memory, and enough rows for BLAS to work well.
_SLICE_BYTES = 32 << 20
_THROTTLED_SLICE_SECONDS = 0.01
_PROBE_BYTES = 4 << 20


@dataclass(eq=False)
class QueuedPiece:
    """Rows of a shard to be multiplied and answered together."""

    step: int
    id: int
    shard: Block
    rows: range
    operand: Array
    summed: bool
    """Whether the product is shard[rows]ᵀ · operand, not shard[rows] · operand."""
    pattern: bool = False
    """Whether to take every entry that is not zero for 1."""
    result: Array | None = None
    started: bool = False
    rows_done: int = 0
    effort: Effort = field(default_factory=Effort)
    cancelled: bool = False


@dataclass(eq=False)
class HeldAnswers:
    """Pieces that are done, and wait to be answered together."""

    wanted: int
    due_at: float
    pieces: list[QueuedPiece] = field(default_factory=list)


class ResultListener(Protocol):
    """Where the compute loop's results go. Called on the compute thread, and must not block."""

    def answered(self, pieces: Sequence[QueuedPiece], result: Array) -> None: ...
    def abandoned(self, effort: Effort) -> None: ...
    def probed(self, effort: Effort) -> None: ...
    def out_of_memory(self, step: int) -> None: ...


class Computer:
    """A queue of pieces for each step. `run` computes them; the rest is for other threads."""

    def __init__(
        self, store: ShardStore, throttle: Throttle | None, threads: int, listener: ResultListener
    ) -> None:
        self._arithmetic = Arithmetic(threads)
        self._store = store
        self._throttle = throttle
        self._listener = listener
        self._changed = threading.Condition()
        self._queues: dict[int, deque[QueuedPiece]] = {}  # by step, in the order of their turns
        self._held: dict[int, HeldAnswers] = {}  # by step
        self._probe_wanted = False
        self._stopped = False

    def add(self, step: int, pieces: list[QueuedPiece], batch: int, batch_s: float) -> None:
        """Queue pieces ahead of those that the step has not started.

        The first `batch` are answered together, unless they take longer than `batch_s`.
        """
        with self._changed:
            self._stop_holding(step)
            if batch:
                self._held.setdefault(step, HeldAnswers(batch, time.monotonic() + batch_s))
            queue = self._queues.setdefault(step, deque())
            started = [queue.popleft()] if queue and queue[0].started else []
            queue.extendleft(reversed(started + pieces))
            self._changed.notify()

    def cancel(self, step: int, ids: Collection[int]) -> None:
        with self._changed:
            self._stop_holding(step)
            for piece in self._queues.get(step, ()):
                piece.cancelled |= piece.id in ids

    def finish(self, steps: Iterable[int]) -> None:
        """Cancel all that is left of these steps."""
        with self._changed:
            for step in steps:
                self._stop_holding(step)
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
                    self._arithmetic.close()
                    return
                probe, self._probe_wanted = self._probe_wanted, False
                piece = self._next_turn()
            if piece:
                self._advance(piece)
            del piece  # or an idle worker would keep its last shard, even once that is dropped
            if probe:
                self._listener.probed(self.measure())

    def measure(self) -> Effort:
        """Time one slice of a dense product, on a real shard if one is large enough."""
        shards = (shard.rows for shard in self._store.all())
        shard = next((s for s in shards if is_dense(s) and s.nbytes >= _PROBE_BYTES), None)
        if shard is None:
            shard = np.ones((_PROBE_BYTES // 1024, 128))
        operand = np.ones((shard.shape[1], 1), shard.dtype)
        piece = QueuedPiece(0, 0, shard, range(len(shard)), operand, summed=False)
        if self._throttle:
            self._throttle.restart()
        self._compute_slice(piece)
        return piece.effort

    def _next_turn(self) -> QueuedPiece | None:
        if not self._queues:
            return None
        step = next(iter(self._queues))
        self._queues[step] = queue = self._queues.pop(step)
        queue[0].started = True
        return queue[0]

    def _stop_holding(self, step: int) -> None:
        if held := self._held.get(step):
            held.due_at = 0.0

    def _advance(self, piece: QueuedPiece) -> None:
        try:
            if not piece.cancelled:
                self._compute_slice(piece)
            if done := self._to_answer(piece):
                self._listener.answered(done, _stacked(done))
        except MemoryError:
            self.finish([piece.step])
            self._listener.out_of_memory(piece.step)

    def _to_answer(self, piece: QueuedPiece) -> list[QueuedPiece]:
        """Take a piece that has ended off its queue, and return those to be answered now."""
        with self._changed:
            queue, done = self._queues[piece.step], []
            if piece.cancelled or piece.rows_done == len(piece.rows):
                queue.remove(piece)
                if not piece.cancelled:
                    done.append(piece)
                elif piece.rows_done:
                    self._listener.abandoned(piece.effort)
            if not queue:
                del self._queues[piece.step]
            if (held := self._held.get(piece.step)) is None:
                return done
            held.pieces += done
            if queue and len(held.pieces) < held.wanted and time.monotonic() < held.due_at:
                return []
            return self._held.pop(piece.step).pieces

    def _compute_slice(self, piece: QueuedPiece) -> None:
        """Compute the next rows of a piece."""
        began, shard, throttle = time.perf_counter(), piece.shard, self._throttle
        if piece.result is None and piece.summed:
            piece.result = np.zeros((shard.shape[1], piece.operand.shape[1]), sum_type(shard))
        elif piece.result is None:
            piece.result = np.empty((len(piece.rows), piece.operand.shape[1]), shard.dtype)
        budget: float = _SLICE_BYTES
        if throttle:
            budget = min(budget, throttle.bytes_per_second * _THROTTLED_SLICE_SECONDS)
        if piece.summed:  # each slice adds up a whole result, which must not outweigh its rows
            budget = max(budget, piece.result.nbytes)
        left = piece.rows[piece.rows_done :]
        slices = max(1, round(bytes_in(shard, left) / budget))
        rows = left[: -(-len(left) // slices)]
        done = slice(piece.rows_done, piece.rows_done + len(rows))

        if piece.summed:
            self._arithmetic.sum_rows(shard, rows, piece.operand[done], piece.result, piece.pattern)
        else:
            self._arithmetic.multiply(shard, rows, piece.operand, piece.result[done])
        size = bytes_in(shard, rows)
        if throttle:
            throttle.pay(size)
        piece.rows_done = done.stop
        seconds = time.perf_counter() - began
        piece.effort = Effort(piece.effort.bytes + size, piece.effort.seconds + seconds)


def _stacked(pieces: Sequence[QueuedPiece]) -> Array:
    results = [piece.result for piece in pieces if piece.result is not None]
    whole = results[0] if len(results) == 1 else np.concatenate(results)
    return whole.astype(pieces[0].shard.dtype, copy=False)
