"""The paper's Algorithm 1, with the waiting and checking around it."""

import asyncio
import itertools
import logging
import time
from collections.abc import Callable, Iterator
from typing import TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from csec.common.arrays import Array
from csec.schedule import Schedule
from master_service import metrics
from master_service.cluster.link import Link
from master_service.cluster.placement import Placement
from master_service.cluster.roster import Roster
from master_service.products.arithmetic import Product, product_of
from master_service.products.audit import audit
from master_service.products.driver import Driver
from master_service.products.experience import Experience
from master_service.products.participant import AnsweredChunk, Effort
from master_service.products.trace import Timeline
from master_service.products.waiting import WorkerWait
from master_service.storage.matrix import StoredMatrix

log = logging.getLogger(__name__)

T = TypeVar("T")

# Work on arrays larger than this leaves the event loop, which must keep hearing heartbeats.
_LARGE_BYTES = 32 << 20
# Long sums of like terms round further than random ones. The check widens for a matrix that an
# audit has shown to do so, but no more than this.
_MOST_SLACK = 1000


class Multiplier:
    """Runs any number of products at once. Workers take turns among them."""

    def __init__(self, roster: Roster, placement: Placement) -> None:
        self._roster = roster
        self._placement = placement
        self._step_ids = itertools.count(1)
        self._drivers: dict[int, Driver] = {}
        self._experience: WeakKeyDictionary[StoredMatrix, Experience] = WeakKeyDictionary()
        self._worked_at = -1.0
        self.timeline = Timeline()

    @property
    def working(self) -> bool:
        """Whether there has been a step in the last second."""
        return bool(self._drivers) or time.monotonic() - self._worked_at < 1

    async def multiply(
        self,
        matrix: StoredMatrix,
        operand: Array,
        transpose: bool,
        schedule: Schedule,
        on_waiting: Callable[[str | None], None] = lambda reason: None,
    ) -> Array:
        """Return X · operand or Xᵀ · operand, checked.

        `on_waiting` is given the reason when there are too few workers, and None when that ends.
        """
        longest = max(matrix.dimensions.rows, matrix.dimensions.columns)
        large = longest * operand[:1].nbytes > _LARGE_BYTES if operand.ndim else False
        product = await _call(large, lambda: product_of(matrix, operand, transpose))
        experience = self._experience.get(matrix) or self._experience.setdefault(
            matrix, Experience()
        )
        driver = await self._step(product, schedule, experience, on_waiting)
        with metrics.DECODING_SECONDS.time():
            await _call(large, lambda: _decode(product, driver.answered_chunks))
        if driver.left_over:
            metrics.LOCAL_STEPS.inc()
            for rows in _merged(driver.left_over):
                await asyncio.to_thread(product.compute_here, rows)

        with metrics.CHECKING_SECONDS.time():
            discrepancy = await _call(large, product.discrepancy)
        if discrepancy > experience.slack.get(product.operation, 1):
            await self._put_right(product, driver, experience, discrepancy)
        return await _call(large, product.result)

    def answered(self, link: Link, step: int, piece: int, effort: Effort, values: Array) -> None:
        self._count(link, effort)
        metrics.ANSWER_BYTES.inc(values.nbytes)
        if driver := self._drivers.get(step):
            self._roster.computing(link)
            driver.answered(link, piece, effort, values)
        else:
            self._wasted(link, effort)

    def abandoned(self, link: Link, effort: Effort) -> None:
        self._count(link, effort)
        self._wasted(link, effort)

    def probed(self, link: Link, effort: Effort) -> None:
        link.probed()
        link.speed.record(*effort)
        self._roster.computing(link)

    async def _step(
        self,
        product: Product,
        schedule: Schedule,
        experience: Experience,
        on_waiting: Callable[[str | None], None],
    ) -> Driver:
        step, matrix = next(self._step_ids), product.matrix
        driver = Driver(step, product, schedule, experience, self._roster, self._crowding)

        wait = WorkerWait(self._placement, matrix, schedule.timeout, on_waiting, driver.ended)
        self._drivers[step] = driver
        self._roster.listeners.add(driver)
        try:
            driver.start_if_possible()
            await driver.ended
        finally:
            self._roster.listeners.remove(driver)
            wait.close()
            driver.close()
            del self._drivers[step]
            self._worked_at = time.monotonic()
        metrics.STEP_SECONDS.labels(schedule.policy).observe(driver.trace.seconds)
        self.timeline.add(driver.trace)
        return driver

    async def _put_right(
        self, product: Product, driver: Driver, experience: Experience, discrepancy: float
    ) -> None:
        matrix = product.matrix
        culprits = await asyncio.to_thread(audit, product, driver.answered_chunks)
        if not culprits and discrepancy < _MOST_SLACK:
            log.info("rounding in %r is %.3g times the usual bound", matrix.name, discrepancy)
            experience.slack[product.operation] = 2 * discrepancy
            metrics.LOCAL_STEPS.inc()
            return
        metrics.FAILED_CHECKS.inc()
        if not culprits:
            log.warning("a product with %r is redone, though no worker was wrong", matrix.name)
        for answer in culprits:
            log.error(
                "worker %s answered wrongly for %r: the product is redone, and its shard rebuilt",
                *(answer.link.name, matrix.name),
            )
            self._placement.rebuild(answer.link, matrix, answer.holding)

    def _crowding(self) -> int:
        return max(1, sum(driver.started for driver in self._drivers.values()))

    def _count(self, link: Link, effort: Effort) -> None:
        link.computed_bytes += effort.bytes
        metrics.WORK_SECONDS.inc(effort.seconds)

    def _wasted(self, link: Link, effort: Effort) -> None:
        metrics.WASTED_SECONDS.inc(effort.seconds)
        link.speed.record(effort.bytes * link.latest_cost, effort.seconds)
        self._roster.computing(link)


def _decode(product: Product, chunks: list[AnsweredChunk]) -> None:
    with np.errstate(all="ignore"):  # a faulty worker may send anything
        for rows, decoder, answers in chunks:
            product.decode(rows, decoder, [answer.values for answer in answers])


async def _call(in_thread: bool, function: Callable[[], T]) -> T:
    return await asyncio.to_thread(function) if in_thread else function()


def _merged(ranges: list[range]) -> Iterator[range]:
    """Join ranges that touch, since reading columns takes a pass over the matrix for each."""
    first, *rest = sorted(ranges, key=lambda rows: rows.start)
    for rows in rest:
        if rows.start == first.stop:
            first = range(first.start, rows.stop)
        else:
            yield first
            first = rows
    yield first
