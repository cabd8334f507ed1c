"""Which workers hold which bands of one matrix: from how things stand, the shards to add and drop.

The master and the simulator both call `place`, again whenever anything has changed. Called on its
own outcome, it changes nothing more.
"""

import heapq
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple


class Room(NamedTuple):
    """A worker's memory for shards, in bytes."""

    total: int
    free: int


@dataclass(frozen=True)
class BandHolders:
    """How one band stands. It names only workers that were given a `Room`."""

    shard_bytes: int
    ready: frozenset[int] = frozenset()
    coming: frozenset[int] = frozenset()
    """Workers that have been given a shard, and do not have it yet."""
    barred: frozenset[int] = frozenset()
    """Workers that may not be given one now."""
    patient: bool = False
    """Whether its vacancies are kept for a newcomer.

    A lost worker is often replaced or back soon. Placing its shards on the survivors, only to move
    them on again, would double the bytes moved.
    """


class Moves(NamedTuple):
    """Pairs of a band and a worker. Carry out the drops first: the additions may need the room."""

    drop: list[tuple[int, int]]
    add: list[tuple[int, int]]


def place(
    workers: Mapping[int, Room], bands: Sequence[BandHolders], holders: int | None, seed: int = 0
) -> Moves:
    """Bring each band to this many holders or, if None, to every worker that has room.

    Each worker's quota of shards follows its memory. A shard that moves is added in one call, and
    dropped from its old holder in a later one, once the new holder is ready.
    """
    board = _Board(workers, bands, seed)
    if holders is None:
        for band in range(len(bands)):
            for worker in workers:
                if board.can_take(band, worker):
                    board.add(band, worker)
        return board.moves()

    board.set_quotas(holders * len(bands))
    leaving = board.choose_leavers(holders)
    for band in sorted(range(len(bands)), key=lambda band: len(board.holders[band])):
        board.fill(band, holders)
    board.share_the_shortage(holders)
    board.even_out(holders, moving={band for band, _ in leaving})
    moves = board.moves()
    # Until enough others are ready, a leaver still counts towards its band's margin.
    early = {(b, w) for b, w in leaving if len(board.holders[b] & bands[b].ready) < holders}
    early |= board.handing_over
    return Moves([move for move in moves.drop if move not in early], moves.add)


def shards_that_fit(free: Sequence[int], shard_bytes: int, bands: int) -> int:
    """Return how many shards the workers can hold, with no two of one band on any of them.

    If that is at least bands × holders, `place` gives every band all its holders.
    """
    return sum(min(bands, room // max(1, shard_bytes)) for room in free)


class _Board:
    """The placement as it is being changed."""

    def __init__(
        self, workers: Mapping[int, Room], bands: Sequence[BandHolders], seed: int
    ) -> None:
        self._workers, self._bands, self._seed = workers, bands, seed
        self.holders = [set(band.ready | band.coming) for band in bands]
        self.handing_over: set[tuple[int, int]] = set()
        """Ready shards that are off the board, but stay until their successors are ready."""
        self._held: dict[int, set[int]] = {worker: set() for worker in workers}
        for band, holders in enumerate(self.holders):
            for worker in holders:
                self._held[worker].add(band)
        self._free = {worker: room.free for worker, room in workers.items()}
        self._newcomers = {worker for worker, held in self._held.items() if not held}
        self._quota = dict.fromkeys(workers, 0)

    def moves(self) -> Moves:
        moves = Moves([], [])
        for band, (before, after) in enumerate(zip(self._bands, self.holders, strict=True)):
            moves.drop.extend((band, w) for w in sorted((before.ready | before.coming) - after))
            moves.add.extend((band, w) for w in sorted(after - before.ready - before.coming))
        return moves

    def can_take(self, band: int, worker: int) -> bool:
        return self._may_take(band, worker) and self._bands[band].shard_bytes <= self._free[worker]

    def add(self, band: int, worker: int) -> None:
        self.holders[band].add(worker)
        self._held[worker].add(band)
        self._free[worker] -= self._bands[band].shard_bytes

    def set_quotas(self, shards: int) -> None:
        """Apportion shards by memory, as seats are by votes. A tie leaves a shard where it is."""
        largest = max(1, *(band.shard_bytes for band in self._bands))

        def claim(worker: int) -> tuple[float, int, int, int]:
            given = self._quota[worker]
            tie = 0 if given < len(self._held[worker]) else 1 if worker in self._newcomers else 2
            return (given + 0.5) / self._workers[worker].total, tie, self._lot(-1, worker), worker

        most = {
            worker: min(len(self._bands), len(held) + max(0, self._free[worker]) // largest)
            for worker, held in self._held.items()
        }
        claims = [claim(worker) for worker in self._workers if most[worker]]
        heapq.heapify(claims)
        for _ in range(min(shards, sum(most.values()))):
            worker = heapq.heappop(claims)[-1]
            self._quota[worker] += 1
            if self._quota[worker] < most[worker]:
                heapq.heappush(claims, claim(worker))

    def choose_leavers(self, wanted: int) -> list[tuple[int, int]]:
        """Take each band's surplus off the board, from the holders furthest over their quotas."""
        leaving = []
        for band, holders in enumerate(self.holders):
            ready = self._bands[band].ready
            while len(holders) > wanted:
                # If those that are ready are enough, and nobody is short of a quota, a shard that
                # is on its way is not worth finishing.
                worker = min(holders, key=lambda w: (self._owed(w), w in ready, self._lot(band, w)))
                self._remove(band, worker, freeing=worker not in ready)
                if worker in ready:
                    leaving.append((band, worker))
        return leaving

    def fill(self, band: int, wanted: int) -> None:
        """Give a band's vacancies to the workers that are furthest short of their quotas.

        Ties are drawn by lot, so that bands overlap on workers and work can flow between them.
        """
        if (vacancies := wanted - len(self.holders[band])) <= 0:
            return
        takers = [worker for worker in self._workers if self.can_take(band, worker)]
        if self._bands[band].patient:
            takers = [w for w in takers if w in self._newcomers and self._owed(w) > 0]
        for worker in heapq.nlargest(
            vacancies, takers, key=lambda w: (self._owed(w), self._lot(band, w))
        ):
            self.add(band, worker)

    def share_the_shortage(self, wanted: int) -> None:
        """Where room has run out, take it from bands that have two holders more than another."""
        counts = [len(holders) for holders in self.holders]
        short = [b for b, n in enumerate(counts) if n < wanted and not self._bands[b].patient]
        queue = [(counts[band], band) for band in short]
        heapq.heapify(queue)
        while queue and queue[0][0] + 2 <= max(map(len, self.holders)):
            band = heapq.heappop(queue)[1]
            if self._take_room_for(band):
                heapq.heappush(queue, (len(self.holders[band]), band))

    def even_out(self, wanted: int, moving: set[int]) -> None:
        """Move shards from workers over their quotas to those under, such as newcomers."""
        over = [worker for worker in self._workers if self._owed(worker) < 0]
        for taker in sorted(self._workers, key=self._owed, reverse=True):
            while self._owed(taker) > 0:
                options = (
                    (self._owed(giver), giver in self._bands[band].ready, band, giver)
                    for giver in over
                    if self._owed(giver) < 0
                    for band in self._held[giver] - moving
                    if self.can_take(band, taker) and len(self.holders[band]) == wanted
                )
                if (best := min(options, default=None)) is None:
                    break
                _, ready, band, giver = best
                self._remove(band, giver, freeing=not ready)
                self.add(band, taker)
                if ready:
                    self.handing_over.add((band, giver))

    def _take_room_for(self, band: int) -> bool:
        needed, least = self._bands[band].shard_bytes, len(self.holders[band]) + 2
        # A shard that is only on its way is the cheapest to give up.
        options = (
            (worker in self._bands[other].ready, -len(self.holders[other]), other, worker)
            for worker, held in self._held.items()
            if self._may_take(band, worker)
            for other in held
            if len(self.holders[other]) >= least
            and needed <= self._free[worker] + self._bands[other].shard_bytes
        )
        if (best := min(options, default=None)) is None:
            return False
        *_, other, worker = best
        self._remove(other, worker, freeing=True)
        self.add(band, worker)
        return True

    def _may_take(self, band: int, worker: int) -> bool:
        state = self._bands[band]
        return not (worker in self.holders[band] or worker in state.barred or worker in state.ready)

    def _remove(self, band: int, worker: int, freeing: bool) -> None:
        self.holders[band].remove(worker)
        self._held[worker].remove(band)
        if freeing:
            self._free[worker] += self._bands[band].shard_bytes

    def _owed(self, worker: int) -> int:
        return self._quota[worker] - len(self._held[worker])

    def _lot(self, band: int, worker: int) -> int:
        """Return a number that looks random, and is the same in every call: SplitMix64's mixing."""
        mixed = (self._seed + band * 0x9E3779B97F4A7C15 + worker * 0xD1B54A32D192ED03) % 2**64
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
            mixed = (mixed ^ mixed >> shift) * factor % 2**64
        return mixed
