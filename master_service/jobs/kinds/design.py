"""The standardised predictors that both regressions work on."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator

from csec.common.arrays import Array
from csec.errors import InputError
from csec.results import JobResult
from csec.specs import RegressionSpec
from master_service.jobs.context import Context
from master_service.jobs.kinds.algebra import norm, unit
from master_service.jobs.kinds.survey import Moments, dense, with_rows


@dataclass(frozen=True)
class Design:
    """The matrix Z = (X − shift) · scale, applied around products with A and never formed.

    X is some of the columns of A. They are centred if there is an intercept, and scaled so that
    ZᵀZ + diag(penalty) has ones on its diagonal. A column with no spread is scaled to zero, which
    gives it the coefficient 0. Coefficients of Z are called w, and those of X are scale · w.
    """

    A: LinearOperator
    columns: Array
    names: tuple[str, ...]
    shift: Array
    scale: Array
    penalty: Array
    """The ridge penalty on each w²."""
    cancellation: float
    """How many times centring magnifies the rounding of a product, in the worst column."""

    def times(self, w: Array) -> Array:
        """Return Z w."""
        operand = np.zeros(self.A.shape[1])
        operand[self.columns] = self.scale * w
        offset = self.shift @ operand[self.columns]
        return np.asarray(np.subtract(self.A.matvec(operand), offset, dtype=np.float64))

    def transposed_times(self, u: Array) -> Array:
        """Return Zᵀ u."""
        return np.asarray(self.scale * (self.A.rmatvec(u)[self.columns] - self.shift * u.sum()))

    def rounding(self, u: Array) -> float:
        """Return a generous bound on the error in Zᵀ u, over ‖u‖. A smaller gradient is no slope.

        It depends on how the cluster codes and decodes, so it is measured: by how far the product
        is from being linear.
        """
        u = unit(u)
        measured = norm(self.transposed_times(u) - self.transposed_times(0.7 * u) / 0.7)
        return max(5 * measured, 2 * float(np.finfo(self.A.dtype).eps) * self.cancellation)

    def in_own_units(self, w: Array, offset: float) -> tuple[Array, float]:
        """Return the b and c for which X b + c = Z w + offset."""
        coefficients = self.scale * w + 0.0  # Adding zero turns −0 into 0.
        return coefficients, float(offset - self.shift @ coefficients)


def read_design(spec: RegressionSpec[JobResult], context: Context) -> tuple[Design, Array]:
    """Return the predictors and the response, from one pass over the matrix."""
    moments, response = _measure(spec, context)
    left_out = [*spec.ignore] if spec.target is None else [*spec.ignore, spec.target]
    columns = np.delete(np.arange(spec.A.shape[1]), left_out)
    names = tuple(column_name(context, column) for column in columns)

    mean, centred = moments.mean[columns], moments.squares[columns]
    with np.errstate(over="ignore"):
        raw = centred + moments.rows * mean**2
    if not np.isfinite(raw).all():
        name = names[np.isfinite(raw).argmin()]
        raise InputError(f"column {name} holds numbers too large to square: scale it down")
    squares = centred if spec.intercept else raw
    # A spread within the rounding of the stored entries is no spread.
    varies = squares > np.finfo(spec.A.dtype).eps ** 2 * raw
    scale = np.divide(1, np.sqrt(squares + spec.ridge), out=np.zeros(len(columns)), where=varies)
    design = Design(
        A=spec.A,
        columns=columns,
        names=names,
        shift=mean if spec.intercept else np.zeros_like(mean),
        scale=scale,
        penalty=spec.ridge * scale**2,
        cancellation=float((np.sqrt(raw) * scale).max(initial=1)),
    )
    return design, response


def column_name(context: Context, column: int) -> str:
    """Return a column's label, or else its position from 1."""
    return context.labels[column] if context.labels else str(column + 1)


def _measure(spec: RegressionSpec[JobResult], context: Context) -> tuple[Moments, Array]:
    rows, columns = spec.A.shape
    moments = Moments(0, np.zeros(columns), np.zeros(columns))
    response = np.empty(rows) if spec.y is None else np.asarray(spec.y)
    for covered, block in with_rows(context.blocks()):
        with np.errstate(over="ignore", invalid="ignore"):
            moments += Moments.of(block)
        if spec.target is not None:
            response[covered] = dense(block[:, [spec.target]])[:, 0]
    return moments, response
