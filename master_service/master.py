"""The master's parts, put together over one data directory."""

import asyncio
import time
from pathlib import Path

from csec.errors import StorageError
from csec.host import files
from csec.sources import Places
from master_service.cluster.parts import ClusterParts
from master_service.cluster.roster import TICK_SECONDS
from master_service.intake.arrivals import Intake
from master_service.intake.recoding import Recoder
from master_service.intake.uploads import Uploads
from master_service.jobs.runner import Runner
from master_service.products.multiplier import Multiplier
from master_service.storage.catalog import Catalog
from master_service.storage.library import Library
from master_service.storage.stored_matrix import StoredMatrix

# Workers retry at least once a second, so after this long those that are running have joined.
_GATHERING_SECONDS = 3.0
# Rather than fail an upload that has ridden through a restart, wait for them even on a busy day.
_REJOINING_SECONDS = 15.0


class Master:
    """Make it on the event loop, with the directory locked. Stored jobs resume at once."""

    def __init__(
        self, directory: Path, places: Places | None = None, recover: bool = False
    ) -> None:
        """`places` may be attached. `recover` takes in the matrices that the catalog lacks."""
        matrices, jobs, catalog = (directory / name for name in ("matrices", "jobs", "catalog.db"))
        lost = not (catalog.exists() and catalog.stat().st_size) and any(matrices.glob("*"))
        if lost and not recover:
            raise StorageError(
                f"{catalog} is missing, though {matrices} holds matrices: restore it from a "
                "backup, or start once with --recover, or use another --data-dir"
            )
        # First of all, so that nothing of a later release's is swept away or failed as damaged.
        files.refuse_newer([*matrices.glob("*/*"), *jobs.glob("*/*")])
        self.catalog = Catalog(catalog)
        self.library = Library(self.catalog, matrices, places or Places(()), recover)
        self.cluster = ClusterParts(
            self.catalog, hold_s=0 if self.catalog.is_new else _GATHERING_SECONDS
        )
        self.roster = self.cluster.roster
        for matrix in self.library.all():
            self.cluster.holdings.add_coding(matrix.coded)
        self.library.on_deleted = self._deleted
        self.multiplier = Multiplier(self.cluster)
        self.intake = Intake(self.library, self.cluster)
        self.uploads = Uploads(self.intake)
        self.recoder = Recoder(self.intake, self.multiplier)
        self.jobs = Runner(self.catalog, jobs, self.intake, self.multiplier)
        self._started_at = time.monotonic()
        self._chores = [asyncio.create_task(chore) for chore in (self._tick(), self._restore())]

    async def gather_workers(self, wanted: int | None) -> None:
        """Just after a start, give workers time to join before a coding is judged by them."""
        restarted = not self.catalog.is_new
        least_seconds = _GATHERING_SECONDS if restarted and wanted is None else 0
        most_seconds = _REJOINING_SECONDS if restarted else _GATHERING_SECONDS
        while (age := time.monotonic() - self._started_at) < most_seconds:
            if age >= least_seconds and sum(k.takes_shards for k in self.roster) >= (wanted or 1):
                return
            await asyncio.sleep(TICK_SECONDS / 5)

    async def stop(self) -> None:
        await self.jobs.stop()
        await self.uploads.stop()
        for chore in self._chores:
            chore.cancel()
        self.cluster.placer.stop()
        for link in list(self.roster):
            link.close()

    def _deleted(self, matrix: StoredMatrix) -> None:
        self.cluster.surveyor.forget(matrix)
        self.cluster.placer.retire(matrix.coded)
        matrix.release()

    async def _tick(self) -> None:
        while True:
            await asyncio.sleep(TICK_SECONDS)
            self.roster.tick(self.multiplier.working)
            self.cluster.placer.tick()
            self.jobs.tick()

    async def _restore(self) -> None:
        """Survey the matrices that lack it, one by one. A product has its own done at once."""
        for matrix in self.library.all():
            if matrix.coded.checks is None and not matrix.damage:
                await asyncio.sleep(_GATHERING_SECONDS if matrix.recipe else 0)
                if matrix.id in self.library.by_id:
                    await asyncio.wait([self.cluster.surveyor.restore(matrix)])
                    self.cluster.placer.hurry(matrix.coded)
