"""Kernel matrices, against scikit-learn's and against exact arithmetic."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse
from sklearn.gaussian_process.kernels import RBF, Matern

from csec import InputError, LimitError
from csec.sources import KERNEL_KINDS, Places, kernel_recipe, open_source

NU = {"matern12": 0.5, "matern32": 1.5, "matern52": 2.5}


def computed(points, kind="rbf", rows=None, **options):
    source = open_source(kernel_recipe(points, kind, **options), Places([]))
    return np.vstack(list(source.blocks(rows or range(source.shape[0]))))


@pytest.mark.parametrize("kind", KERNEL_KINDS)
@pytest.mark.parametrize("coordinates", [1, 6, 60])
def test_kernels_match_scikit_learns(kind, coordinates):
    rng = np.random.default_rng(coordinates)
    points, others = rng.normal(size=(600, coordinates)), rng.normal(size=(70, coordinates))
    for scale in (2.7, rng.uniform(1, 9, coordinates)):
        kernel = RBF(scale) if kind == "rbf" else Matern(scale, nu=NU[kind])
        square = computed(points, kind, length_scale=scale)
        np.testing.assert_allclose(square, kernel(points), rtol=1e-12)
        assert (square.diagonal() == 1).all()
        some = computed(points, kind, range(17, 430), length_scale=scale, against=others)
        np.testing.assert_allclose(some, kernel(points[17:430], others), rtol=1e-12)


@pytest.mark.parametrize("coordinates", [2, 30])
@pytest.mark.parametrize("clusters", [2, 12])
def test_close_points_far_from_the_origin_keep_their_digits(coordinates, clusters):
    rng = np.random.default_rng(0)
    centres = 1e9 * rng.normal(size=(clusters, coordinates))
    points = np.repeat(centres, 24 // clusters, axis=0) + 1e-3 * rng.normal(size=(24, coordinates))
    exact = np.vectorize(Fraction)(points)
    squares = ((exact[:, None] - exact) ** 2).sum(axis=2) / Fraction(0.007) ** 2
    expected = np.exp(-np.sqrt(squares.astype(float)))
    found = computed(points, "matern12", length_scale=0.007)
    np.testing.assert_allclose(found, expected, rtol=1e-14)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", KERNEL_KINDS)
@pytest.mark.parametrize("coordinates", [1, 30])
def test_distances_that_overflow_give_zero(kind, coordinates):
    points = np.array([[-1e300], [0], [1e300]]) * np.ones(coordinates)
    np.testing.assert_array_equal(computed(points, kind), np.eye(3))


def test_the_type_follows_the_points_unless_it_is_given_and_is_never_subnormal():
    points = np.linspace(0, 20, 200, dtype=np.float32)
    single = computed(points)
    assert single.dtype == np.float32
    assert single[single > 0].min() >= np.finfo(np.float32).tiny
    np.testing.assert_allclose(single, computed(points, dtype="float64"), rtol=1e-7, atol=1e-37)
    assert computed([[1, 2], [3, 4]]).dtype == np.float64


def test_a_recipe_holds_only_the_points_and_says_what_it_is():
    recipe = kernel_recipe(np.zeros((4000, 3)), "matern32")
    assert recipe.origin == "matern32 kernel on 4,000 points"
    assert sum(array.size for array in recipe.arrays.values()) == 4000 * 3 + 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "cubic"}, "choose one of rbf"),
        ({"points": [[1, 2], [3, np.nan]]}, "nan in row 2, column 2"),
        ({"points": np.ones((0, 2))}, "at least one"),
        ({"points": np.ones((2, 2, 2))}, "a row for each point"),
        ({"points": [[1j, 2]]}, "complex"),
        ({"points": [["a", "b"]]}, "points holds"),
        ({"points": sparse.eye_array(2)}, "toarray"),
        ({"against": np.ones((3, 5))}, "against has 5"),
        ({"length_scale": 0}, "positive"),
        ({"length_scale": [1, np.inf]}, "not inf"),
        ({"length_scale": [1, 2, 3]}, "each of the 2 columns"),
        ({"length_scale": 1e-320}, "overflow"),
        ({"dtype": "int32"}, "not int32"),
        ({"dtype": "long float"}, "float32 or float64"),
    ],
)
def test_bad_arguments_are_refused_with_their_cause(options, message):
    with pytest.raises(InputError, match=message):
        kernel_recipe(**{"points": np.ones((3, 2)), **options})


def test_a_kernel_past_the_limit_is_refused():
    with pytest.raises(LimitError, match="16 TiB"):
        kernel_recipe(np.zeros(1_500_000))
