"""SciPy's LSQR, with the callback that it lacks."""

import math
from collections.abc import Callable

import numpy as np
import scipy.sparse.linalg
from scipy.sparse.linalg import LinearOperator

from csec.common.arrays import Array

Callback = Callable[[Array, float], None]


def lsqr(A: LinearOperator, b: Array, atol: float, limit: int, callback: Callback) -> Array:
    """Minimise ‖A x − b‖ for a `b` of length 1, until ‖Aᵀ r‖ ≤ atol ‖A‖ ‖r‖.

    Each iteration calls `callback(x, ‖Aᵀ r‖)`. Stopping the solver to look at x would throw away
    its Krylov space, so x is worked out from the products that it asks for.
    """
    follower = _Follower(A, callback)
    watched = LinearOperator(A.shape, follower.matvec, follower.rmatvec, dtype=np.float64)
    x: Array = scipy.sparse.linalg.lsqr(watched, b, atol=atol, btol=0, conlim=0, iter_lim=limit)[0]
    return x


class _Follower:
    """Repeats the short-vector half of LSQR, in the notation of Paige and Saunders.

    The solver asks in turn for A v and for Aᵀ u = β v + α v_next, which shows each α and β.
    """

    def __init__(self, A: LinearOperator, callback: Callback) -> None:
        self._A = A
        self._callback = callback
        self._x: Array = np.zeros(A.shape[1])
        self._v: Array | None = None
        self._w = self._x
        self._rhobar, self._phibar, self._carry = 0.0, 1.0, 0.0

    def matvec(self, v: Array) -> Array:
        self._v = v
        self._w = v - self._carry * self._w
        return np.asarray(self._A.matvec(v))

    def rmatvec(self, u: Array) -> Array:
        image: Array = self._A.rmatvec(u)
        if self._v is None:
            self._rhobar = float(np.linalg.norm(image))
        else:
            beta = float(image @ self._v)
            self._rotate(float(np.linalg.norm(image - beta * self._v)), beta)
        return image

    def _rotate(self, alpha: float, beta: float) -> None:
        rho = math.hypot(self._rhobar, beta)
        cos, sin = self._rhobar / rho, beta / rho
        self._x = self._x + cos * self._phibar / rho * self._w
        self._rhobar, self._carry = -cos * alpha, sin * alpha / rho
        self._phibar *= sin
        self._callback(self._x, abs(self._phibar * self._rhobar))
