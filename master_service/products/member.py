"""One worker's part in one step, as it passes over the network."""

from dataclasses import dataclass, field
from typing import NamedTuple

from csec.common.arrays import Array
from master_service.cluster.link import Holding, Link
from master_service.scheduling.events import Work


class Effort(NamedTuple):
    """Computing that a worker timed."""

    bytes: int = 0
    seconds: float = 0.0


@dataclass(eq=False)
class Member:
    link: Link
    holding: Holding
    sent: dict[int, Work] = field(default_factory=dict)
    """Every piece that it was ever sent, which are the only ones that it may answer."""
    pending: dict[int, float] = field(default_factory=dict)
    """When each piece was sent that is neither answered nor withdrawn."""
    planned: set[int] = field(default_factory=set)
    """The pieces that came with the first plan."""
    doubted: bool = False
    """Whether the step has it as cut off."""
    answered_at: float = 0.0
    latency_s: float | None = None
    effort: Effort = field(default_factory=Effort)


class Answer(NamedTuple):
    member: Member
    work: Work
    values: Array
    seconds: float
