"""What the master learns from each step about its workers and its products."""

import statistics
from collections.abc import Collection
from dataclasses import dataclass

# Less computing than this measures overheads and caches, not speed...
_SHORTEST_SAMPLE_SECONDS = 5e-4
# ...unless it took so long that the worker has plainly slowed down.
_PLAINLY_SLOW_SECONDS = 0.05
# The rate of trouble is an average over about twenty steps.
_TROUBLE_WEIGHT = 0.05


class Speed:
    """A worker's smoothed speed, in bytes of a dense shard times one vector, each second."""

    def __init__(self, value: float) -> None:
        self.value = value
        self._work = 0.0
        self._seconds = 0.0

    def record(self, work: float, seconds: float) -> bool:
        """Note computing that the worker timed. Return whether it was enough to learn from."""
        telling = work / self.value >= _SHORTEST_SAMPLE_SECONDS or seconds >= _PLAINLY_SLOW_SECONDS
        if telling := telling and work > 0 and seconds > 0:
            self._work += work
            self._seconds += seconds
        return telling

    def update(self, smoothing: float) -> None:
        """Algorithm 1, line 4: ŝ ← γν + (1 − γ)ŝ, with ν measured since the last update."""
        if self._seconds:
            measured = self._work / self._seconds
            self.value = smoothing * measured + (1 - smoothing) * self.value
            self._work = self._seconds = 0.0


@dataclass
class Profile:
    """How one kind of product on one matrix behaves, on any worker.

    Keeping this apart lets a worker's speed carry from one matrix to the next.
    """

    latency_s: float
    """From sending a task to receiving its first answer, less the computing."""
    cost: float = 1.0
    """The work of reading one byte: 1 for a dense shard and one vector, by definition."""

    def learn_latency(self, latencies: Collection[float]) -> None:
        if latencies:
            self.latency_s = (self.latency_s + max(0.0, statistics.median(latencies))) / 2

    def learn_cost(self, costs: Collection[float]) -> None:
        """Take the costs that each worker's time implies, given its speed."""
        if costs:
            self.cost = min(max(statistics.median(costs), 1e-3), 1e6)


class TroubleRate:
    """How often a step has lately lost a worker or cut one off."""

    def __init__(self) -> None:
        self.value = _TROUBLE_WEIGHT  # as if the step before the first had had trouble

    def record(self, troubled: bool) -> None:
        self.value += _TROUBLE_WEIGHT * (troubled - self.value)
