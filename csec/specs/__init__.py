"""What to compute: one class for each kind of job. `docs/jobs.md` describes the methods.

A spec is checked when it is made: once by the client, and again when the master rebuilds it.
"""

from csec import results
from csec.specs._class_labels import two_classes
from csec.specs._job_spec import JobSpec, Result
from csec.specs._linear_algebra import SVD, Eigs, PageRank, PowerIteration, Solve
from csec.specs._regressions import LinearRegression, LogisticRegression, RegressionSpec

__all__ = [
    "SPECS",
    "SVD",
    "Eigs",
    "JobSpec",
    "LinearRegression",
    "LogisticRegression",
    "PageRank",
    "PowerIteration",
    "RegressionSpec",
    "Result",
    "Solve",
    "two_classes",
]

SPECS: dict[str, type[JobSpec[results.JobResult]]] = {
    spec.kind: spec
    for spec in (PowerIteration, LinearRegression, LogisticRegression, Solve, Eigs, SVD, PageRank)
}
