"""Jobs through the whole path: spec, wire, runner, coded products, stored result."""

import grpc
import networkx as nx
import numpy as np
import pytest
import statsmodels.api as sm
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)
from scipy import sparse
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics.pairwise import rbf_kernel

import csec


@pytest.fixture
def rng():
    return np.random.default_rng(3)


def test_a_job_goes_on_when_its_client_leaves_and_keeps_its_history(calm, client):
    X = np.diag([-3.0, 2.9, 1.0])
    with calm.client() as leaving:
        job_id = leaving.submit(csec.PowerIteration(leaving.upload(X), tol=1e-9)).id
    job = client.job(job_id)
    *before, last = job.watch()
    assert not any(status.ended for status in before)
    result, history = job.result(), job.status().history
    assert (last.state, last.iteration) == ("done", result.iterations)
    assert result.eigenvalue == pytest.approx(-3)
    assert len(history) <= 402 < result.iterations
    assert history[0].residual > 1e-3 > 1e-9 >= history[-1].residual
    assert job_id in [listed.id for listed in client.jobs()]


@pytest.mark.parametrize(("method", "transpose"), [("lsqr", "shared"), ("gradient", "copy")])
def test_regression_agrees_with_scikit_learn(client, rng, method, transpose):
    X, y = rng.standard_normal((200, 4)) + 3, rng.standard_normal(200)
    A = client.upload(X, transpose=transpose, labels=["a", "b", "=c", "δ"])
    fit = client.submit(csec.LinearRegression(A, y, ridge=2.5, method=method)).result(60)
    reference = Ridge(alpha=2.5).fit(X, y)
    assert fit.converged
    assert fit.columns == ("a", "b", "=c", "δ")
    np.testing.assert_allclose(fit.coefficients, reference.coef_, rtol=1e-6)
    assert fit.intercept == pytest.approx(reference.intercept_, rel=1e-6)


def test_logistic_regression_agrees_with_scikit_learn(client, rng):
    X = rng.standard_normal((200, 3))
    y = np.where(X @ [1, -2, 0] + rng.standard_normal(200) > 0, "yes", "no")
    fit = client.submit(csec.LogisticRegression(client.upload(X), y, ridge=1)).result(60)
    reference = LogisticRegression(C=1, solver="newton-cholesky", tol=1e-12).fit(X, y)
    np.testing.assert_allclose(fit.coefficients, reference.coef_[0], rtol=1e-6)


def test_complex_jobs_agree_with_lapack(client, rng):
    X = rng.standard_normal((30, 30)) + 1j * rng.standard_normal((30, 30)) + 9 * np.eye(30)
    A, b = client.upload(X), rng.standard_normal(30)
    solve, eigs, svd = map(client.submit, [csec.Solve(A, b), csec.Eigs(A, k=2), csec.SVD(A, k=2)])
    eigenvalues = sorted(np.linalg.eigvals(X), key=abs, reverse=True)
    np.testing.assert_allclose(solve.result(60).solution, np.linalg.solve(X, b), rtol=1e-6)
    np.testing.assert_allclose(eigs.result(60).eigenvalues, eigenvalues[:2], rtol=1e-6)
    np.testing.assert_allclose(svd.result(60).singular_values, np.linalg.svdvals(X)[:2], rtol=1e-6)


def test_pagerank_ignores_weights_and_frees_the_matrix_that_it_derives(calm, client):
    links = np.array([[0, 9.0, 1], [0, 0, 4], [2, 0, 0]])
    A = client.upload(sparse.csr_array(links), labels=["x", "y", "z"])
    stored = set((calm.data_dir / "matrices").iterdir())
    scores = client.submit(csec.PageRank(A)).result(60).scores
    walk = (links > 0) / (links > 0).sum(axis=1, keepdims=True)
    expected = np.linalg.solve(np.eye(3) - 0.85 * walk.T, np.full(3, 0.05))
    assert scores == pytest.approx(dict(zip("xyz", expected, strict=True)), rel=1e-6)
    assert set((calm.data_dir / "matrices").iterdir()) <= stored


def test_several_weighted_responses_come_back_with_their_errors(client, rng):
    X, Y, weights = rng.standard_normal((99, 3)), rng.standard_normal((99, 2)), rng.random(99)
    A = client.upload(np.c_[weights, X], labels=["w", "a", "b", "c"])
    fit = client.submit(csec.LinearRegression(A, Y, weights="w", standard_errors=True)).result(60)
    reference = sm.WLS(Y[:, 1], sm.add_constant(X), weights).fit()
    np.testing.assert_allclose([fit.intercept[1], *fit.coefficients[1]], reference.params)
    np.testing.assert_allclose([fit.intercept_error[1], *fit.standard_errors[1]], reference.bse)
    np.testing.assert_allclose(fit.r_squared[1], reference.rsquared)
    np.testing.assert_allclose(fit.predict(A)[:, 1], reference.fittedvalues)
    with pytest.raises(csec.InputError, match="no column is named 'W'"):
        csec.LinearRegression(A, target="W")


def test_classes_come_back_as_they_were_given_and_survive_coding(client, rng):
    X = rng.standard_normal((70_000, 3)) * [1, 1, 1000]
    y = np.digitize(X[:, 0] + rng.logistic(size=len(X)), [-1, 1])
    A = client.upload(np.c_[X, y], threshold=3).with_schedule(policy="cyclic")
    words = np.array(["mild", "none", "sévère"])[y]
    by_column = client.submit(csec.LogisticRegression(A, target=3, ridge=1)).result(60)
    by_words = client.submit(csec.LogisticRegression(A, words, ignore=[3], ridge=1)).result(60)
    reference = LogisticRegression(C=1, solver="newton-cholesky", tol=1e-12).fit(X, words)
    assert by_column.classes.tolist() == [0, 1, 2]
    np.testing.assert_allclose(by_column.coefficients, reference.coef_, 1e-6, 1e-10)
    np.testing.assert_array_equal(by_words.predict(X), reference.predict(X))


def test_a_long_polynomial_fit_loses_no_digit_to_coding(client):
    x = np.tile(np.arange(20.0, 41), 2600)
    X = x[:, None] ** np.arange(1, 6)
    # Sixth differences are orthogonal to every quintic, so the exact coefficients are all 1.
    y = 1 + X.sum(axis=1) + 1000 * np.tile([1, -6, 15, -20, 15, -6, 1], 7800)
    A = client.upload(X, threshold=3).with_schedule(policy="cyclic")
    fit = client.submit(csec.LinearRegression(A, y)).result(60)
    np.testing.assert_allclose([fit.intercept, *fit.coefficients], 1, rtol=1e-7)


def test_a_shifted_kernel_is_solved_for_several_right_hand_sides(client, rng):
    K, B = rbf_kernel(rng.random((600, 3))), rng.standard_normal((600, 2))
    result = client.submit(csec.Solve(client.upload(K), B, shift=0.01, start=B)).result(60)
    assert result.converged
    assert result.iterations < 30
    np.testing.assert_allclose(result.solution, np.linalg.solve(K + 0.01 * np.eye(600), B), 1e-6)


def test_personalised_pagerank_finds_nodes_by_their_ids(client):
    graph = nx.karate_club_graph()
    A = client.upload(nx.to_scipy_sparse_array(graph), labels=[f"n{node}" for node in graph])
    spec = csec.PageRank(A, weighted=True, damping=0.95, personalization={"n3": 1, "n30": 2})
    expected = nx.pagerank(graph, 0.95, {3: 1, 30: 2}, max_iter=1000, tol=1e-13)
    np.testing.assert_allclose(client.submit(spec).result(60).values, [*expected.values()], 1e-6)


@pytest.mark.parametrize("transpose", ["copy", "shared"])
def test_scaling_the_rows_of_a_dense_graph_changes_no_score(client, rng, transpose):
    W = rng.random((300, 300)) * (rng.random((300, 300)) < 0.01) + np.diag(rng.random(300) < 0.2)
    expected = nx.pagerank(nx.DiGraph(W), tol=1e-13, max_iter=1000)
    A = client.upload(10 ** rng.uniform(-20, 0, (300, 1)) * W, threshold=2, transpose=transpose)
    result = client.submit(csec.PageRank(A.with_schedule(policy="cyclic"), weighted=True)).result(
        60
    )
    assert result.converged
    np.testing.assert_allclose(result.values, [*expected.values()], 1e-6)


def test_a_job_that_fails_says_why(client):
    job = client.submit(csec.PageRank(client.upload(-np.eye(2)), weighted=True))
    with pytest.raises(csec.JobError, match="the weight -1"):
        job.result(60)
    assert job.status().state == "failed"


def test_health_checking_and_reflection_are_on(calm):
    with grpc.insecure_channel(calm.address, [("grpc.enable_http_proxy", 0)]) as channel:
        health = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest())
        assert health.status == health_pb2.HealthCheckResponse.SERVING
        assert "csec.v1.ClientService" in ProtoReflectionDescriptorDatabase(channel).get_services()
