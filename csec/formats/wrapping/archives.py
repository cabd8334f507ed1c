"""Zip and tar archives and folders: which member is meant, or which are the parts of one table.

A member is copied to a scratch file of our own naming, so its path is only ever a label.
"""

import os
import re
import tarfile
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import Any, TypeVar

from csec.formats.faults import FileFault, decoding, listed, shown
from csec.formats.input_file import InputFile
from csec.formats.wrapping.compression import check_swelling
from csec.sources.readers import ZARR_MARKERS

_Member = TypeVar("_Member")

_MOST_MEMBERS = 100_000
_HIDDEN = re.compile(r"(?:^|/)[._]")
_DESCRIPTION = re.compile(
    r"(?i)(?:^|/)(?:(?:readme|licen[cs]e|copying|citation|changelog)[^/]*|meta\.[^/]*|index)$"
    r"|\.(?:names|info|md|html?|pdf|docx?|png|jpe?g|bib|crc)$"
)
_PART = re.compile(r"(?i)part[-_.]?(?:[mr]-)?\d")
_USUAL_NAME = re.compile(r"(?i)out\..*|ratings?\.(?:csv|dat|txt)|u\.data|matrix\.mtx(?:\.gz)?")
"""What KONECT, MovieLens and 10x Genomics call the matrix among its companions."""


def zip_names(source: InputFile) -> list[str]:
    if not source.head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return []
    with decoding("zip"), zipfile.ZipFile(source.plain_path()) as archive:
        if any(b"PK\x01\x02" in entry.comment + entry.extra for entry in archive.infolist()):
            raise ValueError("one entry of its directory swallows the next")  # zipfile goes on
        return archive.namelist()


def is_dataset(folder: Path) -> bool:
    """Tell a folder that is one matrix from a folder that merely has files in it."""
    if any((folder / marker).exists() for marker in ZARR_MARKERS):
        return True
    names = _data(list(islice(_walk(folder), 1000)))
    return _are_parts(names, True) or any(_USUAL_NAME.fullmatch(name) for name in names)


def unpack(source: InputFile) -> dict[str, InputFile]:
    """Return by name the member that is named or evidently meant, or all the parts in order."""
    with _members(source) as (names, fetch):
        if source.member:
            name, rest = _named(source.member, names)
            return {name: source.inner(fetch(name), name, rest)}
        if any("_delta_log/" in name for name in names):
            raise FileFault(
                "this is a Delta table, which keeps deleted parts: export it as Parquet"
            )
        data = _data(names)
        if len(data) > 1 and _are_parts(data, source.is_folder):
            return {name: source.inner(fetch(name), name) for name in sorted(data, key=_natural)}
        name = _evident(data, source)
        advice = " Choose another with FILE:NAME." if len(data) > 1 else ""
        source.notes.add(f"Read the member {shown(name)}.{advice}")
        return {name: source.inner(fetch(name), name)}


@contextmanager
def _members(source: InputFile) -> Iterator[tuple[list[str], Callable[[str], Path]]]:
    """Yield the names of the regular files, and a function that gives the path of one."""
    path, unpacked = source.plain_path(), 0

    def fetch(name: str) -> Path:
        nonlocal unpacked
        unpacked += sizes[name]  # neither library gives more bytes than a member declares
        check_swelling(unpacked, source.packed_bytes)
        stream = archive.open(name) if is_zip else archive.extractfile(entries[name])
        with stream:
            return source.copy(stream)

    if source.is_folder:
        yield _few(_walk(path)), path.joinpath
        return
    is_zip = source.head.startswith(b"PK") and not source.head.startswith(b"ustar", 257)
    archive: Any
    with (
        decoding("zip" if is_zip else "tar"),
        zipfile.ZipFile(path) if is_zip else tarfile.open(path, "r:") as archive,
    ):
        if is_zip:
            sizes = {e.filename: e.file_size for e in _few(archive.infolist()) if not e.is_dir()}
        else:
            entries = {entry.name: entry for entry in _few(archive) if entry.isfile()}
            sizes = {name: entry.size for name, entry in entries.items()}
            archive.fileobj.seek(archive.offset)  # tarfile takes a bad header for the end
            if archive.fileobj.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):
                raise ValueError("the mark of its end is missing")
        yield list(sizes), fetch


def _few(members: Iterable[_Member]) -> list[_Member]:
    found = list(islice(members, _MOST_MEMBERS + 1))
    if len(found) > _MOST_MEMBERS:
        raise FileFault(f"it holds more than {_MOST_MEMBERS} files: give the one that you mean")
    return found


def _walk(folder: Path) -> Iterator[str]:
    def fail(error: OSError) -> None:  # or else a part that cannot be listed would be left out
        raise error

    for parent, _, files in os.walk(folder, onerror=fail):
        yield from (Path(parent, name).relative_to(folder).as_posix() for name in files)


def _data(names: Sequence[str]) -> list[str]:
    """Leave out hidden files, Spark's markers, and descriptions."""
    shown_names = [name for name in names if not _HIDDEN.search(re.sub(r"^(?:\.*/)+", "", name))]
    return [name for name in shown_names if not _DESCRIPTION.search(name)]


def _are_parts(names: Sequence[str], in_folder: bool) -> bool:
    """Parts lie side by side, or in folders named column=value, and are named alike."""
    paths = [PurePosixPath(name) for name in names]
    parents = {tuple(step for step in path.parent.parts if "=" not in step) for path in paths}
    if len(parents) != 1 or (in_folder and parents != {()}):
        return False
    if all(_PART.match(path.name) for path in paths):
        return True
    patterns = {re.sub(r"[0-9a-f]{8}[0-9a-f-]{24,}|\d+", "0", path.name) for path in paths}
    return in_folder and len(patterns) == 1 and (len(paths) > 1 or "=" in names[0])


def _natural(name: str) -> list[str | int]:
    """Sort part-2 before part-10."""
    return [int(piece) if i % 2 else piece for i, piece in enumerate(re.split(r"(\d+)", name))]


def _named(member: str, names: Sequence[str]) -> tuple[str, str | None]:
    """Find a member by its path or the end of it. Return it, and any further :NAME."""
    for wanted, rest in ((member, ""), member.partition(":")[::2]):
        found = [name for name in names if name == wanted]
        found = found or [name for name in names if name.lower().endswith(f"/{wanted.lower()}")]
        if len(found) == 1:
            return found[0], rest or None
    raise FileFault(f"no one member is named {shown(member)}: choose one of {listed(names)}")


def _evident(names: Sequence[str], source: InputFile) -> str:
    if not names:
        raise FileFault("there is no file of data in it")

    def is_namesake(name: str) -> bool:
        """SuiteSparse keeps the matrix as NAME/NAME.mtx, and the right-hand side as NAME_b.mtx."""
        path = PurePosixPath(name.lower())
        stems = (path.parent.name, re.sub(r"(?:\.tar)?\.\w+$", "", source.name))
        return path.stem in [f"{stem}_b" if source.wants_vector else stem for stem in stems]

    usual = [name for name in names if _USUAL_NAME.fullmatch(name.rpartition("/")[2])]
    namesakes = list(filter(is_namesake, names))
    matrices = [name for name in namesakes if name.endswith((".mtx", ".rb", ".edges"))]
    for fitting in (names, usual, namesakes, matrices):
        if len(fitting) == 1:
            return fitting[0]
    raise FileFault(
        f"there are several files in it, {listed(names)}: choose one by adding a colon and its "
        f"name, as in FILE:{names[0]}"
    )
