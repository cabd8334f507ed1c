"""One connected worker, as the master sees it."""

import asyncio
import time
from collections import OrderedDict, deque
from collections.abc import Container, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from csec.info import WorkerInfo, WorkerState
from master_service.cluster.holding import Holding
from master_service.cluster.orders import Flush, Order, Probe, Task
from master_service.scheduling.lanes import JITTER_SECONDS
from master_service.scheduling.metering import RouteMeter
from master_service.scheduling.speeds import Speed


@dataclass(frozen=True)
class FetchFailure:
    """Why a worker's last attempts to fetch a shard failed, and when it may try again."""

    error: str
    count: int
    retry_at: float


class Link:
    """Lasts as long as one connection. Orders queue here, and one writer sends them."""

    def __init__(
        self,
        name: str,
        instance: str,
        memory_bytes: int,
        threads: int,
        speed: float,
        revision: int = 0,
    ) -> None:
        self.name = name
        self.number = -1
        """What steps call it. The roster gives each name one, which outlasts the connection."""
        self.stragglers: Container[int] = ()
        """The roster's."""
        self.instance = instance
        self.memory_bytes = memory_bytes
        self.threads = threads
        self.revision = revision
        """What it can do, as worker.proto counts it."""
        self.speed = Speed(speed)
        self.route = RouteMeter()

        # By the band's id. `Holdings` keeps these, but for the last.
        self.holdings: dict[str, Holding] = {}
        self.planned = OrderedDict[str, Holding]()
        self.ordered: dict[str, Holding] = {}
        self.reserved_bytes = self.ready_bytes = 0
        self.failures: dict[str, FetchFailure] = {}

        self.fetch_active_at = 0.0
        """When it last made progress with a shard."""
        self.waiting_on_master = 0
        """Its fetches that are waiting for rows or for their turn, which is no fault of its own."""
        self.stalled = False
        """Whether it has long made no progress with its shards. It may still compute."""

        self.responsive = True
        self.cordoned = False
        self.faulty = False
        self.silent_ticks = 0
        self.idle_ticks = 0
        self.computed_bytes = 0
        self.latest_cost = 1.0
        """The work in a byte of its latest task, for making sense of work that it abandons."""

        self.closed = False
        self._orders: deque[Order] = deque()
        self._finished_steps: list[int] = []
        self._probed_at: float | None = None
        self._doubted_delay_s: float | None = None
        self._wakeup = asyncio.Event()

    @property
    def available(self) -> bool:
        """Whether it may be given work. A straggler may, when nobody else can do it."""
        return self.responsive and not (self.cordoned or self.faulty or self.closed)

    @property
    def takes_shards(self) -> bool:
        """Whether a new matrix can count on it."""
        return self.available and not self.stalled

    @property
    def straggling(self) -> bool:
        return self.number in self.stragglers

    @property
    def state(self) -> WorkerState:
        if self.faulty:
            return "faulty"
        if not self.responsive:
            return "unresponsive"
        return "cordoned" if self.cordoned else "straggling" if self.straggling else "ready"

    @property
    def free_bytes(self) -> int:
        return self.memory_bytes - self.reserved_bytes

    def info(self) -> WorkerInfo:
        return WorkerInfo(
            name=self.name,
            state=self.state,
            speed=self.speed.value,
            shards=len(self.holdings) - len(self.planned) - len(self.ordered),
            shard_bytes=self.ready_bytes,
            memory_bytes=self.memory_bytes,
            threads=self.threads,
            computed_bytes=self.computed_bytes,
        )

    def progressed(self, band_id: str, rows: int) -> None:
        """Note that it has got this many rows of a band into its shard."""
        if holding := self.ordered.get(band_id):
            holding.fetched = min(1.0, rows / len(holding.band.rows))
            self.fetch_active_at = time.monotonic()

    @contextmanager
    def waiting_for_master(self) -> Iterator[None]:
        self.waiting_on_master += 1
        try:
            yield
        finally:
            self.waiting_on_master -= 1

    def send(self, order: Order) -> None:
        self._orders.append(order)
        self._wakeup.set()

    def probe(self) -> None:
        """Ask for a measurement of speed, unless one is on its way."""
        if self._probed_at is None:
            self._probed_at = time.monotonic()
            self.send(Probe())

    def probed(self, computing_s: float) -> None:
        """Take the round trip from a probe's answer.

        A worker that stalled looks like one that is far away, and most probes go to such workers.
        So a long delay is not believed until the next probe, sent at once, has it too.
        """
        if self._probed_at is None:
            return
        delay_s, self._probed_at = time.monotonic() - self._probed_at - computing_s, None
        first_s, self._doubted_delay_s = self._doubted_delay_s, None
        if first_s is None and delay_s > JITTER_SECONDS:
            self._doubted_delay_s = delay_s
            self.probe()
        else:
            self.route.record_latency(min(delay_s, first_s or delay_s))

    def finish(self, step: int) -> None:
        """Note that a step is over, and withdraw those of its tasks that have not left."""
        self._finished_steps.append(step)
        if self._orders:
            kept = (o for o in self._orders if not (isinstance(o, Task) and o.step == step))
            self._orders = deque(kept)

    def flush(self) -> None:
        """Tell the worker now which steps are over."""
        if self._finished_steps and not self._orders:
            self.send(Flush())

    def close(self) -> None:
        self.closed = True
        self._wakeup.set()

    async def next_order(self) -> tuple[Order, list[int]] | None:
        """Wait for an order, and return it with the steps now over. None: the link is closed."""
        while not (self._orders or self.closed):
            self._wakeup.clear()
            await self._wakeup.wait()
        if self.closed:
            return None
        finished, self._finished_steps = self._finished_steps, []
        return self._orders.popleft(), finished
