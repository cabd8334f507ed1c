"""Staying connected to the master, whether it starts later, restarts or is cut off."""

import logging
import random
import threading
import time

from csec.errors import AccessError, ConflictError, Error, InputError, UnavailableError
from csec.transport.status import cause_of
from worker_service.session import Session
from worker_service.state import WorkerSelf

log = logging.getLogger(__name__)

_FIRST_RETRY_SECONDS = 0.1
_LONGEST_RETRY_SECONDS = 1.0
# Longer than the master takes to notice that the previous holder of a name has died.
_NAME_PATIENCE_SECONDS = 5.0


class Link:
    """Opens one session after another."""

    def __init__(self, worker: WorkerSelf) -> None:
        self._worker = worker
        self._leaving = threading.Event()
        self._session: Session | None = None

    def run(self) -> None:
        """Return after `leave`. Raise if the master turns this worker away for good."""
        delay, reported, refused_at = _FIRST_RETRY_SECONDS, set[str](), None
        while not self._leaving.is_set():
            self._session = session = Session(self._worker)
            try:
                if not self._leaving.is_set():
                    session.run()
            except Error as error:
                if self._leaving.is_set():
                    return
                if session.welcomed:
                    delay, reported, refused_at = _FIRST_RETRY_SECONDS, set(), None
                elif isinstance(error, ConflictError):
                    refused_at = refused_at or time.monotonic()
                    if time.monotonic() - refused_at > _NAME_PATIENCE_SECONDS:
                        raise
                elif isinstance(error, AccessError | InputError):
                    raise
                cause = cause_of(error) if isinstance(error, UnavailableError) else str(error)
                if cause not in reported:
                    reported.add(cause)
                    log.warning("no link to %s (%s); retrying", self._worker.master, cause)
            finally:
                session.close()
            session.join()
            self._leaving.wait(delay * random.uniform(0.5, 1))
            delay = min(2 * delay, _LONGEST_RETRY_SECONDS)

    def leave(self) -> None:
        """Hand back all work and stop. For another thread than `run`'s."""
        self._leaving.set()
        if self._session:
            self._session.close()
