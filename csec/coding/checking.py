"""Checking a product y = S w in time proportional to the lengths of y and w."""

import math
from dataclasses import dataclass

import numpy as np

from csec.common.arrays import Array

_DOUBLE = np.finfo(np.float64)
_CHUNK = 1 << 15  # rows of |w| at a time: small enough to stay in cache


def secret(length: int, rng: np.random.Generator) -> Array:
    """Return random numbers of size 1 to 2 and either sign: no row is hidden by a small one."""
    values = rng.uniform(-1, 1, length)
    return np.asarray(values + np.copysign(1, values))


@dataclass(frozen=True)
class Projection:
    """A secret ρ and its image c = Sᵀρ. For a right answer, ρ·y equals c·w to rounding."""

    secret: Array
    image: Array
    weight: Array
    """For each entry of w, the norm of what it multiplies: this bounds the rounding."""

    def tolerance(self, operand: Array, amplification: float) -> Array:
        """Return, for each column of `operand`, the most that rounding moves ρ·y from c·w.

        The errors in y have norm at most about ε·√n·(weight·|w|) for sums of n terms, times what
        decoding amplifies. They are independent of ρ, so they project to about that norm. The
        check's own sums, in float64, add a term that grows with the length of y.
        """
        precision = np.finfo(operand.dtype)
        size = sum(
            self.weight[start : start + _CHUNK] @ np.abs(operand[start : start + _CHUNK])
            for start in range(0, len(operand), _CHUNK)
        )
        growth = float(precision.eps) * amplification * (8 + math.sqrt(len(self.image)) / 4)
        growth += float(_DOUBLE.eps) * (8 + math.sqrt(len(self.secret)))
        underflow = float(precision.tiny) * amplification * len(self.secret)
        return np.asarray(growth * size + underflow)

    def discrepancy(self, operand: Array, result: Array, amplification: float) -> float:
        """Return |ρ·y − c·w| over its tolerance, for the worst column. Above 1 is a failure."""
        with np.errstate(all="ignore"):  # a faulty worker may send anything
            gap = np.abs(self.secret @ result - self.image @ operand)
            worst = float((gap / self.tolerance(operand, amplification)).max())
        return math.inf if math.isnan(worst) else worst
