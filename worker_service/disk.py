"""A worker's data directory: a cache of its shards, which nothing may wait on for long."""

import hashlib
import logging
import queue
import threading
from collections.abc import Callable, Iterator
from pathlib import Path

from csec.common.arrays import Array
from csec.errors import StorageError
from csec.host import files

log = logging.getLogger(__name__)

_SUFFIX = ".shard"
# A disk is given this long for a shard, and as long again as its bytes take at this speed.
_PATIENCE_SECONDS = 5.0
_SLOWEST_BYTES_PER_SECOND = 20e6

ArraysOf = Callable[[], dict[str, Array] | None]


class ShardFiles:
    """One thread does all the writing, in order, so a disk that hangs holds up only that thread."""

    def __init__(self, directory: Path) -> None:
        self._directory = directory
        self._chores: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._overdue = threading.Event()
        self._lock = threading.Lock()
        self._bytes_queued = 0
        threading.Thread(target=self._work, name="disk", daemon=True).start()

    def restore(self) -> Iterator[dict[str, Array]]:
        """Yield the arrays of each sound file, and remove the others."""
        paths = sorted(self._directory.glob(f"*{_SUFFIX}"))
        files.refuse_newer(paths)
        for path in paths:
            try:
                yield files.load_arrays(path)
            except StorageError as error:
                log.warning("%s; the shard will be fetched again", error)
                _remove(path)
        for path in self._directory.glob(f"*{_SUFFIX}{files.PARTIAL_SUFFIX}"):
            _remove(path)

    def save(self, matrix_id: str, size: int, arrays_of: ArraysOf) -> None:
        """Write a shard, and wait for that unless the disk is too slow.

        The shard is asked for only when its turn comes, so the queue keeps no dropped one alive.
        """
        path, written = self._path(matrix_id), threading.Event()

        def write() -> None:
            try:
                if (arrays := arrays_of()) is not None:
                    files.save_arrays(path, arrays)
            except OSError as error:
                log.warning("keeping a shard in memory only: cannot write %s: %s", path, error)
            finally:
                with self._lock:
                    self._bytes_queued -= size
                    written.set()
                    self._overdue.clear()

        with self._lock:
            self._bytes_queued += size
            patience_s = _PATIENCE_SECONDS + self._bytes_queued / _SLOWEST_BYTES_PER_SECOND
        self._chores.put(write)
        if self._overdue.is_set() or written.wait(patience_s):
            return
        with self._lock:
            if not written.is_set():
                self._overdue.set()
        log.warning("the disk at %s is stuck or slow: going on without it", self._directory)

    def remove(self, matrix_id: str) -> None:
        self._chores.put(lambda: _remove(self._path(matrix_id)))

    def _work(self) -> None:
        while True:
            self._chores.get()()

    def _path(self, matrix_id: str) -> Path:
        # Nothing that arrives over the network becomes part of a path.
        return self._directory / (hashlib.sha256(matrix_id.encode()).hexdigest()[:32] + _SUFFIX)


def _remove(path: Path) -> None:
    """A failing disk must not stop a worker. The master tells it again to drop what is stale."""
    try:
        path.unlink(missing_ok=True)
    except OSError as error:
        log.warning("cannot remove %s: %s", path, error.strerror)
