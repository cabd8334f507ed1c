"""A model of the master: it drives one `Step` after another, as the real one does."""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

from csec.assignment import optimal_loads
from master_service.scheduling import events
from master_service.scheduling.events import Event, Instruction
from master_service.scheduling.simulator.checker import Checker, InvariantError
from master_service.scheduling.simulator.clock import Arguments, Clock
from master_service.scheduling.simulator.setting import Code, Fault, Setting
from master_service.scheduling.simulator.shards import CodedShards
from master_service.scheduling.simulator.worker import Task, Worker
from master_service.scheduling.speeds import Profile, Speed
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
        self._workers = [Worker(slot, setting, self.clock, self, rng) for slot in slots]
        self._decodable = _conditioning(setting.ill_conditioned, seed)

        self._speeds = [
            Speed(speed * rng.lognormvariate(0, setting.misjudgement)) for speed in setting.speeds
        ]
        self._profile = Profile(latency_s=2 * (setting.delay_s + setting.message_s))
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

    def answered(self, worker: int, task: Task) -> None:
        self._speeds[worker].record(task.done, task.seconds)
        self._computing(worker)
        if self._running and task.step == self._number:
            latency = self.clock.now - self._first_sent[worker] - task.seconds
            self._latencies.setdefault(worker, latency)
            self._feed(events.Answered(worker, task.piece, task.seconds))

    def abandoned(self, worker: int, task: Task) -> None:
        self._speeds[worker].record(task.done, task.seconds)

    def probed(self, worker: int, work: float, seconds: float) -> None:
        self._speeds[worker].record(work, seconds)
        self._computing(worker)

    def lost(self, worker: int) -> None:
        self._present.discard(worker)
        self._feed(events.Lost(worker))
        self._reconsider()

    def joined(self, worker: int) -> None:
        self._present.add(worker)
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
        return Offer(self._speeds[worker].value, self._shards.slots_of(worker))

    # Driving the step

    def _start(self) -> None:
        setting = self._setting
        self._number += 1
        self._first_sent, self._latencies = {}, {}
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
        cost_s = max(self._setting.message_s, 1e-6)
        return Workload(
            self._shards.bands,
            self.code.threshold,
            self._setting.grouped,
            self._profile.latency_s,
            cost_s,
            cost_s,
        )

    def _finish(self) -> None:
        """Learn from the step, and clear it from any worker that was lost while holding work."""
        assert self._running
        for slot in sorted(self._running[1].ever_lost):
            worker = self._workers[slot]
            worker.post(self.clock.now, partial(worker.cancel, self._number))
        self._profile.learn_latency(self._latencies.values())
        self._running = None

    def _feed(self, event: Event) -> None:
        if not self._running:
            return
        (step, checker), now = self._running, self.clock.now
        instructions = step.handle(event, now)
        if self._observer:
            self._observer(now, event, instructions)
        checker.check(now, event, instructions)
        for instruction in instructions:
            self._carry_out(instruction)

    def _carry_out(self, instruction: Instruction) -> None:
        match instruction:
            case events.Send(slot, work):
                self._first_sent.setdefault(slot, self.clock.now)
                self._post(
                    slot, partial(self._workers[slot].add, self._number, work, self._workload)
                )
            case events.Cancel(slot, pieces):
                self._post(slot, partial(self._workers[slot].cancel, self._number, pieces))
            case events.CutOff(slot):
                self._report.cut_offs += 1
                self._post(slot, self._workers[slot].probe)
            case events.WakeAt(moment):
                self._wake_at = moment
                self.clock.at(moment, self._ring, moment)

    def _ring(self, moment: float) -> None:
        if moment == self._wake_at:  # it takes its turn behind the messages that have arrived
            self.clock.at(self._busy_until, self._feed, events.Woken())

    def _post(self, slot: int, message: Callable[[], None]) -> None:
        self._asked_at[slot] = self.clock.now
        self._workers[slot].post(self._spend_on_message(), message)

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
