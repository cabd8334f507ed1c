"""Making shards in transit give way to steps."""

import asyncio
import time

from master_service.scheduling.metering import LinkMeter

# Shards take no more of the master's link than this, so that no queue forms for a task to wait in.
_MOST_OF_THE_LINK = 0.7
# Nor less than this, however busy steps keep it, or a lost worker would never be replaced.
_LEAST_OF_THE_LINK = 0.1
# Steps count as going on for this long after one has begun.
_STEPPING_SECONDS = 1.0


class ShardPacer:
    """All shards pass through it, a message at a time. With no steps, it holds none up."""

    def __init__(self, meter: LinkMeter) -> None:
        self._meter = meter
        self._turns = asyncio.Lock()
        self._stepping_until = self._next_at = 0.0

    def note_step(self) -> None:
        self._stepping_until = time.monotonic() + _STEPPING_SECONDS

    async def turn(self, size: int) -> None:
        """Wait until a message of `size` bytes may be sent."""
        async with self._turns:
            now = time.monotonic()
            if now > max(self._stepping_until, self._meter.busy_until):
                return
            wire_s = size / self._meter.rate(now).expected
            latest = now + wire_s / _LEAST_OF_THE_LINK
            # Operands may be sent meanwhile, which puts the turn off again.
            while (wait_s := min(max(self._next_at, self._meter.busy_until), latest) - now) > 1e-3:
                await asyncio.sleep(wait_s)
                now = time.monotonic()
            self._next_at = max(self._next_at, now) + wire_s / _MOST_OF_THE_LINK
