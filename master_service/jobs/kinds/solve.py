"""Linear systems, by CG, MINRES or GMRES on the scaled matrix."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from csec.common.arrays import Array
from csec.errors import InputError
from csec.facts import Facts, Outline
from csec.results import SolveResult
from csec.specs import Solve
from master_service.jobs.context import Context
from master_service.jobs.kinds import equilibration, iterations
from master_service.jobs.kinds.algebra import UNROUND, double, double_type, lengths, ratio
from master_service.jobs.kinds.convergence import Convergence, Outcome
from master_service.jobs.kinds.equilibration import are_alike, inverses
from master_service.jobs.kinds.low_rank import LowRank

# A scaled diagonal with no entry below this is large enough to divide by.
_DOMINANT = 0.05
# A residual within this factor of a product's measured rounding can fall no further.
_ROUNDINGS = 4


def run(spec: Solve, context: Context) -> SolveResult:
    """Solve with the cheapest method that suits the matrix, and go on to the next if it fails."""
    facts, square = context.facts, context.facts.square
    assert square
    hermitian = square.is_hermitian(spec.A.dtype)
    if spec.method in ("cg", "minres") and not hermitian:
        raise InputError(f"{spec.method} needs a symmetric or Hermitian matrix: use gmres")
    convergence = Convergence(spec, context, tol=1e-12, max_iterations=50_000)
    A, diagonal = _shifted(spec.A, spec.shift), square.diagonal + spec.shift
    rows, columns = equilibration.shifted_lengths(facts, spec.shift)
    one_sign = bool((diagonal.real > 0).all() or (diagonal.real < 0).all())
    auto, symmetric = spec.method == "auto", hermitian and spec.method != "gmres"

    by_diagonal = symmetric and one_sign and spec.method != "minres"
    if by_diagonal:
        scales = np.sqrt(inverses(abs(diagonal)))
        scaling = _Scaling(np.sign(diagonal[0].real) * scales, scales)
    else:
        scaling = _equilibrated(A, rows, columns, None if symmetric else diagonal)
    system = _System(spec, A, scaling, inverses(rows), convergence, facts)
    if by_diagonal or spec.method == "cg":
        system.by_cg(LowRank.of(square, scaling.left, scaling.right) if by_diagonal else None)
    if symmetric and spec.method != "cg" and not system.finished:
        # A diagonal says little about the size of an indefinite matrix.
        system.by_minres(_equilibrated(A, rows, columns, None) if by_diagonal else scaling)
    if not symmetric:
        system.by_gmres(scaling)
    if (auto or not symmetric) and not are_alike(rows):
        system.by_gmres(_Scaling(inverses(rows), np.ones(len(rows))))
    return SolveResult(**system.outcome(), solution=system.solution.reshape(np.shape(spec.b)))


def numbers_needed(spec: Solve) -> int:
    size, columns = spec.A.shape[0], np.size(spec.b) // spec.A.shape[0]
    sampled = Outline(size, size, spec.A.dtype, None).sampled_rows
    cycle = iterations.cycle_lengths(size, columns, 0)[1]
    by_cg = min(iterations.MOST_HISTORY, 2 * size**2 * columns) + 2 * sampled * (size + sampled)
    by_gmres = (cycle + 1) * (size + 2 * cycle) * columns
    return int((20 * columns + 4 * equilibration.PROBES) * size + max(by_cg, by_gmres))


@dataclass(frozen=True)
class _Scaling:
    """Methods see diag(left) A diag(right)."""

    left: Array
    right: Array


def _shifted(A: LinearOperator, shift: float) -> LinearOperator:
    def plus_shift(times: Callable[[Array], Array]) -> Callable[[Array], Array]:
        return lambda block: double(times(block)) + shift * block

    forward, backward = plus_shift(A.matmat), plus_shift(A.rmatmat)
    return LinearOperator(A.shape, forward, backward, forward, A.dtype, backward) if shift else A


def _equilibrated(
    A: LinearOperator, rows: Array, columns: Array, diagonal: Array | None
) -> _Scaling:
    """Scale rows and columns alike, or else apart and to a `diagonal` of ones if it dominates."""
    left, right = equilibration.equilibrate(A, rows, columns)
    if diagonal is None:
        both = np.sqrt(left) * np.sqrt(right)
        return _Scaling(both, both)
    scaled = left * diagonal * right
    return _Scaling(left, right / scaled if abs(scaled).min() >= _DOMINANT else right)


class _System:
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
        scaling: _Scaling,
        row_weights: Array,
        convergence: Convergence,
        facts: Facts,
    ) -> None:
        given = np.reshape(spec.b, (A.shape[0], -1))
        first = None if spec.start is None else np.reshape(spec.start, given.shape)
        dtype = double_type(A.dtype, given.dtype, float if first is None else first.dtype)
        self._A, self._scaling, self._convergence = A, scaling, convergence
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
        acceptable = self._convergence.acceptable
        ruled_out = (self._sizes > acceptable) & (self._sizes <= _ROUNDINGS * self._rounding)
        residual = np.where(ruled_out, self._sizes.min(axis=0), self._sizes).max()
        return self._convergence.outcome(residual, residual <= acceptable, self._condition)

    def by_cg(self, low_rank: LowRank | None) -> None:
        method = functools.partial(
            iterations.ConjugateGradients,
            history=self._history,
            precondition=low_rank.solve if low_rank else None,
            measure=lambda r: self._measure(r / self._scaling.left[:, None]).max(axis=0),
        )
        norm = low_rank.norm() if low_rank else 0
        while not self.finished and self._correct(method, self._scaling, norm)[0] > 2:
            pass

    def by_minres(self, scaling: _Scaling) -> None:
        while not self.finished and self._correct(iterations.Minres, scaling)[0] > 2:
            pass

    def by_gmres(self, scaling: _Scaling) -> None:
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

    def _correct(self, method: Any, scaling: _Scaling, norm: float = 0) -> tuple[float, int]:
        """Run a method once. Return the most that it gained in any column, and its iterations."""
        left, right = scaling.left[:, None], scaling.right[:, None]
        unfinished, residuals, start = self._unfinished, self._sizes.max(axis=0), self._x
        eps, goals = self._convergence.eps, ratio(self._goal / 2, residuals)
        attempt: iterations.Iteration = method(
            lambda block: left * self._A.matmat(right * block),
            left * self._misfit,
            np.where(unfinished, np.clip(goals, eps, 0.1), 1),
            eps,
        )
        step = attempt.run(
            self._convergence, lambda r: r * residuals, lambda d: {"x": start + right * d}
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
