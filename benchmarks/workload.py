"""What clients do during a chaos run. Every outcome is compared with NumPy's."""

import itertools
import re
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

import csec
from csec.common.arrays import Array, Block
from csec.schedule import POLICIES

T = TypeVar("T")

HOLDERS = 3
"""The most workers that any coding asks for."""

_JOB_SIDE = 200
_JOB_KINDS = 5
_LONG = 50_000
_DAMPING = 0.85
_PRODUCTS_A_TURN = 30
# By bits of precision, how far an entry may be off, over the usual size of a result in its row.
# The sum of its terms' sizes would be no measure: for a long sum, that dwarfs the result.
_ALLOWED = {64: 1e-10, 32: 2e-3}
_DENSE_CODINGS: tuple[dict[str, Any], ...] = (
    {"threshold": 2, "bands": 3, "spare": 1, "transpose": "copy"},
    {"threshold": 1, "transpose": "shared"},
    {"threshold": 2, "bands": 5, "spare": 0, "transpose": "shared"},
    {"threshold": 3, "transpose": "copy"},
)
# PageRank reads a graph's pattern from its own shards at threshold 1, and otherwise stores a copy.
_GRAPH_CODINGS: tuple[dict[str, Any], ...] = (
    {"threshold": 1, "bands": 4, "spare": 1},
    {"threshold": 2},
    {"threshold": 1, "bands": 1, "spare": 2},
)
_TOO_FEW_WORKERS = re.compile("no worker is ready|connected and able to work")


class WrongAnswerError(Exception):
    pass


class Pair(NamedTuple):
    stored: csec.Matrix
    local: Block


class Interval(NamedTuple):
    start: float
    end: float


class Workload:
    """Each public method is a stream, which makes some progress whenever it is advanced.

    It yields whether all that it has begun is now checked, so that it may be stopped.
    """

    def __init__(self, client: csec.Client, sources: Path, rng: np.random.Generator) -> None:
        """`sources` is a folder that the master may attach from."""
        self._client, self._sources = client, sources
        self.timings: list[Interval] = []
        """Of each direct product."""
        self.job_ids: list[str] = []
        self.upload_count = self.recoding_count = 0

        normal, upload = rng.standard_normal, self._upload
        row_sizes = 10.0 ** rng.uniform(-6, 6, (900, 1))
        # Positive definite, with a gap that takes power iteration well over a hundred steps.
        spectrum = np.append(np.linspace(0.01, 0.88, _JOB_SIDE - 1), 1)
        basis = np.linalg.qr(normal((_JOB_SIDE, _JOB_SIDE)))[0]
        links = sparse.random_array((500, 500), density=0.01, rng=rng) + sparse.eye_array(500)
        scattered = sparse.random_array((2000, 2000), density=0.005, rng=rng, format="csr")

        self._square = upload("square", basis * spectrum @ basis.T, threshold=3)
        self._graph = upload("graph", links.tocsr(), threshold=1)
        self._table = self._attach("table", normal((4000, 100)), threshold=3)
        self._pairs = [
            upload("uneven", normal((900, 400)) * row_sizes, threshold=3, transpose="copy"),
            upload("tall", normal((_LONG, 8), np.float32), threshold=2, transpose="shared"),
            upload("wide", normal((8, _LONG), np.float32), threshold=2, transpose="shared"),
            upload("banded", normal((500, 300), np.float32), **_DENSE_CODINGS[0]),
            upload("sparse", scattered, bands=4, spare=1),
            self._kernel("kernel", rng.random((300, 3)), threshold=2, bands=3, spare=1),
            self._table,
        ]
        self._largest = np.linalg.eigvalsh(self._square.local)[:-4:-1]
        self._ranks = _pagerank(links.toarray() != 0)

    def products(self, rng: np.random.Generator) -> Iterator[bool]:
        while True:
            self._multiply(self._pairs[rng.integers(len(self._pairs))], rng)
            yield True

    def jobs(self, rng: np.random.Generator) -> Iterator[bool]:
        for turn in itertools.count(rng.integers(_JOB_KINDS)):
            spec, field, expected = self._job(turn % _JOB_KINDS, rng)
            job = self._client.submit(spec)
            self.job_ids.append(job.id)
            furthest = 0
            for status in job.watch():
                if status.iteration > furthest:
                    furthest = status.iteration
                    yield False
            result = job.result()
            error = abs(getattr(result, field) - expected).max() / abs(expected).max()
            if not (result.converged and error < 1e-6):
                raise WrongAnswerError(f"{spec.kind} job {job.id} is off by {error:.1e}: {result}")
            yield True

    def uploads(self, rng: np.random.Generator) -> Iterator[bool]:
        """Reuse one name, so that a worker which missed a deletion has a stale shard."""
        ways = (self._upload, self._attach, self._kernel)
        for store, coding in zip(itertools.cycle(ways), itertools.cycle(_DENSE_CODINGS)):
            pair = _patiently(partial(store, "passing", rng.random((300, 20)), **coding))
            self.upload_count += 1
            yield from self._take_a_turn(pair, rng)
            _patiently(partial(self._client.delete, "passing"))

    def recodings(self, rng: np.random.Generator) -> Iterator[bool]:
        """Recode the matrices that jobs use."""
        for dense, graph in zip(itertools.cycle(_DENSE_CODINGS), itertools.cycle(_GRAPH_CODINGS)):
            for pair, coding in ((self._square, dense), (self._graph, graph), (self._table, dense)):
                _patiently(partial(pair.stored.recode, **coding, progress=False))
                info = pair.stored.info()
                if any(getattr(info, name) != value for name, value in coding.items()):
                    raise WrongAnswerError(f"a recoding to {coding} returned, and left {info}")
                self.recoding_count += 1
                yield from self._take_a_turn(pair, rng)

    # Storing

    def _upload(self, name: str, local: Block, **coding: Any) -> Pair:
        return Pair(self._client.upload(local, name=name, progress=False, **coding), local)

    def _attach(self, name: str, local: Array, **coding: Any) -> Pair:
        (folder := self._sources / name).mkdir(exist_ok=True)
        for number, part in enumerate(np.array_split(local, 3)):
            np.save(folder / f"part-{number}.npy", part)
        return Pair(self._client.attach(folder, name=name, progress=False, **coding), local)

    def _kernel(self, name: str, points: Array, **coding: Any) -> Pair:
        coding.pop("transpose", None)  # which a kernel does not take
        stored = self._client.kernel(points, name=name, progress=False, **coding)
        return Pair(stored, np.exp(-cdist(points, points, "sqeuclidean") / 2))

    # Using

    def _take_a_turn(self, pair: Pair, rng: np.random.Generator) -> Iterator[bool]:
        for _ in range(_PRODUCTS_A_TURN):
            self._multiply(pair, rng)
            yield True

    def _multiply(self, pair: Pair, rng: np.random.Generator) -> None:
        stored = _any_schedule(pair.stored, rng)
        operator, local = (stored.T, pair.local.T) if rng.random() < 0.5 else (stored, pair.local)
        operand = rng.standard_normal((local.shape[1], rng.choice([1, 1, 1, 4])), local.dtype)
        start = time.monotonic()
        product = operator @ operand
        self.timings.append(Interval(start, time.monotonic()))
        usual = np.sqrt((local * local).sum(axis=1))[:, None]
        error = abs(product - local @ operand.astype(np.float64))
        if not (error <= _ALLOWED[np.finfo(local.dtype).bits] * usual).all():
            raise WrongAnswerError(
                f"a product with {operator!r} is off by {error.max():.1e}, under {stored.schedule}"
            )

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
        if kind == 3:
            graph = _any_schedule(self._graph.stored, rng)
            return csec.PageRank(graph, damping=_DAMPING), "values", self._ranks
        stored, local = self._table
        y = rng.standard_normal(len(local))
        spec = csec.LinearRegression(_any_schedule(stored, rng), y, intercept=False)
        return spec, "coefficients", np.linalg.lstsq(local, y)[0]


def _pagerank(links: Array) -> Array:
    """Solve for the scores of a graph in which every node has a link out."""
    count, walk = len(links), links / links.sum(axis=1, keepdims=True)
    jumps = np.full(count, (1 - _DAMPING) / count)
    return np.linalg.solve(np.eye(count) - _DAMPING * walk.T, jumps)


def _any_schedule(stored: csec.Matrix, rng: np.random.Generator) -> csec.Matrix:
    policy = "adaptive" if rng.random() < 0.5 else POLICIES[rng.integers(len(POLICIES))]
    return stored.with_schedule(policy=policy, stragglers=int(rng.integers(3)))


def _patiently(call: Callable[[], T]) -> T:
    """Repeat a call that is refused for either of two reasons, which are right and which pass.

    A coding is judged by the workers that there are, and a fault may just have taken them all.
    After a cut, the master may still be at work on a product whose repeat has been answered.
    """
    while True:
        try:
            return call()
        except csec.Error as error:
            if not (_TOO_FEW_WORKERS.search(str(error)) or "is in use" in str(error)):
                raise
        time.sleep(0.05)
