"""Keeping every band on the workers that should hold it, as they come and go."""

import asyncio
import itertools
import logging
import time
from collections.abc import Callable, Iterable
from functools import partial

from csec.assignment.placement import BandHolders, Moves, Room, place
from csec.errors import NotFoundError
from master_service.cluster.dispatch import Dispatcher
from master_service.cluster.holding import Holding, ShardClaim
from master_service.cluster.holdings import Holdings
from master_service.cluster.link import FetchFailure, Link
from master_service.cluster.orders import Drop, Settled
from master_service.cluster.roster import Roster
from master_service.storage.catalog import Catalog
from master_service.storage.stored_matrix import Band, CodedMatrix
from master_service.threads import in_thread_if_large

log = logging.getLogger(__name__)

_LONGEST_RETRY_SECONDS = 60
# A band that still has half its margin keeps a vacancy this long, for the worker's replacement.
_VACANCY_SECONDS = 10.0
# Reconsidering many matrices gives the event loop back this often.
_TURN_SECONDS = 0.02
# Weighing one worker for one band takes about as long as working through this many bytes.
_BYTES_A_PAIR = 2000


class Placer:
    """Any change marks codings as stale, and one task then reconsiders them, those in use first."""

    def __init__(self, catalog: Catalog, roster: Roster, holdings: Holdings, hold_s: float) -> None:
        """For the first `hold_s` seconds, missing holders are taken to be about to reconnect."""
        self._catalog, self._roster, self._holdings = catalog, roster, holdings
        self._dispatcher = Dispatcher(holdings)
        self._hold_until = time.monotonic() + hold_s
        self._stale: dict[CodedMatrix, None] = {}  # a set with an order
        self._all_stale = False
        self._revisit_at: dict[CodedMatrix, float] = {}
        self._short_since: dict[Band, float] = {}
        self._unsettled: set[Link] = set()
        self.on_joined: Callable[[], None] = lambda: None
        self._wakeup = asyncio.Event()
        self._deciding = asyncio.Lock()
        self._task = asyncio.create_task(self._reconsider_for_ever())
        roster.first_listener = self._worker_changed

    def stop(self) -> None:
        self._task.cancel()

    # Codings

    async def introduce(self, choose: Callable[[list[int]], CodedMatrix]) -> CodedMatrix:
        """Have `choose` make a coding, given each worker's free memory, and reserve room for it.

        No other coding is promised the same room in between.
        """
        async with self._deciding:
            await self._reconsider_stale()
            room = [link.free_bytes for link in self._roster if link.takes_shards]
            coded = await in_thread_if_large(len(room) ** 2 * _BYTES_A_PAIR, partial(choose, room))
            self._holdings.add_coding(coded)
            try:
                await self._reconsider(coded)
            except BaseException:
                self.retire(coded)
                raise
            return coded

    def retire(self, coded: CodedMatrix) -> None:
        """Free a coding on every worker."""
        if coded.id not in self._holdings.codings:
            return
        held = list(self._holdings.of_coding(coded))
        for link, holding in held:
            self._drop(link, holding)
        self._holdings.remove_coding(coded)
        self._revisit_at.pop(coded, None)
        for band in coded.bands:
            self._short_since.pop(band, None)
        for link in self._roster:
            for band in coded.bands if link.failures else ():
                link.failures.pop(band.id, None)
        for link in {link for link, _ in held}:
            self._dispatcher.dispatch(link)
        self._mark_all()  # the room may be what others lack

    def hurry(self, coded: CodedMatrix) -> None:
        """Put a coding's shards at the head of their queues, and order any that now can be."""
        for link, holding in list(self._holdings.of_coding(coded)):
            if holding.band.id in link.planned:
                link.planned.move_to_end(holding.band.id, last=False)
        for link in {link: None for link, _ in self._holdings.of_coding(coded)}:
            self._dispatcher.dispatch(link)

    # Workers

    async def admit(self, link: Link, claims: Iterable[ShardClaim]) -> None:
        """Add a worker, which keeps those of its shards that this catalog gave out."""
        named = [(claim, self._holdings.bands.get(claim.band_id)) for claim in claims]
        slots = await asyncio.to_thread(
            lambda: [
                self._catalog.slot(b.coded.id, b.number, c.slot) if b else None for c, b in named
            ]
        )
        self._roster.admit(link)
        if link.revision:
            self._unsettled.add(link)
        for (claim, band), slot in zip(named, slots, strict=True):
            if claim.band_id in link.holdings:
                continue
            if (
                band
                and slot
                and slot.fingerprint == claim.fingerprint
                and band.id in self._holdings.bands
                and band.shard_bytes <= link.free_bytes
                and all(other.slot != slot.slot for other in self._holdings.holders(band).values())
            ):
                holding = self._holdings.add(link, band)
                _, holding.slot, holding.coefficients, holding.fingerprint = slot
                self._holdings.set_ready(link, holding)
            else:
                link.send(Drop(claim.band_id))
        self._mark_all()
        self._roster.changed(link)
        self.on_joined()

    def to_fetch(self, shard: ShardClaim, instance: str) -> tuple[Link, Holding]:
        """Look up a shard that a worker asks for. Only the worker that it is placed on may."""
        band = self._holdings.bands.get(shard.band_id)
        for link, holding in self._holdings.holders(band).items() if band else ():
            # A worker of revision 0 does not say who it is, and is known by the fingerprint alone.
            same = instance == link.instance or not (instance or link.revision)
            if same and holding.claim == shard and shard.band_id in link.ordered:
                link.fetch_active_at = time.monotonic()
                return link, holding
        raise NotFoundError("that shard is not placed on this worker")

    def reported(self, link: Link, shard: ShardClaim, error: str, damaged: bool) -> None:
        """Take a worker's word that it holds a shard, or that it does not."""
        holding = link.holdings.get(shard.band_id)
        if holding is None:
            return
        current, coded = holding.claim == shard, holding.band.coded
        if current and damaged:
            log.error(
                "worker %s answered wrongly for %r, from a shard that was damaged in its memory",
                *(link.name, coded.matrix.name),
            )
            self.rebuild(link, [holding])
            return
        if current and not error and shard.band_id in link.ordered:
            self._holdings.set_ready(link, holding)
            link.failures.pop(shard.band_id, None)
        elif error and (current or (holding.ready and not shard.fingerprint)):
            log.warning("worker %s has no shard: %r", link.name, error)
            earlier = link.failures.get(shard.band_id)
            count = earlier.count + 1 if earlier else 1
            retry_at = time.monotonic() + min(2 ** min(count - 1, 10), _LONGEST_RETRY_SECONDS)
            link.failures[shard.band_id] = FetchFailure(error, count, retry_at)
            self._holdings.remove(link, holding)
        else:
            return
        link.fetch_active_at = time.monotonic()
        if error or coded.coding.spare is not None:
            self._mark(coded)
        self._roster.changed(link)

    def rebuild(self, link: Link, spoilt: Iterable[Holding]) -> None:
        """Count a wrong answer against a worker, and have these shards of its made anew."""
        held = [holding for holding in spoilt if link.holdings.get(holding.band.id) is holding]
        for holding in held:
            self._drop(link, holding)
            self._holdings.add(link, holding.band)
        if held:
            self._roster.strike(link)
            self._roster.changed(link)

    def tick(self) -> None:
        now = time.monotonic()
        for link in self._roster:
            if self._dispatcher.notice_stall(link, now):
                self._mark_all()
        for coded in [coded for coded, at in self._revisit_at.items() if at <= now]:
            del self._revisit_at[coded]
            self._mark(coded)
        if self._unsettled and now >= self._hold_until:
            self._announce_settled(now)

    def _announce_settled(self, now: float) -> None:
        """Tell newcomers, once no margin is still to be made good. A drain waits for this."""
        if self._all_stale or self._stale or self._deciding.locked():
            return
        if any(now < since + _VACANCY_SECONDS for since in self._short_since.values()):
            return
        lacking = {
            link
            for link in self._roster
            if any(
                holding.band.coded.in_catalog
                for holding in itertools.chain(link.ordered.values(), link.planned.values())
            )
        }
        if not any(link.responsive and not link.stalled for link in lacking):
            for link in self._unsettled - lacking:
                link.send(Settled())
            self._unsettled &= lacking

    def _worker_changed(self, link: Link) -> None:
        if self._holdings.recount(link) or link.closed:
            self._mark_all()
        if link.closed:
            self._unsettled.discard(link)
            for holding in list(link.holdings.values()):
                self._holdings.remove(link, holding)
        self._dispatcher.dispatch(link)

    # Reconsidering

    def _mark(self, coded: CodedMatrix) -> None:
        self._stale[coded] = None
        self._wakeup.set()

    def _mark_all(self) -> None:
        self._all_stale = True
        self._wakeup.set()

    async def _reconsider_for_ever(self) -> None:
        while True:
            await self._wakeup.wait()
            self._wakeup.clear()
            async with self._deciding:
                await self._reconsider_stale()

    async def _reconsider_stale(self) -> None:
        stale = list(self._holdings.codings.values() if self._all_stale else self._stale)
        self._stale, self._all_stale = {}, False
        turn_ends = time.monotonic() + _TURN_SECONDS
        try:
            for coded in sorted(stale, key=lambda coded: not coded.matrix.users):
                await self._reconsider(coded)
                if time.monotonic() > turn_ends:
                    await asyncio.sleep(0)
                    turn_ends = time.monotonic() + _TURN_SECONDS
        except asyncio.CancelledError:
            self._mark_all()
            raise

    async def _reconsider(self, coded: CodedMatrix) -> None:
        if coded.matrix.damage or coded.id not in self._holdings.codings:
            return
        wanted, now = coded.coding.holders, time.monotonic()
        if wanted and coded.in_catalog and now < self._hold_until:
            self._revisit(coded, self._hold_until)
            return
        # A shard for everyone costs nobody else one, so even a cordoned worker is given its own.
        links = {link.number: link for link in self._roster if link.available or not wanted}
        if not wanted and all(len(self._holdings.holders(b)) == len(links) for b in coded.bands):
            return
        rooms = {n: Room(max(1, link.memory_bytes), link.free_bytes) for n, link in links.items()}
        troubled = [link for link in links.values() if link.failures or link.stalled]
        bands = [self._standing(band, links, troubled, now) for band in coded.bands]
        deciding = partial(place, rooms, bands, wanted, int(coded.id[:8], 16))
        moves = await in_thread_if_large(len(rooms) * len(bands) * _BYTES_A_PAIR, deciding)
        if coded.id in self._holdings.codings:
            self._carry_out(coded, links, moves)

    def _standing(
        self, band: Band, links: dict[int, Link], troubled: list[Link], now: float
    ) -> BandHolders:
        coded, spare = band.coded, band.coded.coding.spare
        held = {k: h for k, h in self._holdings.holders(band).items() if k.number in links}
        ready = frozenset(link.number for link, holding in held.items() if holding.ready)
        barred = {link.number for link in troubled if link.stalled and spare is not None}
        for link in troubled:
            if (failure := link.failures.get(band.id)) and now < failure.retry_at:
                barred.add(link.number)
                self._revisit(coded, failure.retry_at)
        coming = frozenset(link.number for link in held) - ready - barred

        patient = False
        if spare is None or len(ready | coming) >= coded.threshold + spare:
            self._short_since.pop(band, None)
        elif len(ready) - coded.threshold >= max(1, spare // 2):
            until = self._short_since.setdefault(band, now) + _VACANCY_SECONDS
            if patient := now < until:
                self._revisit(coded, until)
        return BandHolders(band.shard_bytes, ready, coming, frozenset(barred), patient)

    def _carry_out(self, coded: CodedMatrix, links: dict[int, Link], moves: Moves) -> None:
        """Workers may have changed while the moves were decided. If so, it is stale already."""
        changed: dict[Link, None] = {}
        for number, worker in moves.drop:
            link, band = links[worker], coded.bands[number]
            # A shard that could not be made again is never given up.
            if (held := link.holdings.get(band.id)) and not (
                held.ready and coded.matrix.source_problem
            ):
                self._drop(link, held)
                changed[link] = None
        for number, worker in moves.add:
            link, band = links[worker], coded.bands[number]
            if (
                not link.closed
                and band.id not in link.holdings
                and band.shard_bytes <= link.free_bytes
            ):
                self._holdings.add(link, band)
                changed[link] = None
        if coded.matrix.users or self._holdings.margin(coded) < 0:
            self.hurry(coded)
        for link in changed:
            self._roster.changed(link)
        if moves.drop and changed:
            self._mark_all()

    def _drop(self, link: Link, holding: Holding) -> None:
        if holding.band.id not in link.planned:
            link.send(Drop(holding.band.id))
        self._holdings.remove(link, holding)

    def _revisit(self, coded: CodedMatrix, at: float) -> None:
        self._revisit_at[coded] = min(at, self._revisit_at.get(coded, at))
