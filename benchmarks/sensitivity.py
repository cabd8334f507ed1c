"""The smallest errors that the check of a product sees.

    python -m benchmarks.sensitivity

Matrices and operands are Gaussian, with rows scaled by up to 10^±6. Errors are relative to the
usual size of an entry of the result, in that row. Decoding multiplies them by its amplification.
"""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from csec.coding.checking import Projection
from csec.common.arrays import Array
from master_service.storage.records import Coding, Dimensions
from master_service.storage.survey import Survey

_SHAPES = ((1024, 1024), (16_384, 16_384), (1 << 20, 64))
_SIZES = np.logspace(-16, 2, 73)
_TRIALS = 20
_BLOCK_ENTRIES = 1 << 20


class Sensitivity(NamedTuple):
    one_entry: float
    """Seen in every trial."""
    every_entry: float
    """Independent errors, seen in 19 trials of 20: they can cancel in the projection."""


class _Sample(NamedTuple):
    """A right product, in the scaled matrix's space."""

    projection: Projection
    operand: Array
    result: Array
    usual: Array

    def smallest_seen(self, direction: Array) -> float:
        def seen(size: float) -> bool:
            wrong = self.result + size * self.usual * direction
            return self.projection.discrepancy(self.operand, wrong, amplification=1) > 1

        return float(_SIZES[bisect_left(_SIZES.tolist(), True, hi=len(_SIZES) - 1, key=seen)])


def smallest_seen(rows: int, columns: int, dtype: DTypeLike) -> Sensitivity:
    rng = np.random.default_rng(0)
    sample = _sample(Dimensions(rows, columns, np.dtype(dtype), None), rng)
    one = [sample.smallest_seen(np.eye(rows, 1, -rng.integers(rows))) for _ in range(_TRIALS)]
    every = [sample.smallest_seen(rng.standard_normal((rows, 1))) for _ in range(_TRIALS)]
    return Sensitivity(max(one), sorted(every)[-2])


def _sample(dimensions: Dimensions, rng: np.random.Generator) -> _Sample:
    survey, columns = Survey(dimensions, Coding(1, "shared")), dimensions.columns
    operand = rng.standard_normal((columns, 1)).astype(dimensions.dtype)
    height, parts = _BLOCK_ENTRIES // columns, []
    for start in range(0, dimensions.rows, height):
        sizes = 10.0 ** rng.uniform(-6, 6, (min(height, dimensions.rows - start), 1))
        block = (rng.standard_normal((len(sizes), columns)) * sizes).astype(dimensions.dtype)
        vectors = survey.first_pass(block, start)
        scales = vectors["row_scales"][:, None]
        usual = sizes / scales * np.linalg.norm(operand)
        parts.append((vectors["forward_secret"], block / scales @ operand, usual))
    secret, result, usual = map(np.concatenate, zip(*parts, strict=True))
    vectors = survey.between_passes()
    projection = Projection(secret, vectors["forward_image"], vectors["forward_weight"])
    return _Sample(projection, operand, result, usual)


def main() -> None:
    print("| Matrix | Type | Error in one entry | Errors in every entry |")
    print("| --- | --- | ---: | ---: |")
    for dtype in ("float64", "float32"):
        for rows, columns in _SHAPES:
            one, every = smallest_seen(rows, columns, dtype)
            print(f"| {rows:,} × {columns:,} | {dtype} | {one:.0e} | {every:.0e} |")


if __name__ == "__main__":
    main()
