"""Dividing work among bands, against a linear programme, and placing them."""

import random
from collections import Counter

import numpy as np
import pytest
from scipy.optimize import linprog

from csec.assignment import banded_loads, whole_banded_loads
from csec.assignment.placement import BandHolders, Room, place, shards_that_fit

SEEDS = range(60)


def least_time(speeds, holders, shares, copies):
    pairs = [(band, n) for band, own in enumerate(holders) for n in own]
    busy = np.array([[shares[b] * (n == w) for b, n in pairs] + [-s] for w, s in enumerate(speeds)])
    covered = [[b == band for b, _ in pairs] + [0] for band in range(len(holders))]
    bounds = [(0, 1)] * len(pairs) + [(0, None)]
    goal = [0] * len(pairs) + [1]
    return linprog(goal, busy, np.zeros(len(speeds)), covered, [copies] * len(holders), bounds).fun


@pytest.mark.parametrize("seed", SEEDS)
def test_banded_loads_cover_every_band_in_about_the_linear_programs_time(seed):
    rng = random.Random(seed)
    speeds = [rng.lognormvariate(0, 0.5) for _ in range(rng.randint(2, 20))]
    copies, bands = rng.randint(1, len(speeds)), rng.randint(1, 8)
    holders = [
        rng.sample(range(len(speeds)), rng.randint(copies, len(speeds))) for _ in range(bands)
    ]
    shares, chunks = [rng.uniform(0.5, 1) for _ in holders], [rng.randint(1, 9) for _ in holders]

    time, loads = banded_loads(speeds, holders, shares, copies)
    whole = whole_banded_loads(speeds, holders, shares, loads, chunks)

    assert 1 - 1e-6 <= time / least_time(speeds, holders, shares, copies) <= 1.03
    for exact, rounded, count in zip(loads, whole, chunks, strict=True):
        assert sum(exact) == pytest.approx(copies)
        assert max(exact) <= 1
        assert sum(rounded) == copies * count
        assert all(
            abs(r - e * count) < 1 + copies and r <= count
            for r, e in zip(rounded, exact, strict=True)
        )


class Shelf:
    """Workers whose shards arrive at once, and a count of those that were moved."""

    def __init__(self, memory, bands, holders, size=10):
        self.memory, self.wanted, self.size = dict(enumerate(memory)), holders, size
        self.holders = [set() for _ in range(bands)]

    def counts(self):
        return Counter(worker for own in self.holders for worker in own)

    def lose(self, worker):
        del self.memory[worker]
        for own in self.holders:
            own.discard(worker)

    def settle(self, patient=False):
        added = 0
        for _ in range(10):
            held = self.counts()
            rooms = {
                w: Room(total, total - self.size * held[w]) for w, total in self.memory.items()
            }
            bands = [
                BandHolders(self.size, frozenset(own), patient=patient) for own in self.holders
            ]
            drop, add = place(rooms, bands, self.wanted)
            if not (drop or add):
                return added
            for band, worker in drop:
                self.holders[band].remove(worker)
            for band, worker in add:
                assert worker not in self.holders[band]
                self.holders[band].add(worker)
            assert all(n * self.size <= self.memory[w] for w, n in self.counts().items())
            added += len(add)
        raise AssertionError("the placement never settles")


@pytest.mark.parametrize("seed", SEEDS)
def test_whatever_fits_is_placed_and_stays_so_as_workers_come_and_go(seed):
    rng = random.Random(seed)
    memory = [rng.choice([10, 25, 30, 100]) for _ in range(rng.randint(2, 14))]
    shelf = Shelf(memory, rng.randint(1, 10), rng.randint(1, len(memory)))
    total = len(shelf.holders) * shelf.wanted
    if shards_that_fit(memory, 10, len(shelf.holders)) >= total:
        assert shelf.settle() == total == shelf.counts().total()
    for number in range(100, 106):
        shelf.lose(rng.choice(list(shelf.memory)))
        shelf.memory[number] = rng.choice([10, 30, 100])
        shelf.settle()
        sizes = [len(own) for own in shelf.holders]
        assert max(sizes) <= shelf.wanted
        assert max(sizes) - min(sizes) <= 1, "a shortage must be shared"


def test_a_large_worker_holds_more_bands():
    shelf = Shelf([400, 400, *[100] * 8], bands=8, holders=4)
    shelf.settle()
    assert [shelf.counts()[worker] for worker in range(10)] == [8, 8, *[2] * 8]


def test_bands_overlap_so_that_work_can_flow_between_them():
    shelf = Shelf([100] * 48, bands=6, holders=16)
    shelf.settle()
    reached = set(shelf.holders[0])
    for _ in shelf.holders:
        reached.update(*(own for own in shelf.holders if own & reached))
    assert len(reached) == 48


def test_a_replacement_takes_the_lost_shards_and_nothing_else_moves():
    shelf = Shelf([100] * 48, bands=6, holders=16)
    shelf.settle()
    shelf.lose(7)
    assert shelf.settle(patient=True) == 0
    shelf.memory[99] = 100
    assert shelf.settle(patient=True) == shelf.counts()[99] == 2


def test_a_new_worker_gets_its_share_and_no_more_moves():
    shelf = Shelf([1000] * 6, bands=14, holders=3)
    shelf.settle()
    shelf.memory[6] = 1000
    assert shelf.settle() == 6
    assert set(shelf.counts().values()) == {6}


def test_the_band_nearest_to_stopping_gets_the_only_room():
    rooms = {0: Room(20, 0), 1: Room(10, 0), 2: Room(10, 10)}
    bands = [BandHolders(10, frozenset({0, 1})), BandHolders(10, frozenset({0}))]
    assert place(rooms, bands, holders=3) == ([], [(1, 2)])
