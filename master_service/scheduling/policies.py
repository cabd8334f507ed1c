"""The assignment that a step starts from, under each policy."""

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from csec.assignment import (
    banded_loads,
    end_to_end,
    make_plan,
    optimal_loads,
    whole_banded_loads,
    whole_loads,
    whole_rows,
)
from csec.schedule import Schedule
from master_service.scheduling import costs
from master_service.scheduling.workload import Offer, Workload

# The paper's plans have a row set for each worker, so their answers grow as workers times L + S.
# Past this many, which would take the master a second, loads are rounded to fewer row sets.
_MOST_ANSWERS = 5000

Holders = list[list[int]]
"""For each band, the workers that are to be used, in the order of their slots."""
Speeds = Mapping[int, float]


@dataclass
class Assignment:
    """The rows cut into chunks, and the chunks that each worker computes, in order."""

    chunks: list[tuple[int, range]] = field(default_factory=list)
    """Each is some rows of a band."""
    queues: dict[int, list[int]] = field(default_factory=dict)

    def add_band(
        self, band: int, chunks: Sequence[range], queues: Mapping[int, Sequence[int]]
    ) -> None:
        for worker, queue in queues.items():
            if queue:
                self.queues.setdefault(worker, []).extend(len(self.chunks) + n for n in queue)
        self.chunks += [(band, rows) for rows in chunks]

    def seconds(self, workload: Workload, speeds: Speeds) -> float:
        """Return the time until the last worker is done, and that of all the answers."""
        sizes = [workload.size(*chunk) for chunk in self.chunks]
        time = max(sum(sizes[n] for n in queue) / speeds[w] for w, queue in self.queues.items())
        return time + sum(map(len, self.queues.values())) * workload.answer_cost_s

    def interleave(self) -> None:
        """Spread each band's chunks evenly along each queue.

        Only a band's holders can take over its chunks. If every band is left until late in a
        queue, more of the workers that fall idle can help with it.
        """
        for queue in self.queues.values():
            by_band: dict[int, list[int]] = {}
            for chunk in queue:
                by_band.setdefault(self.chunks[chunk][0], []).append(chunk)
            turn = {c: (n + 0.5) / len(own) for own in by_band.values() for n, c in enumerate(own)}
            queue.sort(key=turn.__getitem__)


def assign(
    schedule: Schedule, workload: Workload, offers: Mapping[int, Offer], stragglers: Collection[int]
) -> Assignment:
    """Assign a step in which each band has L holders, using stragglers only where it must."""
    holders: Holders = [[] for _ in workload.bands]
    for worker, offer in offers.items():
        for band in offer.slots:
            holders[band].append(worker)
    for band, workers in enumerate(holders):
        trusted = [worker for worker in workers if worker not in stragglers]
        usable = trusted if len(trusted) >= workload.threshold else workers
        holders[band] = sorted(usable, key=lambda worker: offers[worker].slots[band])
    used = {worker: offers[worker] for workers in holders for worker in workers}

    if schedule.policy == "adaptive":
        assignment = _adaptive(workload, holders, costs.speeds_on_the_network(workload, used))
    else:
        speeds = {worker: offer.speed for worker, offer in used.items()}
        assignment = _fixed(schedule, workload, holders, speeds)
    if len(holders) > 1:
        assignment.interleave()
    return assignment


def _fixed(schedule: Schedule, workload: Workload, holders: Holders, speeds: Speeds) -> Assignment:
    """Apply one of the paper's policies to each band."""
    policy, stragglers = schedule.policy, schedule.stragglers
    if workload.grouped:  # spare members cannot stand in for others, so plan for none
        stragglers = 0
        if policy == "mds":
            policy, holders = "uncoded", [_fastest_first(workers, speeds) for workers in holders]
    copies = min(workload.threshold + stragglers, *map(len, holders))
    if policy in ("heterogeneous", "cyclic"):
        assumed = speeds if policy == "heterogeneous" else dict.fromkeys(speeds, 1.0)
        if sum(map(len, holders)) * copies > _MOST_ANSWERS:
            chunks = max(_MOST_ANSWERS // copies, math.ceil(len(speeds) / copies))
            return _wind(workload, holders, assumed, copies, chunks, exact=False)

    # A worker's speed is divided among its bands, so within each it counts as fast as its load.
    in_band = [[speeds[worker] for worker in workers] for workers in holders]
    if policy == "heterogeneous" and len(holders) > 1:
        in_band = _loads(workload, holders, speeds, copies)[1]
    assignment = Assignment()
    for band, workers in enumerate(holders):
        plan = make_plan(policy, in_band[band], workload.threshold, copies - workload.threshold)
        rows = workload.bands[band].rows
        row_sets = whole_rows(plan.groups, len(rows))
        queues: dict[int, list[int]] = {}
        for chunk, row_set in enumerate(row_sets):
            for position in row_set.workers:
                queues.setdefault(workers[position], []).append(chunk)
        assignment.add_band(band, [rows[s.rows.start : s.rows.stop] for s in row_sets], queues)
    return assignment


def _adaptive(workload: Workload, holders: Holders, speeds: Speeds) -> Assignment:
    threshold = workload.threshold
    holders = _worth_using(workload, [_fastest_first(each, speeds) for each in holders], speeds)
    speeds = {worker: speeds[worker] for workers in holders for worker in workers}
    time = optimal_loads(list(speeds.values()), threshold)[0]
    each = costs.chunks_for_each(time, len(speeds), workload)
    chunks = math.ceil(each * len(speeds) / threshold)

    if workload.answer_cost_s > 2 * workload.message_s:
        # Answers are so dear that the choice is between a few ways to ask for the fewest.
        options = [
            _wind(workload, holders, speeds, threshold, chunks * n, False) for n in (1, 2, 4)
        ]
        if len(holders) == 1:
            options.append(_in_groups(workload, holders[0], speeds, each))
        return min(options, key=lambda option: option.seconds(workload, speeds))

    # Loads in whole chunks lose about half a chunk's time. Exact loads add a cut for each shard,
    # which pays if chunks are long, cuts are few beside them, and no cut makes a new group.
    long = time / each > 2 * costs.SHORTEST_CHUNK_SECONDS
    exact = long and sum(map(len, holders)) <= 1.5 * chunks and not workload.grouped
    return _wind(workload, holders, speeds, threshold, chunks, exact)


def _in_groups(workload: Workload, ranked: list[int], speeds: Speeds, each: int) -> Assignment:
    """Divide one band among groups of L workers of like speed, in `each` chunks for a group."""
    threshold, rows = workload.threshold, workload.bands[0].rows
    groups = [ranked[n : n + threshold] for n in range(0, len(ranked) - threshold + 1, threshold)]
    loads = whole_loads([speeds[group[-1]] for group in groups], 1, len(rows))
    assignment, start = Assignment(), 0
    for group, load in zip(groups, loads, strict=True):
        count = min(each, load)
        cut = [
            rows[start + load * n // count : start + load * (n + 1) // count] for n in range(count)
        ]
        assignment.add_band(0, cut, dict.fromkeys(group, range(count)))
        start += load
    return assignment


def _wind(
    workload: Workload, holders: Holders, speeds: Speeds, copies: int, chunks: int, exact: bool
) -> Assignment:
    """Lay Theorem 1's loads end to end around each band, and cut about `chunks` chunks in all.

    Loads are rounded to whole rows if `exact`, and otherwise to whole chunks.
    """
    counts = [min(max(1, round(chunks * share)), len(rows)) for rows, share in workload.bands]
    grids = [len(band.rows) for band in workload.bands] if exact else counts
    problem = _by_position(workload, holders, speeds)
    whole = whole_banded_loads(*problem, banded_loads(*problem, copies)[1], grids)
    assignment = Assignment()
    for band, ((rows, _), grid) in enumerate(zip(workload.bands, grids, strict=True)):
        parts, queues = end_to_end(whole[band], grid, size=grid / counts[band])
        cut = [rows[len(rows) * p.start // grid : len(rows) * p.stop // grid] for p in parts]
        assignment.add_band(band, cut, dict(zip(holders[band], queues, strict=True)))
    return assignment


def _loads(
    workload: Workload, holders: Holders, speeds: Speeds, copies: int
) -> tuple[float, list[list[float]]]:
    return banded_loads(*_by_position(workload, holders, speeds), copies)


def _by_position(
    workload: Workload, holders: Holders, speeds: Speeds
) -> tuple[list[float], Holders, list[float]]:
    """Return speeds, holders and shares as `csec.assignment` takes them."""
    position = {worker: n for n, worker in enumerate(speeds)}
    positions = [[position[worker] for worker in workers] for workers in holders]
    return list(speeds.values()), positions, [band.share for band in workload.bands]


def _worth_using(workload: Workload, holders: Holders, speeds: Speeds) -> Holders:
    """Leave out the workers that would cost more than they save. Holders come fastest first."""
    ranked, threshold = _fastest_first(speeds, speeds), workload.threshold
    count = costs.workers_worth_using([speeds[worker] for worker in ranked], workload)
    if count == len(ranked):
        return holders
    if len(holders) == 1:
        return [ranked[:count]]

    # Every band needs L. A worker is taken for as many of the bands still to be covered as it can.
    chosen: set[int] = set()
    ahead = Counter(worker for workers in holders for worker in workers)
    for workers in holders:
        preferred = sorted(workers, key=lambda worker: (worker not in chosen, -ahead[worker]))
        chosen.update(preferred[:threshold])
        ahead.subtract(workers)
    chosen.update(
        [worker for worker in ranked if worker not in chosen][: max(0, count - len(chosen))]
    )
    fewer = [[worker for worker in workers if worker in chosen] for workers in holders]

    def seconds(option: Holders) -> float:
        used = {worker: speeds[worker] for workers in option for worker in workers}
        cost_s = workload.worker_cost_s + workload.answer_cost_s
        return _loads(workload, option, used, threshold)[0] + len(used) * cost_s

    return min(fewer, holders, key=seconds)  # the few may hold the bands too unevenly


def _fastest_first(workers: Collection[int], speeds: Speeds) -> list[int]:
    return sorted(workers, key=speeds.__getitem__, reverse=True)
