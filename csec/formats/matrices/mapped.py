"""PETSc's binary files and safetensors: short headers before arrays that are mapped as they lie.

The safetensors library is not used, since for NumPy it copies a tensor and cannot give bfloat16.
"""

import json
from collections.abc import Callable
from functools import partial
from math import prod
from typing import Any

import numpy as np

from csec.common.arrays import Array
from csec.formats.faults import FileFault, check_size, decoding
from csec.formats.input_file import InputFile
from csec.formats.matrices.assembling import from_compressed
from csec.formats.matrices.containers import pick
from csec.formats.matrices.stored import Stored

_PETSC_MATRIX, _PETSC_VECTOR, _PETSC_INDEX_SET = 1211216, 1211214, 1211218
PETSC_STARTS = tuple(
    kind.to_bytes(size, "big") for kind in (_PETSC_MATRIX, _PETSC_VECTOR) for size in (4, 8)
)

_TENSOR_TYPES = {"BOOL": "?", "BF16": "<u2", "C64": "<c8"} | {
    f"{kind.upper()}{8 * size}": f"<{kind}{size}" for kind in "fiu" for size in (1, 2, 4, 8)
}


class _Cursor:
    """Takes arrays from a file, one after another."""

    def __init__(self, source: InputFile) -> None:
        self.rest: Array = np.memmap(source.plain_path(), np.uint8, "r")

    def take(self, count: int, dtype: str) -> Array:
        size = int(count) * np.dtype(dtype).itemsize
        if not 0 <= size <= len(self.rest):
            raise ValueError("an array runs past the end")
        taken, self.rest = self.rest[:size], self.rest[size:]
        return taken.view(dtype)


class _WidenedRows:
    """A bfloat16 matrix as float32, of which each bfloat16 is the upper half."""

    dtype = np.dtype(np.float32)

    def __init__(self, halves: Array) -> None:
        self._halves, self.shape = halves, halves.shape

    def __getitem__(self, rows: slice) -> Array:
        return (np.array(self._halves[rows], np.uint32) << 16).view(np.float32)


def is_safetensors(source: InputFile) -> bool:
    """The file starts with the length of its JSON, in eight bytes."""
    return source.head[4:9] == b"\0\0\0\0{"


def read_safetensors(source: InputFile) -> Stored:
    def load(name: str) -> Any:
        kind, shape, (start, stop) = (tensors[name][k] for k in ("dtype", "shape", "data_offsets"))
        if kind not in _TENSOR_TYPES:
            raise FileFault(f"the safetensors type {kind!r} is not read: save it as float32")
        values = cursor.rest[start:stop].view(_TENSOR_TYPES[kind]).reshape(shape)
        if kind == "BF16":
            return _WidenedRows(values) if values.ndim > 1 else _WidenedRows(values)[:]
        return values

    with decoding("safetensors"):
        cursor = _Cursor(source)
        tensors = json.loads(cursor.take(cursor.take(1, "<u8")[0], "u1").tobytes())
        tensors.pop("__metadata__", None)
        spans = sorted(tensor["data_offsets"] for tensor in tensors.values())
        if [0, *(stop for _, stop in spans)] != [*(start for start, _ in spans), len(cursor.rest)]:
            raise ValueError("its tensors do not fill it")
        return pick(source, {name: tuple(t["shape"]) for name, t in tensors.items()}, load)


def read_petsc(source: InputFile) -> Stored:
    """The file does not say whether its numbers are complex: only one of the two fills it."""
    with decoding("PETSc (of double precision)"):
        try:
            objects = _petsc_objects(source, ">f8")
        except ValueError:
            objects = _petsc_objects(source, ">c16")
        return pick(
            source, {n: shape for n, (shape, _) in objects.items()}, lambda n: objects[n][1]()
        )


def _petsc_objects(source: InputFile, scalar: str) -> dict[str, tuple[Any, Callable[[], Any]]]:
    """Give each object's shape and loader. Matrices are A, A2, ..., and vectors b, b2, ..."""
    cursor, whole = _Cursor(source), ">i8" if source.head.startswith(bytes(4)) else ">i4"
    found: dict[str, list[tuple[Any, Callable[[], Any]]]] = {"A": [], "b": []}
    while len(cursor.rest):
        kind, rows = cursor.take(2, whole).tolist()
        if kind == _PETSC_INDEX_SET:
            cursor.take(rows, whole)
        elif kind == _PETSC_VECTOR:
            found["b"].append(((rows,), cursor.take(rows, scalar).view))
        elif kind == _PETSC_MATRIX:
            columns, count = cursor.take(2, whole).tolist()
            shape = (rows, columns)
            if count == -1:  # dense, by rows
                found["A"].append((shape, cursor.take(prod(shape), scalar).reshape(shape).view))
                continue
            check_size(shape, count)
            starts = np.concatenate([[0], np.cumsum(cursor.take(rows, whole))])
            if starts[-1] != count:
                raise ValueError("its rows do not add up to its entries")
            parts = (starts, cursor.take(count, whole), cursor.take(count, scalar))
            found["A"].append((shape, partial(from_compressed, shape, *parts, axis=0)))
        else:
            raise ValueError("an object is neither a matrix nor a vector")
    return {
        f"{letter}{i + 1 if i else ''}": item
        for letter, items in found.items()
        for i, item in enumerate(items)
    }
