"""Power iteration."""

import numpy as np

from csec.common.arrays import Array
from csec.results import PowerIterationResult
from csec.specs import PowerIteration
from master_service.jobs.context import Context
from master_service.jobs.kinds.algebra import double, norm, random_vector, relative, signs, unit
from master_service.jobs.kinds.progress import Progress


def run(spec: PowerIteration, context: Context) -> PowerIterationResult:
    """Repeat v ← A v / ‖A v‖ until A v = λ v for the Rayleigh quotient λ = vᴴ A v.

    The test is on the residual and not on the change in v, which flips at every step when λ is
    negative. Where two eigenvalues share the largest magnitude, the residual never falls.
    """
    progress = Progress(spec, context)
    v = unit(progress.saved["v"] if progress.saved else _start(spec))
    while True:
        image = double(spec.A.matvec(v))
        length = norm(image)
        value = np.vdot(v, image)
        residual = relative(norm(image - value * v), length)
        progress.advance(residual, {"v": v}.copy)
        converged = progress.reached(residual)
        if converged or not progress.remaining:
            return PowerIterationResult(
                **progress.outcome(residual, converged),
                eigenvalue=value.item(),
                eigenvector=(v * signs(v)).astype(image.dtype),
            )
        v = image / length


def _start(spec: PowerIteration) -> Array:
    if spec.start is None:
        return random_vector(spec.A.shape[0])
    return np.asarray(spec.start)
