"""The facts that only a square matrix has: its diagonal, its symmetry and a sample of its rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from csec.common.arrays import Array, Block
from csec.facts.moments import row_lengths
from csec.facts.outline import Outline, scrambled


@dataclass(frozen=True)
class SquareFacts:
    """The facts of consecutive rows of a square matrix A."""

    diagonal: Array
    row_lengths: Array
    forward: Array
    """These rows of A z, for a fixed random z."""
    backward: Array
    """What these rows add to Aᴴ z. Comparing the two needs no block of columns."""
    sampled: Array
    """Which rows are in `sample`. None are, once A is known not to be Hermitian."""
    sample: Array
    """Those rows in single precision, each divided by its length so that it is in range."""

    def is_hermitian(self, dtype: np.dtype[Any]) -> bool:
        """Judge the whole matrix, whose entries are of this type.

        Each row is held to its own rounding, so that a large symmetric part cannot hide a small
        part that is not.
        """
        with np.errstate(all="ignore"):
            gaps = abs(self.forward - self.backward)
        return bool((gaps <= _rounding(dtype) * self.row_lengths).all())

    @classmethod
    def merged(cls, outline: Outline, parts: Sequence["SquareFacts"]) -> "SquareFacts":
        rows = {
            name: np.concatenate([getattr(part, name) for part in parts])
            for name in ("diagonal", "row_lengths", "forward")
        }
        backward = np.sum([part.backward for part in parts if len(part.backward)], axis=0)
        bare = cls(
            **rows, backward=backward, sampled=parts[0].sampled[:0], sample=_no_rows(outline)
        )
        if len(bare.diagonal) == outline.rows and not bare.is_hermitian(outline.dtype):
            return bare
        sampled = np.concatenate([part.sampled for part in parts])
        sample = np.concatenate([part.sample for part in parts])
        return cls(**rows, backward=backward, sampled=sampled, sample=sample)


class SquareGatherer:
    def __init__(self, outline: Outline) -> None:
        self._outline = outline
        bits = scrambled(np.arange(outline.rows))
        # Sizes from 1/8 to 1/4, and both signs, so that sums seldom overflow.
        self._z = (1 + bits / 2.0**64) * (1 - 2.0 * (bits & np.uint64(1))) / 8
        count = outline.sampled_rows
        self._wanted = np.sort(np.argpartition(bits, count)[:count]) if count else np.arange(0)
        self._backward = np.zeros(outline.rows, np.result_type(outline.dtype, np.float64))
        self._parts: list[SquareFacts] = []

    def add(self, block: Block, first_row: int) -> None:
        """Take rows in double precision."""
        outline, own = self._outline, slice(first_row, first_row + block.shape[0])
        lengths = row_lengths(block)
        self._backward += (self._z[own] @ block).conj()
        if len(self._wanted):
            corner = block[:, own]
            # Most matrices that are not Hermitian show it here, which spares them the sample.
            allowed = 16 * _rounding(outline.dtype) * np.maximum(lengths, lengths[:, None])
            if (abs(corner - corner.conj().T) > allowed).any():
                self._wanted = self._wanted[:0]
        sampled = self._wanted[(own.start <= self._wanted) & (self._wanted < own.stop)]
        sample = _no_rows(outline)
        if len(sampled):
            chosen = sampled - first_row
            divisors = np.maximum(lengths[chosen, None], np.finfo(np.float64).tiny)
            sample = (block[chosen] / divisors).astype(sample.dtype)
        diagonal, nothing = block.diagonal(first_row).copy(), self._backward[:0]
        self._parts.append(
            SquareFacts(diagonal, lengths, block @ self._z, nothing, sampled, sample)
        )

    def facts(self) -> SquareFacts:
        empty, sample = self._backward[:0], _no_rows(self._outline)
        last = SquareFacts(empty, empty.real, empty, self._backward, self._wanted[:0], sample)
        return SquareFacts.merged(self._outline, [*self._parts, last])


def _rounding(dtype: np.dtype[Any]) -> float:
    """Bound what the rounding of entries, and of sums in double precision, does to a row of A z."""
    return 2 * float(np.finfo(dtype).eps) + 1e-13


def _no_rows(outline: Outline) -> Array:
    return np.empty((0, outline.columns), np.complex64 if outline.dtype.kind == "c" else np.float32)
