"""Queueing, running, cancelling and remembering jobs."""

import asyncio
import logging
import secrets
import time
from collections import deque
from collections.abc import AsyncIterator, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from scipy.sparse.linalg import LinearOperator

from csec import limits
from csec.common import fields
from csec.common.arrays import Array
from csec.common.text import format_size
from csec.errors import ConflictError, Error, JobError, LimitError, NotFoundError, StorageError
from csec.host import files, machine
from csec.info import JobState, JobStatus, Progress
from csec.schedule import Schedule
from master_service.intake.arrivals import Intake
from master_service.jobs import kinds
from master_service.jobs.execution import Execution, Interrupted
from master_service.jobs.tracked_job import CHECKPOINT_FILE, RESULT_FILE, SPEC_FILE, TrackedJob
from master_service.products.multiplier import Multiplier
from master_service.storage import litter
from master_service.storage.catalog import Catalog
from master_service.storage.records import JobRecord
from master_service.storage.stored_matrix import StoredMatrix
from master_service.threads import in_own_thread, in_thread_if_large

log = logging.getLogger(__name__)

_WATCH_SECONDS = 0.1
_SUSPEND_SECONDS = 3.0
# Jobs may take this much of the master's memory. The rest is for products and matrices' vectors.
_MEMORY_SHARE = 0.75


class Runner:
    """Belongs to the event loop. An open job keeps its matrix from being deleted."""

    def __init__(
        self, catalog: Catalog, directory: Path, intake: Intake, multiplier: Multiplier
    ) -> None:
        self._catalog = catalog
        self._directory = directory
        self._intake, self._library = intake, intake.library
        self._multiplier = multiplier
        self._jobs = {r.status.id: TrackedJob(r, directory / r.status.id) for r in catalog.jobs()}
        litter.sweep(directory, self._jobs)
        self._memory_bytes = int(_MEMORY_SHARE * machine.available_memory())
        self._runs: dict[TrackedJob, tuple[Execution, asyncio.Task[None]]] = {}
        self._changing = asyncio.Lock()
        self._stopping = False
        for job in self._open():
            if (job.directory / RESULT_FILE).exists() and not (job.directory / SPEC_FILE).exists():
                job.become("done")  # after the time of a catalog that has been restored
            elif job.record.matrix_id in self._library.by_id:
                self._matrix_of(job).users += 1
                with suppress(Error):  # the run will report it
                    arrays = files.load_arrays(job.directory / SPEC_FILE)
                    job.memory_bytes = _checked(
                        self._matrix_of(job), job.record.status.kind, arrays
                    )[1]
            else:  # it ended when the disk was too full to record that
                job.become("failed", "its matrix has been deleted")
        # In the order of their ending, so that a long job's result is kept as long as any other.
        self._ended = deque(sorted((job for job in self if job.ended), key=_earliest_end))
        self._admit()

    def __iter__(self) -> Iterator[TrackedJob]:
        return iter(self._jobs.values())

    def get(self, job_id: str) -> TrackedJob:
        if job_id not in self._jobs:
            shown = job_id[: limits.NAME_LENGTH]
            raise NotFoundError(f"no job has the id {shown!r}: `csec jobs` lists those kept")
        return self._jobs[job_id]

    async def submit(
        self,
        matrix: StoredMatrix,
        kind: str,
        arrays: Mapping[str, Array],
        schedule: Schedule,
        request_id: str,
    ) -> TrackedJob:
        """Check a job and queue it. Return once it would survive a crash."""
        size = sum(array.nbytes for array in arrays.values())
        spec, memory_bytes = await in_thread_if_large(size, partial(_checked, matrix, kind, arrays))
        if memory_bytes > self._memory_bytes:
            raise LimitError(
                f"this job would take about {format_size(memory_bytes)} of the master's memory, of "
                f"which jobs may have {format_size(self._memory_bytes)}: ask for fewer vectors, or "
                "give the master more"
            )
        status = JobStatus(
            secrets.token_hex(6), kind, matrix.name, "queued", "", Progress(), time.time()
        )
        record = JobRecord(status, matrix.id, request_id, schedule)
        # Shielded, so that a client that hangs up leaves the job whole or absent.
        return await asyncio.shield(self._add(record, spec, memory_bytes))

    async def watch(self, job: TrackedJob) -> AsyncIterator[JobStatus]:
        """Yield the status as it changes. Nothing queues up for a slow reader."""
        seen = None
        while True:
            changed, status = job.changed, job.status()
            if status != seen:
                yield (seen := status)
            if status.ended:
                return
            with suppress(TimeoutError):  # Python 3.11's wait_for can swallow a cancellation
                async with asyncio.timeout(_WATCH_SECONDS):
                    await changed.wait()

    async def result(self, job: TrackedJob) -> dict[str, Array]:
        if job.state != "done":
            raise JobError(
                f"job {job.id} is {job.state}, so it has no result. {job.reason}".strip()
            )
        return await asyncio.to_thread(files.load_arrays, job.directory / RESULT_FILE)

    async def cancel(self, job: TrackedJob) -> None:
        await asyncio.shield(self._end(job, "cancelled"))

    async def delete(self, job: TrackedJob) -> None:
        """Forget an ended job, and free its result."""
        async with self._changing:
            if not self.get(job.id).ended:
                raise ConflictError(f"job {job.id} is {job.state}: cancel it, or wait for its end")
            await asyncio.to_thread(self._forget, job)
            del self._jobs[job.id]
            self._ended.remove(job)

    def tick(self) -> None:
        """Workers may have come for a queued job, while those that have places still wait."""
        if any(job.state == "waiting" for job in self._runs):
            self._admit()

    async def stop(self) -> None:
        """Give running jobs a moment to checkpoint. They resume at the next start."""
        self._stopping = True
        for execution, _ in self._runs.values():
            execution.suspend()
        if running := [task for job, (_, task) in self._runs.items() if job.state == "running"]:
            await asyncio.wait(running, timeout=_SUSPEND_SECONDS)
        for execution, _ in self._runs.values():
            execution.interrupt()

    def _open(self) -> list[TrackedJob]:
        return [job for job in self if not job.ended]

    def _matrix_of(self, job: TrackedJob) -> StoredMatrix:
        return self._library.by_id[job.record.matrix_id]

    async def _add(
        self, record: JobRecord, spec: Mapping[str, Array], memory_bytes: int
    ) -> TrackedJob:
        async with self._changing:
            for earlier in self:
                if record.request_id and earlier.record.request_id == record.request_id:
                    return earlier
            if len(self._open()) >= limits.OPEN_JOBS:
                raise LimitError(
                    f"{limits.OPEN_JOBS} jobs are open, the limit: wait for some to end"
                )
            matrix = self._library.get(record.status.matrix, record.matrix_id)
            job = TrackedJob(record, self._directory / record.status.id)
            job.memory_bytes = memory_bytes
            with self._library.using(matrix):
                await asyncio.to_thread(self._store, job, spec)
                matrix.users += 1
            self._jobs[job.id] = job
        log.info("job %s: %s on %r", job.id, record.status.kind, matrix.name)
        self._admit()
        return job

    def _store(self, job: TrackedJob, spec: Mapping[str, Array]) -> None:
        try:
            with files.writing("the job"):
                litter.create(job.directory)
                files.save_arrays(job.directory / SPEC_FILE, spec)
                files.sync_directory(self._directory)
                self._catalog.add_job(job.record)
                litter.keep(job.directory)
        except StorageError:
            litter.remove(job.directory)
            raise

    def _admit(self) -> None:
        """Start queued jobs, oldest first, as far as places and memory go.

        A job that waits for workers still holds its thread and its memory. But it holds no other
        back: it goes to the queue again, and to its checkpoint, for one whose matrix has workers.
        """
        queued = [job for job in self._open() if not (job in self._runs or job.ending)]
        if self._stopping or not queued:
            return
        holdings = self._intake.cluster.holdings
        matrices = {self._matrix_of(job) for job in (*queued, *self._runs) if not job.ended}
        short = {matrix.id for matrix in matrices if holdings.margin(matrix.coded) < 0}
        obstacle = ""
        for job in sorted(queued, key=lambda job: job.record.matrix_id in short):
            if not obstacle and (obstacle := self._obstacle(job)):
                idle = (j for j in reversed(self._runs) if j.record.matrix_id in short)
                other = next((j for j in idle if j.state == "waiting"), None)
                if other and job.record.matrix_id not in short:
                    self._runs[other][0].interrupt()
            if not obstacle:
                self._start(job)
            elif job.reason != obstacle:
                job.become("queued", obstacle)

    def _obstacle(self, job: TrackedJob) -> str:
        if len(self._runs) >= limits.RUNNING_JOBS:
            return f"{limits.RUNNING_JOBS} jobs are running, the most at once"
        needed = job.memory_bytes + sum(other.memory_bytes for other in self._runs)
        if self._runs and needed > self._memory_bytes:
            return "earlier jobs have the master's memory, and this one waits its turn"
        return ""

    def _start(self, job: TrackedJob) -> None:
        waiting = partial(self._on_waiting, job)
        execution = Execution(job, self._matrix_of(job), self._intake, self._multiplier, waiting)
        self._runs[job] = execution, asyncio.create_task(self._run(job, execution))
        job.become("running")

    def _on_waiting(self, job: TrackedJob, reason: str | None) -> None:
        if job in self._runs and not job.ended:
            job.become("waiting" if reason else "running", reason or "")
            self._admit()

    async def _run(self, job: TrackedJob, execution: Execution) -> None:
        ending: tuple[JobState, str] | None = ("done", "")
        try:
            await in_own_thread(execution.run, f"job {job.id}")
        except Interrupted:
            ending = None
        except Error as error:
            ending = "failed", str(error)
        except MemoryError:
            ending = "failed", "the master has too little memory for it"
        except Exception as error:
            log.exception("job %s failed", job.id)
            ending = "failed", f"{type(error).__name__}: {error}"
        await execution.resources.aclose()
        if ending:
            await self._end(job, *ending)
        del self._runs[job]
        if not (job.ending or self._stopping):  # it gave up its place
            job.become("queued")
        self._admit()

    async def _end(self, job: TrackedJob, state: JobState, reason: str = "") -> None:
        async with self._changing:
            if job.ended:
                return
            job.ending = True
            if job in self._runs:
                self._runs[job][0].interrupt()
            status = replace(job.status(history=True), state=state, reason=reason)
            try:
                await asyncio.to_thread(self._record_end, job, status)
            except StorageError as error:
                log.error("job %s ended, and would run again after a restart: %s", job.id, error)
            self._matrix_of(job).users -= 1
            job.become(state, reason)
            log.info("job %s is %s. %s", job.id, state, reason)
            self._ended.append(job)
            while len(self._ended) > limits.KEPT_JOBS:
                old = self._jobs.pop(self._ended.popleft().id)
                with suppress(StorageError):
                    await asyncio.to_thread(self._forget, old)

    def _record_end(self, job: TrackedJob, status: JobStatus) -> None:
        self._catalog.end_job(status)
        for name in (SPEC_FILE, CHECKPOINT_FILE):
            with suppress(OSError):
                (job.directory / name).unlink()

    def _forget(self, job: TrackedJob) -> None:
        litter.condemn(job.directory)
        self._catalog.remove_job(job.id)
        litter.remove(job.directory)


def _checked(
    matrix: StoredMatrix, kind: str, arrays: Mapping[str, Array]
) -> tuple[dict[str, Array], int]:
    """Return a spec's fields once it has checked them, and the memory that its job takes."""
    size = matrix.dimensions
    outline = LinearOperator((size.rows, size.columns), matvec=None, dtype=size.dtype)
    spec = fields.spec_from(kind, outline, arrays)
    return fields.flatten(spec), kinds.memory_needed(spec)


def _earliest_end(job: TrackedJob) -> float:
    return job.record.status.submitted_at + job.progress.seconds
