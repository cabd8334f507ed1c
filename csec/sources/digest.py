"""A checksum of rows that does not depend on how they were cut into blocks.

Each word of the matrix is offset by a multiple of its position and scrambled, and the results are
added. The scrambling is one to one, so a change to a single word always changes the sum. This
guards against accidents: it is not a cryptographic hash.
"""

import numpy as np

from csec.common.arrays import Array, Block, is_dense

_MODULUS = 2**64
# The increment and the multipliers of SplitMix64 (Steele, Lea and Flood, 2014).
_STRIDE = 0x9E3779B97F4A7C15
_MULTIPLIERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)

_WORDS_AT_ONCE = 2**14  # so that the several passes over them stay in the processor's cache
_OFFSETS = np.arange(_WORDS_AT_ONCE, dtype=np.uint64) * np.uint64(_STRIDE)


def digest_rows(first_row: int, block: Block) -> int:
    """Return the 64-bit checksum of a block that starts at `first_row` of its matrix."""
    if 0 in block.shape:
        return 0
    digest = _digest_dense if is_dense(block) else _digest_sparse
    return digest(int(first_row), block) % _MODULUS


def _digest_dense(first_row: int, block: Array) -> int:
    rows = _as_words(block)
    first, words, total = first_row * rows.shape[1], rows.ravel(), 0
    for start in range(0, len(words), _WORDS_AT_ONCE):
        some = words[start : start + _WORDS_AT_ONCE]
        keyed = _OFFSETS[: len(some)] + np.uint64((first + start + 1) * _STRIDE % _MODULUS)
        keyed += some
        total += _scrambled_sum(keyed)
    return total


def _digest_sparse(first_row: int, block: Block) -> int:
    height, width = block.shape
    rows = np.arange(first_row, first_row + height, dtype=np.int64)
    positions = np.repeat(rows * width + 1, np.diff(block.indptr))
    positions += block.indices
    words, total = _as_words(block.data[:, None]), 0
    for half in range(words.shape[1]):  # a complex128 value is two words
        for start in range(0, len(words), _WORDS_AT_ONCE):
            some = slice(start, start + _WORDS_AT_ONCE)
            keyed = positions[some].view(np.uint64) * np.uint64(2 * _STRIDE % _MODULUS)
            keyed += np.uint64(half * _STRIDE)
            keyed += words[some, half]
            total += _scrambled_sum(keyed)
    return total


def _as_words(rows: Array) -> Array:
    """View each row as the longest unsigned integers into which it divides."""
    whole_words = rows.shape[1] * rows.itemsize % 8 == 0
    return np.ascontiguousarray(rows).view(np.uint64 if whole_words else np.uint32)


def _scrambled_sum(words: Array) -> int:
    words ^= words >> np.uint64(30)
    words *= _MULTIPLIERS[0]
    words ^= words >> np.uint64(27)
    words *= _MULTIPLIERS[1]
    words ^= words >> np.uint64(31)
    return int(words.sum())
