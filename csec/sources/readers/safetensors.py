"""Safetensors: the length of a JSON header, the header, and then each tensor row by row.

The library of that name reads only from a path, so the header is read here.
"""

import json
from collections.abc import Iterator
from math import prod
from typing import Any

import numpy as np

from csec.common.arrays import Array
from csec.errors import InputError
from csec.sources.checked_access import CheckedAccess, SourceFile
from csec.sources.places import Location
from csec.sources.readers.base import Reader, Shapes, choose_member
from csec.sources.readers.dense_rows import RowMajorReader, Run

_LONGEST_HEADER = 100_000_000  # as in the library
_TYPES = {
    "BOOL": "?",
    "BF16": "<u2",
    "C64": "<c8",
    **{f"F{8 * size}": f"<f{size}" for size in (2, 4, 8)},
    **{f"{kind.upper()}{8 * size}": f"<{kind}{size}" for kind in "iu" for size in (1, 2, 4, 8)},
}


def list_arrays(access: CheckedAccess, location: Location) -> Shapes:
    return _shapes(_header(access.open(location))[0])


def open_part(access: CheckedAccess, location: Location, member: str | None) -> Reader:
    file = access.open(location)
    tensors, offset = _header(file)
    member = choose_member(_shapes(tensors), member)
    kind, shape = tensors[member]["dtype"], tensors[member]["shape"]
    if kind not in _TYPES:
        raise InputError(f"{member!r} holds {kind!r}: save it as F32, F16 or BF16")
    start, stop = tensors[member]["data_offsets"]
    values = Run(file.read_at, offset + start, prod(shape), np.dtype(_TYPES[kind]))
    if stop - start != values.length * values.dtype.itemsize:
        raise InputError(f"the shape of {member!r} does not fit its bytes: save it again")
    reader = (_BrainFloats if kind == "BF16" else RowMajorReader)(shape, values)
    reader.member = member
    return reader


def _header(file: SourceFile) -> tuple[dict[str, Any], int]:
    """Return the descriptions of the tensors, and where their bytes start."""
    length = int.from_bytes(file.read_at(0, 8), "little")
    if length > _LONGEST_HEADER:
        raise InputError("the header is too long to be that of a safetensors file")
    tensors, offset = json.loads(file.read_at(8, length)), 8 + length
    tensors.pop("__metadata__", None)
    spans = sorted(tensor["data_offsets"] for tensor in tensors.values())
    if [0, *(stop for _, stop in spans)] != [*(start for start, _ in spans), file.size - offset]:
        raise ValueError("its tensors do not fill it")
    return tensors, offset


def _shapes(tensors: dict[str, Any]) -> Shapes:
    return {name: tensor["shape"] for name, tensor in tensors.items()}


class _BrainFloats(RowMajorReader):
    """A bfloat16, which NumPy lacks, is the upper half of a float32."""

    def __init__(self, shape: list[int], values: Run) -> None:
        super().__init__(shape, values)
        self.dtype = np.dtype(np.float32)

    def pieces(self, rows: range) -> Iterator[Array]:
        for halves in super().pieces(rows):
            yield (halves.astype(np.uint32) << 16).view(np.float32)
