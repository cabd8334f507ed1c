"""A model of the master's link in one direction, and of the workers' links behind it."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from master_service.scheduling.simulator.virtual_time import Clock


@dataclass(slots=True)
class _Parcel:
    left: float
    deliver: Callable[[], None]


class Pipe:
    """Each worker's messages pass in order. Workers get even shares, up to their own rates."""

    def __init__(self, clock: Clock, rate: float, own_rates: Sequence[float]) -> None:
        self._clock, self._rate, self._own_rates = clock, rate, own_rates
        self._queues: dict[int, deque[_Parcel]] = {}
        self._shares: dict[int, float] = {}
        self._counted_to = 0.0
        self._version = 0  # of the forecast of the next delivery: earlier ones are void

    def carry(self, worker: int, size: float, deliver: Callable[[], None]) -> None:
        unlimited = min(self._rate, self._own_rates[worker]) == math.inf
        if worker not in self._queues and (unlimited or not size):
            deliver()
            return
        self._count_progress()
        self._queues.setdefault(worker, deque()).append(_Parcel(size, deliver))
        self._forecast()

    def _count_progress(self) -> None:
        elapsed, self._counted_to = self._clock.now - self._counted_to, self._clock.now
        for worker, share in self._shares.items():
            self._queues[worker][0].left -= share * elapsed

    def _forecast(self) -> None:
        self._shares, unshared = {}, self._rate
        for done, worker in enumerate(sorted(self._queues, key=self._own_rates.__getitem__)):
            share = min(self._own_rates[worker], unshared / (len(self._queues) - done))
            self._shares[worker], unshared = share, unshared - share
        self._version += 1
        if self._shares:
            waits = ((self._queues[w][0].left / share, w) for w, share in self._shares.items())
            seconds, worker = min(waits)
            self._clock.at(self._clock.now + max(0, seconds), self._deliver, worker, self._version)

    def _deliver(self, worker: int, version: int) -> None:
        if version != self._version:
            return
        self._count_progress()
        parcel = self._queues[worker].popleft()
        if not self._queues[worker]:
            del self._queues[worker]
        self._forecast()
        parcel.deliver()
