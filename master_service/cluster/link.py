"""One connected worker, as the master sees it."""

import asyncio
from collections import deque
from collections.abc import Container
from dataclasses import dataclass

from xxhash import xxh3_64_intdigest

from csec.common.arrays import Array
from csec.info import WorkerInfo, WorkerState
from master_service.cluster.orders import Flush, Order, Probe, Task
from master_service.scheduling.speeds import Speed


@dataclass(eq=False)
class Holding:
    """A shard that a worker holds, or has been told to fetch."""

    slot: int
    coefficients: Array
    nbytes: int
    ready: bool = False

    @property
    def fingerprint(self) -> int:
        return xxh3_64_intdigest(self.coefficients.tobytes())


@dataclass(frozen=True)
class FetchFailure:
    """Why a worker's last attempts to fetch a shard failed, and when it may try again."""

    error: str
    count: int
    retry_at: float


class Link:
    """Lasts as long as one connection. Orders queue here, and one writer sends them."""

    def __init__(
        self, name: str, instance: str, memory_bytes: int, threads: int, speed: float
    ) -> None:
        self.name = name
        self.number = -1
        """What steps call it. The roster gives each name one, which outlasts the connection."""
        self.stragglers: Container[int] = ()
        """The roster's."""
        self.instance = instance
        self.memory_bytes = memory_bytes
        self.threads = threads
        self.speed = Speed(speed)
        self.holdings: dict[str, Holding] = {}
        self.failures: dict[str, FetchFailure] = {}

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
        self._probing = False
        self._wakeup = asyncio.Event()

    @property
    def available(self) -> bool:
        """Whether it may be given work. A straggler may, when nobody else can do it."""
        return self.responsive and not (self.cordoned or self.faulty or self.closed)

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
        return self.memory_bytes - sum(holding.nbytes for holding in self.holdings.values())

    def info(self) -> WorkerInfo:
        sizes = [holding.nbytes for holding in self.holdings.values() if holding.ready]
        return WorkerInfo(
            name=self.name,
            state=self.state,
            speed=self.speed.value,
            shards=len(sizes),
            shard_bytes=sum(sizes),
            memory_bytes=self.memory_bytes,
            threads=self.threads,
            computed_bytes=self.computed_bytes,
        )

    def send(self, order: Order) -> None:
        self._orders.append(order)
        self._wakeup.set()

    def probe(self) -> None:
        """Ask for a measurement of speed, unless one is on its way."""
        if not self._probing:
            self._probing = True
            self.send(Probe())

    def probed(self) -> None:
        self._probing = False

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
