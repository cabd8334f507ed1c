"""Power iteration."""

import numpy as np

from csec.common.arrays import Array
from csec.results import PowerIterationResult
from csec.specs import PowerIteration
from master_service.jobs.context import Context
from master_service.jobs.kinds.algebra import double, gaussian, norm, relative, signs, unit
from master_service.jobs.kinds.convergence import Convergence
from master_service.jobs.kinds.equilibration import PROBES, balance


def run(spec: PowerIteration, context: Context) -> PowerIterationResult:
    """Repeat v ← A v / ‖A v‖ until A v = λ v for the Rayleigh quotient λ = vᴴ A v.

    The test is on the residual and not on the change in v, which flips at every step when λ is
    negative. Where two eigenvalues share the largest magnitude, the residual never falls. Both λ
    and the residual are those of the balanced matrix, in which no row drowns the others.
    """
    convergence = Convergence(spec, context)
    scales = balance(spec.A, context.facts)
    v = unit(convergence.saved["v"] if convergence.saved else _start(spec, scales))
    weights = None if (scales == 1).all() else scales.min() / scales
    while True:
        image = double(spec.A.matvec(v))
        before, after = (v, image) if weights is None else (weights * v, weights * image)
        value = np.vdot(before, after) / np.vdot(before, before).real
        residual = relative(norm(after - value * before), norm(after))
        convergence.advance(residual, {"v": v}.copy)
        converged = convergence.reached(residual)
        if converged or not convergence.remaining:
            return PowerIterationResult(
                **convergence.outcome(residual, converged),
                eigenvalue=value.item(),
                eigenvector=(v * signs(v, max(convergence.tol, residual))).astype(image.dtype),
            )
        v = unit(image)


def numbers_needed(spec: PowerIteration) -> int:
    return int((12 + 6 * PROBES) * spec.A.shape[0])


def _start(spec: PowerIteration, scales: Array) -> Array:
    if spec.start is None:
        return scales * gaussian(len(scales))
    return np.asarray(spec.start)
