"""The kinds of job. Each is one module with a `run(spec, context)` that sees only an operator."""

from collections.abc import Callable
from typing import Any

from csec.results import JobResult
from csec.specs import JobSpec
from master_service.jobs.context import Context
from master_service.jobs.kinds import eigs, logistic, pagerank, power, regression, solve, svd
from master_service.jobs.kinds.algebra import double_type

_KINDS: dict[str, Callable[[Any, Context], JobResult]] = {
    "power": power.run,
    "regression": regression.run,
    "logistic": logistic.run,
    "solve": solve.run,
    "eigs": eigs.run,
    "svd": svd.run,
    "pagerank": pagerank.run,
}


def run(spec: JobSpec[JobResult], context: Context) -> JobResult:
    """Run a job to its end, from the context's checkpoint if there is one."""
    return _KINDS[spec.kind](spec, context)


def memory_needed(spec: JobSpec[JobResult]) -> int:
    """Estimate the most bytes of the master's memory that a job takes. It may not multiply."""
    vectors = 40 + 12 * getattr(spec, "k", 0)
    return int(vectors * max(spec.A.shape) * double_type(spec.A.dtype).itemsize)
