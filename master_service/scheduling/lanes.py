"""A step's books: who has been asked for what, and when each is expected to be done."""

import bisect
import math
from collections.abc import Callable, Container, Iterable, Iterator
from dataclasses import dataclass, field

from master_service.scheduling.events import Cancel, Instruction, Send, Work

JITTER_SECONDS = 0.01
"""Lateness that means nothing: an operating system's time slice, or a pause for garbage."""


@dataclass(eq=False, slots=True)
class Chunk:
    """Rows of one band that are decoded together."""

    band: int
    rows: range
    size: float
    """The work in it, in shards."""
    needed: int
    """Answers: L, and one more each time that those at hand prove ill-conditioned."""
    pieces: list["Piece"] = field(default_factory=list)
    """The attempts at it that can still succeed. Only a grouped step makes more than one."""
    attempts: int = 0
    """Including those abandoned."""

    def shortfall(self) -> int:
        """How many more workers must be asked before an attempt can be counted on."""
        covered = (len(piece.answered) + len(piece.relied_on) for piece in self.pieces)
        return self.needed - max(covered, default=0)


@dataclass(eq=False, slots=True)
class Piece:
    """One attempt at a chunk."""

    work: Work
    chunk: Chunk
    answered: set[int] = field(default_factory=set)
    pending: set[int] = field(default_factory=set)
    relied_on: set[int] = field(default_factory=set)
    """The pending workers that have not been cut off or given a stand-in."""

    def involves(self, worker: int) -> bool:
        return worker in self.answered or worker in self.pending

    def is_open_to(self, lane: "Lane") -> bool:
        return self.chunk.band in lane.bands and not self.involves(lane.worker)


@dataclass(eq=False, slots=True)
class Lane:
    """One worker's part in a step."""

    worker: int
    bands: Container[int]
    pace: float
    """Seconds a shard."""
    jitter_s: float
    """Added to each deadline."""
    queue: list[Piece] = field(default_factory=list)
    """The first is being computed."""
    queued: float = 0.0
    """The work in the queue, in shards."""
    since: float = 0.0
    """When the first of the queue was started, as it looks from the master."""
    deadline: float = math.inf
    """For everything in the queue. The adaptive policy has one for each piece instead."""

    @property
    def relied_on(self) -> bool:
        """Whether the step is counting on any of its answers."""
        return any(self.worker in piece.relied_on for piece in self.queue)

    def learn(self, size: float, seconds: float, now: float) -> None:
        """Take the pace from an answer that has just come, which the worker timed at `seconds`."""
        # A worker that takes turns among steps is slower for each than its own timing says.
        seconds = max(seconds, now - self.since - JITTER_SECONDS)
        # The timing of a very short piece is mostly noise. So it is averaged with the old pace,
        # which is given the weight of JITTER_SECONDS of computing.
        self.pace = (seconds + JITTER_SECONDS) / (size + JITTER_SECONDS / self.pace)
        self.since = now

    def duration(self, chunk: Chunk) -> float:
        return self.pace * chunk.size

    def lateness(self, now: float) -> float:
        """How long overdue the piece being computed is."""
        return max(0.0, now - self.since - self.duration(self.queue[0].chunk))

    def finish(self, now: float) -> float:
        """When the queue is expected to be done.

        A piece that is overdue may be about to arrive, or its worker may have frozen, and the
        longer the wait the likelier the second. So a lane that is t seconds overdue is expected
        to finish 3 t seconds later than planned. With a smaller factor, idle workers wait too long
        before they take over from a frozen one. With a larger, they repeat a healthy one's work.
        """
        if not self.queue:
            return now
        return self.since + self.pace * self.queued + 3 * self.lateness(now)


class Ranking:
    """Lanes in order of a key that changes as they are given work.

    Sorting them afresh for each chunk would cost time in the square of their number.
    """

    def __init__(self, lanes: Iterable[Lane], key: Callable[[Lane], float]) -> None:
        self._key = key
        self._lanes = sorted(lanes, key=key)

    def holding(self, band: int) -> Iterator[Lane]:
        return (lane for lane in self._lanes if band in lane.bands)

    def update(self, lanes: Iterable[Lane]) -> None:
        for lane in lanes:
            self._lanes.remove(lane)
            bisect.insort(self._lanes, lane, key=self._key)


class IdleLanes:
    """The lanes with nothing to do, quickest first. One drops out when it is given work."""

    def __init__(self, lanes: Iterable[Lane]) -> None:
        idle = (lane for lane in lanes if not lane.queue)
        self._lanes = sorted(idle, key=lambda lane: lane.pace)
        self._searched: dict[Piece | None, int] = {}

    def quickest(self, new_to: Piece | None = None) -> Lane | None:
        """Return the quickest, or the quickest that could do a piece and has had no part in it."""
        for position in range(self._searched.get(new_to, 0), len(self._lanes)):
            lane = self._lanes[position]
            if not lane.queue and (new_to is None or new_to.is_open_to(lane)):
                self._searched[new_to] = position
                return lane
        self._searched[new_to] = len(self._lanes)
        return None


class Outbox:
    """Changes lanes' queues, and gathers the changes into one message of each kind a worker."""

    def __init__(self) -> None:
        self._sends: dict[Lane, set[Piece]] = {}
        self._cancels: dict[Lane, list[int]] = {}

    def assign(self, lane: Lane, piece: Piece, position: int, relied_on: bool) -> None:
        lane.queue.insert(position, piece)
        lane.queued += piece.chunk.size
        piece.pending.add(lane.worker)
        if relied_on:
            piece.relied_on.add(lane.worker)
        self._sends.setdefault(lane, set()).add(piece)

    def withdraw(self, lane: Lane, piece: Piece, now: float) -> None:
        if piece is lane.queue[0]:
            lane.since = max(lane.since, now)
        strike(lane, piece)
        if piece in self._sends.get(lane, ()):
            self._sends[lane].remove(piece)
        else:
            self._cancels.setdefault(lane, []).append(piece.work.piece)

    def flush(self) -> list[Instruction]:
        messages: list[Instruction] = [
            Cancel(lane.worker, tuple(pieces)) for lane, pieces in self._cancels.items()
        ]
        messages += [
            Send(lane.worker, tuple(piece.work for piece in lane.queue if piece in pieces))
            for lane, pieces in self._sends.items()
            if pieces
        ]
        self._sends.clear()
        self._cancels.clear()
        return messages


def strike(lane: Lane, piece: Piece) -> None:
    """Take a piece off a lane without telling the worker."""
    lane.queue.remove(piece)
    lane.queued -= piece.chunk.size
    piece.pending.remove(lane.worker)
    piece.relied_on.discard(lane.worker)
