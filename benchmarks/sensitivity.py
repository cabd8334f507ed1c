"""How often the check of a product misses a wrong answer, and how often it fails a right one.

    python -m benchmarks.sensitivity

Products are coded, multiplied and decoded in this process, by the master's and the workers' own
arithmetic. Half of the rows of one of the two shards are multiplied by 1 + the damage, as
if one worker of four had a spoilt shard. Each trial has new secrets or a new operand.
"""

from collections.abc import Callable, Iterator
from typing import Any

import click
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.measuring import print_machine, print_table
from csec.coding.checking import SINGLE_DEPTH, Projection
from csec.coding.decode import Decoder
from csec.coding.encode import encode_rows, stripes
from csec.coding.generator import generator_row
from csec.coding.images import SecondPass, Secrets
from csec.coding.scaling import reciprocals
from csec.coding.survey import FirstPass
from csec.common.arrays import Array
from csec.facts import Outline
from worker_service.arithmetic import Arithmetic, sum_type

_THRESHOLD = 2
_OPERANDS_A_SECRET = 50
_CASES: tuple[tuple[int, int, Any, bool], ...] = (
    (4096, 4096, np.float32, False),
    (96, 160_000, np.float32, False),
    (800_000, 24, np.float32, True),
    (4096, 4096, np.float64, False),
    (600_000, 16, np.float64, True),
)
_DAMAGES = {32: (0.3, 1e-2, 1e-3, 1e-4), 64: (0.3, 1e-3, 1e-8, 1e-10)}

Maker = Callable[[np.random.Generator, tuple[int, ...]], Array]
MATRICES: dict[str, Maker] = {
    "Gaussian": lambda rng, shape: rng.standard_normal(shape),
    "positive": lambda rng, shape: 3 + rng.random(shape),
    "constant": lambda rng, shape: np.full(shape, 0.1),
}
OPERANDS: dict[str, Maker] = MATRICES | {
    "constant": lambda rng, shape: np.full(shape, rng.random()),
    "sorted": lambda rng, shape: np.sort(rng.standard_normal(shape), axis=0),
    "two classes": lambda rng, shape: (
        (np.arange(shape[0]) < (share := rng.random()) * shape[0]) - share
    )[:, None],
}


class CodedProducts:
    """X w, or a shared Xᵀ z, on two parity shards."""

    def __init__(self, matrix: Array, transpose: bool, rng: np.random.Generator) -> None:
        self._matrix, self._transpose, self._rng = matrix, transpose, rng
        first = FirstPass(Outline(*matrix.shape, matrix.dtype, None))
        first.add(matrix)
        self._survey = first.findings().survey
        rows: list[Array] = []
        for slot in range(2 * _THRESHOLD):
            rows.append(generator_row(slot, _THRESHOLD, rows, rng))
        self._decoder = Decoder.of(np.array(rows[_THRESHOLD:]))
        factors = reciprocals(self._survey.row_scales)
        self._shards = [encode_rows(matrix, factors, row) for row in rows[_THRESHOLD:]]

    def fail(self, make: Maker, damages: tuple[float, ...], trials: int) -> Iterator[list[bool]]:
        """Yield, for each trial, whether the check fails at each of these damages."""
        length = self._matrix.shape[not self._transpose]
        depth = length
        if self._matrix.dtype == np.float32:
            depth = min(length, SINGLE_DEPTH["columns" if self._transpose else "rows"])
        for trial in range(trials):
            if trial % _OPERANDS_A_SECRET == 0:
                projection = self._new_projection()
            operand = make(self._rng, (length, 1)).astype(self._matrix.dtype)
            right, share = self._sum(operand) if self._transpose else self._multiply(operand)
            amplification = self._decoder.amplification
            yield [
                projection.discrepancy(operand, right + damage * share, depth, amplification) > 1
                for damage in damages
            ]

    def _new_projection(self) -> Projection:
        how = Secrets(int(self._rng.integers(2**63)), self._matrix.dtype, False, False)
        second = SecondPass(how, how.column_factors(self._survey), 0)
        second.add(self._matrix)
        found = second.images(0)
        if self._transpose:
            return how.transposed(self._survey, found.transposed, found.row_squares, _THRESHOLD)
        return how.forward(self._survey, found.forward)

    def _multiply(self, operand: Array) -> tuple[Array, Array]:
        """Return the product, and the part of it that comes from the rows to be damaged."""
        answers = [np.empty((len(shard), 1), shard.dtype) for shard in self._shards]
        for shard, answer in zip(self._shards, answers, strict=True):
            Arithmetic(1).multiply(shard, range(len(shard)), operand, answer)
        spoilt = [np.zeros_like(answer) for answer in answers]
        spoilt[0][: len(answers[0]) // 2] = answers[0][: len(answers[0]) // 2]
        results = np.empty((2, len(answers[0]), _THRESHOLD, 1), operand.dtype)
        self._decoder.decode(answers, results[0])
        self._decoder.decode(spoilt, results[1])
        return results[0].reshape(-1, 1), results[1].reshape(-1, 1).astype(np.float64)

    def _sum(self, operand: Array) -> tuple[Array, Array]:
        answers = []
        for position, shard in enumerate(self._shards):
            weights = self._decoder.weights(stripes(operand, _THRESHOLD), position)
            for rows in (range(len(shard) // 2), range(len(shard) // 2, len(shard))):
                answer = np.zeros((shard.shape[1], 1), sum_type(shard))
                Arithmetic(1).sum_rows(shard, rows, weights[rows.start : rows.stop], answer)
                answers.append(answer.astype(shard.dtype).astype(np.float64))
        return np.sum(answers, axis=0), answers[0]


def miss_rates(
    rows: int, columns: int, dtype: Any, transpose: bool, damages: tuple[float, ...], trials: int
) -> list[float]:
    rng = np.random.default_rng(0)
    products = CodedProducts(rng.standard_normal((rows, columns), dtype), transpose, rng)
    failed = list(products.fail(OPERANDS["Gaussian"], damages, trials))
    return [1 - float(rate) for rate in np.mean(failed, axis=0)]


def false_alarms(
    rows: int, columns: int, dtype: Any, transpose: bool, trials: int
) -> dict[tuple[str, str], int]:
    """Return the right products that failed, for each kind of matrix and of operand."""
    rng, counts = np.random.default_rng(0), {}
    for matrix, make in MATRICES.items():
        products = CodedProducts(make(rng, (rows, columns)).astype(dtype), transpose, rng)
        for operand, draw in OPERANDS.items():
            counts[matrix, operand] = sum(failed for (failed,) in products.fail(draw, (0,), trials))
    return counts


@click.command(help=__doc__, context_settings={"show_default": True})
@click.option("--trials", default=1000, help="For each rate of misses.")
def main(trials: int) -> None:
    print_machine()
    table, each = [], max(1, trials // 20)
    with threadpool_limits(1):
        for rows, columns, dtype, transpose in _CASES:
            damages = _DAMAGES[np.finfo(dtype).bits]
            rates = miss_rates(rows, columns, dtype, transpose, damages, trials)
            alarms = false_alarms(rows, columns, dtype, transpose, each)
            name = f"{np.dtype(dtype)} {rows:,} × {columns:,}, {'Xᵀz' if transpose else 'X w'}"
            misses = (
                f"{damage:g}: {rate:.1%}" for damage, rate in zip(damages, rates, strict=True)
            )
            kinds = "".join(f", {n} {m} by {o}" for (m, o), n in alarms.items() if n)
            table.append([name, *misses, f"{sum(alarms.values())} of {each * len(alarms)}{kinds}"])
    print_table(["Product", "Damage: missed", "", "", "", "False alarms"], table)


if __name__ == "__main__":
    main()
