"""How many workers an autoscaler should run. docs/monitoring.md gives the rule in words.

The answer follows from the matrices and from the memory of a typical worker. It ignores how many
workers are connected, so that an autoscaler does not chase its own effect.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from csec import limits
from master_service.storage.choosing import Wishes
from master_service.storage.records import Dimensions

# Shards whose sizes are not settled yet will not fill the workers' memory exactly.
_PACKING_ALLOWANCE = 1.1


class Need(NamedTuple):
    """What one coding of one matrix asks of the workers."""

    threshold: int
    spare: int | None
    """None: every worker that has room holds the one band."""
    bands: int
    shard_bytes: int

    @classmethod
    def of_waiting(cls, size: Dimensions, wishes: Wishes) -> "Need":
        """Return what a matrix would need that has no coding yet."""
        threshold = wishes.threshold or 1
        whole = size.shard_bytes(threshold, wishes.transpose or "shared")
        if wishes.spare is None and (wishes.bands == 1 or (wishes.threshold and not wishes.bands)):
            return cls(threshold, None, 1, whole)
        # Left to itself, the master aims at three times a sparse matrix and twice a dense one.
        spare = wishes.spare if wishes.spare is not None else 2 if size.sparse else threshold
        bands = wishes.bands or limits.BANDS
        return cls(threshold, spare, bands, math.ceil(_PACKING_ALLOWANCE * whole / bands))

    def holders(self, busy: bool) -> int:
        """Return the fewest workers that give it a margin, however roomy they are.

        This does not climb through uploads: with 2L workers, the default threshold is L again.
        """
        idle = self.threshold + (1 if self.spare is None else self.spare)
        return max(idle, 2 * self.threshold, self.threshold + 2) if busy else idle


def workers_wanted(needs: Sequence[Need], memories: Sequence[int], busy: bool) -> int:
    """Return how many workers like those with these memories would meet every need."""
    holders = max(need.holders(busy) for need in (Need(1, None, 1, 0), *needs))
    return max(holders, _workers_for_room(needs, memories))


def _workers_for_room(needs: Sequence[Need], memories: Sequence[int]) -> int:
    if not memories:
        return 0
    room = np.array(memories, np.float64)
    for need in needs:
        if need.spare is None:  # a new worker is given this too, so it has less room for the rest
            room -= need.shard_bytes * (need.shard_bytes <= room)
    workers = 0.0
    for threshold, spare, bands, shard_bytes in needs:
        # A shard of which k fit counts as 1/k of a worker. If none fits, more workers are no help.
        if spare is not None and (fitting := (room // max(1, shard_bytes)).mean()):
            workers += bands * (threshold + spare) / fitting
    return math.ceil(round(workers, 6))
