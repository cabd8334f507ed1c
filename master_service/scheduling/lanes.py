"""A step's books: who has been asked for what, and when each is expected to be done."""

import bisect
import math
from collections.abc import Callable, Container, Iterable, Iterator
from dataclasses import dataclass, field

from master_service.scheduling.events import Batch, Instruction, Recall, Send, Work
from master_service.scheduling.workload import Route

JITTER_SECONDS = 0.01
"""Lateness that means nothing: an operating system's time slice, or a pause for garbage."""
RETRANSMISSION_SECONDS = 0.25
"""A full link drops packets, and TCP can wait 0.2 s before it sends the last of a message again."""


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
    route: Route
    least_pace: float
    """What its own link holds it to."""
    transit_s: float = 0.0
    """The longest that an answer should take to come back, behind those of the others."""
    has_operand: bool = False
    overdue: bool = False
    """Whether it was so late that its last piece was given to others, and has been silent since."""
    loaded_by: float = -math.inf
    """While it waits for a task, the latest that this should reach it."""
    loading_s: float = 0.0
    """How much of that wait is beyond a typical round trip."""
    task_in_flight: bool = False
    """Whether more work, with a long operand, was sent while it was busy and is yet to arrive."""
    batch: float = 0.0
    """The work that it will answer in its first message, if that is more than one piece."""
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
        seen_s = now - max(self.since, self.loaded_by) - self.transit_s
        seconds = max(seconds, seen_s - JITTER_SECONDS)
        # The timing of a very short piece is mostly noise. So it is averaged with the old pace,
        # which is given the weight of JITTER_SECONDS of computing.
        pace = (seconds + JITTER_SECONDS) / (size + JITTER_SECONDS / self.pace)
        self.pace, self.since, self.batch = max(pace, self.least_pace), now, 0.0
        self.loaded()

    def loaded(self) -> None:
        self.loaded_by, self.loading_s, self.overdue = -math.inf, 0.0, False

    @property
    def network_grace_s(self) -> float:
        """Lateness that means nothing either, while its bytes are among those that fill a link."""
        on_the_link = self.task_in_flight or self.loading_s + self.transit_s > JITTER_SECONDS
        return RETRANSMISSION_SECONDS if on_the_link else 0.0

    def duration(self, chunk: Chunk) -> float:
        return self.pace * chunk.size

    def lateness(self, now: float) -> float:
        """How long overdue its next answer is."""
        if not self.queue:  # relieving one member of a group can empty the others' queues
            return 0.0
        computing_s = self.pace * max(self.batch, self.queue[0].chunk.size)
        return max(0.0, now - max(self.since, self.loaded_by) - computing_s - self.transit_s)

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

    def __init__(self, lanes: Iterable[Lane], key: Callable[[Lane], float]) -> None:
        self._lanes = sorted((lane for lane in lanes if not lane.queue), key=key)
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
        self._batches: dict[Lane, Batch] = {}

    def batch(self, lane: Lane, pieces: int) -> None:
        """Have a lane answer its first pieces together."""
        lane.batch = sum(piece.chunk.size for piece in lane.queue[:pieces])
        self._batches[lane] = Batch(pieces, lane.pace * lane.batch + JITTER_SECONDS / 2)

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
            Recall(lane.worker, tuple(pieces)) for lane, pieces in self._cancels.items()
        ]
        messages += [
            Send(
                lane.worker,
                tuple(piece.work for piece in lane.queue if piece in pieces),
                self._batches.pop(lane, None),
            )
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
