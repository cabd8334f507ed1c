"""Staying connected to the master, whether it starts later, restarts or is cut off."""

import logging
import math
import random
import threading
import time
from dataclasses import dataclass, field, replace

from csec.errors import AccessError, ConflictError, Error, InputError, UnavailableError
from csec.host.cluster_file import ClusterFile
from csec.transport.status import cause_of
from worker_service.session import Session
from worker_service.state import WorkerSelf

log = logging.getLogger(__name__)

_FIRST_RETRY_SECONDS = 0.1
_LONGEST_RETRY_SECONDS = 1.0
# Longer than the master takes to notice that the previous holder of a name has died.
_NAME_PATIENCE_SECONDS = 5.0


@dataclass
class _Absence:
    """One stretch of time with no master."""

    began: float = field(default_factory=time.monotonic)
    delay: float = _FIRST_RETRY_SECONDS
    name_refused_at: float = math.inf
    reported: set[tuple[str, str]] = field(default_factory=set)


class Dialler:
    """Opens one session after another, with whichever master the cluster file names, if any."""

    def __init__(
        self,
        worker: WorkerSelf,
        cluster_file: ClusterFile | None = None,
        timeout_seconds: float = math.inf,
    ) -> None:
        self._worker = worker
        self._cluster_file = cluster_file
        self._timeout_seconds = timeout_seconds
        self._leaving = threading.Event()
        self._session: Session | None = None

    def run(self) -> None:
        """Return after `leave`. Raise if the master turns this worker away, or stays away."""
        absence = _Absence()
        while not self._leaving.is_set():
            self._session = None
            try:
                self._serve()
            except Error as error:
                if self._leaving.is_set():
                    return
                if self._session and self._session.welcomed:
                    absence = _Absence()
                elif self._is_final(error, absence):
                    raise
                self._report(error, absence)
            self._leaving.wait(absence.delay * random.uniform(0.5, 1))
            absence.delay = min(2 * absence.delay, _LONGEST_RETRY_SECONDS)

    def _serve(self) -> None:
        worker = self._worker
        if self._cluster_file:
            found = self._cluster_file.find_master()
            worker.master = found.address
            worker.credentials = replace(worker.credentials, token=found.worker_token)
        self._session = session = Session(worker)
        try:
            if not self._leaving.is_set():
                session.run()
        finally:
            session.close()
            session.join()

    def _is_final(self, error: Error, absence: _Absence) -> bool:
        if isinstance(error, ConflictError):
            absence.name_refused_at = min(absence.name_refused_at, time.monotonic())
            return time.monotonic() - absence.name_refused_at > _NAME_PATIENCE_SECONDS
        if isinstance(error, AccessError):
            # A master that was killed leaves its address in the file, and another may have it now.
            return self._cluster_file is None
        return isinstance(error, InputError)

    def _report(self, error: Error, absence: _Absence) -> None:
        """Log each cause once, and raise if it has been too long."""
        cause = cause_of(error) if isinstance(error, UnavailableError) else str(error)
        master = self._worker.master if self._session else "a master"
        if time.monotonic() - absence.began > self._timeout_seconds:
            raise UnavailableError(
                f"no link to {master} for {self._timeout_seconds:g} s ({cause}): giving up, as "
                "--master-timeout asks"
            )
        if (master, cause) not in absence.reported:
            absence.reported.add((master, cause))
            log.warning("no link to %s (%s); retrying", master, cause)

    def leave(self) -> None:
        """Hand back all work and stop. For another thread than `run`'s."""
        self._leaving.set()
        if session := self._session:
            session.close()
