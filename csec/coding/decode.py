"""Rebuilding a stripe's results from the answers of any L shards."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from csec.common.arrays import Array

# The most that decoding may amplify rounding errors, by precision. These keep about twelve digits
# of float64 and four and a half of float32; a few groups in a hundred need one more answer.
_MOST_AMPLIFICATION = {64: 2048.0, 32: 256.0}


@dataclass(frozen=True)
class Decoder:
    """The least-squares inverse of some shards' generator rows."""

    inverse: Array
    """L × shards. Row l weights the answers that give row l of each stripe."""
    amplification: float
    """The longest row or column of the inverse; infinite if the shards do not span the stripe."""

    @classmethod
    def of(cls, generator: Array) -> "Decoder":
        """Invert `generator`, which has a row for each shard and at least L of them."""
        try:
            if len(generator) == generator.shape[1]:
                inverse = np.linalg.inv(generator)
            else:
                q, r = np.linalg.qr(generator)
                inverse = np.linalg.solve(r, q.T)
        except np.linalg.LinAlgError:
            return cls(np.zeros(generator.T.shape), math.inf)
        squares = inverse * inverse
        return cls(inverse, math.sqrt(max(squares.sum(axis=0).max(), squares.sum(axis=1).max())))

    def suits(self, dtype: np.dtype[Any]) -> bool:
        """Say whether results of this type would keep their accuracy."""
        return self.amplification <= _MOST_AMPLIFICATION[np.finfo(dtype).bits]

    def decode(self, answers: Sequence[Array], out: Array) -> None:
        """From one [stripes, k] answer a shard, write the results to `out`, [stripes, L, k]."""
        count, threshold, width = out.shape
        stacked = np.stack(answers).reshape(len(answers), count * width)
        if width == 1 and out.dtype == np.float64:
            np.matmul(stacked.T, self.inverse.T, out=out[:, :, 0])
        else:
            out[:] = (self.inverse @ stacked).reshape(threshold, count, width).transpose(1, 0, 2)

    def weights(self, operand: Array, shard: int) -> Array:
        """Return one shard's u, [stripes, k], for a transposed product with z, [stripes, L, k].

        With U = Z G⁻¹ for each stripe, Σₙ shardₙᵀ uₙ = Xᵀ z, so the answers need only be added.
        """
        column = self.inverse[:, shard]
        if operand.shape[2] == 1:
            weights = (operand[:, :, 0] @ column)[:, None]
        else:
            weights = column @ operand
        return np.asarray(weights, operand.dtype)
