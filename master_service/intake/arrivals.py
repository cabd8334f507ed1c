"""What every new matrix goes through, from the choice of its coding to its place in the catalog."""

import asyncio
import logging
import shutil
import time
from collections.abc import AsyncIterator, Callable, Iterator, Mapping
from contextlib import asynccontextmanager, contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from csec.coding.entries import EntryProfile
from csec.common.arrays import Array
from csec.common.text import counted, format_size
from csec.errors import StorageError
from csec.host import files
from master_service.cluster.parts import ClusterParts
from master_service.intake.latecomers import Latecomers
from master_service.storage import litter
from master_service.storage.choosing import Chooser, NoRoomError, TooFewWorkersError, Wishes
from master_service.storage.library import Library
from master_service.storage.records import CodingRecord, Dimensions
from master_service.storage.stored_matrix import LABELS_FILE, CodedMatrix, StoredMatrix, save_recipe
from master_service.threads import to_its_end

log = logging.getLogger(__name__)

# A refusal counts as demand for this long. A command that waits for workers asks again sooner.
_UNMET_SECONDS = 60.0


class Unmet(NamedTuple):
    """A matrix that was refused for lack of workers, or of room on them."""

    dimensions: Dimensions
    wishes: Wishes


@dataclass(eq=False)
class Arrival:
    """A matrix, or a coding of one, that is on its way."""

    name: str
    stage: str = "starting"
    fraction: float = 0.0
    """Of this stage."""
    disk_bytes: int = 0
    """What it has yet to write to the master's disk."""

    def begin(self, stage: str) -> Callable[[float], None]:
        """Return what is to be told of the stage's progress."""
        self.stage, self.fraction = stage, 0.0
        return lambda fraction: setattr(self, "fraction", fraction)


class Intake:
    def __init__(self, library: Library, cluster: ClusterParts) -> None:
        self.library, self.cluster = library, cluster
        self.arrivals: dict[Arrival, None] = {}  # a set with an order
        self.latecomers = Latecomers(cluster.roster)
        cluster.placer.on_joined = self.latecomers.joined
        self._refused_at: dict[Unmet, float] = {}

    def unmet(self) -> list[Unmet]:
        """Return what has lately been refused, and not been stored since."""
        recent = time.monotonic() - _UNMET_SECONDS
        self._refused_at = {need: at for need, at in self._refused_at.items() if at > recent}
        return list(self._refused_at)

    async def choose_coding(
        self,
        matrix: StoredMatrix,
        wishes: Wishes,
        profile: EntryProfile | None,
        coding_id: str,
    ) -> CodedMatrix:
        """Return a new matrix's coding, with room reserved for it until it is retired.

        Its shards set off.
        """
        need, workers = Unmet(matrix.dimensions, wishes), 0

        def choose(room: list[int]) -> CodedMatrix:
            nonlocal workers
            workers = len(room)
            coding = chooser_for(matrix, profile, room).choose(wishes)
            return CodedMatrix(matrix, CodingRecord(coding_id, coding))

        try:
            coded = await self.cluster.placer.introduce(choose)
        except (TooFewWorkersError, NoRoomError):
            self.unmet()  # which forgets the old ones
            self._refused_at[need] = time.monotonic()
            raise
        self._refused_at.pop(need, None)
        self.latecomers.chosen(matrix, wishes, workers)
        return coded

    @contextmanager
    def showing(self, arrival: Arrival) -> Iterator[None]:
        """List an arrival among those in progress."""
        self.arrivals[arrival] = None
        try:
            yield
        finally:
            self.arrivals.pop(arrival, None)

    @asynccontextmanager
    async def arriving(
        self, matrix: StoredMatrix, arrival: Arrival, labels: Mapping[str, Array]
    ) -> AsyncIterator[None]:
        """Own a new matrix's directory and shards, and free them unless it reaches the catalog."""
        try:
            promised = sum(other.disk_bytes for other in self.arrivals if other is not arrival)
            with self.showing(arrival):
                await to_its_end(asyncio.to_thread(_create, matrix, arrival, promised, labels))
                yield
        finally:
            if matrix.id not in self.library.by_id:
                await to_its_end(self._discard(matrix))

    async def finish(self, matrix: StoredMatrix, arrival: Arrival) -> None:
        """Make a surveyed matrix's checks, and put it in the catalog."""
        await self.cluster.surveyor.project(matrix.coded, arrival.begin("preparing checks"))
        self.cluster.placer.hurry(matrix.coded)
        await to_its_end(self.library.commit(matrix))
        log.info("stored %r: %s", matrix.name, describe(matrix.coded))
        self.latecomers.review_soon()

    async def _discard(self, matrix: StoredMatrix) -> None:
        if coded := self.cluster.holdings.codings.get(matrix.id):
            self.cluster.placer.retire(coded)
        matrix.damage = "the matrix was abandoned"
        matrix.surveyed.set()
        await asyncio.to_thread(litter.remove, matrix.directory)


def chooser_for(matrix: StoredMatrix, profile: EntryProfile | None, room: list[int]) -> Chooser:
    return Chooser(matrix.dimensions, profile, room, matrix.recipe is not None)


def describe(coded: CodedMatrix) -> str:
    holders = coded.coding.holders
    held = "every worker with room" if holders is None else f"{counted(holders, 'worker')} each"
    return (
        f"{format_size(coded.matrix.dimensions.nbytes)}, threshold {coded.threshold}, "
        f"{counted(len(coded.bands), 'band')} held by {held}"
    )


def _create(
    matrix: StoredMatrix, arrival: Arrival, promised: int, labels: Mapping[str, Array]
) -> None:
    with files.writing(f"the matrix {matrix.name!r}"):
        free = shutil.disk_usage(matrix.directory.parent).free - promised
        if (needed := arrival.disk_bytes + matrix.dimensions.vector_bytes) > free:
            others = f" beside {format_size(promised)} for other uploads" if promised else ""
            raise StorageError(
                f"the master's disk has {format_size(max(0, free))} free{others}, and the matrix "
                f"needs {format_size(needed)}: free some space, or delete other matrices"
            )
        litter.create(matrix.directory)
        for name, packed in ({LABELS_FILE: b""} | dict(labels)).items():
            writer = files.FileWriter(matrix.directory / name)
            try:
                writer.write(packed)
                writer.finish()
            finally:
                writer.close()
        if matrix.recipe:
            save_recipe(matrix.directory, matrix.recipe)
