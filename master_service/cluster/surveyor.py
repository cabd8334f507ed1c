"""Having the two passes over a source made: by workers that can read it, or else by the master."""

import asyncio
import logging
import math
import secrets
import time
from collections import deque
from collections.abc import AsyncGenerator, Callable, Mapping
from contextlib import aclosing
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise

from csec.coding.images import Images, Secrets
from csec.coding.passes import source_changed
from csec.coding.survey import Findings
from csec.common.arrays import Array, Block
from csec.errors import Error, InputError, NotFoundError
from csec.host import files
from master_service.cluster.link import Link
from master_service.cluster.orders import MakePass
from master_service.cluster.roster import TICK_SECONDS, Roster
from master_service.storage.checks import ChecksBuilder
from master_service.storage.stored_matrix import CodedMatrix, StoredMatrix
from master_service.threads import in_own_thread, to_its_end

log = logging.getLogger(__name__)

# Rows are not shared among workers in parts smaller than this.
_LEAST_PART_BYTES = 16 << 20
# A worker that reports no progress for this long is given up on.
_STALL_SECONDS = 60.0

Arrays = Mapping[str, Array]
OnProgress = Callable[[float], None]


@dataclass(eq=False)
class PassPart:
    """One pass over one range of rows."""

    matrix: StoredMatrix
    rows: range
    second: tuple[Secrets, Array] | None
    """For the second pass, the secrets and the columns' factors."""
    rows_done: int = 0
    progressed_at: float = 0.0
    outcome: asyncio.Future[Arrays | str] = field(default_factory=asyncio.Future)
    """Of the worker that has it: what it found, or why it failed."""

    def progress(self, rows: int) -> None:
        self.rows_done, self.progressed_at = min(rows, len(self.rows)), time.monotonic()


class Surveyor:
    def __init__(self, roster: Roster) -> None:
        self._roster = roster
        self._given: dict[str, PassPart] = {}
        self._busy: set[Link] = set()
        self._restoring: dict[StoredMatrix, asyncio.Task[None]] = {}

    async def survey(self, matrix: StoredMatrix, on_progress: OnProgress = lambda _: None) -> None:
        """Make the first pass, and store what it finds."""
        size = matrix.dimensions
        parts = [PassPart(matrix, rows, None) for rows in self._split(matrix, range(size.rows), 1)]
        findings: Findings | None = None
        async with aclosing(self._run(parts, on_progress)) as outcomes:
            async for arrays in outcomes:
                findings = await in_own_thread(partial(_merged, matrix, findings, arrays))
        assert findings
        await self.keep(matrix, findings)

    async def keep(self, matrix: StoredMatrix, findings: Findings) -> None:
        with files.writing(f"the matrix {matrix.name!r}"):
            await to_its_end(asyncio.to_thread(matrix.save_findings, findings))
        matrix.survey = findings.survey
        matrix.surveyed.set()

    async def project(self, coded: CodedMatrix, on_progress: OnProgress = lambda _: None) -> None:
        """Make the second pass, and store the checks that it gives."""
        matrix, size = coded.matrix, coded.matrix.dimensions
        assert matrix.survey
        # A shard that mixes no rows shows where the entries are, which is all that a graph is.
        graph = size.sparse and size.rows == size.columns and size.dtype.kind == "f"
        by_copy = coded.coding.transpose == "copy"
        how = Secrets(secrets.randbits(64), size.dtype, by_copy, graph and coded.threshold == 1)
        second = how, await asyncio.to_thread(how.column_factors, matrix.survey)
        ranges = (r for b in coded.bands for r in self._split(matrix, b.rows, len(coded.bands)))
        builder = ChecksBuilder(coded.record, how)
        parts = [PassPart(matrix, rows, second) for rows in ranges]
        async with aclosing(self._run(parts, on_progress)) as outcomes:
            async for arrays in outcomes:
                await asyncio.to_thread(builder.add, Images.from_arrays(arrays))
        if builder.digest != matrix.survey.digest:
            raise source_changed(matrix.origin, range(size.rows))
        with files.writing(f"the matrix {matrix.name!r}"):
            await to_its_end(asyncio.to_thread(builder.save, matrix.directory))
        await asyncio.to_thread(coded.load_checks)

    def restore(self, matrix: StoredMatrix) -> asyncio.Task[None]:
        """Make again whatever a stored matrix lacks, unless that is under way. It cannot fail."""
        if matrix not in self._restoring:
            self._restoring[matrix] = asyncio.create_task(self._restore(matrix))
        return self._restoring[matrix]

    def forget(self, matrix: StoredMatrix) -> None:
        """Stop restoring a matrix that has been deleted."""
        if task := self._restoring.get(matrix):
            task.cancel()

    def part(self, pass_id: str) -> PassPart:
        """Return the work that a worker asks about."""
        if pass_id not in self._given:
            raise NotFoundError("that pass is not wanted")
        return self._given[pass_id]

    def progressed(self, pass_id: str, rows: int) -> None:
        if part := self._given.get(pass_id):
            part.progress(rows)

    async def _restore(self, matrix: StoredMatrix) -> None:
        try:
            if matrix.survey is None:
                await self.survey(matrix)
            if matrix.coded.checks is None:
                await self.project(matrix.coded)
            await asyncio.to_thread(matrix.tidy)
        except Error as error:
            matrix.damage = f"{error}. Once that is put right, restart the master"
            log.error("the matrix %r cannot be used: %s", matrix.name, matrix.damage)
        finally:
            matrix.surveyed.set()
            del self._restoring[matrix]

    def _readers(self, matrix: StoredMatrix) -> list[Link]:
        return [link for link in self._roster if matrix.recipe and link.available and link.revision]

    def _split(self, matrix: StoredMatrix, rows: range, among: int) -> list[range]:
        """Cut one of so many ranges, so that there is a part for each worker that may read."""
        size = matrix.dimensions.nbytes // among
        count = min(math.ceil(len(self._readers(matrix)) / among), size // _LEAST_PART_BYTES)
        count = min(max(1, count), len(rows))
        return [rows[a:b] for a, b in pairwise(len(rows) * n // count for n in range(count + 1))]

    async def _run(self, parts: list[PassPart], on_progress: OnProgress) -> AsyncGenerator[Arrays]:
        """Yield each part's arrays in order, with few enough in hand to keep memory bounded."""
        waiting, running = deque(parts), deque[asyncio.Task[Arrays]]()
        unable: set[Link] = set()
        own_turn, total = asyncio.Lock(), sum(len(part.rows) for part in parts)
        try:
            while waiting or running:
                while waiting and len(running) <= len(self._readers(parts[0].matrix)):
                    running.append(
                        asyncio.create_task(self._make(waiting.popleft(), unable, own_turn))
                    )
                await asyncio.wait([running[0]], timeout=TICK_SECONDS)
                on_progress(sum(part.rows_done for part in parts) / total)
                if running[0].done():
                    yield running.popleft().result()
        finally:
            for task in running:
                task.cancel()
            await asyncio.gather(*running, return_exceptions=True)

    async def _make(self, part: PassPart, unable: set[Link], own_turn: asyncio.Lock) -> Arrays:
        while able := [link for link in self._readers(part.matrix) if link not in unable]:
            if (link := next((link for link in able if link not in self._busy), None)) is None:
                await asyncio.sleep(TICK_SECONDS / 10)
            elif isinstance(outcome := await self._delegate(part, link), str):
                log.info("worker %s could not read %r: %r", link.name, part.matrix.name, outcome)
                unable.add(link)
            else:
                part.progress(len(part.rows))
                return outcome
        async with own_turn:
            return await _make_here(part)

    async def _delegate(self, part: PassPart, link: Link) -> Arrays | str:
        pass_id, part.outcome = secrets.token_hex(16), asyncio.Future()
        part.progress(0)
        self._given[pass_id] = part
        self._busy.add(link)
        link.send(MakePass(pass_id))
        try:
            while not (await asyncio.wait([part.outcome], timeout=TICK_SECONDS))[0]:
                if link.closed or not link.responsive:
                    return "it was lost"
                if time.monotonic() - part.progressed_at > _STALL_SECONDS:
                    return f"it made no progress for {_STALL_SECONDS:g} s"
            return part.outcome.result()
        finally:
            del self._given[pass_id]
            self._busy.remove(link)
            if part.outcome.cancel():
                link.send(MakePass(pass_id, cancelled=True))


async def _make_here(part: PassPart) -> Arrays:
    wanted = True

    def on_block(block: Block) -> None:
        if not wanted:
            raise InputError("the pass is no longer wanted")
        part.progress(part.rows_done + block.shape[0])

    def make() -> Arrays:
        rows = part.matrix.read(part.rows, on_block)
        if part.second is None:
            return rows.first_pass(part.matrix.dimensions).arrays()
        return rows.second_pass(*part.second).arrays()

    part.progress(0)
    try:
        return await in_own_thread(make)
    finally:
        wanted = False


def _merged(matrix: StoredMatrix, before: Findings | None, arrays: Arrays) -> Findings:
    findings = Findings.from_arrays(matrix.dimensions, arrays)
    return before.followed_by(matrix.dimensions, findings) if before else findings
