"""The first pass over a matrix: its scales, its shape in entries, and the facts that jobs need.

Any process may survey any range of rows, and the surveys of neighbouring ranges merge. S stands for
the matrix with each row divided by its scale.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np

from csec.coding.entries import EntryProfile
from csec.coding.scaling import largest, reciprocals, scale_rows, scales_for
from csec.common.arrays import Array, Block, is_dense, values_of, widened
from csec.errors import InputError
from csec.facts import Facts, Gatherer, Outline

_PAGES_A_BLOCK = 64
_FACTS_PREFIX = "facts."


@dataclass(frozen=True)
class Survey:
    """What coding and checking need to know of consecutive rows."""

    row_scales: Array
    column_peaks: Array
    """The largest magnitude in each column."""
    column_squares: Array
    """The sum of the squares in each column of S."""
    pages: Array
    """For each run of a sparse matrix's rows: their number, their entries, and the least column
    that they touch and the one after the greatest."""
    digest: Array
    """The source's checksum of the rows: one int64, so that sums wrap as they should."""

    @cached_property
    def column_scales(self) -> Array:
        return scales_for(self.column_peaks)

    @cached_property
    def entry_profile(self) -> EntryProfile | None:
        """None for a dense matrix."""
        totals = np.vstack([np.zeros(2, np.int64), self.pages[:, :2].cumsum(axis=0)])
        return EntryProfile(*totals.T.copy()) if len(self.pages) else None

    def columns_touched(self, rows: range) -> range:
        """Return columns that include all those in which these rows have entries."""
        if self.entry_profile is None:
            return range(len(self.column_peaks))
        starts = self.entry_profile.rows
        own = self.pages[
            starts.searchsorted(rows.start, "right") - 1 : starts.searchsorted(rows.stop)
        ]
        return range(own[:, 2].min(), own[:, 3].max())

    def arrays(self) -> dict[str, Array]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> Self:
        return cls(**{field.name: arrays[field.name] for field in fields(cls)})

    def followed_by(self, other: "Survey") -> "Survey":
        return Survey(
            np.concatenate([self.row_scales, other.row_scales]),
            np.maximum(self.column_peaks, other.column_peaks),
            self.column_squares + other.column_squares,
            np.concatenate([self.pages, other.pages]),
            self.digest + other.digest,
        )


@dataclass(frozen=True)
class Findings:
    """All that the first pass finds."""

    survey: Survey
    facts: Facts

    def arrays(self) -> dict[str, Array]:
        facts = {_FACTS_PREFIX + name: array for name, array in self.facts.arrays().items()}
        return self.survey.arrays() | facts

    @classmethod
    def from_arrays(cls, outline: Outline, arrays: Mapping[str, Array]) -> Self:
        own = (name for name in arrays if name.startswith(_FACTS_PREFIX))
        facts = {name.removeprefix(_FACTS_PREFIX): arrays[name] for name in own}
        return cls(Survey.from_arrays(arrays), Facts.from_arrays(outline, facts))

    def followed_by(self, outline: Outline, other: "Findings") -> "Findings":
        facts = Facts.merged(outline, [self.facts, other.facts])
        return Findings(self.survey.followed_by(other.survey), facts)


class FirstPass:
    """Takes consecutive blocks. `locate` says where a row comes from, if it is from a file."""

    def __init__(
        self, outline: Outline, first_row: int = 0, locate: Callable[[int], str] = lambda row: ""
    ) -> None:
        self._locate = locate
        self._row = first_row
        self._gatherer = Gatherer(outline, first_row)
        self._scales: list[Array] = []
        self._pages = [np.empty((0, 4), np.int64)]
        self._peaks = np.zeros(outline.columns, np.finfo(outline.dtype).dtype)
        self._squares = np.zeros(outline.columns)

    def add(self, block: Block) -> None:
        magnitudes = abs(block)
        peaks = largest(magnitudes, axis=1)
        if not np.isfinite(peaks).all():
            raise self._not_finite(block, magnitudes)
        self._scales.append(scales_for(peaks))
        scaled = scale_rows(widened(magnitudes), reciprocals(self._scales[-1], np.float64))
        if is_dense(block):
            self._squares += np.einsum("ij,ij->j", scaled, scaled)
            np.maximum(self._peaks, magnitudes.max(axis=0), out=self._peaks)
        else:  # in time proportional to the entries, however many columns there are
            np.add.at(self._squares, scaled.indices, scaled.data**2)
            np.maximum.at(self._peaks, magnitudes.indices, magnitudes.data)
            self._pages.append(_pages(block))
        self._gatherer.add(block)
        self._row += block.shape[0]

    def findings(self, digest: int = 0) -> Findings:
        scales, pages = np.concatenate(self._scales), np.concatenate(self._pages)
        survey = Survey(scales, self._peaks, self._squares, pages, pack_digest(digest))
        return Findings(survey, self._gatherer.facts())

    def _not_finite(self, block: Block, magnitudes: Block) -> InputError:
        at = int(np.isfinite(values_of(magnitudes)).argmin())
        if is_dense(block):
            row, column = divmod(at, block.shape[1])
        else:
            row, column = int(block.indptr.searchsorted(at, "right")) - 1, block.indices[at]
        place = self._locate(self._row + row)
        return InputError(
            f"the entry at row {self._row + row}, column {column} (counting from 0) is "
            f"{values_of(block).flat[at]}{place and f', in {place}'}: "
            "every entry must be finite, or coding would spread it"
        )


def pack_digest(digest: int) -> Array:
    return np.array([digest % 2**64], np.uint64).view(np.int64)


def _pages(block: Block) -> Array:
    profile = EntryProfile.of(block.indptr, _PAGES_A_BLOCK)
    pages = np.zeros((len(profile.rows) - 1, 4), np.int64)
    pages[:, 0], pages[:, 1] = np.diff(profile.rows), np.diff(profile.entries)
    pages[:, 2] = block.shape[1]  # an empty page touches no column
    if (filled := pages[:, 1] > 0).any():
        starts = profile.entries[:-1][filled]
        pages[filled, 2] = np.minimum.reduceat(block.indices, starts)
        pages[filled, 3] = np.maximum.reduceat(block.indices, starts) + 1
    return pages
