"""Linear and logistic regression, against LAPACK and scikit-learn."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn import datasets, linear_model

from csec.errors import InputError, JobError
from csec.specs import LinearRegression, LogisticRegression
from tests.jobs.fakes import FakeContext, run

rng = np.random.default_rng(4)
ROWS = 200
PLAIN = rng.standard_normal((ROWS, 5))
X = (PLAIN + np.array([0, 1, -2, 3, 1])) * [1, 1e-3, 1e3, 10, 0.1]
Y = PLAIN.sum(axis=1) + rng.logistic(size=ROWS) + 1
CLASSES = Y > 0
METHODS = ["lsqr", "gradient"]


def assert_fits_like(result, model):
    assert result.converged
    assert_allclose(result.coefficients, model.coef_.ravel(), rtol=1e-6)
    assert_allclose(result.intercept, model.intercept_, rtol=1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("ridge", [0, 3])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_linear_agrees_with_scikit_learn(method, intercept, ridge, form):
    table = X * (PLAIN[::-1] > -0.5)
    result = run(LinearRegression, form(table), Y, method=method, intercept=intercept, ridge=ridge)
    expected = linear_model.Ridge(ridge, fit_intercept=intercept, solver="svd").fit(table, Y)
    assert_fits_like(result, expected)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_the_response_can_be_a_column_and_others_can_be_ignored(form):
    table = form(np.column_stack([X[:, 0], Y, X[:, 1:]]))
    context = FakeContext(table, labels=tuple("aybcde"))
    result = run(LinearRegression, table, target=1, ignore=[3], context=context)
    assert result.columns == tuple("abde")
    assert_allclose(result.coefficients, run(LinearRegression, X[:, [0, 1, 3, 4]], Y).coefficients)


def test_columns_without_names_are_counted_from_one():
    assert run(LinearRegression, X, target=1).columns == ("1", "3", "4", "5")


@pytest.mark.parametrize("spec", [LinearRegression, LogisticRegression])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("noise", [0, 100])
def test_constant_columns_get_nothing_and_equal_columns_share(spec, form, noise):
    table = form(np.column_stack([X, X[:, 0], np.full(ROWS, 0.1), np.zeros(ROWS)]))
    plain, result = run(spec, X, CLASSES), run(spec, table, CLASSES, noise=noise)
    half = plain.coefficients[0] / 2
    assert result.converged
    assert_allclose(result.coefficients, [half, *plain.coefficients[1:], half, 0, 0], rtol=1e-7)
    assert result.intercept == pytest.approx(plain.intercept)


def test_a_column_far_from_zero_keeps_its_digits():
    seconds = 1.7e9 + 1000 * PLAIN[:, :1]
    result = run(LinearRegression, seconds, Y)
    assert_fits_like(result, linear_model.LinearRegression().fit(seconds, Y))


def test_a_small_ill_conditioned_fit_is_repeated_without_the_clusters_rounding():
    x = np.linspace(3, 9, ROWS)
    result = run(LinearRegression, x[:, None] ** np.arange(1, 9), Y, noise=10_000)
    expected = np.polynomial.Polynomial.fit(x, Y, 8).convert().coef
    assert result.converged
    assert_allclose(result.coefficients, expected[1:], rtol=1e-6)


def test_more_columns_than_rows_fit_exactly():
    result = run(LinearRegression, PLAIN.T, Y[:5])
    assert result.converged
    assert_allclose(PLAIN.T @ result.coefficients + result.intercept, Y[:5])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("table", "y"), [(X, np.full(ROWS, 0.1)), (np.ones((ROWS, 2)), Y), (X[:1], Y[:1])]
)
def test_with_nothing_to_explain_the_fit_is_the_mean(method, table, y):
    result = run(LinearRegression, table, y, method=method)
    assert result.converged
    assert not result.coefficients.any()
    assert result.intercept == pytest.approx(y.mean())


def test_a_given_step_size_makes_the_papers_steps():
    result = run(LinearRegression, X, Y, method="gradient", step_size=0.25, max_iterations=3)
    centred = X - X.mean(axis=0)
    lengths = np.linalg.norm(centred, axis=0)
    Z, w = centred / lengths, np.zeros(5)
    for _ in range(3):
        w -= 0.25 * Z.T @ (Z @ w - Y)
    assert_allclose(result.coefficients, w / lengths)


def test_a_step_size_that_diverges_fails_and_suggests_another():
    with pytest.raises(JobError, match=r"diverged with the step size 5: try 0\.\d+"):
        run(LinearRegression, X, Y, method="gradient", step_size=5)


def test_numbers_too_large_to_square_are_refused():
    with pytest.raises(InputError, match="column 2 holds numbers too large"):
        run(LinearRegression, X * [1, 1e200, 1, 1, 1], Y)


def scikit_logistic(table, classes, ridge, intercept=True):
    return linear_model.LogisticRegression(
        C=1 / ridge if ridge else np.inf,
        fit_intercept=intercept,
        solver="newton-cholesky",
        tol=1e-12,
    ).fit(table, classes)


@pytest.mark.filterwarnings("ignore:Setting penalty")
@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("ridge", [0, 2])
def test_logistic_agrees_with_scikit_learn(intercept, ridge):
    result = run(LogisticRegression, PLAIN + 1, CLASSES, intercept=intercept, ridge=ridge)
    assert_fits_like(result, scikit_logistic(PLAIN + 1, CLASSES, ridge, intercept))


def test_logistic_agrees_with_scikit_learn_on_unscaled_real_data():
    table, classes = datasets.load_breast_cancer(return_X_y=True)
    result = run(LogisticRegression, table, classes, ridge=1)
    assert_fits_like(result, scikit_logistic(table, classes, ridge=1))


def test_classes_can_be_words_or_a_column_of_any_two_numbers():
    expected = run(LogisticRegression, X, CLASSES).coefficients
    words = np.where(CLASSES, "Yes", "no")
    table = np.column_stack([X, np.where(CLASSES, 4, 2)])
    assert_allclose(run(LogisticRegression, X, words).coefficients, expected)
    assert_allclose(run(LogisticRegression, table, target=5).coefficients, expected)


def test_a_target_with_more_than_two_classes_is_refused():
    with pytest.raises(InputError, match="column 2 has 200"):
        run(LogisticRegression, X, target=1)


def test_separable_classes_do_not_converge_but_are_separated():
    classes = PLAIN[:, 0] > PLAIN[:, 1]
    result = run(LogisticRegression, X, classes)
    assert not result.converged
    assert ((X @ result.coefficients + result.intercept > 0) == classes).all()
    assert run(LogisticRegression, X, classes, ridge=0.01).converged


@pytest.mark.parametrize("tol", [None, 1e-4])
def test_a_column_that_separates_only_some_rows_does_not_converge(tol):
    table = np.column_stack([X, CLASSES & (np.arange(ROWS) < 20)])
    assert not run(LogisticRegression, table, CLASSES, tol=tol).converged


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_an_outlier_is_not_taken_for_separation(dtype):
    table = PLAIN.astype(dtype)
    table[CLASSES.argmax(), 0] = 1e4
    assert run(LogisticRegression, table, CLASSES, noise=1).converged
