"""The assignment that a step starts from, under each policy."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from csec.assignment import end_to_end, make_plan, optimal_loads, whole_loads, whole_rows
from csec.schedule import Schedule

MESSAGE_SECONDS = 2e-4
"""What sending or receiving one small message costs the master."""

# A worker's share is not cut finer than this, so a product of a few milliseconds is one message.
_SHORTEST_CHUNK_SECONDS = 0.015
# The paper's plans have a row set for each worker, so their answers grow as workers times L + S.
# Past this many, which would take the master a second, loads are rounded to fewer row sets.
_MOST_ANSWERS = 5000


@dataclass(frozen=True)
class Workload:
    """What a step needs to know of its product."""

    rows: int
    """In one shard."""
    threshold: int
    grouped: bool = False
    """Whether a piece's operand depends on which L workers compute it, as in a shared Xᵀz.

    Answers from different groups do not combine, so a straggler costs its whole group the piece.
    """
    latency_s: float = 1e-3
    """From sending a task to receiving its answer, less the computing."""
    worker_cost_s: float = MESSAGE_SECONDS
    """What it costs the master to involve one more worker."""
    answer_cost_s: float = MESSAGE_SECONDS
    """What it costs the master to have the same rows answered in one more piece."""


@dataclass(frozen=True)
class Layout:
    """The rows cut into chunks, and the chunks that each worker computes, in order."""

    chunks: list[range]
    queues: dict[int, list[int]]


def lay_out(schedule: Schedule, workload: Workload, speeds: Mapping[int, float]) -> Layout:
    """Assign a step to at least `threshold` workers, whose speeds are in shards a second."""
    if schedule.policy == "adaptive":
        return _adaptive(workload, speeds)
    return _fixed(schedule, workload, speeds)


def _fixed(schedule: Schedule, workload: Workload, speeds: Mapping[int, float]) -> Layout:
    workers = list(speeds)  # in the order of their slots: identity shards first, as `uncoded` needs
    policy, stragglers = schedule.policy, schedule.stragglers
    if workload.grouped:  # spare members cannot stand in for others, so plan for none
        stragglers = 0
        if policy == "mds":
            policy, workers = "uncoded", _fastest_first(speeds)
    copies = min(workload.threshold + stragglers, len(workers))
    if policy in ("heterogeneous", "cyclic") and len(workers) * copies > _MOST_ANSWERS:
        chunks = max(_MOST_ANSWERS // copies, math.ceil(len(workers) / copies))
        assumed = speeds if policy == "heterogeneous" else dict.fromkeys(workers, 1.0)
        chunks = min(chunks, workload.rows)
        return _wind(assumed, copies, workload.rows, chunks, grid=chunks)

    plan = make_plan(policy, [speeds[w] for w in workers], workload.threshold, stragglers)
    row_sets = whole_rows(plan.groups, workload.rows)
    queues: dict[int, list[int]] = {}
    for chunk, row_set in enumerate(row_sets):
        for position in row_set.workers:
            queues.setdefault(workers[position], []).append(chunk)
    return Layout([row_set.rows for row_set in row_sets], queues)


def _adaptive(workload: Workload, speeds: Mapping[int, float]) -> Layout:
    rows, threshold = workload.rows, workload.threshold
    workers = _fastest_first(speeds)
    count, time = _worth_using([speeds[worker] for worker in workers], workload)

    # With m chunks a worker, the last to finish is late by about time / m, and the answers cost
    # count · m messages. This m makes the two equal.
    each = min(math.sqrt(time / (count * workload.answer_cost_s)), time / _SHORTEST_CHUNK_SECONDS)
    each = max(1, int(each))
    chunks = min(math.ceil(each * count / threshold), rows)

    # Loads in whole chunks lose about half a chunk's time. Exact loads add a cut for each worker,
    # which pays if chunks are long, cuts are few beside them, and no cut makes a new group.
    long = time / each > 2 * _SHORTEST_CHUNK_SECONDS
    grid = rows if long and count <= 1.5 * chunks and not workload.grouped else chunks
    used = {worker: speeds[worker] for worker in workers[:count]}
    return _wind(used, threshold, rows, chunks, grid)


def _wind(speeds: Mapping[int, float], copies: int, rows: int, chunks: int, grid: int) -> Layout:
    """Lay Theorem 1's loads end to end, rounded to 1/`grid` of a shard and cut to 1/`chunks`."""
    loads = whole_loads(list(speeds.values()), copies, grid)
    parts, queues = end_to_end(loads, grid, size=grid / chunks)
    return Layout(
        [range(rows * part.start // grid, rows * part.stop // grid) for part in parts],
        {worker: queue for worker, queue in zip(speeds, queues, strict=True) if queue},
    )


def _worth_using(ranked: list[float], workload: Workload) -> tuple[int, float]:
    """Return how many of the fastest workers pay for their messages, and the time they take."""
    spare = len(ranked) - workload.threshold
    counts = {workload.threshold + (spare >> n) for n in range(spare.bit_length() + 1)}
    options = [(count, optimal_loads(ranked[:count], workload.threshold)[0]) for count in counts]
    return min(options, key=lambda option: option[1] + option[0] * workload.worker_cost_s)


def _fastest_first(speeds: Mapping[int, float]) -> list[int]:
    return sorted(speeds, key=speeds.__getitem__, reverse=True)
