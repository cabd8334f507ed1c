"""A snapshot is valid JSON of bounded size, and keeps what matters when it must cut."""

import asyncio
import json
import math

from csec import limits
from csec.info import Progress
from master_service.api.dashboard.matrix_views import MOST_BANDS, weakest
from master_service.api.dashboard.snapshot import MOST_WORKERS, curve, snapshot
from master_service.api.dashboard.steps import MOST_SPANS, describe_steps
from master_service.cluster.link import Link
from master_service.cluster.reports import BandStanding
from master_service.master import Master
from tests.monitoring import mock


def speeds(workers):
    return {f"node-{n}": 5 for n in range(workers)}


def test_a_curve_is_thinned_and_holds_only_json_numbers():
    residuals = [math.nan, *[0.5] * 399, math.inf]
    points = curve(tuple(Progress(i, residual) for i, residual in enumerate(residuals)))
    assert len(points) <= 101
    assert (points[0], points[-1]) == ((0, None), (400, None))
    assert curve(()) == []


def test_among_thousands_of_bands_the_one_that_is_short_is_drawn():
    bands = [BandStanding(4, 2, 4)] * (limits.BANDS - 2) + [BandStanding(1, 2, 4)]
    assert weakest(bands) == [4] * (MOST_BANDS - 1) + [1]


def test_older_steps_are_dropped_whole():
    steps = describe_steps([mock.trace(n, speeds(100)) for n in range(32)])
    assert [step["id"] for step in steps] == [28, 29, 30, 31]
    assert not any(step["spans_left_out"] for step in steps)


def test_a_step_too_large_to_send_keeps_its_straggler():
    trace = mock.trace(1, speeds(1000), frozen=["node-999"])
    [step] = describe_steps([trace])
    assert step["lanes"][0]["worker"] == "node-999"
    assert sum(len(lane["spans"]) for lane in step["lanes"]) == MOST_SPANS
    assert step["spans_left_out"] == len(trace.spans) - MOST_SPANS


def test_the_largest_cluster_gives_a_small_snapshot_that_shows_its_trouble(tmp_path):
    async def take():
        master, workers = Master(tmp_path), speeds(limits.WORKERS)
        for name in workers:
            master.roster.admit(link := Link(name, name, 2**30, 1, 1e9))
        link.responsive = False
        for _ in range(2):
            master.multiplier.timeline.add(mock.trace(1, workers, frozen=[name]))
        taken = snapshot(master)
        await master.stop()
        return taken

    taken = asyncio.run(take())
    assert len(json.dumps(taken, allow_nan=False)) < 300_000
    assert taken["workers"]["count"] == limits.WORKERS
    assert len(taken["workers"]["shown"]) == MOST_WORKERS
    assert taken["workers"]["shown"][0]["state"] == "unresponsive"
