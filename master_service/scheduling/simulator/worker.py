"""A model of a worker's compute loop, and of its link to the master."""

import math
import random
from collections import Counter, deque
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from typing import Protocol

from master_service.scheduling.events import Work
from master_service.scheduling.simulator.clock import Arguments, Clock
from master_service.scheduling.simulator.setting import SILENCE_SECONDS, SLOWDOWN, Fault, Setting
from master_service.scheduling.workload import Workload

# A real worker looks for cancellations and probes between slices of about this long.
_SLICE_SECONDS = 0.01
# The share of a speed's departure from its usual value that is left one step later.
_DRIFT_MEMORY = 0.95


@dataclass(eq=False, slots=True)
class Task:
    """A piece on a worker. Amounts of work are in shards."""

    step: int
    piece: int
    size: float
    done: float = 0.0
    seconds: float = 0.0
    luck: float = 1.0
    """What noise multiplies the worker's speed by."""
    cancelled: bool = False


class Uplink(Protocol):
    """What a master hears from its workers."""

    def answered(self, worker: int, task: Task) -> None: ...
    def abandoned(self, worker: int, task: Task) -> None: ...
    def probed(self, worker: int, work: float, seconds: float) -> None: ...
    def lost(self, worker: int) -> None: ...
    def joined(self, worker: int) -> None: ...
    def receive(self, action: Callable[[*Arguments], None], *arguments: *Arguments) -> None: ...


class Worker:
    """Computes its queue in order, at a speed that noise, drift and faults change."""

    def __init__(
        self, slot: int, setting: Setting, clock: Clock, master: Uplink, rng: random.Random
    ) -> None:
        self._slot, self._setting = slot, setting
        self._clock, self._master, self._rng = clock, master, rng
        self._faults: Counter[Fault] = Counter()
        self._wander = 0.0
        self.speed = setting.speeds[slot]
        """In shards a second: zero while crashed or frozen."""
        self.computed = 0.0
        """Shards in all, whether or not they were used."""
        self.healthy_since = 0.0
        """Infinite during any fault."""

        self._queue: deque[Task] = deque()  # the first has been started
        self._counted_to = 0.0  # the time up to which its progress has been counted
        self._version = 0  # of the forecast of its end: earlier ones are void

        self._unread: list[Callable[[], None]] = []
        self._connection = 0
        self._last_down = self._last_up = self._stopped_at = 0.0
        self._counted_lost = False

    # What the master asks

    def post(self, sent_at: float, message: Callable[[], None]) -> None:
        """Carry one of the calls below from the master."""
        self._last_down = max(self._last_down, sent_at + self._delay())
        self._clock.at(self._last_down, self._read, message, self._connection)

    def add(self, step: int, work: Iterable[Work], workload: Workload) -> None:
        """Queue pieces ahead of those not started."""
        tasks = [Task(step, w.piece, workload.size(w.band, w.rows)) for w in work]
        started = [self._queue.popleft()] if self._queue else []
        self._queue.extendleft(reversed(started + tasks))
        if not started:
            self._start_next()

    def cancel(self, step: int, pieces: Collection[int] | None = None) -> None:
        """Drop some of a step's pieces, or all of them."""
        for position, task in enumerate(self._queue):
            if task.step == step and (pieces is None or task.piece in pieces):
                task.cancelled = True
                if position == 0:
                    stop_at = self._clock.now + self._rng.uniform(0, _SLICE_SECONDS)
                    self._clock.at(stop_at, self._end_task, self._version)

    def probe(self) -> None:
        replied_at = self._clock.now + _SLICE_SECONDS * (2 if self._queue else 1)
        self._clock.at(replied_at, self._read, self._reply_to_probe, self._connection)

    # What befalls it

    def drift(self) -> None:
        """Let the speed wander by one step's worth."""
        spread = self._setting.drift * math.sqrt(1 - _DRIFT_MEMORY**2)
        self._wander = _DRIFT_MEMORY * self._wander + self._rng.gauss(0, spread)
        self._change_speed()

    def suffer(self, fault: Fault, lasting_s: float) -> None:
        self._faults[fault] += 1
        self.healthy_since = math.inf
        self._clock.at(self._clock.now + lasting_s, self._recover, fault)
        was_running = self.speed > 0
        self._change_speed()
        if fault is Fault.CRASH:
            self._queue.clear()
            self._unread.clear()
            self._connection += 1
            self._report_lost()
        elif fault is Fault.FREEZE and was_running:
            now = self._stopped_at = self._clock.now
            self._clock.at(now + SILENCE_SECONDS, self._notice_silence, now)

    def _recover(self, fault: Fault) -> None:
        self._faults[fault] -= 1
        if not self._faults.total():
            self.healthy_since = self._clock.now
        self._change_speed()
        if not self.speed:
            return
        if self._counted_lost:
            self._counted_lost = False
            self._tell(self._master.joined, self._slot)
        unread, self._unread = self._unread, []
        for message in unread:
            message()

    def _notice_silence(self, since: float) -> None:
        if not self.speed and self._stopped_at == since:
            self._report_lost()

    def _report_lost(self) -> None:
        if not self._counted_lost:
            self._counted_lost = True
            self._tell(self._master.lost, self._slot)

    # Computing

    def _change_speed(self) -> None:
        self._count_progress()
        if self._faults[Fault.CRASH] or self._faults[Fault.FREEZE]:
            self.speed = 0.0
        else:
            usual = self._setting.speeds[self._slot] * math.exp(self._wander)
            self.speed = usual / SLOWDOWN if self._faults[Fault.SLOW] else usual
        self._forecast()

    def _start_next(self) -> None:
        while self._queue and self._queue[0].cancelled:
            self._queue.popleft()
        if self._queue:
            self._queue[0].luck = self._rng.lognormvariate(0, self._setting.noise)
        self._counted_to = self._clock.now
        self._forecast()

    def _forecast(self) -> None:
        self._version += 1
        if self._queue and self.speed:
            task = self._queue[0]
            left_s = 0 if task.cancelled else (task.size - task.done) / (self.speed * task.luck)
            self._clock.at(self._clock.now + left_s, self._end_task, self._version)

    def _count_progress(self) -> None:
        elapsed, self._counted_to = self._clock.now - self._counted_to, self._clock.now
        if self._queue:
            task, progress = self._queue[0], elapsed * self.speed * self._queue[0].luck
            task.seconds += elapsed  # a real worker's stopwatch also runs while it is frozen
            task.done += progress
            self.computed += progress

    def _end_task(self, version: int) -> None:
        if version != self._version:
            return
        self._count_progress()
        task = self._queue.popleft()
        if task.cancelled:
            self._tell(self._master.abandoned, self._slot, task)
        else:
            self._tell(self._master.answered, self._slot, task)
            if self._rng.random() < self._setting.repeats:
                again_at = self._last_up + self._rng.random() / self.speed
                master = self._master
                self._clock.at(again_at, master.receive, master.answered, self._slot, task)
        self._start_next()

    def _reply_to_probe(self) -> None:
        self._tell(self._master.probed, self._slot, self.speed * _SLICE_SECONDS, _SLICE_SECONDS)

    # The link

    def _read(self, message: Callable[[], None], connection: int) -> None:
        if connection != self._connection or self._faults[Fault.CRASH]:
            return
        if self.speed:
            message()
        else:
            self._unread.append(message)

    def _tell(self, action: Callable[[*Arguments], None], *arguments: *Arguments) -> None:
        self._last_up = max(self._last_up, self._clock.now + self._delay())
        self._clock.at(self._last_up, lambda: self._master.receive(action, *arguments))

    def _delay(self) -> float:
        return self._setting.delay_s + self._setting.jitter_s * self._rng.expovariate(1)
