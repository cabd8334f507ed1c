"""Running one step's state machine against real workers and a real clock."""

import asyncio
import time
from collections.abc import Callable, Iterable

import numpy as np

from csec.coding.decode import Decoder
from csec.common.arrays import Array
from csec.errors import InputError
from csec.schedule import Schedule
from master_service import metrics
from master_service.cluster import orders
from master_service.cluster.link import Holding, Link
from master_service.cluster.roster import Roster
from master_service.products.arithmetic import Product, TransposedShared
from master_service.products.clock import StepClock
from master_service.products.lore import Lore
from master_service.products.member import Answer, Effort, Member
from master_service.products.trace import Mark, Span, Trace, Trouble
from master_service.scheduling import events
from master_service.scheduling.policies import MESSAGE_SECONDS, Workload
from master_service.scheduling.step import Step

# About what the master's gRPC moves. It weighs involving a worker against what that saves.
_WIRE_BYTES_PER_SECOND = 1e9
# A worker is told at once to forget an operand larger than this.
_LARGE_OPERAND_BYTES = 16 << 20


class Driver:
    """Is told who the holders are and what they answer, until `ended` is set."""

    def __init__(
        self,
        step_id: int,
        product: Product,
        schedule: Schedule,
        lore: Lore,
        roster: Roster,
        crowding: Callable[[], int],
    ) -> None:
        """`crowding` gives the number of steps that are taking turns on the workers."""
        self._id = step_id
        self._product = product
        self._schedule = schedule
        self._lore = lore
        self._roster = roster
        self._crowding = crowding
        self._profile = lore.profile(product, 1e-3 + 4 * _wire_seconds(product.operand))
        self._clock = StepClock(lambda: self._feed(events.Woken()))

        self._step: Step | None = None
        self._members: dict[int, Member] = {}  # those available now, by slot
        self._everyone: dict[Link, Member] = {}
        self._coefficients: dict[int, Array] = {}
        self._answers: dict[tuple[int, int], Answer] = {}  # by piece and slot
        self._started_at = self._decoding_s = 0.0

        self.ended: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self.used: list[Answer] = []
        self.left_over: list[range] = []
        """Rows of a shard that the master must compute itself."""
        self.trace = Trace(step_id, product.matrix.name, schedule.policy, product.rows)

    @property
    def started(self) -> bool:
        return self._step is not None

    def decoder(self, slots: tuple[int, ...]) -> Decoder:
        return self._lore.decoder(slots, self._coefficients)

    def sync(self, holders: dict[int, tuple[Link, Holding]]) -> None:
        """Take the workers now available. The step starts as soon as they are enough."""
        if self._step is None:
            if len(holders) >= self._product.threshold:
                self._start(holders)
            return
        for slot, member in list(self._members.items()):
            if holders.get(slot) != (member.link, member.holding):
                del self._members[slot]
                if member.pending:
                    self._mark(member, "lost")
                    self._withdraw(member, tuple(member.pending))
                self._feed(events.Lost(slot))
        for slot, (link, holding) in holders.items():
            known = self._members.get(slot)
            if known is None or (known.doubted and not link.straggling):
                member = known or self._enlist(link, holding)
                member.doubted = False
                self._feed(events.Joined(slot, self._speed(member)))

    def answered(self, link: Link, piece: int, effort: Effort, values: Array) -> None:
        """Take an answer. One that could not be right raises, and costs only its sender."""
        member = self._everyone.get(link)
        if member is None or piece not in member.sent:
            metrics.WASTED_SECONDS.inc(effort.seconds)
            return
        work, slot = member.sent[piece], member.holding.slot
        shape, dtype = self._product.answer_shape(work.rows), self._product.operand.dtype
        if (values.shape, values.dtype) != (shape, dtype):
            raise InputError(f"an answer is {values.shape} {values.dtype}, not {shape} {dtype}")
        if self._members.get(slot) is not member or (piece, slot) in self._answers:
            metrics.WASTED_SECONDS.inc(effort.seconds)
            return

        now = time.monotonic()
        sent_at = member.pending.pop(piece, None)
        if member.latency_s is None and sent_at is not None:
            member.latency_s = now - sent_at - effort.seconds
        self._span(member, piece, now - effort.seconds, now, answered=True)
        member.answered_at, member.doubted = now, False
        member.effort = Effort(
            member.effort.bytes + effort.bytes, member.effort.seconds + effort.seconds
        )
        self._answers[piece, slot] = Answer(member, work, values, effort.seconds)
        self._feed(events.Answered(slot, piece, effort.seconds * self._crowding()))

    def close(self) -> None:
        """Release the workers, and learn from what they did, however the step ended."""
        self.ended.cancel()
        self._clock.stop()
        if self._step is None:
            return
        large = self._product.operand.nbytes > _LARGE_OPERAND_BYTES
        for link, member in self._everyone.items():
            if member.sent:
                link.finish(self._id)
                if member.pending or large:
                    link.flush()
        self._learn()
        self.trace.seconds = time.monotonic() - self._started_at
        metrics.DECODING_SECONDS.observe(self._decoding_s)
        spent = sum(answer.seconds for answer in self._answers.values())
        metrics.WASTED_SECONDS.inc(max(0, spent - sum(answer.seconds for answer in self.used)))

    def _start(self, holders: dict[int, tuple[Link, Holding]]) -> None:
        self._started_at, self.trace.started_at = time.monotonic(), time.time()
        for link, holding in holders.values():
            link.speed.update(self._schedule.smoothing)
            self._enlist(link, holding).doubted = link.straggling
        dtype = self._product.operand.dtype
        self._step = Step(
            self._schedule,
            self._workload(),
            {slot: self._speed(member) for slot, member in self._members.items()},
            doubtful={slot for slot, member in self._members.items() if member.doubted},
            decodable=lambda slots: self.decoder(slots).suits(dtype),
        )
        instructions = self._step.handle(events.Started(), self._clock.now())
        metrics.PLANNING_SECONDS.observe(time.monotonic() - self._started_at)
        self.trace.predicted_s = self._step.predicted_s
        self._obey(instructions)
        for member in self._members.values():
            member.planned = set(member.sent)

    def _workload(self) -> Workload:
        product, answer_s, worker_s = self._product, MESSAGE_SECONDS, MESSAGE_SECONDS
        shared = isinstance(product, TransposedShared)
        if shared:  # every answer is as large as the result
            size = product.matrix.dimensions.columns * product.operand[0].nbytes
            answer_s += size / _WIRE_BYTES_PER_SECOND
        else:
            worker_s += _wire_seconds(product.operand)
        return Workload(
            product.rows,
            product.threshold,
            grouped=shared and product.threshold > 1,
            latency_s=self._profile.latency_s,
            worker_cost_s=worker_s + answer_s,
            answer_cost_s=answer_s,
        )

    def _enlist(self, link: Link, holding: Holding) -> Member:
        member = self._everyone.get(link)
        if member is None or member.holding is not holding:
            if member is not None and member.sent:  # so that it is told of the end once
                link.finish(self._id)
                link.flush()
            member = self._everyone[link] = Member(link, holding)
        self._members[holding.slot] = member
        self._coefficients[holding.slot] = holding.coefficients
        return member

    def _speed(self, member: Member) -> float:
        """In shards a second."""
        dimensions, threshold = self._product.matrix.dimensions, self._product.threshold
        size: float = dimensions.coded_bytes(threshold, self._product.operation == "multiply_copy")
        if dimensions.sparse:  # an identity shard is not filled in
            size *= np.count_nonzero(member.holding.coefficients) / threshold
        return member.link.speed.value / (size * self._profile.cost * self._crowding())

    def _feed(self, event: events.Event) -> None:
        if self._step is None or self.ended.done():
            return
        try:
            self._obey(self._step.handle(event, self._clock.now()))
        except Exception as error:  # fail the product, not whatever brought the event
            self.ended.set_exception(error)

    def _obey(self, instructions: Iterable[events.Instruction]) -> None:
        for instruction in instructions:
            match instruction:
                case events.Decode():
                    self._decode(instruction)
                case events.Send(worker, work):
                    self._send(self._members[worker], work)
                case events.Cancel(worker, pieces):
                    self._withdraw(self._members[worker], pieces)
                case events.WakeAt(at):
                    self._clock.set_alarm(at)
                case events.CutOff(worker):
                    member = self._members[worker]
                    member.doubted = True
                    self._mark(member, "cut off")
                    self._roster.cut_off(member.link)
                    metrics.CUTOFFS.inc()
                case events.ComputeHere(rows):
                    self.left_over.append(rows)
        if self._step is not None and self._step.done:
            self.ended.set_result(None)

    def _send(self, member: Member, work: tuple[events.Work, ...]) -> None:
        product, link = self._product, member.link
        operand = None if member.sent else product.operand
        if isinstance(product, TransposedShared):
            parts = [product.weights(w, member.holding.slot, self.decoder) for w in work]
            operand = parts[0] if len(parts) == 1 else np.concatenate(parts)
        now = time.monotonic()
        for piece in work:
            member.sent[piece.piece], member.pending[piece.piece] = piece, now
        link.idle_ticks, link.latest_cost = 0, self._profile.cost
        link.send(orders.Task(self._id, product.matrix.id, product.operation, work, operand))

    def _withdraw(self, member: Member, pieces: tuple[int, ...]) -> None:
        now = time.monotonic()
        for piece in pieces:
            if (sent_at := member.pending.pop(piece, None)) is not None:
                self._span(member, piece, max(sent_at, member.answered_at), now, answered=False)
        member.link.send(orders.Cancel(self._id, pieces))

    def _decode(self, decode: events.Decode) -> None:
        began = time.monotonic()
        answers = [self._answers[decode.piece, slot] for slot in decode.workers]
        with np.errstate(all="ignore"):  # a faulty worker may send anything
            self._product.decode(
                decode.rows, self.decoder(decode.workers), [answer.values for answer in answers]
            )
        self.used += answers
        self._decoding_s += time.monotonic() - began

    def _learn(self) -> None:
        profile, members = self._profile, self._everyone.values()
        timed = [member for member in members if member.effort.bytes and member.effort.seconds]
        if self._crowding() == 1:
            profile.learn_latency([m.latency_s for m in timed if m.latency_s is not None])
        product = self._product
        defines_speed = product.operation == "multiply" and product.operand.shape[1] == 1
        if product.matrix.dimensions.sparse or not defines_speed:
            profile.learn_cost(
                [m.effort.seconds * m.link.speed.value / m.effort.bytes for m in timed]
            )
        for member in timed:
            member.link.speed.record(member.effort.bytes * profile.cost, member.effort.seconds)

    def _span(self, member: Member, piece: int, start: float, end: float, answered: bool) -> None:
        moved = piece not in member.planned
        times = max(0.0, start - self._started_at), end - self._started_at
        self.trace.spans.append(
            Span(member.link.name, *times, member.sent[piece].rows, moved, answered)
        )

    def _mark(self, member: Member, kind: Trouble) -> None:
        self.trace.marks.append(Mark(member.link.name, time.monotonic() - self._started_at, kind))


def _wire_seconds(array: Array) -> float:
    return array.nbytes / _WIRE_BYTES_PER_SECOND
