"""Matrix Market and LIBSVM, against the writers of SciPy and scikit-learn."""

import bz2

import numpy as np
import pytest
from scipy import io, sparse
from sklearn.datasets import dump_svmlight_file

from csec.errors import InputError
from csec.formats import read_matrix, read_table, read_vector

BANNER = "%%MatrixMarket matrix coordinate real general\n"
CLEAN = BANNER + "2 3 2\n1 1 1.5\n2 3 -200\n"


def dense(values):
    return values.toarray() if sparse.issparse(values) else np.asarray(values)


@pytest.mark.parametrize("layout", [np.array, sparse.coo_array])
@pytest.mark.parametrize("field", ["integer", "real", "complex"])
@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric", "hermitian"])
def test_every_field_and_symmetry_is_read(tmp_path, small_batches, layout, field, symmetry):
    a, b = np.random.default_rng(0).integers(-2, 3, (2, 9, 9))
    a = {"integer": a, "real": a / 7, "complex": a + 1j * b}[field]
    a = (
        a
        + {"general": 0, "symmetric": a.T, "skew-symmetric": -a.T, "hermitian": a.conj().T}[
            symmetry
        ]
    )
    io.mmwrite(tmp_path / "a.mtx", layout(a), field=field, symmetry=symmetry)
    values = read_matrix(tmp_path / "a.mtx").values
    assert sparse.issparse(values) == (layout is sparse.coo_array)
    assert np.array_equal(dense(values), a)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        bz2.compress(CLEAN.encode()),
        CLEAN.upper().replace("\n", "\r"),
        "\n" + CLEAN.replace(" ", " \t ").replace("\n", "\n\n% é\n"),
        CLEAN.replace("1.5", "1,5"),
        CLEAN.replace("-200", "-2D+02 % Fortran"),
        CLEAN.replace("2 3 2", "2 3 3").replace("1 1 1.5", "1 1 1\n1 1 .5"),
    ],
)
def test_a_saved_form_reads_like_the_clean_matrix(save, text):
    assert dense(read_matrix(save(text)).values).tolist() == [[1.5, 0, 0], [0, 0, -200]]


def test_a_pattern_has_ones_and_may_store_either_triangle(save):
    text = "%%MatrixMarket matrix coordinate pattern symmetric\n3 3 4\n1 1\n1 2\n3 2\n3 2\n"
    assert dense(read_matrix(save(text)).values).tolist() == [[1, 1, 0], [1, 0, 1], [0, 1, 0]]


def test_a_matrix_may_have_no_entries(save):
    assert dense(read_matrix(save(BANNER + "1 2 0\n")).values).tolist() == [[0, 0]]


@pytest.mark.parametrize(
    "text", ["matrix array real general\n2 1\n0\n4\n", "vector coordinate real general\n2 1\n2 4\n"]
)
def test_a_vector_is_read(save, text):
    assert read_vector(save("%%MatrixMarket " + text))[0].tolist() == [0, 4]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("2 3 2", "2 3 3"), "declares 3 entries and has 2"),
        (CLEAN.replace("2 3 2", "2 3 1"), "line 4: there are more entries"),
        (CLEAN.replace("1 1 1.5", "0 1 1.5"), "line 3.*count from 1"),
        (CLEAN.replace("1 1 1.5", "1.5 1 1"), "line 3.*whole numbers"),
        (CLEAN.replace("1.5", "1.5 2"), "line 3.*3 numbers"),
        (CLEAN.replace("1.5", "1.5x"), "line 3, column 3: '1.5x'"),
        (CLEAN.replace("1.5", "nan"), "line 3, column 3.*finite"),
        (CLEAN.replace("real", "quaternion"), "line 1.*not a kind"),
        (CLEAN.replace("general", "symmetric"), "must be square"),
        (CLEAN.removeprefix(BANNER), "has no banner: add a first line"),
        (BANNER, "cut short"),
        (BANNER.replace("general", "symmetric") + "2 2 2\n1 2 1\n2 1 1\n", "both"),
        (BANNER + "2 99999999999 0\n", "past the limit"),
        (BANNER + "2000000000 2000000000 1\n1 1 1\n", "implausible"),
        (BANNER + "2000000000 2 999999999999\n1 1 1\n", "cut short"),
        (BANNER.replace("coordinate", "array") + "900000 900000\n1\n", "cut short"),
    ],
)
def test_a_broken_matrix_is_refused_at_its_place(save, text, message):
    with pytest.raises(InputError, match=message):
        read_matrix(save(text, "a.mtx"))


@pytest.mark.parametrize(
    "options", [{"zero_based": False}, {"comment": "hi", "query_id": range(40)}]
)
def test_libsvm_stays_sparse_and_its_label_is_the_target(tmp_path, small_batches, options):
    rng = np.random.default_rng(0)
    x, y = rng.integers(1, 9, (40, 5)) / 4 * (rng.random((40, 5)) < 0.3), rng.choice([-1, 1], 40)
    dump_svmlight_file(x, y, str(tmp_path / "data"), **options)
    table, response = read_table(tmp_path / "data")
    assert np.array_equal(table.values.toarray(), x)
    assert np.array_equal(response, y)
    assert np.array_equal(read_table(tmp_path / "data", classes=True)[1], y > 0)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("1 2:x", "'x' is not a finite number"),
        ("1 2", "'2' is not a feature"),
        ("1 2:1 2:3", "'2:3' repeats"),
        ("1,2 1:1", "several labels"),
        ("1 99999999999:1", "past the limit"),
    ],
)
def test_a_broken_libsvm_line_is_refused(save, line, message):
    with pytest.raises(InputError, match=f"line 3.*{message}"):
        read_table(save(f"+1 1:2\n-1 2:1 # fine\n{line}\n"))


def test_public_matrices_agree_with_scipy(public_data):
    paths = [path for path in (public_data / "mtx").iterdir() if path.name != "skew_fp64.mtx"]
    for path in paths:
        assert np.array_equal(dense(read_matrix(path).values), dense(io.mmread(path))), path
    matlab = read_matrix(public_data / "mat/494_bus.mat").values
    assert np.allclose(dense(matlab), dense(io.mmread(public_data / "mtx/494_bus.mtx.gz")))
