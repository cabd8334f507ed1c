"""Queueing, running, cancelling and remembering jobs."""

import asyncio
import concurrent.futures
import logging
import secrets
import shutil
import threading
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
from csec.errors import Error, JobError, LimitError, NotFoundError, StorageError
from csec.host import files
from csec.info import JobState, JobStatus, Progress
from csec.schedule import Schedule
from master_service.jobs.execution import Execution, Interrupted
from master_service.jobs.job import CHECKPOINT_FILE, RESULT_FILE, SPEC_FILE, Job
from master_service.products.multiplier import Multiplier
from master_service.storage.catalog import Catalog
from master_service.storage.library import Library
from master_service.storage.matrix import StoredMatrix
from master_service.storage.records import JobRecord

log = logging.getLogger(__name__)

_WATCH_SECONDS = 0.1
_SUSPEND_SECONDS = 3.0


class Runner:
    """Belongs to the event loop. An open job keeps its matrix from being deleted."""

    def __init__(
        self, catalog: Catalog, directory: Path, library: Library, multiplier: Multiplier
    ) -> None:
        self._catalog = catalog
        self._directory = directory
        self._library = library
        self._multiplier = multiplier
        self._jobs = {r.status.id: Job(r, directory / r.status.id) for r in catalog.jobs()}
        self._runs: dict[Job, tuple[Execution, asyncio.Task[None]]] = {}
        self._changing = asyncio.Lock()
        self._stopping = False
        for job in self._open():
            if job.record.matrix_id in library.by_id:
                self._matrix_of(job).users += 1
            else:  # it ended when the disk was too full to record that
                job.become("failed", "its matrix has been deleted")
        # In the order of their ending, so that a long job's result is kept as long as any other.
        self._ended = deque(sorted((job for job in self if job.ended), key=_earliest_end))
        self._admit()

    def __iter__(self) -> Iterator[Job]:
        return iter(self._jobs.values())

    def get(self, job_id: str) -> Job:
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
    ) -> Job:
        """Check a job and queue it. Return once it would survive a crash."""
        shape = matrix.dimensions.rows, matrix.dimensions.columns
        outline = LinearOperator(shape, matvec=None, dtype=matrix.dimensions.dtype)
        spec = fields.spec_from(kind, outline, arrays)
        status = JobStatus(
            secrets.token_hex(6), kind, matrix.name, "queued", "", Progress(), time.time()
        )
        record = JobRecord(status, matrix.id, request_id, schedule)
        # Shielded, so that a client that hangs up leaves the job whole or absent.
        return await asyncio.shield(self._add(record, fields.flatten(spec)))

    async def watch(self, job: Job) -> AsyncIterator[JobStatus]:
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

    async def result(self, job: Job) -> dict[str, Array]:
        if job.state != "done":
            raise JobError(
                f"job {job.id} is {job.state}, so it has no result. {job.reason}".strip()
            )
        return await asyncio.to_thread(files.load_arrays, job.directory / RESULT_FILE)

    async def cancel(self, job: Job) -> None:
        await asyncio.shield(self._end(job, "cancelled"))

    async def stop(self) -> None:
        """Give running jobs a moment to checkpoint. They resume at the next start."""
        self._stopping = True
        for execution, _ in self._runs.values():
            execution.suspend()
        if running := [task for job, (_, task) in self._runs.items() if job.state == "running"]:
            await asyncio.wait(running, timeout=_SUSPEND_SECONDS)
        for execution, _ in self._runs.values():
            execution.interrupt()

    def _open(self) -> list[Job]:
        return [job for job in self if not job.ended]

    def _matrix_of(self, job: Job) -> StoredMatrix:
        return self._library.by_id[job.record.matrix_id]

    async def _add(self, record: JobRecord, spec: Mapping[str, Array]) -> Job:
        async with self._changing:
            for earlier in self:
                if record.request_id and earlier.record.request_id == record.request_id:
                    return earlier
            if len(self._open()) >= limits.OPEN_JOBS:
                raise LimitError(
                    f"{limits.OPEN_JOBS} jobs are open, the limit: wait for some to end"
                )
            matrix = self._library.get(record.status.matrix, record.matrix_id)
            job = Job(record, self._directory / record.status.id)
            with self._library.using(matrix):
                await asyncio.to_thread(self._store, job, spec)
                matrix.users += 1
            self._jobs[job.id] = job
        log.info("job %s: %s on %r", job.id, record.status.kind, matrix.name)
        self._admit()
        return job

    def _store(self, job: Job, spec: Mapping[str, Array]) -> None:
        try:
            with files.writing("the job"):
                job.directory.mkdir()
                files.save_arrays(job.directory / SPEC_FILE, spec)
                files.sync_directory(self._directory)
            self._catalog.add_job(job.record)
        except StorageError:
            shutil.rmtree(job.directory, ignore_errors=True)
            raise

    def _admit(self) -> None:
        """Start queued jobs, oldest first. One that waits for workers holds no other back."""
        room = limits.RUNNING_JOBS - sum(job.state == "running" for job in self._runs)
        for job in self._open():
            if job in self._runs or job.ending or self._stopping:
                continue
            if room > 0:
                room -= 1
                waiting = partial(self._on_waiting, job)
                execution = Execution(
                    job, self._matrix_of(job), self._library, self._multiplier, waiting
                )
                self._runs[job] = execution, asyncio.create_task(self._run(job, execution))
                job.become("running")
            elif not job.reason:
                job.become("queued", f"{limits.RUNNING_JOBS} jobs are running, the most at once")

    def _on_waiting(self, job: Job, reason: str | None) -> None:
        if not job.ended:
            job.become("waiting" if reason else "running", reason or "")
            self._admit()

    async def _run(self, job: Job, execution: Execution) -> None:
        ending: tuple[JobState, str] | None = ("done", "")
        try:
            await _in_own_thread(execution, job.id)
        except Interrupted:
            ending = None
        except Error as error:
            ending = "failed", str(error)
        except Exception as error:
            log.exception("job %s failed", job.id)
            ending = "failed", f"{type(error).__name__}: {error}"
        for matrix in execution.derived:
            await self._library.discard(matrix)
        if ending:
            await self._end(job, *ending)
        del self._runs[job]
        self._admit()

    async def _end(self, job: Job, state: JobState, reason: str = "") -> None:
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

    def _record_end(self, job: Job, status: JobStatus) -> None:
        self._catalog.end_job(status)
        for name in (SPEC_FILE, CHECKPOINT_FILE):
            with suppress(OSError):
                (job.directory / name).unlink()

    def _forget(self, job: Job) -> None:
        self._catalog.remove_job(job.id)
        shutil.rmtree(job.directory, ignore_errors=True)


def _earliest_end(job: Job) -> float:
    return job.record.status.submitted_at + job.progress.seconds


async def _in_own_thread(execution: Execution, name: str) -> None:
    """A daemon thread, because a long call into a solver must not hold up the master's exit."""
    outcome: concurrent.futures.Future[None] = concurrent.futures.Future()

    def run() -> None:
        outcome.set_running_or_notify_cancel()
        try:
            execution.run()
            outcome.set_result(None)
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, name=f"job {name}", daemon=True).start()
    await asyncio.wrap_future(outcome)
