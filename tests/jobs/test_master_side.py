"""What a job takes of the master's memory, and how its result travels and is shown."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from sklearn.metrics.pairwise import rbf_kernel

from csec import results, specs
from csec.cli.output import Output
from csec.common import fields
from csec.info import JobStatus, Progress
from csec.transport.job_fields import attach_fields
from csec.v1 import job_kinds_pb2 as pb
from master_service.jobs import kinds
from tests.jobs.fakes import FakeContext, Noisy

COMMON = {"converged": True, "iterations": 3, "residual": 1e-9}


def problem(name):
    rng = np.random.default_rng(7)
    if name == "kernel":
        return specs.Solve, rbf_kernel(rng.random((1000, 3))), {"b": np.ones(1000), "shift": 1e-9}
    if name in ("regression", "logistic"):
        y = rng.random((30_000, 4)) if name == "regression" else np.arange(30_000) % 4
        return specs.SPECS[name], rng.random((30_000, 12)) + 999, {"y": y}
    graph = sparse.random_array((20_000, 20_000), density=2e-4, rng=rng, format="csr")
    options = {
        "solve": {"b": rng.random((20_000, 2)), "shift": 1},
        "eigs": {"k": 6},
        "svd": {"k": 6},
        "pagerank": {"damping": 0.99, "weighted": True},
    }
    return specs.SPECS[name], graph, options.get(name, {})


@pytest.mark.parametrize("name", [*specs.SPECS, "kernel"])
def test_a_job_takes_no_more_memory_than_was_estimated(name):
    spec, matrix, options = problem(name)
    job, context = spec(Noisy(matrix), **options, max_iterations=70), FakeContext(matrix)
    assert context.facts
    tracemalloc.start()
    try:
        kinds.run(job, context)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak <= kinds.memory_needed(job)


@pytest.mark.parametrize(
    ("kind", "new"), [("regression", {"r_squared": 0.5}), ("logistic", {"classes": np.arange(2)})]
)
def test_a_field_that_the_first_release_lacks_never_needs_a_fragment(kind, new):
    fit = results.RESULTS[kind](
        **COMMON, columns=("a",), coefficients=np.ones(1), intercept=0, **new
    )
    message = pb.JobResult()
    attachments = attach_fields(message, kind, fields.flatten(fit))
    assert len(attachments) == 2
    assert all(getattr(getattr(message, kind), name).data for name in new)


def shown(result, capsys):
    status = JobStatus("id", "kind", "matrix", "done", "", Progress(), 0)
    assert Output(as_json=False, out=None, plot=None).deliver(result, status) == 0
    return capsys.readouterr()


def test_the_terminal_warns_of_a_sensitive_answer(capsys):
    result = results.SolveResult(**COMMON, condition=3e11, sensitive=True, solution=np.eye(2))
    out, err = shown(result, capsys)
    assert "solution 2  0  1" in out
    assert "sensitive: condition 3e+11" in out
    assert "condition is about 3e+11" in err


def test_the_terminal_names_the_heaviest_entries_of_each_component(capsys):
    result = results.SVDResult(
        **COMMON,
        singular_values=np.ones(1),
        left_vectors=np.array([[0.6], [-0.8]]),
        right_vectors=np.ones((1, 1)),
        explained_variance_ratio=np.array([0.25]),
        row_labels=("ann", "bo"),
        column_labels=("Alien",),
    )
    assert shown(result, capsys).out.split("\n")[1].split()[2:] == ["25.00%", "Alien", "bo,", "ann"]
