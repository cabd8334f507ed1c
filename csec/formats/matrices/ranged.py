"""The binary formats that can be attached too, through the readers that attaching uses."""

import threading
import weakref
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from csec.common.arrays import Array
from csec.formats.faults import blaming, check_size, decoding, require
from csec.formats.input_file import InputFile
from csec.formats.matrices.assembling import from_sparse_reader
from csec.formats.matrices.containers import pick
from csec.formats.matrices.stored import Stored
from csec.formats.wrapping.archives import zip_names
from csec.sources.checked_access import CheckedAccess
from csec.sources.places import Location, Places
from csec.sources.readers import ZARR_MARKERS
from csec.sources.readers.base import Reader
from csec.sources.readers.sparse_rows import CompressedRows, ScatteredRows
from csec.sources.versions import NotedVersions

_LIBRARIES = {"HDF5": "h5py", "Zarr": "zarr"}


class _OwnFile:
    """An open file, read with only the calls that every system has."""

    version = ""

    def __init__(self, path: Path) -> None:
        self.size, self._file, self._lock = path.stat().st_size, path.open("rb"), threading.Lock()

    def read_at(self, offset: int, count: int) -> bytes:
        with self._lock:
            self._file.seek(offset)
            return self._file.read(count)

    def close(self) -> None:
        self._file.close()


class OwnFiles(CheckedAccess):
    """The user's own files, which are held to no list of places and to no version."""

    is_upload = True

    def __init__(self, source: InputFile) -> None:
        super().__init__(Places([]), NotedVersions())
        self.location = Location("file", source.plain_path().resolve().as_posix())

    def children(self, location: Location) -> dict[str, bool]:
        return {path.name: path.is_dir() for path in Path(location.path).iterdir()}

    def files_under(self, folder: Location, above: tuple[Location, ...] = ()) -> Iterator[Location]:
        return (Location("file", path.as_posix()) for path in Path(folder.path).rglob("*"))

    def note_folder(self, location: Location) -> None:
        pass

    def _find(self, location: Location) -> _OwnFile | None:
        return _OwnFile(path) if (path := Path(location.path)).is_file() else None


class _ZippedStore(OwnFiles):
    """A Zarr store in a zip archive, which is read without being unpacked."""

    def __init__(self, source: InputFile) -> None:
        super().__init__(source)
        self._zip = self.cleanup.enter_context(zipfile.ZipFile(source.plain_path()))
        self._folders: defaultdict[str, dict[str, bool]] = defaultdict(dict)
        for name in self._zip.namelist():
            steps = name.split("/")
            for depth, step in enumerate(filter(None, steps)):
                self._folders["/" + "/".join(steps[:depth])][step] = depth < len(steps) - 1
        stores = (folder for folder, names in self._folders.items() if ZARR_MARKERS & names.keys())
        self.location = Location("file", min(stores, key=len))

    def children(self, location: Location) -> dict[str, bool]:
        return self._folders.get(location.path, {})

    def is_file(self, location: Location) -> bool:
        return self.children(location.parent).get(location.path.rpartition("/")[2]) is False

    def fetch(self, location: Location, span: slice = slice(None)) -> bytes | None:
        return self._zip.read(location.path[1:])[span] if self.is_file(location) else None

    def files_under(self, folder: Location, above: tuple[Location, ...] = ()) -> Iterator[Location]:
        paths = (f"/{name}" for name in self._zip.namelist())
        return (Location("file", path) for path in paths if path.startswith(folder.path))


class LazyRows:
    """A dense matrix in the type in which it is stored, read as its rows are asked for."""

    def __init__(self, reader: Reader, name: str, format_name: str) -> None:
        check_size(reader.shape)
        self._reader, self._name, self._format_name = reader, name, format_name
        self.shape, self.chunks = reader.shape, (reader.chunk_rows, reader.shape[1])
        self.dtype = next(reader.pieces(range(1))).dtype

    def __getitem__(self, rows: slice) -> Array:
        if (wanted := range(self.shape[0])[rows]).step != 1:
            raise IndexError("only consecutive rows can be read")
        with blaming(self._name), decoding(self._format_name):
            pieces = self._reader.pieces(wanted)
            return np.concatenate([np.empty((0, self.shape[1]), self.dtype), *pieces])


def is_zarr(source: InputFile) -> bool:
    if source.is_folder:
        return any((source.plain_path() / marker).exists() for marker in ZARR_MARKERS)
    return any(name.rpartition("/")[2] in ZARR_MARKERS for name in zip_names(source))


def read_ranged(format_name: str, source: InputFile) -> Stored:
    """Read HDF5, Zarr, PETSc or safetensors."""
    if format_name in _LIBRARIES:
        require(_LIBRARIES[format_name], format_name, format_name.lower())
    module = import_module(f"csec.sources.readers.{format_name.lower()}")

    def load(name: str) -> Any:
        reader = module.open_part(files, files.location, name)
        if remark := reader.remark():
            source.notes.add(remark)
        if isinstance(reader, CompressedRows | ScatteredRows):
            values, rows = from_sparse_reader(reader), reader.row_labels()
            return Stored(values, reader.labels(), row_labels=rows) if rows else values
        return LazyRows(reader, source.name, format_name)

    with decoding(format_name):
        is_zipped = format_name == "Zarr" and not source.is_folder
        files = _ZippedStore(source) if is_zipped else OwnFiles(source)
        with files.cleanup:
            found = pick(source, module.list_arrays(files, files.location), load)
            if isinstance(found.values, LazyRows):
                weakref.finalize(found.values, files.cleanup.pop_all().close)
            return found
