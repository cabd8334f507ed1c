"""What all kinds promise: progress, limits, cancelling, resuming and an honest verdict."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

from csec import specs
from master_service.jobs.context import Checkpoint
from master_service.jobs.kinds.algebra import relative
from master_service.jobs.kinds.convergence import Convergence
from tests.jobs.fakes import FakeContext, Interrupted, Noisy, run

rng = np.random.default_rng(1)
SIZE = 100
GENERAL = rng.standard_normal((SIZE, SIZE))
SYMMETRIC = GENERAL + GENERAL.T
DEFINITE = GENERAL @ GENERAL.T + 10 * np.eye(SIZE)
TABLE = rng.standard_normal((300, 20)) + rng.standard_normal((300, 1))
RESPONSE = TABLE @ rng.standard_normal(20) + 3 * rng.logistic(size=300)
RHS = rng.standard_normal(SIZE)
SKETCHED = sparse.random_array((3000, 100), density=0.03, rng=0, format="csr")
CHAIN = sparse.csr_array(np.eye(SIZE, k=1))
LINKS = sparse.csr_array(1.0 * (GENERAL > 1.9))

JOBS = {
    "power": (specs.PowerIteration, SYMMETRIC + 0.5, {}, "eigenvalue"),
    "lsqr": (specs.LinearRegression, SKETCHED, {"y": rng.standard_normal(3000)}, "coefficients"),
    "gradient": (
        specs.LinearRegression,
        TABLE,
        {"y": RESPONSE, "method": "gradient"},
        "coefficients",
    ),
    "logistic": (specs.LogisticRegression, TABLE, {"y": RESPONSE > 0}, "coefficients"),
    "cg": (specs.Solve, DEFINITE, {"b": RHS}, "solution"),
    "minres": (specs.Solve, DEFINITE, {"b": RHS, "method": "minres"}, "solution"),
    "gmres": (specs.Solve, GENERAL + 14 * np.eye(SIZE), {"b": RHS}, "solution"),
    "eigs": (specs.Eigs, SYMMETRIC, {"k": 3}, "eigenvalues"),
    "general eigs": (specs.Eigs, GENERAL, {"k": 3}, "eigenvalues"),
    "svd": (specs.SVD, GENERAL, {"k": 3}, "singular_values"),
    "pagerank": (specs.PageRank, CHAIN, {}, "values"),
    "pagerank by gmres": (specs.PageRank, LINKS, {"damping": 0.99}, "values"),
    "multinomial": (specs.LogisticRegression, TABLE, {"y": np.arange(300) % 3}, "coefficients"),
    "several systems": (specs.Solve, DEFINITE, {"b": GENERAL[:, :3], "shift": 2}, "solution"),
}


class Job:
    def __init__(self, name):
        self.spec, self.matrix, self.options, self.field = JOBS[name]

    def run(self, context=None, dtype=np.float64, **options):
        matrix = self.matrix.astype(dtype)
        return run(self.spec, matrix, context=context, **self.options, **options)

    def distance(self, result, reference):
        found, expected = getattr(result, self.field), getattr(reference, self.field)
        return np.linalg.norm(found - expected) / np.linalg.norm(expected)


@pytest.fixture(params=JOBS)
def job(request):
    return Job(request.param)


def test_every_kind_is_covered():
    assert {spec for spec, *_ in JOBS.values()} == set(specs.SPECS.values())


def test_reports_each_iteration_and_a_falling_residual(job):
    context = FakeContext(job.matrix)
    result = job.run(context)
    iterations, residuals = zip(*context.reports, strict=True)
    assert result.converged
    assert result.residual < 1e-9
    assert iterations == tuple(range(1, result.iterations + 1))
    assert residuals[-1] < 1e-4 * residuals[0]


@pytest.mark.parametrize("limit", [1, 5])
def test_stops_at_the_iteration_limit_and_says_so(job, limit):
    result = job.run(max_iterations=limit)
    assert (result.converged, result.iterations) == (False, limit)
    assert 1e-6 < result.residual < np.inf
    assert np.isfinite(getattr(result, job.field)).all()


def test_a_looser_tolerance_is_met_sooner(job):
    result = job.run(tol=1e-4)
    assert result.converged
    assert result.residual <= 1e-4
    assert result.iterations < job.run().iterations


@pytest.mark.parametrize("share", [0.0, 0.8, 1.0])
def test_resumes_where_it_was_interrupted(job, share):
    whole = job.run()
    stop_at = max(1, int(share * whole.iterations))
    first = FakeContext(job.matrix, stop_at=stop_at)
    with pytest.raises(Interrupted):
        job.run(first)
    second = FakeContext(job.matrix, checkpoint=first.saved)
    resumed = job.run(second)
    assert resumed.converged
    assert job.distance(resumed, whole) < 1e-7
    assert all(iteration > stop_at for iteration, _ in second.reports)
    if share:
        assert 0 <= resumed.iterations - stop_at < 0.7 * whole.iterations


def test_resuming_at_the_limit_does_not_pass_it(job):
    first = FakeContext(job.matrix, stop_at=3)
    with pytest.raises(Interrupted):
        job.run(first, max_iterations=3)
    resumed = job.run(FakeContext(job.matrix, checkpoint=first.saved), max_iterations=3)
    assert (resumed.converged, resumed.iterations) == (False, 3)


@pytest.mark.parametrize("name", ["lsqr", "gradient", "logistic", "cg", "gmres", "pagerank"])
def test_resumes_from_the_vectors_that_the_first_release_stored(name):
    job = Job(name)
    whole = job.run()
    if name in ("cg", "gmres"):
        state = {"x": whole.solution / np.linalg.norm(RHS)}
    elif name == "pagerank":
        state = {"scores": whole.values}
    else:
        table = sparse.csr_array(job.matrix).toarray()
        w = whole.coefficients * table.std(axis=0) * np.sqrt(len(table))
        y = 1.0 * job.options["y"]
        state = {"w": w / np.linalg.norm(y - y.mean())}
        if name == "logistic":
            offset = whole.intercept + table.mean(axis=0) @ whole.coefficients
            half = np.append(w, offset * np.sqrt(len(table))) / 2
            state = {"w": half, "step": half, "settled": np.array(True)}
    resumed = job.run(FakeContext(job.matrix, checkpoint=Checkpoint(1000, state)))
    assert resumed.converged
    assert job.distance(resumed, whole) < 1e-8
    assert 0 <= resumed.iterations - 1000 <= whole.iterations / 3


def test_single_precision_converges_by_default(job):
    result = job.run(dtype=np.float32, noise=30)
    assert result.converged
    assert job.distance(result, job.run()) < 1e-3


@pytest.mark.parametrize("name", [name for name in JOBS if name != "lsqr"])
def test_a_tolerance_below_rounding_is_not_reported_as_met(name):
    result = Job(name).run(tol=1e-30, max_iterations=200)
    assert result.converged == (result.residual <= 1e-30)


def test_lsqr_has_converged_when_only_rounding_is_left():
    result = Job("lsqr").run(tol=0)
    assert result.converged
    assert 0 < result.residual < 1e-13


def test_jobs_on_several_threads_do_not_disturb_each_other():
    jobs = [Job(name) for name in JOBS]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(Job.run, jobs))
    for job, result in zip(jobs, together, strict=True):
        assert job.distance(result, job.run()) < 1e-12


def test_the_example_in_the_guide_runs_and_estimates_a_trace():
    @dataclass(frozen=True, eq=False)
    class Trace(specs.JobSpec):
        kind = "trace"

    guide = (Path(__file__).parents[2] / "docs/adding-a-job.md").read_text()
    names = {"np": np, "Convergence": Convergence, "relative": relative, "Context": FakeContext}
    names |= {"Trace": Trace, "TraceResult": dict}
    exec(guide.partition("```python")[2].partition("```")[0], names)
    matrix = np.random.default_rng(0).random((50, 50)) + 9 * np.eye(50)
    result = names["run"](Trace(Noisy(matrix)), FakeContext(matrix))
    assert result["converged"]
    assert result["trace"] == pytest.approx(matrix.trace(), rel=0.04)
