"""Virtual time."""

import heapq
import itertools
import math
from collections.abc import Callable
from typing import TypeVarTuple

Arguments = TypeVarTuple("Arguments")


class Clock:
    """Runs actions in order of time, and those due together in the order they were set."""

    def __init__(self) -> None:
        self.now = 0.0
        self._agenda: list[tuple[float, int, Callable[..., None], tuple[object, ...]]] = []
        self._order = itertools.count()

    def at(self, time: float, action: Callable[[*Arguments], None], *arguments: *Arguments) -> None:
        if time < math.inf:
            heapq.heappush(self._agenda, (time, next(self._order), action, arguments))

    def advance(self, limit: float = math.inf) -> bool:
        """Run the next action. Return False if none is due by `limit`."""
        if not self._agenda or self._agenda[0][0] > limit:
            return False
        time, _, action, arguments = heapq.heappop(self._agenda)
        self.now = max(self.now, time)
        action(*arguments)
        return True
