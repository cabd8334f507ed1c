"""A file being read: where its bytes are, what is asked of it, and what has been assumed."""

import copy
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, TypeAlias

from csec.formats.faults import FileFault, blaming
from csec.formats.wrapping.compression import decompressed, is_compressed

PathLike: TypeAlias = str | os.PathLike[str]

_HEAD_BYTES = 4096


class Notes:
    """What was assumed, in order, each said once."""

    def __init__(self) -> None:
        self._sentences: dict[str, None] = {}

    def add(self, sentence: str) -> None:
        self._sentences[sentence] = None

    def __iter__(self) -> Iterator[str]:
        return iter(self._sentences)


class InputFile:
    """A folder, or bytes that can be read from the start any number of times, decompressed."""

    def __init__(self, path: Path, member: str | None, wants_vector: bool, cleanup: ExitStack):
        self.wants_vector = wants_vector
        """Whether a right-hand side is sought, where a file holds both that and a matrix."""
        self.notes = Notes()
        self._cleanup = cleanup
        name = path.name
        if not path.is_dir():
            with path.open("rb") as file:
                path = path if file.seekable() else self.copy(file)  # a pipe is read only once
        self.packed_bytes = path.stat().st_size
        """The size of the user's own file, which bounds all that is unpacked from it."""
        self._point_at(path, name, member)

    def inner(self, path: Path, name: str, member: str | None = None) -> "InputFile":
        """Return a file that this one holds, with the same notes and scratch space."""
        inner = copy.copy(self)
        if self.is_folder:
            inner.packed_bytes = path.stat().st_size
        inner._point_at(path, name, member)
        return inner

    def blame(self, name: str) -> None:
        """Put a name before whatever goes wrong from now on."""
        self._cleanup.enter_context(blaming(name))

    def _point_at(self, path: Path, name: str, member: str | None) -> None:
        self.name = name.rpartition("/")[2].lower()
        self.member = member
        """The NAME of FILE:NAME, which picks one array, sheet or file of several."""
        self.ends_mid_line = False
        """Whether its text, once read to the end, had no last line end, as if it had been cut."""
        self._path, self.is_folder, self.head = path, path.is_dir(), b""
        self._is_compressed = not self.is_folder and is_compressed(path, self.packed_bytes)
        if not self.is_folder:
            with self.open() as stream:
                self.head = stream.read(_HEAD_BYTES)

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with self._path.open("rb") as file:
            if self._is_compressed:
                with decompressed(file, self.packed_bytes) as stream:
                    yield stream
            else:
                yield file

    def plain_path(self) -> Path:
        """Return an uncompressed file, for the formats that seek or are mapped."""
        if self._is_compressed:
            with self.open() as stream:
                self._path, self._is_compressed = self.copy(stream), False
        return self._path

    def scratch_folder(self) -> Path:
        """Make a folder that is removed when reading ends. What was mapped from it lives on."""
        folder = tempfile.TemporaryDirectory(prefix="csec-", ignore_cleanup_errors=True)
        return Path(self._cleanup.enter_context(folder))

    def copy(self, stream: IO[bytes]) -> Path:
        """Put a stream in a scratch file."""
        path = self.scratch_folder() / "copy"
        with path.open("wb") as file:
            shutil.copyfileobj(stream, file)
        return path


def split_member(given: str) -> tuple[Path, str | None]:
    """Split FILE:NAME after the longest FILE that exists, since either part may hold colons."""
    file = given
    while file:
        with suppress(OSError, ValueError):  # too long for a path, or with a zero byte
            if Path(file).exists():
                return Path(file), given[len(file) + 1 :] or None
        file = file.rpartition(":")[0]
    return Path(given), None


@contextmanager
def opened(path: PathLike, *, vector: bool = False) -> Iterator[InputFile]:
    """Open FILE or FILE:NAME, and name it in any error."""
    given = os.fspath(path)
    with blaming(given), ExitStack() as cleanup:
        if not given:
            raise FileFault("the file's name is empty")
        yield InputFile(*split_member(given), vector, cleanup)
