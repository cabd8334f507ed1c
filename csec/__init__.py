"""Coded, elastic matrix products on machines that differ in speed, stall and vanish.

The names here are the public interface. The modules beside this one define its values: errors,
specs, results, statuses and limits. Every package below it but `csec.v1` is private.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from csec._moved import MovedModules
from csec.errors import (
    AccessError,
    ConflictError,
    Error,
    InputError,
    JobError,
    LimitError,
    NotFoundError,
    StorageError,
    TimedOutError,
    UnavailableError,
)
from csec.info import JobStatus, MatrixInfo, Progress, WorkerInfo
from csec.schedule import Schedule

if TYPE_CHECKING:
    from csec.client.client import Client
    from csec.client.job import Job
    from csec.client.local import LocalCluster
    from csec.client.matrix import Matrix
    from csec.results import JobResult
    from csec.specs import (
        SVD,
        Eigs,
        LinearRegression,
        LogisticRegression,
        PageRank,
        PowerIteration,
        Solve,
    )

__all__ = [
    "SVD",
    "AccessError",
    "Client",
    "ConflictError",
    "Eigs",
    "Error",
    "InputError",
    "Job",
    "JobError",
    "JobResult",
    "JobStatus",
    "LimitError",
    "LinearRegression",
    "LocalCluster",
    "LogisticRegression",
    "Matrix",
    "MatrixInfo",
    "NotFoundError",
    "PageRank",
    "PowerIteration",
    "Progress",
    "Schedule",
    "Solve",
    "StorageError",
    "TimedOutError",
    "UnavailableError",
    "WorkerInfo",
]

sys.meta_path.append(MovedModules())

# These load SciPy, which a worker should not wait for, so they are imported on first use.
_MODULES = {
    "Client": "client.client",
    "Job": "client.job",
    "JobResult": "results",
    "LocalCluster": "client.local",
    "Matrix": "client.matrix",
}


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def _load(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("csec")
    if name not in __all__:
        raise AttributeError(f"module 'csec' has no attribute {name!r}")
    return getattr(import_module(f"csec.{_MODULES.get(name, 'specs')}"), name)


if not TYPE_CHECKING:  # or a type checker would accept any misspelt name
    __getattr__ = _load
