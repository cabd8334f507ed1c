"""Choosing a coding again, when it was chosen while workers were still arriving.

A coding that suits the first two workers of thirty keeps the whole matrix on each, or has no spare.
But a cluster that grows long afterwards may shrink again, and a higher threshold would then stop
its work. So a choice stays open only until workers stop arriving, and the user's is never open.
"""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

from csec.errors import Error
from master_service.cluster.roster import Roster
from master_service.storage.choosing import Wishes
from master_service.storage.stored_matrix import StoredMatrix

log = logging.getLogger(__name__)

# The machines of one pool start within minutes of each other.
_ARRIVALS_END_SECONDS = 300.0
# Those that join within this long of each other are taken in by one recoding.
_BATCH_SECONDS = 10.0


class _OpenChoice(NamedTuple):
    wishes: Wishes
    workers: int
    """How many it was made among."""


class Latecomers:
    """A restart of the master closes every choice."""

    improve: Callable[[StoredMatrix, Wishes], Awaitable[None]]
    """Recodes a matrix, if that is a gain. The recoder provides it."""

    def __init__(self, roster: Roster) -> None:
        self._roster = roster
        self._open = WeakKeyDictionary[StoredMatrix, _OpenChoice]()
        self._joined_at = time.monotonic()
        self._timer: asyncio.TimerHandle | None = None
        self._task: asyncio.Task[None] | None = None

    def chosen(self, matrix: StoredMatrix, wishes: Wishes, workers: int) -> None:
        """Note that a matrix is to have the coding that was chosen among so many workers."""
        if replace(wishes, transpose=None) == Wishes():
            self._open[matrix] = _OpenChoice(wishes, workers)

    def close(self, matrix: StoredMatrix) -> None:
        self._open.pop(matrix, None)

    def is_open(self, matrix: StoredMatrix) -> bool:
        return matrix in self._open

    def joined(self) -> None:
        now = time.monotonic()
        if now - self._joined_at > _ARRIVALS_END_SECONDS:
            self._open.clear()
        self._joined_at = now
        self.review_soon()

    def review_soon(self) -> None:
        if self._open and self._timer is None:
            self._timer = asyncio.get_running_loop().call_later(_BATCH_SECONDS, self._start_review)

    def _start_review(self) -> None:
        self._timer = None
        if self._task and not self._task.done():
            self.review_soon()
        else:
            self._task = asyncio.create_task(self._review())

    async def _review(self) -> None:
        """One matrix at a time, since each takes room for two codings meanwhile."""
        for matrix in list(self._open):
            if (choice := self._open.get(matrix)) and self._is_outgrown(matrix, choice):
                try:
                    await self.improve(matrix, choice.wishes)
                except Error as error:
                    log.info("%r keeps its coding, though workers joined: %s", matrix.name, error)

    def _is_outgrown(self, matrix: StoredMatrix, choice: _OpenChoice) -> bool:
        """Twice the workers are worth a recoding, and any more are if the bands have no spare."""
        if matrix.damage or not matrix.coded.in_catalog:
            return False
        enough = choice.workers + 1 if matrix.coded.coding.spare == 0 else 2 * choice.workers
        return sum(link.takes_shards for link in self._roster) >= enough
