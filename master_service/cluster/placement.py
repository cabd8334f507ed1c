"""Keeping one shard of every matrix on every worker that has room for it."""

import asyncio
import logging
import time
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from csec.coding.generator import generator_row
from csec.common.text import counted, format_size
from csec.errors import NotFoundError, StorageError
from csec.info import MatrixInfo
from master_service.cluster.link import FetchFailure, Holding, Link
from master_service.cluster.orders import Drop, Place
from master_service.cluster.roster import Roster
from master_service.storage.catalog import Catalog
from master_service.storage.library import Library
from master_service.storage.matrix import StoredMatrix
from master_service.storage.sizing import least_threshold

log = logging.getLogger(__name__)

_LONGEST_RETRY_SECONDS = 60


class ShardId(NamedTuple):
    matrix_id: str
    slot: int
    fingerprint: int


class Placement:
    def __init__(self, catalog: Catalog, library: Library, roster: Roster) -> None:
        self._catalog = catalog
        self._library = library
        self._roster = roster
        self._rng = np.random.default_rng()
        library.on_change = self._reconcile_all

    async def admit(self, link: Link, claims: Iterable[ShardId]) -> None:
        """Add a worker, which keeps those of its shards that this catalog gave out."""
        looked_up = await asyncio.to_thread(
            lambda: [(claim, self._catalog.coefficients(*claim[:2])) for claim in claims]
        )
        self._roster.admit(link)
        for claim, coefficients in looked_up:
            matrix = self._library.by_id.get(claim.matrix_id)
            if matrix and coefficients is not None and not self._find(matrix, claim.slot):
                holding = Holding(claim.slot, coefficients, matrix.shard_bytes, ready=True)
                if holding.fingerprint == claim.fingerprint and holding.nbytes <= link.free_bytes:
                    link.holdings[matrix.id] = holding
                    continue
            link.holdings.pop(claim.matrix_id, None)
            link.send(Drop(claim.matrix_id))
        self._reconcile(link)
        self._roster.changed(link)

    def holders(self, matrix: StoredMatrix) -> dict[int, tuple[Link, Holding]]:
        """Return the workers that can be given work on a matrix, by slot."""
        return {
            holding.slot: (link, holding)
            for link in self._roster
            if (holding := link.holdings.get(matrix.id)) and holding.ready and link.available
        }

    async def to_fetch(self, shard: ShardId) -> tuple[StoredMatrix, Holding]:
        """Look up a shard that a worker asks for, and record it before any of it leaves."""
        matrix = self._library.by_id.get(shard.matrix_id)
        holding = self._find(matrix, shard.slot) if matrix else None
        if not (matrix and holding and holding.fingerprint == shard.fingerprint):
            raise NotFoundError("that shard is not placed on any worker")
        try:
            await asyncio.to_thread(self._catalog.add_slot, *shard[:2], holding.coefficients)
        except StorageError as error:  # it costs only fetching the shard again after a restart
            log.warning("%s", error)
        return matrix, holding

    def reported(self, link: Link, shard: ShardId, error: str) -> None:
        """Take a worker's word that it holds a shard, or that it does not."""
        holding = link.holdings.get(shard.matrix_id)
        if holding is None:
            return
        current = (holding.slot, holding.fingerprint) == shard[1:]
        if current and not error:
            holding.ready = True
            link.failures.pop(shard.matrix_id, None)
        elif error and (current or (holding.ready and not shard.fingerprint)):
            log.warning("worker %s has no shard: %r", link.name, error)
            earlier = link.failures.get(shard.matrix_id)
            failures = earlier.count + 1 if earlier else 1
            retry_at = time.monotonic() + min(2 ** (failures - 1), _LONGEST_RETRY_SECONDS)
            link.failures[shard.matrix_id] = FetchFailure(error, failures, retry_at)
            del link.holdings[shard.matrix_id]
        self._roster.changed(link)

    def rebuild(self, link: Link, matrix: StoredMatrix, holding: Holding) -> None:
        """Set a worker aside from a matrix until it has a new shard in place of this one."""
        if link.holdings.get(matrix.id) is holding and not link.closed:
            del link.holdings[matrix.id]
            self._roster.strike(link)
            self._reconcile(link)
            self._roster.changed(link)

    def tick(self) -> None:
        for link in self._roster:
            if link.failures:
                self._reconcile(link)

    def room(self) -> list[int]:
        """Return each connected worker's free memory."""
        return [link.free_bytes for link in self._roster]

    def info(self, matrix: StoredMatrix) -> MatrixInfo:
        dimensions = matrix.dimensions
        return MatrixInfo(
            id=matrix.id,
            name=matrix.name,
            rows=dimensions.rows,
            columns=dimensions.columns,
            dtype=dimensions.dtype.name,
            sparse=dimensions.sparse,
            threshold=matrix.coding.threshold,
            transpose=matrix.coding.transpose,
            stored_bytes=dimensions.nbytes,
            shards_ready=len(self.holders(matrix)),
            shards_pending=self._fetching(matrix),
            problem=self._problem(matrix),
        )

    def shortage(self, matrix: StoredMatrix, working: int) -> str:
        """Say what a product is waiting for, when only `working` workers can compute it."""
        threshold, fetching = matrix.coding.threshold, self._fetching(matrix)
        states = [link.state for link in self._roster if link.state != "ready"]
        notes = [f"{states.count(state)} {state}" for state in sorted(set(states))]
        notes += [f"{fetching} fetching a shard"] if fetching else []
        notes += [problem] if (problem := self._problem(matrix)) else []
        return (
            f"the matrix {matrix.name!r} needs {counted(threshold, 'worker')} and has {working}: "
            f"waiting for {threshold - working} more" + (f" ({'; '.join(notes)})" if notes else "")
        )

    def _reconcile_all(self) -> None:
        for link in self._roster:
            self._reconcile(link)

    def _reconcile(self, link: Link) -> None:
        matrices = self._library.by_id
        for gone in (link.holdings.keys() | link.failures.keys()) - matrices.keys():
            link.holdings.pop(gone, None)
            link.failures.pop(gone, None)
            link.send(Drop(gone))
        free, now = link.free_bytes, time.monotonic()
        missing = (m for m in matrices.values() if m.id not in link.holdings and not m.damage)
        for matrix in sorted(missing, key=lambda matrix: not matrix.users):  # those in use first
            failure = link.failures.get(matrix.id)
            if matrix.shard_bytes <= free and not (failure and now < failure.retry_at):
                self._place(link, matrix)
                free -= matrix.shard_bytes

    def _place(self, link: Link, matrix: StoredMatrix) -> None:
        slot, matrix.next_slot = matrix.next_slot, matrix.next_slot + 1
        others = [holding.coefficients for holding in self._holdings(matrix)]
        coefficients = generator_row(slot, matrix.coding.threshold, others, self._rng)
        link.holdings[matrix.id] = holding = Holding(slot, coefficients, matrix.shard_bytes)
        link.send(Place(matrix, slot, holding.fingerprint))

    def _holdings(self, matrix: StoredMatrix) -> list[Holding]:
        return [link.holdings[matrix.id] for link in self._roster if matrix.id in link.holdings]

    def _find(self, matrix: StoredMatrix, slot: int) -> Holding | None:
        return next((holding for holding in self._holdings(matrix) if holding.slot == slot), None)

    def _fetching(self, matrix: StoredMatrix) -> int:
        holdings = (link.holdings.get(matrix.id) for link in self._roster if link.responsive)
        return sum(not holding.ready for holding in holdings if holding)

    def _problem(self, matrix: StoredMatrix) -> str:
        if matrix.damage:
            return matrix.damage
        for link in self._roster:
            if failure := link.failures.get(matrix.id):
                return f"worker {link.name} could not fetch its shard: {failure.error}"
        left_out = [link for link in self._roster if matrix.id not in link.holdings]
        if not left_out:
            return ""
        free = min(link.free_bytes for link in left_out)
        least = least_threshold(matrix.dimensions, matrix.coding.transpose, free)
        return (
            f"a shard of {format_size(matrix.shard_bytes)} does not fit the memory of "
            f"{counted(len(left_out), 'worker')}: "
            + (f"threshold {least} would fit" if least else "no threshold would fit")
        )
