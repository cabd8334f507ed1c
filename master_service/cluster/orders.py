"""What the master tells a worker. worker.proto gives their meaning."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from csec.common.arrays import Array
from master_service.scheduling.events import Work
from master_service.storage.matrix import StoredMatrix

Operation: TypeAlias = Literal["multiply", "multiply_copy", "sum_rows"]


@dataclass(frozen=True, slots=True)
class Task:
    step: int
    matrix_id: str
    operation: Operation
    work: tuple[Work, ...]
    operand: Array | None


@dataclass(frozen=True, slots=True)
class Cancel:
    step: int
    pieces: tuple[int, ...]


@dataclass(frozen=True, slots=True)
class Place:
    matrix: StoredMatrix
    slot: int
    fingerprint: int


@dataclass(frozen=True, slots=True)
class Drop:
    matrix_id: str


@dataclass(frozen=True, slots=True)
class Probe:
    pass


@dataclass(frozen=True, slots=True)
class Flush:
    """Nothing but the steps that are over, which otherwise travel with the next order."""


Order: TypeAlias = Task | Cancel | Place | Drop | Probe | Flush
