"""Choosing among the named arrays of a file that holds several."""

from collections.abc import Callable, Mapping
from math import prod
from typing import Any

from csec.formats.faults import FileFault, listed, shown
from csec.formats.input_file import InputFile
from csec.formats.matrices.stored import Stored, as_dense, as_matrix

_MATRIX_NAMES = ("problem.a", "a", "x", "data", "matrix")
_VECTOR_NAMES = ("problem.b", "b", "rhs", "y")
_RESPONSE_NAMES = ("y", "target", "labels", "label")

Shapes = Mapping[str, tuple[int, ...]]


def pick(source: InputFile, shapes: Shapes, load: Callable[[str], Any]) -> Stored:
    """Load the array that the user named or evidently means, with any response beside it."""
    member = source.member
    name = _named(member, shapes) if member else _evident(shapes, source.wants_vector)
    if len(shapes) > 1 and not source.member:
        source.notes.add(f"Read the array {shown(name)}. Choose another with FILE:NAME.")
    found = load(name)
    if isinstance(found, Stored):
        return found
    values = as_matrix(found)
    for other, shape in shapes.items():
        is_response = other != name and other.lower() in _RESPONSE_NAMES and _is_vector(shape)
        if is_response and prod(shape) == values.shape[0]:
            return Stored(values, response=as_dense(load(other)).ravel())
    return Stored(values)


def _named(member: str, shapes: Shapes) -> str:
    for name in shapes:
        if name.replace("/", ".") == member.strip("/").replace("/", "."):
            return name
    raise FileFault(f"there is no array {shown(member)}: choose one of {listed(list(shapes))}")


def _evident(shapes: Shapes, vector: bool) -> str:
    if not shapes:
        raise FileFault("there is no array of numbers in it")
    arrays = [name for name, shape in shapes.items() if prod(shape) > 1] or list(shapes)
    if vector and (sides := [name for name in arrays if name.lower() in _VECTOR_NAMES[:3]]):
        return sides[0]  # it may have several columns
    fitting = [name for name in arrays if _is_vector(shapes[name]) == vector] or arrays
    if len(fitting) == 1:
        return fitting[0]
    for usual in _VECTOR_NAMES if vector else _MATRIX_NAMES:
        for name in fitting:
            if name.lower().replace("/", ".") == usual:
                return name
    raise FileFault(
        f"there are several arrays, {listed(fitting)}: choose one by adding a colon and its name "
        f"to the file's, as in FILE:{fitting[0]}"
    )


def _is_vector(shape: tuple[int, ...]) -> bool:
    return sum(size > 1 for size in shape) <= 1
