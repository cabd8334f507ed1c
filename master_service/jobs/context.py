"""What the runner gives a job, beside its spec."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Protocol

from scipy.sparse.linalg import LinearOperator

from csec.common.arrays import Array
from csec.facts import Facts


@dataclass(frozen=True)
class Checkpoint:
    """The last state that a job reported before the master stopped."""

    iteration: int
    state: Mapping[str, Array]


class Context(Protocol):
    """A job's view of the master. A job runs on its own thread and may block freely.

    Products and these methods raise when the job is cancelled or the master stops: let that pass.
    """

    @property
    def checkpoint(self) -> Checkpoint | None:
        """Where to resume, or None on a first run."""

    @property
    def labels(self) -> tuple[str, ...] | None:
        """The names of the matrix's columns, or of a graph's nodes, if it was stored with any."""

    def report(
        self,
        iteration: int,
        residual: float,
        state: Callable[[], Mapping[str, Array]] | None = None,
    ) -> None:
        """Publish progress. `state` is called, at once, only when a checkpoint is due."""

    @property
    def row_labels(self) -> tuple[str, ...] | None:
        """The ids of the matrix's rows, if it was stored with any."""

    @property
    def facts(self) -> Facts:
        """What was gathered about the whole matrix when it was stored."""

    def pattern(self) -> LinearOperator:
        """Return the matrix with 1 in the place of every entry that is not zero."""
