"""The rows of an attached file, or of the parts in a folder, one after another."""

from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np

from csec.common.arrays import Array, Block, is_dense
from csec.errors import InputError
from csec.sources.checked_access import CheckedAccess, accessing
from csec.sources.digest import digest_rows
from csec.sources.places import Location, Places
from csec.sources.readers import open_reader
from csec.sources.readers.base import Reader
from csec.sources.row_spans import check_rows, in_blocks
from csec.sources.source_errors import SourceChangedError
from csec.sources.versions import FixedVersions


@dataclass(frozen=True)
class Part:
    """A file or Zarr store that holds consecutive rows."""

    name: str
    """Its path within the attached folder, or empty if it was attached by itself."""
    format: str
    member: str | None
    rows: int
    entries: int | None


class AttachedSource:
    """Each read opens its files afresh, so threads share nothing, and nothing stays open."""

    def __init__(self, settings: dict[str, Any], arrays: dict[str, Array], places: Places) -> None:
        self._root = Location(settings["scheme"], settings["path"])
        self._parts = [Part(**part) for part in settings["parts"]]
        self._first_rows = list(accumulate((part.rows for part in self._parts), initial=0))
        self._places, self._versions = places, FixedVersions(arrays["versions"])
        self.shape: tuple[int, int] = self._first_rows[-1], settings["columns"]
        self.dtype: np.dtype[Any] = np.dtype(settings["dtype"])
        self.entries: int | None = settings["entries"]

    def blocks(self, rows: range) -> Iterator[Block]:
        check_rows(rows, self.shape[0])
        start = rows.start
        while start < rows.stop:
            part, first = self._part_with(start)
            stop = min(rows.stop, first + part.rows)
            with self._reading(part) as (reader, access):
                for piece in reader.pieces(range(start - first, stop - first)):
                    access.confirm()  # before any of it is handed over
                    start += piece.shape[0]
                    yield from map(self._in_final_form, in_blocks(piece))
                if start != stop:
                    raise InputError(f"it has fewer than the {part.rows} rows that it declares")

    def row_starts(self) -> Array:
        if self.entries is None:
            raise InputError(f"{self._root} is dense, and has no row starts")
        starts = np.zeros(self.shape[0] + 1, np.int64)
        for part, first in zip(self._parts, self._first_rows, strict=False):
            with self._reading(part) as (reader, access):
                starts[first + 1 : first + part.rows + 1] = reader.row_lengths()
                access.confirm()
        return np.cumsum(starts, out=starts)

    def digest(self, first_row: int, block: Block) -> int:
        return digest_rows(first_row, block)

    def locate(self, row: int) -> str:
        part, first = self._part_with(row)
        return f"row {row - first + 1} of {self._root / part.name}"

    def _part_with(self, row: int) -> tuple[Part, int]:
        index = bisect_right(self._first_rows, row) - 1
        return self._parts[index], self._first_rows[index]

    @contextmanager
    def _reading(self, part: Part) -> Iterator[tuple[Reader, CheckedAccess]]:
        location = self._root / part.name
        with accessing(location, self._places, self._versions) as access:
            reader = open_reader(part.format, access, location, part.member)
            if (reader.shape, reader.dtype) != ((part.rows, self.shape[1]), self.dtype):
                raise SourceChangedError(
                    f"{location} has changed since the matrix was attached: attach it again"
                )
            yield reader, access

    def _in_final_form(self, block: Block) -> Block:
        return np.require(block, self.dtype, ["C", "A", "W"]) if is_dense(block) else block
