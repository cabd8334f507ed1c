"""The way in to a master."""

import secrets
import sys
from collections.abc import Iterator, Sequence
from numbers import Integral
from typing import Any, Literal, Self

from csec import limits
from csec.client.connection import Connection
from csec.client.job import Job
from csec.client.matrix import Matrix
from csec.client.progress import upload_progress
from csec.client.sources import Source
from csec.client.waiting import wait_until
from csec.common import fields
from csec.common.arrays import pack_text
from csec.common.text import check_name, counted
from csec.errors import InputError, LimitError
from csec.info import WorkerInfo
from csec.schedule import Schedule
from csec.specs import JobSpec, Result
from csec.transport import messages
from csec.transport.blocks import attach_block
from csec.transport.channels import Credentials, PathLike
from csec.transport.jobs import attach_fields
from csec.transport.tensors import code_of, split
from csec.v1 import client_pb2 as pb


class Client:
    """A connection to the master at HOST:PORT. Threads may share it; a forked process may not.

    `tls_ca`, `tls_cert` and `tls_key` are paths of PEM files. Once connected, every call rides
    through a restart of the master, for up to two minutes.
    """

    def __init__(
        self,
        address: str,
        *,
        token: str | None = None,
        tls_ca: PathLike | None = None,
        tls_cert: PathLike | None = None,
        tls_key: PathLike | None = None,
    ) -> None:
        self.address = address
        self._connection = Connection(address, Credentials(token, tls_ca, tls_cert, tls_key))
        try:
            self._connection.greet()
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<csec.Client {self.address}>"

    def close(self) -> None:
        """Hang up. Stored matrices stay, and jobs go on."""
        self._connection.close()

    # Matrices

    def upload(
        self,
        source: Any,
        *,
        name: str | None = None,
        threshold: int | None = None,
        transpose: Literal["auto", "copy", "shared"] = "auto",
        labels: Sequence[str] | None = None,
        progress: bool | None = None,
    ) -> Matrix:
        """Store a matrix. Return once it is safe on the master and placed on the workers.

        `source` is an array, a sparse matrix, a data frame, a path, or anything with a shape and
        row slicing. Any `threshold` workers can rebuild a product, and each holds 1/`threshold` of
        a dense matrix: the default is half of those connected, or 1 for a sparse matrix. For Xᵀz,
        `"copy"` stores a second, column-coded copy and `"shared"` does without. `labels` name the
        columns. A `progress` bar shows by default when standard error is a terminal.
        """
        if name is not None:
            check_name(name, "matrix")
        header = pb.UploadHeader(
            name=name,
            threshold=_checked_threshold(threshold),
            transpose=messages.write_transpose(transpose),
            request_id=secrets.token_hex(16),
        )
        matrix = Source(source)
        for note in matrix.notes:
            print(f"csec: {note}", file=sys.stderr)
        header.rows, header.columns, header.dtype = (
            matrix.rows,
            matrix.columns,
            code_of(matrix.dtype),
        )
        if matrix.entries is not None:
            header.entries = matrix.entries
        labels = matrix.labels if labels is None else labels

        with upload_progress(matrix.rows, progress) as show:

            def requests() -> Iterator[pb.UploadRequest]:
                first, sent = pb.UploadRequest(header=header), 0
                text = [] if labels is None else [(first.header.labels, pack_text(labels))]
                yield from split(first, *text)
                for block in matrix.blocks():
                    request = pb.UploadRequest()
                    yield from split(request, *attach_block(request.block, block))
                    show("uploading", sent := sent + block.shape[0])

            stored = self._matrix(self._connection.send("Upload", requests).matrix)
            show("placing shards", matrix.rows)
            wait_until(lambda: "placing shards" if stored.info().shards_pending else None, None)
        return stored

    def matrix(self, name: str) -> Matrix:
        """Return the stored matrix of this name."""
        check_name(name, "matrix")
        return self._matrix(
            self._connection.call("GetMatrix", pb.GetMatrixRequest(name=name)).matrix
        )

    def matrices(self) -> list[Matrix]:
        """Return every stored matrix, oldest first."""
        listed = self._connection.collect("ListMatrices", pb.ListMatricesRequest())
        return [self._matrix(response.matrix) for response, _ in listed]

    def delete(self, name: str | Matrix) -> None:
        """Free a matrix on the master and on every worker. Refused while it is in use.

        Given a `Matrix`, this spares any later one that has taken its name.
        """
        name, matrix_id = (name.name, name._stored.id) if isinstance(name, Matrix) else (name, "")
        check_name(name, "matrix")
        self._connection.delete(
            pb.DeleteMatrixRequest(name=name, matrix_id=matrix_id, request_id=secrets.token_hex(16))
        )

    def _matrix(self, message: pb.MatrixInfo) -> Matrix:
        return Matrix(self._connection, messages.read_matrix(message), Schedule())

    # Jobs

    def submit(self, spec: JobSpec[Result]) -> Job[Result]:
        """Queue a job, under its matrix's schedule. Return once it is safe on the master."""
        if not isinstance(spec, JobSpec):
            raise InputError(f"submit takes a spec such as csec.PowerIteration(A), not {spec!r}")
        if not isinstance(spec.A, Matrix):
            raise InputError(
                "a job runs on a stored matrix itself, not on an operator made from one"
            )
        product = spec.A._products[False]
        submission = pb.Submission(
            matrix=product.matrix,
            matrix_id=product.matrix_id,
            schedule=product.schedule,
            request_id=secrets.token_hex(16),
        )

        def requests() -> Iterator[pb.SubmitJobRequest]:
            request = pb.SubmitJobRequest(submission=submission)
            tensors = attach_fields(request.submission.job, spec.kind, fields.flatten(spec))
            return split(request, *tensors)

        return Job(self._connection, self._connection.send("SubmitJob", requests).status.id)

    def job(self, id: str) -> Job[Any]:
        """Return the job with this id."""
        check_name(id, "job")
        job = Job[Any](self._connection, id)
        job.status()
        return job

    def jobs(self) -> list[Job[Any]]:
        """Return every job that the master keeps, oldest first."""
        listed = self._connection.collect("ListJobs", pb.ListJobsRequest())
        return [Job(self._connection, response.status.id) for response, _ in listed]

    # Workers

    def workers(self) -> list[WorkerInfo]:
        """Describe the connected workers, by name."""
        response = self._connection.call("ListWorkers", pb.ListWorkersRequest())
        return [messages.read_worker(worker) for worker in response.workers]

    def wait_for_workers(self, n: int, timeout: float | None = 60) -> None:
        """Wait until at least `n` workers are connected and responding."""

        def obstacle() -> str | None:
            count = sum(worker.state != "unresponsive" for worker in self.workers())
            return f"{count} of {counted(n, 'worker')} connected" if count < n else None

        wait_until(obstacle, timeout)

    def cordon(self, name: str) -> None:
        """Give a worker no more work. It keeps its shards."""
        self._cordon(name, cordoned=True)

    def uncordon(self, name: str) -> None:
        """Give work again to a worker that was cordoned, or set aside as faulty."""
        self._cordon(name, cordoned=False)

    def _cordon(self, name: str, cordoned: bool) -> None:
        check_name(name, "worker")
        self._connection.call("CordonWorker", pb.CordonWorkerRequest(name=name, cordoned=cordoned))


def _checked_threshold(threshold: int | None) -> int | None:
    if threshold is None:
        return None
    if isinstance(threshold, bool) or not isinstance(threshold, Integral) or threshold < 1:
        raise InputError(f"the threshold must be a whole number from 1, not {threshold!r}")
    if threshold > limits.THRESHOLD:
        raise LimitError(f"a threshold of {threshold} is past the limit of {limits.THRESHOLD}")
    return int(threshold)
