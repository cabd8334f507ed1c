"""The rows of totals and averages under a table, which have numbers like any other row."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csec.common.arrays import Array
from csec.formats.source import Notes
from csec.formats.text.lines import Rows, matches
from csec.formats.text.numbers import is_number

_TOTAL = (
    r"(?:grand |sub-?|overall )?totals?|sums?|all|gesamt|insgesamt|summe|totale|totaal|合计|合計"
)
_AVERAGE = r"average|mean|avg"
_SUMMARY = rf"(?i)^(?:{_TOTAL}|{_AVERAGE})(?: *:| \(.*\))?$|^totals? (?:of|for|all)\b"
_LAST_ROWS = 4
_ROUNDING = 0.01
"""How far a published total may be from the sum of the rounded figures above it."""


def are_summaries(rows: Rows) -> Array:
    """Mark the rows that a cell calls a total or an average."""
    found = np.zeros(len(rows), bool)
    cells = np.flatnonzero(matches(rows.cells, _SUMMARY))
    found[np.searchsorted(rows.starts, cells, side="right") - 1] = True
    return found


class Totals:
    """Follows a table's sums, to tell whether its last rows state them."""

    def __init__(self, notes: Notes) -> None:
        self._notes = notes
        self._moments: Array | int = 0

    def rows_of_data(self, rows: Rows, values: Array, *, is_last: bool) -> int:
        """Take the next batch, and return how many of its rows come before any summary."""
        count = len(rows)
        with np.errstate(all="ignore"):
            if is_last:
                tail = rows.where(np.arange(count) >= count - _LAST_ROWS)
                labelled = dict(enumerate(are_summaries(tail), count - len(tail)))
                cells = dict(enumerate(tail, count - len(tail)))
                for row in labelled:
                    # What follows the first summary must be summaries too.
                    if all(labelled[later] for later in range(row + 1, len(rows))) and (
                        self._sums_up(values, row, labelled[row], cells[row])
                    ):
                        count = row
                        break
            self._moments = self._moments + _moments(values)
        for line in rows.numbers[count:]:
            self._notes.add(f"Line {line} sums up the rows above it, and was left out as a total.")
        labels = pc.ascii_lower(rows.columns(0)[:count])
        for line in rows.numbers[:count][matches(labels, "^(?:grand |sub-?)?totals?$")][:1]:
            self._notes.add(f"Line {line} was read as data. Remove it if it is a total.")
        return count

    def _sums_up(self, values: Array, row: int, is_labelled: bool, cells: list[str]) -> bool:
        counts, sums, sizes = self._moments + _moments(values[:row])
        stated = values[row]
        tested = np.isfinite(stated) & (sizes > 0) & (counts > 1)
        is_total = any(matches(pa.array(cells), rf"(?i)^(?:{_TOTAL})\b")) and "all" not in map(
            str.lower, cells
        )
        if is_labelled and is_total:
            # A list of the largest few has a total that is more than their sum.
            agrees = np.isclose(stated, sums, _ROUNDING) | (stated >= sizes)
            return bool(agrees[tested].any() or (np.isnan(stated).all() and counts.any()))
        if not tested.any():
            return False
        if is_labelled:
            agrees = np.isclose(stated, sums, _ROUNDING) | np.isclose(
                stated, sums / counts, _ROUNDING
            )
            return bool(agrees[tested].all())
        # With no label the sums must be exact, and a row of nothing but numbers may be a matrix's.
        if counts.max() < 3 or not np.isclose(stated, sums, 1e-9, 0)[tested].all():
            return False
        if all(map(is_number, cells)) or (tested.sum() < 2 and counts.max() < 10 and all(cells)):
            self._notes.add("The last row is the sum of the others. Remove it if it is a total.")
            return False
        return True


def _moments(values: Array) -> Array:
    """Give each column's count of numbers, their sum, and the sum of their sizes."""
    return np.stack([(~np.isnan(values)).sum(0), np.nansum(values, 0), np.nansum(abs(values), 0)])
