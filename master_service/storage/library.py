"""The stored matrices, by name."""

import asyncio
import logging
import re
import secrets
import shutil
from collections.abc import AsyncIterator, Callable, Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from csec import limits
from csec.common.arrays import Array, Block
from csec.common.text import check_name, counted, format_size
from csec.errors import ConflictError, LimitError, NotFoundError, StorageError
from csec.host import files
from master_service.storage.catalog import Catalog
from master_service.storage.ingest import Ingest
from master_service.storage.matrix import StoredMatrix
from master_service.storage.records import Coding, Dimensions, MatrixRecord

log = logging.getLogger(__name__)

# A job's or a matrix's. Anything else in a data directory is the user's own.
_ID = re.compile(r"[0-9a-f]{12}|[0-9a-f]{32}")


class Library:
    """Belongs to the event loop, and leaves the disk to threads."""

    def __init__(self, catalog: Catalog, directory: Path) -> None:
        self._catalog = catalog
        self._directory = directory
        self._changing = asyncio.Lock()
        self._by_name: dict[str, StoredMatrix] = {}
        self.by_id: dict[str, StoredMatrix] = {}
        """Every matrix that workers should hold, including the nameless ones of running jobs."""
        self.on_change: Callable[[], None] = lambda: None
        for record in catalog.matrices():
            matrix = StoredMatrix(record, directory / record.id, catalog.next_slot(record.id))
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

    def start(
        self,
        name: str,
        dimensions: Dimensions,
        coding: Coding,
        labels: Array | bytes = b"",
        request_id: str = "",
    ) -> Ingest:
        """Begin to write a matrix. This blocks, and is for any thread."""
        needed = dimensions.nbytes + dimensions.vector_bytes
        if needed > (free := shutil.disk_usage(self._directory).free):
            raise StorageError(
                f"the master's disk has {format_size(free)} free, and the matrix needs "
                f"{format_size(needed)}: free some space, or delete other matrices"
            )
        record = MatrixRecord(secrets.token_hex(16), name, request_id, dimensions, coding)
        return Ingest(record, self._directory / record.id, labels)

    async def store(
        self, start: Callable[[], Ingest], blocks: AsyncIterator[Block]
    ) -> StoredMatrix:
        """Write an upload, and return it once it would survive a crash."""
        loop = asyncio.get_running_loop()
        # One thread takes every call in order, so cleaning up never overtakes writing.
        thread = ThreadPoolExecutor(1, "upload")
        started = thread.submit(start)
        try:
            ingest = await asyncio.wrap_future(started)
            writing = thread.submit(lambda: None)
            async for block in blocks:  # received while the one before is being written
                await asyncio.wrap_future(writing)
                writing = thread.submit(ingest.add, block)
            await asyncio.wrap_future(writing)

            async def finish() -> StoredMatrix:
                return await self._commit(await loop.run_in_executor(thread, ingest.finish))

            return await asyncio.shield(finish())
        finally:
            await asyncio.sleep(0)  # lets `finish` queue its call first
            closed = thread.submit(lambda: started.result().close())
            thread.shutdown(wait=False)
            await asyncio.gather(
                asyncio.shield(asyncio.wrap_future(closed)), return_exceptions=True
            )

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
                await asyncio.to_thread(self._catalog.remove_matrix, matrix.id)
            except StorageError:
                self._by_name[name] = matrix
                raise
        await self.discard(matrix)
        log.info("deleted the matrix %r", name)

    def offer(self, matrix: StoredMatrix) -> None:
        """Have workers hold a matrix. Unless the catalog has it, it will not outlive the master."""
        self.by_id[matrix.id] = matrix
        self.on_change()

    async def discard(self, matrix: StoredMatrix) -> None:
        """Free a matrix that is not in the catalog, here and on the workers."""
        self.by_id.pop(matrix.id, None)
        self.on_change()
        await asyncio.to_thread(shutil.rmtree, matrix.directory, ignore_errors=True)

    async def _commit(self, matrix: StoredMatrix) -> StoredMatrix:
        try:
            async with self._changing:
                if earlier := self.uploaded_by(matrix.record.request_id):
                    return earlier
                self.check_name_free(matrix.name)
                await asyncio.to_thread(self._catalog.add_matrix, matrix.record)
                self._by_name[matrix.name] = matrix
                self.offer(matrix)
        finally:
            if matrix.id not in self.by_id:
                await self.discard(matrix)
        size = format_size(matrix.dimensions.nbytes)
        log.info("stored %r: %s, threshold %d", matrix.name, size, matrix.coding.threshold)
        return matrix


def sweep(directory: Path, kept: Collection[str]) -> None:
    """Create a directory of the catalog's things, or remove from it what a crash left half made."""
    with files.writing(str(directory)):
        directory.mkdir(exist_ok=True)
        for path in directory.iterdir():
            if _ID.fullmatch(path.name) and path.name not in kept:
                shutil.rmtree(path, ignore_errors=True)
