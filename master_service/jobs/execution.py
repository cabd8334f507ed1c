"""One run of a job, on a thread of its own: the `Context` and the operator that a kind sees."""

import asyncio
import concurrent.futures
import itertools
import logging
import math
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from functools import cached_property

from scipy.sparse.linalg import LinearOperator

from csec.common import fields
from csec.common.arrays import Array, Block, pattern_of, unpack_text
from csec.common.operator import Operator
from csec.errors import StorageError
from csec.facts import Facts, Gatherer, Outline
from csec.host import files
from csec.info import Progress
from master_service.jobs import kinds
from master_service.jobs.context import Checkpoint
from master_service.jobs.job import RESULT_FILE, SPEC_FILE, Job
from master_service.products.multiplier import Multiplier
from master_service.storage.library import Library
from master_service.storage.matrix import StoredMatrix

log = logging.getLogger(__name__)

_CHECKPOINT_SECONDS = 2.0


class Interrupted(BaseException):
    """Unwinds a job's thread. Not an Exception, so that no solver catches it."""


class MatrixOperator(Operator):
    """A stored matrix, for a thread other than the event loop's."""

    def __init__(
        self, matrix: StoredMatrix, product: Callable[[StoredMatrix, Array, bool], Array]
    ) -> None:
        super().__init__(
            matrix.dimensions.dtype, (matrix.dimensions.rows, matrix.dimensions.columns)
        )
        self._matrix = matrix
        self._product = product

    def _multiply(self, operand: Array, transpose: bool) -> Array:
        return self._product(self._matrix, operand, transpose)


class Execution:
    def __init__(
        self,
        job: Job,
        matrix: StoredMatrix,
        library: Library,
        multiplier: Multiplier,
        on_waiting: Callable[[str | None], None],
    ) -> None:
        self._job = job
        self._matrix = matrix
        self._library = library
        self._multiplier = multiplier
        self._on_waiting = on_waiting
        self._schedule = replace(job.record.schedule, timeout=math.inf)
        self._loop = asyncio.get_running_loop()
        self._product: concurrent.futures.Future[Array] | None = None
        self._interrupted = self._suspending = False
        self._began = self._checkpointed_at = time.monotonic()
        self.checkpoint: Checkpoint | None = None
        self.derived: list[StoredMatrix] = []
        """To be discarded when the run ends."""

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
        operator = MatrixOperator(self._matrix, self._multiply)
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
        if product := self._product:
            product.cancel()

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
        return None

    @cached_property
    def facts(self) -> Facts:
        gatherer = Gatherer(Outline(**vars(self._matrix.dimensions)))
        for block in self.blocks():
            gatherer.add(block)
        return gatherer.facts()

    def blocks(self, rows: range | None = None) -> Iterator[Block]:
        for _, block in self._matrix.content.reader.blocks(rows):
            self._stop_if_told()
            yield block

    def pattern(self) -> LinearOperator:
        blocks, parent = map(pattern_of, self.blocks()), self._matrix
        first = next(blocks)
        dimensions = replace(parent.dimensions, dtype=first.dtype)
        with closing(self._library.start(parent.name, dimensions, parent.coding)) as ingest:
            for block in itertools.chain([first], blocks):
                ingest.add(block)
            matrix = ingest.finish()
        matrix.users = 1
        self.derived.append(matrix)
        self._loop.call_soon_threadsafe(self._library.offer, matrix)
        return MatrixOperator(matrix, self._multiply)

    def _multiply(self, matrix: StoredMatrix, operand: Array, transpose: bool) -> Array:
        self._stop_if_told()
        self._product = product = asyncio.run_coroutine_threadsafe(
            self._multiplier.multiply(matrix, operand, transpose, self._schedule, self._on_waiting),
            self._loop,
        )
        if self._interrupted:  # just now, before there was a product to cancel
            product.cancel()
        try:
            return product.result()
        except concurrent.futures.CancelledError:
            raise Interrupted from None
        finally:
            self._product = None

    def _stop_if_told(self) -> None:
        if self._interrupted:
            raise Interrupted
