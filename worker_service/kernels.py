"""The arithmetic: products with consecutive rows of a shard, which are never copied."""

import numpy as np

from csec.common.arrays import Array, Block, is_dense


def bytes_in(shard: Block, rows: range) -> int:
    """Return how many bytes a product with these rows reads."""
    if is_dense(shard):
        return int(len(rows) * shard.shape[1] * shard.itemsize)
    entries = int(shard.indptr[rows.stop] - shard.indptr[rows.start])
    index = shard.indices.itemsize
    return int(entries * (shard.data.itemsize + index) + len(rows) * index)


def multiply(shard: Block, rows: range, operand: Array, out: Array) -> None:
    """Set `out` to shard[rows] · operand."""
    if is_dense(shard):
        np.matmul(shard[rows.start : rows.stop], operand, out=out)
    else:
        out[:] = _sparse_rows(shard, rows) @ operand


def sum_rows(shard: Block, rows: range, weights: Array, out: Array) -> None:
    """Add shard[rows]ᵀ · weights to `out`."""
    if is_dense(shard):
        out += (weights.T @ shard[rows.start : rows.stop]).T
    else:
        out += _sparse_rows(shard, rows).T @ weights


def _sparse_rows(shard: Block, rows: range) -> Block:
    if len(rows) == shard.shape[0]:
        return shard
    # Slicing would copy the entries, and so would the constructor, given small views.
    first, last = shard.indptr[rows.start], shard.indptr[rows.stop]
    view = type(shard)((len(rows), shard.shape[1]), dtype=shard.dtype)
    view.indptr = shard.indptr[rows.start : rows.stop + 1] - first
    view.indices, view.data = shard.indices[first:last], shard.data[first:last]
    return view
