"""Logistic regression, by Newton's method with preconditioned conjugate gradients."""

import math

import numpy as np

from csec.common.arrays import Array
from csec.errors import InputError
from csec.results import LogisticRegressionResult
from csec.specs import LogisticRegression
from csec.specs._class_labels import sort_into_classes
from master_service.jobs.context import Context
from master_service.jobs.kinds import iterations, whitening
from master_service.jobs.kinds.algebra import UNROUND, norm
from master_service.jobs.kinds.convergence import Convergence, Outcome
from master_service.jobs.kinds.design import Design, column_name, read_column, read_design
from master_service.jobs.kinds.log_loss import Classes, LogLoss
from master_service.jobs.kinds.stand_in import StandIn
from master_service.jobs.kinds.whitening import MOST_MEASURED_COLUMNS, Whitening

# The classes of a target column are not known before the job runs. Its memory allows for so many.
_SUPPOSED_CLASSES = 10
# A gradient that has stopped falling is explained by this many times its measured rounding.
_ROUNDINGS = 30
# Past this ratio of lengths in the whitened design, its shortest direction may escape notice.
_MOST_STRETCH = 30


def run(spec: LogisticRegression, context: Context) -> LogisticRegressionResult:
    """Minimise the logistic loss on standardised data, and undo the standardising."""
    spec = spec._with_labels(context.labels)
    design = read_design(spec, context)
    if spec.target is None:
        names, positions = np.unique(np.asarray(spec.y), return_inverse=True)
        names = np.array(spec.class_names) if spec.class_names else names
    else:
        column = read_column(spec.A, context, int(spec.target))
        title = f"column {column_name(context, int(spec.target))}"
        names, positions = sort_into_classes(title, column)
    if not (totals := np.bincount(positions, design.weights)).all():
        raise InputError(
            f"every row of class {names[totals.argmin()]} has the weight 0: "
            "leave those rows out, or give one a weight"
        )
    classes = Classes(positions, len(names), design.weights)
    convergence = Convergence(spec, context, tol=1e-11)
    w, outcome = _Newton(design, classes, convergence, context).minimise()
    coefficients, intercepts = design.in_own_units(w @ classes.contrasts.T)
    return LogisticRegressionResult(
        **outcome,
        columns=design.names,
        coefficients=coefficients if len(names) > 2 else coefficients[1],
        intercept=intercepts if len(names) > 2 else float(intercepts[1]),
        classes=names,
    )


def numbers_needed(spec: LogisticRegression) -> int:
    rows, columns = spec.A.shape
    count = _SUPPOSED_CLASSES if spec.y is None else len(np.unique(np.asarray(spec.y)))
    history = min(iterations.MOST_HISTORY, 2 * (count * columns) ** 2)
    vectors = (8 + 24 * count) * rows + (24 + 20 * count) * columns
    return int(vectors + history + whitening.numbers_needed(spec.A.shape))


class _Newton:
    """Newton's method on the loss plus Σ penalty · w² / 2, at its latest w.

    The whitening of the facts is exact at w = 0. It is measured again only when the curvature has
    moved so far from that as to slow conjugate gradients down, or to hide a column's gradient.
    """

    def __init__(
        self, design: Design, classes: Classes, convergence: Convergence, context: Context
    ) -> None:
        self._design, self._classes, self._convergence = design, classes, convergence
        self._history = iterations.history_for(context.facts)
        self._base = Whitening.of(design, StandIn.of(context.facts, design.weights))
        self._is_tall = design.size <= design.rows
        self._can_measure = self._is_tall and design.size <= MOST_MEASURED_COLUMNS
        self._stretch = 1.0
        zero = np.zeros((design.size, classes.contrasts.shape[1]))
        self._move_to(zero, LogLoss(classes, np.zeros((design.rows, zero.shape[1]))))
        self._measure_rounding()
        # Where there is nothing to explain, the first gradient is itself only rounding.
        self._first = max(self._size(self._downhill), math.sqrt(convergence.eps * design.rows))
        self._is_settled = bool(convergence.saved.get("settled", True))
        if convergence.saved:
            w = convergence.saved["w"].reshape(zero.shape)
            self._move_to(w, LogLoss(classes, design.times(w)))
            if convergence.remaining:
                self._take(convergence.saved["step"].reshape(zero.shape))
                self._is_settled = bool(convergence.saved["settled"])

    def minimise(self) -> tuple[Array, Outcome]:
        """Classes that a plane separates have no best fit without a penalty."""
        convergence, penalised = self._convergence, bool(self._design.penalty.any())
        previous, is_checked, was_settled = math.inf, False, True
        while True:
            size = self._size(self._downhill)
            if size > previous / 2 and self._is_settled:
                self._measure_rounding()
            residual, noise = size / self._first, self._size(self._rounding)
            reached = convergence.reached(residual)
            at_floor = size <= (_ROUNDINGS if size > previous / 2 else 3) * noise
            stuck = at_floor or convergence.stalled
            flat, previous = stuck or residual <= convergence.default_tol, size
            if (reached or flat) and not is_checked and convergence.remaining:
                is_checked, rank = True, self._base.rank
                if self._rescale():
                    if self._base.rank < rank and not (penalised or self._is_settled):
                        return self._finish(residual, converged=False)
                    previous = math.inf
                    continue
            if not penalised and (self._loss.is_separated or (flat and not self._is_settled)):
                return self._finish(residual, converged=False)
            if stuck:
                allowed = at_floor and convergence.has_default_tol and residual < 0.1
                per_row = size / math.sqrt(self._design.rows)
                allowed = allowed and convergence.data_explain(per_row, self._magnification)
                return self._finish(residual, reached or allowed)
            # One small step proves little: it may have been spent on the other directions.
            converged = reached and self._is_settled and was_settled
            if converged or not convergence.remaining:
                return self._finish(residual, converged)
            was_settled = self._is_settled
            decrement = self._step(residual, 2 * noise / size)
            if not (penalised or self._is_settled) and decrement < convergence.eps ** (2 / 3):
                return self._finish(self._size(self._downhill) / self._first, converged=False)
            is_checked = is_checked and self._is_settled

    def _step(self, residual: float, least_goal: float) -> float:
        """Solve H step = −gradient, the more exactly the nearer the minimum is, and take it.

        Return the gradient times the step, which is twice what the step should save of the loss.
        """
        design, white, loss, w = self._design, self._white, self._loss, self._w
        convergence, first = self._convergence, white.transposed_times(self._downhill)

        def expanded(v: Array) -> Array:
            return white.times(v.reshape(first.shape))

        def times(v: Array) -> Array:
            step = expanded(v)
            curved = design.transposed_times(loss.curved(design.times(step)))
            return white.transposed_times(curved + design.penalty * step).reshape(-1, 1)

        def state(v: Array) -> dict[str, Array]:
            return {"w": w, "step": expanded(v), "settled": np.array(self._is_settled)}

        # A loose `tol` must not loosen the step, which would then miss a separating direction.
        tol = min(convergence.tol, convergence.default_tol)
        goal = max(math.sqrt(residual), tol / residual / 4, least_goal)
        goals = np.array([min(goal, 0.1)])
        attempt = iterations.ConjugateGradients(
            times, first.reshape(-1, 1), goals, convergence.eps, history=self._history
        )
        v = attempt.run(convergence, lambda _: np.array(residual), state)
        if math.isfinite(attempt.least):
            self._stretch = math.sqrt(attempt.greatest / attempt.least)
        self._take(expanded(v))
        # Measuring H in blocks costs about as much as this many iterations.
        is_slow = attempt.count > max(20, design.size // 4) or self._stretch > _MOST_STRETCH
        if is_slow and convergence.remaining and not self._rescale() and self._can_measure:
            self._use(self._base)
        return float(np.vdot(first, v))

    def _take(self, step: Array) -> None:
        design, loss, w = self._design, self._loss, self._w
        # This way round, a whole step leaves the scores of one product, with no rounding built up.
        change = design.times(w + step) - loss.scores
        slopes = (float((design.penalty * point * step).sum()) for point in (w, step))
        self._is_settled = loss.is_small(change)
        if abs(change).max() < 1e-3:  # Rounding could mislead a search, and Newton needs none.
            fraction, following = 1.0, LogLoss(self._classes, loss.scores + change)
        else:
            fraction, following = loss.along(change, (next(slopes), next(slopes)))
        self._move_to(w + fraction * step, following)

    def _move_to(self, w: Array, loss: LogLoss) -> None:
        self._w, self._loss = w, loss
        self._downhill = self._design.transposed_times(loss.downhill) - self._design.penalty * w
        self._white = self._base.at_level(float(loss.curvatures.mean()))

    def _size(self, gradient: Array) -> float:
        return norm(self._white.transposed_times(gradient))

    def _measure_rounding(self) -> None:
        """Work the gradient out again, with every rounding changed."""
        design, w, loss = self._design, self._w, self._loss
        if w.any():
            loss = LogLoss(self._classes, design.times(UNROUND * w) / UNROUND)
        again = design.transposed_times(UNROUND * loss.downhill) / UNROUND - design.penalty * w
        self._rounding = again - self._downhill

    def _rescale(self) -> bool:
        """Whiten afresh, and say so, if some column's curvature is far from what was supposed."""
        curvatures = self._loss.curvatures
        if not (self._is_tall and curvatures.any()):
            return False
        if rescaled := self._base.rescaled(self._design, curvatures):
            self._use(rescaled)
        return rescaled is not None

    def _use(self, base: Whitening) -> None:
        curvatures = self._loss.curvatures
        self._base = base.measured(self._design, curvatures) if self._can_measure else base
        self._white, self._stretch = self._base, 1
        self._measure_rounding()

    @property
    def _magnification(self) -> float:
        """How many times the columns magnify a product's rounding."""
        return self._stretch * self._base.condition

    def _finish(self, residual: float, converged: bool) -> tuple[Array, Outcome]:
        condition = max(self._magnification, self._design.most_doubtful)
        return self._w, self._convergence.outcome(residual, converged, condition)
