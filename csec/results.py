"""What each kind of job returns. `docs/jobs.md` defines each residual."""

from dataclasses import dataclass
from functools import cached_property

from csec.common.arrays import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class JobResult:
    """The fields of every result. A job that did not converge returns the best that it found.

    `residual` is relative, and is computed from the returned answer, not estimated by the solver.
    """

    converged: bool
    iterations: int
    residual: float


@dataclass(frozen=True, eq=False, kw_only=True)
class PowerIterationResult(JobResult):
    """The eigenvalue of largest magnitude, with its sign, and an eigenvector of unit length."""

    eigenvalue: float | complex
    eigenvector: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class LinearRegressionResult(JobResult):
    """The fit y ≈ X[:, columns] @ coefficients + intercept, in the data's own units."""

    columns: tuple[str, ...]
    coefficients: Array
    intercept: float


@dataclass(frozen=True, eq=False, kw_only=True)
class LogisticRegressionResult(JobResult):
    """The log-odds of class 1, X[:, columns] @ coefficients + intercept, in the data's units.

    Separable classes have no best fit without a ridge penalty: `converged` is then False.
    """

    columns: tuple[str, ...]
    coefficients: Array
    intercept: float


@dataclass(frozen=True, eq=False, kw_only=True)
class SolveResult(JobResult):
    """The x of A x = b."""

    solution: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class EigsResult(JobResult):
    """Eigenvalues, largest magnitude first, and their unit eigenvectors as columns."""

    eigenvalues: Array
    eigenvectors: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class SVDResult(JobResult):
    """Singular values, largest first, and vectors as columns: A @ right = left * values."""

    singular_values: Array
    left_vectors: Array
    right_vectors: Array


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
