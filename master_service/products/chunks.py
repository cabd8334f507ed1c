"""What a step leaves behind: for each chunk of rows, what its part of the product follows from."""

from typing import NamedTuple, TypeAlias

from csec.coding.decode import Decoder
from csec.common.arrays import Array
from master_service.cluster.holding import Holding
from master_service.cluster.link import Link


class WorkerAnswer(NamedTuple):
    link: Link
    holding: Holding
    values: Array
    seconds: float


class AnsweredChunk(NamedTuple):
    """Stripes of one band, with enough answers to decode them, in the decoder's order."""

    band: int
    rows: range
    decoder: Decoder
    answers: list[WorkerAnswer]


class ComputedChunk(NamedTuple):
    """Stripes of one band that the master has computed from the source."""

    band: int
    rows: range
    values: Array


DoneChunk: TypeAlias = AnsweredChunk | ComputedChunk
