"""After a failed check: redo the product from the stored matrix, and find who was wrong."""

from collections.abc import Iterable

import numpy as np

from master_service.products.arithmetic import Product
from master_service.products.participant import Answer, AnsweredChunk


def audit(product: Product, chunks: Iterable[AnsweredChunk]) -> list[Answer]:
    """Put the product right, and return an answer of each worker that rounding cannot explain.

    Blame takes the worst case, n·ε for a sum of n terms, so that it never falls on a sound worker.
    """
    product.recompute()
    precision = np.finfo(product.operand.dtype)
    terms = len(product.operand) + product.threshold + 8
    wrong = {}
    for rows, decoder, answers in chunks:
        for position, answer in enumerate(answers):
            right, size = product.right_answer(rows, answer.holding.coefficients, decoder, position)
            allowed = terms * (float(precision.eps) * size + float(precision.tiny))
            with np.errstate(all="ignore"):
                if not (abs(answer.values - right) <= allowed).all():
                    wrong[answer.link] = answer
    return list(wrong.values())
