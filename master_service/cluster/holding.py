"""One worker's shard of one band."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from csec.common.arrays import Array
from master_service.storage.stored_matrix import Band


class ShardClaim(NamedTuple):
    """A shard, as a worker names it."""

    band_id: str
    slot: int
    fingerprint: int


@dataclass(eq=False)
class Holding:
    """It is first planned, then ordered, which gives it a slot, and at last ready."""

    band: Band
    slot: int = -1
    coefficients: Array = field(default_factory=lambda: np.empty(0))
    fingerprint: int = 0
    fetched: float = 0.0
    """The fraction of it that the worker has."""
    ready: bool = False

    @property
    def claim(self) -> ShardClaim:
        return ShardClaim(self.band.id, self.slot, self.fingerprint)
