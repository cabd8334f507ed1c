"""The stored matrices, by name."""

import asyncio
import logging
import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from csec import limits
from csec.common.text import check_name, counted
from csec.errors import ConflictError, LimitError, NotFoundError, StorageError
from csec.host import files
from csec.sources import Places
from master_service.storage import litter
from master_service.storage.catalog import Catalog
from master_service.storage.records import Dimensions, MatrixRecord, SlotRecord
from master_service.storage.stored_matrix import CodedMatrix, StoredMatrix, read_record

log = logging.getLogger(__name__)


class Library:
    """Belongs to the event loop, and leaves the disk to threads."""

    def __init__(
        self, catalog: Catalog, directory: Path, places: Places, recover: bool = False
    ) -> None:
        self._catalog = catalog
        self.directory, self.places = directory, places
        self._changing = asyncio.Lock()
        self._by_name: dict[str, StoredMatrix] = {}
        self.by_id: dict[str, StoredMatrix] = {}
        self.on_deleted: Callable[[StoredMatrix], None] = lambda matrix: None
        if recover:
            self._recover()
        stored = catalog.matrices()
        litter.sweep(directory, {record.id for record, _ in stored})
        for record, coding in stored:
            matrix = StoredMatrix(record, directory / record.id)
            matrix.open(coding, catalog.next_slots(coding.id), places)
            self._by_name[matrix.name] = self.by_id[matrix.id] = matrix
            if matrix.damage:
                log.error("the matrix %r cannot be used: %s", matrix.name, matrix.damage)

    def all(self) -> list[StoredMatrix]:
        """Return the users' matrices, oldest first."""
        return list(self._by_name.values())

    def get(self, name: str, matrix_id: str = "") -> StoredMatrix:
        matrix = self._by_name.get(name)
        if matrix is None:
            shown = name[: limits.NAME_LENGTH]
            raise NotFoundError(f"no matrix is named {shown!r}: `csec matrices` lists them")
        if matrix_id and matrix_id != matrix.id:
            raise NotFoundError(f"the matrix {name!r} was deleted, and another now has its name")
        return matrix

    def uploaded_by(self, request_id: str) -> StoredMatrix | None:
        found = (m for m in self._by_name.values() if m.record.request_id == request_id)
        return next(found, None) if request_id else None

    @contextmanager
    def using(self, matrix: StoredMatrix) -> Iterator[None]:
        """Keep a matrix from being deleted."""
        matrix.users += 1
        try:
            yield
        finally:
            matrix.users -= 1

    def check_name_free(self, name: str) -> None:
        check_name(name, "matrix")
        if name in self._by_name:
            raise ConflictError(f"a matrix named {name!r} exists: delete it, or use another name")
        if len(self._by_name) >= limits.MATRICES:
            raise LimitError(f"the limit of {limits.MATRICES} matrices is reached: delete some")

    def new_matrix(self, name: str, dimensions: Dimensions, request_id: str = "") -> StoredMatrix:
        """Return a matrix that has no files yet, and is not in the catalog."""
        record = MatrixRecord(secrets.token_hex(16), name, request_id, dimensions)
        return StoredMatrix(record, self.directory / record.id)

    async def commit(self, matrix: StoredMatrix) -> None:
        """Put a matrix whose files are written in the catalog. Do not cancel this."""
        async with self._changing:
            self.check_name_free(matrix.name)
            slots = _take_unsaved(matrix.coded)
            await asyncio.to_thread(self._add, matrix, slots)
            self._by_name[matrix.name] = self.by_id[matrix.id] = matrix
            matrix.coded.in_catalog = True
        await self.save_slots(matrix.coded)

    async def switch(self, coded: CodedMatrix) -> None:
        """Make this its matrix's coding, in one transaction. Do not cancel this."""
        matrix = coded.matrix
        async with self._changing:
            slots = _take_unsaved(coded)
            await asyncio.to_thread(self._catalog.set_coding, matrix.id, coded.record, slots)
            matrix.coded.in_catalog, coded.in_catalog = False, True
            matrix.coded = coded
        await self.save_slots(coded)

    async def save_slots(self, coded: CodedMatrix) -> None:
        """Record new rows of generators, so that their shards are known after a restart."""
        if not coded.in_catalog:
            return
        async with self._changing:
            if coded.in_catalog and (slots := _take_unsaved(coded)):
                try:
                    await asyncio.to_thread(self._catalog.add_slots, coded.id, slots)
                except StorageError as error:  # it costs only fetching those shards again
                    log.warning("%s", error)

    async def delete(self, name: str, matrix_id: str = "") -> None:
        async with self._changing:
            matrix = self.get(name, matrix_id)
            if matrix.users:
                raise ConflictError(
                    f"the matrix {name!r} is in use by {counted(matrix.users, 'job')} or product: "
                    "wait, or cancel the jobs that `csec jobs` lists"
                )
            del self._by_name[name]  # at once, so that nothing starts to use it
            try:
                await asyncio.to_thread(self._remove, matrix)
            except StorageError:
                self._by_name[name] = matrix
                raise
            del self.by_id[matrix.id]
            matrix.coded.in_catalog = False
        self.on_deleted(matrix)
        await asyncio.to_thread(litter.remove, matrix.directory)
        log.info("deleted the matrix %r", name)

    def _add(self, matrix: StoredMatrix, slots: list[SlotRecord]) -> None:
        with files.writing(f"the matrix {matrix.name!r}"):
            matrix.save_record(matrix.coded.record)
            files.sync_directory(self.directory)
            self._catalog.add_matrix(matrix.record, matrix.coded.record, slots)
            litter.keep(matrix.directory)

    def _remove(self, matrix: StoredMatrix) -> None:
        litter.condemn(matrix.directory)
        try:
            self._catalog.remove_matrix(matrix.id)
        except StorageError:
            litter.keep(matrix.directory)
            raise

    def _recover(self) -> None:
        """Put in the catalog every matrix that it lacks. One whose name is taken gets another."""
        known = [record for record, _ in self._catalog.matrices()]
        ids, names = {record.id for record in known}, {record.name for record in known}
        litter.sweep(self.directory, ids)
        for directory in sorted(litter.set_aside(self.directory).glob("*")):
            try:
                record, coding = read_record(directory)
            except StorageError as error:
                log.warning("cannot recover %s: %s", directory, error)
                continue
            if record.id not in ids:
                if record.name in names:
                    record = replace(record, name=f"{record.name[:150]}-{record.id[:8]}")
                self._catalog.add_matrix(record, coding, [])
                names.add(record.name)
                log.info("recovered the matrix %r", record.name)


def _take_unsaved(coded: CodedMatrix) -> list[SlotRecord]:
    slots, coded.unsaved_slots = coded.unsaved_slots, []
    return slots
