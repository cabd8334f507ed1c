"""Published answers, with noisy products and no cluster."""

import json

import numpy as np
import pytest
import scipy.io
import scipy.linalg
from numpy.testing import assert_allclose
from scipy import sparse

from csec.specs import SVD, Eigs, LinearRegression, PowerIteration, Solve
from tests.jobs.fakes import run


def case_for(folder, file, job):
    cases = json.loads((folder / "cases.json").read_text())
    return next(case for case in cases if (case["file"], case["job"]) == (file, job))


def assert_as_published(result, case):
    assert result.converged
    for field, expected in case["expect"].items():
        assert_allclose(getattr(result, field), expected, rtol=case["rtol"])


def read_matrix(path):
    return 1.0 * sparse.csr_array(scipy.io.mmread(path))


@pytest.mark.parametrize("name", ["Norris", "Pontius", "Longley", "NoInt1", "Filip"])
@pytest.mark.parametrize("tol", [None, 1e-15])
def test_nist_regressions(public_data, name, tol):
    case = case_for(public_data, f"nist/{name}.csv", "regression")
    table = np.loadtxt(public_data / case["file"], delimiter=",", skiprows=1)
    options = {"target": table.shape[1] - 1, "intercept": "intercept" in case["expect"]}
    assert_as_published(run(LinearRegression, table, tol=tol, **options), case)


@pytest.mark.parametrize("name", ["Norris", "Pontius", "Longley", "Filip"])
@pytest.mark.parametrize("entries", [0, 2**20])
@pytest.mark.parametrize("as_column", [False, True])
def test_nist_is_within_a_digit_of_lapack_however_long(public_data, name, entries, as_column):
    expected = case_for(public_data, f"nist/{name}.csv", "regression")["expect"]
    expected = np.append(expected["coefficients"], expected["intercept"])
    table = np.loadtxt(public_data / f"nist/{name}.csv", delimiter=",", skiprows=1)
    table = np.tile(table, (entries // table[:, 1:].size + 1, 1))
    X, y = table[:, :-1].copy(), table[:, -1]
    lapack = scipy.linalg.lstsq((X - X.mean(0)) / X.std(0), y - y.mean())[0] / X.std(0)
    lapack = np.append(lapack, y.mean() - X.mean(0) @ lapack)
    fit = (
        run(LinearRegression, table, target=len(X.T)) if as_column else run(LinearRegression, X, y)
    )
    error = abs(np.append(fit.coefficients, fit.intercept) / expected - 1).max()
    assert fit.converged
    assert fit.sensitive == (name == "Filip")
    # LAPACK is sometimes right by luck. Filip's data, once rounded, allow 7.6 digits and no more.
    assert error <= max(10 * abs(lapack / expected - 1).max(), 3e-8 if name == "Filip" else 1e-13)


@pytest.mark.parametrize(
    ("spec", "name", "options"),
    [
        (PowerIteration, "G51", {}),
        (Eigs, "jagmesh7", {"k": 3}),
        (Eigs, "LFAT5", {"k": 2}),
        (SVD, "ash219", {"k": 3}),
        (SVD, "Ragusa16", {"k": 3}),
        (SVD, "young1c", {"k": 2}),
    ],
)
def test_suitesparse_spectra(public_data, spec, name, options):
    case = case_for(public_data, f"mtx/{name}.mtx", spec.kind)
    assert_as_published(run(spec, read_matrix(public_data / case["file"]), **options), case)


@pytest.mark.parametrize("file", ["494_bus.mtx.gz", "LFAT5.mtx", "young1c.mtx", "west0479.mtx"])
def test_suitesparse_systems(public_data, file):
    matrix = read_matrix(public_data / "mtx" / file)
    result = run(Solve, matrix, matrix @ np.ones(matrix.shape[0]))
    assert result.converged
    assert_allclose(result.solution, 1, rtol=1e-6)
