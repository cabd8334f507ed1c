"""Changing a matrix's coding while it is in use.

The new coding is placed beside the old, which serves until one transaction of the catalog swaps
them. So a kill at any moment leaves one of the two whole.
"""

import asyncio
import logging
import secrets
import time
from contextlib import suppress
from weakref import WeakKeyDictionary

from csec.errors import ConflictError, LimitError, TimedOutError
from master_service.cluster.roster import TICK_SECONDS
from master_service.intake.arrivals import Arrival, Intake, chooser_for, describe
from master_service.products.multiplier import Multiplier
from master_service.storage.checks import remove_other_checks
from master_service.storage.choosing import Wishes
from master_service.storage.records import CodingRecord
from master_service.storage.stored_matrix import CodedMatrix, StoredMatrix
from master_service.threads import to_its_end

log = logging.getLogger(__name__)

# With nothing on its way and too few holders, a new coding is waited for this long.
_PATIENCE_SECONDS = 20.0


class Recoder:
    def __init__(self, intake: Intake, multiplier: Multiplier) -> None:
        self._intake, self._multiplier = intake, multiplier
        self._turns = WeakKeyDictionary[StoredMatrix, asyncio.Lock]()
        intake.latecomers.improve = self._improve

    async def recode(self, matrix: StoredMatrix, wishes: Wishes, arrival: Arrival) -> None:
        """Return once a coding that grants the wishes is in use. Cancelled, this leaves the old."""
        intake = self._intake
        intake.latecomers.close(matrix)
        with intake.library.using(matrix), intake.showing(arrival):
            arrival.begin("waiting for another recoding")
            async with self._turns.setdefault(matrix, asyncio.Lock()):
                await self._multiplier.until_surveyed(matrix, float("inf"), lambda _: None)
                if not wishes.granted_by(matrix.coded.coding):
                    await self._replace(await self._choose(matrix, wishes), arrival)

    async def _improve(self, matrix: StoredMatrix, wishes: Wishes) -> None:
        """Recode unasked. This gives way to a user who deletes the matrix, or recodes it."""
        intake, arrival = self._intake, Arrival(matrix.name)
        workers = sum(link.takes_shards for link in intake.cluster.roster)

        async def improve() -> None:
            async with self._turns.setdefault(matrix, asyncio.Lock()):
                margin = intake.cluster.holdings.margin(matrix.coded)
                margin += intake.cluster.reporter.pending(matrix.coded) // len(matrix.coded.bands)
                coded = await self._choose(matrix, wishes, margin_to_beat=margin)
                with intake.showing(arrival):
                    await self._replace(coded, arrival)

        task = asyncio.create_task(improve())
        try:
            while not (await asyncio.wait([task], timeout=TICK_SECONDS))[0]:
                if not (matrix.id in intake.library.by_id and intake.latecomers.is_open(matrix)):
                    return
        finally:
            task.cancel()
        task.result()
        if intake.latecomers.is_open(matrix):
            intake.latecomers.chosen(matrix, wishes, workers)

    async def _choose(
        self, matrix: StoredMatrix, wishes: Wishes, margin_to_beat: int | None = None
    ) -> CodedMatrix:
        def choose(room: list[int]) -> CodedMatrix:
            assert matrix.survey
            chooser = chooser_for(matrix, matrix.survey.entry_profile, room)
            new, old = chooser.choose(wishes), matrix.coded.coding
            if margin_to_beat is not None and not chooser.is_gain(new, old, margin_to_beat):
                raise ConflictError("no better one fits beside it")
            return CodedMatrix(matrix, CodingRecord(secrets.token_hex(16), new))

        try:
            return await self._intake.cluster.placer.introduce(choose)
        except LimitError as error:
            raise LimitError(
                f"the old coding stays until the new is ready, and then {error}"
            ) from None

    async def _replace(self, coded: CodedMatrix, arrival: Arrival) -> None:
        intake, placer, matrix = self._intake, self._intake.cluster.placer, coded.matrix
        try:
            await intake.cluster.surveyor.project(coded, arrival.begin("preparing checks"))
            placer.hurry(coded)
            await place_all(intake, coded, arrival)
            with intake.library.using(intake.library.get(matrix.name, matrix.id)):
                await to_its_end(self._switch(coded))
        finally:
            if matrix.coded is not coded:
                placer.retire(coded)
            await to_its_end(asyncio.to_thread(_settle, matrix))

    async def _switch(self, coded: CodedMatrix) -> None:
        old = coded.matrix.coded
        await self._intake.library.switch(coded)
        self._multiplier.recoded(old)
        self._intake.cluster.placer.retire(old)
        log.info("recoded %r: %s", coded.matrix.name, describe(coded))


async def place_all(intake: Intake, coded: CodedMatrix, arrival: Arrival) -> None:
    """Wait until no shard is on its way, and every band has enough holders."""
    reporter, holdings = intake.cluster.reporter, intake.cluster.holdings
    on_progress, hopeful_at = arrival.begin("placing shards"), time.monotonic()
    while (pending := reporter.pending(coded)) or holdings.margin(coded) < 0:
        on_progress(reporter.placed(coded))
        if pending and not coded.matrix.source_problem:
            hopeful_at = time.monotonic()
        elif time.monotonic() - hopeful_at > _PATIENCE_SECONDS:
            shortage = reporter.shortage(coded, holdings.margin(coded) + coded.threshold)
            raise TimedOutError(f"the old coding stays, since in the new one {shortage}")
        await asyncio.sleep(TICK_SECONDS / 10)


def _settle(matrix: StoredMatrix) -> None:
    remove_other_checks(matrix.directory, kept=matrix.coded.id)
    with suppress(OSError):  # the catalog has it, and this is only for when the catalog is lost
        matrix.save_record(matrix.coded.record)
