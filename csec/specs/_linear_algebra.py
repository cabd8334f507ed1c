"""The specs of linear systems, spectra and PageRank."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from csec import results
from csec.common.arrays import Array
from csec.errors import InputError
from csec.specs import _checks as check
from csec.specs._job_spec import JobSpec


@dataclass(frozen=True, eq=False, kw_only=True)
class PowerIteration(JobSpec[results.PowerIterationResult]):
    """The eigenvalue of largest magnitude, by v ← A v / ‖A v‖ from `start` or a random vector."""

    kind: ClassVar[str] = "power"

    start: ArrayLike | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_square("svd finds its largest singular values")
        if self.start is not None:
            start = check.vector("start", self.start, self.A.shape[0])
            if not start.any():
                raise InputError("start is all zeros: give another vector, or leave it out")
            self._set("start", start)


@dataclass(frozen=True, eq=False)
class Solve(JobSpec[results.SolveResult]):
    """Solve (A + shift · I) x = b. `b` may have a column for each of several right-hand sides.

    `start` is a first guess at x. `method="auto"` picks CG, MINRES or GMRES, as the matrix calls
    for.
    """

    kind: ClassVar[str] = "solve"

    b: ArrayLike
    _: KW_ONLY
    method: Literal["auto", "cg", "minres", "gmres"] = "auto"
    shift: float = 0.0
    start: ArrayLike | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_square("regression solves it in the least-squares sense")
        b = check.vector("b", self.b, self.A.shape[0], several=True)
        self._set("b", b)
        check.choice("method", self.method, "auto", "cg", "minres", "gmres")
        self._set("shift", check.signed_number("shift", self.shift))
        if self.start is not None:
            start = check.vector("start", self.start, len(b), several=True)
            if start.shape != b.shape:
                raise InputError(f"start has shape {start.shape}: give it that of b, {b.shape}")
            self._set("start", start)


@dataclass(frozen=True, eq=False, kw_only=True)
class Eigs(JobSpec[results.EigsResult]):
    """`k` eigenpairs: by default 6, or all of a smaller matrix. The most extreme comes first.

    `which` has SciPy's codes. "LM" asks for the largest magnitudes, "LA" or "LR" for the largest
    real parts, and "SA" or "SR" for the smallest.
    """

    kind: ClassVar[str] = "eigs"

    k: int | None = None
    which: Literal["LM", "LA", "SA", "LR", "SR"] = "LM"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_square("svd finds its largest singular values")
        self._set("k", check.count(self.k, self.A.shape))
        check.choice("which", self.which, "LM", "LA", "SA", "LR", "SR")


@dataclass(frozen=True, eq=False, kw_only=True)
class SVD(JobSpec[results.SVDResult]):
    """The `k` largest singular triplets: by default 6, or all of a smaller matrix.

    `center` takes each column's mean away first, which makes this principal component analysis.
    `labelled` has the result carry the ids of the rows and columns, if the matrix has any.
    """

    kind: ClassVar[str] = "svd"

    k: int | None = None
    center: bool = False
    labelled: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("k", check.count(self.k, self.A.shape))
        self._set("center", check.flag("center", self.center))
        self._set("labelled", check.flag("labelled", self.labelled))


@dataclass(frozen=True, eq=False, kw_only=True)
class PageRank(JobSpec[results.PageRankResult]):
    """Rank the nodes of the graph that has an edge from i to j wherever A[i, j] is not zero.

    A walker follows an edge with probability `damping`, and otherwise jumps. Edges count alike
    unless `weighted`. Jumps lead to every node alike, or in proportion to `personalization`: a
    vector, or a mapping from node ids to weights in which a node left out has none.

    A spec keeps a mapping's ids in `nodes`, which need not be given.
    """

    kind: ClassVar[str] = "pagerank"

    damping: float = 0.85
    weighted: bool = False
    personalization: ArrayLike | Mapping[Any, float] | None = None
    nodes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_square("give a graph's adjacency matrix or edge list")
        self._require_real("the matrix", self.A.dtype)
        self._set("damping", check.number("damping", self.damping, below=1))
        self._set("weighted", check.flag("weighted", self.weighted))
        given = self.personalization
        if isinstance(given, Mapping):
            if not given:
                raise InputError("personalization is empty: name a node, or leave it out")
            self._set("nodes", tuple(map(str, given)))
            given = list(given.values())
        if given is None:
            if self.nodes:
                raise InputError("nodes need a weight each: give personalization too")
            return
        size = len(self.nodes) or self.A.shape[0]
        self._set("personalization", check.weights("personalization", given, size, self.nodes))
        if self.nodes and self._knows_labels:
            self._jumps(self.A.labels())

    def _jumps(self, labels: Sequence[str] | None) -> Array:
        """Return the probability that a jump leads to each node of a graph with these ids."""
        size = self.A.shape[0]
        given = np.ones(size) if self.personalization is None else np.asarray(self.personalization)
        weights = given / given.max()
        if self.nodes:
            wanted, ids = set(self.nodes), labels or map(str, range(size))
            rows = {node: row for row, node in enumerate(ids) if node in wanted}
            if unknown := [node for node in self.nodes if node not in rows]:
                known = f"are such as {labels[0]!r}" if labels else f"run from 0 to {size - 1}"
                raise InputError(f"the graph has no node {unknown[0]!r}: its ids {known}")
            weights = np.bincount([rows[node] for node in self.nodes], weights, size)
        return np.asarray(weights / weights.sum())
