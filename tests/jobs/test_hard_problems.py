"""Problems on which solvers are known to be slow, or wrong without a word."""

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.special import expit
from sklearn.metrics.pairwise import rbf_kernel

from csec.errors import JobError
from csec.specs import SVD, Eigs, LinearRegression, LogisticRegression, PageRank, Solve
from master_service.jobs.kinds import low_rank
from tests.jobs.fakes import FakeContext, run

pytestmark = pytest.mark.filterwarnings("error")
either_precision = pytest.mark.parametrize("dtype", [np.float32, np.float64])


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def tridiagonal(size, below=-1.0, above=-1.0):
    return sparse.diags_array([below, 2.0, above], offsets=[-1, 0, 1], shape=(size, size))


def grid(side, drift=0.0):
    return sparse.kronsum(tridiagonal(side, -1 - drift, -1 + drift), tridiagonal(side)).toarray()


def error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def correlated(rng, rows, columns, condition):
    turn = np.linalg.qr(rng.standard_normal((columns, columns))).Q
    sizes = np.geomspace(1, 1 / condition, columns)
    return rng.standard_normal((rows, columns)) * sizes @ turn + 3


def test_least_squares_takes_few_steps_whatever_the_condition(stand_in, rng):
    X, y = correlated(rng, 2000, 50, 1e4), rng.standard_normal(2000)
    context = FakeContext(X)
    fit = run(LinearRegression, X, y, context=context)
    assert fit.converged
    assert not fit.sensitive
    assert error(fit.coefficients, scipy.linalg.lstsq(X - X.mean(0), y)[0]) < 1e-8
    assert context.steps <= {"whole": 3, "triangle": 20, "sketch": 80, "nothing": 200}[stand_in]


def test_logistic_regression_takes_few_steps_on_correlated_columns(rng):
    X = correlated(rng, 6000, 50, 1e4)
    context = FakeContext(X)
    y = (X - 3).sum(axis=1) > rng.logistic(size=6000)
    assert run(LogisticRegression, X, y, context=context).converged
    assert context.steps < 60


def test_the_svd_of_a_tall_matrix_starts_at_its_answer(rng):
    X = rng.standard_normal((3000, 100))
    result = run(SVD, X, k=4, center=True)
    assert (result.converged, result.iterations) == (True, 1)
    assert_allclose(result.singular_values, np.linalg.svdvals(X - X.mean(0))[:4], rtol=1e-12)


@pytest.mark.parametrize(("shift", "most_steps"), [(1e-3, 15), (1e-9, 250)])
def test_a_kernel_is_solved_in_few_steps(rng, shift, most_steps):
    points = rng.random((800, 3))
    K, b = rbf_kernel(points, gamma=2), np.sin(points.sum(axis=1))
    context = FakeContext(K)
    result = run(Solve, K, b, shift=shift, tol=1e-8, context=context)
    assert result.converged
    assert error(K @ result.solution + shift * result.solution, b) < 2e-8
    assert context.steps <= most_steps


def test_a_kernel_too_large_for_its_sample_in_double_precision_uses_part_of_it(rng, monkeypatch):
    monkeypatch.setattr(low_rank, "MOST_NUMBERS", 100 * 800)
    K, b = rbf_kernel(rng.random((800, 2))), rng.standard_normal(800)
    result = run(Solve, K, b, shift=1e-4, tol=1e-7, max_iterations=20)
    assert result.converged
    assert error(K @ result.solution + 1e-4 * result.solution, b) < 2e-7


@pytest.mark.parametrize("sign", [1, -1])
def test_a_complex_kernel_in_mixed_units_is_solved_in_few_steps(rng, sign):
    units = 10 ** rng.uniform(-9, 9, 400) * np.exp(1j * rng.uniform(0, 7, 400))
    K, x = rbf_kernel(rng.random((400, 2))) + 0.01 * np.eye(400), rng.standard_normal(400)
    M = sign * units[:, None] * K * units.conj()
    result = run(Solve, M, sign * units * (K @ x), max_iterations=25)
    assert result.converged
    assert error(result.solution * units.conj(), x) < 1e-7


def test_heavy_weights_do_not_hide_the_light_rows(stand_in, rng):
    X, y = rng.standard_normal((400, 10)), rng.standard_normal(400)
    roots = np.where(np.arange(400) < 3, 1e7, 1)
    expected = scipy.linalg.lstsq(roots[:, None] * np.c_[X, np.ones(400)], roots * y)[0]
    fit = run(LinearRegression, X, y, weights=roots**2)
    assert fit.converged
    assert error(fit.coefficients, expected[:-1]) < 1e-7


def test_collinear_columns_survive_rough_products(stand_in, rng):
    X = np.c_[rng.standard_normal((300, 5)), np.eye(3)[rng.integers(0, 3, 300)]]
    y, Z = rng.standard_normal(300), (X - X.mean(0)) / X.std(0)
    fit = run(LinearRegression, X, y, noise=100)
    assert fit.converged
    assert error(fit.coefficients * X.std(0), scipy.linalg.lstsq(Z, y, cond=1e-10)[0]) < 1e-9


@pytest.mark.parametrize("spec", [LinearRegression, LogisticRegression])
def test_rounding_that_the_data_do_not_explain_excuses_no_fit(rng, spec):
    """Coding rounds so when a row of tiny entries has a neighbour of huge ones."""
    X = rng.standard_normal((7000, 40))
    y = 1.0 * (X[:, 0] > rng.logistic(size=7000))
    assert not run(spec, X, y, noise=1e12).converged


def test_a_column_that_is_constant_but_for_rounding_gets_nothing(stand_in, rng):
    X = np.c_[rng.standard_normal((1000, 3)), np.diff(np.arange(1001) * 0.1)]
    fit = run(LinearRegression, X, X.sum(axis=1) + rng.standard_normal(1000))
    assert (fit.converged, fit.sensitive, fit.coefficients[3]) == (True, True, 0)


def test_wide_ridge_in_mixed_units_takes_no_more_iterations_than_rows(stand_in, rng):
    X, y = rng.standard_normal((40, 200)) * 10 ** rng.uniform(-2, 2, 200), rng.standard_normal(40)
    Z = X - X.mean(0)
    fit = run(LinearRegression, X, y, ridge=1e-3, max_iterations=45)
    expected = Z.T @ np.linalg.solve(Z @ Z.T + 1e-3 * np.eye(40), y - y.mean())
    assert error(fit.coefficients, expected) < 1e-8


@either_precision
@pytest.mark.parametrize("tail", [4, 6])
def test_logistic_regression_sees_past_a_heavy_tail(stand_in, rng, dtype, tail):
    X = rng.standard_normal((1500, 4)).astype(dtype)
    X[:, 0] = np.exp(tail * X[:, 0])
    y = 1.0 * (rng.logistic(size=1500) < X @ [1, -1, 0.5, 2] - 1)
    Z, w = np.c_[X, np.ones(1500)], np.zeros(5)
    for _ in range(80):
        p = expit(Z @ w)
        w += np.linalg.solve(Z.T * (p * (1 - p)) @ Z, Z.T @ (y - p))
    fit = run(LogisticRegression, X, y, noise=3)
    assert fit.converged
    assert_allclose(fit.coefficients, w[:4], rtol=1e4 * np.finfo(dtype).eps + 1e-9)


def test_gmres_is_as_quick_with_rows_in_mixed_units(rng):
    N, x = rng.standard_normal((200, 200)) / 30 + 2 * np.eye(200), rng.standard_normal(200)
    M = 10 ** rng.uniform(-3, 3, (200, 1)) * N
    assert error(run(Solve, M, M @ x, max_iterations=25).solution, x) < 1e-10


@pytest.mark.parametrize("size", [1e-300, 1e-170, 1e300])
@pytest.mark.parametrize("drift", [0, 0.3])
def test_a_system_of_any_size_is_solved(rng, size, drift):
    M, x = grid(10, drift), rng.standard_normal(100)
    assert error(run(Solve, size * M, size * (M @ x)).solution, x) < 1e-9


@pytest.mark.parametrize("penalty", [1e12, 1e30])
@pytest.mark.parametrize("drift", [0, 0.3])
def test_penalties_on_a_boundary_do_not_hide_the_interior(penalty, drift):
    edge = np.arange(400) < 20
    M, b = grid(20, drift) + np.diag(penalty * edge), 0.01 + penalty * edge
    result = run(Solve, sparse.csr_array(M), b)
    assert result.converged
    assert (
        error(result.solution, np.linalg.solve(M / M.diagonal()[:, None], b / M.diagonal())) < 1e-9
    )


@pytest.mark.parametrize(
    ("size", "verdict"), [(4, (True, False)), (8, (True, True)), (30, (False, True))]
)
def test_a_hilbert_system_says_how_far_it_can_be_trusted(size, verdict):
    H = scipy.linalg.hilbert(size)
    result = run(Solve, H, H.sum(axis=1))
    assert (result.converged, result.sensitive) == verdict
    assert min(np.linalg.cond(H), 1e15) / 100 < result.condition < 10 * np.linalg.cond(H)


@either_precision
@pytest.mark.parametrize("kind", ["acyclic graph", "jordan block", "drift"])
def test_an_eigenvalue_that_rounding_moves_is_not_called_converged(rng, dtype, kind):
    M = {
        "acyclic graph": np.triu(rng.random((100, 100)) < 0.1, 1),
        "jordan block": np.eye(40) + np.eye(40, k=1),
        "drift": tridiagonal(50, 2, 0.5).toarray(),
    }[kind]
    result = run(Eigs, M.astype(dtype), k=1)
    assert (result.converged, result.sensitive) == (False, True)


def test_the_left_vectors_give_an_eigenvalues_true_condition():
    M = tridiagonal(120, 1.1, 1 / 1.1).toarray()
    values, left, right = scipy.linalg.eig(M, left=True)
    top = abs(values).argmax()
    result = run(Eigs, M, k=1, noise=0)
    assert result.converged
    assert 1 <= result.condition * abs(left[:, top] @ right[:, top]) * 1.01 < 10


@either_precision
@pytest.mark.parametrize("symmetric", [True, False])
def test_a_huge_eigenvalue_does_not_vouch_for_the_others(rng, dtype, symmetric):
    M = rng.standard_normal((80, 80))
    M = (M + symmetric * M.T).astype(dtype)
    M[0, 0] = 1e20
    result = run(Eigs, M, k=3)
    expected = np.sort(abs(np.linalg.eigvals(M[1:, 1:])))[:-3:-1]
    assert result.converged == np.allclose(abs(result.eigenvalues[1:]), expected, rtol=1e-4)
    assert result.converged or not symmetric


def test_eigenvectors_whose_largest_entries_tie_keep_their_signs():
    M = tridiagonal(60).toarray()
    signs = {tuple(np.sign(run(Eigs, M, k=4, seed=seed).eigenvectors[0])) for seed in range(6)}
    assert len(signs) == 1


@pytest.mark.parametrize("shape", [(2000, 100), (100, 200)])
def test_pca_in_single_precision_sees_past_one_large_column(rng, shape):
    X = rng.standard_normal(shape) * np.linspace(3, 1, shape[1])
    X[:, 0] = rng.normal(3e4, 1e4, shape[0])
    result = run(SVD, X.astype(np.float32), k=4, center=True)
    assert result.converged
    assert_allclose(result.singular_values, np.linalg.svdvals(X - X.mean(0))[:4], rtol=1e-4)


@pytest.mark.parametrize("spec", [Eigs, SVD])
def test_values_beyond_the_rank_are_zeros_and_not_failures(spec):
    result = run(spec, np.ones((40, 40)), k=40, noise=0)
    values = result.eigenvalues if spec is Eigs else result.singular_values
    assert result.converged
    assert_allclose(values, [40] + 39 * [0], atol=1e-13)


def test_pca_far_from_zero_has_converged_when_only_rounding_is_left(rng):
    X = rng.standard_normal((5000, 6)) * [9, 5, 4, 3, 2, 1] + 1e9
    result = run(SVD, X, k=3, center=True)
    assert result.converged
    assert_allclose(result.singular_values, np.linalg.svdvals(X - X.mean(0))[:3], rtol=1e-6)


def test_pagerank_near_damping_one_takes_few_iterations(rng):
    W = 1.0 * (rng.random((300, 300)) < 0.01)
    W[:2] = 0
    W[0, 1] = W[1, 0] = W[5, 0] = 1
    walk = W / np.maximum(W.sum(axis=1, keepdims=True), 1)
    expected = np.linalg.solve(np.eye(300) - 0.999 * walk.T, np.ones(300))
    result = run(PageRank, sparse.csr_array(W), damping=0.999, max_iterations=100)
    assert result.converged
    assert abs(result.values - expected / expected.sum()).sum() < 1e-9


def test_pagerank_fails_if_products_do_not_conserve_the_scores():
    with pytest.raises(JobError, match="transpose='shared'"):
        run(PageRank, np.ones((9, 9)), noise=1e14)
