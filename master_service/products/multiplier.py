"""The paper's Algorithm 1, with the waiting and checking around it."""

import asyncio
import itertools
import logging
import time
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from csec.coding.checking import Projection
from csec.common.arrays import Array
from csec.errors import Error
from csec.schedule import Schedule
from csec.transport.effort import Effort
from master_service import metrics
from master_service.cluster.link import Link
from master_service.cluster.orders import Verify
from master_service.cluster.parts import ClusterParts
from master_service.products.audit import audit
from master_service.products.chunks import AnsweredChunk, DoneChunk, WorkerAnswer
from master_service.products.driver import Conditions, Driver
from master_service.products.eligibility import Eligibility, NoPatternError
from master_service.products.experience import Experience
from master_service.products.operands import check_operand
from master_service.products.product import Product, RecodedError, product_of
from master_service.products.tasks import joined
from master_service.products.trace import Timeline
from master_service.products.watchdog import Watchdog
from master_service.scheduling.events import ComputeHere
from master_service.scheduling.speeds import TroubleRate
from master_service.storage.stored_matrix import CodedMatrix, StoredMatrix
from master_service.threads import in_own_thread, in_thread_if_large

log = logging.getLogger(__name__)

OnWaiting = Callable[[str | None], None]
"""Is given the reason when a product cannot go on, and None when that ends."""

# A cut-off worker usually answers its probe within milliseconds, so that alone is no shortage.
_DOUBT_SECONDS = 2.0


class Multiplier:
    """Runs any number of products at once. Workers take turns among them."""

    def __init__(self, cluster: ClusterParts) -> None:
        self._cluster = cluster
        self._step_ids = itertools.count(1)
        self._drivers: dict[int, Driver] = {}
        self._experience = WeakKeyDictionary[CodedMatrix, Experience]()
        self._conditions = Conditions(
            cluster.roster.stragglers, cluster.meter, TroubleRate(), self._crowding
        )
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
        on_waiting: OnWaiting = lambda reason: None,
        pattern: tuple[CodedMatrix, Projection] | None = None,
    ) -> Array:
        """Return X · operand or Xᵀ · operand: prepare, run the step, decode, check and restore.

        With a coding and what checks its pattern, return the transposed product with that.
        """
        size = matrix.dimensions
        check_operand(operand, size, transpose)
        await self.until_surveyed(matrix, schedule.timeout, on_waiting)
        vector_bytes = max(size.rows, size.columns) * operand[:1].nbytes
        while True:
            coded = matrix.coded
            assert coded.checks
            if pattern and pattern[0] is not coded:
                raise NoPatternError
            prepare = partial(
                product_of, coded, operand, transpose, pattern[1] if pattern else None
            )
            with suppress(RecodedError):
                product = await in_thread_if_large(vector_bytes, prepare)
                answered, left_over = await self._run_step(product, schedule, on_waiting)
                break

        chunks: list[DoneChunk] = [*answered]
        if left_over:
            metrics.LOCAL_STEPS.inc()
            log.info("the master computes rows of %r that no workers could decode", matrix.name)
            chunks += await in_own_thread(partial(_compute_here, product, left_over))
        answer_bytes = sum(answer.values.nbytes for chunk in answered for answer in chunk.answers)
        work = vector_bytes + answer_bytes * coded.threshold / 8
        result, right = await in_thread_if_large(work, partial(_decode_and_check, product, chunks))
        if not right:
            result = await self._put_right(product, chunks, result)
        return await in_thread_if_large(vector_bytes, partial(product.restore, result))

    async def until_surveyed(
        self, matrix: StoredMatrix, timeout: float, on_waiting: OnWaiting
    ) -> None:
        """Wait for a matrix that lacks its facts or checks, as one of an earlier format does."""
        if matrix.coded.checks is None and not matrix.damage:
            restored = asyncio.shield(self._cluster.surveyor.restore(matrix))
            reason = f"the matrix {matrix.name!r} is being surveyed, which reads it twice"
            with closing(Watchdog(lambda _: reason, timeout, on_waiting, restored)):
                await restored
        matrix.require_sound()

    def recoded(self, old: CodedMatrix) -> None:
        """Have the steps on a coding start again, on the one that has replaced it."""
        for driver in self._drivers.values():
            if driver.product.coded is old:
                driver.fail(RecodedError())
        old.checks = None  # it and its bands refer to each other, and so are freed only much later

    # What workers say

    def answered(
        self, link: Link, step: int, pieces: tuple[int, ...], effort: Effort, values: Array
    ) -> None:
        self._count(link, effort)
        metrics.ANSWERS.inc()
        metrics.ANSWERED_CHUNKS.inc(len(pieces))
        metrics.ANSWER_BYTES.inc(values.nbytes)
        if driver := self._drivers.get(step):
            driver.answered(link, pieces, effort, values)
        else:
            self._wasted(link, effort)

    def loaded(self, link: Link, step: int) -> None:
        if driver := self._drivers.get(step):
            driver.loaded(link)

    def abandoned(self, link: Link, effort: Effort) -> None:
        self._count(link, effort)
        self._wasted(link, effort)

    def probed(self, link: Link, effort: Effort) -> None:
        link.probed(effort.seconds)
        link.speed.record(*effort)
        self._cluster.roster.computing(link)

    def refused(self, link: Link, step: int, reason: str) -> None:
        if driver := self._drivers.get(step):
            driver.refused(link, reason)

    def _count(self, link: Link, effort: Effort) -> None:
        link.computed_bytes += effort.bytes
        metrics.WORK_SECONDS.inc(effort.seconds)
        self._cluster.roster.computing(link)

    def _wasted(self, link: Link, effort: Effort) -> None:
        metrics.WASTED_SECONDS.inc(effort.seconds)
        link.speed.record(effort.bytes * link.latest_cost, effort.seconds)

    # The stages of a product

    async def _run_step(
        self, product: Product, schedule: Schedule, on_waiting: OnWaiting
    ) -> tuple[list[AnsweredChunk], list[ComputeHere]]:
        step, coded, roster = next(self._step_ids), product.coded, self._cluster.roster
        if coded is not coded.matrix.coded:
            raise RecodedError
        experience = self._experience.get(coded) or self._experience.setdefault(coded, Experience())
        eligibility = Eligibility(product, self._cluster.holdings)
        driver = Driver(step, product, schedule, experience, eligibility, self._conditions)
        obstacle = partial(self._shortage, coded, eligibility)
        watchdog = Watchdog(obstacle, schedule.timeout, on_waiting, driver.ended)
        self._drivers[step] = driver
        roster.listeners.add(driver)
        try:
            driver.start_if_possible()
            if driver.started:
                self._cluster.pacer.note_step()
            await driver.ended
            self.timeline.add(trace := driver.finish_trace())
            metrics.STEP_SECONDS.labels(schedule.policy).observe(trace.seconds)
            return driver.chunks, driver.left_over
        finally:
            roster.listeners.remove(driver)
            watchdog.close()
            driver.close()
            del self._drivers[step]
            del driver, watchdog  # an error's traceback holds this frame, and these hold the error
            self._worked_at = time.monotonic()

    def _shortage(self, coded: CodedMatrix, eligibility: Eligibility, waited: float) -> str | None:
        if (working := eligibility.fewest(trusted_only=True)) >= coded.threshold:
            return None
        if eligibility.fewest() < coded.threshold:
            self._cluster.placer.hurry(coded)
        elif waited < _DOUBT_SECONDS:
            return ""
        return self._cluster.reporter.shortage(coded, working)

    async def _put_right(self, product: Product, chunks: list[DoneChunk], wrong: Array) -> Array:
        """Redo what is wrong, and act against the workers that are proved to have made it so.

        One whose error is within the worst that rounding could do is asked to hash its shard again,
        which proves damage to its memory however slight that is.
        """
        metrics.FAILED_CHECKS.inc()
        name = product.coded.matrix.name
        log.warning("a product with %r failed its check", name)
        try:
            result, excesses = await in_own_thread(partial(audit, product, chunks, wrong))
        except Error as error:
            answered = (chunk for chunk in chunks if isinstance(chunk, AnsweredChunk))
            _have_verified([answer for chunk in answered for answer in chunk.answers])
            product.coded.matrix.source_problem = str(error)
            raise type(error)(
                f"a product failed its check, and cannot be redone: {error}"
            ) from None

        proved = [answer for answer, excess in excesses if excess > 1]
        for link in {answer.link: None for answer in proved}:
            log.error(
                "worker %s answered wrongly for %r: the product is redone, and its shard rebuilt",
                *(link.name, name),
            )
            self._cluster.placer.rebuild(link, {a.holding for a in proved if a.link is link})
        if excesses and not proved:
            furthest = max(excesses, key=lambda pair: pair[1])[0].link.name
            log.warning("a product with %r is redone; worker %s was furthest off", name, furthest)
        _have_verified([answer for answer, _ in excesses])
        return result

    def _crowding(self) -> int:
        return max(1, sum(driver.started for driver in self._drivers.values()))


def _decode_and_check(product: Product, chunks: list[DoneChunk]) -> tuple[Array, bool]:
    with metrics.DECODING_SECONDS.time(), np.errstate(all="ignore"):  # workers may send anything
        result = product.decode(chunks)
    with metrics.CHECKING_SECONDS.time():
        return result, product.discrepancy(chunks, result) <= 1


def _compute_here(product: Product, left_over: list[ComputeHere]) -> list[DoneChunk]:
    """Join ranges that touch, since the rows of a column-coded copy take a reading for each."""
    return [
        product.compute(band, rows)
        for band in {each.band for each in left_over}
        for rows in joined(each.rows for each in left_over if each.band == band)
    ]


def _have_verified(answers: list[WorkerAnswer]) -> None:
    for link, holding in {(answer.link, answer.holding) for answer in answers}:
        if link.revision and link.holdings.get(holding.band.id) is holding:
            link.send(Verify(holding.band.id))
