"""Whether a matrix can be stored at all."""

from csec import limits
from csec.common.text import format_size
from csec.errors import InputError, LimitError
from csec.host import machine
from master_service.storage.records import Dimensions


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
