"""The standardised predictors that both regressions work on, and their response and weights."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator

from csec.common.arrays import Array
from csec.errors import InputError
from csec.results import JobResult
from csec.specs import RegressionSpec
from master_service.jobs.context import Context
from master_service.jobs.kinds.algebra import double, lengths, ratio

# A column that was worked out from larger numbers, as the differences of a running total are, is
# constant only to their rounding: about one ε for each row. This many is the most allowed for.
_MOST_ROUNDINGS = 100_000


@dataclass(frozen=True)
class Design:
    """The matrix Z = [(X − shift) · scale, constant], applied around products and never formed.

    X is some of the columns of A. They are centred if there is an intercept, and scaled so that
    ZᵀZ + diag(penalty) has ones on its diagonal. A column with no spread is scaled to zero, which
    gives it the coefficient 0. The last column is constant: of length 1, or zero with no intercept.
    Coefficients of Z are called w, and are always a block with a column for each response.
    """

    A: LinearOperator
    columns: Array
    names: tuple[str, ...]
    shift: Array
    scale: Array
    constant: float
    penalty: Array
    """The ridge penalty on each w², as a column."""
    weights: Array | None
    """Of the rows, with a mean of 1."""
    cancellation: Array
    """How many times centring magnifies the rounding of each column of X."""
    most_doubtful: float
    """The same, for the worst column that varies a little and was taken to be constant."""

    @property
    def rows(self) -> int:
        return int(self.A.shape[0])

    @property
    def size(self) -> int:
        return len(self.columns) + 1

    def times(self, w: Array) -> Array:
        """Return Z w."""
        operand = np.zeros((self.A.shape[1], w.shape[1]))
        operand[self.columns] = self.scale[:, None] * w[:-1]
        offset = self.shift @ operand[self.columns] - self.constant * w[-1]
        return np.asarray(double(self.A.matmat(operand)) - offset)

    def transposed_times(self, u: Array) -> Array:
        """Return Zᵀ u."""
        totals = np.array([column.sum() for column in u.T])  # NumPy adds a vector up in pairs.
        products = self.A.rmatmat(u)[self.columns] - np.outer(self.shift, totals)
        return np.vstack([self.scale[:, None] * products, self.constant * totals])

    def weighed(self, u: Array) -> Array:
        return u if self.weights is None else self.weights[:, None] * u

    def in_own_units(self, w: Array, offsets: Array | float = 0) -> tuple[Array, Array]:
        """Return a row of b and an entry of c for each column of w: X b + c = Z w + offset."""
        coefficients = self.scale * w[:-1].T + 0.0  # Adding zero turns −0 into 0.
        return coefficients, offsets - coefficients @ self.shift + self.constant * w[-1] + 0.0


def read_design(spec: RegressionSpec[JobResult], context: Context) -> Design:
    """Standardise the predictors, from the facts. The spec has positions in the place of names."""
    rows, width = spec.A.shape
    others = [column for column in (spec.target, spec.weights_column) if column is not None]
    columns = np.delete(np.arange(width), np.array([*spec.ignore, *others], int))
    names = tuple(column_name(context, column) for column in columns)
    weights, ridge = _read_weights(spec, context), spec.ridge
    if weights is not None:
        mean_weight = weights.max() * (weights / weights.max()).mean()
        weights, ridge = weights / mean_weight, ridge / mean_weight

    moments = context.facts.moments.of_all(width)
    mean, spread = moments.mean[columns], moments.spread[columns]
    size = np.hypot(mean, spread)
    if (huge := size > math.sqrt(np.finfo(np.float64).max / rows)).any():
        name = names[huge.argmax()]
        raise InputError(f"column {name} holds numbers too large to square: scale it down")
    variation = spread if spec.intercept else size
    roundings = np.clip(rows, 16, _MOST_ROUNDINGS) * np.finfo(np.float64).eps
    varies = variation > max(roundings, np.finfo(spec.A.dtype).eps) * size
    varies &= variation > np.finfo(np.float64).tiny
    scale = varies * ratio(1, varies * np.hypot(math.sqrt(rows) * variation, math.sqrt(ridge)))
    return Design(
        A=spec.A,
        columns=columns,
        names=names,
        shift=mean if spec.intercept else np.zeros_like(mean),
        scale=scale,
        constant=spec.intercept / math.sqrt(rows),
        penalty=np.append(math.sqrt(ridge) * scale, 0)[:, None] ** 2,
        weights=weights,
        cancellation=np.maximum(math.sqrt(rows) * size * scale, 1),
        most_doubtful=0 if ridge else float(ratio(size, variation)[~varies].max(initial=0)),
    )


def column_name(context: Context, column: int) -> str:
    """Return a column's label, or else its position from 1."""
    return context.labels[column] if context.labels else str(column + 1)


def read_column(A: LinearOperator, context: Context, column: int) -> Array:
    """Return a column of the matrix.

    Unless the matrix is small this takes a product, which coding rounds. Whole numbers, and a
    column of two values, are rounded back where the column's exact moments confirm it.
    """
    facts = context.facts
    if facts.whole is not None:
        return double(facts.whole[:, column])
    moments = facts.moments.of_all(A.shape[1])
    mean, spread = moments.mean[column], moments.spread[column]
    if not spread:
        return np.full(A.shape[0], mean)
    values = double(A.matvec(np.eye(1, A.shape[1], column)[0]))
    upper = values > mean
    guesses = [np.round(values) + 0.0]
    if 0 < upper.sum() < len(upper):
        low, high = (_tidied(np.median(values[side]), spread, A) for side in (~upper, upper))
        guesses.append(np.where(upper, high, low))
    for guess in guesses:
        moments_of_guess = guess.mean(), lengths(guess[:, None] - mean)[0] / math.sqrt(len(guess))
        is_near = abs(guess - values).max() < min(0.25, 0.1 * spread)
        if is_near and np.allclose(moments_of_guess, (mean, spread), 1e-10, 1e-10 * spread):
            return np.asarray(guess)
    return values


def _tidied(value: float, spread: float, A: LinearOperator) -> float:
    """Return the stored number that rounding has most likely moved to this one."""
    digits = np.finfo(A.dtype).precision - 1
    short = round(value, digits - math.ceil(math.log10(max(abs(value), spread))))
    return float(A.dtype.type(short))


def _read_weights(spec: RegressionSpec[JobResult], context: Context) -> Array | None:
    if spec.weights_column is None:
        return None if spec.weights is None else np.asarray(spec.weights)
    weights = read_column(spec.A, context, spec.weights_column)
    name, facts = column_name(context, spec.weights_column), context.facts
    # A product can leave a little to either side of zero where a weight is zero.
    rounding = 0 if facts.whole is not None else np.finfo(spec.A.dtype).eps ** (2 / 3)
    if len(facts.negative) and weights.min() < -rounding * weights.max():
        raise InputError(
            f"column {name} has {weights.min():g} in row {weights.argmin() + 1}: "
            "a weight cannot be negative"
        )
    if not weights.any():
        raise InputError(f"every entry of column {name} is zero: give at least one positive weight")
    return np.where(weights > -2 * min(weights.min(), 0), weights, 0)
