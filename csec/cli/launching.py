"""Getting a job onto a cluster, and leaving nothing behind however it ends."""

import secrets
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

from csec import formats
from csec.cli.following import spinner
from csec.cli.patience import Patience
from csec.cli.problems import Problem
from csec.cli.terminal import note, progress_console
from csec.client.client import Client
from csec.client.job import Job
from csec.client.local import LocalCluster
from csec.client.matrix import Matrix
from csec.client.waiting import wait_until
from csec.common.text import counted, printable
from csec.errors import ConflictError, Error, InputError, NotFoundError, UnavailableError
from csec.results import JobResult
from csec.specs import JobSpec

_Prepared: TypeAlias = tuple[Client, JobSpec[JobResult]]

# A cancelled job lets go of its matrix when its thread has stopped.
_RELEASE_SECONDS = 30.0


@dataclass(frozen=True)
class Launch:
    """Where and how to run a job."""

    source: str
    """A file, or the name of a stored matrix."""
    workers: int | None
    """The size of the local cluster, or None to use the master that was named."""
    coding: dict[str, Any]
    """The threshold, bands and spare, each of which may be None."""
    policy: str
    stragglers: int
    patience: Patience
    """With the master that was named. A local cluster is whole from the start."""

    @property
    def is_file(self) -> bool:
        """Whether `source` is FILE or FILE:NAME. A file comes before a matrix of the same name."""
        return formats.names_a_file(self.source)

    @contextmanager
    def running(self, problem: Problem) -> Iterator[Job[JobResult]]:
        """Yield a job, then remove what was made for it. An interruption cancels the job."""
        with ExitStack() as connection, ExitStack() as cleanup:
            client, spec = self._prepare(problem, connection, cleanup)
            job = client.submit(spec)
            try:
                yield job
            except (KeyboardInterrupt, OSError) as error:
                # A closed terminal or pipe shows as an OSError. So does a master that is away.
                if not isinstance(error, Error):
                    job.cancel()
                raise

    def detached(self, problem: Problem) -> tuple[str, str]:
        """Leave a job running on the master. Return its id and its matrix's name."""
        with ExitStack() as connection, ExitStack() as cleanup:
            client, spec = self._prepare(problem, connection, cleanup)
            job = client.submit(spec)
            cleanup.pop_all()
            return job.id, spec.A.name

    def _prepare(self, problem: Problem, connection: ExitStack, cleanup: ExitStack) -> _Prepared:
        if self.workers is None and not self.is_file:
            client = connection.enter_context(self.patience.connect())
            spec = problem.on_stored(self._scheduled(self._stored(client)))
            self.patience.before_job(client)
            return client, spec
        self._check_local()
        data, spec = problem.from_file(self.source)
        name = printable(Path(self.source).name)[:100]
        if self.workers is None:
            client = connection.enter_context(self.patience.connect())
            matrix = _upload_for_now(client, data, name, self, cleanup)
        else:
            client = connection.enter_context(_local_client(self.workers))
            matrix = client.upload(data, name=name, **self.coding)
        return client, replace(spec, A=self._scheduled(matrix))

    def _check_local(self) -> None:
        if self.workers is None:
            return
        if not self.is_file:
            raise InputError(
                f"there is no file {self.source!r}: check the path, or for a stored matrix "
                "give --master"
            )
        if (threshold := self.coding["threshold"] or 1) > self.workers:
            raise InputError(
                f"a threshold of {threshold} is above the {counted(self.workers, 'worker')}: "
                "lower --threshold, or raise --workers"
            )

    def _stored(self, client: Client) -> Matrix:
        try:
            matrix = client.matrix(self.source)
        except InputError:
            raise NotFoundError(
                f"no file and no stored matrix is named {self.source!r}: "
                "`csec matrices` lists the matrices"
            ) from None
        info = matrix.info()
        for name, value in self.coding.items():
            if value not in (None, stored := getattr(info, name)):
                raise InputError(
                    f"{matrix.name!r} is stored with {name} {stored}: leave out --{name}, or "
                    "change it with `csec matrices recode`"
                )
        return matrix

    def _scheduled(self, matrix: Matrix) -> Matrix:
        return matrix.with_schedule(policy=self.policy, stragglers=self.stragglers)


@contextmanager
def _local_client(workers: int) -> Iterator[Client]:
    with spinner(f"starting {counted(workers, 'local worker')}", progress_console()):
        cluster = LocalCluster(workers)
    with cluster, Client(cluster.address) as client:
        yield client


def _upload_for_now(
    client: Client, data: object, stem: str, launch: Launch, cleanup: ExitStack
) -> Matrix:
    """Store a matrix under a made-up name. `cleanup` deletes it, even if this is interrupted."""
    name = f"{stem}-{secrets.token_hex(4)}"
    matrix: Matrix | None = None

    def remove(_kind: object, error: BaseException | None, _traceback: object) -> None:
        # The client has already waited for a master that is away as long as is worthwhile.
        if isinstance(error, UnavailableError) or not _discard(client, name, matrix):
            note(f"the matrix {name!r} may still be stored: `csec matrices delete` frees it")

    cleanup.push(remove)
    matrix = launch.patience.store(client, lambda: client.upload(data, name=name, **launch.coding))
    return matrix


def _discard(client: Client, name: str, matrix: Matrix | None) -> bool:
    """Delete a matrix, cancelling any job on it. Return whether it is gone."""

    def obstacle() -> str | None:
        try:
            with suppress(NotFoundError):
                client.delete(name if matrix is None else matrix)
        except ConflictError as error:
            # An interruption may have come between a job's submission and the reply with its id.
            for job in client.jobs():
                if job.status().matrix == name:
                    job.cancel()
            return str(error)
        return None

    try:
        wait_until(obstacle, _RELEASE_SECONDS)
    except (Error, KeyboardInterrupt):
        return False
    return True
