"""Gathering facts from blocks of rows, merging them, and turning them into named arrays."""

import dataclasses
import functools
import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import numpy as np

from csec.common.arrays import Array, Block, is_dense, values_of
from csec.facts.factors import Triangle, sketch_of
from csec.facts.moments import Moments
from csec.facts.outline import SKETCH_ROWS_A_COLUMN, Outline
from csec.facts.squares import SquareFacts, SquareGatherer
from csec.facts.tails import tails_of

T = TypeVar("T")

# Rows are measured in batches of about this many entries, which stay in the processor's cache.
_BATCH_ENTRIES = 2**18
# Merging a factor costs as much as factoring a few rows for each column, so it waits for more.
_FACTORED_ROWS_A_COLUMN = 16
_GROUPS: dict[str, Any] = {"moments": Moments, "square": SquareFacts, "triangle": Triangle}


@dataclass(frozen=True)
class Facts:
    """The facts of consecutive rows. `Outline` says which matrices have the optional ones."""

    row_sums: Array
    """Infinite where a sum overflows."""
    row_counts: Array
    """How many entries of each row are not zero."""
    is_pattern: bool
    """Whether every entry is 0 or 1."""
    negative: Array
    """The row, column and value of a real matrix's first negative entry. Empty if it has none."""
    moments: Moments
    square: SquareFacts | None = None
    whole: Array | None = None
    """The rows themselves, dense, of a small matrix."""
    triangle: Triangle | None = None
    sketch: Array | None = None
    """As `sketch_of` returns it."""
    tails: Array | None = None
    """As `tails_of` returns them."""

    @classmethod
    def merged(cls, outline: Outline, parts: Sequence[Self]) -> Self:
        """Merge the facts of ranges that follow one another, given in order."""
        parts = [part for part in parts if len(part.row_sums)] or parts[:1]
        squares = [part.square for part in parts if part.square]
        with np.errstate(all="ignore"):
            return cls(
                row_sums=np.concatenate([part.row_sums for part in parts]),
                row_counts=np.concatenate([part.row_counts for part in parts]),
                is_pattern=all(part.is_pattern for part in parts),
                negative=max((part.negative for part in parts), key=len),
                moments=functools.reduce(operator.add, (part.moments for part in parts)),
                square=SquareFacts.merged(outline, squares) if squares else None,
                whole=_joined([part.whole for part in parts]),
                tails=_joined([part.tails for part in parts]),
                triangle=_total(*(part.triangle for part in parts)),
                sketch=_total(*(part.sketch for part in parts)),
            )

    def arrays(self) -> dict[str, Array]:
        """Return the facts as they are sent and stored."""
        values = {name: value for name, value in vars(self).items() if name not in _GROUPS}
        for group in _GROUPS:
            if (content := getattr(self, group)) is not None:
                values |= {f"{group}_{name}": value for name, value in vars(content).items()}
        return {
            name: value if isinstance(value, np.ndarray) else np.array([value], np.int64)
            for name, value in values.items()
            if value is not None
        }

    @classmethod
    def from_arrays(cls, outline: Outline, arrays: Mapping[str, Array]) -> Self:
        groups = {
            group: kind(**values)
            for group, kind in _GROUPS.items()
            if (values := _fields_of(kind, arrays, f"{group}_"))
        }
        return cls(**_fields_of(cls, arrays), **groups)


class Gatherer:
    """Takes consecutive blocks of finite entries, the first of which starts at `first_row`."""

    def __init__(self, outline: Outline, first_row: int = 0) -> None:
        self._outline = outline
        self._double = np.result_type(outline.dtype, np.float64)
        # A sparse matrix with more columns than entries is described by the columns that it uses.
        self._only_used = outline.entries is not None and outline.entries < outline.columns
        self._sums: list[Array] = [np.empty(0, self._double)]
        self._counts: list[Array] = [np.empty(0, np.int64)]
        self._is_pattern, self._negative = True, np.empty(0)
        self._moments: Moments | None = None
        self._square = SquareGatherer(outline) if outline.is_square else None
        self._whole: list[Array] = []
        self._tails: list[Array] = []
        self._triangle: Triangle | None = None
        self._sketch: Array | None = None
        self._tries_cholesky = True

        # Each batch also costs some operations for each column, which must not outweigh it.
        per_column = 1 if outline.entries is not None else 8
        self._measuring = _Batches(first_row, max(_BATCH_ENTRIES, per_column * outline.columns))
        per_column = SKETCH_ROWS_A_COLUMN if outline.has_sketch else _FACTORED_ROWS_A_COLUMN
        self._factoring = _Batches(first_row, max(_BATCH_ENTRIES, per_column * outline.columns**2))

    def add(self, block: Block) -> None:
        with np.errstate(all="ignore"):
            for batch in self._measuring.add(block):
                self._measure(*batch)
            if self._outline.has_triangle or self._outline.has_sketch:
                for batch in self._factoring.add(block):
                    self._factor(*batch)

    def facts(self) -> Facts:
        with np.errstate(all="ignore"):
            for batch in self._measuring.rest():
                self._measure(*batch)
            for batch in self._factoring.rest():
                self._factor(*batch)
            return Facts(
                row_sums=np.concatenate(self._sums),
                row_counts=np.concatenate(self._counts),
                is_pattern=self._is_pattern,
                negative=self._negative,
                moments=self._moments or Moments(0, np.empty(0), np.empty(0)),
                square=self._square.facts() if self._square else None,
                whole=_joined(self._whole),
                tails=_joined(self._tails),
                triangle=self._triangle,
                sketch=self._sketch,
            )

    def _measure(self, given: Block, first_row: int) -> None:
        if not is_dense(given):
            given.sum_duplicates()
        if self._outline.is_small:
            self._whole.append(given.copy() if is_dense(given) else given.toarray())
        if self._outline.has_tails:
            self._tails.append(tails_of(given))
        block = given.astype(self._double, copy=False)
        values = values_of(block)
        sums, counts = _row_sums_and_counts(block)
        self._sums.append(sums)
        self._counts.append(counts)
        self._is_pattern = self._is_pattern and np.count_nonzero(values == 1) == int(counts.sum())
        if not len(self._negative) and values.dtype.kind == "f" and values.min(initial=0) < 0:
            self._negative = _first_negative(block, first_row)
        self._moments = _total(self._moments, Moments.of(block, only_used=self._only_used))
        if self._square:
            self._square.add(block, first_row)

    def _factor(self, block: Block, first_row: int) -> None:
        block = block.astype(np.float64, copy=False)
        if self._outline.has_sketch:
            sums = sketch_of(block, first_row, self._outline.sketch_rows)
            self._sketch = _total(self._sketch, sums)
            return
        part = Triangle.of(block, try_cholesky=self._tries_cholesky)
        self._tries_cholesky = not part.exact  # Where it has failed once, it will again.
        self._triangle = _total(self._triangle, part)


class _Batches:
    """Regroups blocks of any height into batches of about `entries`, each with its first row."""

    def __init__(self, first_row: int, entries: int) -> None:
        self._first_row, self._entries = first_row, entries
        self._waiting: list[Block] = []
        self._size = 0

    def add(self, block: Block) -> list[tuple[Block, int]]:
        if not block.shape[0]:
            return []
        self._size += block.size if is_dense(block) else block.nnz + block.shape[0]
        is_enough = self._size >= 0.9 * self._entries
        # What is kept or changed is a copy: the caller may use the block's memory again.
        self._waiting.append(block if is_enough and is_dense(block) else block.copy())
        return self.rest() if is_enough else []

    def rest(self) -> list[tuple[Block, int]]:
        if not self._waiting:
            return []
        joined = _stacked(self._waiting)
        rows, first_row = joined.shape[0], self._first_row
        height = -(-rows // max(1, self._size // self._entries))
        self._first_row, self._waiting, self._size = first_row + rows, [], 0
        if height == rows:
            return [(joined, first_row)]
        return [(joined[at : at + height], first_row + at) for at in range(0, rows, height)]


def _stacked(blocks: Sequence[Block]) -> Block:
    if len(blocks) == 1:
        return blocks[0]
    if is_dense(blocks[0]):
        return np.concatenate(blocks)
    from scipy import sparse

    return sparse.vstack(blocks, format="csr")


def _row_sums_and_counts(block: Block) -> tuple[Array, Array]:
    if is_dense(block):
        rows, columns = block.shape
        used = block != 0
        counts = np.full(rows, columns) if used.all() else used.sum(axis=1)
        return block @ np.ones(columns), counts.astype(np.int64)
    sums, filled = np.zeros(block.shape[0], block.dtype), np.diff(block.indptr) > 0
    sums[filled] = np.add.reduceat(block.data, block.indptr[:-1][filled])
    used_before = np.concatenate([[0], np.cumsum(block.data != 0)])
    return sums, np.diff(used_before[block.indptr]).astype(np.int64)


def _first_negative(block: Block, first_row: int) -> Array:
    values = values_of(block)
    at = int((values < 0).argmax())
    if is_dense(block):
        row, column = divmod(at, block.shape[1])
    else:
        row, column = int(np.searchsorted(block.indptr, at, "right")) - 1, block.indices[at]
    return np.array([first_row + row, column, values.flat[at]], np.float64)


def _joined(parts: Sequence[Array | None]) -> Array | None:
    present = [part for part in parts if part is not None]
    return np.concatenate(present) if present else None


def _total(*parts: T | None) -> T | None:
    present: list[Any] = [part for part in parts if part is not None]
    return functools.reduce(operator.add, present) if present else None


def _fields_of(kind: Any, arrays: Mapping[str, Array], prefix: str = "") -> dict[str, Any]:
    """Pick out a dataclass's fields. Its whole numbers and flags are arrays of one entry."""
    return {
        field.name: field.type(array[0]) if field.type in (int, bool) else array
        for field in dataclasses.fields(kind)
        if (array := arrays.get(prefix + field.name)) is not None
    }
