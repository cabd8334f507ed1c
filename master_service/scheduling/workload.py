"""What a step needs to know of its product and of its workers."""

from dataclasses import dataclass
from typing import NamedTuple

MESSAGE_SECONDS = 2e-4
"""What sending or receiving one small message costs the master."""


class BandWork(NamedTuple):
    """One band's part of a product."""

    rows: range
    """Its stripes, numbered through the whole matrix."""
    share: float = 1.0
    """Its fraction of the work. That of a sparse band does not follow from its rows."""


class Offer(NamedTuple):
    """What one worker can do."""

    speed: float
    """Shards a second, where a shard is 1/L of the whole matrix, however much of that it holds."""
    slots: dict[int, int]
    """The slot of its shard, for each band that it holds."""


@dataclass(frozen=True)
class Workload:
    bands: tuple[BandWork, ...]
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

    def size(self, band: int, rows: range) -> float:
        """Return the work in some rows of a band, in shards."""
        whole, share = self.bands[band]
        return share * len(rows) / len(whole)
