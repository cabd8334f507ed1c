"""Where a sparse matrix's entries lie among its rows, which is what cutting it evenly needs."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from csec.common.arrays import Array

# In the balance of bytes, an entry is a value and a column, and a row is only a row start.
_ENTRY_OVER_ROW = 3


@dataclass(frozen=True)
class EntryProfile:
    """Some rows in ascending order, from 0 to the last, and the number of entries before each."""

    rows: Array
    entries: Array

    @classmethod
    def of(cls, row_starts: Array, parts: int = 8192) -> Self:
        """Thin a CSR matrix's row starts to this many parts at most, of about equal bytes."""
        every = cls(np.arange(len(row_starts)), np.asarray(row_starts, np.int64))
        kept = every._marks(parts)
        return cls(kept, every.entries[kept])

    def cuts(self, parts: int) -> Array:
        """Return the rows that bound this many parts at most, of about equal bytes."""
        return np.asarray(self.rows[self._marks(parts)])

    def most_between(self, cuts: Array) -> Array:
        """Return the most entries that can lie between each of these rows and the next."""
        below = self.rows.searchsorted(cuts[:-1], "right") - 1
        return np.asarray(self.entries[self.rows.searchsorted(cuts[1:])] - self.entries[below])

    def _marks(self, parts: int) -> Array:
        sizes = _ENTRY_OVER_ROW * self.entries + self.rows
        goals = np.linspace(0, sizes[-1], parts + 1)
        above = sizes.searchsorted(goals).clip(1, len(sizes) - 1)
        return np.unique(above - (goals - sizes[above - 1] < sizes[above] - goals))
