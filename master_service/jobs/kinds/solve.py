"""Linear systems, by CG, MINRES or GMRES on the scaled matrix."""

import functools
from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator

from csec.common.arrays import Array
from csec.errors import InputError
from csec.facts import Outline
from csec.results import SolveResult
from csec.specs import Solve
from master_service.jobs.context import Context
from master_service.jobs.kinds import equilibration, iterations, low_rank
from master_service.jobs.kinds.algebra import double
from master_service.jobs.kinds.convergence import Convergence
from master_service.jobs.kinds.equilibration import are_alike, inverses
from master_service.jobs.kinds.system import Scaling, System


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

    @functools.cache
    def equilibrated() -> Scaling:
        left, right = equilibration.equilibrate(A, rows, columns, diagonal)
        both = np.sqrt(left) * np.sqrt(abs(right))
        return Scaling(both, both) if symmetric else Scaling(left, right)

    may_be_definite = symmetric and one_sign and spec.method != "minres"
    scales = np.sqrt(inverses(abs(diagonal)))
    by_diagonal = Scaling(np.sign(diagonal[0].real) * scales, scales)
    scaling = by_diagonal if may_be_definite else equilibrated()
    system = System(spec, A, scaling, inverses(rows), convergence, facts)
    if may_be_definite or spec.method == "cg":
        system.by_cg(square if may_be_definite else None)
    if symmetric and spec.method != "cg" and not system.finished:
        system.by_minres(equilibrated())
    if not symmetric:
        system.by_gmres(scaling)
    if (auto or not symmetric) and not are_alike(rows):
        system.by_gmres_on_rows()
    return SolveResult(**system.outcome(), solution=system.solution.reshape(np.shape(spec.b)))


def numbers_needed(spec: Solve) -> int:
    size, columns = spec.A.shape[0], np.size(spec.b) // spec.A.shape[0]
    sampled = Outline(size, size, spec.A.dtype, None).sampled_rows
    cycle = iterations.cycle_lengths(size, columns, 0)[1]
    by_cg = min(iterations.MOST_HISTORY, 2 * size**2 * columns) + 4 * sampled**2
    by_cg += min(sampled * size, low_rank.MOST_NUMBERS)
    by_gmres = (cycle + 1) * (size + cycle) * columns if spec.method in ("auto", "gmres") else 0
    return int((20 * columns + 6 * equilibration.PROBES) * size + max(by_cg, by_gmres))


def _shifted(A: LinearOperator, shift: float) -> LinearOperator:
    def plus_shift(times: Callable[[Array], Array]) -> Callable[[Array], Array]:
        return lambda block: double(times(block)) + shift * block

    forward, backward = plus_shift(A.matmat), plus_shift(A.rmatmat)
    return LinearOperator(A.shape, forward, backward, forward, A.dtype, backward) if shift else A
