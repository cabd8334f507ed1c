"""HDF5, including the files of MATLAB 7.3, AnnData and 10x Genomics.

A file can point to others in three ways, and the HDF5 library would open whatever they name. So
links are followed here, a step at a time, and a dataset whose numbers lie elsewhere is not
attached.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np

from csec.common.arrays import Array
from csec.errors import InputError
from csec.sources.checked_access import CheckedAccess
from csec.sources.places import Location
from csec.sources.readers.base import Reader, Shapes, choose_member
from csec.sources.readers.dense_rows import ChunkedReader
from csec.sources.readers.groups import group_reader, sparse_layout
from csec.sources.source_errors import SourceUnreachableError

_MOST_LINKS = 16  # as in the HDF5 library


@dataclass(frozen=True)
class _Node:
    """A group or a dataset, and the file that it is in."""

    item: Any
    location: Location


class _ComplexNumbers:
    """A dataset in which each complex number is two fields, as MATLAB writes it."""

    def __init__(self, dataset: Any) -> None:
        self._dataset, self.shape, self.chunks = dataset, dataset.shape, dataset.chunks
        self.dtype = np.result_type(dataset.dtype["real"], np.complex64)

    def __getitem__(self, part: Any) -> Array:
        pairs = self._dataset[part]
        return np.asarray(pairs["real"] + 1j * pairs["imag"], self.dtype)


def list_arrays(access: CheckedAccess, location: Location) -> Shapes:
    root = _open_file(access, location).item
    return {"": None} if sparse_layout(root.attrs, set(root)) else dict(_members(root, "", set()))


def open_part(access: CheckedAccess, location: Location, member: str | None) -> Reader:
    root = _open_file(access, location)
    node = None if member is None else _follow(access, root, member)
    if node is None:
        member = choose_member(list_arrays(access, location), member)
        node = _follow(access, root, member)
    if node is None:
        raise InputError(f"{member!r} is a link to nothing")
    reader = _reader(access, node)
    reader.member = member
    return reader


def _reader(access: CheckedAccess, node: _Node) -> Reader:
    if isinstance(node.item, h5py.Dataset):
        # MATLAB stores columns where HDF5 has rows.
        return ChunkedReader(_dataset(access, node), transposed="MATLAB_class" in node.item.attrs)
    layout = sparse_layout(node.item.attrs, set(node.item))
    if layout is None:
        raise InputError(f"{node.item.name!r} is a group: name an array in it, as in FILE:NAME")

    def child(name: str) -> Any:
        found = _follow(access, node, name)
        return None if found is None else _dataset(access, found)

    return group_reader(layout, node.item.attrs, child)


def _open_file(access: CheckedAccess, location: Location) -> _Node:
    file = h5py.File(location.path if access.is_upload else access.open(location), "r")
    return _Node(access.cleanup.enter_context(file), location)


def _follow(access: CheckedAccess, start: _Node, path: str) -> _Node | None:
    """Return what a path leads to, if anything. Other files are opened through `access`."""
    node, steps, links = start, _steps(path), 0
    while steps:
        name = steps.pop(0)
        if name == "/":
            node = _Node(node.item.file, node.location)
            continue
        link = node.item.get(name, getlink=True) if isinstance(node.item, h5py.Group) else None
        if link is None:
            return None
        if isinstance(link, h5py.HardLink):
            node = _Node(node.item[name], node.location)
            continue
        if (links := links + 1) > _MOST_LINKS:
            raise InputError(f"the links at {path!r} go round in a circle")
        if isinstance(link, h5py.ExternalLink):
            node = _open_file(access, node.location.parent / link.filename)
        steps = _steps(link.path) + steps
    return node


def _steps(path: str) -> list[str]:
    return ["/"] * path.startswith("/") + [s for s in path.split("/") if s not in ("", ".")]


def _members(group: Any, prefix: str, seen: set[Any]) -> Iterator[tuple[str, Sequence[int] | None]]:
    """Yield what may be a matrix, with its shape if that is known without opening another file."""
    if "pandas_type" in group.attrs:
        raise InputError("this is a pandas store, which splits a table by type: use to_parquet")
    if "OCTAVE_NEW_FORMAT" in group.attrs:
        raise InputError("this is Octave's own layout of HDF5: save it with -v7 or -text")
    seen.add(group.id)
    for name in group:
        link = group.get(name, getlink=True)
        if isinstance(link, h5py.ExternalLink):
            yield prefix + name, None
        if not isinstance(link, h5py.HardLink) or name.startswith("#"):  # MATLAB's own groups
            continue
        item = group[name]
        if isinstance(item, h5py.Dataset):
            if item.is_virtual:  # whose shape may be found by opening its sources
                yield prefix + name, None
            elif _is_numeric(item):
                yield prefix + name, item.shape
        elif isinstance(item, h5py.Group) and item.id not in seen:
            if sparse_layout(item.attrs, set(item)):
                yield prefix + name, None
            else:
                yield from _members(item, f"{prefix}{name}/", seen)


def _is_numeric(dataset: Any) -> bool:
    if dataset.attrs.get("MATLAB_class") in (b"char", "char") or "MATLAB_empty" in dataset.attrs:
        return False
    return bool(dataset.shape) and _as_numbers(dataset).dtype.kind in "biufc"


def _as_numbers(dataset: Any) -> Any:
    return _ComplexNumbers(dataset) if dataset.dtype.names == ("real", "imag") else dataset


def _dataset(access: CheckedAccess, node: _Node) -> Any:
    if not access.is_upload:
        _check_storage(access, node)
    return _as_numbers(node.item)


def _check_storage(access: CheckedAccess, node: _Node) -> None:
    """Refuse a dataset whose numbers are in another file, or cannot be decoded here."""
    settings = node.item.id.get_create_plist()
    if node.item.is_virtual:
        others = [settings.get_virtual_filename(i) for i in range(settings.get_virtual_count())]
    else:
        others = [name for name, _, _ in node.item.external or ()]
    for name in others:
        access.places.resolve(node.location if name == "." else node.location.parent / name)
    if others:
        raise InputError(
            f"{node.item.name!r} is a virtual dataset or has external storage, where a change "
            "would go unnoticed: attach the files that hold the numbers, or upload this one"
        )
    for i in range(settings.get_nfilters()):
        if not h5py.h5z.filter_avail(code := settings.get_filter(i)[0]):
            raise SourceUnreachableError(
                f"cannot read {node.location} without HDF5's filter {code}: install its plugin, "
                "and set HDF5_PLUGIN_PATH"
            )
