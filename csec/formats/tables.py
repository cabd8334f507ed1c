"""From a table of any format to the matrix and response that the user chose from it."""

import shlex
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from csec.common.arrays import Array
from csec.common.text import counted
from csec.errors import InputError
from csec.formats.dataset import column_title, find_column
from csec.formats.faults import Fault, shown
from csec.formats.source import Notes
from csec.specs import two_classes

MEMORY_BYTES = 2**26
"""A table larger than this goes to a temporary file."""


@dataclass(frozen=True)
class Batch:
    """Consecutive rows of a table."""

    values: Array
    """The columns asked for as numbers. NaN is a missing cell."""
    words: Array | None
    """The column asked for as text. An empty string is a missing cell."""
    unit: str
    """What `numbers` count: "line" or "row"."""
    numbers: Array


class Table(ABC):
    """Named columns of any type, read once from top to bottom."""

    labels: tuple[str, ...] | None
    width: int

    @abstractmethod
    def batches(self, columns: Sequence[int], text_column: int | None) -> Iterator[Batch]: ...

    def advice_on_missing(self) -> str:
        return "leave out such rows with --drop-missing, or the column with --ignore"

    def advice_on_text(self, column: int) -> str:
        name = self.labels[column] if self.labels else ""
        is_usable = name and name.isprintable() and not name.startswith("-")
        return (
            f"leave the column out with --ignore {shlex.quote(name) if is_usable else column + 1}"
        )


@dataclass(frozen=True)
class Choice:
    """Which columns and rows the user wants."""

    ignore: Sequence[str] = ()
    drop_missing: bool = False
    wants_response: bool = False
    target: str | None = None
    classes: bool = False

    def resolve(
        self, labels: Sequence[str] | None, width: int, notes: Notes
    ) -> tuple[Sequence[int], int | None]:
        """Return the positions of the matrix's columns, and of the response."""
        ignore = [self.ignore] if isinstance(self.ignore, str) else self.ignore
        left_out = {find_column(labels, width, wanted) for wanted in ignore}
        target = None
        if self.wants_response and self.target is not None:
            target = find_column(labels, width, self.target)
            if target in left_out:
                raise Fault(f"{column_title(labels, target)} is both the target and ignored")
        elif self.wants_response and len(left_out) < width:
            target = next(i for i in reversed(range(width)) if i not in left_out)
            notes.add(f"The target is the last column in use, {column_title(labels, target)}.")
        if target is None and not left_out:
            return range(width), None
        columns = [i for i in range(width) if i not in left_out and i != target]
        if not columns:
            besides = "" if target is None else " besides the target"
            raise Fault(f"no column is left{besides}, of {counted(width, 'column')} in all")
        return columns, target


def gather(
    table: Table, choice: Choice, notes: Notes
) -> tuple[Array, tuple[str, ...] | None, Array | None]:
    """Read the chosen part of a table. Return its values, their labels and the response."""
    columns, target = choice.resolve(table.labels, table.width, notes)
    read = [*columns, *([] if target is None else [target])]
    as_text = choice.classes and target is not None
    responses: list[Array] = []

    def blocks() -> Iterator[Array]:
        batches = table.batches(columns, target) if as_text else table.batches(read, None)
        for values, words in _complete(batches, table, read, choice.drop_missing, notes):
            if target is not None:
                responses.append(values[:, -1].copy() if words is None else words)
            yield values[:, : len(columns)]

    values, labels = stacked(blocks()), labels_of(table.labels, columns)
    if target is None:
        return values, labels, None
    response = np.concatenate(responses)
    if choice.classes:
        response = as_classes(response, column_title(table.labels, target), notes)
    return values, labels, response


def labels_of(labels: Sequence[str] | None, columns: Sequence[int]) -> tuple[str, ...] | None:
    """Label the chosen columns. Unnamed ones that have moved keep their place in the file."""
    if labels is not None:
        return tuple(labels[i] for i in columns)
    return None if columns[-1] == len(columns) - 1 else tuple(str(i + 1) for i in columns)


def as_classes(response: Array, title: str, notes: Notes) -> Array:
    """Turn a response into 0 and 1, and say which is which."""
    signs = response.dtype.kind == "U" and np.isin(response, ("+", "-")).all()
    try:
        classes = two_classes(title, response == "+" if signs else response)
    except InputError as error:
        raise Fault(str(error)) from None
    one, zero = (shown(response[i]) for i in (classes.argmax(), classes.argmin()))
    notes.add(f"Class 1 is {one} and class 0 is {zero}.")
    return classes


def note_dropped(dropped: int, total: int, notes: Notes) -> None:
    if dropped == total:
        raise Fault("every row has a missing value: leave out the emptiest columns with --ignore")
    if dropped:
        notes.add(f"Left out {dropped} of {total} rows for their missing values.")


def stacked(blocks: Iterable[Array]) -> Array:
    """Join blocks of rows: in memory if they are few, or else in a mapped file with no name."""
    blocks, held, size = iter(blocks), [], 0
    for block in blocks:
        held.append(block)
        size += block.nbytes
        if size > MEMORY_BYTES:
            return _spilled(chain(held, blocks), block.shape[1], block.dtype)
    return np.concatenate(held)


def _spilled(blocks: Iterable[Array], width: int, dtype: np.dtype[np.generic]) -> Array:
    with tempfile.TemporaryFile() as file:
        for block in blocks:
            file.write(np.ascontiguousarray(block, dtype).data)
        file.flush()
        return np.memmap(file, dtype, "r").reshape(-1, width)


def _complete(
    batches: Iterable[Batch],
    table: Table,
    columns: Sequence[int],
    drop_missing: bool,
    notes: Notes,
) -> Iterator[tuple[Array, Array | None]]:
    """Yield the values and words of the rows in which nothing is missing."""

    def refuse(batch: Batch, cells: Array, problem: str) -> Fault:
        row, i = divmod(int(cells.argmax()), cells.shape[1])
        place = f"{batch.unit} {batch.numbers[row]}, {column_title(table.labels, columns[i])}"
        return Fault(f"{place}: {problem}")

    total = dropped = 0
    for batch in batches:
        missing = np.isnan(batch.values)
        if batch.words is not None:
            missing = np.column_stack([missing, batch.words == ""])
        if missing.any() and not drop_missing:
            raise refuse(batch, missing, f"the value is missing: {table.advice_on_missing()}")
        keep = np.asarray(~missing.any(axis=1))
        if (infinite := np.isinf(batch.values) & keep[:, None]).any():
            value = batch.values[infinite][0]
            raise refuse(batch, infinite, f"{value} is not a finite number: correct or remove it")
        total, dropped = total + len(keep), dropped + int((~keep).sum())
        yield batch.values[keep], None if batch.words is None else batch.words[keep]
    if not total:
        raise Fault("there are no rows of data")
    note_dropped(dropped, total, notes)
