"""Facts, against NumPy on the whole matrix, however the rows were divided."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from csec.facts import Facts, Gatherer, Outline
from csec.facts.tails import restored
from tests.jobs.fakes import facts_of, outline_of

pytestmark = pytest.mark.filterwarnings("error")

rng = np.random.default_rng(0)
either_form = pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])


def gathered_in_pieces(matrix, seed):
    """Gather in three parts, from blocks of random heights, and pass each part through arrays."""
    random, outline, parts = np.random.default_rng(seed), outline_of(matrix), []
    edges = [0, *sorted(random.integers(0, outline.rows + 1, 2)), outline.rows]
    for first, last in itertools.pairwise(edges):
        gatherer = Gatherer(outline, first)
        cuts = [first, *sorted(random.integers(first, last + 1, 5)), last]
        for start, stop in itertools.pairwise(cuts):
            gatherer.add(matrix[start:stop])
        arrays = gatherer.facts().arrays()
        for array in arrays.values():
            assert array.dtype.str[1:] in ("f4", "f8", "c8", "c16", "i4", "i8")
            assert array.ndim <= 2
            array.flags.writeable = False
        parts.append(Facts.from_arrays(outline, arrays))
    return Facts.merged(outline, parts)


@either_form
@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex64, np.complex128])
@pytest.mark.parametrize("shape", [(1, 1), (2, 7), (40, 40), (9000, 70)])
def test_parts_merge_into_the_facts_of_the_whole(form, dtype, shape):
    values = rng.standard_normal(shape) + 1j * rng.standard_normal(shape) + 3
    values = (values if np.dtype(dtype).kind == "c" else values.real).astype(dtype)
    values *= rng.random(shape) < 0.5
    facts, exact = gathered_in_pieces(form(values), 1), values + np.float64(0)
    moments = facts.moments.of_all(shape[1])
    assert_allclose(facts.row_sums, exact.sum(axis=1), atol=1e-12)
    assert_array_equal(facts.row_counts, np.count_nonzero(exact, axis=1))
    assert_allclose(moments.mean, exact.mean(axis=0), rtol=1e-12)
    assert_allclose(moments.spread, exact.std(axis=0), rtol=1e-12)
    if facts.square:
        assert_array_equal(facts.square.diagonal, exact.diagonal())
        assert_allclose(facts.square.row_lengths, np.linalg.norm(exact, axis=1))


@either_form
@pytest.mark.parametrize("size", [1e-300, 1e-170, 1e170, 1.7e308])
@pytest.mark.parametrize("shape", [(30, 30), (9000, 40)])
def test_numbers_of_any_size_keep_their_digits(form, size, shape):
    values = rng.uniform(-1, 1, shape)
    moments = gathered_in_pieces(form(size * values), 2).moments
    assert_allclose(moments.mean / size, values.mean(axis=0), atol=1e-14)
    assert_allclose(moments.spread / size, values.std(axis=0), rtol=1e-12)


@either_form
def test_a_constant_has_no_spread_and_a_far_column_keeps_its_own(form):
    noise = rng.standard_normal(5000)
    moments = gathered_in_pieces(form(np.c_[np.full(5000, 0.1), 1e9 + noise]), 3).moments
    assert (moments.mean[0], moments.spread[0]) == (0.1, 0)
    assert moments.spread[1] == pytest.approx(noise.std(), rel=1e-7)


def test_a_matrix_with_far_more_columns_than_entries_takes_no_room():
    width = 2**31 - 1
    matrix = sparse.csr_array(([1.0, -2, 4], [5, width - 1, 5], [0, 1, 2, 3]), shape=(3, width))
    facts = gathered_in_pieces(matrix, 4)
    assert facts.moments.places.tolist() == [5, width - 1]
    assert_allclose(facts.moments.mean, [5 / 3, -2 / 3])
    assert facts.negative.tolist() == [1, width - 1, -2]


@either_form
def test_a_pattern_is_told_from_weights(form):
    edges = 1.0 * (rng.random((50, 50)) < 0.1)
    assert gathered_in_pieces(form(edges), 5).is_pattern
    edges[49, 3] = 2
    assert not gathered_in_pieces(form(edges), 5).is_pattern


@either_form
@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex128])
def test_symmetry_allows_for_rounding_and_for_no_more(form, dtype):
    half = rng.standard_normal((200, 200)) * (1 + 1j if dtype is np.complex128 else 1)
    units = 10 ** rng.uniform(-6, 6, 200)
    matrix = (units[:, None] * (half + half.conj().T) * units).astype(dtype)
    assert gathered_in_pieces(form(matrix), 6).square.is_hermitian(matrix.dtype)
    matrix[units.argmin(), units.argmax()] *= 1.01
    square = gathered_in_pieces(form(matrix), 6).square
    assert not square.is_hermitian(matrix.dtype)
    assert not len(square.sample)


def test_a_dense_symmetric_matrix_keeps_the_same_rows_however_it_is_read():
    half = rng.standard_normal((600, 600))
    matrix = 1e200 * (half + half.T)
    square = gathered_in_pieces(matrix, 7).square
    assert_array_equal(square.sampled, facts_of(matrix).square.sampled)
    rows = square.sample * square.row_lengths[square.sampled, None]
    assert len(rows) == 150
    assert_allclose(rows, matrix[square.sampled], rtol=1e-6)


@pytest.mark.parametrize(("condition", "exact"), [(1e2, False), (1e10, True)])
def test_the_triangle_whitens_the_columns(condition, exact):
    mixing = np.geomspace(1, 1 / condition, 40)[:, None] * np.linalg.qr(rng.random((40, 40))).Q
    matrix = rng.standard_normal((20_000, 40)) @ mixing + 3
    triangle = gathered_in_pieces(matrix, 8).triangle
    white = np.c_[np.ones(20_000), matrix - triangle.origin] @ np.linalg.inv(triangle.upper)
    assert triangle.exact == exact
    assert_allclose(white.T @ white, np.eye(41), atol=1e-4 if exact else 1e-9)


def test_the_sketch_nearly_whitens_them_even_where_one_row_holds_a_column():
    matrix = sparse.vstack([sparse.eye_array(100), sparse.csr_array((5000, 100))], format="csr")
    sketch = gathered_in_pieces(matrix, 9).sketch
    assert_array_equal(sketch, facts_of(matrix).sketch)
    assert np.linalg.cond(sketch[:, 1:]) < 4


@pytest.mark.parametrize(
    ("rows", "columns", "entries"),
    [(4000, 4000, None), (10**5, 10**5, None), (10**5, 1000, None), (10**6, 2000, 10**7)],
)
def test_the_large_facts_take_an_eighth_of_the_matrix_at_most(rows, columns, entries):
    outline = Outline(rows, columns, np.dtype(np.float64), entries)
    size = 4 * outline.sampled_rows * columns + outline.has_sketch * 32 * columns**2
    assert size <= min(256 << 20, (entries * 12 if entries else rows * columns * 8) / 8)


def test_tails_undo_the_rounding_of_a_narrow_matrix():
    matrix = rng.integers(-4, 5, (60_000, 5)) * [1, 0.1, 1e-9, 1e9, np.pi] + 0.0
    rounded = matrix + 1e-13 * matrix.max(axis=0) * rng.uniform(-1, 1, matrix.shape)
    assert_array_equal(restored(rounded, gathered_in_pieces(matrix, 10).tails), matrix)
