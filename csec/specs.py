"""What to compute: one class for each kind of job. `docs/jobs.md` describes the methods.

A spec is checked when it is made: once by the client, and again when the master rebuilds it.
"""

import math
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass
from numbers import Integral, Real
from typing import Any, ClassVar, Generic, Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from csec import results
from csec.common.arrays import Array
from csec.errors import InputError

Result = TypeVar("Result", bound=results.JobResult, covariant=True)


@dataclass(frozen=True, eq=False)
class JobSpec(Generic[Result]):
    """The fields of every job.

    `A` is a stored matrix. `tol` bounds the job's relative residual. For `tol` and
    `max_iterations`, None picks a default that suits the job and the precision of `A`.
    """

    kind: ClassVar[str]

    A: LinearOperator
    _: KW_ONLY
    tol: float | None = None
    max_iterations: int | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.A, LinearOperator):
            raise InputError(
                f"A must be a stored matrix, not {type(self.A).__name__}: "
                "pass what client.upload() or client.matrix() returns"
            )
        if self.tol is not None:
            self._set("tol", _number("tol", self.tol, below=1))
        if self.max_iterations is not None:
            self._set("max_iterations", _whole("max_iterations", self.max_iterations, 1, 2**62))

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _require_square(self, way_out: str) -> None:
        rows, columns = self.A.shape
        if rows != columns:
            raise InputError(
                f"{self.kind} needs a square matrix, and this one is {rows} × {columns}: {way_out}"
            )

    def _require_real(self, name: str, dtype: np.dtype[Any]) -> None:
        if dtype.kind == "c":
            raise InputError(
                f"{self.kind} needs real numbers, and {name} is {dtype}: "
                "only power, solve, eigs and svd take complex ones"
            )


@dataclass(frozen=True, eq=False, kw_only=True)
class PowerIteration(JobSpec[results.PowerIterationResult]):
    """The eigenvalue of largest magnitude, by v ← A v / ‖A v‖ from `start` or a random vector."""

    kind: ClassVar[str] = "power"

    start: ArrayLike | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_square("svd finds its largest singular values")
        if self.start is not None:
            start = _vector("start", self.start, self.A.shape[0])
            if not start.any():
                raise InputError("start is all zeros: give another vector, or leave it out")
            self._set("start", start)


@dataclass(frozen=True, eq=False)
class RegressionSpec(JobSpec[Result]):
    """The fields of both regressions.

    The response is the vector `y`, or else column `target` of `A`. The predictors X are the other
    columns, less those in `ignore`. Columns count from 0. `ridge` weighs a penalty on the
    coefficients in the data's own units; the intercept is never penalised.
    """

    y: ArrayLike | None = None
    _: KW_ONLY
    target: int | None = None
    ignore: tuple[int, ...] = ()
    intercept: bool = True
    ridge: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_real("the matrix", self.A.dtype)
        if (self.y is None) == (self.target is None):
            raise InputError("give exactly one of y (a vector) and target (a column of the matrix)")
        if not np.iterable(self.ignore):
            raise InputError(f"ignore must be a list of column positions, not {self.ignore!r}")
        last = self.A.shape[1] - 1
        left_out = {_whole("each column in ignore", column, 0, last) for column in self.ignore}
        self._set("ignore", tuple(sorted(left_out)))
        if self.target is not None:
            self._set("target", _whole("target", self.target, 0, last))
            if self.target in left_out:
                raise InputError(f"column {self.target} is the target, so it cannot be ignored")
            left_out.add(self.target)
        if len(left_out) > last:
            raise InputError("no column is left to predict from, beside the target and the ignored")
        self._set("intercept", _flag("intercept", self.intercept))
        self._set("ridge", _number("ridge", self.ridge))


@dataclass(frozen=True, eq=False, kw_only=True)
class LinearRegression(RegressionSpec[results.LinearRegressionResult]):
    """Minimise ‖X b + c − y‖² + ridge ‖b‖² over the coefficients b and the intercept c.

    `method="gradient"` is the paper's gradient descent. Its `step_size` applies to standardised
    columns, and is found automatically unless given.
    """

    kind: ClassVar[str] = "regression"

    method: Literal["lsqr", "gradient"] = "lsqr"
    step_size: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.y is not None:
            y = _vector("y", self.y, self.A.shape[0])
            self._require_real("y", y.dtype)
            self._set("y", y)
        _choice("method", self.method, "lsqr", "gradient")
        if self.step_size is not None:
            self._set("step_size", _number("step_size", self.step_size))
            if self.step_size == 0:
                raise InputError("step_size must be above 0: leave it out to have it found")
            if self.method != "gradient":
                raise InputError("LSQR takes no step size: leave it out, or use method 'gradient'")


@dataclass(frozen=True, eq=False, kw_only=True)
class LogisticRegression(RegressionSpec[results.LogisticRegressionResult]):
    """Minimise Σ log(1 + exp(∓(X b + c))) + ridge ‖b‖² / 2, with − for class 1 and + for class 0.

    The response has two classes, spelt in any way: see `two_classes`.
    """

    kind: ClassVar[str] = "logistic"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.y is not None:
            self._set("y", _vector("y", two_classes("y", self.y), self.A.shape[0]))


@dataclass(frozen=True, eq=False)
class Solve(JobSpec[results.SolveResult]):
    """Solve A x = b. `method="auto"` picks CG, MINRES or GMRES, as the matrix calls for."""

    kind: ClassVar[str] = "solve"

    b: ArrayLike
    _: KW_ONLY
    method: Literal["auto", "cg", "minres", "gmres"] = "auto"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_square("regression solves it in the least-squares sense")
        self._set("b", _vector("b", self.b, self.A.shape[0]))
        _choice("method", self.method, "auto", "cg", "minres", "gmres")


@dataclass(frozen=True, eq=False, kw_only=True)
class Eigs(JobSpec[results.EigsResult]):
    """The `k` eigenpairs of largest magnitude: by default 6, or all of a smaller matrix."""

    kind: ClassVar[str] = "eigs"

    k: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_square("svd finds its largest singular values")
        self._set("k", _count(self.k, self.A.shape))


@dataclass(frozen=True, eq=False, kw_only=True)
class SVD(JobSpec[results.SVDResult]):
    """The `k` largest singular triplets: by default 6, or all of a smaller matrix.

    `center` takes each column's mean away first, which makes this principal component analysis.
    """

    kind: ClassVar[str] = "svd"

    k: int | None = None
    center: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("k", _count(self.k, self.A.shape))
        self._set("center", _flag("center", self.center))


@dataclass(frozen=True, eq=False, kw_only=True)
class PageRank(JobSpec[results.PageRankResult]):
    """Rank the nodes of the graph that has an edge from i to j wherever A[i, j] is not zero.

    A walker follows an edge with probability `damping`, and otherwise jumps to any node. Edges
    count alike unless `weighted`.
    """

    kind: ClassVar[str] = "pagerank"

    damping: float = 0.85
    weighted: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_square("give a graph's adjacency matrix or edge list")
        self._require_real("the matrix", self.A.dtype)
        self._set("damping", _number("damping", self.damping, below=1))
        self._set("weighted", _flag("weighted", self.weighted))


SPECS: dict[str, type[JobSpec[results.JobResult]]] = {
    spec.kind: spec
    for spec in (PowerIteration, LinearRegression, LogisticRegression, Solve, Eigs, SVD, PageRank)
}


def two_classes(name: str, labels: ArrayLike) -> Array:
    """Turn labels into 0.0 and 1.0. Class 1 is the larger number, or the later word.

    So it is 1 against 0 or −1, "yes" against "no", True against False. Letter case and surrounding
    spaces do not count.
    """
    values = _array(name, labels)
    if values.dtype.kind not in "biuf":
        values = np.strings.lower(np.strings.strip(values.astype(str)))
        missing = np.isin(values, ("", "?", "na", "<na>", "nan", "none"))
        if missing.any():
            raise InputError(f"{name}[{missing.argmax()}] is missing: leave that row out")
        with suppress(ValueError):
            values = values.astype(np.float64)
    if values.dtype.kind == "f":
        _require_finite(name, values)
    classes = np.unique(values)
    if len(classes) != 2:
        shown = ", ".join(map(str, classes[:4])) + (", ..." if len(classes) > 4 else "")
        raise InputError(
            f"logistic needs two classes, and {name} has {len(classes)} ({shown}): "
            "choose another target, or use regression"
        )
    return np.asarray(values == classes[1], dtype=np.float64)


def _array(name: str, value: ArrayLike) -> Array:
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries: fill them in, or leave those rows out")
    try:
        return np.asarray(value)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not an array: {error}") from None


def _vector(name: str, value: ArrayLike, rows: int) -> Array:
    """Return a float64 or complex128 copy, which later changes to the caller's array miss."""
    given = _array(name, value)
    if given.shape not in ((rows,), (rows, 1)):
        raise InputError(
            f"{name} has shape {given.shape}: give one entry for each of the matrix's {rows} rows"
        )
    try:
        precision = np.complex128 if given.dtype.kind == "c" else np.float64
        vector = given.reshape(rows).astype(precision)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must hold numbers: {error}") from None
    _require_finite(name, vector)
    return vector


def _require_finite(name: str, values: Array) -> None:
    finite = np.isfinite(values)
    if not finite.all():
        at = finite.argmin()
        raise InputError(f"{name}[{at}] is {values.flat[at]}: every entry must be finite")


def _number(name: str, value: object, below: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < below:
        bound = "finite" if below == math.inf else f"below {below}"
        raise InputError(f"{name} must be a number, at least 0 and {bound}, not {value!r}")
    return float(value)


def _whole(name: str, value: object, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{name} must be a whole number from {low} to {high}, not {value!r}")
    return int(value)


def _count(k: int | None, shape: tuple[int, int]) -> int:
    if k is None:
        return min(6, *shape)
    return _whole(f"for a {shape[0]} × {shape[1]} matrix, k", k, 1, min(shape))


def _flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def _choice(name: str, value: object, *choices: str) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
