"""A model of placing shards, which drives the master's own `place`."""

import math
from collections.abc import Callable

from csec.assignment.placement import BandHolders, Room, place
from master_service.scheduling.simulator.checker import check_moves
from master_service.scheduling.simulator.setting import Code, Setting
from master_service.scheduling.simulator.virtual_time import Clock
from master_service.scheduling.workload import BandWork


class CodedShards:
    """Who holds what of one coding. Every worker has room for every band.

    A worker that is lost returns with the shards that it had, but not those that it was fetching.
    """

    def __init__(
        self,
        setting: Setting,
        code: Code,
        clock: Clock,
        present: set[int],
        on_change: Callable[["CodedShards", int, bool], None],
    ) -> None:
        """`on_change` is given a worker, and whether it has lost a band rather than gained one."""
        self.code = code
        count = min(code.bands, setting.rows)
        cuts = [setting.rows * n // count for n in range(count + 1)]
        self.bands = tuple(BandWork(range(*cuts[n : n + 2]), 1 / count) for n in range(count))
        self._setting, self._clock, self._present = setting, clock, present
        self._on_change = on_change
        self._slots: list[dict[int, int]] = [{} for _ in self.bands]  # of those ready, by worker
        self._coming: list[dict[int, float]] = [{} for _ in self.bands]  # and when each will be
        self._next_slot = [0 for _ in self.bands]
        self.retired = False

    def slots_of(self, worker: int) -> dict[int, int]:
        return {band: slots[worker] for band, slots in enumerate(self._slots) if worker in slots}

    @property
    def margin(self) -> int:
        return min(len(self._present & slots.keys()) for slots in self._slots) - self.code.threshold

    @property
    def settled(self) -> bool:
        return self.margin >= 0 and not any(self._coming)

    def reconsider(self, fetch_s: float | None = None) -> None:
        """Place shards afresh, after any change. They take `fetch_s`, or the setting's, to come."""
        if self.retired:
            return
        for coming in self._coming:
            for worker in coming.keys() - self._present:
                del coming[worker]
        states = [
            BandHolders(1, frozenset(self._present & slots.keys()), frozenset(coming))
            for slots, coming in zip(self._slots, self._coming, strict=True)
        ]
        rooms = {worker: Room(1, len(self.bands)) for worker in sorted(self._present)}
        moves = place(rooms, states, self.code.holders)
        check_moves(states, moves, self.code.holders)
        for band, worker in moves.drop:
            self._coming[band].pop(worker, None)
            if self._slots[band].pop(worker, None) is not None:
                self._on_change(self, worker, True)
        due = self._clock.now + (self._setting.fetch_s if fetch_s is None else fetch_s)
        for band, worker in moves.add:
            self._coming[band][worker] = due
            self._clock.at(due, self._arrive, band, worker)

    def _arrive(self, band: int, worker: int) -> None:
        if self.retired or self._coming[band].get(worker, math.inf) > self._clock.now:
            return
        del self._coming[band][worker]
        self._slots[band][worker] = self._next_slot[band]
        self._next_slot[band] += 1
        self._on_change(self, worker, False)
        if not self._coming[band]:
            self.reconsider()
