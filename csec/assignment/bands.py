"""Theorem 1 for a matrix in bands, each of which only its own holders can compute."""

import heapq
from collections.abc import Sequence

import numpy as np

from csec.assignment.loads import optimal_loads
from csec.common.arrays import Array

# Balancing stops once no worker is this much later than the average, or after this many rounds.
# Workers that cannot all be kept busy never get that close.
_CLOSE_ENOUGH = 1.005
_MOST_ROUNDS = 40


def banded_loads(
    speeds: Sequence[float], holders: Sequence[Sequence[int]], shares: Sequence[float], copies: int
) -> tuple[float, list[list[float]]]:
    """Return about the least time in which each band is computed `copies` times, and the loads.

    Band b is `shares[b]` of the work, and `holders[b]` lists its workers by position. A load is
    the fraction of the band that one holder computes. The exact answer is a linear programme,
    which is too slow for every step. Instead each worker gets a weight, each band is divided by
    Theorem 1 as if the weights were speeds, and a worker that would finish late has its weight
    lowered. With one band, the first round is Theorem 1 itself.
    """
    if len(holders) == 1:
        time, only = optimal_loads([speeds[n] for n in holders[0]], copies)
        return time * shares[0], [only]

    # A row for each band. Shorter rows are padded with an extra worker, whose weight is zero.
    table = np.full((len(holders), max(map(len, holders))), len(speeds))
    for row, band in zip(table, holders, strict=True):
        row[: len(band)] = band
    speed, share = np.append(speeds, 0.0), np.array(shares)[:, None]
    held = np.bincount(table.ravel(), np.broadcast_to(share, table.shape).ravel(), len(speed))
    used = (held > 0) & (speed > 0)
    weights = np.divide(speed, held, out=np.zeros(len(speed)), where=used)
    average = copies * share.sum() / speed[used].sum()

    best_time, best = np.inf, np.zeros(table.shape)
    for _ in range(_MOST_ROUNDS):
        loads = _capped_shares(weights[table], copies)
        times = np.bincount(table.ravel(), (loads * share).ravel(), len(speed))[used] / speed[used]
        if times.max() < best_time:
            best_time, best = times.max(), loads
        if best_time <= _CLOSE_ENOUGH * average:
            break
        weights[used] *= np.clip(average / times, 1e-3, 10)
    rows = best.tolist()
    return float(best_time), [row[: len(band)] for row, band in zip(rows, holders, strict=True)]


def _capped_shares(weights: Array, copies: int) -> Array:
    """Theorem 1 for every row at once: min(1, c · weight), with the c that sums to `copies`."""
    descending = -np.sort(-weights, axis=1)
    rest = np.cumsum(descending[:, ::-1], axis=1)[:, ::-1][:, :copies]
    # If the k largest are capped, c is (copies − k) over the sum of the rest. Any k but the right
    # one leaves the loads short, so the right c is the greatest.
    factor = ((copies - np.arange(copies)) / rest).max(axis=1, keepdims=True)
    return np.asarray(np.minimum(1, factor * weights))


def whole_banded_loads(
    speeds: Sequence[float],
    holders: Sequence[Sequence[int]],
    shares: Sequence[float],
    loads: Sequence[Sequence[float]],
    chunks: Sequence[int],
) -> list[list[int]]:
    """Round `banded_loads` to whole chunks, where band b has `chunks[b]` of them.

    Loads are rounded down, and each chunk left goes to whoever would finish it first. What a worker
    is owed by the bands still to be rounded counts as its work, so roundings cancel across bands.
    """
    work = [0.0] * len(speeds)
    for band, share, exact in zip(holders, shares, loads, strict=True):
        for n, load in zip(band, exact, strict=True):
            work[n] += load * share

    rounded = []
    for band, share, exact, count in zip(holders, shares, loads, chunks, strict=True):
        whole, size = [int(load * count) for load in exact], share / count
        for n, load, kept in zip(band, exact, whole, strict=True):
            work[n] += kept * size - load * share
        spare = [((work[n] + size) / speeds[n], i) for i, n in enumerate(band) if whole[i] < count]
        heapq.heapify(spare)
        for _ in range(round(sum(exact)) * count - sum(whole)):
            _, i = heapq.heappop(spare)
            whole[i] += 1
            work[band[i]] += size
            if whole[i] < count:
                heapq.heappush(spare, ((work[band[i]] + size) / speeds[band[i]], i))
        rounded.append(whole)
    return rounded
