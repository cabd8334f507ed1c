"""Saying so, and at last giving up, while a product cannot go on."""

import asyncio
import time
from collections.abc import Callable
from typing import Any

from csec.errors import TimedOutError

_LOOK_SECONDS = 0.25

Obstacle = Callable[[float], str | None]
"""Given how long something has been amiss, says what: "" if it is too soon, and None if nothing."""


class Watchdog:
    """Looks for an obstacle now and then, until it is closed, and fails `ended` if one lasts."""

    def __init__(
        self,
        obstacle: Obstacle,
        timeout: float,
        on_waiting: Callable[[str | None], None],
        ended: asyncio.Future[Any],
    ) -> None:
        self._obstacle = obstacle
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
        now = time.monotonic()
        since = now if self._since is None else self._since
        reason = self._obstacle(now - since)
        self._since = None if reason is None else since
        self._say(reason or None)
        if reason and now - since >= self._timeout and not self._ended.done():
            self._ended.set_exception(TimedOutError(f"gave up after {self._timeout:g} s: {reason}"))
        self._timer = self._ended.get_loop().call_later(_LOOK_SECONDS, self._look)

    def _say(self, reason: str | None) -> None:
        if reason != self._said:
            self._said = reason
            self._on_waiting(reason)
