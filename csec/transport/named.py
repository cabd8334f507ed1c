"""Several named arrays, as the messages of a stream."""

from collections.abc import Iterator, Mapping
from typing import Any

from csec.common.arrays import Array
from csec.errors import InputError
from csec.transport.tensors import Received, split

RECIPE_PREFIX = "recipe."


def split_named(kind: type[Any], arrays: Mapping[str, Array]) -> Iterator[Any]:
    """Yield messages of a kind whose field `array` is a NamedTensor."""
    for name, values in arrays.items():
        message = kind()
        message.array.name = name
        yield from split(message, (message.array.values, values))


def read_named(received: Received[Any]) -> tuple[str, Array]:
    if not received.head.HasField("array") or "values" not in received.arrays:
        raise InputError("a message that should hold a named array does not")
    return received.head.array.name, received.arrays["values"]
