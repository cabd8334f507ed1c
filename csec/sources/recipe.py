"""What a source offers, and the description from which one is opened."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from csec.common.arrays import Array, Block


class Source(Protocol):
    """A matrix whose rows can be read again and again, by several threads at once."""

    @property
    def shape(self) -> tuple[int, int]: ...

    @property
    def dtype(self) -> np.dtype[Any]: ...

    @property
    def entries(self) -> int | None:
        """The number of stored entries if the matrix is sparse, and None if it is dense."""

    def blocks(self, rows: range) -> Iterator[Block]:
        """Yield exactly these rows, in order, as C-ordered arrays or canonical CSR arrays."""

    def row_starts(self) -> Array:
        """Return the number of entries before each row of a sparse matrix, and then their total."""

    def digest(self, first_row: int, block: Block) -> int:
        """Return a checksum that adds up, modulo 2⁶⁴, over any split of the rows into blocks."""

    def locate(self, row: int) -> str:
        """Say where the row with this index comes from. The message counts from 1."""


@dataclass(frozen=True)
class Recipe:
    """All that is needed to open a source. It holds no credential and no endpoint."""

    settings: str
    """A JSON object, whose `kind` is `files` or `kernel`."""
    arrays: dict[str, Array]
    """A kernel's points, or the versions of the files: float64 or int64, and at most 2-D."""

    @property
    def origin(self) -> str:
        """A short description for people."""
        return str(json.loads(self.settings)["origin"])
