"""The rows of totals and averages under a table, which have numbers like any other row."""

import re

import numpy as np

from csec.common.arrays import Array
from csec.formats.input_file import Notes
from csec.formats.text.lines import Rows, matches
from csec.formats.text.numbers import is_number

TOTAL = r"(?i)^(?:(?:grand |sub-?|overall )?total(?:s|e)?|sums?|(?:ins)?gesamt|summe|totaal) *:?$"
_SUMMARY = (
    r"(?i)\b(?:totals?|totale|totaal|sums?|summe|(?:ins)?gesamt|all|average|mean|avg)\b|合[计計]"
)
"""A weaker label, such as "All regions", which the numbers must bear out more closely."""
_LAST_ROWS = 6
_ROUNDING = 0.01
"""How far a published total may be from the sum of the rounded figures above it."""


def _are_summaries(rows: Rows) -> Array:
    """Mark the last few rows that a cell calls a total or an average."""
    found = np.zeros(len(rows), bool)
    first = rows.starts[-_LAST_ROWS:][0]
    cells = first + np.flatnonzero(matches(rows.cells[first:], _SUMMARY))
    found[np.searchsorted(rows.starts, cells, side="right") - 1] = True
    return found


class Totals:
    """Follows a table's sums, to tell whether its last rows state them."""

    def __init__(self, has_header: bool, notes: Notes) -> None:
        self._has_header, self._notes = has_header, notes
        self._moments: Array | int = 0

    def rows_of_data(self, rows: Rows, values: Array, *, is_last: bool) -> int:
        """Take the next batch, and return how many of its rows come before any summary."""
        with np.errstate(all="ignore"):
            count = self._first_summary(rows, values) if is_last else len(rows)
            self._moments = self._moments + _moments(values)
        for line in rows.numbers[count:]:
            self._notes.add(f"Line {line} was left out, as a total or a remark below one.")
        for line in rows.numbers[:count][matches(rows.columns(0)[:count], TOTAL)][:1]:
            self._notes.add(f"Line {line} was read as data. Remove it if it is a total.")
        return count

    def _first_summary(self, rows: Rows, values: Array) -> int:
        top = max(0, len(rows) - _LAST_ROWS)
        may_follow = _are_summaries(rows) | np.isnan(values).all(axis=1)
        for row, cells in enumerate(rows.where(np.arange(len(rows)) >= top), top):
            if may_follow[row + 1 :].all() and self._sums_up(values[:row], values[row], cells):
                return row
        return len(rows)

    def _sums_up(self, above: Array, stated: Array, cells: list[str]) -> bool:
        counts, nonzeros, sums, sizes = self._moments + _moments(above)
        tested = np.isfinite(stated) & (sizes > 0) & (counts > 1)
        is_sum = np.isclose(stated, sums, _ROUNDING, 0)
        if any(re.search(TOTAL, cell) for cell in cells):
            # A list of the largest few has a total that is more than their sum.
            agrees = (is_sum | (stated >= sizes))[tested].any()
            return bool(agrees or (np.isnan(stated).all() and counts.any()))
        if not tested.any():
            return False
        if any(re.search(_SUMMARY, cell) for cell in cells):
            is_mean = np.isclose(stated, sums / counts, 2 * _ROUNDING, 0)
            is_plain_sum = (is_sum & (nonzeros > 2) & (sums == sizes))[tested].any()
            return bool(is_plain_sum or (is_sum | is_mean)[tested].all())
        # With no label, every sum must be exact and be of several numbers.
        if nonzeros[tested].max() < 3 or not np.isclose(stated, sums, 1e-9, 0)[tested].all():
            return False
        may_be_a_matrix = not self._has_header and all(map(is_number, cells))
        if may_be_a_matrix or (nonzeros[tested].sum() < 6 and all(cells)):
            self._notes.add("The last row is the sum of the others. Remove it if it is a total.")
            return False
        return True


def _moments(values: Array) -> Array:
    """Count each column's numbers and those that are not 0, and sum them and their sizes."""
    sizes = np.abs(values)
    return np.stack([(sizes >= 0).sum(0), (sizes > 0).sum(0), *np.nansum([values, sizes], axis=1)])
