"""Preconditioning a regression: a change of coefficients that makes its columns orthonormal.

With H = Zᵀ diag(d) Z + diag(penalty) for weights d, a whitening is a P with Pᵀ H P near the
identity. Conjugate gradients on that need a few iterations, whatever the condition of Z, and the
length of Pᵀ times the gradient is the error in the fitted values.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from csec.common.arrays import Array
from master_service.jobs.kinds.algebra import gaussian, lengths, ratio, row_sizes, with_rounding
from master_service.jobs.kinds.design import Design
from master_service.jobs.kinds.stand_in import StandIn

# The master decomposes H, at a cost that grows with the cube of this.
MOST_MEASURED_COLUMNS = 2048
_PROBES = 4
_BLOCK_ENTRIES = 2**22
# A column whose length is within this factor of what was expected is scaled well enough.
_MISJUDGED = 30
_DOUBLE_EPS = float(np.finfo(np.float64).eps)


@dataclass(frozen=True)
class Whitening:
    """P v = [b; constant · v[-1] − centre · b], where b = scale · (basis @ (gains · v[:-1]))."""

    scale: Array
    centre: Array
    """The weighted mean of each column, as a multiple of the constant column."""
    constant: float
    level: float
    """The mean of the weights that it was made for."""
    shares: Array
    """How much of the curvature along each direction is the penalty's."""
    condition: float
    basis: Array | None = None
    """None stands for the identity. Directions that the data do not determine are left out."""
    factor: Array | None = None
    """The left inverse of `basis`."""
    is_accurate: bool = False
    """Whether Pᵀ H P is the identity to about seven digits, as standard errors need."""
    gains: Array | float = 1.0

    @classmethod
    def of(cls, design: Design, stand_in: StandIn | None) -> "Whitening":
        """Make one from the facts alone, for weights whose mean is 1."""
        used = 1.0 * (design.scale > 0)
        penalty, centre = design.penalty[:-1, 0], np.zeros(len(used))
        condition = float(design.cancellation.max())
        plain = cls(used, centre, float(design.constant > 0), 1, penalty, condition)
        is_wide_ridge = penalty.any() and design.rows < len(used)
        if is_wide_ridge:
            # In the data's own units the penalty is a multiple of the identity, and the fit lies
            # among the rows. Scaling the columns apart would lose both.
            scale = ratio(design.scale[design.scale > 0].min(), design.scale)
            plain = replace(plain, scale=scale, shares=np.zeros(len(used)))
        if stand_in is None:
            return plain
        columns = stand_in.less(design.shift, design.columns) * design.scale
        if design.constant:
            ones = design.constant * stand_in.ones
            centre = ones @ columns / (ones @ ones)
            columns -= np.outer(ones, centre)
            plain = replace(plain, centre=centre, constant=1 / math.sqrt(ones @ ones))
        if is_wide_ridge:
            _, values, directions = np.linalg.svd(columns * plain.scale, full_matrices=False)
            factor = np.sqrt(values**2 + (penalty * plain.scale**2).max())[:, None] * directions
            return plain._from_factor(design, factor, 0)
        if design.weights is not None and stand_in.is_weighted:
            sizes = np.hypot(lengths(columns), np.sqrt(penalty))
            plain = replace(
                plain, scale=_rescaled(used, sizes, 100 * _DOUBLE_EPS * design.cancellation)
            )
        factor = np.vstack([columns, np.diag(np.sqrt(penalty))]) if penalty.any() else columns
        is_accurate = stand_in.keeps_lengths and (design.weights is None or stand_in.is_weighted)
        whitening = plain._from_factor(design, factor * plain.scale, 100)
        return replace(whitening, is_accurate=is_accurate)

    @property
    def rank(self) -> int:
        """How many directions it has, beside the constant."""
        return int(np.count_nonzero(self.scale) if self.basis is None else self.basis.shape[1])

    def times(self, v: Array) -> Array:
        """Return P v."""
        b = np.reshape(self.gains, (-1, 1)) * v[:-1]
        b = self.scale[:, None] * (b if self.basis is None else self.basis @ b)
        return np.vstack([b, self.constant * v[-1] - self.centre @ b])

    def transposed_times(self, g: Array) -> Array:
        """Return Pᵀ g."""
        b = self.scale[:, None] * (g[:-1] - np.outer(self.centre, g[-1]))
        b = np.reshape(self.gains, (-1, 1)) * (b if self.basis is None else self.basis.T @ b)
        return np.vstack([b, self.constant * g[-1]])

    def at_level(self, level: float) -> "Whitening":
        """Adapt it to weights that have all been multiplied, to this mean."""
        times = max(level / self.level, 1e-100)
        gains = (times * (1 - self.shares) + self.shares) ** -0.5
        return replace(self, gains=gains, constant=self.constant / math.sqrt(times))

    def rescaled(self, design: Design, weights: Array) -> "Whitening | None":
        """Measure each column under these weights, in one step.

        Return None if they suit this whitening, and otherwise one that only scales the columns.
        """
        level, roots = float(weights.mean()), np.sqrt(weights)[:, None]
        probes = roots * gaussian(design.rows, _PROBES)
        if design.constant:
            probes -= np.outer(weights, probes.sum(axis=0) / weights.sum())
        images, rounding = with_rounding(design.transposed_times, np.c_[weights, probes])
        centre = images[:-1, 0] / (weights.sum() * design.constant or math.inf)
        penalty = design.penalty[:-1, 0]
        sizes = np.hypot(row_sizes(images[:-1, 1:]), np.sqrt(penalty))
        expected = np.sqrt(level * (1 - penalty) + penalty)
        least = (
            10 * row_sizes(rounding[:-1, 1:]) + 100 * _DOUBLE_EPS * expected * design.cancellation
        )
        # Where the weights move a column's mean, its entries are rounded relative to the new one.
        means = design.shift * design.scale + centre * design.constant
        least += np.finfo(design.A.dtype).eps * math.sqrt(weights.sum()) * abs(means)
        scale = _rescaled(ratio(design.scale > 0, expected), sizes, least * (penalty == 0))
        present = ratio(self.scale, np.sqrt(self._curvatures(penalty, level)))
        if ((present <= _MISJUDGED * scale) & (scale <= _MISJUDGED * present)).all():
            return None
        constant = (design.constant > 0) / math.sqrt(level)
        shares = np.minimum(penalty * scale**2, 1)
        return Whitening(scale, centre, constant, level, shares, float(design.cancellation.max()))

    def measured(self, design: Design, weights: Array) -> "Whitening":
        """Return an exact whitening, from products of H with every column of this one.

        Each round resolves curvatures down to the rounding of the largest, so it takes another
        round if some were far smaller than this whitening supposed.
        """
        level = float(weights.mean())
        totals = design.transposed_times(weights[:, None])[:-1, 0]
        whitening = replace(
            self,
            centre=totals / (weights.sum() * design.constant or math.inf),
            constant=(design.constant > 0) / math.sqrt(level),
            level=level,
            gains=1.0,
        )
        if self.basis is None:
            identity = np.eye(len(self.scale))[self.scale > 0]
            whitening = replace(whitening, basis=identity.T, factor=identity)
        for _ in range(4):
            if not whitening.rank:
                break
            gram = whitening._gram(design, weights)
            rounding = max(np.linalg.norm(gram - gram.T), _DOUBLE_EPS * gram.trace(), 1e-300)
            values, vectors = np.linalg.eigh((gram + gram.T) / 2)
            factor = np.sqrt(np.maximum(values, rounding))[:, None] * (vectors.T @ whitening.factor)
            whitening = whitening._from_factor(design, factor, 1000)
            if values[0] > max(1e-6 * values[-1], 1e3 * rounding):
                break
        return replace(whitening, is_accurate=True)

    def _curvatures(self, penalty: Array, level: float) -> Array:
        """Return each scaled column's expected curvature at another level, over that at its own."""
        shares = np.minimum(penalty * self.scale**2, 1)
        return np.asarray(level / self.level * (1 - shares) + shares)

    def _gram(self, design: Design, weights: Array) -> Array:
        """Return Pᵀ H P, less the constant's row and column."""
        width = max(8, _BLOCK_ENTRIES // max(design.A.shape))
        parts = []
        for first in range(0, self.rank, width):
            w = self.times(np.eye(self.rank + 1, min(width, self.rank - first), -first))
            curved = design.transposed_times(weights[:, None] * design.times(w))
            parts.append(self.transposed_times(curved + design.penalty * w)[:-1])
        return np.hstack(parts)

    def _from_factor(self, design: Design, factor: Array, roundings: float) -> "Whitening":
        """Take the basis from an F for which Fᵀ F is H, on the columns that this one scales.

        A direction is left out if its length is within the rounding of the stored entries, or
        within so many `roundings` of the arithmetic that made F.
        """
        if len(factor) > 2 * factor.shape[1]:
            factor = np.asarray(np.linalg.qr(factor, mode="r"))
        _, values, directions = np.linalg.svd(factor, full_matrices=False)
        exposure = np.maximum(np.linalg.norm(directions * design.cancellation, axis=1), 1)
        stored = float(np.finfo(design.A.dtype).eps) * (roundings > 0)
        kept = values > (stored + roundings * _DOUBLE_EPS) * exposure * max(values[0], 1)
        values, directions = values[kept], directions[kept]
        basis, factor = directions.T / values, values[:, None] * directions
        shares = np.zeros(len(values))
        if design.penalty.any():
            # Turned like this, the penalty is diagonal too, so `at_level` needs no decomposition.
            penalised = np.sqrt(design.penalty[:-1]) * self.scale[:, None] * basis
            shares, turn = np.linalg.eigh(penalised.T @ penalised)
            basis, factor = basis @ turn, turn.T @ factor
        condition = (exposure[kept] / values).max(initial=0) * values.max(initial=0)
        return replace(
            self, basis=basis, factor=factor, shares=np.clip(shares, 0, 1), condition=condition
        )


def numbers_needed(shape: tuple[int, int]) -> int:
    """Count what a whitening holds at most: factors of the facts, and blocks of products."""
    rows, columns = shape
    blocks = 4 * (_PROBES + 1) * (rows + columns)
    if columns <= MOST_MEASURED_COLUMNS:
        blocks = max(blocks, 3 * min(columns, max(8, _BLOCK_ENTRIES // max(shape))) * rows)
    return blocks + 20 * min(columns, MOST_MEASURED_COLUMNS) ** 2 + 6 * min(rows * columns, 2**18)


def _rescaled(scale: Array, sizes: Array, least: Array) -> Array:
    """Keep each scale that brings its column near length 1, so that equal columns stay equal.

    A column no longer than `least` is scaled to zero.
    """
    suits = (sizes * scale < _MISJUDGED) & (sizes * scale > 1 / _MISJUDGED)
    return np.where((sizes > least) & (scale > 0), np.where(suits, scale, ratio(1, sizes)), 0)
