"""One worker's part in one step, as it passes over the network."""

from dataclasses import dataclass, field
from typing import NamedTuple

from csec.coding.decode import Decoder
from csec.common.arrays import Array
from master_service.cluster.link import Holding, Link
from master_service.scheduling.events import Work


class Effort(NamedTuple):
    """Computing that a worker timed."""

    bytes: int = 0
    seconds: float = 0.0


class Sent(NamedTuple):
    work: Work
    holding: Holding
    """The shard that the worker had when it was asked."""
    at: float
    moved: bool
    """Whether it was given after the first plan, in another worker's place."""


@dataclass(eq=False)
class Participant:
    link: Link
    holding: Holding | None = None
    """None once it is lost to the step."""
    sent: dict[int, Sent] = field(default_factory=dict)
    """Every piece that it was ever sent, which are the only ones that it may answer."""
    answered_at: float = 0.0
    latency_s: float | None = None
    effort: Effort = field(default_factory=Effort)


class Answer(NamedTuple):
    link: Link
    holding: Holding
    values: Array
    seconds: float


class AnsweredChunk(NamedTuple):
    """Rows of a shard, with enough answers to decode them, in the decoder's order."""

    rows: range
    decoder: Decoder
    answers: list[Answer]
