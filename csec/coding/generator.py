"""Rows of a systematic generator, made on demand for any number of workers."""

from collections.abc import Sequence

import numpy as np

from csec.common.arrays import Array

_CANDIDATES = 32
_SUBSETS = 128
# Past this threshold a sample covers too few of the subsets for choosing to help.
_LARGEST_CHOSEN = 12


def generator_row(
    slot: int, threshold: int, others: Sequence[Array], rng: np.random.Generator
) -> Array:
    """Return the coefficients for a new shard, which will be decoded together with `others`.

    The first L slots are rows of the identity, and the rest Gaussian rows of unit length: any L
    are independent with probability 1, and far better conditioned than Vandermonde or Cauchy rows.
    """
    if threshold == 1:
        return np.ones(1)
    if slot < threshold:
        return np.eye(1, threshold, slot).ravel()
    candidates = rng.standard_normal((_CANDIDATES, threshold))
    candidates /= np.linalg.norm(candidates, axis=1, keepdims=True)
    best = 0
    if threshold <= _LARGEST_CHOSEN and len(others) >= threshold - 1:
        best = int(_clearance(candidates, np.array(others), rng).argmax())
    return np.array(candidates[best])


def _clearance(candidates: Array, others: Array, rng: np.random.Generator) -> Array:
    """Each candidate's least distance from the spans of sampled sets of L − 1 other rows."""
    size = candidates.shape[1] - 1
    subsets = rng.random((_SUBSETS, len(others))).argsort(axis=1)[:, :size]
    normals = np.linalg.svd(others[subsets])[2][:, -1]
    distances: Array = np.abs(candidates @ normals.T).min(axis=1)
    return distances
