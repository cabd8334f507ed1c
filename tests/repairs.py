"""The master hides broken coding by redoing products. No test may lean on that unless it asks."""

import re

import pytest

from csec.client.processes import Process, ProcessGroup
from csec.errors import StorageError

_REDONE = re.compile(r".*(?:failed its check|the master computes rows).*")


class _MasterLogs:
    """Follows every master that this process starts, whichever test or fixture owns it."""

    def __init__(self):
        self._read: dict[Process, int] = {}
        self._found = []
        start, close = ProcessGroup.start, ProcessGroup.close

        def starting(group, name, *arguments, **settings):
            process = start(group, name, *arguments, **settings)
            if name == "master":
                self._read[process] = 0
            return process

        def closing(group):  # which removes the logs
            self._scan()
            close(group)

        ProcessGroup.start, ProcessGroup.close = starting, closing

    def take(self):
        self._scan()
        found, self._found = self._found, []
        return found

    def _scan(self):
        for process, read in list(self._read.items()):
            alive = process.alive
            try:
                log = process.log()
            except StorageError:  # its cluster has been closed
                log, alive = "", False
            self._found += _REDONE.findall(log, read)
            self._read[process] = len(log)
            if not alive:
                del self._read[process]


_LOGS = _MasterLogs()


@pytest.fixture(autouse=True)
def unasked_repairs_fail(request):
    """Mark a test `redoes` if the master is meant to repair or compute a product in it."""
    yield
    redone = _LOGS.take()
    if redone and not request.node.get_closest_marker("redoes"):
        pytest.fail(f"the master redid {len(redone)} products. The first: {redone[0]}")
