"""What each kind of job returns. `docs/jobs.md` defines each residual."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from csec.common.arrays import Array, as_numbers
from csec.errors import InputError


@dataclass(frozen=True, eq=False, kw_only=True)
class JobResult:
    """The fields of every result. A job that did not converge returns the best that it found.

    `residual` is relative, and is computed from the returned answer, not estimated by the solver.
    `condition` estimates how many times the problem magnifies a residual, or the rounding of the
    data, in the answer. `sensitive` warns that this may have cost half of the digits asked for.
    """

    converged: bool
    iterations: int
    residual: float
    condition: float | None = None
    sensitive: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class PowerIterationResult(JobResult):
    """The eigenvalue of largest magnitude, with its sign, and an eigenvector of unit length."""

    eigenvalue: float | complex
    eigenvector: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class _Fit(JobResult):
    """What both regressions return, in the data's own units.

    With several responses, or more than two classes, `coefficients` has a row for each and
    `intercept` an entry for each. `intercepts` is always an array.
    """

    columns: tuple[str, ...]
    coefficients: Array
    intercept: float | Array
    intercepts: Array = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "intercepts", np.atleast_1d(self.intercept))

    def _scores(self, X: Any) -> Array:
        """Return X b + c, with a column for each row of `coefficients` if it has rows."""
        names = [str(name) for name in X.columns] if hasattr(X, "columns") else []
        if names and set(names) >= set(self.columns):
            X = X[[X.columns[i] for i in self._positions(names)]]
        if not (sparse.issparse(X) or isinstance(X, LinearOperator)):
            X = as_numbers(X, "X")
        coefficients = self.coefficients.T
        if hasattr(X, "labels"):
            names = X.labels() or [str(i + 1) for i in range(X.shape[1])]
            if set(names) >= set(self.columns):
                coefficients = np.zeros((X.shape[1], *coefficients.shape[1:]))
                coefficients[self._positions(names)] = self.coefficients.T
        if X.ndim not in (1, 2) or X.shape[-1] != len(coefficients):
            raise InputError(
                f"X has shape {X.shape}: give it the {len(self.columns)} columns that the fit's "
                "`columns` lists, without the target or any that were ignored"
            )
        scores = np.asarray(X @ coefficients + self.intercept)
        if not np.isfinite(scores).all():
            raise InputError("X has missing, infinite or overflowing values: leave those rows out")
        return scores

    def _positions(self, names: Sequence[str]) -> list[int]:
        """Find the fit's columns among these. Those that share a name are taken in order."""
        places: dict[str, list[int]] = {}
        for position, name in reversed(list(enumerate(names))):
            places.setdefault(name, []).append(position)
        try:
            return [places[name].pop() for name in self.columns]
        except IndexError:
            raise InputError("X has fewer columns of one name than the fit has") from None


@dataclass(frozen=True, eq=False, kw_only=True)
class LinearRegressionResult(_Fit):
    """The fit y ≈ X[:, columns] @ coefficients.T + intercept.

    `standard_errors` and `intercept_error` are None unless they were asked for, and NaN for what
    the data do not determine. `r_squared` is the share of y's variation that the fit explains.
    """

    standard_errors: Array | None = None
    intercept_error: float | Array | None = None
    r_squared: float | Array | None = None

    def predict(self, X: Any) -> Array:
        """Return the fitted response for the rows of an array, a frame or a stored matrix.

        X has the fit's `columns`. Those of a frame or a stored matrix are found by their names.
        """
        return self._scores(X)


@dataclass(frozen=True, eq=False, kw_only=True)
class LogisticRegressionResult(_Fit):
    """The scores X[:, columns] @ coefficients.T + intercept.

    With two `classes` they are the log-odds of the second. With more, their softmax gives each
    class's probability. Separable classes have no best fit without a ridge penalty: `converged` is
    then False.
    """

    classes: Array = field(default_factory=lambda: np.arange(2))

    def predict(self, X: Any) -> Array:
        """Return the likeliest class of each row. X is as in `LinearRegressionResult.predict`."""
        return np.asarray(self.classes[self.predict_proba(X).argmax(axis=-1)])

    def predict_proba(self, X: Any) -> Array:
        """Return each row's probabilities, with a column for each of `classes`."""
        scores = self._scores(X)
        if self.coefficients.ndim == 1:
            scores = np.stack([np.zeros_like(scores), scores], axis=-1)
        odds = np.exp(scores - scores.max(axis=-1, keepdims=True))
        return np.asarray(odds / odds.sum(axis=-1, keepdims=True))


@dataclass(frozen=True, eq=False, kw_only=True)
class SolveResult(JobResult):
    """The x of (A + shift · I) x = b, in the shape of b."""

    solution: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class EigsResult(JobResult):
    """Eigenvalues, the most extreme first, and their unit eigenvectors as columns."""

    eigenvalues: Array
    eigenvectors: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class SVDResult(JobResult):
    """Singular values, largest first, and vectors as columns: A @ right = left * values.

    `explained_variance_ratio` is each component's share of the columns' total variance. The labels
    name the entries of the left and the right vectors, and are empty if the matrix has none.
    """

    singular_values: Array
    left_vectors: Array
    right_vectors: Array
    explained_variance_ratio: Array | None = None
    row_labels: tuple[str, ...] = ()
    column_labels: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class PageRankResult(JobResult):
    """The score of each node, in the order of the matrix's rows. The scores sum to 1."""

    nodes: tuple[str, ...]
    values: Array

    @cached_property
    def scores(self) -> dict[str, float]:
        """The scores by node id."""
        return dict(zip(self.nodes, self.values.tolist(), strict=True))


RESULTS: dict[str, type[JobResult]] = {
    "power": PowerIterationResult,
    "regression": LinearRegressionResult,
    "logistic": LogisticRegressionResult,
    "solve": SolveResult,
    "eigs": EigsResult,
    "svd": SVDResult,
    "pagerank": PageRankResult,
}
