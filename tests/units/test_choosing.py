"""The coding that is chosen for a matrix, and the refusals."""

import numpy as np
import pytest

import csec
from csec.coding.entries import EntryProfile
from master_service.storage.choosing import Chooser, Wishes
from master_service.storage.records import Dimensions

MB = 10**6
DOUBLE = np.dtype(np.float64)
DENSE = Dimensions(12_000, 1000, DOUBLE, None)  # 96 MB
SPARSE = Dimensions(500_000, 500_000, DOUBLE, 4_800_000)  # 60 MB


def form(size, room, **wishes):
    coding = Chooser(size, None, room).choose(Wishes(**wishes))
    return coding.threshold, coding.bands, coding.spare


@pytest.mark.parametrize(
    ("size", "room", "wishes", "expected"),
    [
        (DENSE, [200 * MB] * 24, {}, (12, 1, None)),
        (DENSE, [10 * MB] * 12, {}, (10, 1, None)),
        (DENSE, [200 * MB] * 48, {}, (8, 6, 8)),
        (DENSE, [200 * MB] * 48, {"threshold": 30}, (30, 1, None)),
        (DENSE, [200 * MB] * 11 + [MB], {}, (5, 1, None)),
        (DENSE, [200 * MB] * 6, {"bands": 4}, (3, 4, 3)),
        (DENSE, [200 * MB] * 6, {"threshold": 2, "spare": 1}, (2, 4, 1)),
        (SPARSE, [200 * MB] * 12, {}, (1, 1, None)),
        (SPARSE, [20 * MB] * 12, {}, (1, 8, 2)),
    ],
)
def test_what_is_left_open_is_chosen(size, room, wishes, expected):
    assert form(size, room, **wishes) == expected


def test_small_workers_do_not_set_the_threshold_for_large_ones():
    threshold, bands, spare = form(DENSE, [64 * MB] * 2 + [12 * MB] * 6)
    assert bands > 1
    assert threshold <= 4
    assert spare >= 1


def test_a_matrix_that_workers_code_themselves_gets_a_low_threshold():
    coding = Chooser(DENSE, None, [200 * MB] * 12, coded_by_workers=True).choose(Wishes())
    assert (coding.threshold, coding.spare) == (2, 2)


@pytest.mark.parametrize("seed", range(20))
def test_sparse_bands_are_cut_by_bytes_and_their_entries_are_bounded(seed):
    rng = np.random.default_rng(seed)
    lengths = np.sort(rng.pareto(1.5, 20_000).clip(max=200).astype(int))
    starts, threshold = np.r_[0, lengths.cumsum()], int(rng.integers(1, 4))
    size = Dimensions(len(lengths), 1000, DOUBLE, int(starts[-1]))
    chooser = Chooser(size, EntryProfile.of(starts, 2000), [100 * MB] * 6)
    coding = chooser.choose(Wishes(threshold, bands=5))
    cuts = np.array(coding.cuts)
    assert (cuts[0], cuts[-1], len(cuts)) == (0, len(lengths), 6)
    assert not (cuts[:-1] % threshold).any()
    assert (np.diff(starts[cuts]) <= coding.entries).all()
    sizes = 12 * np.array(coding.entries) + 4 * np.diff(cuts)
    assert sizes.max() < 1.15 * sizes.min()


@pytest.mark.parametrize(
    ("size", "room", "wishes", "way_out"),
    [
        (DENSE, [30 * MB] * 6, {"threshold": 2}, "threshold 4 would fit"),
        (SPARSE, [20 * MB] * 12, {"threshold": 1}, "8 bands and 2 spare would fit"),
        (SPARSE, [10 * MB] * 4, {}, "3 more workers like the roomiest would fit"),
    ],
)
def test_what_cannot_fit_is_refused_with_what_would(size, room, wishes, way_out):
    with pytest.raises(csec.LimitError, match=way_out):
        form(size, room, **wishes)
