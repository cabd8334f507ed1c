"""What the adaptive policy weighs: how many workers to use, and how many answers to ask for."""

import itertools
import math
from collections.abc import Mapping, Sequence

from csec.assignment import optimal_loads
from master_service.scheduling.lanes import JITTER_SECONDS
from master_service.scheduling.workload import Offer, Workload

SHORTEST_CHUNK_SECONDS = 0.015
"""A worker's share is cut no finer, so a product of a few milliseconds is one message."""

# Even a calm cluster's workers end about this far apart, as a fraction of the step. To that extent
# more answers always pay.
_LEAST_TROUBLE = 0.05
# A worker that a plan cannot do without is given this much of its speed, however far away it is.
_LEAST_USE = 1e-3


def speeds_on_the_network(workload: Workload, offers: Mapping[int, Offer]) -> dict[int, float]:
    """Return the speeds with which Theorem 1 allows for workers that are far or on slow links.

    A worker that starts d seconds after the first does the work of one that is slower by the factor
    (T − d) / T, where T is when all end. So workers are counted in, nearest first, until the next
    would start after the others had ended.
    """
    traffic = workload.traffic
    once = traffic.out_per_worker + traffic.back_per_answer
    per_shard = traffic.out_per_shard + traffic.back_per_shard
    speeds, delays = {}, {}
    for worker, offer in offers.items():
        rate = offer.route.rate.expected
        speeds[worker] = offer.speed / (1 + offer.speed * per_shard / rate)
        delays[worker] = offer.route.latency_s + once / rate
    first = min(delays.values())
    if max(delays.values()) < first + JITTER_SECONDS:
        return speeds

    work, speed, end = float(workload.threshold), 0.0, math.inf
    for worker in sorted(delays, key=delays.__getitem__):
        if delays[worker] - first >= end:
            break
        work += speeds[worker] * (delays[worker] - first)
        speed += speeds[worker]
        end = work / speed
    return {w: speeds[w] * max(_LEAST_USE, 1 - (delays[w] - first) / end) for w in speeds}


def workers_worth_using(ranked: Sequence[float], workload: Workload) -> int:
    """Return how many of the fastest workers pay for their tasks and their answers."""
    threshold, cost_s = workload.threshold, workload.worker_cost_s + workload.answer_cost_s
    totals = list(itertools.accumulate(ranked))
    counts = range(threshold, len(ranked) + 1)
    # This is the best count unless some worker would have to compute more than its whole shard.
    uncapped = min(counts, key=lambda count: threshold / totals[count - 1] + count * cost_s)
    more = len(ranked) - uncapped
    options = {uncapped + (more >> n) for n in range(more.bit_length() + 1)}
    return min(options, key=lambda n: optimal_loads(ranked[:n], threshold)[0] + n * cost_s)


def chunks_for_each(time: float, workers: int, workload: Workload) -> int:
    """Return how many chunks to cut a worker's share into, in a step that computes for `time`.

    With m chunks a worker, the last to finish is late by about time / m, and the answers cost
    workers · m messages. This m makes the two equal. Results travel while later chunks are
    computed, so their time on the wire is divided by m as well. Where every answer is as large as
    the result, the bytes of more answers buy only insurance, worth as much as trouble is likely.
    """
    time += workload.threshold * workload.traffic.back_per_shard / workload.rate.expected
    bytes_s = workload.answer_cost_s - workload.message_s
    cost_s = workload.message_s + bytes_s / max(workload.trouble, _LEAST_TROUBLE)
    return max(1, int(min(math.sqrt(time / (workers * cost_s)), time / SHORTEST_CHUNK_SECONDS)))


def batching_pays(time: float, workers: int, answers: int, workload: Workload) -> bool:
    """Return whether workers should hand in all but their last chunks together.

    That saves the master most of the step's `answers`. It loses what a lost worker had computed,
    which is half its share on average. And the results no longer travel during the computing,
    unless the last chunks last long enough to cover them.
    """
    traffic = workload.traffic
    size = answers * traffic.back_per_answer + workload.threshold * traffic.back_per_shard
    uncovered_s = max(0.0, size / workload.rate.expected - time * workers / answers)
    saved_s = (answers - 2 * workers) * workload.message_s
    return saved_s > uncovered_s + workload.trouble * time / workers / 2


def moving_s(size: float, workload: Workload) -> float:
    """Return what the master and its link spend on handing `size` shards of work to others."""
    workers = workload.threshold if workload.grouped else 1
    operand_s = size * workload.traffic.out_per_shard / workload.rate.expected
    return workers * (workload.answer_cost_s + operand_s)
