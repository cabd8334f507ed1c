"""What the catalog keeps about matrices and jobs."""

import json
from dataclasses import asdict, dataclass, replace
from typing import Literal, NamedTuple, Self, TypeAlias

import numpy as np

from csec.coding.encode import coded_length
from csec.common.arrays import Array
from csec.facts import Outline
from csec.info import JobStatus
from csec.schedule import Schedule

Transpose: TypeAlias = Literal["copy", "shared"]

INDEX_BYTES = 4
_VECTOR_BYTES = 64  # for each row and each column


@dataclass(frozen=True)
class Dimensions(Outline):
    """What a matrix's size follows from."""

    @property
    def sparse(self) -> bool:
        return self.entries is not None

    @property
    def nbytes(self) -> int:
        return self.coded_bytes(1)

    @property
    def vector_bytes(self) -> int:
        """About what its scales and projections take, however few its entries."""
        return _VECTOR_BYTES * (self.rows + self.columns)

    def coded_bytes(self, threshold: int, copy: bool = False) -> int:
        """Return the most that a row-coded shard, or else a column-coded copy, can take."""
        length, width = (self.columns, self.rows) if copy else (self.rows, self.columns)
        length = coded_length(length, threshold)
        if self.entries is None:
            return length * width * self.dtype.itemsize
        # Combining rows that have different columns saves nothing.
        entries = min(self.entries, length * width)
        return entries * (self.dtype.itemsize + INDEX_BYTES) + (length + 1) * INDEX_BYTES

    def shard_bytes(self, threshold: int, transpose: Transpose) -> int:
        """Return the most that one holder of these rows keeps."""
        copy = self.coded_bytes(threshold, copy=True) if transpose == "copy" else 0
        return self.coded_bytes(threshold) + copy


@dataclass(frozen=True)
class Coding:
    """How a matrix is turned into shards."""

    threshold: int
    transpose: Transpose
    cuts: tuple[int, ...]
    """The first row of each band, which starts a stripe, and then the number of rows."""
    entries: tuple[int, ...] | None = None
    """The most entries in each band of a sparse matrix."""
    spare: int | None = None
    """How many holders a band has beyond the threshold. None: every worker that has room."""

    @property
    def bands(self) -> int:
        return len(self.cuts) - 1

    @property
    def holders(self) -> int | None:
        return None if self.spare is None else self.threshold + self.spare

    def band_dimensions(self, whole: Dimensions, band: int) -> Dimensions:
        entries = None if self.entries is None else self.entries[band]
        return replace(whole, rows=self.cuts[band + 1] - self.cuts[band], entries=entries)

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> Self:
        fields = json.loads(text)
        fields |= {name: tuple(value) for name, value in fields.items() if isinstance(value, list)}
        return cls(**fields)


@dataclass(frozen=True)
class MatrixRecord:
    id: str
    name: str
    request_id: str
    dimensions: Dimensions

    def to_json(self) -> str:
        size = self.dimensions
        shape = [size.rows, size.columns, size.dtype.name, size.entries]
        return json.dumps([self.id, self.name, self.request_id, shape])

    @classmethod
    def from_json(cls, text: str) -> Self:
        id, name, request_id, (rows, columns, dtype, entries) = json.loads(text)
        return cls(id, name, request_id, Dimensions(rows, columns, np.dtype(dtype), entries))


class CodingRecord(NamedTuple):
    id: str
    """Its bands' ids follow from it. A matrix's first coding has the matrix's own."""
    coding: Coding


class SlotRecord(NamedTuple):
    """One row of one band's generator."""

    band: int
    slot: int
    coefficients: Array
    fingerprint: int


@dataclass(frozen=True)
class JobRecord:
    status: JobStatus
    matrix_id: str
    request_id: str
    schedule: Schedule
