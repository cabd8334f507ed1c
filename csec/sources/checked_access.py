"""The one way to an attached file's bytes, which checks its place and its version.

Readers and their libraries get open files from here and never a path, so nothing that a file
points to can be read unchecked.
"""

import io
import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from typing import Any

from csec.errors import Error, InputError, LimitError
from csec.sources.places import Location, Places
from csec.sources.source_errors import ForbiddenPlaceError, SourceChangedError
from csec.sources.stores import LocalStore, Store, StoredFile
from csec.sources.versions import FixedVersions, NotedVersions

REQUESTS_AT_ONCE = 16
"""An object store answers each request slowly, and many at a time."""


class CheckedAccess:
    """The files that are open for reading one part."""

    is_upload = False
    """Whether they are the user's own, to be read right through on the user's machine."""

    def __init__(self, places: Places, versions: NotedVersions | FixedVersions) -> None:
        self.places = places
        self.cleanup = ExitStack()
        self.failure: Error | None = None
        """The store's own error, which a library may have hidden behind one of its own."""
        self._versions = versions
        self._opened: list[Location] = []

    def open(self, location: Location) -> "SourceFile":
        """Open a file until the part has been read."""
        stored = self._find(location)
        if stored is None:
            raise InputError(f"there is no file {location}")
        self._opened.append(location)
        return SourceFile(self.cleanup.enter_context(closing(stored)), self)

    def fetch(self, location: Location, span: slice = slice(None)) -> bytes | None:
        """Read some or all of a file that may be absent, and confirm its version afterwards."""
        stored = self._find(location)
        if stored is None:
            return None
        with closing(stored):
            start, stop, _ = span.indices(stored.size)
            try:
                return stored.read_at(start, stop - start) if stop > start else b""
            finally:
                self.is_file(location)

    def is_file(self, location: Location) -> bool:
        """Look for a file, and hold it to its version."""
        stored = self._find(location)
        if stored is not None:
            stored.close()
        return stored is not None

    def confirm(self) -> None:
        """Raise if any open file has changed, gone or been moved out of the allowed places."""
        for location in self._opened:
            self.is_file(location)

    def children(self, location: Location) -> dict[str, bool]:
        """Return the names in a folder, and whether each may be a folder itself."""
        return _store_of(location).children(self.places.resolve(location))

    def note_folder(self, location: Location) -> None:
        """While attaching, note the version of every file below a folder."""
        if isinstance(self._versions, NotedVersions):
            with ThreadPoolExecutor(REQUESTS_AT_ONCE) as pool:
                list(pool.map(self.is_file, self.files_under(location)))

    def files_under(self, folder: Location, above: tuple[Location, ...] = ()) -> Iterator[Location]:
        """Yield all that is below a folder. `above` is the way to it, which no link may rejoin."""
        resolved = self.places.resolve(folder)
        if resolved in above:
            raise InputError(f"{folder} is a link to a folder that contains it")
        if (names := _store_of(folder).files_under(resolved)) is not None:
            yield from (folder / name for name in names)
            return
        for name, may_be_folder in self.children(folder).items():
            yield folder / name
            if may_be_folder:
                yield from self.files_under(folder / name, (*above, resolved))

    def _find(self, location: Location) -> StoredFile | None:
        stored = _store_of(location).open(self.places.resolve(location))
        try:
            self._versions.hold(location, None if stored is None else stored.version)
        except SourceChangedError:
            if stored is not None:
                stored.close()
            raise
        return stored


@contextmanager
def accessing(
    part: Location, places: Places, versions: NotedVersions | FixedVersions
) -> Iterator[CheckedAccess]:
    """Read a part, and turn whatever goes wrong into an error that names the true cause."""
    access = CheckedAccess(places, versions)
    try:
        with access.cleanup:
            yield access
    except (ForbiddenPlaceError, SourceChangedError):
        raise
    except Exception as raised:  # a decoder may raise anything at all on damaged bytes
        access.confirm()  # a file that changes under its reader looks damaged
        error = access.failure or raised
        if isinstance(error, MemoryError):
            raise LimitError(f"{part}: there is not enough memory to read it") from None
        if isinstance(error, InputError):
            raise type(error)(f"{part}: {error}") from None
        if isinstance(error, Error):
            raise error from None
        raise InputError(
            f"{part} is damaged or cut short ({str(error)[:120].strip()!r}): save it again"
        ) from error


class SourceFile(io.RawIOBase):
    """An open file, to be read by ranges or handed to a library."""

    def __init__(self, stored: StoredFile, access: CheckedAccess) -> None:
        self.size = stored.size
        self._stored, self._access = stored, access
        self._position = 0
        self._kept_offset, self._kept = 0, b""

    def read_at(self, offset: int, count: int) -> bytes:
        """Return exactly these bytes."""
        self.check_holds(offset, count)
        if 0 <= (start := offset - self._kept_offset) <= len(self._kept) - count:
            return self._kept[start : start + count]
        try:
            found = self._stored.read_at(offset, count) if count else b""
        except Error as error:
            self._access.failure = error
            raise
        if len(found) != count:
            raise InputError("the file ends sooner than its size says")
        return found

    def check_holds(self, offset: int, count: int) -> None:
        if min(offset, count) < 0 or offset + count > self.size:
            raise InputError(
                f"the file is damaged or cut short: it needs {offset + count} bytes and has "
                f"{self.size}: save it again"
            )

    def prefetch(self, offset: int, count: int) -> None:
        """Fetch in one request a range that a library is about to read in many."""
        self._kept_offset, self._kept = offset, self.read_at(offset, count)

    def read(self, size: int | None = -1, /) -> bytes:
        left = max(0, self.size - self._position)
        count = left if size is None or size < 0 else min(size, left)
        found = self.read_at(self._position, count) if count else b""
        self._position += count
        return found

    def readinto(self, buffer: Any, /) -> int:
        view = memoryview(buffer).cast("B")
        found = self.read(len(view))
        view[: len(found)] = found
        return len(found)

    def seek(self, offset: int, whence: int = os.SEEK_SET, /) -> int:
        position = offset + (0, self._position, self.size)[whence]
        if position < 0:
            raise OSError("a position before the start of the file")
        self._position = position
        return position

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True


def _store_of(location: Location) -> Store:
    if location.scheme == "file":
        return LocalStore()
    from csec.sources.object_stores import ObjectStore

    return ObjectStore()
