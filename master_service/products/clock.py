"""The time as a step sees it."""

import asyncio
import math
import time
from collections.abc import Callable

# The loop's timers count whole milliseconds. One that is later than this was held up.
_STALL_SECONDS = 0.003
# After a stall, this is enough to read the answers that arrived during it.
_REPRIEVE_SECONDS = 0.01


class StepClock:
    """A steady clock with one alarm, which leaves out the master's own stalls.

    Otherwise a master that was descheduled past a deadline would cut off every worker at once,
    with their answers waiting unread in its sockets.
    """

    def __init__(self, on_alarm: Callable[[], None]) -> None:
        self._on_alarm = on_alarm
        self._timer: asyncio.TimerHandle | None = None
        self._alarm_at = math.inf
        self._latest = -math.inf
        self._left_out = 0.0
        self._reprieved = False

    def now(self) -> float:
        now = time.monotonic() - self._left_out
        # Only once for each alarm, so that it rings however overloaded the master is.
        if now > self._alarm_at + _STALL_SECONDS and not self._reprieved:
            resumed = max(self._latest, self._alarm_at - _REPRIEVE_SECONDS)
            self._left_out += now - resumed
            self._reprieved, now = True, resumed
        self._latest = now
        return now

    def set_alarm(self, at: float) -> None:
        self.stop()
        self._alarm_at, self._reprieved = at, False
        self._wait()

    def close(self) -> None:
        """Stop for good, and let go of whoever was to be woken."""
        self.stop()
        self._on_alarm = lambda: None

    def stop(self) -> None:
        self._alarm_at = math.inf
        if self._timer:
            self._timer.cancel()

    def _wait(self) -> None:
        delay = self._alarm_at + self._left_out - time.monotonic()
        self._timer = asyncio.get_running_loop().call_later(delay + 1e-3, self._ring)

    def _ring(self) -> None:
        if self.now() < self._alarm_at:
            self._wait()
        else:
            self._alarm_at = math.inf
            self._on_alarm()
