"""Arrays on the wire: a dtype, a shape and little-endian bytes, split to fit messages."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np
from google.protobuf.message import Message
from xxhash import xxh3_64_intdigest

from csec import limits
from csec.common.arrays import Array
from csec.common.text import format_size
from csec.errors import InputError, LimitError, StorageError
from csec.v1 import tensor_pb2 as pb

FRAGMENT_BYTES = 1 << 20

_DTYPES: dict[int, np.dtype[Any]] = {
    pb.DTYPE_FLOAT32: np.dtype("<f4"),
    pb.DTYPE_FLOAT64: np.dtype("<f8"),
    pb.DTYPE_COMPLEX64: np.dtype("<c8"),
    pb.DTYPE_COMPLEX128: np.dtype("<c16"),
    pb.DTYPE_INT32: np.dtype("<i4"),
    pb.DTYPE_INT64: np.dtype("<i8"),
    pb.DTYPE_TEXT: np.dtype("u1"),
}
_CODES: dict[np.dtype[Any], Any] = {dtype: code for code, dtype in _DTYPES.items()}

M = TypeVar("M", bound=Message)
Attachment: TypeAlias = tuple[pb.Tensor, Array]
"""A tensor field of a message, and the array to be sent in it."""


def dtype_of(code: int) -> np.dtype[Any]:
    if code not in _DTYPES:
        raise InputError(f"a tensor has the unknown dtype {code}")
    return _DTYPES[code]


def code_of(dtype: np.dtype[Any]) -> pb.Dtype:
    code: pb.Dtype = _CODES[dtype]
    return code


def split(head: M, *attachments: Attachment) -> Iterator[M]:
    """Yield `head` with its tensors filled in, then fragments for what did not fit.

    Attachments must come in the order of their field numbers.
    """
    room = FRAGMENT_BYTES
    rests = []
    for tensor, array in attachments:
        tensor.dtype = _CODES[array.dtype]
        tensor.shape.extend(array.shape)
        data = np.ascontiguousarray(array).reshape(-1).view(np.uint8)
        first = data[:room]
        _seal(tensor, first)
        rests.append(data[room:])
        room -= len(first)
    yield head
    for rest in rests:
        for start in range(0, len(rest), FRAGMENT_BYTES):
            message: Any = type(head)()
            _seal(message.fragment, rest[start : start + FRAGMENT_BYTES])
            yield message


def _seal(carrier: pb.Tensor | pb.Fragment, data: Array) -> None:
    carrier.data = content = data.tobytes()
    carrier.checksum = xxh3_64_intdigest(content)


def _unseal(carrier: pb.Tensor | pb.Fragment) -> bytes:
    data = carrier.data
    if carrier.HasField("checksum") and xxh3_64_intdigest(data) != carrier.checksum:
        raise StorageError("a tensor was damaged in transit: its checksum does not match")
    return data


class Received(NamedTuple, Generic[M]):
    """A message, with its tensors as arrays under their field names. They may be read-only."""

    head: M
    arrays: dict[str, Array]


class Assembler(Generic[M]):
    """Puts the messages of one stream back together."""

    def __init__(self) -> None:
        self._received: Received[M] | None = None
        self._gaps: deque[memoryview] = deque()

    def feed(self, message: M) -> Received[M] | None:
        """Take the next message, and return a whole one if this completes it."""
        if hasattr(message, "fragment") and message.HasField("fragment"):
            self._fill(_unseal(message.fragment))
        else:
            self.finish()
            arrays = {name: self._begin(tensor) for name, tensor in _tensors_in(message)}
            self._received = Received(message, arrays)
        if self._gaps:
            return None
        received, self._received = self._received, None
        return received

    def finish(self) -> None:
        """Fail if a tensor is still unfinished."""
        if self._gaps:
            raise InputError(f"a tensor has {len(self._gaps[0])} bytes fewer than its shape needs")

    def _begin(self, tensor: pb.Tensor) -> Array:
        dtype, shape = dtype_of(tensor.dtype), tuple(tensor.shape)
        if len(shape) > 2:
            raise InputError(f"a tensor may have two dimensions, not {len(shape)}")
        size = math.prod(shape) * dtype.itemsize
        if max((size, *shape)) > limits.TENSOR_BYTES:
            limit = format_size(limits.TENSOR_BYTES)
            raise LimitError(f"a tensor of shape {shape} is past the limit of {limit}")
        data = _unseal(tensor)
        if len(data) == size:
            return np.frombuffer(data, dtype).reshape(shape)
        if len(data) > size:
            raise InputError(f"a tensor of shape {shape} needs {size} bytes but has {len(data)}")
        buffer = np.empty(size, np.uint8)  # its pages cost nothing until their bytes arrive
        buffer.data[: len(data)] = data
        self._gaps.append(buffer.data[len(data) :])
        return buffer.view(dtype).reshape(shape)

    def _fill(self, data: bytes) -> None:
        if not self._gaps or not 0 < len(data) <= len(self._gaps[0]):
            raise InputError("a fragment is empty, or has more bytes than a tensor's shape needs")
        gap = self._gaps.popleft()
        gap[: len(data)] = data
        if len(data) < len(gap):
            self._gaps.appendleft(gap[len(data) :])


def assemble(messages: Iterable[M]) -> Iterator[Received[M]]:
    """Yield the whole messages of a blocking stream."""
    assembler = Assembler[M]()
    for message in messages:
        if received := assembler.feed(message):
            yield received
    assembler.finish()


def _tensors_in(message: Message) -> list[tuple[str, pb.Tensor]]:
    """Find the tensors that are set, at any depth, in the order of their field numbers."""
    found = []
    for field, value in message.ListFields():
        if isinstance(value, pb.Tensor):
            found.append((field.name, value))
        elif isinstance(value, Message):
            found += _tensors_in(value)
    return found
