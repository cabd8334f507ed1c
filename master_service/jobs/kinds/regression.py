"""Linear regression, by preconditioned least squares or by the paper's gradient descent."""

import math

import numpy as np

from csec.common.arrays import Array
from csec.errors import JobError
from csec.facts import Outline
from csec.results import LinearRegressionResult
from csec.specs import LinearRegression
from master_service.jobs.context import Context
from master_service.jobs.kinds import iterations, whitening
from master_service.jobs.kinds.algebra import gaussian, lengths, norm, ratio, unit
from master_service.jobs.kinds.convergence import Convergence, Outcome
from master_service.jobs.kinds.design import Design, read_column, read_design
from master_service.jobs.kinds.least_squares import LeastSquares, Responses
from master_service.jobs.kinds.polishing import polished
from master_service.jobs.kinds.stand_in import StandIn
from master_service.jobs.kinds.whitening import Whitening


def run(spec: LinearRegression, context: Context) -> LinearRegressionResult:
    """Minimise Σ weight · (Z w − y)² + Σ penalty · w² on standardised data, and undo that."""
    spec = spec._with_labels(context.labels)
    design = read_design(spec, context)
    target = None if spec.target is None else int(spec.target)
    given = np.asarray(spec.y) if target is None else read_column(spec.A, context, target)
    responses = Responses.of(design, given.reshape(design.rows, -1), target)
    is_lsqr = spec.method == "lsqr"
    convergence = Convergence(spec, context, tol=1e-14 if is_lsqr else 1e-12)
    stand_in = StandIn.of(context.facts, design.weights)
    w, white = _resumed(design, convergence), None
    if is_lsqr:
        fit = LeastSquares(design, responses, stand_in, convergence, context.facts)
        w, misfit, outcome = fit.solve(w)
        white = fit.whitening
    else:
        w, misfit, outcome = _descend(design, responses.y, w, convergence, spec.step_size)

    coefficients, intercepts = design.in_own_units(w * responses.lengths, responses.offsets)
    if white and outcome["converged"]:
        y = given.reshape(design.rows, -1) if target is None else target
        coefficients, intercepts = polished(
            design, white, context.facts, y, coefficients, intercepts
        )
    roots = 1 if design.weights is None else np.sqrt(design.weights)[:, None]
    unexplained = lengths(roots * misfit)
    # Without an intercept, the variation to explain is that about zero, unless a column is one.
    moments = context.facts.moments.of_all(spec.A.shape[1])
    has_constant = ((moments.spread == 0) & (moments.mean != 0))[design.columns].any()
    variation = responses.y - has_constant * design.weighed(responses.y).mean(axis=0)
    figures = {"r_squared": 1 - ratio(unexplained, lengths(roots * variation)) ** 2}
    if spec.standard_errors:
        white = white or Whitening.of(design, stand_in)
        errors = _standard_errors(design, white, unexplained * responses.lengths)
        figures |= {"standard_errors": errors[:, :-1], "intercept_error": errors[:, -1]}
    figures |= {"coefficients": coefficients, "intercept": intercepts}
    if given.ndim == 1:
        figures = {
            name: rows[0] if rows.ndim == 2 else rows.item() for name, rows in figures.items()
        }
    return LinearRegressionResult(**outcome, columns=design.names, **figures)


def numbers_needed(spec: LinearRegression) -> int:
    rows, columns = spec.A.shape
    responses = 1 if spec.y is None else np.size(spec.y) // rows
    history = min(iterations.MOST_HISTORY, 2 * responses * columns**2)
    # A name for each column is a Python string, which takes as much as a dozen numbers.
    vectors = (4 + 16 * responses) * rows + (24 + 20 * responses) * columns
    if Outline(rows, columns, spec.A.dtype, None).has_tails:
        vectors += 3 * rows * columns
    return int(vectors + history + whitening.numbers_needed(spec.A.shape))


def _resumed(design: Design, convergence: Convergence) -> Array | None:
    if (w := convergence.saved.get("w")) is None:
        return None
    # Release 0.1.0 stored a vector, without the coefficient of the constant.
    return np.append(w, 0)[:, None] if w.ndim == 1 else w


def _standard_errors(design: Design, white: Whitening, unexplained: Array) -> Array:
    """Return a row for each response: the errors of its coefficients, then of its intercept.

    The covariance of w is s² H⁻¹, which is s² P Pᵀ. Rows of weight zero are no observations.
    """
    weights = np.ones(design.rows) if design.weights is None else design.weights
    if not white.is_accurate:
        white = white.measured(design, weights)
    assert white.basis is not None
    assert white.factor is not None
    coefficients, intercepts = design.in_own_units(white.times(np.eye(white.rank + 1)))
    errors = lengths(np.column_stack([coefficients, intercepts]))
    # A figure is determined by the data if it depends on no direction that the basis leaves out.
    determined = abs(np.einsum("ij,ji->i", white.basis, white.factor) - 1) < 1e-6
    means = white.scale * (design.shift * design.scale + design.constant * white.centre)
    beyond = means - means @ white.basis @ white.factor
    determined = np.append(determined & (white.scale > 0), norm(beyond) <= 1e-6 * norm(means))
    freedom = np.count_nonzero(weights) - white.rank - (design.constant > 0)
    deviations = unexplained / math.sqrt(freedom) if freedom > 0 else np.nan * unexplained
    return np.outer(deviations, np.where(determined, errors, np.nan))


def _descend(
    design: Design, y: Array, w: Array | None, convergence: Convergence, given: float | None
) -> tuple[Array, Array, Outcome]:
    """Repeat w ← w − η (Zᵀ (Z w − y) + penalty · w), which converges for η < 2 / ‖H‖."""
    zero = np.zeros((design.size, y.shape[1]))
    w = zero if w is None else w
    step_size = given or float(convergence.saved.get("step_size", 0)) or _step_size(design)
    first = lengths(design.transposed_times(design.weighed(y)))
    while True:
        misfit = y - design.times(w)
        loss = (design.weighed(misfit) * misfit).sum(axis=0) + (design.penalty * w**2).sum(axis=0)
        if loss.max() > 4:  # It starts at 1, and a stable step never raises it.
            if given:
                raise JobError(
                    f"gradient descent diverged with the step size {given:g}: "
                    f"try {_step_size(design):.3g}, or leave it out to have it found"
                )
            w, step_size = zero, step_size / 2
            continue
        downhill = design.transposed_times(design.weighed(misfit)) - design.penalty * w
        # Where there is nothing to explain, the first gradient is itself only rounding.
        residual = float((lengths(downhill) / np.maximum(first, math.sqrt(convergence.eps))).max())
        converged = convergence.reached(residual)
        if converged or not convergence.remaining:
            return w, misfit, convergence.outcome(residual, converged)
        w = w + step_size * downhill
        convergence.advance(residual, {"w": w, "step_size": np.array(step_size)}.copy)


def _step_size(design: Design) -> float:
    """Return about 1 / ‖H‖, by a few power iterations: the norm may be out by a factor of √2."""
    v = gaussian(design.size, 1)
    for _ in range(10):
        v = unit(v)
        v = design.transposed_times(design.weighed(design.times(v))) + design.penalty * v
    return 1 / (norm(v) or 1)
