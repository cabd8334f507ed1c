"""Turning blocks of a matrix into blocks of one shard."""

import numpy as np

from csec.coding.scaling import scale_columns, scale_rows
from csec.common.arrays import Array, Block, is_dense


def coded_length(length: int, threshold: int) -> int:
    """Return how many rows a shard has for `length` rows of matrix."""
    return -(-length // threshold)


def stripes(rows: Array, threshold: int) -> Array:
    """Arrange an array as [stripe, row in stripe, ...], padding the last stripe with zeros."""
    if padding := -len(rows) % threshold:
        rows = np.concatenate([rows, np.zeros((padding, *rows.shape[1:]), rows.dtype)])
    return rows.reshape(len(rows) // threshold, threshold, *rows.shape[1:])


def encode_rows(block: Block, factors: Array, coefficients: Array) -> Block:
    """Scale a block's rows by `factors` and combine each stripe into one row.

    The block must start at a stripe. Only the last block of a matrix may end inside one.
    """
    threshold = len(coefficients)
    if threshold == 1:
        return scale_rows(block, factors)
    if not is_dense(block):
        return _combiner(type(block), factors, coefficients).T.tocsr() @ block
    weights = stripes(factors, threshold) * coefficients.astype(factors.dtype)
    striped = stripes(block, threshold)
    used = np.flatnonzero(coefficients)
    if len(used) == 1:
        return striped[:, used[0]] * weights[:, used]
    return (weights[:, None, :] @ striped)[:, 0]


def encode_columns(block: Block, factors: Array, coefficients: Array) -> Block:
    """Scale a block's columns by `factors` and combine each L of them into one column."""
    threshold = len(coefficients)
    scaled = scale_columns(block, factors)
    if threshold == 1:
        return scaled
    weights = coefficients.astype(factors.dtype)
    shape = (block.shape[0], coded_length(block.shape[1], threshold))
    if is_dense(block):
        padded = np.pad(scaled, ((0, 0), (0, -block.shape[1] % threshold)))
        return (padded.reshape(-1, threshold) @ weights).reshape(shape)
    stripe, position = np.divmod(scaled.indices, threshold)
    coded = type(block)((scaled.data * weights[position], stripe, scaled.indptr), shape)
    coded.sum_duplicates()
    coded.eliminate_zeros()
    return coded


def _combiner(csr_array: type[Block], factors: Array, coefficients: Array) -> Block:
    """The matrix whose column j holds the weights of stripe j. Workers load SciPy only if used."""
    length, threshold = len(factors), len(coefficients)
    position = np.arange(length + 1)
    weights = factors * coefficients.astype(factors.dtype)[position[:-1] % threshold]
    combiner = csr_array(
        (weights, position[:-1] // threshold, position),
        shape=(length, coded_length(length, threshold)),
    )
    combiner.eliminate_zeros()
    return combiner
