"""One worker's part in one step, as it passes over the network."""

from dataclasses import dataclass, field
from typing import NamedTuple

from csec.transport.effort import Effort
from master_service.cluster.holding import Holding
from master_service.cluster.link import Link
from master_service.scheduling.events import Work


class Sent(NamedTuple):
    work: Work
    holding: Holding
    """The shard that the worker had when it was asked."""
    at: float
    moved: bool
    """Whether it was given after the first plan, in another worker's place."""


@dataclass(eq=False)
class Participant:
    """Lasts as long as the worker's connection."""

    link: Link
    holdings: dict[int, Holding] = field(default_factory=dict)
    """What the step may ask it for, by band. Empty while it is lost to the step."""
    sent: dict[int, Sent] = field(default_factory=dict)
    """Every piece that it was ever sent, which are the only ones that it may answer."""
    operand_rows: list[range] = field(default_factory=list)
    """The parts of the operand that it has."""
    receipts_due: int = 0
    began_at: float = 0.0
    """When it confirmed its first task, if it was asked to."""
    answered_at: float = 0.0
    latency_s: float | None = None
    effort: Effort = field(default_factory=Effort)
