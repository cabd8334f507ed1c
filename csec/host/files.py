"""Versioned, checksummed files, and the locked directories that hold them.

docs/storage.md describes the format.
"""

import errno
import os
import struct
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np
from xxhash import xxh3_64

from csec.common.arrays import Array
from csec.errors import ConflictError, Error, InputError, StorageError

FORMAT_VERSION = 2
PARTIAL_SUFFIX = ".partial"
PRIVATE = 0o600
"""The mode of stored files: a data directory that the user made may be open to others."""

_MAGIC = b"csecfile"
_HEADER = struct.Struct("<8sI52x")  # 64 bytes, so that what follows is aligned for any dtype
_CHECKSUM_BYTES = 8
_SMALLEST_MAPPED_BYTES = 1 << 20  # a mapping holds a file descriptor, and those run out

HEADER_BYTES = _HEADER.size

_REMEDIES: dict[int | None, str] = {
    errno.ENOSPC: "Free some of its disk and try again",
    errno.EDQUOT: "Free some of its user's disk quota and try again",
    errno.EFBIG: "Raise its limit on the size of a file (`ulimit -f`), or use another file system",
    errno.EROFS: "Mount its data directory for writing",
    errno.ENOENT: (
        "Its data directory was removed or unmounted, perhaps by a cleaner of temporary files: "
        "start it again, with a data directory that lasts"
    ),
    **dict.fromkeys((errno.EACCES, errno.EPERM), "Let its user write to its data directory"),
    **dict.fromkeys((errno.EMFILE, errno.ENFILE), "Raise its limit on open files (`ulimit -n`)"),
    errno.ENOMEM: "Give it more memory",
}


class NewerFormatError(StorageError):
    """Stored data was written by a later release, and has been left untouched."""


def lock_directory(directory: Path, program: str) -> BinaryIO:
    """Create a private data directory and claim it, until the returned file is closed."""
    import fcntl  # which Windows lacks, where only the client runs

    try:
        directory.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock = (directory / "lock").open("ab")
    except OSError as error:
        raise InputError(f"cannot use {directory} for data: {error.strerror}") from None
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        lock.close()
        raise ConflictError(
            f"{directory} is in use by another process: give each {program} its own --data-dir"
        ) from None
    except OSError as error:
        lock.close()
        raise InputError(
            f"cannot lock {directory} ({error.strerror}), so nothing would stop a second {program} "
            "from spoiling it: choose a --data-dir on a file system that supports flock, such as "
            "a local disk"
        ) from None
    return lock


def sync_directory(directory: Path) -> None:
    """Make the creation, renaming or removal of a directory's files survive a power cut."""
    descriptor = os.open(directory, os.O_RDONLY)
    try:
        _sync(descriptor)
    finally:
        os.close(descriptor)


def _sync(descriptor: int) -> None:
    import fcntl  # which Windows lacks, where only the client runs

    os.fsync(descriptor)
    # On macOS, that leaves the data in the drive's own cache. Not every file system can do more.
    if full_sync := getattr(fcntl, "F_FULLFSYNC", None):
        with suppress(OSError):
            fcntl.fcntl(descriptor, full_sync)


class FileWriter:
    """Appends arrays' bytes to a new file. It is valid only after `finish`."""

    def __init__(self, path: Path) -> None:
        path.touch(PRIVATE)
        self._file = path.open("wb")
        self._hash = xxh3_64()
        self.size = 0
        self.write(_HEADER.pack(_MAGIC, FORMAT_VERSION))

    def write(self, content: Array | bytes) -> None:
        data = content if isinstance(content, bytes) else bytes_of(content)
        self._file.write(data)
        self._hash.update(data)
        self.size += len(data)

    def flush(self) -> None:
        """Make what has been written readable."""
        self._file.flush()

    def finish(self) -> None:
        """Add the checksum, and wait until everything is on the disk."""
        self._file.write(self._hash.digest())
        self._file.flush()
        _sync(self._file.fileno())

    def close(self) -> None:
        """Close the file, whether or not it was finished."""
        try:
            self._file.close()
        except OSError:  # a full disk, again: `finish` has reported it if it matters
            return


def bytes_of(array: Array) -> memoryview:
    """Return an array's bytes in row-major order, without a copy if they are so already."""
    return np.ascontiguousarray(array).reshape(-1).view(np.uint8).data


def check_header(path: Path) -> None:
    """Fail unless the file is one that this release can read."""
    with reading(path), path.open("rb") as file:
        header = file.read(_HEADER.size)
    if len(header) < _HEADER.size or not header.startswith(_MAGIC):
        raise StorageError(f"{path} is damaged: it does not start like a csec file")
    if (version := _HEADER.unpack(header)[1]) > FORMAT_VERSION:
        raise NewerFormatError(
            f"{path} has format version {version} and this csec reads up to {FORMAT_VERSION}: "
            "upgrade csec"
        )


def refuse_newer(paths: Iterable[Path]) -> None:
    """Fail if a later release wrote any of these files. Damage is left for their readers."""
    for path in paths:
        try:
            check_header(path)
        except NewerFormatError:
            raise
        except StorageError:
            continue


def map_file(path: Path) -> Array:
    """Verify a whole file, and return its content as bytes, mapped from the disk if large."""
    check_header(path)
    with reading(path):
        small = path.stat().st_size < _SMALLEST_MAPPED_BYTES
        mapped = np.fromfile(path, np.uint8) if small else np.asarray(np.memmap(path, mode="r"))
    if xxh3_64(mapped[:-_CHECKSUM_BYTES].data).digest() != mapped[-_CHECKSUM_BYTES:].tobytes():
        raise StorageError(f"{path} is damaged: its checksum does not match")
    return mapped[_HEADER.size : -_CHECKSUM_BYTES]


def save_arrays(path: Path, arrays: Mapping[str, Array]) -> None:
    """Replace a file with named arrays, so that a crash leaves the old file or the new."""
    partial = path.with_name(path.name + PARTIAL_SUFFIX)
    writer = FileWriter(partial)
    try:
        for array in (np.array(list(arrays), dtype=str), *map(np.asarray, arrays.values())):
            description = {"descr": array.dtype.str, "fortran_order": False, "shape": array.shape}
            np.lib.format.write_array_header_1_0(writer, description)
            writer.write(array)
        writer.finish()
        partial.replace(path)
        sync_directory(path.parent)
    finally:
        writer.close()
        partial.unlink(missing_ok=True)


def load_arrays(path: Path) -> dict[str, Array]:
    """Read what `save_arrays` wrote into memory, verifying it."""
    map_file(path)
    with reading(path), path.open("rb") as file:
        file.seek(_HEADER.size)
        names = np.lib.format.read_array(file, allow_pickle=False).tolist()
        return {name: np.lib.format.read_array(file, allow_pickle=False) for name in names}


@contextmanager
def writing(what: str) -> Iterator[None]:
    """Turn the failure of a disk into an error that says what could not be stored."""
    try:
        yield
    except OSError as error:
        if isinstance(error, Error):  # some of csec's own are OSErrors too
            raise
        remedy = _REMEDIES.get(error.errno, "Check the disk that holds its data directory")
        cause = error.strerror or error
        raise StorageError(f"the master cannot store {what}: {cause}. {remedy}") from None


@contextmanager
def reading(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StorageError(f"cannot read {path}: {error.strerror}") from None
