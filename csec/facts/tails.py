"""The last bits of each entry of a narrow matrix, with which a job can undo coding's rounding.

Coding changes an entry by a few units in its last place, and an ill-conditioned fit magnifies that
thousands of times. A product with the identity gives every entry but for that change. Of the
numbers near it, only one has the right last bits.
"""

import numpy as np

from csec.common.arrays import Array

# A tail has 16 bits: one says that the entry is zero, and the others are its last.
_ZERO = 1 << 15


def tails_of(block: Array) -> Array:
    """Return the tails of float64 rows, two to an int32."""
    rows, columns = block.shape
    tails = np.zeros((rows, columns + columns % 2), np.uint16)
    last_bits = block.view(np.int64).astype(np.uint16) % _ZERO
    tails[:, :columns] = np.where(block == 0, np.uint16(_ZERO), last_bits)
    return tails.view(np.int32)


def restored(rounded: Array, packed: Array) -> Array:
    """Return the entries, exactly where they are out by less than 2¹⁴ units in the last place.

    Any other moves by less than its error.
    """
    tails = np.ascontiguousarray(packed).view(np.uint16)[:, : rounded.shape[1]]
    bits = rounded.view(np.int64)
    gaps = ((tails - bits.astype(np.uint16) + _ZERO // 2) % _ZERO).astype(np.int16) - _ZERO // 2
    entries: Array = (bits + np.where(rounded == 0, 0, gaps)).view(np.float64)
    entries[tails == _ZERO] = 0
    return entries
