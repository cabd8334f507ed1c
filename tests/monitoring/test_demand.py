"""`csec_workers_wanted`, judged by whether the master's own placing and choosing then succeed."""

import numpy as np
import pytest

from csec.assignment.placement import BandHolders, Room, place
from master_service.api.demand import Need, workers_wanted
from master_service.storage.choosing import Chooser, Wishes
from master_service.storage.records import Dimensions

GB = 10**9
DENSE = Dimensions(10**6, 5000, np.dtype("float64"), None)
SPARSE = Dimensions(10**7, 10**7, np.dtype("float64"), 2 * 10**9)


def all_placed(needs, memories):
    free = dict(enumerate(memories))
    for threshold, spare, bands, size in needs:
        rooms = {worker: Room(memories[worker], room) for worker, room in free.items()}
        holders = None if spare is None else threshold + spare
        added = place(rooms, [BandHolders(size)] * bands, holders).add
        if len(added) < bands * (holders or threshold + 1):
            return False
        for _, worker in added:
            free[worker] -= size
    return True


@pytest.mark.parametrize(
    "needs",
    [
        [Need(1, 2, 10, 3 * GB)],
        [Need(8, 8, 2, GB // 10)],
        [Need(2, None, 1, 5 * GB), Need(1, 1, 12, GB)],
        [Need(4, 2, 6, 2 * GB), Need(1, 2, 8, 2 * GB)],
    ],
)
def test_demand_is_the_fewest_workers_that_hold_every_band_however_many_there_are(needs):
    [wanted] = {workers_wanted(needs, [8 * GB] * count, busy=False) for count in (1, 7, 100)}
    assert all_placed(needs, [8 * GB] * wanted)
    assert not all_placed(needs, [8 * GB] * (wanted - 1))


@pytest.mark.parametrize("size", [DENSE, SPARSE], ids=["dense", "sparse"])
@pytest.mark.parametrize("wishes", [Wishes(), Wishes(spare=3), Wishes(2, 40, 1)], ids=str)
def test_a_waiting_matrix_is_stored_with_a_margin_once_its_demand_is_met(size, wishes):
    wanted = workers_wanted([Need.of_waiting(size, wishes)], [4 * GB], busy=False)
    coding = Chooser(size, None, [4 * GB] * wanted).choose(wishes)
    assert (coding.holders or wanted) > coding.threshold
    assert wanted * 4 * GB < 6 * size.nbytes


def test_shards_that_fit_no_worker_ask_only_for_their_holders():
    assert workers_wanted([Need(2, 1, 50, 9 * GB)], [8 * GB], busy=False) == 3
    assert workers_wanted([Need(2, 1, 50, GB)], [], busy=False) == 3


def test_demand_does_not_climb_through_the_default_threshold():
    for threshold in range(2, 100):
        need = Need(threshold, None, 1, GB)
        idle, busy = (workers_wanted([need], [8 * GB], busy) for busy in (False, True))
        assert threshold < idle < busy
        assert (busy + 1) // 2 == threshold
