"""A stand-in for the cluster and the job runner."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from csec.common.arrays import pattern_of
from csec.errors import InputError
from csec.facts import Gatherer, Outline
from master_service.jobs import kinds
from master_service.jobs.context import Checkpoint


class Noisy(LinearOperator):
    """Multiplies in the matrix's precision, with fresh noise of `noise` eps in every product."""

    def __init__(self, matrix, noise=10, seed=0):
        super().__init__(matrix.dtype, matrix.shape)
        self.matrix = matrix
        self._magnitudes = abs(matrix)
        self._noise = noise * np.finfo(matrix.dtype).eps
        self.steps = 0
        self._random = np.random.default_rng(seed)

    def _matmat(self, operand):
        return self._product(self.matrix, self._magnitudes, operand)

    def _rmatmat(self, operand):
        return self._product(self.matrix.T, self._magnitudes.T, operand.conj()).conj()

    def _rmatvec(self, operand):
        return self._rmatmat(operand.reshape(-1, 1))

    def _product(self, matrix, magnitudes, operand):
        if not np.isfinite(operand).all():
            raise InputError("the operand is not finite")
        self.steps += 1
        dtype = np.result_type(self.dtype, np.complex64 if np.iscomplexobj(operand) else np.float32)
        bound = self._noise * (magnitudes @ abs(operand))
        noise = bound * self._random.uniform(-1, 1, bound.shape)
        return (matrix @ operand.astype(dtype) + noise).astype(dtype)


class Interrupted(Exception):
    """What a cancelled job, or one on a stopping master, meets in `report`."""


@dataclass
class FakeContext:
    """It has no `blocks`, because no job reads its matrix on the master."""

    matrix: object
    labels: tuple[str, ...] | None = None
    checkpoint: Checkpoint | None = None
    stop_at: int | None = None
    reports: list[tuple[int, float]] = field(default_factory=list)
    saved: Checkpoint | None = None
    row_labels: tuple[str, ...] | None = None
    derived: int = 0
    steps: int = 0

    def report(self, iteration, residual, state=None):
        assert np.isfinite(residual)
        self.reports.append((iteration, residual))
        if iteration == self.stop_at:
            self.saved = Checkpoint(iteration, {k: _frozen(v) for k, v in state().items()})
            raise Interrupted

    @cached_property
    def facts(self):
        return facts_of(self.matrix)

    def pattern(self):
        self.derived += 1
        return Noisy(pattern_of(self.matrix))


def outline_of(matrix):
    return Outline(*matrix.shape, matrix.dtype, matrix.nnz if sparse.issparse(matrix) else None)


def facts_of(matrix):
    gatherer = Gatherer(outline_of(matrix))
    gatherer.add(matrix)
    facts = gatherer.facts()
    for array in facts.arrays().values():  # Jobs share them.
        array.flags.writeable = False
    return facts


def run(spec, matrix, *arguments, context=None, noise=10, seed=0, **options):
    """Run the job `spec(matrix, *arguments, **options)`."""
    context = context or FakeContext(matrix)
    operator = Noisy(matrix, noise, seed)
    result = kinds.run(spec(operator, *arguments, **options), context)
    context.steps = operator.steps
    return result


def _frozen(array):
    copy = array.copy()
    copy.flags.writeable = False
    return copy
