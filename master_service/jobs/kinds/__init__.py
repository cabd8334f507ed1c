"""The kinds of job. Each is one module, which sees only an operator and the matrix's facts."""

from types import ModuleType

import numpy as np

from csec.common import fields
from csec.results import JobResult
from csec.specs import JobSpec
from master_service.jobs.context import Context
from master_service.jobs.kinds import eigs, logistic, pagerank, power, regression, solve, svd
from master_service.jobs.kinds.algebra import double_type

# Each has `run(spec, context)`, and `numbers_needed(spec)`: the most numbers that it holds at once.
_KINDS: dict[str, ModuleType] = {
    "power": power,
    "regression": regression,
    "logistic": logistic,
    "solve": solve,
    "eigs": eigs,
    "svd": svd,
    "pagerank": pagerank,
}


def run(spec: JobSpec[JobResult], context: Context) -> JobResult:
    """Run a job to its end, from the context's checkpoint if there is one."""
    result: JobResult = _KINDS[spec.kind].run(spec, context)
    return result


def memory_needed(spec: JobSpec[JobResult]) -> int:
    """Estimate the most bytes of the master's memory that a job takes, with its spec and answer.

    This goes by the shape and type of the matrix alone, so it allows for the costliest method.
    """
    given = fields.flatten(spec).values()
    is_complex = any(np.iscomplexobj(array) for array in given)
    number = double_type(spec.A.dtype, complex if is_complex else float).itemsize
    held = 2 * sum(array.nbytes for array in given)
    return int(number * _KINDS[spec.kind].numbers_needed(spec) + held)
