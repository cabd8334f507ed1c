"""Choosing among the named arrays of a file that holds several."""

from collections.abc import Callable
from math import prod
from typing import Any

from csec.formats.faults import shown
from csec.formats.input_file import InputFile
from csec.formats.matrices.stored import Stored, as_dense, as_matrix
from csec.sources.readers.base import Shapes, choose_member, is_vector

_RESPONSE_NAMES = ("y", "target", "labels", "label")


def pick(source: InputFile, shapes: Shapes, load: Callable[[str], Any]) -> Stored:
    """Load the array that the user named or evidently means, with any response beside it."""
    name = choose_member(shapes, source.member, vector=source.wants_vector)
    if len(shapes) > 1 and not source.member:
        source.notes.add(f"Read the array {shown(name)}. Choose another with FILE:NAME.")
    found = load(name)
    if isinstance(found, Stored):
        return found
    values = as_matrix(found)
    for other, stated in shapes.items():
        if other != name and other.lower() in _RESPONSE_NAMES:
            shape = load(other).shape if stated is None else stated
            if is_vector(shape) and prod(shape) == values.shape[0]:
                return Stored(values, response=as_dense(load(other)).ravel())
    return Stored(values)
