"""The ways to read a file.

`content` is imported on first use, since Arrow and SciPy are slow to load.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from csec.common.arrays import Array
from csec.formats.dataset import Dataset, Observations
from csec.formats.faults import FileFault, blaming, shown
from csec.formats.input_file import Notes, PathLike, opened, split_member
from csec.formats.wrapping.archives import is_dataset
from csec.specs import two_classes


def names_a_file(given: str) -> bool:
    """Tell whether text is FILE, FILE:NAME, or a folder that is one matrix, such as Zarr's."""
    path, member = split_member(given)
    with suppress(OSError, ValueError):
        return path.exists() and (bool(member) or not path.is_dir() or is_dataset(path))
    return False


def read_matrix(
    path: PathLike,
    *,
    ignore: Sequence[str] = (),
    drop_missing: bool = False,
    triplets: bool | None = None,
    directed: bool | None = None,
) -> Dataset:
    """Read a matrix from a file of any format. A graph gives its adjacency matrix.

    `triplets` says whether each line is a row's id, a column's id and a value. `directed` says that
    the file is a graph, and which kind. Left out, each goes by what the file says.
    """
    from csec.formats import content

    with opened(path) as source:
        how = content.Interpretation(None, directed, triplets, drop_missing)
        found = content.matrix(source, content.Choice(ignore, drop_missing), how)
        return Dataset(found.values, found.labels, tuple(source.notes), found.row_labels)


def read_observations(
    path: PathLike,
    *,
    targets: Sequence[str] = (),
    weights: str | None = None,
    ignore: Sequence[str] = (),
    drop_missing: bool = False,
    classes: bool = False,
    triplets: bool | None = None,
    directed: bool | None = None,
) -> Observations:
    """Read predictors, a response and any weights. With `classes` the response may be words.

    Columns are given by name, in any letter case, or by position from 1. The default target is
    the file's own labels if it has them, or else the last column that has no other use.
    """
    from csec.formats import content

    with opened(path) as source:
        choice = content.Choice(ignore, drop_missing, True, targets, weights, classes)
        how = content.Interpretation(None, directed, triplets, drop_missing)
        found = content.matrix(source, choice, how)
        assert found.response is not None
        data = Dataset(found.values, found.labels, tuple(source.notes), found.row_labels)
        return Observations(data, found.response, found.weights)


def read_table(
    path: PathLike,
    *,
    target: str | None = None,
    ignore: Sequence[str] = (),
    drop_missing: bool = False,
    classes: bool = False,
) -> tuple[Dataset, Array]:
    """Read predictors and one response, which with `classes` comes as 0 and 1."""
    targets = () if target is None else (target,)
    data, response, _ = read_observations(
        path, targets=targets, ignore=ignore, drop_missing=drop_missing, classes=classes
    )
    if not classes:
        return data, response
    with blaming(str(path)):
        coded = two_classes("the target", response)
    one, zero = (shown(response[i]) for i in (coded.argmax(), coded.argmin()))
    return replace(data, notes=(*data.notes, f"Class 1 is {one} and class 0 is {zero}.")), coded


def read_graph(
    path: PathLike,
    *,
    weighted: bool = False,
    directed: bool | None = None,
    triplets: bool | None = None,
) -> Dataset:
    """Read a graph as a CSR matrix with A[i, j] ≠ 0 for an edge i → j, labelled with node ids.

    `triplets` says that each line is an edge, even if the lines make a square.
    """
    from csec.formats import content

    with opened(path) as source:
        found = content.graph(source, content.Interpretation(weighted, directed, triplets))
        return Dataset(found.values, found.labels, tuple(source.notes))


def read_vector(path: PathLike, *, several: bool = False) -> tuple[Array, tuple[str, ...]]:
    """Read one row or one column of numbers. Return it, and what was assumed.

    With `several`, a file of several rows and columns gives a matrix.
    """
    from csec.formats import content

    with opened(path, vector=True) as source:
        values = content.columns(source)
        if 1 not in values.shape and not several:
            rows, columns = values.shape
            raise FileFault(f"a vector is one row or one column, and this is {rows} × {columns}")
        return values.ravel() if 1 in values.shape else values, tuple(source.notes)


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
