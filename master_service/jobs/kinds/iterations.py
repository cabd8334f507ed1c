"""CG, MINRES and GMRES, on every column of a block at once, so that all share each product.

SciPy's versions take one right-hand side, and show neither their residual nor their iterate as
they go, which a job needs for its progress and its checkpoints.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping

import numpy as np
import scipy.linalg

from csec.common.arrays import Array
from csec.facts import Facts
from master_service.jobs.kinds.algebra import Times, dots, lengths, ratio
from master_service.jobs.kinds.convergence import Convergence

# Bounds on the numbers that a method keeps of its earlier vectors.
_LEAST_HISTORY, MOST_HISTORY = 2**19, 2**23
_SHORTEST_CYCLE, _LONGEST_CYCLE, _MOST_BASIS = 20, 2000, 2**25


def history_for(facts: Facts) -> int:
    """Return how many numbers of earlier vectors cost less to go over than a product does."""
    return int(np.clip(facts.row_counts.sum() // 2, _LEAST_HISTORY, MOST_HISTORY))


def cycle_lengths(size: int, columns: int, history: int) -> tuple[int, int]:
    """Return how long GMRES's first cycle should be, and how long any may be."""
    longest = min(size, _LONGEST_CYCLE, max(_SHORTEST_CYCLE, _MOST_BASIS // (size * columns)))
    return min(longest, max(_SHORTEST_CYCLE, history // (size * columns))), longest


class Iteration(ABC):
    """One run of a method on A x = b, from x = 0, for an A whose norm is not far from 1.

    Each column stops once its residual, over that at the start, is within its goal. `eps` is the
    precision of products. `least` and `greatest` are how far A has been seen to stretch a vector,
    so their ratio is a lower bound on its condition number.
    """

    def __init__(self, times: Times, b: Array, goals: Array, eps: float) -> None:
        self._times, self._goals, self._eps = times, goals, eps
        self._lengths = lengths(b)
        self._b = ratio(b, self._lengths)
        self._x = np.zeros_like(self._b)
        self.remainders = np.sign(self._lengths)
        self.active = self.remainders > goals
        self.least, self.greatest = math.inf, 0.0
        self.count = 0

    @property
    def x(self) -> Array:
        return np.asarray(self._x * self._lengths)

    def run(
        self,
        convergence: Convergence,
        residuals: Callable[[Array], Array],
        state: Callable[[Array], Mapping[str, Array]],
        limit: int | None = None,
    ) -> Array:
        """Iterate and report, and return x. `residuals` turns `remainders` into the job's own."""
        steps = self._steps()
        while self.active.any() and convergence.remaining and self.count != limit:
            with np.errstate(all="ignore"):  # A column that breaks down is stopped instead.
                next(steps)
            self.count += 1
            self.active &= self.remainders > self._goals
            convergence.advance(float(residuals(self.remainders).max()), lambda: state(self.x))
        return self.x

    @abstractmethod
    def _steps(self) -> Iterator[None]:
        """Make one product before each yield, and update `remainders` and `active`."""

    def _note(self, least: Array, greatest: Array) -> None:
        self.least = min(self.least, least[self.active].min(initial=math.inf))
        self.greatest = max(self.greatest, greatest[self.active].max(initial=0))

    def _is_runaway(self, x: Array) -> Array:
        """Tell where A is singular, and x has grown until A x is all rounding."""
        return ~(self._eps * self.greatest * np.sqrt(dots(x, x)) < 0.01)


class ConjugateGradients(Iteration):
    """For a Hermitian A. A column stops early if A proves not to be positive definite.

    Rounding, in products or in the preconditioner, makes CG search the same directions again. So
    until they fill `history` numbers, each direction is made conjugate to all the earlier ones, and
    not only to the last. `measure` gives the size of each column's residual, in the units of b.
    """

    def __init__(
        self,
        times: Times,
        b: Array,
        goals: Array,
        eps: float,
        *,
        history: int,
        precondition: Times | None = None,
        measure: Callable[[Array], Array] = lengths,
    ) -> None:
        super().__init__(times, b, goals, eps)
        self._room = min(len(b), history // (2 * b.size))
        self._precondition = precondition
        self._measure: Callable[[Array], Array] = lambda r: measure(r * self._lengths)

    def _steps(self) -> Iterator[None]:
        r, first_sizes = self._b, self._measure(self._b)
        # For each column, rows P with Pᴴ A P = I, and Q = A P.
        P, Q = np.empty((2, r.shape[1], self._room, len(r)), r.dtype)
        known_p, known_q = P[:, :0], Q[:, :0]
        lowest, since_lowest = self.remainders, np.zeros(r.shape[1], int)
        while True:
            z = self._precondition(r) if self._precondition else r
            p = np.where(self.active, z - _combined(known_p, _overlaps(known_q, z)), 0)
            q = self._times(p)
            curvature, squares = dots(p, q), dots(p, p)
            self._note(np.full(len(squares), math.inf), np.sqrt(dots(q, q) / squares))
            self.active &= curvature > 0
            scale = np.where(self.active, curvature**-0.5, 0)
            known_p, known_q = (scale * p).T[:, None], (scale * q).T[:, None]
            if (at := self.count) < self._room:
                P[:, at], Q[:, at] = known_p[:, 0], known_q[:, 0]
                known_p, known_q = P[:, : at + 1], Q[:, : at + 1]
            # Only the newest has a share, but for rounding.
            shares = _overlaps(known_p, r)
            x = self._x + _combined(known_p, shares)
            self.active &= ~self._is_runaway(x)
            self._note(curvature / squares, curvature / squares)
            self._x = np.where(self.active, x, self._x)
            r = np.where(self.active, r - _combined(known_q, shares), r)
            self.remainders = ratio(self._measure(r), first_sizes)
            since_lowest = np.where(self.remainders < lowest, 0, since_lowest + 1)
            lowest = np.minimum(lowest, self.remainders)
            # Without rounding, as many iterations as there are rows would have solved the system.
            self.active &= since_lowest < 5 * len(r) + 100
            yield


def _overlaps(rows: Array, block: Array) -> Array:
    """Return the inner products of each column of a block with its own stack of rows."""
    return np.asarray((rows @ np.ascontiguousarray(block.T.conj())[:, :, None]).conj().mT)


def _combined(rows: Array, shares: Array) -> Array:
    """Return a block in which each column is that combination of its own stack of rows."""
    if rows.shape[1] == 1:
        return np.asarray((shares * rows)[:, 0].T)
    return np.asarray((shares @ rows)[:, 0].T)


class Minres(Iteration):
    """For any Hermitian A, in the notation of Paige and Saunders."""

    def _steps(self) -> Iterator[None]:
        v, before = self._b, np.zeros_like(self._b)
        w = older_w = before
        beta = sin = delta_bar = epsilon = np.zeros(v.shape[1])
        cos = -np.ones(v.shape[1])
        while True:
            v = np.where(self.active, v, 0)
            image = self._times(v)
            stretch = np.sqrt(dots(image, image))
            image = image - beta * before
            alpha = dots(v, image)
            image -= alpha * v
            beta = np.sqrt(dots(image, image))
            # The last rotation reaches the new column of the tridiagonal, and a new one ends it.
            delta, gamma_bar = cos * delta_bar + sin * alpha, sin * delta_bar - cos * alpha
            gamma = np.hypot(gamma_bar, beta)
            w, older_w = (v - epsilon * older_w - delta * w) / gamma, w
            epsilon, delta_bar = sin * beta, -cos * beta
            cos, sin = gamma_bar / gamma, beta / gamma
            x = self._x + cos * self.remainders * w
            self._note(np.full(len(beta), math.inf), stretch)
            self.active &= ~(self._is_runaway(x) | self._is_runaway(w))
            self._note(dots(w, w) ** -0.5, stretch)  # A w has length 1.
            self._x = np.where(self.active, x, self._x)
            self.remainders = np.where(self.active, sin * self.remainders, self.remainders)
            v, before = ratio(image, beta), v
            yield


class Gmres(Iteration):
    """One cycle, of at most `length` iterations, for any square A."""

    def __init__(self, times: Times, b: Array, goals: Array, eps: float, *, length: int) -> None:
        super().__init__(times, b, goals, eps)
        self._length = length
        self._bases = [_Arnoldi(column, length) for column in self._b.T]

    @property
    def x(self) -> Array:
        solutions = np.column_stack([basis.solution() for basis in self._bases])
        return np.asarray(solutions * self._lengths)

    def _steps(self) -> Iterator[None]:
        while True:
            newest = np.column_stack([basis.newest for basis in self._bases])
            images = self._times(np.where(self.active, newest, 0))
            self.greatest = max(self.greatest, lengths(images).max())
            for column in np.flatnonzero(self.active):
                basis = self._bases[column]
                grew = basis.extend(images[:, column], 100 * self._eps * self.greatest)
                self.active[column] = grew and self.count + 1 < self._length
                self.remainders[column] = basis.remainder
                self.least = min(self.least, basis.least)
            yield


class _Arnoldi:
    """Orthonormal rows V that span b, A b, ..., and A on them, rotated to a triangle R."""

    def __init__(self, b: Array, length: int) -> None:
        self._rows = np.empty((length + 1, len(b)), b.dtype)
        self._rows[0] = b
        self._triangle = np.zeros((length, length), b.dtype)
        self._rotations: list[tuple[complex, float]] = []
        self._target = np.eye(1, length + 1, dtype=b.dtype)[0]
        self.least = math.inf

    @property
    def newest(self) -> Array:
        return np.asarray(self._rows[len(self._rotations)])

    @property
    def remainder(self) -> float:
        return float(abs(self._target[len(self._rotations)]))

    def extend(self, image: Array, negligible: float) -> bool:
        """Take A times the newest row, unless that would make R singular to rounding."""
        at = len(self._rotations)
        rows, overlaps = self._rows[: at + 1], np.zeros(at + 1, self._rows.dtype)
        for _ in range(2):  # The second round takes out the rounding of the first.
            part = (rows @ image.conj()).conj()
            image, overlaps = image - part @ rows, overlaps + part
        fresh, column = float(np.linalg.norm(image)), overlaps.tolist()
        for i, (cos, sin) in enumerate(self._rotations):
            upper, lower = column[i : i + 2]
            column[i : i + 2] = cos.conjugate() * upper + sin * lower, cos * lower - sin * upper
        pivot = math.hypot(abs(column[at]), fresh)
        # The new column of R⁻¹ is [−R⁻¹ column; 1] / pivot, and its length bounds ‖A⁻¹‖.
        least = pivot / math.hypot(1, np.linalg.norm(self._solve(np.array(column[:at]))))
        if not least > negligible:
            return False
        cos, sin = column[at] / pivot, fresh / pivot
        self._rotations.append((cos, sin))
        self._triangle[: at + 1, at] = [*column[:at], pivot]
        self._target[at : at + 2] = self._target[at] * np.array([cos.conjugate(), -sin])
        self._rows[at + 1] = image / (fresh or 1)
        self.least = min(self.least, least)
        return True

    def solution(self) -> Array:
        count = len(self._rotations)
        return np.asarray(self._solve(self._target[:count]) @ self._rows[:count])

    def _solve(self, right: Array) -> Array:
        triangle = self._triangle[: len(right), : len(right)]
        return np.asarray(scipy.linalg.solve_triangular(triangle, right, check_finite=False))
