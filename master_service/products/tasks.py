"""Turning the pieces that a step gives a worker into tasks, with the operands that they need."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from csec.coding.decode import Decoder
from csec.common.arrays import Array
from master_service.cluster.orders import OperandWindow, Task, TaskPiece
from master_service.products.participant import Participant
from master_service.products.product import DecodedProduct, Product, TransposedShared
from master_service.scheduling.events import Send, Work
from master_service.threads import is_large

# A worker that needs more of the operand than this is sent the whole, and copies nothing.
_NEARLY_ALL = 0.9

DecoderOf = Callable[[int, tuple[int, ...]], Decoder]
"""Takes a band and a group of workers."""


def tasks_for(
    step: int, product: Product, worker: Participant, send: Send, decoder_of: DecoderOf
) -> Iterator[Task]:
    """Yield the messages that have a worker compute what a step sends it."""
    runs = [send.work]
    if not worker.link.revision:
        # It takes one band in a task, and puts each task ahead of those before it.
        runs = [tuple(run) for _, run in itertools.groupby(send.work, lambda w: w.band)][::-1]
    for run in runs:
        pieces = tuple(_piece(product, work) for work in run)
        task = Task(step, product.operation, pieces, batch=send.batch)
        if isinstance(product, TransposedShared):
            yield replace(task, operand=_weights(product, worker.link.number, run, decoder_of))
        else:
            assert isinstance(product, DecodedProduct)
            yield from _with_operand(task, product, worker, run)


def _piece(product: Product, work: Work) -> TaskPiece:
    band, first = product.coded.bands[work.band], product.bands[work.band].rows.start
    rows = range(work.rows.start - first, work.rows.stop - first)
    by_copy = product.operation == "multiply_copy"
    return TaskPiece(work.piece, band.id, rows, band.rows.start if by_copy else 0)


def _weights(
    product: TransposedShared, number: int, run: Sequence[Work], decoder_of: DecoderOf
) -> Array | Callable[[], Array]:
    parts = []
    for piece in run:
        group = piece.group or (number,)
        decoder = decoder_of(piece.band, group)
        parts.append(partial(product.weights, piece.rows, decoder, group.index(number)))

    def stacked() -> Array:
        return parts[0]() if len(parts) == 1 else np.concatenate([part() for part in parts])

    # The event loop makes every worker's share in one turn, so it is their sum that counts.
    return stacked if is_large(product.operand.nbytes * product.threshold) else stacked()


def _with_operand(
    task: Task, product: DecodedProduct, worker: Participant, run: Sequence[Work]
) -> Iterator[Task]:
    operand, whole = product.operand, range(len(product.operand))
    if worker.operand_rows == [whole]:
        yield task
        return
    needed = joined(product.operand_rows(piece.band, piece.rows) for piece in run)
    if not worker.link.revision and product.operation == "multiply_copy":
        # To such a worker each band is a matrix of its own, with an operand of its own.
        had, worker.operand_rows = worker.operand_rows, needed
        yield task if had == needed else replace(task, operand=_rows_of(operand, needed[0]))
    elif not worker.link.revision or sum(map(len, needed)) > _NEARLY_ALL * len(whole):
        worker.operand_rows = [whole]
        yield replace(task, operand=operand)
    elif worker.operand_rows and not _missing(needed, worker.operand_rows):
        yield task
    else:
        # Rows with no entries touch nothing, but the worker must still learn the operand's shape.
        *others, last = _missing(needed, worker.operand_rows) or [range(1)]
        worker.operand_rows = joined([*worker.operand_rows, *needed])
        for rows in (*others, last):
            window = OperandWindow(rows.start, len(whole))
            part = task if rows is last else Task(task.step, task.operation, ())
            yield replace(part, operand=_rows_of(operand, rows), window=window)


def joined(ranges: Iterable[range]) -> list[range]:
    """Return the same numbers, as ranges that are in order and do not touch."""
    merged: list[range] = []
    for rows in sorted(filter(None, ranges), key=lambda rows: rows.start):
        if merged and rows.start <= merged[-1].stop:
            merged[-1] = range(merged[-1].start, max(merged[-1].stop, rows.stop))
        else:
            merged.append(rows)
    return merged


def _missing(needed: list[range], held: list[range]) -> list[range]:
    for have in held:
        parts = (
            (range(r.start, min(r.stop, have.start)), range(max(r.start, have.stop), r.stop))
            for r in needed
        )
        needed = [part for pair in parts for part in pair if part]
    return needed


def _rows_of(operand: Array, rows: range) -> Array:
    return operand[rows.start : rows.stop]
