"""The way in to a master."""

import os
import secrets
import sys
from collections.abc import Iterator, Sequence
from typing import Any, Literal, Self

from numpy.typing import ArrayLike, DTypeLike

from csec.client.connection import Connection
from csec.client.job import Job
from csec.client.matrix import Matrix
from csec.client.progress import ShowStage, stage_bar
from csec.client.storing import coding_choice, identity, send_rows, whole_url
from csec.client.upload_rows import UploadRows
from csec.client.waiting import wait_until
from csec.common import fields
from csec.common.text import check_name, counted, printable
from csec.errors import InputError
from csec.host.cluster_file import ClusterFile
from csec.info import WorkerInfo
from csec.schedule import Schedule
from csec.sources import Places, kernel_recipe, open_source
from csec.specs import JobSpec, Result
from csec.transport import messages
from csec.transport.channels import Credentials, PathLike
from csec.transport.job_fields import attach_fields
from csec.transport.tensors import code_of, split
from csec.v1 import client_pb2 as pb


class Client:
    """A connection to the master at HOST:PORT. Threads may share it; a forked process may not.

    `tls_ca`, `tls_cert` and `tls_key` are paths of PEM files. Once connected, every call rides
    through a restart of the master, for up to two minutes.

    A `cluster_file`, written by `csec-master --cluster-file`, takes the place of the address and
    the token. Calls then follow the master to another machine, and wait up to ten minutes for it.
    """

    def __init__(
        self,
        address: str | None = None,
        *,
        cluster_file: PathLike | None = None,
        token: str | None = None,
        tls_ca: PathLike | None = None,
        tls_cert: PathLike | None = None,
        tls_key: PathLike | None = None,
    ) -> None:
        master: str | ClusterFile
        if cluster_file is None and address is not None:
            master = address
        elif cluster_file is not None and address is None and token is None:
            master = ClusterFile(cluster_file)
        else:
            raise InputError(
                "a Client takes the master's address, with its token if it has one, or else a "
                "cluster_file, which holds both"
            )
        self._connection = Connection(master, Credentials(token, tls_ca, tls_cert, tls_key))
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

    @property
    def address(self) -> str:
        """Where the master is, or was when last heard from."""
        return self._connection.address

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
        bands: int | None = None,
        spare: int | None = None,
        transpose: Literal["auto", "copy", "shared"] = "auto",
        labels: Sequence[str] | None = None,
        triplets: bool | None = None,
        directed: bool | None = None,
        progress: bool | None = None,
    ) -> Matrix:
        """Store a matrix. Return once it is safe on the master and placed on the workers.

        `source` is an array, a sparse matrix, a data frame, a path, or anything with a shape and
        row slicing. Its rows are cut into `bands`, each held by `threshold` + `spare` workers, any
        `threshold` of which can rebuild its rows of a product. What is left out is chosen, and
        `Matrix.info` says how. A `threshold` given alone means that any so many workers are enough.

        For Xᵀz, `"copy"` stores a second, column-coded copy and `"shared"` does without. `labels`
        name the columns. `triplets` and `directed` say how to read a file that leaves it unclear.
        A `progress` bar shows by default when standard error is a terminal.
        """
        coding = coding_choice(threshold, bands, spare, transpose)
        header = pb.UploadHeader(**identity(name), **{f.name: v for f, v in coding.ListFields()})
        rows = UploadRows(source, triplets=triplets, directed=directed)
        for note in rows.notes:
            print(f"csec: {note}", file=sys.stderr)
        with stage_bar(progress) as show:
            labels = rows.labels if labels is None else labels
            return self._placed(send_rows(self._connection, rows, header, labels, show), show)

    def attach(
        self,
        url: str | os.PathLike[str],
        *,
        name: str | None = None,
        threshold: int | None = None,
        bands: int | None = None,
        spare: int | None = None,
        transpose: Literal["auto", "copy", "shared"] = "auto",
        progress: bool | None = None,
    ) -> Matrix:
        """Make a matrix of a file or a folder of parts, which the cluster reads where it lies.

        `url` is a path on a shared file system, or an object store's URL, under the cluster's
        `--allow-source`. It must stay as it is while the matrix exists. The rest is as in `upload`.
        """
        coding = coding_choice(threshold, bands, spare, transpose)
        request = pb.AttachRequest(url=whole_url(url), coding=coding, **identity(name))
        with stage_bar(progress) as show:
            return self._placed(self._connection.follow("Attach", lambda: request, show), show)

    def kernel(
        self,
        points: ArrayLike,
        kind: Literal["rbf", "matern12", "matern32", "matern52"] = "rbf",
        *,
        length_scale: ArrayLike = 1.0,
        against: ArrayLike | None = None,
        dtype: DTypeLike | None = None,
        name: str | None = None,
        threshold: int | None = None,
        bands: int | None = None,
        spare: int | None = None,
        progress: bool | None = None,
    ) -> Matrix:
        """Make the matrix k(points, against), or k(points, points). Only the points are stored.

        Each is a row. The kinds are those of scikit-learn's Gaussian processes, and `length_scale`
        is one number, or one for each column. The rest is as in `upload`.
        """
        # This checks everything, and brings the arrays into the form that is sent.
        recipe = kernel_recipe(
            points, kind, length_scale=length_scale, against=against, dtype=dtype
        )
        kernel = pb.Kernel(
            kind=kind,
            dtype=code_of(open_source(recipe, Places(())).dtype),
            coding=coding_choice(threshold, bands, spare, "auto"),
            **identity(name),
        )

        def requests() -> Iterator[pb.MakeKernelRequest]:
            request = pb.MakeKernelRequest(kernel=kernel)
            given = (f for f in ("points", "against", "length_scale") if f in recipe.arrays)
            return split(request, *((getattr(request.kernel, f), recipe.arrays[f]) for f in given))

        with stage_bar(progress) as show:
            return self._placed(self._connection.follow("MakeKernel", requests, show), show)

    def _placed(self, message: pb.MatrixInfo, show: ShowStage) -> Matrix:
        """Wait for the shards. The master leaves out of the count any worker that has stalled."""
        matrix = self._matrix(message)

        def obstacle() -> str | None:
            info = matrix.info()
            show("placing shards", info.placed)
            if info.margin < 0 and info.problem and not info.shards_pending:
                print(
                    f"csec: {info.name!r} is stored, but {printable(info.problem)}", file=sys.stderr
                )
            return "placing shards" if info.shards_pending else None

        wait_until(obstacle, None)
        return matrix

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
            "DeleteMatrix",
            pb.DeleteMatrixRequest(
                name=name, matrix_id=matrix_id, request_id=secrets.token_hex(16)
            ),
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

    def delete_job(self, id: str) -> None:
        """Forget a job that has ended, and free its result."""
        check_name(id, "job")
        self._connection.delete("DeleteJob", pb.DeleteJobRequest(id=id))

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
