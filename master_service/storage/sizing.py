"""Whether a matrix can be stored, and with what threshold and kind of transpose."""

from collections.abc import Sequence

from csec import limits
from csec.common.text import counted, format_size
from csec.errors import InputError, LimitError
from csec.host import machine
from master_service.storage.records import Coding, Dimensions, Transpose

# A shared transposed product makes each worker return a whole result for each piece. With fewer
# entries than this in a column of a shard, moving those results outweighs the arithmetic.
_FEW_ENTRIES_A_COLUMN = 256


def check_dimensions(dimensions: Dimensions) -> None:
    """Refuse a matrix that is empty, of the wrong type or past a limit."""
    shape = f"{dimensions.rows} × {dimensions.columns}"
    if dimensions.dtype.kind not in "fc":
        raise InputError(f"a matrix must hold float or complex numbers, not {dimensions.dtype}")
    if not (dimensions.rows and dimensions.columns):
        raise InputError(f"a {shape} matrix is empty: it needs at least one row and one column")
    if max(dimensions.rows, dimensions.columns) > limits.DIMENSION:
        raise LimitError(f"a {shape} matrix is past the limit of {limits.DIMENSION} a side")
    if max(dimensions.nbytes, dimensions.entries or 0) > limits.MATRIX_BYTES:
        raise LimitError(
            f"a {shape} matrix is past the limit of {format_size(limits.MATRIX_BYTES)}"
        )
    # Twice, for the arrays that they are worked out from. A sparse matrix of a few entries could
    # otherwise use up the master's memory.
    if (needed := 2 * dimensions.vector_bytes) > (memory := machine.available_memory()):
        raise LimitError(
            f"the vectors of a {shape} matrix need {format_size(needed)} of the master's memory, "
            f"which is {format_size(memory)}: drop empty rows and columns, or give it more"
        )


def choose_coding(
    dimensions: Dimensions, threshold: int | None, transpose: Transpose | None, room: Sequence[int]
) -> Coding:
    """Fill in what was left open. `room` is the free memory of each connected worker."""
    if threshold is not None and threshold < 1:
        raise InputError(f"the threshold must be at least 1, not {threshold}")
    if threshold is not None and threshold > limits.THRESHOLD:
        raise LimitError(f"a threshold of {threshold} is past the limit of {limits.THRESHOLD}")
    if not room:
        raise InputError("no worker is connected to hold the matrix: start csec-worker first")
    if threshold is not None and threshold > len(room):
        raise InputError(
            f"a threshold of {threshold} is above the {counted(len(room), 'worker')} connected: "
            "lower it, or start more workers"
        )

    if threshold is None:
        threshold = _default_threshold(dimensions, transpose or "shared", room)
    if transpose is None:
        fits = Coding(threshold, "copy").shard_bytes(dimensions) <= min(room) / 2
        transpose = "copy" if fits and _copy_is_faster(dimensions, threshold) else "shared"
    coding = Coding(threshold, transpose)
    size = coding.shard_bytes(dimensions)
    if (holders := sum(size <= free for free in room)) < threshold:
        raise LimitError(
            f"at threshold {threshold} a shard takes {format_size(size)}, which fits the free "
            f"memory of {holders} of the {counted(len(room), 'worker')}: "
            + way_to_fit(dimensions, transpose, room)
        )
    if (
        not dimensions.sparse
        and threshold * dimensions.nbytes > limits.TENSOR_BYTES * dimensions.rows
    ):
        raise LimitError(
            f"{counted(threshold, 'row')} of this matrix, which are coded together, are past "
            f"the limit of {format_size(limits.TENSOR_BYTES)}: store its transpose"
        )
    return coding


def least_threshold(dimensions: Dimensions, transpose: Transpose, free: int) -> int | None:
    """Return the least threshold at which a shard fits in `free` bytes, if there is one."""
    thresholds = range(1, limits.THRESHOLD + 1)
    return next(
        (t for t in thresholds if Coding(t, transpose).shard_bytes(dimensions) <= free), None
    )


def way_to_fit(dimensions: Dimensions, transpose: Transpose, room: Sequence[int]) -> str:
    """Say which threshold would fit, for the end of a message."""
    if usable := _usable_thresholds(dimensions, transpose, room):
        return f"threshold {usable[0]} would fit"
    if least := least_threshold(dimensions, transpose, max(room)):
        return f"threshold {least} would fit, with at least {least} workers as large as the largest"
    return "no threshold would fit: give the workers more --memory, or delete other matrices"


def _default_threshold(dimensions: Dimensions, transpose: Transpose, room: Sequence[int]) -> int:
    # Coding fills a sparse matrix in, so that a shard is hardly smaller than the whole.
    wanted = 1 if dimensions.sparse else min(-(-len(room) // 2), limits.THRESHOLD)
    for_all = least_threshold(dimensions, transpose, min(room))
    if for_all is not None and for_all <= len(room):
        return max(wanted, for_all)
    usable = _usable_thresholds(dimensions, transpose, room) or [wanted]
    return min(usable, key=lambda threshold: abs(threshold - wanted))


def _usable_thresholds(
    dimensions: Dimensions, transpose: Transpose, room: Sequence[int]
) -> list[int]:
    """Return each L for which L of the workers can hold a shard."""
    largest = sorted(room, reverse=True)[: limits.THRESHOLD]
    return [
        threshold
        for threshold, free in enumerate(largest, start=1)
        if Coding(threshold, transpose).shard_bytes(dimensions) <= free
    ]


def _copy_is_faster(dimensions: Dimensions, threshold: int) -> bool:
    rows, columns = dimensions.rows, dimensions.columns
    entries = rows * columns if dimensions.entries is None else dimensions.entries
    # A copy sends every worker the whole of z, which costs as much when the matrix is tall.
    return rows <= 2 * columns and entries < _FEW_ENTRIES_A_COLUMN * threshold * columns
