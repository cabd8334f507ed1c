"""Matrices, and a job of each kind with an independent answer, in the release's interface alone.

Run as a program, with a master's address, this checks all of them. Either version of csec can.
"""

import sys

import numpy as np
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.special import expit

import csec

_random = np.random.default_rng(0)
TALL = _random.standard_normal((301, 40))
SYMMETRIC = TALL @ TALL.T / 40 + np.eye(301) + 0.1
GRAPH = sparse.csr_array(_random.random((200, 200)) * (_random.random((200, 200)) < 0.04))
MATRICES = {
    "tall": (TALL, {"threshold": 2, "transpose": "shared"}),
    "copied": (TALL, {"threshold": 2, "transpose": "copy"}),
    "single": (TALL.astype(np.float32), {"threshold": 2}),
    "complex": (TALL + 1j * TALL[::-1], {"threshold": 3}),
    "symmetric": (SYMMETRIC, {}),
    "graph": (GRAPH, {"labels": [f"node {number}" for number in range(200)]}),
    "coded graph": (GRAPH, {"threshold": 2, "transpose": "copy"}),
}


def upload_all(client, prefix=""):
    return {
        name: client.upload(local, name=prefix + name, **coding)
        for name, (local, coding) in MATRICES.items()
    }


def check_products(stored, local):
    tolerance = 1e4 * np.finfo(local.dtype).eps
    for remote, own in ((stored, local), (stored.T, local.T), (stored.H, local.conj().T)):
        for columns in ((), (3,)):
            operand = _random.standard_normal((own.shape[1], *columns)).astype(own.dtype)
            wanted = own @ operand
            assert_allclose(remote @ operand, wanted, rtol=0, atol=tolerance * abs(wanted).max())


def jobs(stored):
    """Return a spec of each kind, in the order that `check_results` expects."""
    tall, symmetric, graph = stored["tall"], stored["symmetric"], stored["graph"]
    return [
        csec.PowerIteration(symmetric),
        csec.Solve(symmetric, np.ones(301)),
        csec.Eigs(symmetric, k=2),
        csec.SVD(tall, k=2),
        csec.LinearRegression(tall, _RESPONSE),
        csec.LinearRegression(tall, _RESPONSE, method="gradient"),
        csec.LogisticRegression(tall, _RESPONSE > 0, ridge=1.0),
        csec.PageRank(graph),
        csec.PageRank(graph, weighted=True),
    ]


_RESPONSE = TALL[:, 0] + _random.standard_normal(301)


def check_results(results):
    assert all(result.converged for result in results), results
    power, solve, eigs, svd, linear, gradient, logistic, rank, weighted_rank = results
    largest = np.linalg.eigvalsh(SYMMETRIC)[::-1]
    assert_allclose(power.eigenvalue, largest[0])
    assert_allclose(SYMMETRIC @ solve.solution, 1)
    assert_allclose(eigs.eigenvalues, largest[:2])
    assert_allclose(svd.singular_values, np.linalg.svd(TALL, compute_uv=False)[:2])
    best = np.linalg.lstsq(np.c_[TALL, np.ones(301)], _RESPONSE)[0]
    for fit in (linear, gradient):
        assert_allclose([*fit.coefficients, fit.intercept], best, atol=1e-8)
    errors = expit(TALL @ logistic.coefficients + logistic.intercept) - (_RESPONSE > 0)
    assert_allclose([*(TALL.T @ errors + logistic.coefficients), errors.sum()], 0, atol=1e-6)
    for result, weights in ((rank, GRAPH.toarray() > 0), (weighted_rank, GRAPH.toarray())):
        weights = np.where(weights.any(axis=1, keepdims=True), weights, 1.0)
        walk = weights / weights.sum(axis=1, keepdims=True)
        scores = np.linalg.solve(np.eye(200) - 0.85 * walk.T, np.full(200, 0.15 / 200))
        assert_allclose([result.scores[f"node {n}"] for n in range(200)], scores, atol=1e-9)


def check_everything(client, prefix=""):
    stored = upload_all(client, prefix)
    for name, (local, _) in MATRICES.items():
        check_products(stored[name], local)
    for policy in ("adaptive", "heterogeneous", "cyclic"):
        check_products(stored["tall"].with_schedule(policy=policy, stragglers=1), TALL)
    assert list(stored["graph"].labels()) == MATRICES["graph"][1]["labels"]
    check_results([client.submit(spec).result(timeout=120) for spec in jobs(stored)])
    for matrix in stored.values():
        client.delete(matrix.name)
    assert not {matrix.name for matrix in client.matrices()} & {prefix + name for name in stored}


if __name__ == "__main__":
    with csec.Client(sys.argv[1]) as client:
        check_everything(client)
