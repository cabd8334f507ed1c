"""What a step is told, and what it asks for in return.

Workers are identified by numbers, and times are in seconds on any steady clock.
"""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from master_service.scheduling.workload import Offer


class Work(NamedTuple):
    """One piece of a step, as a worker needs to know it."""

    piece: int
    band: int
    rows: range
    group: tuple[int, ...] | None
    """In a grouped step, the workers whose answers will be added up."""


class Batch(NamedTuple):
    """The first pieces of a task, which are to be answered together."""

    pieces: int
    seconds: float
    """A worker that is not done with them by then hands in what it has."""


@dataclass(frozen=True, slots=True)
class Started:
    """The first event of every step."""


@dataclass(frozen=True, slots=True)
class Answered:
    """A worker answered pieces that it had been sent, after computing for `seconds` in all."""

    worker: int
    pieces: tuple[int, ...]
    seconds: float


@dataclass(frozen=True, slots=True)
class Loaded:
    """A worker has received every operand that it was sent. Saying so is optional."""

    worker: int


@dataclass(frozen=True, slots=True)
class Lost:
    """A worker left, died or fell silent. What it has answered still counts."""

    worker: int


@dataclass(frozen=True, slots=True)
class Joined:
    """A worker became available, or took on more bands. To give one up, it is first `Lost`."""

    worker: int
    offer: Offer


@dataclass(frozen=True, slots=True)
class Recovered:
    """A worker was taken out of the stragglers, because it answered a piece or a probe."""

    worker: int


@dataclass(frozen=True, slots=True)
class Woken:
    """The time asked for with `WakeAt` has come. Extra ones do no harm."""


Event: TypeAlias = Started | Answered | Loaded | Lost | Joined | Recovered | Woken


@dataclass(frozen=True, slots=True)
class Send:
    """Have a worker compute these, in order, ahead of whatever it has not yet started."""

    worker: int
    work: tuple[Work, ...]
    batch: Batch | None = None


@dataclass(frozen=True, slots=True)
class Recall:
    """Have a worker drop these pieces."""

    worker: int
    pieces: tuple[int, ...]


@dataclass(frozen=True, slots=True)
class Decode:
    """These workers' answers to the piece give its rows. Comes once for each row."""

    piece: int
    band: int
    rows: range
    workers: tuple[int, ...]


@dataclass(frozen=True, slots=True)
class ComputeHere:
    """In place of `Decode`: the workers at hand are enough in number, but too ill-conditioned."""

    band: int
    rows: range


@dataclass(frozen=True, slots=True)
class CutOff:
    """The step has added a worker to the stragglers. Probe it, so that it can recover."""

    worker: int


@dataclass(frozen=True, slots=True)
class Doubt:
    """The step has ended without a worker that was late, though perhaps only through the network.

    It is added to the stragglers too, since its next task would queue behind this one.
    """

    worker: int


@dataclass(frozen=True, slots=True)
class WakeAt:
    """Send `Woken` at this time. Replaces the time asked for before."""

    time: float


Instruction: TypeAlias = Send | Recall | Decode | ComputeHere | CutOff | Doubt | WakeAt
