"""HDF5, including the files of MATLAB 7.3, AnnData and 10x Genomics.

A file can point to others in three ways, and the HDF5 library would open whatever they name. So
links are followed here, a step at a time, and a dataset whose numbers lie elsewhere is refused.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import h5py

from csec.errors import InputError
from csec.sources.checked_access import CheckedAccess
from csec.sources.places import Location
from csec.sources.readers.base import Reader, choose_member
from csec.sources.readers.dense_rows import ChunkedReader
from csec.sources.readers.groups import group_reader, sparse_layout
from csec.sources.source_errors import SourceUnreachableError

_MOST_LINKS = 16  # as in the HDF5 library


@dataclass(frozen=True)
class _Node:
    """A group or a dataset, and the file that it is in."""

    item: Any
    location: Location


def open_part(access: CheckedAccess, location: Location, member: str | None) -> Reader:
    root = _open_file(access, location)
    node = None if member is None else _follow(access, root, member)
    if node is None:
        member = choose_member(dict(_members(root.item, "", set())), member)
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
        if found is None:
            raise InputError(f"the sparse matrix {node.item.name!r} has no array {name!r}")
        return _dataset(access, found)

    def barcodes() -> tuple[str, ...] | None:
        names = child("barcodes")
        fits = names.shape == (reader.shape[1],) and h5py.check_string_dtype(names.dtype)
        return tuple(names.asstr("utf-8", "replace")[:]) if fits else None

    reader = group_reader(layout, node.item.attrs, child)
    if layout == "10x":
        reader.labels = barcodes
    return reader


def _open_file(access: CheckedAccess, location: Location) -> _Node:
    file = access.cleanup.enter_context(h5py.File(access.open(location), "r"))
    return _Node(file, location)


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
    return bool(dataset.shape) and dataset.dtype.kind in "biufc"


def _dataset(access: CheckedAccess, node: _Node) -> Any:
    """Return a dataset, if its numbers are in its own file and can be decoded here."""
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
    return node.item
