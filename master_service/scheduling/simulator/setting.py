"""The world that a simulation takes place in."""

import enum
import math
from dataclasses import dataclass, field
from typing import NamedTuple

from csec.schedule import Schedule
from master_service.scheduling.workload import MESSAGE_SECONDS, Traffic

SILENCE_SECONDS = 2.0
"""How long the master goes without a heartbeat before it counts a worker as lost."""

SLOWDOWN = 5
"""How many times slower a worker runs under `Fault.SLOW`."""


class Fault(enum.Enum):
    CRASH = "crash"
    """The connection closes and unfinished work is gone. The worker returns with its shard."""
    FREEZE = "freeze"
    """The worker stops without a word, and later goes on where it was."""
    SLOW = "slow"


class Code(NamedTuple):
    """How the matrix is coded."""

    threshold: int
    bands: int = 1
    spare: int | None = None
    """None: every worker holds every band."""

    @property
    def holders(self) -> int | None:
        return None if self.spare is None else self.threshold + self.spare


@dataclass(frozen=True)
class Setting:
    """A cluster, its network and the product that it computes again and again."""

    speeds: tuple[float, ...]
    """Each worker's true speed, in shards a second, where a shard is 1/L of the matrix."""
    threshold: int
    schedule: Schedule = field(default_factory=Schedule)
    rows: int = 6000
    """The stripes of the whole matrix."""
    grouped: bool = False
    bands: int = 1
    spare: int | None = None
    fetch_s: float = 5.0
    """How long a worker takes to get a shard, when one is placed again."""

    noise: float = 0.0
    """The standard deviation of the logarithm of a piece's time."""
    drift: float = 0.0
    """The same, of a worker's speed as it wanders over tens of steps."""
    misjudgement: float = 0.0
    """The same, of the master's first estimate of each speed."""

    message_s: float = MESSAGE_SECONDS
    """The master's time for each message in or out. It handles one at a time."""
    delay_s: float = 2.5e-4
    """One way, between the master and a worker."""
    jitter_s: float = 0.0
    """The mean of a further, exponential delay. A link keeps its messages in order."""
    traffic: Traffic = field(default_factory=Traffic)
    link_rate: float = math.inf
    """The master's link, in bytes a second each way."""
    worker_rates: tuple[float, ...] = ()
    """Each worker's own link. Left out, they are as fast as the master's."""
    repeats: float = 0.0
    """The chance that an answer arrives a second time, up to a shard's time later."""
    ill_conditioned: float = 0.0
    """The chance that a set of workers' answers cannot be decoded."""

    @property
    def rates(self) -> tuple[float, ...]:
        return self.worker_rates or (self.link_rate,) * len(self.speeds)

    @property
    def code(self) -> Code:
        return Code(self.threshold, self.bands, self.spare)
