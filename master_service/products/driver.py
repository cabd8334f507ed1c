"""Running one step's state machine against real workers and a real clock."""

import asyncio
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from csec.coding.decode import Decoder
from csec.common.arrays import Array
from csec.errors import Error, InputError
from csec.schedule import Schedule
from csec.transport.effort import Effort
from master_service import metrics
from master_service.cluster.link import Link
from master_service.cluster.orders import Withdraw
from master_service.products.chunks import AnsweredChunk, WorkerAnswer
from master_service.products.clock import StepClock
from master_service.products.eligibility import Eligibility
from master_service.products.experience import Experience
from master_service.products.participant import Participant, Sent
from master_service.products.product import Product, TransposedShared
from master_service.products.tasks import tasks_for
from master_service.products.trace import Mark, Span, Trace, Trouble
from master_service.scheduling import events
from master_service.scheduling.metering import MEASURABLE_BYTES, LinkMeter
from master_service.scheduling.speeds import TroubleRate
from master_service.scheduling.step import Step
from master_service.scheduling.workload import Offer, Rate, Workload

# A worker is told at once to forget an operand larger than this.
_LARGE_OPERAND_BYTES = 16 << 20


class Conditions(NamedTuple):
    """What all steps share."""

    stragglers: set[int]
    meter: LinkMeter
    trouble: TroubleRate
    crowding: Callable[[], int]
    """Gives the number of steps that are taking turns on the workers."""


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
        eligibility: Eligibility,
        conditions: Conditions,
    ) -> None:
        self._id = step_id
        self.product = product
        self._schedule = schedule
        self._experience = experience
        self._eligibility = eligibility
        self._stragglers, self._meter, self._trouble, self._crowding = conditions
        self._profile = experience.profile(product)
        self._clock = StepClock(lambda: self._feed(events.Woken()))

        self._step: Step | None = None
        self._participants: dict[int, Participant] = {}  # by the worker's number
        self._answers: dict[tuple[int, int], WorkerAnswer] = {}  # by piece and worker
        self._started_at = self._bytes_out = self._bytes_back = 0.0
        self._planned = self._wants_receipts = False

        self.ended: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self.chunks: list[AnsweredChunk] = []
        self.left_over: list[events.ComputeHere] = []
        rows = product.bands[-1].rows.stop
        self.trace = Trace(step_id, product.coded.matrix.name, schedule.policy, rows)

    @property
    def started(self) -> bool:
        return self._step is not None

    def fail(self, error: Exception) -> None:
        if not self.ended.done():
            self.ended.set_exception(error)

    # What happens

    def start_if_possible(self) -> None:
        """Start the step, if every band has enough workers."""
        everyone, product = self._eligibility.everyone(), self.product
        holders = np.bincount(
            [b for held in everyone.values() for b in held], None, len(product.bands)
        )
        if holders.min() < product.threshold:
            self._require_possible()
            return
        self._started_at, self.trace.started_at = time.monotonic(), time.time()
        for link, held in everyone.items():
            link.speed.update(self._schedule.smoothing)
            self._participants[link.number] = Participant(link, held)
        self._meter.settle(self._started_at)
        workload = self._workload()
        self._step = Step(
            self._schedule,
            workload,
            {number: self._offer(worker) for number, worker in self._participants.items()},
            stragglers=self._stragglers,
            decodable=self._decodable,
        )
        instructions = self._step.handle(events.Started(), self._clock.now())
        metrics.PLANNING_SECONDS.observe(time.monotonic() - self._started_at)
        self.trace.predicted_s = self._step.predicted_s
        workers = sum(isinstance(instruction, events.Send) for instruction in instructions)
        self._bytes_out = workload.traffic.out(workers, product.threshold)
        self._bytes_back = workload.traffic.back(workers, product.threshold)
        self._wants_receipts = self._meter.wants_receipts(self._bytes_out, self._started_at)
        self._obey(instructions)
        self._planned = True

    def changed(self, link: Link) -> None:
        if self.ended.done():
            return
        if self._step is None:
            self.start_if_possible()
            return
        held, worker = self._eligibility.holdings_of(link), self._participants.get(link.number)
        if worker and worker.link is link and not worker.holdings.items() <= held.items():
            if pending := self._step.pending(link.number):
                self._mark(worker, "lost")
                self._withdraw(worker, pending)
                if link.closed:
                    self._eligibility.lost_at_work(link)
            worker.holdings = {}
            self._feed(events.Lost(link.number))
        if held and (worker is None or worker.link is not link):
            worker = self._participants[link.number] = Participant(link)
        if held and worker and held != worker.holdings:
            worker.holdings = held
            self._feed(events.Joined(link.number, self._offer(worker)))
        self._require_possible()

    def recovered(self, link: Link) -> None:
        self._feed(events.Recovered(link.number))

    def refused(self, link: Link, reason: str) -> None:
        self._eligibility.refused(link, reason)
        self.changed(link)

    def loaded(self, link: Link) -> None:
        worker = self._participants.get(link.number)
        if worker and worker.link is link and worker.receipts_due:
            worker.receipts_due -= 1
            if not worker.receipts_due:
                worker.began_at = worker.began_at or time.monotonic()
                self._feed(events.Loaded(link.number))

    def answered(self, link: Link, pieces: tuple[int, ...], effort: Effort, values: Array) -> None:
        """Take the stacked answers to pieces. Ones that cannot be right cost only their sender."""
        worker = self._participants.get(link.number)
        if worker is None or worker.link is not link or not worker.sent.keys() >= set(pieces):
            metrics.WASTED_SECONDS.inc(effort.seconds)
            return
        sent = [worker.sent[piece] for piece in pieces]
        heights = [self.product.answer_shape(each.work.rows)[0] for each in sent]
        shape, dtype = (sum(heights), self.product.operand.shape[1]), self.product.operand.dtype
        if (values.shape, values.dtype) != (shape, dtype):
            raise InputError(f"an answer is {values.shape} {values.dtype}, not {shape} {dtype}")

        now, top, taken = time.monotonic(), 0, []
        self._time_answer(worker, sent[0], effort, values.nbytes, now)
        seconds = effort.seconds / len(pieces)
        for turn, (piece, each, height) in enumerate(zip(pieces, sent, heights, strict=True)):
            own, top = values[top : top + height], top + height
            stale = worker.holdings.get(each.work.band) is not each.holding
            if stale or (piece, link.number) in self._answers:
                metrics.WASTED_SECONDS.inc(seconds)
                continue
            start = now - effort.seconds + turn * seconds
            self._span(worker, each, start, start + seconds, answered=True)
            self._answers[piece, link.number] = WorkerAnswer(link, each.holding, own, seconds)
            taken.append(piece)
        if not taken:
            return
        worker.answered_at = now
        self._eligibility.answered(link)
        self._feed(
            events.Answered(link.number, tuple(taken), seconds * len(taken) * self._crowding())
        )

    def finish_trace(self) -> Trace:
        self.trace.seconds = time.monotonic() - self._started_at
        return self.trace

    def close(self) -> None:
        """Release the workers, and learn from what they did, however the step ended."""
        self.ended.cancel()
        self._clock.close()
        if self._step is None:
            return
        large = self.product.operand.nbytes > _LARGE_OPERAND_BYTES
        for number, worker in self._participants.items():
            if worker.sent:
                worker.link.finish(self._id)
                if large or self._step.pending(number):
                    worker.link.flush()
        self._learn()
        spent = sum(answer.seconds for answer in self._answers.values())
        used = sum(answer.seconds for chunk in self.chunks for answer in chunk.answers)
        metrics.WASTED_SECONDS.inc(max(0, spent - used))
        # The step refers back to this object. That cycle would keep the operand and every answer
        # in memory until the garbage collector's next full pass.
        self._step.forget_host()

    # What the step is told

    def _workload(self) -> Workload:
        product, workers, crowding = self.product, self._participants.values(), self._crowding()
        held = sum(len(worker.holdings) for worker in workers) / len(workers) / len(product.bands)
        rate = self._meter.rate(self._started_at)
        return Workload(
            product.bands,
            product.threshold,
            grouped=isinstance(product, TransposedShared) and product.threshold > 1,
            latency_s=self._profile.latency_s,
            traffic=product.traffic(held),
            rate=Rate(rate.expected / crowding, rate.least / crowding),
            trouble=self._trouble.value,
        )

    def _offer(self, worker: Participant) -> Offer:
        product, held = self.product, worker.holdings
        size = product.shard_bytes * self._profile.cost * self._crowding()
        if product.coded.matrix.dimensions.sparse:  # an identity shard is not filled in
            rows_mixed = sum(np.count_nonzero(holding.coefficients) for holding in held.values())
            size *= rows_mixed / (len(held) * product.threshold)
        link, slots = worker.link, {band: holding.slot for band, holding in held.items()}
        route = link.route.route(self._started_at)
        return Offer(link.speed.value / size, slots, route, batches=link.revision > 0)

    def _decodable(self, band: int, workers: tuple[int, ...], piece: int | None) -> bool:
        return self._decoder(band, workers, piece).suits(self.product.operand.dtype)

    def _decoder(self, band: int, workers: tuple[int, ...], piece: int | None = None) -> Decoder:
        if piece is None:
            return self._experience.decoder([self._participants[w].holdings[band] for w in workers])
        return self._experience.decoder([self._answers[piece, w].holding for w in workers])

    def _require_possible(self) -> None:
        try:
            self._eligibility.require_possible()
        except Error as error:
            self.fail(error)

    def _feed(self, event: events.Event) -> None:
        if self._step is None or self.ended.done():
            return
        try:
            self._obey(self._step.handle(event, self._clock.now()))
        except Exception as error:  # fail the product, not whatever brought the event
            self.fail(error)

    # What it asks for

    def _obey(self, instructions: Iterable[events.Instruction]) -> None:
        for instruction in instructions:
            match instruction:
                case events.Decode(piece, band, rows, workers):
                    answers = [self._answers[piece, worker] for worker in workers]
                    decoder = self._decoder(band, workers, piece)
                    self.chunks.append(AnsweredChunk(band, rows, decoder, answers))
                case events.Send(worker):
                    self._send(self._participants[worker], instruction)
                case events.Recall(worker, pieces):
                    self._withdraw(self._participants[worker], pieces)
                case events.WakeAt(at):
                    self._clock.set_alarm(at)
                case events.CutOff(worker):
                    self._mark(self._participants[worker], "cut off")
                    self._participants[worker].link.probe()
                    metrics.CUTOFFS.inc()
                case events.Doubt(worker):
                    self._participants[worker].link.probe()
                case events.ComputeHere():
                    self.left_over.append(instruction)
        if self._step is not None and self._step.done:
            self.ended.set_result(None)

    def _send(self, worker: Participant, send: events.Send) -> None:
        link, now = worker.link, time.monotonic()
        for each in send.work:
            worker.sent[each.piece] = Sent(each, worker.holdings[each.band], now, self._planned)
        link.idle_ticks, link.latest_cost = 0, self._profile.cost
        for task in tasks_for(self._id, self.product, worker, send, self._decoder):
            receipt = self._wants_receipts and link.revision > 0 and task.operand is not None
            worker.receipts_due += receipt
            link.send(replace(task, wants_receipt=True) if receipt else task)

    def _withdraw(self, worker: Participant, pieces: tuple[int, ...]) -> None:
        now = time.monotonic()
        for sent in map(worker.sent.__getitem__, pieces):
            self._span(worker, sent, max(sent.at, worker.answered_at), now, answered=False)
        worker.link.send(Withdraw(self._id, pieces))

    # What is learnt and shown

    def _time_answer(
        self, worker: Participant, sent: Sent, effort: Effort, size: int, now: float
    ) -> None:
        """Take what an answer's delay says: of the link if bytes are many, or else of the trip."""
        first = not worker.effort.seconds
        worker.effort = Effort(
            worker.effort.bytes + effort.bytes, worker.effort.seconds + effort.seconds
        )
        if sent.moved or self._crowding() > 1:
            return  # the worker has not been computing this step from its start without a break
        large_out, large_back = (n >= MEASURABLE_BYTES for n in (self._bytes_out, self._bytes_back))
        if large_back and (worker.began_at or not large_out):
            ready_at = (worker.began_at or sent.at) + worker.effort.seconds
            self._meter.answered(worker.link.route, ready_at, size, now)
        if first and not (large_back or large_out):
            worker.latency_s = now - sent.at - effort.seconds

    def _learn(self) -> None:
        profile, workers = self._profile, self._participants.values()
        timed = [worker for worker in workers if worker.effort.bytes and worker.effort.seconds]
        self._trouble.record(bool(self.trace.marks))
        latencies = {w.link: w.latency_s for w in timed if w.latency_s is not None}
        profile.learn_latency(latencies.values())
        for link, seconds in latencies.items():
            link.route.record_latency(seconds)
        product = self.product
        defines_speed = product.operation == "multiply" and product.operand.shape[1] == 1
        if product.coded.matrix.dimensions.sparse or not defines_speed:
            profile.learn_cost(
                [w.effort.seconds * w.link.speed.value / w.effort.bytes for w in timed]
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
