"""Uploads, which are placed as they arrive and can outlive the connection that began them."""

import asyncio
from collections.abc import AsyncIterator, Mapping
from dataclasses import dataclass
from functools import partial

from csec.coding.entries import EntryProfile
from csec.common.arrays import Array, Block, size_of
from csec.errors import InputError, NotFoundError, UnavailableError
from master_service.intake.arrivals import Arrival, Intake
from master_service.storage.choosing import Wishes
from master_service.storage.ingest import Ingest
from master_service.storage.records import Dimensions
from master_service.storage.stored_matrix import ENTRIES_FILE, StoredMatrix
from master_service.storage.stored_rows import StoredRows
from master_service.threads import in_own_thread, to_its_end

# An upload whose connection is cut keeps its rows and its room this long, for its client to return.
_LINGER_SECONDS = 30.0
_REMEMBERED_ABORTS = 1000


@dataclass(frozen=True)
class UploadPlan:
    name: str
    request_id: str
    dimensions: Dimensions
    wishes: Wishes
    profile: EntryProfile | None
    labels: Mapping[str, Array]
    """Packed, by the name of their file."""
    resumable: bool


class Uploads:
    def __init__(self, intake: Intake) -> None:
        self._intake = intake
        self._open: dict[_Upload, None] = {}  # a set with an order
        self._aborted: dict[str, None] = {}

    async def receive(
        self, plan: UploadPlan, first_row: int, blocks: AsyncIterator[Block]
    ) -> StoredMatrix:
        """Take the rows from `first_row` on. Return the matrix once it would survive a crash."""
        upload = self._find(plan.request_id)
        if first_row:
            if upload is None or upload.rows != first_row:
                raise UnavailableError("the upload is not where it was: ask again")
            return await upload.feed(blocks)
        # Whatever this replaces, and any upload of this name that was left, gives up its room.
        for other in list(self._open):
            if other is upload or (other.lingering and other.plan.name == plan.name):
                await other.abort()
        if stored := self._intake.library.uploaded_by(plan.request_id):
            return stored
        if plan.request_id in self._aborted:
            raise NotFoundError("the upload has been abandoned")
        upload = _Upload(self._intake, plan)
        self._open[upload] = None
        upload.task.add_done_callback(lambda _: self._open.pop(upload))
        return await upload.feed(blocks)

    def rows_received(self, request_id: str) -> int:
        """Say where to resume. From now on, the connection that was cut can add nothing."""
        upload = self._find(request_id)
        return upload.detach() if upload else 0

    async def abort(self, request_id: str) -> None:
        """Free an upload's rows and room. This may overtake the upload's own first message."""
        if request_id:
            self._aborted[request_id] = None
        if len(self._aborted) > _REMEMBERED_ABORTS:
            del self._aborted[next(iter(self._aborted))]
        if upload := self._find(request_id):
            await upload.abort()

    async def stop(self) -> None:
        await asyncio.gather(*(upload.abort() for upload in self._open))

    def _find(self, request_id: str) -> "_Upload | None":
        found = (upload for upload in self._open if upload.plan.request_id == request_id)
        return next(found, None) if request_id else None


class _Upload:
    """One task owns all that the upload has taken, and frees it however it ends."""

    def __init__(self, intake: Intake, plan: UploadPlan) -> None:
        self.plan, self._intake = plan, intake
        self.rows = 0
        self._feeder: object = None
        self._expiry: asyncio.TimerHandle | None = None
        self._blocks: asyncio.Queue[Block | None] = asyncio.Queue()  # None follows the last
        self._taken = asyncio.Event()
        """Set when the queue is empty, and when the task has ended."""
        self._whole = False
        self.task = asyncio.create_task(self._store())
        self.task.add_done_callback(self._ended)

    @property
    def lingering(self) -> bool:
        return self._expiry is not None

    async def feed(self, blocks: AsyncIterator[Block]) -> StoredMatrix:
        me = self._feeder = object()
        if self._expiry:
            self._expiry.cancel()
            self._expiry = None
        try:
            await self._room(me)  # so that a refusal comes on the header alone
            async for block in blocks:  # received while the one before is being written
                if not await self._room(me):
                    break
                self._taken.clear()
                self._blocks.put_nowait(block)
                self.rows += block.shape[0]
            if await self._room(me):
                if self.rows < (rows := self.plan.dimensions.rows):
                    raise InputError(f"the upload ended after {self.rows} of {rows} rows")
                self._whole = True
                self._blocks.put_nowait(None)
            await asyncio.wait([self.task])
        except BaseException:
            if self._feeder is me and self.plan.resumable and self.rows:
                self.detach()
            elif self._feeder is me:
                await self.abort()
            raise
        if self.task.cancelled():
            raise UnavailableError("the upload was abandoned")
        return self.task.result()

    def detach(self) -> int:
        self._feeder = None
        if not (self._expiry or self._whole or self.task.done()):
            self._expiry = asyncio.get_running_loop().call_later(_LINGER_SECONDS, self.task.cancel)
        return self.rows

    async def abort(self) -> None:
        """One that has all its rows is finished instead: its client may be asking again."""
        if not self._whole:
            self.task.cancel()
        await asyncio.wait([self.task])

    async def _room(self, feeder: object) -> bool:
        """Wait until another block can be taken. Return False if none is wanted."""
        await self._taken.wait()
        if self.task.done() and not self.task.cancelled():
            self.task.result()
        if self._feeder is not feeder:
            raise UnavailableError("the upload has been resumed on another connection")
        return not (self.task.done() or self._whole)

    def _ended(self, task: asyncio.Task[StoredMatrix]) -> None:
        self._taken.set()
        if self._expiry:
            self._expiry.cancel()
        while not self._blocks.empty():
            self._blocks.get_nowait()
        if not task.cancelled():
            task.exception()  # its client may not be there to hear it

    async def _store(self) -> StoredMatrix:
        intake, plan, size = self._intake, self.plan, self.plan.dimensions
        matrix = intake.library.new_matrix(plan.name, size, plan.request_id)
        matrix.source = rows = StoredRows(matrix.directory / ENTRIES_FILE, size)
        matrix.arriving = True
        arrival = Arrival(plan.name, disk_bytes=size.nbytes)
        async with intake.arriving(matrix, arrival, plan.labels):
            matrix.coded = await intake.choose_coding(matrix, plan.wishes, plan.profile, matrix.id)
            # Bands cannot be cut by bytes until it is known where the entries lie.
            if blind := size.sparse and plan.profile is None and len(matrix.coded.bands) > 1:
                intake.cluster.placer.retire(matrix.coded)
            ingest = Ingest(matrix.record, rows, plan.profile)
            try:
                on_progress = arrival.begin("uploading")
                while (block := await self._next_block()) is not None:
                    await to_its_end(in_own_thread(partial(ingest.add, block)))
                    arrival.disk_bytes = max(0, arrival.disk_bytes - size_of(block))
                    on_progress(self.rows / size.rows)
                findings = await to_its_end(in_own_thread(ingest.finish))
            finally:
                ingest.close()
            matrix.arriving = False
            await intake.cluster.surveyor.keep(matrix, findings)
            if blind:
                profile = findings.survey.entry_profile
                matrix.coded = await intake.choose_coding(matrix, plan.wishes, profile, matrix.id)
            del findings
            intake.cluster.placer.hurry(matrix.coded)
            await intake.finish(matrix, arrival)
        return matrix

    async def _next_block(self) -> Block | None:
        if self._blocks.empty():
            self._taken.set()
        block = await self._blocks.get()
        self._taken.set()
        return block
