"""The paper's two applications, scaled down. Each runs at the client, one product a step."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from benchmarks.paper.fleet import POWER_SPEEDS, REGRESSION_SPEEDS
from csec.common.arrays import Array

Multiply = Callable[[Array, bool], Array]
"""Takes an operand, and whether to transpose the matrix."""


class Application(NamedTuple):
    name: str
    speeds: tuple[float, ...]
    matrix: Array
    errors: Callable[[Multiply], Iterator[float]]
    """Yields the normalised squared error at the start and after each iteration."""
    products_per_iteration: int


def power_iteration(size: int) -> Application:
    rng = np.random.default_rng(0)
    noise, spike = rng.standard_normal((size, size)), _unit(rng.standard_normal(size))
    matrix = (noise + noise.T) / np.sqrt(8 * size) + 2 * np.outer(spike, spike)
    dominant, start = np.linalg.eigh(matrix)[1][:, -1], _unit(rng.standard_normal(size) + 9 * spike)

    def errors(multiply: Multiply) -> Iterator[float]:
        estimate = start
        while True:
            yield _error(estimate * np.sign(estimate @ dominant), dominant)
            estimate = _unit(multiply(estimate, False))

    return Application("Power iteration", POWER_SPEEDS, matrix, errors, 1)


def gradient_descent(rows: int, columns: int) -> Application:
    rng = np.random.default_rng(0)
    matrix = rng.standard_normal((rows, columns))
    response = matrix @ rng.standard_normal(columns) + rng.standard_normal(rows)
    gram = matrix.T @ matrix
    best, curvatures = np.linalg.solve(gram, matrix.T @ response), np.linalg.eigvalsh(gram)
    step_size = 2 / (curvatures[0] + curvatures[-1])

    def errors(multiply: Multiply) -> Iterator[float]:
        estimate = np.zeros(columns)
        while True:
            yield _error(estimate, best)
            estimate = estimate - step_size * multiply(multiply(estimate, False) - response, True)

    return Application("Gradient descent", REGRESSION_SPEEDS, matrix, errors, 2)


def _unit(vector: Array) -> Array:
    return vector / np.linalg.norm(vector)


def _error(estimate: Array, truth: Array) -> float:
    return float(np.sum((estimate - truth) ** 2) / np.sum(truth**2))
