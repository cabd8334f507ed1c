"""Linear regression, by LSQR or by the paper's gradient descent."""

import math
from dataclasses import replace

import numpy as np
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from csec.common.arrays import Array
from csec.errors import JobError
from csec.results import LinearRegressionResult
from csec.specs import LinearRegression
from master_service.jobs.context import Context
from master_service.jobs.kinds.algebra import norm, random_vector, relative, unit
from master_service.jobs.kinds.design import Design, read_design
from master_service.jobs.kinds.lsqr import lsqr
from master_service.jobs.kinds.progress import Outcome, Progress
from master_service.jobs.kinds.survey import whole

# The most entries that the master will multiply by itself, to repeat an ill-conditioned fit.
_SMALL = 2**20


def run(spec: LinearRegression, context: Context) -> LinearRegressionResult:
    """Minimise ‖Z w − y‖² + Σ penalty · w² on standardised data, and undo the standardising."""
    design, response = read_design(spec, context)
    # The second term takes the rounding out of the mean, so a constant response becomes zero.
    offset = response.mean() + (response - response.mean()).mean() if spec.intercept else 0.0
    length = norm(response - offset)
    y = unit(response - offset)
    if spec.method == "lsqr":
        w, outcome = _least_squares(design, y, context, Progress(spec, context, tol=1e-14))
    else:
        progress = Progress(spec, context, tol=1e-12)
        w, outcome = _descend(_Problem(design, y), progress, spec.step_size)
    coefficients, intercept = design.in_own_units(length * w, offset)
    return LinearRegressionResult(
        **outcome, columns=design.names, coefficients=coefficients, intercept=intercept
    )


class _Problem:
    """Minimise ‖M w − y‖, where M is Z above a row for each penalty, and y has length 1."""

    def __init__(self, design: Design, y: Array) -> None:
        self.size = len(design.columns)
        self.M, self.y = _with_penalty(design, y)
        self.first_gradient = norm(self.M.rmatvec(self.y))

    def evaluate(self, w: Array) -> tuple[Array, Array, float]:
        """Return the misfit y − M w, the way downhill Mᵀ (y − M w), and the job's residual."""
        misfit = self.y - self.M.matvec(w)
        downhill = self.M.rmatvec(misfit)
        return misfit, downhill, relative(norm(downhill), self.first_gradient)


def _with_penalty(design: Design, y: Array) -> tuple[LinearOperator, Array]:
    rows, size = len(y), len(design.columns)
    if not design.penalty.any():
        return LinearOperator((rows, size), design.times, design.transposed_times, dtype=float), y
    root = np.sqrt(design.penalty)
    stacked = LinearOperator(
        (rows + size, size),
        matvec=lambda w: np.concatenate([design.times(w), root * w]),
        rmatvec=lambda u: design.transposed_times(u[:rows]) + root * u[rows:],
        dtype=float,
    )
    return stacked, np.concatenate([y, np.zeros(size)])


def _least_squares(
    design: Design, y: Array, context: Context, progress: Progress
) -> tuple[Array, Outcome]:
    """Fit on the cluster, and repeat a small, ill-conditioned fit on the master's exact copy.

    With columns and y of length 1, a long w means columns that nearly cancel. That magnifies the
    rounding that coding adds: on a polynomial of degree ten, it costs two or three digits.
    """
    zero = np.zeros(len(design.columns))
    w, outcome = _refine(design, y, progress.saved.get("w", zero), progress)
    if norm(w) < 1000 or math.prod(design.A.shape) > _SMALL:
        return w, outcome
    # From zero, because the error in w lies where the gradient is too small to show it.
    exact = replace(design, A=aslinearoperator(whole(context.blocks())))
    better, verdict = _refine(exact, y, zero, progress)
    if verdict["converged"]:
        return better, verdict
    return w, progress.outcome(outcome["residual"], outcome["converged"])


def _refine(design: Design, y: Array, w: Array, progress: Progress) -> tuple[Array, Outcome]:
    """Run LSQR on the misfit, again and again while that halves the true residual.

    LSQR's own estimate goes on falling after rounding has stopped the true residual. The fit is
    then as good as the arithmetic allows, and counts as converged whatever `tol` asked for.
    """
    problem, rounding = _Problem(design, y), design.rounding(y)
    previous = math.inf
    while True:
        misfit, downhill, residual = problem.evaluate(w)
        if residual <= progress.tol or not progress.remaining:
            return w, progress.outcome(residual, residual <= progress.tol)
        if residual <= previous / 2:
            w, previous = _improve(problem, w, misfit, rounding, progress), residual
            continue
        explained = 100 * rounding * math.sqrt(problem.size) * (1 + norm(w))
        converged = norm(downhill) <= min(explained, progress.eps ** (1 / 3))
        if converged or rounding > math.sqrt(progress.eps):
            return w, progress.outcome(residual, converged)
        # Products were rougher than measured, and w ran off along collinear columns.
        w, previous, rounding = np.zeros(problem.size), math.inf, 30 * rounding


def _improve(
    problem: _Problem, w: Array, misfit: Array, rounding: float, progress: Progress
) -> Array:
    """Add to w what LSQR finds for its misfit, stopping at `tol` or where rounding takes over."""
    length = norm(misfit)
    to_residual = relative(length, problem.first_gradient)

    def report(step: Array, gradient: float) -> None:
        progress.advance(gradient * to_residual, lambda: {"w": w + length * step})

    goal = max(min(progress.tol / to_residual, 0.1) / 10, rounding)
    # LSQR multiplies its tolerance by the Frobenius norm, and each column has length 1.
    atol = goal / math.sqrt(problem.size)
    return w + length * lsqr(problem.M, misfit / length, atol, progress.remaining, report)


def _descend(problem: _Problem, progress: Progress, given: float | None) -> tuple[Array, Outcome]:
    """Repeat w ← w − η Mᵀ (M w − y), which converges for η < 2 / ‖M‖²."""
    w = progress.saved.get("w", np.zeros(problem.size))
    step_size = given or float(progress.saved.get("step_size", 0)) or _step_size(problem)
    while True:
        misfit, downhill, residual = problem.evaluate(w)
        if norm(misfit) > 2:  # It starts at 1, and a stable step never raises it.
            if given:
                raise JobError(
                    f"gradient descent diverged with the step size {given:g}: "
                    f"try {_step_size(problem):.3g}, or leave it out to have it found"
                )
            step_size /= 2
            w = np.zeros(problem.size)
            continue
        converged = progress.reached(residual)
        if converged or not progress.remaining:
            return w, progress.outcome(residual, converged)
        w = w + step_size * downhill
        progress.advance(residual, {"w": w, "step_size": np.array(step_size)}.copy)


def _step_size(problem: _Problem) -> float:
    """Return about 1 / ‖M‖², by a few power iterations: the norm may be out by a factor of √2."""
    v = random_vector(problem.size)
    for _ in range(10):
        v = problem.M.rmatvec(problem.M.matvec(unit(v)))
    return 1 / (norm(v) or 1)
