"""Least squares: start from the fit on the facts' stand-in, and refine it with products.

Each round measures the true gradient, and solves for a correction by conjugate gradients on the
whitened normal equations, which makes the iterates of LSQR. Solving once would not be stable:
it is the rounds that bring the error down to the rounding of the products.
"""

import math
from dataclasses import dataclass

import numpy as np

from csec.common.arrays import Array
from csec.facts import Facts
from master_service.jobs.kinds import iterations
from master_service.jobs.kinds.algebra import UNROUND, lengths, ratio
from master_service.jobs.kinds.convergence import Convergence, Outcome
from master_service.jobs.kinds.design import Design
from master_service.jobs.kinds.stand_in import StandIn
from master_service.jobs.kinds.whitening import MOST_MEASURED_COLUMNS, Whitening

# Weights further apart than this can hide a direction from the unweighted factor.
_UNEVEN_WEIGHTS = 1e4
# A gradient that has stopped falling is explained by this many times its measured rounding.
_ROUNDINGS = 100


@dataclass(frozen=True)
class Responses:
    """Columns y of weighted length 1, centred for an intercept, and how to undo that."""

    y: Array
    offsets: Array
    lengths: Array
    column: int | None
    """Which column of the matrix it is, if it is one."""

    @classmethod
    def of(cls, design: Design, given: Array, column: int | None) -> "Responses":
        offsets = np.zeros(given.shape[1])
        # The second round takes the rounding out of the mean, so a constant response becomes zero.
        for _ in range(2 if design.constant else 0):
            offsets += [each.mean() for each in design.weighed(given - offsets).T]
        roots = 1 if design.weights is None else np.sqrt(design.weights)[:, None]
        sizes = lengths(roots * (given - offsets))
        return cls(ratio(given - offsets, sizes), offsets, sizes, column)


class LeastSquares:
    def __init__(
        self,
        design: Design,
        responses: Responses,
        stand_in: StandIn | None,
        convergence: Convergence,
        facts: Facts,
    ) -> None:
        self._design, self._responses, self._y = design, responses, responses.y
        self._stand_in, self._convergence = stand_in, convergence
        self._history = iterations.history_for(facts)
        self._condition = 1.0
        self.whitening = Whitening.of(design, stand_in)
        self._can_measure = design.size <= min(MOST_MEASURED_COLUMNS, design.rows)
        self._is_unweighted_factor = design.weights is not None and not (
            stand_in and stand_in.is_weighted
        )
        if self._is_unweighted_factor and design.size <= design.rows:
            self._allow_for_weights()

    def solve(self, w: Array | None) -> tuple[Array, Array, Outcome]:
        """Return w, its misfit y − Z w and the verdict, from a checkpoint's w if there is one."""
        design, convergence = self._design, self._convergence
        weighted = design.weighed(self._y)
        at_zero = design.transposed_times(weighted)
        start = self._fit_on_stand_in()
        if start is not None and self._stand_in and self._stand_in.is_exact:
            # Products could only add their rounding to this, so they merely check it.
            misfit, downhill = self._evaluate(start)
            residuals = self._residuals(downhill, at_zero)
            convergence.advance(float(residuals.max()), dict)
            if self._sizes(downhill).max() <= 1e4 * convergence.eps * self.whitening.condition:
                return start, misfit, self._outcome(residuals, converged=True)

        if w is None and start is None:
            w, misfit, downhill = np.zeros_like(at_zero), self._y, at_zero
        else:
            w = start if w is None else w
            assert w is not None
            misfit, downhill = self._evaluate(w)
        rounding, is_stuck = np.zeros_like(downhill), np.zeros(w.shape[1], bool)
        if self.whitening.basis is None:
            # Along collinear columns, which no factor has ruled out, rounding passes for a slope.
            rounding = at_zero - design.transposed_times(UNROUND * weighted) / UNROUND
        while True:
            sizes, noise = self._sizes(downhill), self._sizes(rounding)
            residuals = self._residuals(downhill, at_zero)
            is_met = residuals <= convergence.tol
            unfinished = ~(is_met | is_stuck | (sizes <= 3 * noise))
            if not (unfinished.any() and convergence.remaining):
                explained = (sizes <= _ROUNDINGS * noise + 10 * convergence.eps) & (sizes < 1e-2)
                explained &= [convergence.data_explain(each, self._magnification) for each in sizes]
                converged = is_met | (explained & ~unfinished)
                return w, misfit, self._outcome(residuals, bool(converged.all()))
            goals = np.maximum(ratio(convergence.tol / 2, residuals), ratio(3 * noise, sizes))
            goals = np.where(unfinished, np.clip(goals, convergence.eps, 0.1), 1)
            trial, is_cut_short = self._corrected(w, downhill, goals, residuals)
            trial_misfit, trial_downhill = self._evaluate(trial)
            gains = ratio(sizes, np.maximum(self._sizes(trial_downhill), 1e-300))
            # Each iteration lowers the loss, even while the gradient grows.
            better = unfinished & ((gains > 1) | is_cut_short)
            w = np.where(better, trial, w)
            misfit = np.where(better, trial_misfit, misfit)
            downhill = np.where(better, trial_downhill, downhill)
            if is_cut_short and convergence.remaining:
                self._measure()
            elif not is_cut_short:
                is_stuck |= unfinished & (gains < 2)
            if (self._residuals(downhill, at_zero) > convergence.tol).any():
                rounding = downhill - self._evaluate(w, UNROUND)[1]

    def _allow_for_weights(self) -> None:
        weights = self._design.weights
        assert weights is not None
        if weights.max() <= _UNEVEN_WEIGHTS * weights.min():
            return
        rescaled = self.whitening.rescaled(self._design, weights)
        self.whitening = rescaled or self.whitening
        is_uneven = weights.max() > _UNEVEN_WEIGHTS * np.median(weights[weights > 0])
        if self._can_measure and (rescaled or is_uneven):
            self._measure()

    def _measure(self) -> None:
        design = self._design
        weights = np.ones(design.rows) if design.weights is None else design.weights
        self.whitening, self._can_measure = self.whitening.measured(design, weights), False
        self._condition = 1

    def _fit_on_stand_in(self) -> Array | None:
        """Solve on the master's few rows, if the response can be brought among them."""
        design, stand_in, responses = self._design, self._stand_in, self._responses
        if stand_in is None or self._is_unweighted_factor:
            return None
        if responses.column is not None:
            y = stand_in.less(responses.offsets, np.array([responses.column]))
            y = ratio(y, responses.lengths)
        elif stand_in.transform:
            y = stand_in.transform(self._y)
        else:
            return None
        columns = stand_in.less(design.shift, design.columns) * design.scale
        Z, white = np.column_stack([columns, design.constant * stand_in.ones]), self.whitening
        w = np.zeros((design.size, y.shape[1]))
        for _ in range(3):  # Each round multiplies the error by ε times the condition.
            w += white.times(white.transposed_times(Z.T @ (y - Z @ w) - design.penalty * w))
        return w

    def _evaluate(self, w: Array, factor: float = 1) -> tuple[Array, Array]:
        """Return the misfit, and the way downhill. `factor` changes only their rounding."""
        design = self._design
        misfit = self._y - design.times(factor * w) / factor
        slope = design.transposed_times(factor * design.weighed(misfit)) / factor
        return misfit, slope - design.penalty * w

    def _sizes(self, gradient: Array) -> Array:
        return lengths(self.whitening.transposed_times(gradient))

    def _residuals(self, downhill: Array, at_zero: Array) -> Array:
        # Where there is nothing to explain, the first gradient is itself only rounding.
        least = math.sqrt(self._convergence.eps)
        return np.asarray(self._sizes(downhill) / np.maximum(self._sizes(at_zero), least))

    def _corrected(
        self, w: Array, downhill: Array, goals: Array, residuals: Array
    ) -> tuple[Array, bool]:
        """Correct w, and say whether that was cut short: by the limit, or for being slow."""
        design, white, convergence = self._design, self.whitening, self._convergence

        def times(v: Array) -> Array:
            step = white.times(v)
            curved = design.transposed_times(design.weighed(design.times(step)))
            return white.transposed_times(curved + design.penalty * step)

        attempt = iterations.ConjugateGradients(
            times, white.transposed_times(downhill), goals, convergence.eps, history=self._history
        )
        # By then, measuring H in blocks would have been cheaper than going on.
        limit = max(80, design.size // 2) if self._can_measure else None
        v = attempt.run(
            convergence, lambda r: r * residuals, lambda v: {"w": w + white.times(v)}, limit
        )
        if math.isfinite(attempt.least):
            self._condition = max(self._condition, math.sqrt(attempt.greatest / attempt.least))
        return w + white.times(v), bool(attempt.active.any())

    @property
    def _magnification(self) -> float:
        """How many times the columns magnify a product's rounding."""
        return self._condition * self.whitening.condition

    def _outcome(self, residuals: Array, converged: bool) -> Outcome:
        condition = max(self._magnification, self._design.most_doubtful)
        return self._convergence.outcome(residuals.max(), converged, condition)
