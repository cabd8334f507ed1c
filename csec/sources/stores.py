"""What is needed of a file system or an object store, and how a local one provides it.

A store is given only paths that `Places` has resolved and allowed.
"""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Protocol

from csec.errors import InputError
from csec.sources.places import Location
from csec.sources.source_errors import SourceUnreachableError


class StoredFile(Protocol):
    """An open file or object."""

    size: int
    version: str
    """Text that changes when the content does: the size, and a modification time or an ETag."""

    def read_at(self, offset: int, count: int) -> bytes: ...

    def close(self) -> None: ...


class Store(Protocol):
    def open(self, location: Location) -> StoredFile | None:
        """Open a file. Return None if nothing is there, or a folder."""

    def children(self, location: Location) -> dict[str, bool]:
        """Return the names in a folder, if it is one, and whether each is a folder itself."""

    def files_under(self, location: Location) -> list[str] | None:
        """Return the relative paths of all files below, if there is a quicker way than walking."""


class LocalStore:
    """The file systems that are mounted on this machine."""

    def open(self, location: Location) -> StoredFile | None:
        with _local_errors(location):
            try:
                descriptor = _open_without_links(location.path)
            except (FileNotFoundError, NotADirectoryError):
                return None
            status = os.fstat(descriptor)
        if stat.S_ISREG(status.st_mode):
            return _LocalFile(location, descriptor, status)
        os.close(descriptor)
        if stat.S_ISDIR(status.st_mode):
            return None
        raise InputError("it is a pipe or a device, which cannot be read again: upload it")

    def children(self, location: Location) -> dict[str, bool]:
        with _local_errors(location):
            try:
                descriptor = _open_without_links(location.path, os.O_DIRECTORY)
            except (FileNotFoundError, NotADirectoryError):
                return {}
            try:
                with os.scandir(descriptor) as entries:
                    # A link counts as a folder until its target has been allowed and opened.
                    return {e.name: not e.is_file(follow_symlinks=False) for e in entries}
            finally:
                os.close(descriptor)

    def files_under(self, location: Location) -> None:
        return None


class _LocalFile:
    """Read with `pread`. A mapped file would kill the process if someone cut it short."""

    def __init__(self, location: Location, descriptor: int, status: os.stat_result) -> None:
        self._location, self._descriptor = location, descriptor
        self.size = status.st_size
        self.version = f"{status.st_size} {status.st_mtime_ns}"

    def read_at(self, offset: int, count: int) -> bytes:
        pieces = []
        with _local_errors(self._location):
            while count > 0 and (piece := os.pread(self._descriptor, count, offset)):
                pieces.append(piece)
                offset, count = offset + len(piece), count - len(piece)
        return b"".join(pieces)

    def close(self) -> None:
        os.close(self._descriptor)


def _open_without_links(path: str, flags: int = 0) -> int:
    """Open a resolved path a component at a time, so that a link made since is not followed."""
    *folders, name = Path(path).parts
    passing = getattr(os, "O_PATH", os.O_RDONLY) | os.O_DIRECTORY | os.O_NOFOLLOW
    parent = None
    try:
        for folder in folders:
            outer, parent = parent, os.open(folder, passing, dir_fd=parent)
            if outer is not None:
                os.close(outer)
        # Opening a pipe would wait for a writer, but for O_NONBLOCK.
        return os.open(name, flags | os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK, dir_fd=parent)
    finally:
        if parent is not None:
            os.close(parent)


@contextmanager
def _local_errors(location: Location) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise SourceUnreachableError(f"cannot read {location}: {error.strerror}") from None
