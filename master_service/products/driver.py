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
from master_service.products.experience import Experience
from master_service.products.participant import Answer, AnsweredChunk, Effort, Participant, Sent
from master_service.products.trace import Mark, Span, Trace, Trouble
from master_service.scheduling import events
from master_service.scheduling.policies import MESSAGE_SECONDS, Workload
from master_service.scheduling.step import Step

# About what the master's gRPC moves. It weighs involving a worker against what that saves.
_WIRE_BYTES_PER_SECOND = 1e9
# A worker is told at once to forget an operand larger than this.
_LARGE_OPERAND_BYTES = 16 << 20


class Driver:
    """Is told how workers change and what they answer, until `ended` is set.

    It only collects answers. Decoding them comes after the step.
    """

    def __init__(
        self,
        step_id: int,
        product: Product,
        schedule: Schedule,
        experience: Experience,
        roster: Roster,
        crowding: Callable[[], int],
    ) -> None:
        """`crowding` gives the number of steps that are taking turns on the workers."""
        self._id = step_id
        self._product = product
        self._schedule = schedule
        self._experience = experience
        self._roster = roster
        self._crowding = crowding
        self._profile = experience.profile(product, 1e-3 + 4 * _wire_seconds(product.operand))
        self._clock = StepClock(lambda: self._feed(events.Woken()))

        self._step: Step | None = None
        self._participants: dict[int, Participant] = {}  # by the worker's number
        self._answers: dict[tuple[int, int], Answer] = {}  # by piece and worker
        self._started_at = 0.0
        self._planned = False

        self.ended: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self.answered_chunks: list[AnsweredChunk] = []
        self.left_over: list[range] = []
        """Rows of a shard that the master must compute itself."""
        self.trace = Trace(step_id, product.matrix.name, schedule.policy, product.rows)

    @property
    def started(self) -> bool:
        return self._step is not None

    def start_if_possible(self) -> None:
        """Start the step, if the workers available are enough."""
        holders = {link: held for link in self._roster if (held := self._holding_of(link))}
        if len(holders) < self._product.threshold:
            return
        self._started_at, self.trace.started_at = time.monotonic(), time.time()
        for link in sorted(holders, key=lambda link: holders[link].slot):
            link.speed.update(self._schedule.smoothing)
            self._participants[link.number] = Participant(link, holders[link])
        dtype = self._product.operand.dtype
        self._step = Step(
            self._schedule,
            self._workload(),
            {worker: self._speed(each) for worker, each in self._participants.items()},
            stragglers=self._roster.stragglers,
            decodable=lambda workers, piece: self._decoder(workers, piece).suits(dtype),
        )
        instructions = self._step.handle(events.Started(), self._clock.now())
        metrics.PLANNING_SECONDS.observe(time.monotonic() - self._started_at)
        self.trace.predicted_s = self._step.predicted_s
        self._obey(instructions)
        self._planned = True

    def changed(self, link: Link) -> None:
        if self._step is None:
            self.start_if_possible()
            return
        holding, known = self._holding_of(link), self._participants.get(link.number)
        if known and known.holding and known.link is link and known.holding is not holding:
            if pending := self._step.pending(link.number):
                self._mark(known, "lost")
                self._withdraw(known, pending)
            known.holding = None
            self._feed(events.Lost(link.number))
        if holding and not (known and known.holding):
            if known is None or known.link is not link:
                known = self._participants[link.number] = Participant(link)
            known.holding = holding
            self._feed(events.Joined(link.number, self._speed(known)))

    def recovered(self, link: Link) -> None:
        self._feed(events.Recovered(link.number))

    def answered(self, link: Link, piece: int, effort: Effort, values: Array) -> None:
        """Take an answer. One that could not be right raises, and costs only its sender."""
        worker = self._participants.get(link.number)
        if worker is None or worker.link is not link or piece not in worker.sent:
            metrics.WASTED_SECONDS.inc(effort.seconds)
            return
        sent = worker.sent[piece]
        shape, dtype = self._product.answer_shape(sent.work.rows), self._product.operand.dtype
        if (values.shape, values.dtype) != (shape, dtype):
            raise InputError(f"an answer is {values.shape} {values.dtype}, not {shape} {dtype}")
        if worker.holding is not sent.holding or (piece, link.number) in self._answers:
            metrics.WASTED_SECONDS.inc(effort.seconds)
            return

        now = time.monotonic()
        if worker.latency_s is None:
            worker.latency_s = now - sent.at - effort.seconds
        self._span(worker, sent, now - effort.seconds, now, answered=True)
        worker.answered_at = now
        worker.effort = Effort(
            worker.effort.bytes + effort.bytes, worker.effort.seconds + effort.seconds
        )
        self._answers[piece, link.number] = Answer(link, sent.holding, values, effort.seconds)
        self._feed(events.Answered(link.number, piece, effort.seconds * self._crowding()))

    def close(self) -> None:
        """Release the workers, and learn from what they did, however the step ended."""
        self.ended.cancel()
        self._clock.stop()
        if self._step is None:
            return
        large = self._product.operand.nbytes > _LARGE_OPERAND_BYTES
        for number, worker in self._participants.items():
            if worker.sent:
                worker.link.finish(self._id)
                if large or self._step.pending(number):
                    worker.link.flush()
        self._learn()
        self.trace.seconds = time.monotonic() - self._started_at
        spent = sum(answer.seconds for answer in self._answers.values())
        used = sum(answer.seconds for chunk in self.answered_chunks for answer in chunk.answers)
        metrics.WASTED_SECONDS.inc(max(0, spent - used))

    def _holding_of(self, link: Link) -> Holding | None:
        holding = link.holdings.get(self._product.matrix.id)
        return holding if holding and holding.ready and link.available else None

    def _decoder(self, workers: tuple[int, ...], piece: int | None) -> Decoder:
        if piece is None:
            held = [self._participants[worker].holding for worker in workers]
            return self._experience.decoder([holding for holding in held if holding])
        return self._experience.decoder([self._answers[piece, w].holding for w in workers])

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

    def _speed(self, worker: Participant) -> float:
        """In shards a second."""
        dimensions, threshold = self._product.matrix.dimensions, self._product.threshold
        size: float = dimensions.coded_bytes(threshold, self._product.operation == "multiply_copy")
        if dimensions.sparse and worker.holding:  # an identity shard is not filled in
            size *= np.count_nonzero(worker.holding.coefficients) / threshold
        return worker.link.speed.value / (size * self._profile.cost * self._crowding())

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
                case events.Decode(piece, rows, workers):
                    answers = [self._answers[piece, worker] for worker in workers]
                    chunk = AnsweredChunk(rows, self._decoder(workers, piece), answers)
                    self.answered_chunks.append(chunk)
                case events.Send(worker, work):
                    self._send(self._participants[worker], work)
                case events.Cancel(worker, pieces):
                    self._withdraw(self._participants[worker], pieces)
                case events.WakeAt(at):
                    self._clock.set_alarm(at)
                case events.CutOff(worker):
                    self._mark(self._participants[worker], "cut off")
                    self._participants[worker].link.probe()
                    metrics.CUTOFFS.inc()
                case events.ComputeHere(rows):
                    self.left_over.append(rows)
        if self._step is not None and self._step.done:
            self.ended.set_result(None)

    def _send(self, worker: Participant, work: tuple[events.Work, ...]) -> None:
        assert worker.holding
        product, link = self._product, worker.link
        operand = None if worker.sent else product.operand
        if isinstance(product, TransposedShared):
            parts = []
            for each in work:
                group = each.group or (link.number,)
                decoder = self._decoder(group, None)
                parts.append(product.weights(each.rows, decoder, group.index(link.number)))
            operand = parts[0] if len(parts) == 1 else np.concatenate(parts)
        now = time.monotonic()
        for each in work:
            worker.sent[each.piece] = Sent(each, worker.holding, now, moved=self._planned)
        link.idle_ticks, link.latest_cost = 0, self._profile.cost
        link.send(orders.Task(self._id, product.matrix.id, product.operation, work, operand))

    def _withdraw(self, worker: Participant, pieces: tuple[int, ...]) -> None:
        now = time.monotonic()
        for sent in map(worker.sent.__getitem__, pieces):
            self._span(worker, sent, max(sent.at, worker.answered_at), now, answered=False)
        worker.link.send(orders.Cancel(self._id, pieces))

    def _learn(self) -> None:
        profile, workers = self._profile, self._participants.values()
        timed = [worker for worker in workers if worker.effort.bytes and worker.effort.seconds]
        if self._crowding() == 1:
            profile.learn_latency([m.latency_s for m in timed if m.latency_s is not None])
        product = self._product
        defines_speed = product.operation == "multiply" and product.operand.shape[1] == 1
        if product.matrix.dimensions.sparse or not defines_speed:
            profile.learn_cost(
                [m.effort.seconds * m.link.speed.value / m.effort.bytes for m in timed]
            )
        for worker in timed:
            worker.link.speed.record(worker.effort.bytes * profile.cost, worker.effort.seconds)

    def _span(
        self, worker: Participant, sent: Sent, start: float, end: float, answered: bool
    ) -> None:
        times = max(0.0, start - self._started_at), end - self._started_at
        self.trace.spans.append(
            Span(worker.link.name, *times, sent.work.rows, sent.moved, answered)
        )

    def _mark(self, worker: Participant, kind: Trouble) -> None:
        self.trace.marks.append(Mark(worker.link.name, time.monotonic() - self._started_at, kind))


def _wire_seconds(array: Array) -> float:
    return array.nbytes / _WIRE_BYTES_PER_SECOND
