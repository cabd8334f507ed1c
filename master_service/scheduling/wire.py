"""How long one step's bytes take on the network."""

from typing import NamedTuple

from master_service.scheduling.lanes import JITTER_SECONDS
from master_service.scheduling.metering import MEASURABLE_BYTES
from master_service.scheduling.workload import Rate, Route, Workload


class Delay(NamedTuple):
    """In seconds: what plans expect, and what deadlines allow."""

    expected: float
    longest: float


class Wire:
    """Keeps count of the bytes in flight from the master, behind which any more must queue."""

    def __init__(self, workload: Workload, workers: int) -> None:
        self._workload, self._traffic, self._rate = workload, workload.traffic, workload.rate
        self._workers = workers
        # Transfers too small to be measured would stay under the fears of an unmeasured link for
        # good. They are part of the round trip, which is measured.
        self._large_out = self._traffic.out(workers, workload.threshold) >= MEASURABLE_BYTES
        self._large_back = self._traffic.back(workers, workload.threshold) >= MEASURABLE_BYTES
        if not self._large_out:
            self._rate = Rate(self._rate.expected, self._rate.expected)
        self._clear_at = Delay(0.0, 0.0)

    def task_bytes(self, size: float, first: bool) -> float:
        """Return the bytes of a task of `size` shards, which may be a worker's `first`."""
        return self._traffic.out_per_worker * first + self._traffic.out_per_shard * size

    def send(self, size: float, now: float) -> None:
        expected, longest = self._clear_at
        self._clear_at = Delay(
            max(expected, now) + size / self._rate.expected,
            max(longest, now) + size / self._rate.least,
        )

    def is_full(self, now: float) -> bool:
        """Return whether enough is in flight to hold up a task, or to have packets dropped."""
        return self._large_out and self._clear_at.longest > now + JITTER_SECONDS

    def until_started(self, route: Route, size: float, now: float, sent: bool = False) -> Delay:
        """Return how long a worker waits for a task of `size` bytes, with the round trip.

        Transfers share the link, so each may last until all have ended. If the task has been
        `sent`, its bytes are among those in flight already.
        """
        latency_s, own = self._workload.latency_s, 0.0 if sent else size
        expected = longest = 0.0
        if size:
            expected = max(0.0, self._clear_at.expected - now) + own / self._rate.expected
            longest = max(0.0, self._clear_at.longest - now) + own / self._rate.least
        least = route.rate.least if self._large_out else route.rate.expected
        return Delay(
            max(latency_s, route.latency_s) + max(expected, size / route.rate.expected),
            max(latency_s, route.longest_latency_s) + max(longest, size / least),
        )

    def answer_s(self, route: Route, size: float) -> float:
        """Return how long an answer for `size` shards may travel, beside one from each worker."""
        own = self._traffic.back_per_answer + self._traffic.back_per_shard * size
        shared = self._workload.rate
        if not self._large_back:
            return own / min(route.rate.expected, shared.expected / self._workers)
        return own / min(route.rate.least, shared.least / self._workers)
