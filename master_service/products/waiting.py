"""Saying so, and at last giving up, while a product has too few workers."""

import asyncio
import time
from collections.abc import Callable

from csec.errors import TimedOutError
from master_service.cluster.placement import Placement
from master_service.storage.matrix import StoredMatrix

_LOOK_SECONDS = 0.25
# A cut-off worker usually answers its probe within milliseconds, so that alone is no shortage.
_DOUBT_SECONDS = 2.0


class WorkerWait:
    """A timer that runs while fewer than L workers can be counted on."""

    def __init__(
        self,
        placement: Placement,
        matrix: StoredMatrix,
        timeout: float,
        on_waiting: Callable[[str | None], None],
        ended: asyncio.Future[None],
    ) -> None:
        self._placement = placement
        self._matrix = matrix
        self._timeout = timeout
        self._on_waiting = on_waiting
        self._ended = ended
        self._since: float | None = None
        self._said: str | None = None
        self._timer = ended.get_loop().call_later(min(timeout, _LOOK_SECONDS), self._look)

    def close(self) -> None:
        self._timer.cancel()
        self._say(None)

    def _look(self) -> None:
        holders, now = self._placement.holders(self._matrix), time.monotonic()
        working = sum(not link.straggling for link, _ in holders.values())
        threshold = self._matrix.coding.threshold
        if working >= threshold:
            self._since = None
            self._say(None)
        else:
            self._since = now if self._since is None else self._since
            waited = now - self._since
            if waited >= _DOUBT_SECONDS or len(holders) < threshold:
                reason = self._placement.shortage(self._matrix, working)
                self._say(reason)
                if waited >= self._timeout and not self._ended.done():
                    message = f"gave up after {self._timeout:g} s: {reason}"
                    self._ended.set_exception(TimedOutError(message))
        self._timer = self._ended.get_loop().call_later(_LOOK_SECONDS, self._look)

    def _say(self, reason: str | None) -> None:
        if reason != self._said:
            self._said = reason
            self._on_waiting(reason)
