"""Measuring the master's link and each worker's, from the transfers that steps make anyway.

When several workers send or receive at once, the bytes that get through each second are what the
master's link carries. A worker whose transfer takes much longer than that explains is held back by
a link of its own. Links are taken to be as fast one way as the other.
"""

import math
import statistics
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, TypeAlias

from master_service.scheduling.lanes import JITTER_SECONDS
from master_service.scheduling.workload import Rate, Route

Direction: TypeAlias = Literal["out", "back"]

MEASURABLE_BYTES = 256 << 10
"""Fewer bytes than this measure the round trip and the processor, and not the link."""

# Until there is a measurement: what the master's gRPC moves at best, and a poor wide-area link.
_UNMEASURED = Rate(expected=1e9, least=2e6)
_UNMEASURED_LATENCY_SECONDS = 0.25
_SAMPLES = 3
# One worker's part of a burst says something about its own link from this size.
_TELLING_BYTES = 16 << 10
# A link that was measured as slow is avoided, and so not measured again. It gets a new trial after
# this long, which costs one slow step: for a worker's link, under a hundredth of the time between.
_WORKER_TRIAL_SECONDS, _MASTER_TRIAL_SECONDS = 60.0, 300.0
# TCP shares a link unevenly, and a process may wait for a core. Only a transfer that takes this
# many times what the master's link explains, and this much longer, shows a slow link.
_LATE_FACTOR, _LATE_SECONDS = 1.5, 0.02
# Measuring costs a message from each worker. Transfers too short to matter are measured this often.
# Any longer one earns a worker grace for dropped packets, and only its receipt ends that early.
_SHORT_SECONDS, _REFRESH_SECONDS = 0.8 * JITTER_SECONDS, 2.0


class RouteMeter:
    """What has been seen of the way to one worker."""

    def __init__(self) -> None:
        self.sending = deque[tuple[float, float]]()
        """The start and the bytes of each task that is on its way. They arrive in order."""
        self.ended_at: dict[Direction, float] = {"out": -math.inf, "back": -math.inf}
        self.latest_rate = math.inf
        """That of its latest transfer, whichever link set it."""
        self._slow_rates: list[float] = []
        self._trial_at = -math.inf
        self._latencies = deque[float](maxlen=_SAMPLES + 1)

    def record_latency(self, seconds: float) -> None:
        self._latencies.append(max(0.0, seconds))

    def record_rate(self, size: float, seconds: float, late: bool, now: float) -> None:
        """Take one transfer, whose rate is the worker's own limit only if it was `late`."""
        rate = self.latest_rate = size / seconds
        if late:
            self._slow_rates = [*self._slow_rates[1 - _SAMPLES :], rate]
        else:
            self._slow_rates = [slow for slow in self._slow_rates if rate < 1.1 * slow]
        self._trial_at = now + max(_WORKER_TRIAL_SECONDS, 100 * seconds)

    def route(self, now: float) -> Route:
        """One slow sample may be a pause, so it lengthens deadlines but changes no plan."""
        slow, measured = self._slow_rates, self._trial_at > -math.inf
        confirmed = len(slow) > 1 and now < self._trial_at
        rate = Rate(
            max(slow) if confirmed else math.inf,
            min(slow, default=math.inf if measured else _UNMEASURED.least),
        )
        latency = min(self._latencies, default=0.0 if measured else _UNMEASURED_LATENCY_SECONDS)
        return Route(rate, latency if len(self._latencies) >= _SAMPLES else 0.0, latency)


@dataclass(frozen=True, slots=True)
class _Transfer:
    route: RouteMeter
    start: float
    end: float
    size: float


class LinkMeter:
    """Is told of transfers. `settle` then draws its conclusions."""

    def __init__(self) -> None:
        self._ended: dict[Direction, list[_Transfer]] = {"out": [], "back": []}
        self._rates = deque[float](maxlen=_SAMPLES)
        self._width = 0  # how many workers the master's link was measured with
        self._measured_at = -math.inf
        self.busy_until = -math.inf
        """When the master should have sent all that has been begun."""

    def sending(self, route: RouteMeter, size: float, now: float) -> None:
        """The master begins to send a task, which the worker will confirm."""
        route.sending.append((now, size))
        self.busy_until = max(self.busy_until, now) + size / self.rate(now).expected

    def received(self, route: RouteMeter, now: float) -> None:
        if route.sending:
            self._record(route, "out", *route.sending.popleft(), now)

    def answered(self, route: RouteMeter, ready_at: float, size: float, now: float) -> None:
        """An answer has arrived, which its worker had finished computing at `ready_at`."""
        self._record(route, "back", ready_at, size, now)

    def _record(
        self, route: RouteMeter, direction: Direction, start: float, size: float, end: float
    ) -> None:
        start, route.ended_at[direction] = max(start, route.ended_at[direction]), end
        self._ended[direction].append(_Transfer(route, min(start, end - 1e-6), end, size))

    def rate(self, now: float) -> Rate:
        """Return that of the master's link."""
        if not self._rates:
            return _UNMEASURED
        fresh = now < self._measured_at + _MASTER_TRIAL_SECONDS
        expected = statistics.median_high(self._rates) if fresh else _UNMEASURED.expected
        return Rate(expected, min(*self._rates, expected))

    def wants_receipts(self, size: float, now: float) -> bool:
        """Return whether workers should confirm the operands of a step that sends `size` bytes."""
        unsure = len(self._rates) < _SAMPLES or now > self._measured_at + _REFRESH_SECONDS
        return size >= MEASURABLE_BYTES and (unsure or size / self.rate(now).least > _SHORT_SECONDS)

    def settle(self, now: float) -> None:
        """Learn from the transfers that have ended since the last call."""
        bursts = [burst for ended in self._ended.values() for burst in _bursts(ended)]
        self._ended = {"out": [], "back": []}
        if measurable := [burst for burst in bursts if _size(burst) >= MEASURABLE_BYTES]:
            self._learn_rate(max(measurable, key=lambda burst: (_width(burst), _size(burst))), now)

        # A worker is judged by its largest stretch of sending or receiving, taken as a whole.
        largest: dict[RouteMeter, tuple[float, float, float]] = {}
        for burst in bursts if self._rates else ():
            explained_s = _size(burst) / self.rate(now).expected
            own: dict[RouteMeter, list[_Transfer]] = {}
            for transfer in burst:
                own.setdefault(transfer.route, []).append(transfer)
            for route, transfers in own.items():
                seen = _size(transfers), sum(t.end - t.start for t in transfers), explained_s
                largest[route] = max(largest.get(route, seen), seen)
        for route, (size, seconds, explained_s) in largest.items():
            if size >= _TELLING_BYTES:
                late = seconds > _LATE_FACTOR * explained_s + _LATE_SECONDS
                route.record_rate(size, seconds, late, now)

    def _learn_rate(self, burst: list[_Transfer], now: float) -> None:
        rate, width = _delivery_rate(burst), _width(burst)
        if now >= self._measured_at + _MASTER_TRIAL_SECONDS:
            self._rates.clear()
            self._width = 0
        # A few workers may not fill the link. Believing them would make the next plan use fewer.
        if width >= 0.75 * self._width:
            self._width, self._measured_at = max(width, self._width), now
            self._rates.append(rate)
        elif rate > min(self._rates):
            self._rates.append(rate)


def _bursts(transfers: list[_Transfer]) -> Iterator[list[_Transfer]]:
    """Yield the runs of transfers between which the link was idle."""
    burst: list[_Transfer] = []
    end = -math.inf
    for transfer in sorted(transfers, key=lambda transfer: transfer.start):
        if burst and transfer.start > end:
            yield burst
            burst = []
        burst.append(transfer)
        end = max(end, transfer.end)
    if burst:
        yield burst


def _delivery_rate(burst: list[_Transfer]) -> float:
    """Return the best rate up to any end past the half-way mark, so a slow tail does not count."""
    delivered, half, rates = 0.0, _size(burst) / 2, []
    for transfer in sorted(burst, key=lambda transfer: transfer.end):
        delivered += transfer.size
        if delivered >= half:
            rates.append(delivered / (transfer.end - burst[0].start))
    return max(rates)


def _size(burst: list[_Transfer]) -> float:
    return sum(transfer.size for transfer in burst)


def _width(burst: list[_Transfer]) -> int:
    return len({transfer.route for transfer in burst})
