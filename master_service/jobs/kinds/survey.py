"""Exact facts about the stored matrix, each from one pass over the master's own copy."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from csec.common.arrays import Array, Block, is_dense
from master_service.jobs.kinds.algebra import double


def with_rows(blocks: Iterable[Block]) -> Iterator[tuple[slice, Block]]:
    """Pair each block with the rows that it covers."""
    start = 0
    for block in blocks:
        yield slice(start, start + block.shape[0]), block
        start += block.shape[0]


def dense(block: Block) -> Array:
    """Return a block as a dense array in double precision."""
    return double(block if is_dense(block) else block.toarray())


def whole(blocks: Iterable[Block]) -> Block:
    """Join the blocks of a small matrix."""
    parts = list(blocks)
    return np.vstack(parts) if is_dense(parts[0]) else sparse.vstack(parts, format="csr")


@dataclass(frozen=True)
class Structure:
    """What decides the method for a square matrix."""

    hermitian: bool
    diagonal: Array

    @classmethod
    def of(cls, blocks: Iterable[Block], size: int) -> "Structure":
        """Compare A z with Aᴴ z for a random z, which needs no block of columns.

        Each entry is held to the rounding of its own row, so a large symmetric part cannot hide a
        small part that is not.
        """
        z = np.random.default_rng(0).uniform(1, 2, size)
        difference, allowance = np.zeros(size, complex), np.zeros(size)
        diagonal = []
        for rows, block in with_rows(blocks):
            difference[rows] += block @ z
            difference -= (z[rows] @ block).conj()
            # The stored entries may have been rounded, and so are these sums.
            rounding = 4 * np.finfo(block.dtype).eps + 1e-14
            allowance[rows] = rounding * (abs(block) @ z)
            diagonal.append(double(block.diagonal(rows.start)).copy())
        return cls(bool((abs(difference) <= allowance).all()), np.concatenate(diagonal))


@dataclass(frozen=True)
class Moments:
    """The mean of each column, and the sum of squares about it."""

    rows: int
    mean: Array
    squares: Array

    @classmethod
    def of(cls, block: Block) -> "Moments":
        """Measure a block by the corrected two-pass method, in which a constant has no spread."""
        rows, columns = block.shape
        mean = np.ones(rows) @ block / rows
        if is_dense(block):
            deviations = block - mean
            excess = np.ones(rows) @ deviations
            squares = np.einsum("ij,ij->j", deviations, deviations)
        else:
            deviations = block.data - mean[block.indices]
            zeros = rows - np.bincount(block.indices, minlength=columns)
            excess = np.bincount(block.indices, deviations, columns) - zeros * mean
            squares = np.bincount(block.indices, deviations**2, columns) + zeros * mean**2
        return cls(rows, mean + excess / rows, np.maximum(squares - excess**2 / rows, 0))

    def __add__(self, other: "Moments") -> "Moments":
        """Merge two sets of rows, without the cancellation of Σ x² − n μ²."""
        rows = self.rows + other.rows
        shift, share = other.mean - self.mean, other.rows / rows
        between = shift**2 * (self.rows * share)
        return Moments(rows, self.mean + share * shift, self.squares + other.squares + between)
