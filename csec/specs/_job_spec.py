"""What all specs have in common."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
from scipy.sparse.linalg import LinearOperator

from csec import results
from csec.errors import InputError
from csec.specs import _checks as check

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
            self._set("tol", check.number("tol", self.tol, below=1))
        if self.max_iterations is not None:
            limit = check.whole("max_iterations", self.max_iterations, 1, 2**62)
            self._set("max_iterations", limit)

    @property
    def _knows_labels(self) -> bool:
        """Whether `A` is a client's matrix. Otherwise names stay names until the job looks."""
        return hasattr(self.A, "labels")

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
