"""Logistic regression, by Newton's method with conjugate gradients."""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq
from scipy.sparse.linalg import cg
from scipy.special import expit

from csec.common.arrays import Array
from csec.results import LogisticRegressionResult
from csec.specs import LogisticRegression, two_classes
from master_service.jobs.context import Context
from master_service.jobs.kinds.algebra import norm, relative, square_operator
from master_service.jobs.kinds.design import Design, column_name, read_design
from master_service.jobs.kinds.progress import Outcome, Progress


def run(spec: LogisticRegression, context: Context) -> LogisticRegressionResult:
    """Minimise the logistic loss on standardised data, and undo the standardising."""
    design, response = read_design(spec, context)
    if spec.target is not None:
        response = two_classes(f"column {column_name(context, spec.target)}", response)
    loss = _Loss(design, response, spec.intercept)
    w, outcome = _minimise(loss, Progress(spec, context, tol=1e-11, patience=3))
    coefficients, intercept = design.in_own_units(w[:-1], loss.constant * w[-1])
    return LogisticRegressionResult(
        **outcome, columns=design.names, coefficients=coefficients, intercept=intercept
    )


class _Loss:
    """Σ log(1 + exp(−m)) + Σ penalty · w² / 2. A row's margin m is the log-odds of its own class.

    The last entry of w multiplies a constant column: of length 1, or zero with no intercept.
    """

    def __init__(self, design: Design, classes: Array, intercept: bool) -> None:
        self._design = design
        self._sign = 2 * classes - 1
        self.constant = intercept / math.sqrt(len(classes))
        self.penalty = np.append(design.penalty, 0)
        self.penalised = bool(self.penalty.any())
        self.rounding = design.rounding(self._sign)
        self.first_gradient = norm(self.transposed(np.full(len(classes), 0.5)))

    def margins(self, w: Array) -> Array:
        """Return the margins, which are linear in w."""
        return np.asarray(self._sign * (self._design.times(w[:-1]) + self.constant * w[-1]))

    def transposed(self, u: Array) -> Array:
        """Apply the transpose of `margins`."""
        signed = self._sign * u
        return np.append(self._design.transposed_times(signed), self.constant * signed.sum())


class _Point:
    """The loss around one w."""

    def __init__(self, loss: _Loss, w: Array) -> None:
        self._loss, self._w = loss, w
        self.margins = loss.margins(w)
        wrong = expit(-self.margins)
        self._curvature = wrong * expit(self.margins)
        self._downhill = loss.transposed(wrong) - loss.penalty * w
        # Below this, CG would take rounding along collinear columns for a slope.
        self._noise = loss.rounding * norm(wrong)
        self.at_floor = norm(self._downhill) <= self._noise
        self.residual = relative(norm(self._downhill), loss.first_gradient)

    def newton_step(
        self, guess: Array | None, report: Callable[[Array], None], limit: int
    ) -> Array:
        """Solve H step = −gradient, the more exactly the nearer the minimum is."""
        size = len(self._w)
        step: Array = cg(
            square_operator(size, float, self._hessian_times),
            self._downhill,
            x0=guess,
            rtol=min(0.1, math.sqrt(self.residual)),
            atol=self._noise,
            maxiter=min(limit, 10 * size),
            callback=report,
        )[0]
        return step

    def best_fraction(self, step: Array, change: Array) -> float:
        """Return how much to take of a step that makes this change to the margins.

        Slopes decide, because values of the loss stop differing at half the digits.
        """

        def slope(t: float) -> float:
            penalty = self._loss.penalty * (self._w + t * step) @ step
            return float(penalty - expit(-self.margins - t * change) @ change)

        return float(brentq(slope, 0, 1, rtol=0.01, disp=False)) if slope(0) < 0 < slope(1) else 1

    def _hessian_times(self, v: Array) -> Array:
        loss = self._loss
        return np.asarray(loss.transposed(self._curvature * loss.margins(v)) + loss.penalty * v)


def _minimise(loss: _Loss, progress: Progress) -> tuple[Array, Outcome]:
    """Take Newton steps. Classes that a plane separates have no best fit without a penalty."""
    w = progress.saved.get("w", np.zeros(len(loss.penalty)))
    guess = progress.saved.get("step")
    settled = bool(progress.saved.get("settled", True))

    def report(step: Array) -> None:
        progress.advance(point.residual, {"w": w, "step": step, "settled": np.array(settled)}.copy)

    while True:
        point = _Point(loss, w)
        flat = point.residual <= progress.default_tol or point.at_floor
        separable = not loss.penalised and (point.margins.min() > 0 or (flat and not settled))
        stuck = point.at_floor or (progress.stalled and point.residual <= math.sqrt(progress.eps))
        reached = progress.reached(point.residual) or (stuck and point.residual <= progress.floor)
        converged = reached and not separable and (settled or loss.penalised)
        if converged or separable or stuck or not progress.remaining:
            return w, progress.outcome(point.residual, converged)
        step = point.newton_step(guess, report, progress.remaining)
        change = loss.margins(step)
        w = w + point.best_fraction(step, change) * step
        guess, settled = None, _is_small(change, point.margins)


def _is_small(change: Array, margins: Array) -> bool:
    """Tell a step near a minimum, where steps vanish, from one that separates the classes.

    The second kind adds about 1 to some margin, however small the gradient has become. Outliers
    too far out to have any weight move a long way in either case, and are left out.
    """
    return bool((abs(change[margins < 50]) < 0.5).all())
