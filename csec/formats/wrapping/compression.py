"""Compressed streams, and the limit on how far anything may swell as it is unpacked."""

import bz2
import gzip
import io
import lzma
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from csec.common.text import format_size
from csec.errors import LimitError
from csec.formats.faults import decoding

FREE_BYTES = 2**28
"""What any file may unpack to, however small it is."""
_RATIO = 200
"""Numbers as text shrink about tenfold, and a run of one byte at least a thousandfold."""


def _zstandard(file: IO[bytes]) -> Any:
    import pyarrow as pa

    return pa.CompressedInputStream(file, "zstd")


_OPENERS: dict[tuple[bytes, ...], Callable[[IO[bytes]], Any]] = {
    (b"\x1f\x8b",): gzip.open,
    tuple(b"BZh%d1AY&SY" % level for level in range(1, 10)): bz2.open,
    (b"\xfd7zXZ\0",): lzma.open,
    (b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18"): _zstandard,  # pzstd starts with a frame to skip
}


def check_swelling(unpacked: int, packed: int) -> None:
    if unpacked > max(FREE_BYTES, _RATIO * packed):
        raise LimitError(
            f"it swells past the limit of {format_size(FREE_BYTES)} and {_RATIO} times its packed "
            "size: if you trust it, unpack it first"
        )


class _Unpacked(io.RawIOBase):
    """A decompressed stream that is held to the limit as it is read."""

    def __init__(self, stream: Any, packed_bytes: Callable[[], int]) -> None:
        self._stream, self._packed_bytes, self._count = stream, packed_bytes, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._stream.read(len(buffer))
        buffer[: len(data)] = data
        self._count += len(data)
        check_swelling(self._count, self._packed_bytes())
        return len(data)


def is_compressed(path: Path, packed_bytes: int) -> bool:
    """Tell whether a file is compressed, and refuse one that swells from its start.

    Unpacking alone reaches the limit within a second or two, where parsing would take a minute.
    """
    with path.open("rb") as file:
        if _opener(file) is None:
            return False
        with decompressed(file, packed_bytes) as stream:
            while stream.read(2**20) and file.tell() <= FREE_BYTES // _RATIO:
                pass
    return True


@contextmanager
def decompressed(file: IO[bytes], packed_bytes: int) -> Iterator[IO[bytes]]:
    """`packed_bytes` is the size of the outermost file, so that nesting gains nothing."""
    opener = _opener(file)
    assert opener
    with decoding("compressed"), opener(file) as stream:
        yield io.BufferedReader(_Unpacked(stream, lambda: min(file.tell(), packed_bytes)), 2**16)


def _opener(file: IO[bytes]) -> Callable[[IO[bytes]], Any] | None:
    start = file.read(16)
    file.seek(0)
    return next((opener for magic, opener in _OPENERS.items() if start.startswith(magic)), None)
