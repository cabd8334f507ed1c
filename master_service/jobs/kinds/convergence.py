"""Counting iterations, and deciding when a job is finished."""

import math
from collections.abc import Callable, Mapping
from typing import TypedDict

import numpy as np

from csec.common.arrays import Array
from csec.results import JobResult
from csec.specs import JobSpec
from master_service.jobs.context import Context

_SINGLE_PRECISION_TOL = 1e-6
# Coding and decoding may round this many times more than a product on one machine.
_CODING_LOSS = 1e4


class Outcome(TypedDict):
    """The fields that every result has."""

    converged: bool
    iterations: int
    residual: float
    condition: float | None
    sensitive: bool


class Convergence:
    """A job's count of iterations, which goes on across restarts, and its goal.

    A residual of `tol` is the goal. Rounding can put a default `tol` out of reach, so a residual
    that has stopped falling is good enough up to `floor`, half the digits of the matrix's
    precision. A `tol` that the user gave has no such allowance.
    """

    def __init__(
        self,
        spec: JobSpec[JobResult],
        context: Context,
        *,
        tol: float = 1e-10,
        max_iterations: int = 10_000,
        patience: int = 20,
    ) -> None:
        """Take the kind's defaults. `patience` is as in `stalled`."""
        precision = np.finfo(spec.A.dtype)
        self.eps = float(precision.eps)
        self.is_double = precision.bits == 64
        self.default_tol = tol if self.is_double else _SINGLE_PRECISION_TOL
        self.tol = self.default_tol if spec.tol is None else spec.tol
        self.has_default_tol = spec.tol is None
        self.floor = math.sqrt(self.eps) if spec.tol is None else spec.tol
        self.iterations = context.checkpoint.iteration if context.checkpoint else 0
        self.saved = context.checkpoint.state if context.checkpoint else {}
        self._context = context
        self._limit = spec.max_iterations or max_iterations
        self._patience = patience
        self._least = math.inf
        self._since_least = 0

    @property
    def remaining(self) -> int:
        """How many more iterations are allowed."""
        return max(0, self._limit - self.iterations)

    @property
    def stalled(self) -> bool:
        """Whether `reached` has seen `patience` residuals in a row, and none was a new low."""
        return self._since_least >= self._patience

    def advance(self, residual: float, state: Callable[[], Mapping[str, Array]]) -> None:
        """Count and report an iteration. After a restart, `saved` is a recent `state()`."""
        # The last iteration can be repeated after a restart, but does not count twice.
        self.iterations = min(self.iterations + 1, self._limit)
        self._context.report(self.iterations, residual, state)

    def reached(self, residual: float, share: float = 1) -> bool:
        """Take note of a true residual, and say if it is good enough: within `share` of `tol`."""
        self._since_least = 0 if residual < self._least else self._since_least + 1
        self._least = min(self._least, residual)
        return residual <= (self.floor if self.stalled else share * self.tol)

    @property
    def acceptable(self) -> float:
        """The residual that is good enough once a solver has stopped, by itself or at the limit."""
        return self.floor if self.remaining else self.tol

    def data_explain(self, error: float, condition: float) -> bool:
        """Say whether rounding of this relative size is to be expected of such a problem.

        Coding mixes neighbouring rows, and can add far more where their terms differ hugely in
        size. That is no fault of the data, and so no reason to call an answer converged.
        """
        return error <= max(math.sqrt(self.eps), _CODING_LOSS * self.eps * condition)

    def outcome(
        self,
        residual: float,
        converged: bool | np.bool_,
        condition: float | None = None,
        error: float | None = None,
    ) -> Outcome:
        """Return the common fields of the result.

        The answer is sensitive if its relative `error` may be above the square root of `tol`.
        Unless given, that is the condition times the rounding, or times the residual where `tol`
        is what stopped the job. A larger residual that was allowed to pass counts as it is.
        """
        if condition is not None:
            condition = float(min(max(condition, 1), 1 / np.finfo(np.float64).eps))
            if error is None:
                error = condition * max(self.eps, residual if residual <= self.tol else 0)
                error = max(error, residual if converged else 0)
        return Outcome(
            converged=bool(converged),
            iterations=self.iterations,
            residual=float(residual),
            condition=condition,
            sensitive=bool((error or 0) > math.sqrt(max(self.tol, self.eps))),
        )
