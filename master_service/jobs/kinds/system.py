"""A linear system, its best solution so far, and the verdict on that."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator

from csec.common.arrays import Array
from csec.facts import Facts
from csec.facts.squares import SquareFacts
from csec.specs import Solve
from master_service.jobs.kinds import iterations
from master_service.jobs.kinds.algebra import UNROUND, Times, double, double_type, lengths, ratio
from master_service.jobs.kinds.convergence import Convergence, Outcome
from master_service.jobs.kinds.equilibration import are_alike
from master_service.jobs.kinds.low_rank import LowRank

# A residual within this factor of a product's measured rounding can fall no further.
_ROUNDINGS = 4
# Once the condition times ε is this large, the methods cannot see how much larger it is, and no
# digit of x can be trusted.
_SINGULAR = 0.005

_Method = Callable[[Times, Array, Array, float], iterations.Iteration]


@dataclass(frozen=True)
class Scaling:
    """Methods see diag(left) A diag(right)."""

    left: Array
    right: Array


class System:
    """A x = b, with each column of b scaled to length 1, and the best x so far.

    Each run of a method looks for a correction d, with A d = b − A x. That wins back the accuracy
    that its recurrences lose to rounding, and is also how a job resumes.

    The residual is judged under two weightings of the rows. That of the scaling does not depend on
    the units of rows or columns. The other makes all rows equally long, so that a few huge ones,
    such as the penalties on a boundary, cannot drown the rest.
    """

    def __init__(
        self,
        spec: Solve,
        A: LinearOperator,
        scaling: Scaling,
        row_weights: Array,
        convergence: Convergence,
        facts: Facts,
    ) -> None:
        given = np.reshape(spec.b, (A.shape[0], -1))
        first = None if spec.start is None else np.reshape(spec.start, given.shape)
        dtype = double_type(A.dtype, given.dtype, float if first is None else first.dtype)
        self._A, self._scaling, self._convergence = A, scaling, convergence
        self._row_weights = row_weights
        self._history = iterations.history_for(facts)
        self._lengths = lengths(given)
        self._b = ratio(given, self._lengths).astype(dtype)
        weightings = [abs(scaling.left), row_weights]
        self._weightings = [w[:, None] / w.max() for w in weightings if not are_alike(w)]
        if len(self._weightings) < len(weightings):
            self._weightings.append(np.ones((1, 1)))
        self._wholes = np.array([lengths(w * self._b) for w in self._weightings])
        self._condition = 1.0
        self._x, self._misfit = np.zeros_like(self._b), self._b
        if convergence.saved and np.isfinite(convergence.saved["x"]).all():
            # Whatever its residual: that of CG can rise while its error falls.
            self._x = convergence.saved["x"].reshape(given.shape)
        elif first is not None:
            self._x = ratio(first, self._lengths).astype(dtype)
        if self._x.any():
            self._misfit = self._b - A.matmat(self._x)
        self._sizes = self._measure(self._misfit)
        self._rounding = np.zeros_like(self._sizes)

    @property
    def solution(self) -> Array:
        return np.asarray(self._x * self._lengths)

    @property
    def finished(self) -> bool:
        return not (self._unfinished.any() and self._convergence.remaining)

    def outcome(self) -> Outcome:
        """Judge the answer. A weighting that rounding rules out is left to the other."""
        convergence, sizes = self._convergence, self._sizes
        acceptable, at_rounding = convergence.acceptable, sizes <= _ROUNDINGS * self._rounding
        residuals = np.where(at_rounding & (sizes > acceptable), sizes.min(axis=0), sizes).max(0)
        good = residuals <= acceptable
        if convergence.has_default_tol:
            # Rounding alone leaves a large residual where x is far longer than b.
            good |= at_rounding.all(axis=0) & (residuals <= convergence.eps ** (1 / 3))
            good &= self._condition * convergence.eps < _SINGULAR
        return convergence.outcome(residuals.max(), good.all(), self._condition)

    def by_cg(self, square: SquareFacts | None) -> None:
        """Precondition with the sampled rows, if `square` has any."""
        if self.finished:
            return
        scaling = self._scaling
        low_rank = LowRank.of_sample(square, scaling.left, scaling.right) if square else None
        if low_rank and low_rank.is_blurred and self._convergence.is_double:
            # Fetching the same rows in double precision costs about as much as this many steps.
            self._run_cg(low_rank, limit=len(low_rank.sampled) // 4)
            if not self.finished:
                sampled, low_rank = low_rank.sampled, None
                low_rank = LowRank.of_products(self._scaled(scaling), sampled, self._A)
        while not self.finished and self._run_cg(low_rank) > 2:
            pass

    def by_minres(self, scaling: Scaling) -> None:
        while not self.finished and self._correct(iterations.Minres, scaling)[0] > 2:
            pass

    def by_gmres_on_rows(self) -> None:
        """Go on with only the rows scaled, which rounding in a few huge rows cannot disturb."""
        condition = self._condition  # That of this scaling depends on the columns' units.
        self.by_gmres(Scaling(self._row_weights, np.ones(len(self._b))))
        self._condition = condition

    def by_gmres(self, scaling: Scaling) -> None:
        """Run cycles, and double their length after each that gains less than a digit."""
        length, longest = iterations.cycle_lengths(len(self._b), self._b.shape[1], self._history)
        while not self.finished:
            gain, count = self._correct(functools.partial(iterations.Gmres, length=length), scaling)
            # A cycle that ends early has done all it can, as far as its own recurrence can tell.
            if (count < length and gain < 2) or (length == longest and gain < 1.001):
                return
            if gain < 10:
                length = min(2 * length, longest)

    @property
    def _goal(self) -> float:
        """`tol`. The default is tightened, to leave half the digits in an ill-conditioned x."""
        convergence = self._convergence
        if not convergence.has_default_tol:
            return convergence.tol
        return min(convergence.tol, convergence.floor / self._condition)

    @property
    def _unfinished(self) -> Array:
        lowest = np.maximum(self._goal, _ROUNDINGS * self._rounding)
        return np.asarray((self._sizes > lowest).any(axis=0))

    def _measure(self, misfit: Array) -> Array:
        """Return the relative size of each column, with a row for each weighting."""
        return ratio(np.array([lengths(w * misfit) for w in self._weightings]), self._wholes)

    def _scaled(self, scaling: Scaling) -> Times:
        return lambda block: scaling.left[:, None] * self._A.matmat(scaling.right[:, None] * block)

    def _run_cg(self, low_rank: LowRank | None, limit: int | None = None) -> float:
        method = functools.partial(
            iterations.ConjugateGradients,
            history=self._history,
            precondition=low_rank.solve if low_rank else None,
            measure=lambda r: self._measure(r / self._scaling.left[:, None]).max(axis=0),
        )
        return self._correct(method, self._scaling, low_rank.norm() if low_rank else 0, limit)[0]

    def _correct(
        self, method: _Method, scaling: Scaling, norm: float = 0, limit: int | None = None
    ) -> tuple[float, int]:
        """Run a method once. Return the most that it gained in any column, and its iterations.

        `norm` is a lower bound on that of the scaled matrix, which a preconditioner would hide.
        """
        left, right = scaling.left[:, None], scaling.right[:, None]
        unfinished, residuals, start = self._unfinished, self._sizes.max(axis=0), self._x
        eps, goals = self._convergence.eps, ratio(self._goal / 2, residuals)
        attempt = method(
            self._scaled(scaling),
            left * self._misfit,
            np.where(unfinished, np.clip(goals, eps, 0.1), 1),
            eps,
        )
        step = attempt.run(
            self._convergence, lambda r: r * residuals, lambda d: {"x": start + right * d}, limit
        )
        x = start + right * step
        misfit = self._b - self._A.matmat(x)
        sizes, tiny = self._measure(misfit), np.finfo(np.float64).eps ** 2
        gains = ((self._sizes + tiny) / (sizes + tiny)).prod(axis=0) ** (1 / len(sizes))
        better = unfinished & (gains > 1)
        self._x, self._misfit = np.where(better, x, start), np.where(better, misfit, self._misfit)
        self._sizes = np.where(better, sizes, self._sizes)
        if math.isfinite(attempt.least):
            self._condition = max(self._condition, max(attempt.greatest, norm) / attempt.least)
        self._rounding = np.zeros_like(sizes)
        if not self.finished and self._sizes.min() < 1e-2:
            again = self._b - double(self._A.matmat(UNROUND * self._x)) / UNROUND
            self._rounding = self._measure(again - self._misfit)
        return float(gains[unfinished].max()), attempt.count
