"""From a table of any format to the matrix and response that the user chose from it."""

import shlex
import tempfile
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csec.common.arrays import Array
from csec.common.text import counted
from csec.formats.dataset import column_title, find_column
from csec.formats.faults import FileFault, shown
from csec.formats.input_file import Notes
from csec.formats.text.lines import Strings, matches
from csec.formats.text.numbers import are_missing, is_number, is_word

MEMORY_BYTES = 2**26
"""A table larger than this goes to a temporary file."""


@dataclass(frozen=True)
class ColumnBatch:
    """Consecutive rows of a table."""

    values: Array
    """The columns asked for as numbers. NaN is a missing cell."""
    words: Array | None
    """The column asked for as text. An empty string is a missing cell."""
    unit: str
    """What `numbers` count: "line" or "row"."""
    numbers: Array


class Table(ABC):
    """Named columns of any type, read from top to bottom."""

    labels: tuple[str, ...] | None
    width: int
    notes: Notes

    @abstractmethod
    def batches(self, columns: Sequence[int], text_column: int | None) -> Iterator[ColumnBatch]: ...

    @abstractmethod
    def text(self, column: int) -> Iterator[Strings]:
        """Yield the cells of one column, from the top."""

    def two_words(self, column: int, cells: Strings) -> Array | None:
        """Read cells as 0 and 1 if their column has two words, with NaN for any other cell."""
        if column not in self._pairs:
            self._pairs[column] = self._find_pair(column)
        if (pair := self._pairs[column]) is None:
            return None
        found = pc.index_in(pc.utf8_lower(cells), pa.array(pair))
        return np.asarray(found.to_numpy(zero_copy_only=False), np.float64)

    @cached_property
    def _pairs(self) -> dict[int, list[str] | None]:
        return {}

    def _find_pair(self, column: int) -> list[str] | None:
        counts: Counter[str] = Counter()
        for cells in self.text(column):
            counts.update(pc.utf8_lower(cells.filter(~are_missing(cells))).to_pylist())
            # Two words in two rows are as likely to be names.
            if len(counts) > 1 and counts.total() > 2:
                break
        if len(counts) != 2 or counts.total() == 2 or not all(map(is_word, counts)):
            return None
        pair = sorted(counts, reverse=counts.keys() == {"+", "-"})
        title = column_title(self.labels, column)
        self.notes.add(f"In {title}, {shown(pair[1])} is 1 and {shown(pair[0])} is 0.")
        return pair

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
    targets: Sequence[str] = ()
    weights: str | None = None
    classes: bool = False
    """Whether the response is labels, which may be words."""

    def resolve(
        self, labels: Sequence[str] | None, width: int, notes: Notes
    ) -> tuple[Sequence[int], list[int], list[int]]:
        """Return the positions of the matrix's columns, of the targets, and of any weights."""
        ignore = [self.ignore] if isinstance(self.ignore, str) else self.ignore
        roles = {find_column(labels, width, wanted): "ignored" for wanted in ignore}

        def claim(wanted: str, role: str) -> int:
            if (column := find_column(labels, width, wanted)) in roles:
                raise FileFault(
                    f"{column_title(labels, column)} is both {role} and {roles[column]}"
                )
            roles[column] = role
            return column

        weights = [] if self.weights is None else [claim(self.weights, "the weights")]
        targets = [claim(wanted, "the target") for wanted in self.targets]
        if self.wants_response and not targets and len(roles) < width:
            last = next(i for i in reversed(range(width)) if i not in roles)
            targets, roles[last] = [last], "the target"
            notes.add(f"The target is the last column in use, {column_title(labels, last)}.")
        columns = [i for i in range(width) if i not in roles] if roles else range(width)
        if not columns:
            besides = " besides the target" if targets else ""
            raise FileFault(f"no column is left{besides}, of {counted(width, 'column')} in all")
        return columns, targets, weights


def gather(
    table: Table, choice: Choice, notes: Notes
) -> tuple[Array, tuple[str, ...] | None, Array | None, Array | None]:
    """Read the chosen part of a table. Return its values and labels, the response and weights."""
    columns, targets, weights = choice.resolve(table.labels, table.width, notes)
    read, is_text = [*columns, *weights, *targets], choice.classes and len(targets) == 1
    apart: list[Array] = []
    classes: list[Array] = []

    def blocks() -> Iterator[Array]:
        batches = table.batches(read[:-1], read[-1]) if is_text else table.batches(read, None)
        for values, words in _complete(batches, table, read, choice.drop_missing, notes):
            apart.append(values[:, len(columns) :].copy())
            classes.extend([] if words is None else [words])
            yield values[:, : len(columns)]

    values, labels = stacked(blocks()), labels_of(table.labels, columns)
    weight, response = np.hsplit(np.concatenate(apart), [len(weights)])
    if is_text:
        response = _one_spelling(np.concatenate(classes))
    elif len(targets) == 1:
        response = response.ravel()
    return values, labels, response if targets else None, weight.ravel() if weights else None


def class_words(cells: Strings) -> Array:
    """Return labels, with "" for a missing one. Among other words, "None" is a class."""
    missing = are_missing(cells)
    if not any(map(is_number, pc.unique(cells.filter(~missing))[:20].to_pylist())):
        missing &= ~matches(cells, "(?i)^none$")
    return np.where(missing, "", np.array(cells.to_pylist(), str))


def _one_spelling(words: Array) -> Array:
    """Make numbers of labels that are numbers or signs, and one word of "Yes" and "yes"."""
    distinct, which = np.unique(words, return_inverse=True)
    written = distinct.tolist()
    if written == ["+", "-"]:
        return np.array([1, -1])[which]
    with suppress(ValueError):
        numbers = np.array([float(word.replace(",", ".")) for word in written])
        is_whole = (np.abs(numbers) < 2**53).all() and (numbers == numbers.round()).all()
        return np.asarray((numbers.astype(np.int64) if is_whole else numbers)[which])
    first = {word.lower(): word for word in reversed(written)}
    return np.array([first[word.lower()] for word in written])[which]


def labels_of(labels: Sequence[str] | None, columns: Sequence[int]) -> tuple[str, ...] | None:
    """Label the chosen columns. Unnamed ones that have moved keep their place in the file."""
    if labels is not None:
        return tuple(labels[i] for i in columns)
    return None if columns[-1] == len(columns) - 1 else tuple(str(i + 1) for i in columns)


def note_dropped(dropped: int, total: int, notes: Notes) -> None:
    if dropped == total:
        raise FileFault(
            "every row has a missing value: leave out the emptiest columns with --ignore"
        )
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
    batches: Iterable[ColumnBatch],
    table: Table,
    columns: Sequence[int],
    drop_missing: bool,
    notes: Notes,
) -> Iterator[tuple[Array, Array | None]]:
    """Yield the values and words of the rows in which nothing is missing."""

    def refuse(batch: ColumnBatch, cells: Array, problem: str) -> FileFault:
        row, i = divmod(int(cells.argmax()), cells.shape[1])
        place = f"{batch.unit} {batch.numbers[row]}, {column_title(table.labels, columns[i])}"
        return FileFault(f"{place}: {problem}")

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
        raise FileFault("there are no rows of data")
    note_dropped(dropped, total, notes)
