"""Cutting rows into blocks of a useful size."""

from collections.abc import Iterator

import numpy as np

from csec.common.arrays import Array, Block, is_dense
from csec.errors import InputError

BLOCK_BYTES = 2 << 20
"""What a source hands over at once."""


def check_rows(rows: range, count: int) -> None:
    if rows.step != 1 or not 0 <= rows.start <= rows.stop <= count:
        raise InputError(f"{rows} is not a run of consecutive rows among {count}")


def spans(rows: range, height: int) -> Iterator[tuple[int, int]]:
    """Cut rows at the multiples of `height`, which is where a chunked format cuts them too."""
    start, height = rows.start, max(1, height)
    while start < rows.stop:
        stop = min(start - start % height + height, rows.stop)
        yield start, stop
        start = stop


def sparse_spans(row_starts: Array, most: int) -> Iterator[tuple[int, int]]:
    """Cut rows into runs of at most `most` rows and entries. A longer row is a run by itself."""
    start = 0
    while start < len(row_starts) - 1:
        window = row_starts[start : start + most + 1]
        stop = start + max(1, int(np.searchsorted(window - window[0], most, "right")) - 1)
        yield start, stop
        start = stop


def in_blocks(piece: Block) -> Iterator[Block]:
    """Cut consecutive rows into blocks of about `BLOCK_BYTES`."""
    height, width = piece.shape
    if is_dense(piece):
        cuts = spans(range(height), BLOCK_BYTES // max(1, width * piece.itemsize))
    else:
        cuts = sparse_spans(piece.indptr, BLOCK_BYTES // (piece.dtype.itemsize + 4))
    for start, stop in cuts:
        yield piece if stop - start == height else piece[start:stop]
