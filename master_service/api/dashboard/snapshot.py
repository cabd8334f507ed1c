"""The master at one moment, as JSON values.

It is taken on the event loop, so every list is cut short, keeping what most needs attention.
"""

import math
import time
from collections import Counter
from typing import Any

from csec.info import Progress
from master_service.api.dashboard.matrix_views import describe_arrivals, describe_matrices
from master_service.api.dashboard.steps import describe_steps
from master_service.api.gauges import room
from master_service.jobs.tracked_job import TrackedJob
from master_service.master import Master

MOST_WORKERS = 256
MOST_JOBS = 12
_CURVE_POINTS = 100
_REASON_LENGTH = 500


def snapshot(master: Master) -> dict[str, Any]:
    timeline = master.multiplier.timeline
    return {
        "time": time.time(),
        "workers": _workers(master),
        "matrices": describe_matrices(master),
        "arrivals": describe_arrivals(master),
        "jobs": _jobs(master),
        "recent": describe_steps(timeline.recent),
        "eventful": describe_steps(timeline.eventful),
    }


def _workers(master: Master) -> dict[str, Any]:
    links = list(master.roster)
    shown = sorted(links, key=lambda link: link.state == "ready")[:MOST_WORKERS]
    return {
        "count": len(links),
        "states": Counter(link.state for link in links),
        "speed": sum(link.speed.value for link in links if link.available),
        "room": room(master),
        "shown": [vars(link.info()) for link in shown],
    }


def _jobs(master: Master) -> dict[str, Any]:
    newest_first = list(master.jobs)[::-1]
    shown = sorted(newest_first, key=lambda job: (job.ended, job.state == "queued"))[:MOST_JOBS]
    return {
        "count": len(newest_first),
        "states": Counter(job.state for job in newest_first),
        "shown": [_job(job) for job in shown],
    }


def _job(job: TrackedJob) -> dict[str, Any]:
    status = job.status(history=True)
    return {
        "id": status.id,
        "kind": status.kind,
        "matrix": status.matrix,
        "state": status.state,
        "reason": status.reason[:_REASON_LENGTH],
        "iteration": status.iteration,
        "residual": _finite(status.residual),
        "seconds": status.progress.seconds,
        "curve": curve(status.history),
    }


def curve(history: tuple[Progress, ...]) -> list[tuple[int, float | None]]:
    """Thin a job's history to pairs of iteration and residual, keeping both ends."""
    stride = len(history) // _CURVE_POINTS + 1
    points = history[:-1:stride] + history[-1:]
    return [(point.iteration, _finite(point.residual)) for point in points]


def _finite(value: float) -> float | None:
    """JSON has no NaN and no infinity."""
    return float(value) if math.isfinite(value) else None
