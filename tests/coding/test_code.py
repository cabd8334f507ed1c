from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import sparse

from csec.coding.checking import Projection, secret_count, secrets
from csec.coding.decode import Decoder
from csec.coding.encode import coded_length, encode_columns, encode_rows, stripes
from csec.coding.generator import generator_row
from csec.coding.scaling import largest, reciprocals, scale_columns, scale_rows, scales_for

TOLERANCE = {"float64": 1e-11, "float32": 1e-4}


def make_generator(shards, threshold, rng):
    rows = []
    for slot in range(shards):
        rows.append(generator_row(slot, threshold, rows, rng))
    return np.array(rows)


@dataclass
class Case:
    """A matrix whose rows differ hugely in size, and the workers that answer for it."""

    dense: np.ndarray
    matrix: object
    generator: np.ndarray
    decoder: Decoder
    width: int
    rng: np.random.Generator

    @property
    def scales(self):
        return scales_for(largest(abs(self.matrix), axis=1))

    def shards(self):
        return [encode_rows(self.matrix, reciprocals(self.scales), row) for row in self.generator]

    def operand(self, length):
        return self.rng.standard_normal((length, self.width)).astype(self.dense.dtype)

    def decode(self, answers, length):
        out = np.empty((len(answers[0]), self.generator.shape[1], self.width), self.dense.dtype)
        self.decoder.decode(answers, out)
        return out.reshape(-1, self.width)[:length]


@st.composite
def cases(draw, most_spare=2):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    shape = draw(st.integers(1, 40)), draw(st.integers(1, 40))
    dtype = np.dtype(draw(st.sampled_from(["float64", "float32"])))
    dense = rng.standard_normal(shape) * 10 ** rng.uniform(-8, 8, (shape[0], 1))
    dense = (dense * (rng.random(shape) < draw(st.sampled_from([1, 0.3])))).astype(dtype)

    threshold = draw(st.integers(1, 6))
    answering = rng.permutation(threshold + 3)[: threshold + draw(st.integers(0, most_spare))]
    generator = make_generator(threshold + 3, threshold, rng)[answering]
    decoder = Decoder.of(generator)
    assume(decoder.suits(dtype))
    matrix = sparse.csr_array(dense) if draw(st.booleans()) else dense
    return Case(dense, matrix, generator, decoder, draw(st.sampled_from([1, 3])), rng)


def assert_close(result, expected, size):
    assert result.shape == expected.shape
    assert np.all(np.abs(result - expected) <= TOLERANCE[result.dtype.name] * size)


@given(cases())
def test_every_row_of_a_product_is_accurate_whatever_its_size(case):
    rows, columns = case.dense.shape
    operand, shards = case.operand(columns), case.shards()
    for shard in shards:
        assert shard.shape == (coded_length(rows, case.generator.shape[1]), columns)
        assert shard.dtype == case.dense.dtype
        assert sparse.issparse(shard) == sparse.issparse(case.matrix)
    result = case.decode([shard @ operand for shard in shards], rows) * case.scales[:, None]
    size = case.scales[:, None] * np.abs(operand).sum(axis=0)
    assert_close(result, case.dense.astype(float) @ operand, size)


@given(cases())
def test_the_column_coded_copy_gives_the_transposed_product(case):
    scales = scales_for(largest(abs(case.matrix), axis=0))
    operand = case.operand(len(case.dense))
    shards = [encode_columns(case.matrix, reciprocals(scales), row) for row in case.generator]
    result = case.decode([shard.T @ operand for shard in shards], len(scales)) * scales[:, None]
    size = scales[:, None] * np.abs(operand).sum(axis=0)
    assert_close(result, case.dense.T.astype(float) @ operand, size)


@given(cases())
def test_weighted_answers_add_up_to_the_transposed_product(case):
    operand = case.operand(len(case.dense))
    scaled = operand * case.scales[:, None]
    striped = stripes(scaled, case.generator.shape[1])
    answers = [shard.T @ case.decoder.weights(striped, n) for n, shard in enumerate(case.shards())]
    assert_close(sum(answers), case.dense.T.astype(float) @ operand, np.abs(scaled).sum(axis=0))


@given(cases())
def test_the_projection_passes_right_answers_and_fails_one_wrong_entry(case):
    rows, columns = case.dense.shape
    scaled = scale_rows(case.dense, reciprocals(case.scales)).astype(float)
    rho = secrets(int(case.rng.integers(2**32)), 0, secret_count(case.dense.dtype), range(rows))
    projection = Projection(rho, rho @ scaled, (scaled**2).sum(axis=0))
    operand = case.operand(columns)
    result = case.decode([shard @ operand for shard in case.shards()], rows)
    amplification = case.decoder.amplification
    assert projection.discrepancy(operand, result, columns, amplification) <= 1

    error = 1000 * TOLERANCE[result.dtype.name] * np.abs(operand).sum()
    for damage in (error, np.inf, np.nan):
        wrong = result.copy()
        wrong[case.rng.integers(rows), -1] += damage
        assert projection.discrepancy(operand, wrong, columns, amplification) > 1


@given(cases())
def test_scaling_by_powers_of_two_loses_nothing(case):
    for axis, scale in ((1, scale_rows), (0, scale_columns)):
        peaks = largest(abs(case.matrix), axis)
        np.testing.assert_array_equal(peaks, np.abs(case.dense).max(axis=axis))
        scales = scales_for(peaks)
        scaled = scale(case.matrix, reciprocals(scales))
        assert all(peak == 0 or 1 <= peak < 2 for peak in largest(abs(scaled), axis))
        assert abs(scale(scaled, scales) - case.matrix).max() == 0


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_extreme_rows_have_finite_scales_and_reciprocals(dtype):
    limits = np.finfo(dtype)
    scales = scales_for(np.array([0, limits.smallest_subnormal, limits.tiny, limits.max], dtype))
    assert scales.dtype == dtype
    np.testing.assert_array_equal(scales * reciprocals(scales), [0, 1, 1, 1])


def test_the_generator_starts_with_the_identity_and_any_rows_decode():
    generator = make_generator(10, 5, np.random.default_rng(0))
    np.testing.assert_array_equal(generator[:5], np.eye(5))
    for rows in combinations(generator, 5):
        assert Decoder.of(np.array(rows)).suits(np.dtype("float64"))


def test_one_more_answer_rescues_an_ill_conditioned_set():
    generator = np.array([[1, 0], [1, 1e-9], [0.6, 0.8]])
    assert not Decoder.of(generator[:2]).suits(np.dtype("float64"))
    assert not Decoder.of(generator[[0, 0]]).suits(np.dtype("float64"))
    assert Decoder.of(generator).suits(np.dtype("float32"))
