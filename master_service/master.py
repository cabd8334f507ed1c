"""The master's parts, put together over one data directory."""

import asyncio
import time
from pathlib import Path

from csec.errors import StorageError
from csec.host import files
from master_service.cluster.placement import Placement
from master_service.cluster.roster import TICK_SECONDS, Roster
from master_service.jobs.runner import Runner
from master_service.products.multiplier import Multiplier
from master_service.storage.catalog import Catalog
from master_service.storage.library import Library, sweep

# Workers retry at least once a second, so after this long those that are running have joined.
_GATHERING_SECONDS = 3.0
# Rather than fail an upload that has ridden through a restart, wait for them even on a busy day.
_REJOINING_SECONDS = 15.0


class Master:
    """Make it on the event loop, with the directory locked. Stored jobs resume at once."""

    def __init__(self, directory: Path) -> None:
        matrices, jobs, catalog = (directory / name for name in ("matrices", "jobs", "catalog.db"))
        if not (catalog.exists() and catalog.stat().st_size) and any(matrices.glob("*")):
            raise StorageError(
                f"{catalog} is missing, though {matrices} holds matrices: "
                "restore it from a backup, or use another --data-dir"
            )
        # First of all, so that nothing of a later release's is swept away or failed as damaged.
        files.refuse_newer([*matrices.glob("*/*"), *jobs.glob("*/*")])
        self.catalog = Catalog(catalog)
        self.library = Library(self.catalog, matrices)
        self.roster = Roster(self.catalog)
        self.placement = Placement(self.catalog, self.library, self.roster)
        self.multiplier = Multiplier(self.roster, self.placement)
        self.jobs = Runner(self.catalog, jobs, self.library, self.multiplier)
        sweep(matrices, self.library.by_id)
        sweep(jobs, {job.id for job in self.jobs})
        self._started_at = time.monotonic()
        self._ticking = asyncio.create_task(self._tick())

    async def gather_workers(self, wanted: int | None) -> None:
        """Just after a start, give workers time to join before a threshold is judged by them."""
        restarted = not self.catalog.is_new
        least_seconds = _GATHERING_SECONDS if restarted and wanted is None else 0
        most_seconds = _REJOINING_SECONDS if restarted else _GATHERING_SECONDS
        while (age := time.monotonic() - self._started_at) < most_seconds:
            if age >= least_seconds and len(self.placement.room()) >= (wanted or 1):
                return
            await asyncio.sleep(TICK_SECONDS / 5)

    async def stop(self) -> None:
        await self.jobs.stop()
        self._ticking.cancel()
        for link in list(self.roster):
            link.close()

    async def _tick(self) -> None:
        while True:
            await asyncio.sleep(TICK_SECONDS)
            self.roster.tick(self.multiplier.working)
            self.placement.tick()
