"""What a reader returns, and how users name its columns."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from csec.common.arrays import Array
from csec.common.text import counted
from csec.errors import InputError
from csec.formats.faults import listed, shown


@dataclass(frozen=True, eq=False)
class Dataset:
    """A matrix as it was read."""

    values: Any
    """A 2-D array or memmap, a SciPy CSR array, or a `RowSource` with a dtype.

    A sparse `RowSource` also has `nnz` and `indptr`, and its slices are CSR arrays.
    """
    labels: tuple[str, ...] | None = None
    """The names of the columns, which for a graph are the ids of its nodes."""
    notes: tuple[str, ...] = ()
    """Sentences for the user that say what was assumed."""
    row_labels: tuple[str, ...] | None = None
    """The ids of the rows, where the file gives them and they are not those of the columns."""


class Observations(NamedTuple):
    """What a regression takes from a file."""

    predictors: Dataset
    response: Array
    """A vector, or a column for each of several targets."""
    weights: Array | None


def find_column(labels: Sequence[str] | None, count: int, wanted: str | int) -> int:
    """Return the position from 0 of a column given by name, in any case, or by position from 1.

    A name comes before a position, and an exact name before one in another letter case.
    """
    wanted = str(wanted).strip()
    for spelling in (str, _folded):
        found = [i for i, label in enumerate(labels or ()) if spelling(label) == spelling(wanted)]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(
                f"columns {found[0] + 1} and {found[1] + 1} are both named {shown(wanted)}: "
                "give a position instead"
            )
    if wanted.isdecimal() and len(wanted) < 20 and 1 <= int(wanted) <= count:
        return int(wanted) - 1
    choices = f"one of {listed(labels)}, or " if labels else ""
    unnamed = "" if labels else f" among {counted(count, 'unnamed column')}"
    raise InputError(
        f"there is no column {shown(wanted)}{unnamed}: give {choices}a position from 1 to {count}"
    )


def column_title(labels: Sequence[str] | None, column: int) -> str:
    """Name a column in a message."""
    return f"column {column + 1}" + (f" ({shown(labels[column])})" if labels else "")


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
