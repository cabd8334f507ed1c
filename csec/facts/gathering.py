"""Gathering facts from blocks of rows, merging them, and turning them into named arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from csec.common.arrays import Array, Block, pattern_of


@dataclass(frozen=True)
class Outline:
    """What is known of the whole matrix before any of it is read."""

    rows: int
    columns: int
    dtype: np.dtype[Any]
    entries: int | None
    """How many a sparse matrix stores at most. None for a dense one."""


@dataclass(frozen=True)
class Facts:
    """The facts of consecutive rows."""

    row_sums: Array
    row_counts: Array
    """How many entries of each row are not zero."""

    @classmethod
    def merged(cls, outline: Outline, parts: Sequence[Self]) -> Self:
        """Merge the facts of ranges that follow one another, given in order."""
        return cls(
            np.concatenate([part.row_sums for part in parts]),
            np.concatenate([part.row_counts for part in parts]),
        )

    def arrays(self) -> dict[str, Array]:
        """Return the facts as they are sent and stored."""
        return vars(self).copy()

    @classmethod
    def from_arrays(cls, outline: Outline, arrays: Mapping[str, Array]) -> Self:
        return cls(**arrays)


class Gatherer:
    """Takes consecutive blocks of finite entries, the first of which starts at `first_row`."""

    def __init__(self, outline: Outline, first_row: int = 0) -> None:
        self._outline = outline
        self._parts: list[Facts] = []

    def add(self, block: Block) -> None:
        ones = np.ones(block.shape[1])
        self._parts.append(Facts(block @ ones, (pattern_of(block) @ ones).real))

    def facts(self) -> Facts:
        return Facts.merged(self._outline, self._parts)
