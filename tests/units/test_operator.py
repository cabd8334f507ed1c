"""`Operator` against the installed SciPy's own operator of the same matrix."""

import itertools

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import csec
from csec.common.operator import Operator


class Local(Operator):
    def __init__(self, values):
        super().__init__(values.dtype, values.shape)
        self.values, self.products = values, 0

    def _multiply(self, operand, transpose):
        assert operand.ndim <= 2
        self.products += 1
        return (self.values.T if transpose else self.values) @ operand


FORMS = {
    "A": lambda A: A,
    "A.T": lambda A: A.T,
    "A.H": lambda A: A.H,
    "2A": lambda A: 2 * A,
    "A+A": lambda A: A + A,
    "A.H@A": lambda A: A.H @ A,
}
SHAPES = [shape for n in (1, 2, 3) for shape in itertools.product((1, 3, 4), repeat=n)]


def random(shape, kind):
    real, imaginary = np.random.default_rng(0).standard_normal((2, *shape))
    return real + 1j * imaginary if kind is complex else real


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("shape", [(3, 3), (4, 3), (3, 1)])
def test_whatever_scipy_computes_comes_out_the_same(shape, kind, form):
    values = random(shape, kind)
    ours, theirs = FORMS[form](Local(values)), FORMS[form](aslinearoperator(values))
    compared = 0
    for method in ("matvec", "rmatvec", "matmat", "rmatmat", "dot", "__rmatmul__"):
        for operand in (random(each, kind) for each in SHAPES):
            try:
                want = getattr(theirs, method)(operand)
            except ValueError:
                continue
            np.testing.assert_allclose(getattr(ours, method)(operand), want, 1e-10, strict=True)
            compared += 1
    assert compared >= 12


def test_a_block_with_no_other_meaning_is_columns_and_takes_one_product():
    A, block = Local(random((4, 3), float)), random((3, 2), float)
    np.testing.assert_allclose(A.matvec(block), A.values @ block)
    assert A.products == 1
    assert A.matvec(np.ones((3, 0))).shape == (4, 0)


@pytest.mark.parametrize("shape", [(), (2,), (2, 2), (2, 2, 2), (2, 3, 2)])
def test_an_operand_of_another_shape_is_refused(shape):
    with pytest.raises(csec.InputError, match="cannot multiply"):
        Local(np.ones((4, 3))).matvec(np.ones(shape))


@pytest.mark.parametrize(
    "misuse",
    [
        np.asarray,
        np.linalg.norm,
        lambda A: np.dot(A, np.ones(3)),
        lambda A: np.dot(np.ones(3), A.T),
        lambda A: np.linalg.solve(A, np.ones(3)),
        lambda A: np.vstack([A, A]),
    ],
)
def test_numpy_is_told_what_to_do_instead(misuse):
    with pytest.raises(csec.InputError, match="`A @ x`"):
        misuse(Local(np.eye(3)))


def test_arrays_on_the_left_and_arrays_of_objects_still_work():
    A = Local(random((4, 3), float))
    for left in (np.eye(4), sparse.eye_array(4, format="csr"), sparse.csr_matrix(np.eye(4))):
        np.testing.assert_allclose(left @ A, A.values)
    assert np.array([A, A], dtype=object)[1] is A
