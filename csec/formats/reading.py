"""The ways to read a file.

`content` is imported on first use, since Arrow and SciPy are slow to load.
"""

from collections.abc import Sequence
from typing import Any

from csec.common.arrays import Array
from csec.formats.dataset import Dataset
from csec.formats.faults import blaming
from csec.formats.source import Notes, PathLike, opened


def read_matrix(
    path: PathLike, *, ignore: Sequence[str] = (), drop_missing: bool = False
) -> Dataset:
    """Read a matrix from a file of any format. An edge list gives its adjacency matrix."""
    from csec.formats import content, tables

    with opened(path) as source:
        found = content.matrix(source, tables.Choice(ignore, drop_missing))
        return Dataset(found.values, found.labels, tuple(source.notes))


def read_table(
    path: PathLike,
    *,
    target: str | None = None,
    ignore: Sequence[str] = (),
    drop_missing: bool = False,
    classes: bool = False,
) -> tuple[Dataset, Array]:
    """Read predictors and a response, which with `classes` comes as 0 and 1.

    Columns are given by name, in any letter case, or by position from 1. The default target is
    the file's own labels if it has them, or else the last column that is not ignored.
    """
    from csec.formats import content, tables

    with opened(path) as source:
        choice = tables.Choice(ignore, drop_missing, True, target, classes)
        found = content.table(source, choice)
        assert found.response is not None
        return Dataset(found.values, found.labels, tuple(source.notes)), found.response


def read_graph(path: PathLike, *, weighted: bool = False) -> Dataset:
    """Read a graph as a CSR matrix with A[i, j] ≠ 0 for an edge i → j, labelled with node ids."""
    from csec.formats import content

    with opened(path) as source:
        found = content.graph(source, weighted)
        return Dataset(found.values, found.labels, tuple(source.notes))


def read_vector(path: PathLike) -> tuple[Array, tuple[str, ...]]:
    """Read one row or one column of numbers. Return it, and what was assumed."""
    from csec.formats import content

    with opened(path) as source:
        return content.vector(source), tuple(source.notes)


def is_frame(obj: object) -> bool:
    """Recognise a pandas, Polars or Arrow frame without importing any of them."""
    return any(
        kind.__module__.partition(".")[0] in ("pandas", "polars", "pyarrow")
        and kind.__name__ in ("DataFrame", "Table", "RecordBatch")
        for kind in type(obj).__mro__
    )


def from_frame(frame: Any) -> Dataset:
    """Take the numbers and column names of a data frame."""
    from csec.formats import content

    notes = Notes()
    with blaming("the data frame"):
        found = content.frame(frame, notes)
        return Dataset(found.values, found.labels, tuple(notes))
