"""What becomes of a result: it is printed, and perhaps written and drawn."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from csec import formats, results
from csec.cli import plot
from csec.cli.report import print_result
from csec.cli.terminal import format_residual, note, print_json
from csec.common.fields import reported
from csec.common.text import counted
from csec.info import JobStatus

_NOT_CONVERGED = 3
# These can be as large as the matrix, so only --out gives them.
_BULKY_FIELDS = (
    *("eigenvectors", "left_vectors", "right_vectors"),
    *("row_labels", "column_labels", "nodes", "values"),
)
_USUAL_ADVICE = "raise --max-iterations or --tol"
_ADVICE = {
    "power": f"{_USUAL_ADVICE}, or use eigs if the two largest eigenvalues are close in size",
    "logistic": f"if the classes are separable, give a --ridge above 0; or else {_USUAL_ADVICE}",
    "eigs": f"{_USUAL_ADVICE}, unless the eigenvalues are too sensitive to be found",
    "solve": f"{_USUAL_ADVICE}, or check that the system has a solution",
}


@dataclasses.dataclass(frozen=True)
class Output:
    """The values of `output_flags`. Making one checks them, so that no job is run in vain."""

    as_json: bool
    out: str | None
    plot: str | None

    def __post_init__(self) -> None:
        if self.out is not None:
            formats.check_output(self.out)
        if self.plot is not None:
            plot.check(self.plot)

    def deliver(
        self, result: results.JobResult, status: JobStatus, about: Mapping[str, Any] | None = None
    ) -> int:
        """Return the exit status. `about` holds further fields for the JSON."""
        try:  # files first, which a closed pipe then cannot lose
            if self.out is not None:
                formats.write_result(self.out, result)
                note(f"wrote {self.out}")
            self.draw(status)
        finally:  # nor does a full disk lose the printed result
            if self.as_json:
                print_json({**(about or {}), **_fields(result)})
            else:
                print_result(result)
        if result.sensitive:
            note(
                f"the answer is sensitive: the problem's condition is about "
                f"{result.condition:.0e}, and errors in the data, rounding and the residual can "
                "grow that many times in it"
            )
        if result.converged:
            return 0
        note(
            f"not converged after {counted(result.iterations, 'iteration')}, with residual "
            f"{format_residual(result.residual)}: {_ADVICE.get(status.kind, _USUAL_ADVICE)}"
        )
        return _NOT_CONVERGED

    def draw(self, status: JobStatus) -> None:
        if self.plot is not None:
            plot.draw(self.plot, status)
            note(f"drew {self.plot}")


def _fields(result: results.JobResult) -> dict[str, Any]:
    fields = {name: value for name, value in reported(result).items() if name not in _BULKY_FIELDS}
    if isinstance(result, results.PageRankResult):
        fields["scores"] = result.scores
    return fields
