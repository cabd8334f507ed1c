"""Results in files that other programs read back."""

import csv
import json
import os

import numpy as np
import pytest

from csec import results
from csec.errors import InputError
from csec.formats import check_output, to_json, write_result

COMMON = {"converged": True, "iterations": 3, "residual": 1e-9}
V, M = np.array([0.1, 1 / 3]), np.array([[1.0, 2], [3, 4]])
FIT = {"columns": ("=1+1", "größe"), "coefficients": V, "intercept": -2.0}
RESULTS = {
    "power": ({"eigenvalue": 2j, "eigenvector": V * 1j}, V * 1j),
    "regression": (FIT, V),
    "logistic": (FIT, V),
    "solve": ({"solution": V}, V),
    "eigs": ({"eigenvalues": V, "eigenvectors": M}, M),
    "svd": ({"singular_values": V, "left_vectors": -M, "right_vectors": M}, M),
    "pagerank": ({"nodes": ("-7", "@home"), "values": V}, V),
}


def result_of(kind):
    return results.RESULTS[kind](**COMMON, **RESULTS[kind][0])


def rows_of(kind, folder):
    write_result(folder / "r.csv", result_of(kind))
    with (folder / "r.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize("kind", results.RESULTS)
def test_every_result_is_written_in_every_format(tmp_path, kind):
    fields, main = RESULTS[kind]
    for name in ("r.NPY", "r.npz", "r.json"):
        write_result(tmp_path / name, result_of(kind))
    assert np.array_equal(np.load(tmp_path / "r.NPY"), main)
    with np.load(tmp_path / "r.npz") as saved:
        assert all(np.array_equal(saved[name], value) for name, value in (COMMON | fields).items())
    assert json.loads((tmp_path / "r.json").read_text()).items() >= COMMON.items()
    assert len(set(map(len, rows_of(kind, tmp_path)))) == 1
    assert len(list(tmp_path.iterdir())) == 4


def test_names_stay_text_in_a_spreadsheet_and_numbers_keep_every_digit(tmp_path):
    assert rows_of("regression", tmp_path) == [
        ["column", "coefficient"],
        ["(intercept)", "-2.0"],
        ["'=1+1", "0.1"],
        ["größe", repr(1 / 3)],
    ]
    assert [row[0] for row in rows_of("pagerank", tmp_path)] == ["node", "-7", "'@home"]


def test_json_is_strict():
    fields = {"z": np.array([1 + 2j]), "x": np.array([[np.inf, 1]]), "n": np.int64(3), "t": ("a",)}
    assert (
        json.dumps(to_json(fields)) == '{"z": [[1.0, 2.0]], "x": [[null, 1.0]], "n": 3, "t": ["a"]}'
    )


@pytest.mark.parametrize(
    ("name", "message"),
    [("r.xlsx", r"\.csv"), ("no/r.csv", "no directory"), ("d.csv", "directory")],
)
def test_a_bad_place_is_refused_beforehand(tmp_path, name, message):
    (tmp_path / "d.csv").mkdir()
    with pytest.raises(InputError, match=message):
        check_output(tmp_path / name)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def fail(_):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "r.json").write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(InputError, match="No space"):
        write_result(path, result_of("solve"))
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_fit_of_several_responses_has_a_column_for_each_and_for_its_errors(tmp_path):
    several = {
        "coefficients": M,
        "intercept": V,
        "standard_errors": M / 4,
        "intercept_error": 2 * V,
    }
    write_result(tmp_path / "r.csv", results.LinearRegressionResult(**COMMON, **FIT | several))
    header, intercepts, first, _ = csv.reader((tmp_path / "r.csv").read_text("utf-8-sig").split())
    assert header[1:] == ["coefficient_1", "standard_error_1", "coefficient_2", "standard_error_2"]
    assert [*map(float, intercepts[1:] + first[1:])] == [0.1, 0.2, 1 / 3, 2 / 3, 1, 0.25, 3, 0.75]


def test_the_vectors_of_an_svd_are_written_beside_their_ids(tmp_path):
    ids = {"row_labels": ("ann", "=bo"), "column_labels": ("Alien", "Brazil")}
    write_result(tmp_path / "r.csv", results.SVDResult(**COMMON, **RESULTS["svd"][0], **ids))
    labels = [row[-1] for row in csv.reader((tmp_path / "r.csv").read_text().split())]
    assert labels == ["label", "", "ann", "'=bo", "Alien", "Brazil"]
