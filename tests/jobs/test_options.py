"""Each option of a job, against scikit-learn, statsmodels, SciPy or NetworkX."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse.linalg
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import decomposition, linear_model

from csec.errors import InputError
from csec.specs import SVD, Eigs, LinearRegression, LogisticRegression, PageRank, Solve
from tests.jobs.fakes import FakeContext, Noisy, run

rng = np.random.default_rng(6)
ROWS = 300
PLAIN = rng.standard_normal((ROWS, 4))
X = (PLAIN + PLAIN[:, :1] + [0, 3, -2, 1]) * [1, 0.01, 100, 1]
Y = PLAIN @ rng.standard_normal((4, 3)) + rng.logistic(size=(ROWS, 3)) + 2
WEIGHTS = rng.uniform(0.1, 9, ROWS)
WORDS = np.array(["ant", "bee", "cat"])[Y.argmax(axis=1)]
SQUARE = rng.standard_normal((80, 80))

weighted_or_not = pytest.mark.parametrize("weights", [None, WEIGHTS], ids=["plain", "weighted"])


@weighted_or_not
@pytest.mark.parametrize("intercept", [True, False])
def test_standard_errors_agree_with_statsmodels(stand_in, weights, intercept):
    options = {"weights": weights, "intercept": intercept, "standard_errors": True}
    fit = run(LinearRegression, X, Y[:, 0], **options)
    table = sm.add_constant(X) if intercept else X
    expected = sm.WLS(Y[:, 0], table, 1 if weights is None else weights).fit()
    assert fit.converged
    assert_allclose(fit.coefficients, expected.params[-4:], rtol=1e-9)
    assert_allclose(fit.standard_errors, expected.bse[-4:], rtol=1e-7)
    assert fit.intercept_error == pytest.approx(expected.bse[0] * intercept)
    assert fit.r_squared == pytest.approx(expected.rsquared)


def test_what_the_data_do_not_determine_has_no_standard_error(stand_in):
    fit = run(LinearRegression, np.c_[X, X[:, 0]], Y[:, 0], standard_errors=True)
    expected = sm.OLS(Y[:, 0], sm.add_constant(X)).fit().bse
    assert_allclose(fit.standard_errors, [np.nan, *expected[2:], np.nan], rtol=1e-7)
    assert fit.intercept_error == pytest.approx(expected[0])


def test_a_row_of_weight_zero_is_a_row_left_out(stand_in):
    kept = np.arange(ROWS) >= 20
    table = np.c_[np.where(kept[:, None], X, 1e5), ~kept]
    fit = run(LinearRegression, table, Y[:, 0], weights=kept, standard_errors=True)
    expected = sm.OLS(Y[kept, 0], sm.add_constant(X[kept])).fit()
    assert_allclose([fit.intercept, *fit.coefficients], [*expected.params, 0], rtol=1e-7)
    assert_allclose(fit.standard_errors, [*expected.bse[1:], np.nan], rtol=1e-6)


@weighted_or_not
@pytest.mark.parametrize("method", ["lsqr", "gradient"])
def test_several_responses_agree_with_scikit_learn(stand_in, weights, method):
    fit = run(LinearRegression, X, Y, weights=weights, ridge=2, method=method)
    expected = linear_model.Ridge(2).fit(X, Y, weights)
    assert fit.converged
    assert_allclose(fit.coefficients, expected.coef_, rtol=1e-7)
    assert_allclose(fit.intercept, expected.intercept_, rtol=1e-7)
    assert_allclose(fit.predict(sparse.csr_array(X)), expected.predict(X), atol=1e-8)
    assert fit.r_squared.mean() == pytest.approx(expected.score(X, Y, weights))


@pytest.mark.parametrize("spec", [LinearRegression, LogisticRegression])
def test_the_target_and_the_weights_can_be_columns_with_names(stand_in, spec):
    y = np.where(Y[:, 0] > 2, 2.5, -0.1)
    frame = pd.DataFrame(np.c_[y, X, WEIGHTS], columns=list("yabcdw"))
    context = FakeContext(frame.to_numpy(), labels=tuple(frame))
    fit = run(spec, context.matrix, target="y", weights="w", context=context)
    expected = run(spec, X, y, weights=WEIGHTS)
    assert fit.columns == tuple("abcd")
    assert_allclose(fit.predict(frame.iloc[:, ::-1]), expected.predict(X), rtol=1e-7)
    with pytest.raises(InputError, match="the 4 columns"):
        fit.predict(context.matrix)


@pytest.mark.filterwarnings("ignore:Setting penalty")
@weighted_or_not
@pytest.mark.parametrize("y", [WORDS, WORDS == "ant"], ids=["three", "two"])
@pytest.mark.parametrize("ridge", [0, 2])
def test_classes_agree_with_scikit_learn(stand_in, weights, y, ridge):
    fit = run(LogisticRegression, X, y, weights=weights, ridge=ridge)
    expected = linear_model.LogisticRegression(
        C=1 / ridge if ridge else np.inf, solver="newton-cholesky", tol=1e-13
    ).fit(X, y, weights)
    assert fit.converged
    assert_array_equal(fit.classes, expected.classes_)
    assert_allclose(fit.coefficients, expected.coef_.squeeze(), rtol=1e-6)
    assert_allclose(fit.intercept, expected.intercept_.squeeze(), rtol=1e-6)
    assert_allclose(fit.predict_proba(X), expected.predict_proba(X), atol=1e-8)
    assert_array_equal(fit.predict(X), expected.predict(X))


def test_one_class_of_three_that_a_plane_separates_has_no_best_fit():
    y = np.where(PLAIN[:, 0] > 0.5, 2, Y[:, 0] > 2)
    assert not run(LogisticRegression, X, y).converged
    assert run(LogisticRegression, X, y, ridge=1).converged


@pytest.mark.parametrize("word", ["none", "NA", "null"])
def test_a_word_for_nothing_can_name_a_class(word):
    assert word in run(LogisticRegression, X, np.where(Y[:, 0] > 2, "some", word)).classes


@pytest.mark.parametrize("shift", [0, 30, -3.3])
@pytest.mark.parametrize("matrix", [SQUARE @ SQUARE.T, SQUARE + SQUARE.T, SQUARE])
def test_right_hand_sides_share_each_product(matrix, shift):
    B, alone, together = Y[:80] * [1, 0, 1e-30], FakeContext(matrix), FakeContext(matrix)
    run(Solve, matrix, B[:, 0], shift=shift, context=alone)
    result = run(Solve, matrix, B, shift=shift, context=together)
    assert result.converged
    assert_allclose(result.solution, np.linalg.solve(matrix + shift * np.eye(80), B), rtol=1e-6)
    assert together.steps < 1.5 * alone.steps


def test_a_solve_begins_at_the_given_start():
    result = run(Solve, SQUARE, SQUARE @ Y[:80], start=Y[:80])
    assert (result.converged, result.iterations) == (True, 0)


@pytest.mark.parametrize("size", [20, 80])
@pytest.mark.parametrize("which", ["LM", "LA", "SA", "LR", "SR"])
def test_which_eigenvalues_agree_with_scipy(size, which):
    matrix = SQUARE[:size, :size]
    matrix = matrix + matrix.T if which[1] != "R" else matrix + 1j * matrix[::-1]
    arpack = scipy.sparse.linalg.eigs if which[1] == "R" else scipy.sparse.linalg.eigsh
    expected = arpack(matrix, 3, which=which, v0=np.ones(size))[0]
    keys = abs(expected) if which == "LM" else expected.real * (1 if which[0] == "L" else -1)
    result = run(Eigs, matrix, k=3, which=which)
    assert result.converged
    assert_allclose(result.eigenvalues, expected[np.argsort(-keys)], rtol=1e-8)


@pytest.mark.parametrize("center", [True, False])
def test_explained_variance_agrees_with_scikit_learn(stand_in, center):
    model = decomposition.PCA(3) if center else decomposition.TruncatedSVD(3, algorithm="arpack")
    found = run(SVD, X, k=3, center=center).explained_variance_ratio
    assert_allclose(found, model.fit(X).explained_variance_ratio_, rtol=1e-7)


def test_an_svd_carries_the_ids_of_rows_and_columns_if_asked():
    context = FakeContext(X[:2], labels=tuple("abcd"), row_labels=("ann", "bo"))
    result = run(SVD, X[:2], context=context)
    assert (result.row_labels, result.column_labels) == (("ann", "bo"), tuple("abcd"))
    assert not run(SVD, X[:2], labelled=False, context=context).row_labels


@pytest.mark.parametrize("damping", [0.85, 0.99])
@pytest.mark.parametrize("as_vector", [False, True])
def test_personalised_pagerank_agrees_with_networkx(damping, as_vector):
    links, favoured = 1.0 * (SQUARE > 2), {3: 1, 70: 4}
    given = np.bincount([3, 70], [1, 4], 80) if as_vector else favoured
    result = run(PageRank, links, damping=damping, personalization=given)
    expected = nx.pagerank(nx.DiGraph(links), damping, favoured, max_iter=9999, tol=1e-14)
    assert result.converged
    assert_allclose(result.values, [*expected.values()], atol=1e-9)


@pytest.mark.parametrize(
    ("spec", "options", "message"),
    [
        (LinearRegression, {"y": Y[:80], "weights": -WEIGHTS[:80]}, r"weights\[0\].*negative"),
        (
            LinearRegression,
            {"y": Y[:80], "weights": np.zeros(80)},
            "every entry of weights is zero",
        ),
        (LinearRegression, {"y": Y[:80], "weights": 3}, "column 4 has .*cannot be negative"),
        (LinearRegression, {"y": Y[:80], "ridge": 1, "standard_errors": True}, "one or the other"),
        (LinearRegression, {"y": Y[:80].T}, r"y has shape \(3, 80\)"),
        (LinearRegression, {"target": "price"}, "columns have no names"),
        (LinearRegression, {"target": 1, "weights": 1}, "cannot hold the weights"),
        (LogisticRegression, {"y": np.ones(80)}, r"y has 1 \(1.0\)"),
        (LogisticRegression, {"y": Y[:80, 0]}, "y has 80"),
        (LogisticRegression, {"y": ["a", "b", None, "a"] * 20}, r"y\[2\] is missing"),
        (LogisticRegression, {"y": ["a", np.nan] * 40}, r"y\[1\] is missing"),
        (LogisticRegression, {"y": ["a", "b"] * 40, "weights": [1, 0] * 40}, "class b .*weight 0"),
        (Solve, {"b": Y[:80], "start": Y[:80, 0]}, "give it that of b"),
        (Solve, {"b": Y[:80], "shift": np.nan}, "shift must be a real, finite number"),
        (Eigs, {"which": "SM"}, "which must be one of LM"),
        (PageRank, {"personalization": {80: 1}}, "no node '80': its ids run from 0 to 79"),
        (PageRank, {"personalization": {1: -1}}, r"personalization\['1'\] is -1"),
        (PageRank, {"personalization": {}}, "personalization is empty"),
    ],
)
def test_a_bad_value_is_refused_with_its_cause(spec, options, message):
    with pytest.raises(InputError, match=message):
        run(spec, SQUARE, **options)


def test_a_spec_can_be_moved_to_another_matrix_with_its_names_and_words():
    spec = replace(LogisticRegression(Noisy(X), WORDS, weights="w"), A=Noisy(2 * X))
    assert (spec.class_names, spec.weights_name) == (("ant", "bee", "cat"), "w")
