"""What the master tells a worker. worker.proto gives their meaning."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

from csec.common.arrays import Array
from master_service.cluster.holding import Holding
from master_service.scheduling.events import Batch

Operation: TypeAlias = Literal["multiply", "multiply_copy", "sum_rows", "sum_pattern"]


class OperandWindow(NamedTuple):
    start: int
    length: int


class TaskPiece(NamedTuple):
    id: int
    band_id: str
    rows: range
    """Of the band's shard."""
    operand_start: int


@dataclass(frozen=True, slots=True)
class Task:
    step: int
    operation: Operation
    pieces: tuple[TaskPiece, ...]
    operand: Array | Callable[[], Array] | None = None
    """One that takes long to make is left to the link's writer, which has a thread make it."""
    window: OperandWindow | None = None
    wants_receipt: bool = False
    batch: Batch | None = None


@dataclass(frozen=True, slots=True)
class Withdraw:
    step: int
    pieces: tuple[int, ...]


@dataclass(frozen=True, slots=True)
class Place:
    holding: Holding
    from_source: bool


@dataclass(frozen=True, slots=True)
class Verify:
    band_id: str


@dataclass(frozen=True, slots=True)
class MakePass:
    id: str
    cancelled: bool = False


@dataclass(frozen=True, slots=True)
class Drop:
    band_id: str


@dataclass(frozen=True, slots=True)
class Settled:
    pass


@dataclass(frozen=True, slots=True)
class Probe:
    pass


@dataclass(frozen=True, slots=True)
class Flush:
    """Nothing but the steps that are over, which otherwise travel with the next order."""


Order: TypeAlias = Task | Withdraw | Place | Verify | MakePass | Drop | Settled | Probe | Flush
