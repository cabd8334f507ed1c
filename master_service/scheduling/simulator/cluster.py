"""A model of the master: it drives one `Step` after another, as the real one does."""

import math
import random
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

from csec.assignment import optimal_loads
from master_service.scheduling import events
from master_service.scheduling.events import Event, Instruction
from master_service.scheduling.metering import MEASURABLE_BYTES, LinkMeter, RouteMeter
from master_service.scheduling.simulator.checker import Checker, InvariantError
from master_service.scheduling.simulator.pipes import Pipe
from master_service.scheduling.simulator.placing import CodedShards
from master_service.scheduling.simulator.setting import Code, Fault, Setting
from master_service.scheduling.simulator.virtual_time import Arguments, Clock
from master_service.scheduling.simulator.worker import ModelPiece, ModelWorker
from master_service.scheduling.speeds import Profile, Speed, TroubleRate
from master_service.scheduling.step import Step
from master_service.scheduling.workload import Offer, Workload

Observer = Callable[[float, Event, list[Instruction]], None]

# A worker left out of steps for this long is measured, since it may have sped up.
_IDLE_SECONDS = 1.0


@dataclass
class Report:
    """How one step went."""

    seconds: float = 0.0
    """Including any wait for enough workers. Infinite if the step was given up."""
    ideal_s: float = math.inf
    """Theorem 1's time with S = 0, for the true speeds of the workers running at the end."""
    work: float = 0.0
    """Rows computed, over the least that the product needs."""
    messages: int = 0
    cut_offs: int = 0
    workers: int = 0
    """How many were given work."""
    bytes_out: float = 0.0
    bytes_back: float = 0.0
    margin: int = 0
    """How many more workers, whichever they are, could have been lost as it ended."""


class Cluster:
    """Call `disturb` to arrange faults and `step` to compute a product. Every step is checked."""

    def __init__(
        self,
        setting: Setting,
        seed: int = 0,
        observer: Observer | None = None,
        machine: type[Step] = Step,
    ) -> None:
        self._setting, self._observer, self._machine = setting, observer, machine
        self.clock = Clock()
        rng = random.Random(seed)
        slots = range(len(setting.speeds))
        self._workers = [ModelWorker(slot, setting, self.clock, self, rng) for slot in slots]
        self._decodable = _conditioning(setting.ill_conditioned, seed)

        self._speeds = [
            Speed(speed * rng.lognormvariate(0, setting.misjudgement)) for speed in setting.speeds
        ]
        self._profile = Profile(latency_s=2 * (setting.delay_s + setting.message_s))
        self.out, self.back = (Pipe(self.clock, setting.link_rate, setting.rates) for _ in "ob")
        self._meter, self._routes = LinkMeter(), [self._new_route() for _ in slots]
        self._trouble = TroubleRate()
        self._present = set(slots)
        self._stragglers: set[int] = set()
        self._asked_at = [0.0 for _ in slots]
        self._busy_until = 0.0

        self._number = 0
        self._running: tuple[Step, Checker] | None = None
        self._report = Report()
        self._wake_at = math.inf
        self._first_sent: dict[int, float] = {}
        self._latencies: dict[int, float] = {}
        self._receipts_due: Counter[int] | None = None  # None in a step that asks for none
        self._troubled = False
        self._bytes_out = self._bytes_back = 0.0  # as the step's plan has them

        self._shards = self._new_shards(setting.code)
        self._upcoming: CodedShards | None = None
        self._shards.reconsider(fetch_s=0)
        self.rest(0)
        self._workload = self._new_workload()

    @property
    def code(self) -> Code:
        """The coding in use."""
        return self._shards.code

    def recode(self, code: Code) -> None:
        """Place another coding beside the one in use, and change to it once it is ready."""
        if self._upcoming:
            self._upcoming.retired = True
        self._upcoming = self._new_shards(code)
        self._upcoming.reconsider()

    def disturb(
        self, fault: Fault, worker: int, after_s: float = 0.0, lasting_s: float = math.inf
    ) -> None:
        self.clock.at(self.clock.now + after_s, self._workers[worker].suffer, fault, lasting_s)

    def rest(self, seconds: float) -> None:
        """Let time pass with no step running."""
        end = self.clock.now + seconds
        while self.clock.advance(end):
            pass
        self.clock.now = end

    def step(self, timeout_s: float = math.inf) -> Report:
        """Compute one product. After one that is given up, the cluster is of no further use."""
        began, computed = self.clock.now, self._computed()
        report = self._report = Report()
        while not (self._running and self._running[0].done):
            if not self._running and self._shards.margin >= 0:
                self._start()
            elif not self.clock.advance(began + timeout_s):
                if timeout_s == math.inf and self._enough_since() < math.inf:
                    raise InvariantError("the step waits for nothing, though enough are healthy")
                return Report(seconds=math.inf)
            if self._running:
                self._running[1].check_progress(self.clock.now, self._enough_since)
        self._running[1].check_end()
        self._finish()

        threshold = self.code.threshold
        report.seconds, report.margin = self.clock.now - began, self._shards.margin
        report.work = (self._computed() - computed) / threshold
        speeds = [worker.speed for worker in self._workers if worker.speed]
        if len(speeds) >= threshold:
            report.ideal_s = optimal_loads(speeds, threshold)[0]
        return report

    # What workers say

    def receive(self, action: Callable[[*Arguments], None], *arguments: *Arguments) -> None:
        """Handle a message when its turn comes."""
        self.clock.at(self._spend_on_message(), action, *arguments)

    def answered(self, worker: int, tasks: list[ModelPiece]) -> None:
        work, seconds = sum(task.done for task in tasks), sum(task.seconds for task in tasks)
        traffic = self._setting.traffic
        size = traffic.back_per_answer * len(tasks) + traffic.back_per_shard * work
        self._report.bytes_back += size
        self._speeds[worker].record(work, seconds)
        self._computing(worker)
        if self._running and tasks[0].step == self._number:
            if self._bytes_back >= MEASURABLE_BYTES:
                self._meter.answered(
                    self._routes[worker], tasks[0].answered_at, size, self.clock.now
                )
            elif self._bytes_out < MEASURABLE_BYTES:
                latency = self.clock.now - self._first_sent[worker] - seconds
                self._latencies.setdefault(worker, latency)
            self._feed(events.Answered(worker, tuple(task.piece for task in tasks), seconds))

    def loaded(self, worker: int, step: int) -> None:
        self._meter.received(self._routes[worker], self.clock.now)
        if step == self._number and self._receipts_due:
            self._receipts_due[worker] -= 1
            if not self._receipts_due[worker]:
                self._feed(events.Loaded(worker))

    def abandoned(self, worker: int, task: ModelPiece) -> None:
        self._speeds[worker].record(task.done, task.seconds)

    def probed(self, worker: int, work: float, seconds: float) -> None:
        self._speeds[worker].record(work, seconds)
        self._computing(worker)

    def lost(self, worker: int) -> None:
        self._present.discard(worker)
        self._troubled |= bool(self._running and self._running[0].pending(worker))
        self._feed(events.Lost(worker))
        self._reconsider()

    def joined(self, worker: int) -> None:
        self._present.add(worker)
        self._routes[worker] = self._new_route()
        self._computing(worker)
        self._feed(events.Joined(worker, self._offer(worker)))
        self._reconsider()

    def _computing(self, worker: int) -> None:
        if worker in self._stragglers:
            self._stragglers.remove(worker)
            self._feed(events.Recovered(worker))

    # Shards

    def _new_shards(self, code: Code) -> CodedShards:
        return CodedShards(self._setting, code, self.clock, self._present, self._shards_changed)

    def _reconsider(self) -> None:
        for shards in filter(None, (self._shards, self._upcoming)):
            shards.reconsider()

    def _shards_changed(self, shards: CodedShards, worker: int, dropped: bool) -> None:
        if shards is self._shards and self._running:
            if dropped:
                self._post(worker, partial(self._workers[worker].cancel, self._number))
                self._feed(events.Lost(worker))
            self._feed(events.Joined(worker, self._offer(worker)))
        elif shards is self._upcoming and shards.settled:
            self._shards.retired = True
            self._shards, self._upcoming = shards, None
            if self._running:  # it starts again, on the new coding
                self._running[1].ever_lost.update(range(len(self._workers)))
                self._finish()

    def _offer(self, worker: int) -> Offer:
        route = self._routes[worker].route(self.clock.now)
        return Offer(self._speeds[worker].value, self._shards.slots_of(worker), route, batches=True)

    def _new_route(self) -> RouteMeter:
        route = RouteMeter()
        route.record_latency(2 * self._setting.delay_s)
        return route

    # Driving the step

    def _start(self) -> None:
        setting = self._setting
        self._number += 1
        self._first_sent, self._latencies, self._troubled = {}, {}, False
        self._meter.settle(self.clock.now)
        for worker, speed in zip(self._workers, self._speeds, strict=True):
            speed.update(setting.schedule.smoothing)
            if setting.drift:
                worker.drift()
        offers = {worker: self._offer(worker) for worker in sorted(self._present)}
        workload = self._workload = self._new_workload()
        step = self._machine(
            setting.schedule,
            workload,
            offers,
            stragglers=self._stragglers,
            decodable=lambda band, workers, piece: self._decodable(workers),
        )
        self._running = step, Checker(setting, workload, offers, self._decodable, self.clock.now)
        self._feed(events.Started())
        for slot in offers:
            if self.clock.now - self._asked_at[slot] > _IDLE_SECONDS:
                self._post(slot, self._workers[slot].probe)

    def _new_workload(self) -> Workload:
        return Workload(
            self._shards.bands,
            self.code.threshold,
            self._setting.grouped,
            self._profile.latency_s,
            max(self._setting.message_s, 1e-6),
            self._setting.traffic,
            self._meter.rate(self.clock.now),
            self._trouble.value,
        )

    def _finish(self) -> None:
        """Learn from the step, and clear it from any worker that was lost while holding work."""
        assert self._running
        for slot in sorted(self._running[1].ever_lost):
            worker = self._workers[slot]
            worker.post(self.clock.now, partial(worker.cancel, self._number))
        self._profile.learn_latency(self._latencies.values())
        self._trouble.record(self._troubled)
        self._report.workers = len(self._first_sent)
        self._running = None

    def _feed(self, event: Event) -> None:
        if not self._running:
            return
        (step, checker), now = self._running, self.clock.now
        instructions = step.handle(event, now)
        if self._observer:
            self._observer(now, event, instructions)
        checker.check(now, event, instructions)
        if isinstance(event, events.Started):
            workers = sum(isinstance(instruction, events.Send) for instruction in instructions)
            self._bytes_out = self._setting.traffic.out(workers, self.code.threshold)
            self._bytes_back = self._setting.traffic.back(workers, self.code.threshold)
            wanted = self._meter.wants_receipts(self._bytes_out, now)
            self._receipts_due = Counter() if wanted else None
        for instruction in instructions:
            self._carry_out(instruction)

    def _carry_out(self, instruction: Instruction) -> None:
        match instruction:
            case events.Send():
                self._send(instruction)
            case events.Recall(slot, pieces):
                self._post(slot, partial(self._workers[slot].cancel, self._number, pieces))
            case events.CutOff(slot):
                self._report.cut_offs += 1
                self._troubled = True
                self._post(slot, self._workers[slot].probe)
            case events.Doubt(slot):
                self._post(slot, self._workers[slot].probe)
            case events.WakeAt(moment):
                self._wake_at = moment
                self.clock.at(moment, self._ring, moment)

    def _send(self, send: events.Send) -> None:
        slot, traffic, workload = send.worker, self._setting.traffic, self._workload
        worker = self._workers[slot]
        size = traffic.out_per_shard * sum(workload.size(w.band, w.rows) for w in send.work)
        size += traffic.out_per_worker * (slot not in self._first_sent)
        self._first_sent.setdefault(slot, self.clock.now)
        self._report.bytes_out += size
        self._post(slot, partial(worker.add, self._number, send.work, workload, send.batch), size)
        if size and self._receipts_due is not None:
            self._receipts_due[slot] += 1
            self._meter.sending(self._routes[slot], size, self.clock.now)
            worker.post(self._busy_until, partial(worker.confirm, self._number))

    def _ring(self, moment: float) -> None:
        if moment == self._wake_at:  # it takes its turn behind the messages that have arrived
            self.clock.at(self._busy_until, self._feed, events.Woken())

    def _post(self, slot: int, message: Callable[[], None], size: float = 0.0) -> None:
        self._asked_at[slot] = self.clock.now
        self._workers[slot].post(self._spend_on_message(), message, size)

    def _spend_on_message(self) -> float:
        self._report.messages += 1
        self._busy_until = max(self._busy_until, self.clock.now) + self._setting.message_s
        return self._busy_until

    def _computed(self) -> float:
        return sum(worker.computed for worker in self._workers)

    def _enough_since(self) -> float:
        """The time from which the same L workers have been healthy."""
        return sorted(worker.healthy_since for worker in self._workers)[self.code.threshold - 1]


def _conditioning(chance: float, seed: int) -> Callable[[tuple[int, ...]], bool]:
    """Return a `decodable` that rejects sets at random, and always the same ones."""
    if not chance:
        return lambda workers: True
    return cache(lambda workers: random.Random(hash((seed, workers))).random() >= chance)
