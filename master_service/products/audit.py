"""After a failed check: redo the bands that are wrong, and find who made them so."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from csec.common.arrays import Array
from csec.errors import StorageError
from master_service.products.chunks import AnsweredChunk, DoneChunk, WorkerAnswer
from master_service.products.operands import LARGEST_OPERAND
from master_service.products.product import Exact, Product, RecodedError


class Verdict(NamedTuple):
    result: Array
    excesses: list[tuple[WorkerAnswer, float]]
    """Each answer in the bands that were redone, with its error over the most that rounding could
    make it. Only above 1 is it proved wrong."""


def audit(product: Product, chunks: Sequence[DoneChunk], result: Array) -> Verdict:
    """Redo bands from the source, the furthest off first, until the product passes. This blocks."""
    by_band: list[list[DoneChunk]] = [[] for _ in product.bands]
    for chunk in sorted(chunks, key=lambda chunk: chunk.rows.start):
        by_band[chunk.band].append(chunk)
    excesses = []
    with np.errstate(all="ignore"):  # a faulty worker may send anything
        for band in _furthest_off_first(product, by_band, result):
            answered = [chunk for chunk in by_band[band] if isinstance(chunk, AnsweredChunk)]
            by_band[band] = [c for c in by_band[band] if not isinstance(c, AnsweredChunk)]
            for chunk, (computed, right) in zip(
                answered, product.redo(band, answered), strict=True
            ):
                by_band[band].append(computed)
                for answer, exact in zip(chunk.answers, right, strict=True):
                    excesses.append((answer, _excess(product, answer, exact)))
            chunks = [chunk for own in by_band for chunk in own]
            result = product.decode(chunks)
            if product.discrepancy(chunks, result) <= 1:
                return Verdict(result, excesses)

    # No worker has any part in it now. Either the source is not what it was, and then reading it
    # whole raises, or the check is too strict for these numbers.
    for whole in product.coded.bands:
        deque(whole.blocks(), maxlen=0)
    return Verdict(result, excesses)


def _furthest_off_first(
    product: Product, by_band: Sequence[Sequence[DoneChunk]], result: Array
) -> list[int]:
    if len(by_band) == 1:
        return [0]
    try:
        gaps = [abs(gap).max() for gap in product.band_gaps(by_band, result)]
    except (RecodedError, StorageError):  # the coding, or its files, have just been replaced
        return list(range(len(by_band)))
    return [int(band) for band in np.argsort(gaps)[::-1]]  # NaN sorts last, and so comes first


def _excess(product: Product, answer: WorkerAnswer, exact: Exact) -> float:
    """Blame takes the worst case, d·ε for a sum of d terms, so it never falls on a sound worker."""
    right, size = exact
    precision, terms = np.finfo(product.operand.dtype), len(product.operand)
    rounding = float(precision.eps) * (product.depth(answer.link) + product.threshold + 8)
    rounding += float(np.finfo(np.float64).eps) * terms
    # An entry of the shard that underflowed is missed in proportion to the operand.
    allowed = rounding * size + terms * float(precision.tiny) * LARGEST_OPERAND[precision.bits]
    worst = float((abs(answer.values - right) / allowed).max())
    return np.inf if np.isnan(worst) else worst
