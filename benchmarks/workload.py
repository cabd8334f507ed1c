"""What clients do during a chaos run. Every outcome is compared with NumPy's."""

import itertools
import time
from collections.abc import Callable, Iterator
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import sparse

import csec
from csec.common.arrays import Array, Block, is_dense
from csec.schedule import POLICIES

THRESHOLD = 3
"""The highest that any matrix has."""

_JOB_SIDE = 200
# Of the sum of its terms' sizes, how far an entry may be off, by bits of precision.
_ALLOWED = {64: 1e-11, 32: 1e-3}


class WrongAnswerError(Exception):
    pass


class Pair(NamedTuple):
    stored: csec.Matrix
    local: Block


class Interval(NamedTuple):
    start: float
    end: float


class Workload:
    """`products`, `jobs` and `uploads` each do one piece of work whenever they are advanced."""

    def __init__(self, client: csec.Client, rng: np.random.Generator) -> None:
        self._client = client
        self.timings: list[Interval] = []
        """Of each direct product."""
        self.job_ids: list[str] = []
        self.upload_count = 0

        row_sizes = 10.0 ** rng.uniform(-6, 6, (900, 1))
        self._pairs = [
            self._store(rng.standard_normal((900, 400)) * row_sizes, THRESHOLD, "copy"),
            self._store(rng.standard_normal((4000, 100)), THRESHOLD, "shared"),
            self._store(rng.standard_normal((500, 300), np.float32), 2, "shared"),
            self._store(sparse.random_array((2000, 2000), density=0.005, rng=rng), 1, "shared"),
        ]
        # Positive definite, with a gap that takes power iteration a few hundred steps.
        spectrum = np.append(np.linspace(0.01, 0.93, _JOB_SIDE - 1), 1)
        basis = np.linalg.qr(rng.standard_normal((_JOB_SIDE, _JOB_SIDE)))[0]
        self._square = self._store(basis * spectrum @ basis.T, THRESHOLD, "shared")
        self._largest = np.linalg.eigvalsh(self._square.local)[:-4:-1]

    def products(self, rng: np.random.Generator) -> Iterator[None]:
        while True:
            stored, local = self._pairs[rng.integers(len(self._pairs))]
            self._multiply(_any_schedule(stored, rng), local, rng)
            yield

    def jobs(self, rng: np.random.Generator) -> Iterator[None]:
        for turn in itertools.count(rng.integers(4)):
            spec, field, expected = self._job(turn % 4, rng)
            job = self._client.submit(spec)
            self.job_ids.append(job.id)
            result = job.result()
            error = abs(getattr(result, field) - expected).max() / abs(expected).max()
            if not (result.converged and error < 1e-6):
                raise WrongAnswerError(f"{spec.kind} job {job.id} is off by {error:.1e}: {result}")
            yield

    def uploads(self, rng: np.random.Generator) -> Iterator[None]:
        """Reuse one name, so that a worker which missed a deletion has a stale shard."""
        while True:
            local = rng.standard_normal((300, 200))
            stored = self._client.upload(local, name="passing", threshold=1, progress=False)
            for _ in range(50):
                self._multiply(_any_schedule(stored, rng), local, rng)
                yield
            _once_free(lambda: self._client.delete("passing"))
            self.upload_count += 1

    def _store(self, local: Block, threshold: int, transpose: Literal["copy", "shared"]) -> Pair:
        stored = self._client.upload(
            local, threshold=threshold, transpose=transpose, progress=False
        )
        return Pair(stored, local if is_dense(local) else local.tocsr())

    def _multiply(self, stored: csec.Matrix, local: Block, rng: np.random.Generator) -> None:
        operator, local = (stored.T, local.T) if rng.random() < 0.5 else (stored, local)
        operand = rng.standard_normal((local.shape[1], rng.choice([1, 1, 1, 4])), local.dtype)
        start = time.monotonic()
        product = operator @ operand
        self.timings.append(Interval(start, time.monotonic()))
        allowed = _ALLOWED[np.finfo(local.dtype).bits] * (abs(local) @ abs(operand))
        if not (abs(product - local @ operand) <= allowed).all():
            raise WrongAnswerError(f"a product with {operator!r} is wrong, under {stored.schedule}")

    def _job(self, kind: int, rng: np.random.Generator) -> tuple[Any, str, Array]:
        """Return a spec, a field of its result, and what that should be."""
        square = _any_schedule(self._square.stored, rng)
        if kind == 0:
            return csec.PowerIteration(square), "eigenvalue", self._largest[0]
        if kind == 1:
            return csec.Eigs(square, k=3), "eigenvalues", self._largest
        if kind == 2:
            b = rng.standard_normal(_JOB_SIDE)
            return csec.Solve(square, b), "solution", np.linalg.solve(self._square.local, b)
        stored, local = self._pairs[1]
        y = rng.standard_normal(len(local))
        spec = csec.LinearRegression(_any_schedule(stored, rng), y, intercept=False)
        return spec, "coefficients", np.linalg.lstsq(local, y)[0]


def _any_schedule(stored: csec.Matrix, rng: np.random.Generator) -> csec.Matrix:
    policy = "adaptive" if rng.random() < 0.5 else POLICIES[rng.integers(len(POLICIES))]
    return stored.with_schedule(policy=policy, stragglers=int(rng.integers(3)))


def _once_free(delete: Callable[[], None]) -> None:
    """After a cut, the master may still be at work on a product whose repeat has been answered."""
    while True:
        try:
            return delete()
        except csec.ConflictError:
            time.sleep(0.05)
