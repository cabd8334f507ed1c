"""One run of a job, on a thread of its own: the `Context` and the operator that a kind sees."""

import asyncio
import concurrent.futures
import logging
import math
import time
from collections.abc import Callable, Coroutine, Mapping
from contextlib import AsyncExitStack, suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, TypeVar

from scipy.sparse.linalg import LinearOperator

from csec.coding.checking import Projection
from csec.common import fields
from csec.common.arrays import Array, unpack_text
from csec.common.operator import Operator
from csec.errors import StorageError
from csec.facts import Facts
from csec.host import files
from csec.info import Progress
from master_service.cluster.roster import TICK_SECONDS
from master_service.intake.arrivals import Intake
from master_service.intake.patterns import derived_pattern
from master_service.jobs import kinds
from master_service.jobs.context import Checkpoint
from master_service.jobs.tracked_job import RESULT_FILE, SPEC_FILE, TrackedJob
from master_service.products.eligibility import NoPatternError
from master_service.products.multiplier import Multiplier, OnWaiting
from master_service.storage.records import Dimensions
from master_service.storage.stored_matrix import CodedMatrix, StoredMatrix

log = logging.getLogger(__name__)

T = TypeVar("T")

_CHECKPOINT_SECONDS = 2.0


class Interrupted(BaseException):
    """Unwinds a job's thread. Not an Exception, so that no solver catches it."""


class MatrixOperator(Operator):
    """A stored matrix, or its pattern, for a thread other than the event loop's."""

    def __init__(self, size: Dimensions, product: Callable[[Array, bool], Array]) -> None:
        super().__init__(size.dtype, (size.rows, size.columns))
        self._product = product

    def _multiply(self, operand: Array, transpose: bool) -> Array:
        return self._product(operand, transpose)


class Execution:
    def __init__(
        self,
        job: TrackedJob,
        matrix: StoredMatrix,
        intake: Intake,
        multiplier: Multiplier,
        on_waiting: OnWaiting,
    ) -> None:
        self._job = job
        self._matrix = matrix
        self._intake = intake
        self._multiplier = multiplier
        self._on_waiting = on_waiting
        self._schedule = replace(job.record.schedule, timeout=math.inf)
        self._loop = asyncio.get_running_loop()
        self._awaited: concurrent.futures.Future[Any] | None = None
        self._interrupted = self._suspending = False
        self._began = self._checkpointed_at = time.monotonic()
        self.checkpoint: Checkpoint | None = None
        self.resources = AsyncExitStack()
        """To be closed when the run has ended."""

    def run(self) -> None:
        """Compute the result and store it, or raise. This blocks."""
        job = self._job
        try:
            self.checkpoint = job.load_checkpoint()
        except StorageError as error:
            if isinstance(error, files.NewerFormatError):
                raise
            log.warning("job %s starts afresh: %s", job.id, error)
        self._began -= job.progress.seconds
        arrays = files.load_arrays(job.directory / SPEC_FILE)
        self._await(self._multiplier.until_surveyed(self._matrix, math.inf, self._on_waiting))
        operator = MatrixOperator(self._matrix.dimensions, partial(self._multiply, self._matrix))
        result = kinds.run(fields.spec_from(job.record.status.kind, operator, arrays), self)
        job.advance(Progress(result.iterations, result.residual, time.monotonic() - self._began))
        with files.writing("the result"):
            files.save_arrays(job.directory / RESULT_FILE, fields.flatten(result))

    def suspend(self) -> None:
        """Have the run stop once it has stored its next checkpoint."""
        self._suspending = True

    def interrupt(self) -> None:
        """Have the run stop as soon as it can."""
        self._interrupted = True
        if awaited := self._awaited:
            awaited.cancel()

    # The Context

    @cached_property
    def labels(self) -> tuple[str, ...] | None:
        return unpack_text(self._matrix.labels()) or None

    def report(
        self,
        iteration: int,
        residual: float,
        state: Callable[[], Mapping[str, Array]] | None = None,
    ) -> None:
        self._stop_if_told()
        now, suspending = time.monotonic(), self._suspending
        self._job.advance(Progress(int(iteration), float(residual), now - self._began))
        if state and (suspending or now - self._checkpointed_at >= _CHECKPOINT_SECONDS):
            try:
                self._job.save_checkpoint(dict(state()))
            except OSError as error:
                log.warning("job %s goes on without a checkpoint: %s", self._job.id, error.strerror)
            self._checkpointed_at = time.monotonic()
            if suspending:
                raise Interrupted

    @cached_property
    def row_labels(self) -> tuple[str, ...] | None:
        return unpack_text(self._matrix.labels(of_rows=True)) or None

    @cached_property
    def facts(self) -> Facts:
        return self._matrix.facts()

    def pattern(self) -> LinearOperator:
        """Use the matrix's own shards while they will do, and otherwise store a second matrix."""
        coded = self._matrix.coded
        own = (
            (coded, coded.checks.pattern())
            if coded.checks and coded.checks.secrets.with_pattern
            else None
        )
        derived: StoredMatrix | None = None

        def multiply(operand: Array, transpose: bool) -> Array:
            nonlocal derived
            if own and transpose and derived is None:
                with suppress(NoPatternError):
                    return self._multiply(self._matrix, operand, transpose, own)
            derived = derived or self._await(self._derive())
            return self._multiply(derived, operand, transpose)

        return MatrixOperator(self._matrix.dimensions, multiply)

    async def _derive(self) -> StoredMatrix:
        # With no workers there is no telling what would fit, and a job waits for workers.
        while (margin := self._intake.cluster.holdings.margin(self._matrix.coded)) < 0:
            coded = self._matrix.coded
            self._on_waiting(
                self._intake.cluster.reporter.shortage(coded, margin + coded.threshold)
            )
            await asyncio.sleep(TICK_SECONDS)
        self._on_waiting(None)
        return await self.resources.enter_async_context(derived_pattern(self._intake, self._matrix))

    def _multiply(
        self,
        matrix: StoredMatrix,
        operand: Array,
        transpose: bool,
        pattern: tuple[CodedMatrix, Projection] | None = None,
    ) -> Array:
        settings = self._schedule, self._on_waiting, pattern
        return self._await(self._multiplier.multiply(matrix, operand, transpose, *settings))

    def _await(self, work: Coroutine[Any, Any, T]) -> T:
        """Have the event loop do something, and wait for it unless interrupted."""
        if self._interrupted:
            work.close()
            raise Interrupted
        self._awaited = awaited = asyncio.run_coroutine_threadsafe(work, self._loop)
        try:
            if self._interrupted:  # just now, before there was anything to cancel
                awaited.cancel()
            return awaited.result()
        except concurrent.futures.CancelledError:
            raise Interrupted from None
        finally:
            self._awaited = None

    def _stop_if_told(self) -> None:
        if self._interrupted:
            raise Interrupted
