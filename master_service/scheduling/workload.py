"""What a step needs to know of its product, of its workers and of the network between them."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

MESSAGE_SECONDS = 2e-4
"""What sending or receiving one small message costs the master."""


class BandWork(NamedTuple):
    """One band's part of a product."""

    rows: range
    """Its stripes, numbered through the whole matrix."""
    share: float = 1.0
    """Its fraction of the work. That of a sparse band does not follow from its rows."""


class Traffic(NamedTuple):
    """The bytes that a product moves. Work is counted in shards, and a product is L shards."""

    out_per_worker: float = 0.0
    """The operand, or the part of it that any rows need."""
    out_per_shard: float = 0.0
    """What only some rows need: their weights in a shared Xᵀz, or a banded matrix's window."""
    back_per_answer: float = 0.0
    """In a shared Xᵀz, every answer is as large as the result."""
    back_per_shard: float = 0.0

    def out(self, workers: int, threshold: int) -> float:
        """Return the bytes that the master sends, if it uses this many workers."""
        return self.out_per_worker * workers + self.out_per_shard * threshold

    def back(self, workers: int, threshold: int) -> float:
        """Return the least that it then receives."""
        return self.back_per_answer * workers + self.back_per_shard * threshold


class Rate(NamedTuple):
    """How fast a link is, in bytes a second."""

    expected: float = math.inf
    """Plans go by this. It errs high, so that what has not been measured gets tried."""
    least: float = math.inf
    """Deadlines go by this. It errs low, so that a slow link is not taken for a stalled worker."""


class Route(NamedTuple):
    """What lies between the master's link and one worker."""

    rate: Rate = Rate()
    latency_s: float = 0.0
    """The round trip that plans go by."""
    longest_latency_s: float = 0.0
    """The one that deadlines go by."""


class Offer(NamedTuple):
    """What one worker can do."""

    speed: float
    """Shards a second, where a shard is 1/L of the whole matrix, however much of that it holds."""
    slots: dict[int, int]
    """The slot of its shard, for each band that it holds."""
    route: Route = Route()
    batches: bool = False
    """Whether it can answer several pieces in one message."""


@dataclass(frozen=True)
class Workload:
    bands: tuple[BandWork, ...]
    threshold: int
    grouped: bool = False
    """Whether a piece's operand depends on which L workers compute it, as in a shared Xᵀz.

    Answers from different groups do not combine, so a straggler costs its whole group the piece.
    """
    latency_s: float = 1e-3
    """From sending a task to receiving its answer, less the computing, for a typical worker."""
    message_s: float = MESSAGE_SECONDS
    traffic: Traffic = field(default_factory=Traffic)
    rate: Rate = field(default_factory=Rate)
    """That of the master's link, which all workers share."""
    trouble: float = 1.0
    """The chance that a worker is lost or cut off during the step, to judge by recent ones."""

    @property
    def worker_cost_s(self) -> float:
        """What it costs the master to send one more worker its task."""
        return self.message_s + self.traffic.out_per_worker / self.rate.expected

    @property
    def answer_cost_s(self) -> float:
        """What it costs the master to have the same rows answered in one more piece."""
        return self.message_s + self.traffic.back_per_answer / self.rate.expected

    def size(self, band: int, rows: range) -> float:
        """Return the work in some rows of a band, in shards."""
        whole, share = self.bands[band]
        return share * len(rows) / len(whole)
