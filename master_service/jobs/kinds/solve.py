"""Linear systems, by CG, MINRES or GMRES."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy.sparse.linalg import cg, gmres, minres

from csec.common.arrays import Array
from csec.errors import InputError
from csec.results import SolveResult
from csec.specs import Solve
from master_service.jobs.context import Context
from master_service.jobs.kinds.algebra import double, double_type, norm, square_operator, unit
from master_service.jobs.kinds.progress import Progress
from master_service.jobs.kinds.survey import Structure

# CG and MINRES show their iterate but not its residual, which takes one more product.
_MEASURE_EVERY = 5
# GMRES shows its iterate only when a cycle ends, so cycles are short until they prove too short.
_FIRST_CYCLE = 20
_LONGEST_CYCLE = 2000
_BASIS_ENTRIES = 2**25


def run(spec: Solve, context: Context) -> SolveResult:
    """Solve A x = b with the cheapest method that suits A, and go on to the next if it fails."""
    structure = Structure.of(context.blocks(), spec.A.shape[0])
    if spec.method in ("cg", "minres") and not structure.hermitian:
        raise InputError(f"{spec.method} needs a symmetric or Hermitian matrix: use gmres")
    progress = Progress(spec, context, tol=1e-12, max_iterations=50_000)
    system = _System(spec, structure.diagonal, progress)
    diagonal = structure.diagonal.real
    one_sign = bool((diagonal > 0).all() or (diagonal < 0).all())

    if spec.method == "cg" or (spec.method == "auto" and structure.hermitian and one_sign):
        system.repeat(lambda: _cg(system, diagonal if one_sign else np.ones_like(diagonal)))
    if spec.method == "minres" or (spec.method == "auto" and structure.hermitian):
        system.repeat(lambda: _minres(system))
    if spec.method == "gmres" or (spec.method == "auto" and not structure.hermitian):
        _gmres(system)

    solution = system.x * norm(np.asarray(spec.b))
    return SolveResult(**progress.judge(system.residual), solution=solution)


class _Stop(Exception):
    """Ends a run of one of SciPy's solvers from inside it."""


class _System:
    """A x = b, with b scaled to length 1, and the best x so far.

    Each run of a solver looks for a correction d, with A d = b − A x. That wins back the accuracy
    that its recurrences lose to rounding, and is also how a job resumes.
    """

    def __init__(self, spec: Solve, diagonal: Array, progress: Progress) -> None:
        b = unit(np.asarray(spec.b))
        self.progress = progress
        self.size, self.dtype = len(b), double_type(spec.A.dtype, b.dtype)
        self._A, self._b, self._diagonal = spec.A, b.astype(self.dtype), diagonal
        self._last_gain = progress.iterations
        self.x, self.misfit, self.residual = np.zeros_like(self._b), self._b, norm(b)
        if progress.saved:
            self._resume(progress.saved["x"])

    @property
    def finished(self) -> bool:
        return self.residual <= self.progress.tol or not self.progress.remaining

    @property
    def reduction(self) -> float:
        """The factor by which the next run should cut the residual."""
        return max(self.progress.tol / self.residual / 2, self.progress.eps)

    def times(self, v: Array) -> Array:
        if not np.isfinite(v).all():  # The solver broke down, as it may on a singular matrix.
            raise _Stop
        return double(self._A.matvec(v))

    def offer(self, x: Array) -> None:
        """Keep x if its true residual is the least so far."""
        misfit = self._b - self.times(x)
        residual = norm(misfit)
        # On a singular matrix x can grow until A x is all rounding, and matches b by chance.
        credible = self.progress.eps * abs(self._diagonal * x).max() < 0.01
        if residual < self.residual and credible:
            self.x, self.misfit, self.residual = x, misfit, residual
            self._last_gain = self.progress.iterations

    def follow(self, x: Array) -> None:
        """Count an iteration of CG or MINRES, and stop it once it has won or clearly lost."""
        if self.progress.iterations % _MEASURE_EVERY == 0:
            self.offer(x)
        self.progress.advance(self.residual, {"x": x}.copy)
        # Without rounding, as many iterations as there are rows would have solved the system.
        lost = self.progress.iterations - self._last_gain > 5 * self.size + 100
        if lost or self.residual <= self.progress.tol:
            raise _Stop

    def repeat(self, solver: Callable[[], None]) -> None:
        """Run a solver for as long as each run halves the residual."""
        previous = np.inf
        while not self.finished and self.residual < previous / 2:
            previous, self._last_gain = self.residual, self.progress.iterations
            with suppress(_Stop), np.errstate(all="ignore"):
                solver()

    def _resume(self, x: Array) -> None:
        """Go on from x whatever its residual: that of CG can rise while its error falls."""
        if np.isfinite(x).all():
            self.x, self.misfit = x, self._b - self.times(x)
            self.residual = norm(self.misfit)


def _cg(system: _System, diagonal: Array) -> None:
    """Run CG, preconditioned by the diagonal, unless A turns out not to be definite."""
    start = system.x

    def times(p: Array) -> Array:
        image = system.times(p)
        if not np.vdot(p, image).real / np.vdot(p, diagonal * p).real > system.progress.eps:
            raise _Stop
        return image

    correction, _ = cg(
        square_operator(system.size, system.dtype, times),
        system.misfit,
        rtol=system.reduction,
        maxiter=system.progress.remaining,
        M=square_operator(system.size, system.dtype, lambda r: r / diagonal),
        callback=lambda d: system.follow(start + d),
    )
    system.offer(start + correction)


def _minres(system: _System) -> None:
    """Run MINRES. SciPy's is real, and a Hermitian A is symmetric on real and imaginary parts."""
    start, b = system.x, unit(system.misfit)
    # Its stopping tests assume that A and b are of about the same size.
    size = norm(system.times(b)) or 1
    scale = system.residual / size

    def times(v: Array) -> Array:
        return (system.times(v.view(system.dtype)) / size).view(float)

    correction, _ = minres(
        square_operator(len(b.view(float)), float, times),
        b.view(float),
        rtol=system.progress.eps,
        maxiter=system.progress.remaining,
        callback=lambda d: system.follow(start + scale * d.view(system.dtype)),
    )
    system.offer(start + scale * correction.view(system.dtype))


def _gmres(system: _System) -> None:
    """Run cycles of GMRES, and double their length after each that gains less than a digit."""
    longest = min(system.size, _LONGEST_CYCLE, max(_FIRST_CYCLE, _BASIS_ENTRIES // system.size))
    length = min(_FIRST_CYCLE, longest)
    while not system.finished:
        before, count = system.residual, system.progress.iterations
        with suppress(_Stop), np.errstate(all="ignore"):
            _cycle(system, length)
        # A cycle that ends early has met its goal, as far as its own recurrence can tell.
        at_floor = system.residual > before / 2 and system.progress.iterations - count < length
        if at_floor or (length == longest and system.residual > 0.999 * before):
            return
        if system.residual > before / 10:
            length = min(2 * length, longest)


def _cycle(system: _System, length: int) -> None:
    start, residual = system.x, system.residual
    correction, _ = gmres(
        square_operator(system.size, system.dtype, system.times),
        system.misfit,
        rtol=system.reduction,
        restart=min(length, system.progress.remaining),
        maxiter=1,
        callback=lambda cut: system.progress.advance(float(cut) * residual, {"x": start}.copy),
        callback_type="pr_norm",
    )
    system.offer(start + correction)
