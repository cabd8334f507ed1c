"""One product, as a state machine: events in, instructions out.

Every policy keeps one rule: each chunk of rows has L answers, in hand or on their way from workers
that are still relied on. Whatever breaks it (a lost worker, a missed deadline, an ill-conditioned
set of answers) marks the chunk short, and short chunks go to holders of their band that have not
computed them. The adaptive policy adds one move: an idle worker takes over what is expected to
finish last.
"""

import heapq
import itertools
import math
from collections.abc import Callable, Iterable, Mapping

from csec.schedule import Schedule
from master_service.scheduling import costs, events
from master_service.scheduling.events import Event, Instruction, Work
from master_service.scheduling.lanes import (
    JITTER_SECONDS,
    Chunk,
    IdleLanes,
    Lane,
    Outbox,
    Piece,
    Ranking,
    strike,
)
from master_service.scheduling.policies import assign
from master_service.scheduling.wire import Wire
from master_service.scheduling.workload import Offer, Workload

# Cutting off under the paper's policies moves whole row sets, so it waits for more evidence.
_FIXED_JITTER_SECONDS = 0.05
# Looking over the lanes takes time in proportion to their number, so reviews are this far apart
# for each lane. That holds them to about a tenth of the master's time.
_REVIEW_SPACING_SECONDS = 2e-5
# While a worker is idle, the others are watched this often in a step's predicted time.
_WATCHES_PER_STEP = 100
# A new group delays its members' other pieces, so regrouping for speed could go on forever.
_MOST_ATTEMPTS = 6
# This much of a queue is left out of its batch, so that there is time to even out the ends.
_UNBATCHED = 0.2

Decodable = Callable[[int, tuple[int, ...], int | None], bool]
"""Says whether L or more workers, in ascending order, are well enough conditioned to be decoded.

It is given a band, the workers, and the piece that they answered, or None if they have yet to.
"""


class Step:
    """Feed it events with `handle`, and carry out what it returns, until it is `done`."""

    def __init__(
        self,
        schedule: Schedule,
        workload: Workload,
        offers: Mapping[int, Offer],
        *,
        stragglers: set[int] | None = None,
        decodable: Decodable = lambda band, workers, piece: True,
    ) -> None:
        """Plan for workers among whom every band has at least L holders.

        `stragglers` is the one record of who is not trusted, which all steps share. Those in it
        get work only if nobody else can do it. A step adds whoever it cuts off. Only the host
        takes a worker out again, and it then sends `Recovered`.
        """
        self._schedule = schedule
        self._adaptive = schedule.policy == "adaptive"
        self._workload = workload
        self._decodable = decodable
        self._stragglers = set() if stragglers is None else stragglers

        self._assignment = assign(schedule, workload, offers, self._stragglers)
        self._chunks = [
            Chunk(band, rows, workload.size(band, rows), workload.threshold)
            for band, rows in self._assignment.chunks
        ]
        self._shortest = min(self._chunks, key=lambda chunk: chunk.size)
        self._wire = Wire(workload, len(self._assignment.queues))
        self._lanes = {worker: self._lane(worker, offer) for worker, offer in offers.items()}
        self._batching = {worker for worker, offer in offers.items() if offer.batches}
        self._open = set(self._chunks)
        self._short: dict[Chunk, None] = {}  # a set with an order, so that runs repeat
        self._pieces: list[Piece] = []

        self._outbox = Outbox()
        self._instructions: list[Instruction] = []
        self._reviewed_at = self._no_moves_until = -math.inf
        self._review_at = self._wake_at = math.inf
        self.predicted_s = 0.0
        """How long the plan should take. Known after `Started`."""

    @property
    def done(self) -> bool:
        return not self._open

    def pending(self, worker: int) -> tuple[int, ...]:
        """Return the pieces that a worker was sent, and that are neither answered nor cancelled."""
        lane = self._lanes.get(worker)
        return tuple(piece.work.piece for piece in lane.queue) if lane else ()

    def forget_host(self) -> None:
        """Let go of `decodable`, and so of whatever it refers to. No event may follow."""
        del self._decodable

    def handle(self, event: Event, now: float) -> list[Instruction]:
        """Take one event, which happened at `now`."""
        match event:
            case events.Answered():
                self._answered(event, now)
            case events.Loaded():
                self._loaded(event.worker, now)
            case events.Started():
                self._start(now)
            case events.Lost():
                self._lost(event.worker, now)
            case events.Joined():
                self._joined(event, now)
            case events.Recovered():
                self._recovered(event.worker, now)
        if self._open and now >= self._review_at:
            self._review(now)

        instructions = self._outbox.flush() + self._instructions
        self._instructions = []
        if self._open and self._review_at != self._wake_at:
            self._wake_at = self._review_at
            if self._wake_at < math.inf:
                instructions.append(events.WakeAt(self._wake_at))
        return instructions

    # Events

    def _start(self, now: float) -> None:
        members: list[list[int]] = [[] for _ in self._chunks]
        for worker, queue in self._assignment.queues.items():
            for index in queue:
                members[index].append(worker)
        for chunk, workers in zip(self._chunks, members, strict=True):
            group = tuple(sorted(workers)) if self._workload.grouped else None
            if group is None or self._decodable(chunk.band, group, None):
                self._attempt(chunk, group)
            else:
                self._mark_short(chunk, now)

        lanes = [self._lanes[worker] for worker in self._assignment.queues]
        for lane in lanes:
            for index in self._assignment.queues[lane.worker]:
                for piece in self._chunks[index].pieces:
                    self._outbox.assign(lane, piece, len(lane.queue), relied_on=True)
        sizes = {lane: self._send(lane, lane.queued, now) for lane in lanes if lane.queue}
        for turn, (lane, size) in enumerate(sizes.items()):
            self._await_task(lane, size, now + turn * self._workload.message_s)
        self.predicted_s = max(lane.finish(now) for lane in lanes) - now
        if self.predicted_s < JITTER_SECONDS:  # a move can gain only from a worker that is late
            self._no_moves_until = now + JITTER_SECONDS
        for lane in lanes:
            lane.deadline = self._allow(lane, now, self.predicted_s, len(lane.queue))
        if self._adaptive and not self._short:
            self._batch(lanes)
        self._review_by(min(map(self._deadline, lanes)))

    def _batch(self, lanes: list[Lane]) -> None:
        answers = sum(len(lane.queue) for lane in lanes)
        if not costs.batching_pays(self.predicted_s, len(lanes), answers, self._workload):
            return
        for lane in lanes:
            pieces = len(lane.queue) - math.ceil(_UNBATCHED * len(lane.queue))
            if pieces > 1 and lane.worker in self._batching:
                self._outbox.batch(lane, pieces)
                self._allow_for_answers(lane, pieces)

    def _loaded(self, worker: int, now: float) -> None:
        """Every task sent to a worker has arrived, so the allowances for their way end."""
        lane = self._lanes.get(worker)
        if lane is None or not (lane.loading_s or lane.task_in_flight):
            return
        if lane.loading_s or lane.lateness(now):  # it had nothing to compute
            lane.since = now
        lane.loaded()
        lane.task_in_flight = False
        computing_s = max(self.predicted_s, lane.finish(now) - now)
        lane.deadline = self._allow(lane, now, computing_s, len(lane.queue))
        self._review_by(self._deadline(lane))

    def _answered(self, answer: events.Answered, now: float) -> None:
        lane, worker = self._lanes.get(answer.worker), answer.worker
        pieces = [self._pieces[n] for n in answer.pieces if worker not in self._pieces[n].answered]
        if lane is None or not pieces:
            return
        for piece in pieces:
            if worker in piece.pending:
                strike(lane, piece)
        lane.learn(sum(self._pieces[n].chunk.size for n in answer.pieces), answer.seconds, now)
        if len(answer.pieces) > 1:
            self._allow_for_answers(lane, 1)
        if self._adaptive:  # it may be idle now, or a quicker pace may bring its deadline nearer
            self._review_by(self._deadline(lane) if lane.queue else max(now, self._no_moves_until))
        for piece in pieces:
            self._count_answer(piece, worker, now)

    def _count_answer(self, piece: Piece, worker: int, now: float) -> None:
        chunk = piece.chunk
        if piece not in chunk.pieces:
            return
        piece.answered.add(worker)
        if len(piece.answered) < chunk.needed:
            return
        workers = tuple(sorted(piece.answered))
        if self._decodable(chunk.band, workers, piece.work.piece):
            self._close(
                chunk, events.Decode(piece.work.piece, chunk.band, chunk.rows, workers), now
            )
        else:
            chunk.needed += 1
            self._mark_short(chunk, now)

    def _lost(self, worker: int, now: float) -> None:
        lane = self._lanes.pop(worker, None)
        while lane and lane.queue:
            piece = lane.queue[-1]
            strike(lane, piece)
            if self._workload.grouped:
                self._abandon(piece, now)
            self._mark_short(piece.chunk, now)
        self._review_by(now)

    def _joined(self, joined: events.Joined, now: float) -> None:
        lane = self._lanes.setdefault(joined.worker, self._lane(joined.worker, joined.offer))
        lane.bands = joined.offer.slots
        self._review_by(now)

    def _recovered(self, worker: int, now: float) -> None:
        """Count again on a worker that was cut off, for whatever nobody has taken from it."""
        if (lane := self._lanes.get(worker)) is None:
            return
        lane.since = max(lane.since, now)
        lane.deadline = self._allow(lane, now, lane.finish(now) - now, len(lane.queue))
        for piece in lane.queue:
            if piece.chunk.shortfall() > 0:
                piece.relied_on.add(worker)
        self._review_by(now)

    # Looking over the lanes

    def _review(self, now: float) -> None:
        for lane in self._lanes.values():
            if now >= self._deadline(lane):
                self._cut_off(lane, now)
        self._repair(now)
        idle = self._adaptive and self._take_over(now)
        self._repair(now)

        due = min(map(self._deadline, self._lanes.values()), default=math.inf)
        if idle and due < math.inf:  # somebody may yet fall behind
            due = min(due, now + max(self.predicted_s / _WATCHES_PER_STEP, JITTER_SECONDS / 2))
        self._reviewed_at, self._review_at = now, math.inf
        self._review_by(due)

    def _review_by(self, time: float) -> None:
        soonest = self._reviewed_at + max(1, len(self._lanes)) * _REVIEW_SPACING_SECONDS
        self._review_at = min(self._review_at, max(time, soonest))

    def _deadline(self, lane: Lane) -> float:
        if not lane.relied_on:
            return math.inf
        if self._adaptive:
            # A task that reorders the queue may arrive after the worker has begun its next piece.
            # It is then on another piece than the first, so allow at least an average one.
            size = max(lane.queue[0].chunk.size, 1 / len(self._chunks))
            start = lane.since + lane.pace * max(0.0, lane.batch - size)
            return self._allow(lane, start, lane.pace * size, answers=1)
        return lane.deadline

    def _allow(self, lane: Lane, start: float, predicted_s: float, answers: int) -> float:
        seconds = max(predicted_s, 1e-9) + lane.loading_s + answers * lane.transit_s
        return start + self._schedule.deadline * seconds + lane.jitter_s + lane.network_grace_s

    def _cut_off(self, lane: Lane, now: float) -> None:
        self._stragglers.add(lane.worker)
        # A worker that is much slower than was thought would be cut off again and again before
        # it could answer. Doubling its allowance each time lets it finish at last.
        lane.pace *= 2
        lane.jitter_s *= 2
        for piece in lane.queue:
            piece.relied_on.discard(lane.worker)
            self._mark_short(piece.chunk, now)
        self._instructions.append(events.CutOff(lane.worker))

    # Repairing short chunks

    def _mark_short(self, chunk: Chunk, now: float) -> None:
        self._short[chunk] = None
        self._review_by(now)

    def _repair(self, now: float) -> None:
        short = [chunk for chunk in self._short if chunk in self._open]
        self._short = {}
        if not short:
            return
        trusted = self._rank(short[0], now)
        repair = self._regroup if self._workload.grouped else self._reinforce
        for chunk in short:
            if chunk.shortfall() > 0:
                repair(chunk, trusted, now)
            if chunk.shortfall() > 0:
                self._short[chunk] = None
            else:
                self._recall_unstarted(chunk, now)

    def _reinforce(self, chunk: Chunk, trusted: Ranking, now: float) -> None:
        (piece,) = chunk.pieces
        fresh = filter(piece.is_open_to, trusted.holding(chunk.band))
        for lane in list(itertools.islice(fresh, chunk.shortfall())):
            self._give(lane, piece, now)
            trusted.update([lane])
        if chunk.shortfall() <= 0:
            return
        if len(piece.answered) >= self._workload.threshold:
            self._close(chunk, events.ComputeHere(chunk.band, chunk.rows), now)
        elif len(piece.answered) + len(piece.pending) < chunk.needed:
            for lane in self._lanes.values():  # only those cut off are left to ask
                if piece.is_open_to(lane):
                    self._give(lane, piece, now)

    def _regroup(self, chunk: Chunk, trusted: Ranking, now: float) -> None:
        lanes = list(trusted.holding(chunk.band))
        if group := self._first_group(chunk.band, lanes):
            self._give_group(group, chunk, now)
            trusted.update(group)
        elif len(lanes) >= self._workload.threshold:
            self._close(chunk, events.ComputeHere(chunk.band, chunk.rows), now)
        elif not chunk.pieces:
            others = (lane for lane in self._lanes.values() if not self._trusts(lane.worker))
            lanes += [lane for lane in others if chunk.band in lane.bands]
            if group := self._first_group(chunk.band, lanes):
                self._give_group(group, chunk, now)

    def _first_group(self, band: int, lanes: Iterable[Lane]) -> list[Lane]:
        """Return the first run of L lanes that can be decoded, or none."""
        size, rest = self._workload.threshold, iter(lanes)
        group = list(itertools.islice(rest, size))
        while len(group) == size:
            if self._decodable(band, tuple(sorted(lane.worker for lane in group)), None):
                return group
            group = [*group[1:], *itertools.islice(rest, 1)]
        return []

    def _rank(self, chunk: Chunk, now: float) -> Ranking:
        """Order the lanes not cut off by when they would be done with one more such chunk."""
        trusted = (lane for lane in self._lanes.values() if self._trusts(lane.worker))
        return Ranking(trusted, lambda lane: self._if_given(lane, chunk, now))

    def _if_given(self, lane: Lane, chunk: Chunk, now: float) -> float:
        """When the lane would be done, with this chunk added."""
        size = self._wire.task_bytes(chunk.size, first=not lane.has_operand)
        loaded = now + self._wire.until_started(lane.route, size, now).expected
        return max(lane.finish(now), loaded) + lane.duration(chunk)

    # Taking over

    def _take_over(self, now: float) -> bool:
        """Relieve the lanes that will finish last. Return whether any lane is left idle."""
        trusted = [lane for lane in self._lanes.values() if self._trusts(lane.worker)]
        idle = IdleLanes(trusted, lambda lane: self._if_given(lane, self._shortest, now))
        if not idle.quickest():
            return False
        ranking = self._rank(self._chunks[0], now) if self._workload.grouped else None
        busy = [(-lane.finish(now), lane.worker) for lane in trusted if lane.queue]
        heapq.heapify(busy)
        while busy and (quickest := idle.quickest()):
            if self._if_given(quickest, self._shortest, now) >= -busy[0][0]:
                break  # nobody could be relieved of anything
            lane = self._lanes[heapq.heappop(busy)[1]]
            if self._relieve(lane, ranking or idle, now):
                heapq.heappush(busy, (-lane.finish(now), lane.worker))
        return any(not lane.queue for lane in trusted)

    def _relieve(self, lane: Lane, others: IdleLanes | Ranking, now: float) -> bool:
        """Hand one of a lane's pieces to others, if they would finish it sooner."""
        started = len(lane.queue) == 1
        finish, lateness, behind = lane.finish(now), lane.lateness(now), 0.0
        for piece in lane.queue if started else lane.queue[:0:-1]:
            chunk, stand_ins = piece.chunk, self._stand_ins(lane, piece, others)
            behind += chunk.size
            moving_s = costs.moving_s(chunk.size, self._workload)
            if moving_s > lane.duration(chunk) + 3 * lateness:
                continue  # the link would take longer over it than this worker will
            to_beat = finish - moving_s
            # Moving a piece that has not been begun wastes only a message. One that may have been
            # is computed twice, and a new group wastes more, so those must gain more than noise.
            begins = lane.since + lane.pace * (lane.queued - behind)
            if started or self._workload.grouped or begins < now + JITTER_SECONDS:
                to_beat -= JITTER_SECONDS + (3 * lateness if lateness < JITTER_SECONDS else 0.0)
            if not stand_ins or any(self._if_given(o, chunk, now) >= to_beat for o in stand_ins):
                continue
            if started and lateness > JITTER_SECONDS + lane.network_grace_s:
                self._cut_off(lane, now)
            elif started and lateness > JITTER_SECONDS:
                lane.overdue = True
            piece.relied_on.discard(lane.worker)
            if isinstance(others, Ranking):
                self._give_group(stand_ins, chunk, now)
                others.update(stand_ins)
            else:
                self._give(stand_ins[0], piece, now)
            self._recall_unstarted(chunk, now)
            return True
        return False

    def _stand_ins(self, lane: Lane, piece: Piece, others: IdleLanes | Ranking) -> list[Lane]:
        """Choose one idle worker or, in a grouped step, a whole new group."""
        if lane.worker not in piece.relied_on:
            return []
        if isinstance(others, IdleLanes):
            return [other] if (other := others.quickest(new_to=piece)) else []
        superseded = len(piece.answered) + len(piece.relied_on) < piece.chunk.needed
        if superseded or piece.chunk.attempts >= _MOST_ATTEMPTS:
            return []
        band = piece.chunk.band
        rest = (o for o in others.holding(band) if o is not lane and self._trusts(o.worker))
        return self._first_group(band, rest)

    # Moving pieces

    def _attempt(self, chunk: Chunk, group: tuple[int, ...] | None) -> Piece:
        piece = Piece(Work(len(self._pieces), chunk.band, chunk.rows, group), chunk)
        self._pieces.append(piece)
        chunk.pieces.append(piece)
        chunk.attempts += 1
        return piece

    def _give(self, lane: Lane, piece: Piece, now: float) -> None:
        """Put a piece next in line: few can do it, whereas others can take the lane's own."""
        size = self._send(lane, piece.chunk.size, now)
        if not lane.queue:
            self._await_task(lane, size, now)
        elif size and self._wire.is_full(now):
            lane.task_in_flight = True
        self._outbox.assign(lane, piece, position=1, relied_on=self._trusts(lane.worker))
        lane.deadline = self._allow(lane, now, lane.finish(now) - now, len(lane.queue))

    def _give_group(self, lanes: list[Lane], chunk: Chunk, now: float) -> None:
        piece = self._attempt(chunk, tuple(sorted(lane.worker for lane in lanes)))
        for lane in lanes:
            self._give(lane, piece, now)

    def _recall_unstarted(self, chunk: Chunk, now: float) -> None:
        """Withdraw a covered chunk from workers that are not relied on and have not begun it."""
        for piece in list(chunk.pieces):
            for worker in sorted(piece.pending - piece.relied_on):
                lane = self._lanes[worker]
                if piece is lane.queue[0]:
                    continue
                if self._workload.grouped:
                    self._abandon(piece, now)
                    break
                self._outbox.withdraw(lane, piece, now)

    def _abandon(self, piece: Piece, now: float) -> None:
        piece.chunk.pieces.remove(piece)
        for worker in sorted(piece.pending):
            self._outbox.withdraw(self._lanes[worker], piece, now)
            self._review_by(now)

    def _close(self, chunk: Chunk, instruction: Instruction, now: float) -> None:
        self._open.remove(chunk)
        self._instructions.append(instruction)
        for piece in list(chunk.pieces):
            self._abandon(piece, now)
        for lane in () if self._open else self._lanes.values():
            if lane.overdue and self._trusts(lane.worker):
                self._stragglers.add(lane.worker)
                self._instructions.append(events.Doubt(lane.worker))

    # The network

    def _send(self, lane: Lane, work: float, now: float) -> float:
        """Count the bytes of a task as in flight, and return them."""
        size = self._wire.task_bytes(work, first=not lane.has_operand)
        self._wire.send(size, now)
        lane.has_operand = True
        return size

    def _await_task(self, lane: Lane, size: float, now: float) -> None:
        """Start an idle lane's clock from when its task, which is in flight, will reach it."""
        wait = self._wire.until_started(lane.route, size, now, sent=True)
        lane.since, lane.loaded_by = now + wait.expected, now + wait.longest
        lane.loading_s = wait.longest - self._workload.latency_s

    def _allow_for_answers(self, lane: Lane, pieces: int) -> None:
        """Allow for the way back of this many average pieces in one message."""
        lane.transit_s = pieces * self._wire.answer_s(lane.route, 1 / len(self._chunks))

    def _trusts(self, worker: int) -> bool:
        return worker not in self._stragglers

    def _lane(self, worker: int, offer: Offer) -> Lane:
        jitter_s = JITTER_SECONDS if self._adaptive else _FIXED_JITTER_SECONDS
        least_pace = self._workload.traffic.back_per_shard / offer.route.rate.expected
        pace = max(1 / offer.speed, least_pace)
        lane = Lane(worker, offer.slots, pace, jitter_s, offer.route, least_pace)
        self._allow_for_answers(lane, 1)
        return lane
