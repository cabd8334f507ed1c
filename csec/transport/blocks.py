"""Dense and sparse blocks of rows on the wire."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from csec.common.arrays import Array, Block, is_dense
from csec.errors import InputError
from csec.transport.tensors import Attachment
from csec.v1 import tensor_pb2 as pb


def attach_block(field: pb.Block, block: Block) -> list[Attachment]:
    """Return the attachments that send `block` in a message's `field`."""
    if is_dense(block):
        return [(field.values, block)]
    return [
        (field.values, block.data),
        (field.columns, block.indices),
        (field.row_starts, block.indptr),
    ]


def read_block(
    arrays: Mapping[str, Array], *, columns: int, dtype: np.dtype[Any], sparse: bool
) -> Block:
    """Return the block that a message's arrays hold, if it is of the kind expected."""
    expected = {"values", "columns", "row_starts"} if sparse else {"values"}
    if arrays.keys() != expected:
        raise InputError(f"a block of this matrix must set exactly {', '.join(sorted(expected))}")
    values = arrays["values"]
    if values.dtype != dtype:
        raise InputError(f"a block holds {values.dtype} but its matrix holds {dtype}")
    if sparse:
        return _sparse_block(values, arrays["columns"], arrays["row_starts"], columns)
    if values.ndim != 2 or values.shape[1] != columns:
        raise InputError(f"a block of shape {values.shape} does not have {columns} columns")
    return values


def _sparse_block(values: Array, indices: Array, starts: Array, columns: int) -> Block:
    from scipy.sparse import csr_array

    # SciPy's compiled loops trust these, and would read outside their arrays.
    if not (
        values.ndim == starts.ndim == 1
        and indices.shape == values.shape
        and indices.dtype.kind == starts.dtype.kind == "i"
        and len(starts) > 0
        and starts[0] == 0
        and starts[-1] == len(values)
        and (starts[:-1] <= starts[1:]).all()
        and ((indices >= 0) & (indices < columns)).all()
    ):
        raise InputError("a sparse block's row starts, columns and values do not agree")
    index = np.int32 if len(values) < 2**31 else np.int64
    block = csr_array(
        (values.copy(), indices.astype(index), starts.astype(index)),
        shape=(len(starts) - 1, columns),
    )
    block.sum_duplicates()
    return block
