"""Checking a product y = S w in time proportional to the lengths of y and w.

With a secret ρ and its image c = Sᵀρ, a right answer has ρ·y = c·w but for rounding. An error e in
y moves ρ·y by about ‖e‖, since ρ is random and independent of it. So the check fails when ‖e‖ is
more than rounding makes it, and all turns on knowing how much that is.

The tolerance. Write ‖t‖ for the length of all the terms S[i, j] w[j] together, and ε for the
precision. A worker adds `depth` terms at most in that precision, and adds those sums in double.

1. Coding, and each multiplication, rounds each term by about ε, independently: a few ε ‖t‖ in all.
2. Each addition rounds by at most ε/2 of the sum so far, and by ε/5 of it on average. That is worst
   when the terms have one sign, so that the k-th sum is k terms large. The errors of one run of d
   terms then add, as a random walk, to (ε/5) √(d³/3) terms, which is ε d/9 of the run's own length.
   Runs are independent, so all of them come to ε (d/9) ‖t‖.
3. Equal terms do not round at random: they can round the same way every time. The error is then up
   to about ε d/8 of the run's sum, and runs add up in full. If no runs cancel, their sums make ‖y‖.
   If some do, they still show in c·w, as stretches of terms that lean one way by more than chance.

Hence ε (8 + d/8) (‖t‖ + ‖y‖ + the leaning stretches), times what decoding amplifies. BLAS sums in
several lanes at once, which divides 2 and 3 by their number, and that is the margin of safety.

The tolerance is never widened by what workers answer. A product that fails it honestly is redone by
the master, which costs time. One that passed it wrongly would cost the truth.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from csec.common.arrays import Array

SINGLE_DEPTH = {"rows": 2048, "columns": 256}
"""The most terms that a worker adds in single precision, along a dense shard's rows or columns.

Along a row, shorter runs would read memory in pieces too small for full speed.
"""

_DOUBLE = np.finfo(np.float64)
_STRETCH = 256
# A stretch of terms with random signs has a sum this many times its length once in 15,000.
_BY_CHANCE = 4
# The root of the mean square of a secret's entries.
_SECRET_SIZE = math.sqrt(7 / 3)


def secret_count(dtype: np.dtype[Any]) -> int:
    """Return how many projections check a matrix of this type.

    An error of r times the tolerance hides from one projection about once in r times, and from k of
    them once in rᵏ. In single precision the errors that matter are much nearer the tolerance.
    """
    return 2 if np.finfo(dtype).bits == 64 else 3


def secrets(seed: int, side: int, count: int, positions: range) -> Array:
    """Return part of `count` random vectors, as rows. Any process gets the same from one seed.

    Entries are of size 1 to 2 and of either sign, so that no row is hidden by a small one. They
    come from the generator's raw bits, which NumPy promises never to change.
    """
    bits = np.random.PCG64([seed, side])
    bits.advance(positions.start * count)
    values = bits.random_raw(len(positions) * count).view(np.int64) / 2.0**63
    return np.ascontiguousarray((values + np.copysign(1, values)).reshape(-1, count).T)


@dataclass(frozen=True)
class Projection:
    """Secrets and their images, one in each row."""

    secret: Array
    image: Array
    squares: Array
    """For each entry of w, the sum of the squares of what it multiplies."""

    def discrepancy(self, operand: Array, result: Array, depth: int, amplification: float) -> float:
        """Return the gap over its tolerance, for the worst column. Above 1 is a failure.

        For a product that passes, this may overstate it.
        """
        precision = np.finfo(operand.dtype)
        growth = float(precision.eps) * (8 + depth / 8) * amplification
        # The check's own sums, and those that join a worker's runs, are in double precision.
        growth += float(_DOUBLE.eps) * (math.sqrt(len(result)) + len(operand) / 8)
        # Below this, squares and products underflow.
        floor = math.sqrt(float(precision.tiny)) * amplification

        with np.errstate(all="ignore"):  # a faulty worker may send anything
            expected = self.image @ operand
            gap = _typical(self.secret @ result - expected)
            # The image gives ‖y‖, so that a wrong answer cannot loosen its own tolerance.
            size = _typical(expected)
            worst = float((gap / (growth * size + floor)).max())
            if worst > 1:  # most products pass without the terms that take longer
                size += self._size_of_terms(operand)
                worst = float((gap / (growth * size + floor)).max())
        return math.inf if math.isnan(worst) else worst

    def _size_of_terms(self, operand: Array) -> Array:
        """Return ‖t‖ and the leaning stretches, for each column."""
        starts = np.arange(0, len(operand), _STRETCH)
        sizes = []
        for column in operand.T:
            magnitudes = abs(column).astype(np.float64)
            squares = np.add.reduceat(self.squares * magnitudes * magnitudes, starts)
            sums = _typical(np.add.reduceat(self.image * column, starts, axis=1))
            leaning = sums[sums > _BY_CHANCE * np.sqrt(squares)]
            sizes.append(math.sqrt(squares.sum()) + leaning.sum())
        return np.array(sizes)


def _typical(projected: Array) -> Array:
    """Estimate the lengths of vectors, given a row of their projections for each secret."""
    squares = (projected * projected.conj()).real.sum(axis=0)
    return np.asarray(np.sqrt(squares / len(projected)) / _SECRET_SIZE)
