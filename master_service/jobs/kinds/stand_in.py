"""A few rows, from the facts, on which least squares has the same answer as on the whole matrix."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from csec.common.arrays import Array
from csec.facts import Facts
from csec.facts.factors import sketch_of


@dataclass(frozen=True)
class StandIn:
    """T [1, X − origin], for a T that keeps the length of every combination of those columns.

    T is the identity for a small matrix, the Qᵀ of a QR decomposition for a dense one of few
    columns, and otherwise a sketch, which keeps lengths only roughly.
    """

    ones: Array
    rows: Array
    origin: Array
    is_exact: bool
    """Whether a fit on these rows is as accurate as the data."""
    keeps_lengths: bool
    """Whether T keeps them to seven digits at least."""
    transform: Callable[[Array], Array] | None = None
    """Applies T to other columns, where that is possible."""
    is_weighted: bool = False

    @classmethod
    def of(cls, facts: Facts, weights: Array | None = None) -> "StandIn | None":
        """Return the best that the facts have. Only a small matrix's rows can take weights."""
        if facts.whole is not None:
            origin = facts.moments.of_all(facts.whole.shape[1]).mean
            roots = np.ones(len(facts.whole)) if weights is None else np.sqrt(weights)
            rows = roots[:, None] * (facts.whole - origin)
            return cls(roots, rows, origin, True, True, lambda y: roots[:, None] * y, True)
        if (triangle := facts.triangle) and np.isfinite(upper := triangle.upper).all():
            return cls(upper[:, 0], upper[:, 1:], triangle.origin, triangle.exact, True)
        if (sketch := facts.sketch) is not None and np.isfinite(sketch).all():
            columns, height = sketch.shape[1] - 1, len(sketch)

            def transform(y: Array) -> Array:
                return sketch_of(y, 0, height)[:, 1:]

            return cls(sketch[:, 0], sketch[:, 1:], np.zeros(columns), False, False, transform)
        return None

    def less(self, shift: Array, columns: Array | slice = slice(None)) -> Array:
        """Return T (X[:, columns] − shift)."""
        return np.asarray(self.rows[:, columns] + np.outer(self.ones, self.origin[columns] - shift))
