"""Turning the pieces that a step gives a worker into tasks, with the operands that they need."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from csec.coding.decode import Decoder
from csec.common.arrays import Array
from master_service.cluster.orders import OperandWindow, Task
from master_service.products.participant import Participant
from master_service.products.product import DecodedProduct, Product, TransposedShared
from master_service.scheduling.events import Work
from master_service.threads import is_large

# A worker that needs more of the operand than this is sent the whole, and copies nothing.
_NEARLY_ALL = 0.9


def tasks_for(
    step: int,
    product: Product,
    worker: Participant,
    work: Sequence[Work],
    decoder_of: Callable[[int, tuple[int, ...]], Decoder],
) -> Iterator[Task]:
    """Yield a task for each run of pieces in one band. `decoder_of` takes a band and a group.

    A worker puts each task ahead of those before it, so the runs are sent last first.
    """
    runs = [tuple(run) for _, run in itertools.groupby(work, key=lambda piece: piece.band)]
    for run in reversed(runs):
        band = run[0].band
        first = product.bands[band].rows.start
        pieces = tuple((w.piece, range(w.rows.start - first, w.rows.stop - first)) for w in run)
        task = Task(step, product.coded.bands[band].id, product.operation, pieces, None)
        if isinstance(product, TransposedShared):
            yield replace(task, operand=_weights(product, worker.link.number, run, decoder_of))
        else:
            assert isinstance(product, DecodedProduct)
            yield from _with_operand(task, product, worker, run)


def _weights(
    product: TransposedShared,
    number: int,
    run: Sequence[Work],
    decoder_of: Callable[[int, tuple[int, ...]], Decoder],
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
    if product.operation == "multiply_copy":  # each band has an operand of its own
        had, worker.operand_rows = worker.operand_rows, needed
        yield task if had == needed else replace(task, operand=_rows_of(operand, needed[0]))
    elif not worker.link.revision or sum(map(len, needed)) > _NEARLY_ALL * len(whole):
        worker.operand_rows = [whole]
        yield replace(task, operand=operand)
    else:
        # Rows with no entries touch nothing, but the worker must still learn the operand's shape.
        *others, last = _missing(needed, worker.operand_rows) or [range(1)]
        worker.operand_rows = joined([*worker.operand_rows, *needed])
        for rows in (*others, last):
            window = OperandWindow(rows.start, len(whole))
            pieces = task.pieces if rows is last else ()
            yield replace(task, pieces=pieces, operand=_rows_of(operand, rows), window=window)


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
