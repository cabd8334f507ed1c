"""Rescaling, shifting or permuting rows and columns changes an answer only as mathematics says."""

import numpy as np
import pytest
from scipy import sparse

from csec import specs
from tests.jobs.fakes import run

pytestmark = [
    pytest.mark.filterwarnings("error"),
    pytest.mark.parametrize("seed", range(2)),
    pytest.mark.parametrize("dtype", [np.float32, np.float64]),
]


def units(rng, size):
    return 10 ** rng.uniform(-6, 6, size)


def assert_same(result, found, expected, dtype):
    assert result.converged
    assert not result.sensitive
    tolerance = 1e-3 if dtype is np.float32 else 1e-8
    assert np.linalg.norm(found - expected) <= tolerance * np.linalg.norm(expected)


@pytest.mark.parametrize("spec", [specs.LinearRegression, specs.LogisticRegression])
def test_a_fit_follows_its_columns(stand_in, spec, dtype, seed):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((300, 6)) + rng.standard_normal((300, 1))
    y, weights = X[:, 0] > rng.logistic(size=300), rng.random(300)
    expected = run(spec, X, y, weights=weights).coefficients
    rows, columns, scales = rng.permutation(300), rng.permutation(6), units(rng, 6)
    changed = ((X + rng.uniform(-9, 9, 6)) * scales)[rows][:, columns].astype(dtype)
    fit = run(spec, changed, y[rows], weights=1e9 * weights[rows], noise=3)
    assert_same(fit, fit.coefficients * scales[columns], expected[columns], dtype)


@pytest.mark.parametrize("kind", ["definite", "indefinite", "general", "banded", "no diagonal"])
@pytest.mark.parametrize("alike", [True, False], ids=["same units", "other units"])
def test_a_solution_follows_its_rows_and_columns(kind, alike, dtype, seed):
    rng = np.random.default_rng(seed)
    turn, x = np.linalg.qr(rng.standard_normal((60, 60))).Q, rng.standard_normal(60)
    matrix = {
        "definite": turn * np.linspace(1, 9, 60) @ turn.T,
        "indefinite": turn * np.resize([1, -2], 60) @ turn.T,
        "general": turn,
        "banded": 3 * np.eye(60) - np.eye(60, k=1) - np.eye(60, k=-1) - np.eye(60, k=7) / 2,
        "no diagonal": turn - turn.T + 3 * np.roll(np.eye(60), 1, axis=0),
    }[kind]
    left, order = units(rng, 60), rng.permutation(60)
    right = left if alike else units(rng, 60)
    changed = (left[:, None] * matrix * right)[order][:, order].astype(dtype)
    result = run(specs.Solve, changed, (left * (matrix @ x))[order], noise=3)
    assert_same(result, result.solution * right[order], x[order], dtype)


@pytest.mark.parametrize("spec", [specs.Eigs, specs.PowerIteration])
@pytest.mark.parametrize("density", [0.1, 1])
def test_eigenvalues_survive_a_change_of_units(spec, density, dtype, seed):
    rng = np.random.default_rng(seed)
    matrix, scales = rng.random((70, 70)) * (rng.random((70, 70)) < density), units(rng, 70)
    expected = np.sort(abs(np.linalg.eigvals(matrix)))[::-1]
    changed = (scales[:, None] * matrix / scales).astype(dtype)
    result = run(spec, changed, noise=3, **({"k": 3} if spec is specs.Eigs else {}))
    found = np.atleast_1d(result.eigenvalues if spec is specs.Eigs else result.eigenvalue)
    assert_same(result, abs(found) / expected[: len(found)], np.ones(len(found)), dtype)


def test_components_survive_shifts_and_permutations(stand_in, dtype, seed):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((200, 30)) * np.geomspace(1, 0.01, 30)
    changed = 1e-9 * (X + rng.uniform(-9, 9, 30))[rng.permutation(200)][:, rng.permutation(30)]
    result = run(specs.SVD, changed.astype(dtype), k=3, center=True, noise=3)
    assert_same(result, 1e9 * result.singular_values, np.linalg.svdvals(X - X.mean(0))[:3], dtype)


@pytest.mark.parametrize("damping", [0.85, 0.97])
def test_scores_follow_their_nodes_and_ignore_the_size_of_a_row(damping, dtype, seed):
    rng = np.random.default_rng(seed)
    W, order = rng.random((60, 60)) * (rng.random((60, 60)) < 0.05), rng.permutation(60)
    expected = run(specs.PageRank, W, weighted=True, damping=damping).values
    changed = sparse.csr_array((units(rng, 60)[:, None] * W)[order][:, order].astype(dtype))
    result = run(specs.PageRank, changed, weighted=True, damping=damping, noise=3)
    assert_same(result, result.values, expected[order], dtype)
