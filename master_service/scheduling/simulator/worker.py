"""A model of a worker's compute loop, and of its link to the master."""

import itertools
import math
import random
from collections import Counter, deque
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol

from master_service.scheduling.events import Batch, Work
from master_service.scheduling.simulator.pipes import Pipe
from master_service.scheduling.simulator.setting import SILENCE_SECONDS, SLOWDOWN, Fault, Setting
from master_service.scheduling.simulator.virtual_time import Arguments, Clock
from master_service.scheduling.workload import Workload

# A real worker looks for cancellations and probes between slices of about this long.
_SLICE_SECONDS = 0.01
# The share of a speed's departure from its usual value that is left one step later.
_DRIFT_MEMORY = 0.95


@dataclass(eq=False, slots=True)
class ModelPiece:
    """A piece on a worker. Amounts of work are in shards."""

    step: int
    piece: int
    size: float
    done: float = 0.0
    seconds: float = 0.0
    luck: float = 1.0
    """What noise multiplies the worker's speed by."""
    cancelled: bool = False
    answered_at: float = 0.0


class Uplink(Protocol):
    """What a master hears from its workers."""

    out: Pipe
    back: Pipe

    def answered(self, worker: int, tasks: list[ModelPiece]) -> None: ...
    def loaded(self, worker: int, step: int) -> None: ...
    def abandoned(self, worker: int, task: ModelPiece) -> None: ...
    def probed(self, worker: int, work: float, seconds: float) -> None: ...
    def lost(self, worker: int) -> None: ...
    def joined(self, worker: int) -> None: ...
    def receive(self, action: Callable[[*Arguments], None], *arguments: *Arguments) -> None: ...


class ModelWorker:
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

        self._queue: deque[ModelPiece] = deque()  # the first has been started
        self._counted_to = 0.0  # the time up to which its progress has been counted
        self._version = 0  # of the forecast of its end: earlier ones are void
        self._held: list[ModelPiece] = []  # done, and waiting for the rest of their batch
        self._batch: Batch | None = None

        self._unread: list[Callable[[], None]] = []
        self._connection = 0
        self._last_down = self._last_up = self._stopped_at = 0.0
        self._counted_lost = False

    # What the master asks

    def post(self, sent_at: float, message: Callable[[], None], size: float = 0.0) -> None:
        """Carry one of the calls below from the master."""
        self._last_down = max(self._last_down, sent_at + self._delay())
        arrive = partial(self._read, message, self._connection)
        self._clock.at(self._last_down, self._master.out.carry, self._slot, size, arrive)

    def add(self, step: int, work: Sequence[Work], workload: Workload, batch: Batch | None) -> None:
        """Queue pieces ahead of those not started."""
        self._hand_in(self._batch)
        tasks = [ModelPiece(step, w.piece, workload.size(w.band, w.rows)) for w in work]
        started = [self._queue.popleft()] if self._queue else []
        self._queue.extendleft(reversed(started + tasks))
        self._batch = batch
        if batch:
            late_at = self._clock.now + batch.seconds + self._rng.uniform(0, _SLICE_SECONDS)
            self._clock.at(late_at, self._read, partial(self._hand_in, batch), self._connection)
        if not started:
            self._start_next()

    def confirm(self, step: int) -> None:
        self._tell(self._master.loaded, self._slot, step)

    def cancel(self, step: int, pieces: Collection[int] | None = None) -> None:
        """Drop some of a step's pieces, or all of them."""
        self._hand_in(self._batch)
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
            self._held, self._batch = [], None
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
            self._held.append(task)
            if not (self._batch and self._queue and len(self._held) < self._batch.pieces):
                self._hand_in(self._batch)
        self._start_next()

    def _hand_in(self, batch: Batch | None) -> None:
        """Answer what is done, and hold nothing more, unless another batch has begun since."""
        if batch is not self._batch:
            return
        held, self._held, self._batch = self._held, [], None
        master, traffic = self._master, self._setting.traffic
        for _, group in itertools.groupby(held, lambda task: task.step):
            tasks = list(group)
            tasks[0].answered_at = self._clock.now
            size = sum(traffic.back_per_answer + traffic.back_per_shard * t.size for t in tasks)
            self._tell(master.answered, self._slot, tasks, size=size)
            if self._rng.random() < self._setting.repeats:
                again_at = self._last_up + self._rng.random() / self._setting.speeds[self._slot]
                self._clock.at(again_at, master.receive, master.answered, self._slot, tasks)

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

    def _tell(
        self, action: Callable[[*Arguments], None], *arguments: *Arguments, size: float = 0.0
    ) -> None:
        def arrive() -> None:
            self._master.receive(action, *arguments)

        self._last_up = max(self._last_up, self._clock.now + self._delay())
        self._clock.at(self._last_up, self._master.back.carry, self._slot, size, arrive)

    def _delay(self) -> float:
        return self._setting.delay_s + self._setting.jitter_s * self._rng.expovariate(1)
