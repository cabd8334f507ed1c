"""A job on the master."""

import math
import time
from collections.abc import Iterator
from typing import Generic, cast

from csec.client.connection import Connection
from csec.client.waiting import deadline_after
from csec.common import fields
from csec.errors import JobError, TimedOutError, UnavailableError
from csec.info import JobStatus
from csec.specs import Result
from csec.transport import messages
from csec.transport.job_fields import read_fields
from csec.v1 import client_pb2 as pb

# Even with no time to wait, there must be enough to ask whether the job has ended.
_SHORTEST_CALL_SECONDS = 0.5


class Job(Generic[Result]):
    """A handle, from a `Client`. The job itself goes on whether or not the client stays."""

    def __init__(self, connection: Connection, job_id: str) -> None:
        self.id = job_id
        self._connection = connection

    def __repr__(self) -> str:
        return f"<csec.Job {self.id}>"

    def status(self) -> JobStatus:
        """Return where the job is now, with its convergence history."""
        response = self._connection.call("GetJob", pb.GetJobRequest(id=self.id))
        return messages.read_status(response.status)

    def watch(self) -> Iterator[JobStatus]:
        """Yield the status as it changes, up to ten times a second, ending with the final one."""
        return self._watch(math.inf)

    def result(self, timeout: float | None = None) -> Result:
        """Wait for the result, which says whether it converged.

        Raises `JobError` if the job failed or was cancelled. After a `TimedOutError` it runs on.
        """
        status, deadline = None, deadline_after(timeout)
        try:
            for status in self._watch(deadline):  # noqa: B007
                pass
        except (TimedOutError, UnavailableError) as error:
            if time.monotonic() < deadline:
                raise
            if status is None or isinstance(error, UnavailableError):
                where = f"the master at {self._connection.address} does not answer"
            else:
                where = f"job {self.id} is {status.state} at iteration {status.iteration}"
                where += f": {status.reason}" if status.reason else ""
            raise TimedOutError(f"gave up after {timeout:g} s: {where}") from None
        assert status is not None
        if status.state != "done":
            ending = f"failed: {status.reason}" if status.state == "failed" else "was cancelled"
            raise JobError(f"job {self.id} {ending}")
        request = pb.GetJobResultRequest(id=self.id)
        ((response, arrays),) = self._connection.collect("GetJobResult", request, deadline)
        return cast(Result, fields.result_from(*read_fields(response.result, arrays)))

    def cancel(self) -> JobStatus:
        """Stop the job, unless it has ended. Return its final status."""
        response = self._connection.call("CancelJob", pb.CancelJobRequest(id=self.id))
        return messages.read_status(response.status)

    def _watch(self, deadline: float) -> Iterator[JobStatus]:
        connection, call = self._connection, None

        def attempt() -> JobStatus:
            nonlocal call
            if call is None:
                left = max(deadline - time.monotonic(), _SHORTEST_CALL_SECONDS)
                call = connection.stub.WatchJob(
                    pb.WatchJobRequest(id=self.id),
                    metadata=connection.metadata,
                    timeout=left if left < 1e8 else None,
                )
            stream, call = call, None  # a broken stream is not tried again
            status = messages.read_status(next(stream).status)
            call = stream
            return status

        try:
            while not (status := connection.retrying(attempt, deadline=deadline)).ended:
                yield status
            yield status
        finally:
            if call is not None:
                call.cancel()
