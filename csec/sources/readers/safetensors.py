"""Safetensors: the length of a JSON header, the header, and then each tensor row by row.

The library of that name reads only from a path, so the header is read here.
"""

import json
from collections.abc import Iterator
from math import prod

import numpy as np

from csec.common.arrays import Array
from csec.errors import InputError
from csec.sources.checked_access import CheckedAccess
from csec.sources.places import Location
from csec.sources.readers.base import Reader, choose_member
from csec.sources.readers.dense_rows import RowMajorReader, Run

_LONGEST_HEADER = 100_000_000  # as in the library
_TYPES = {
    "BOOL": "?",
    "BF16": "<u2",
    "C64": "<c8",
    **{f"F{8 * size}": f"<f{size}" for size in (2, 4, 8)},
    **{f"{kind.upper()}{8 * size}": f"<{kind}{size}" for kind in "iu" for size in (1, 2, 4, 8)},
}


def open_part(access: CheckedAccess, location: Location, member: str | None) -> Reader:
    file = access.open(location)
    length = int.from_bytes(file.read_at(0, 8), "little")
    if length > _LONGEST_HEADER:
        raise InputError("the header is too long to be that of a safetensors file")
    tensors = json.loads(file.read_at(8, length))
    tensors.pop("__metadata__", None)
    member = choose_member({name: tensor["shape"] for name, tensor in tensors.items()}, member)
    kind, shape = tensors[member]["dtype"], tensors[member]["shape"]
    if kind not in _TYPES:
        raise InputError(f"{member!r} holds {kind!r}: save it as F32, F16 or BF16")
    start, stop = tensors[member]["data_offsets"]
    values = Run(file.read_at, 8 + length + start, prod(shape), np.dtype(_TYPES[kind]))
    if start < 0 or stop - start != values.length * values.dtype.itemsize:
        raise InputError(f"the shape of {member!r} does not fit its bytes: save it again")
    file.check_holds(values.offset, stop - start)
    reader = (_BrainFloats if kind == "BF16" else RowMajorReader)(shape, values)
    reader.member = member
    return reader


class _BrainFloats(RowMajorReader):
    """A bfloat16, which NumPy lacks, is the upper half of a float32."""

    def __init__(self, shape: list[int], values: Run) -> None:
        super().__init__(shape, values)
        self.dtype = np.dtype(np.float32)

    def pieces(self, rows: range) -> Iterator[Array]:
        for halves in super().pieces(rows):
            yield (halves.astype(np.uint32) << 16).view(np.float32)
