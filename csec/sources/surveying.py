"""Finding the parts of a matrix at a path or URL, and what they hold, from their metadata."""

import json
import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from csec import limits
from csec.common.text import counted, format_size
from csec.errors import InputError, LimitError
from csec.sources.attached import Part
from csec.sources.checked_access import REQUESTS_AT_ONCE, CheckedAccess, accessing
from csec.sources.places import Location, Places, parse_location
from csec.sources.readers import ZARR_MARKERS, open_reader, recognise
from csec.sources.recipe import Recipe
from csec.sources.versions import NotedVersions


@dataclass(frozen=True)
class _Surveyed:
    """A part, and that in which it must agree with the others."""

    part: Part
    columns: int
    dtype: np.dtype[Any]
    labels: tuple[str, ...] | None


def survey_location(
    url: str, places: Places, *, member: str | None = None
) -> tuple[Recipe, tuple[str, ...] | None]:
    """Return the recipe for a file or a folder of parts, and the names of its columns.

    `member`, or a URL that ends in `:NAME`, picks one of the arrays in each file.
    """
    versions = NotedVersions()
    root = parse_location(url)
    if member is None:
        root, member = _split_member(root, places)
    with accessing(root, places, versions) as access:
        names = list(_find_parts(access, root, "", ()))
        if not names:
            raise InputError("there is no such file, nor a folder with parts in it")

    def survey(name: str, is_zarr: bool) -> _Surveyed:
        location = root / name
        with accessing(location, places, versions) as access:
            kind = "zarr" if is_zarr else recognise(access.open(location))
            reader = open_reader(kind, access, location, member)
            if max(reader.shape) > limits.DIMENSION:
                raise LimitError(
                    f"the shape {reader.shape} is past the limit of {limits.DIMENSION}"
                )
            part = Part(name, kind, reader.member, reader.shape[0], reader.count_entries())
            surveyed = _Surveyed(part, reader.shape[1], reader.dtype, reader.labels())
            access.confirm()
        return surveyed

    with ThreadPoolExecutor(1 if root.scheme == "file" else REQUESTS_AT_ONCE) as pool:
        found = [each for each in pool.map(lambda n: survey(*n), names) if each.part.rows]
    if not found or not found[0].columns:
        raise InputError(f"{root}: the matrix is empty")
    for other in found[1:]:
        if difference := _difference(found[0], other):
            raise InputError(
                f"the parts of {root} disagree: {found[0].part.name!r} {difference[0]}, and "
                f"{other.part.name!r} {difference[1]}. Save them alike, or move one away"
            )
    return _recipe(root, member, found, versions), found[0].labels


def _split_member(whole: Location, places: Places) -> tuple[Location, str | None]:
    """Tell FILE:NAME from a file with a colon in its name, looking only where that is allowed."""
    path, colon, member = whole.path.rpartition(":")
    if not (colon and member):
        return whole, None
    if places.allows(whole):
        with accessing(whole, places, NotedVersions()) as access:
            if access.is_file(whole) or access.children(whole):
                return whole, None
    return Location(whole.scheme, path.rstrip("/") or "/"), member


def _find_parts(
    access: CheckedAccess, root: Location, name: str, above: tuple[Location, ...]
) -> Iterator[tuple[str, bool]]:
    """Yield the parts at or below `name` in order, and whether each is a Zarr store."""
    here = root / name
    if access.is_file(here):
        yield name, False
        return
    if (resolved := access.places.resolve(here)) in above:
        raise InputError(f"{name!r} is a link to a folder that contains it")
    children = access.children(here)
    if children.keys() & ZARR_MARKERS:
        yield name, True
        return
    if name and not children and resolved != above[-1] / name.rpartition("/")[2]:
        raise InputError(f"{name!r} is a link to nothing: restore its target, or remove it")
    if "_delta_log" in children or ".hoodie" in children:
        raise InputError(
            "a Delta or Hudi table keeps the files of its earlier versions too, so its folder is "
            "not its rows: export it as plain Parquet"
        )
    for child in sorted(filter(_is_part, children), key=_natural_order):
        path = f"{name}/{child}" if name else child
        if children[child]:
            yield from _find_parts(access, root, path, (*above, resolved))
        else:
            yield path, False


def _is_part(name: str) -> bool:
    """Leave out hidden files, and the markers and checksums that Spark and Hadoop write."""
    return not name.startswith((".", "_")) and not name.endswith((".crc", "_$folder$"))


def _natural_order(name: str) -> tuple[list[str | int], str]:
    """Sort part-2 before part-10."""
    runs = re.split(r"([0-9]+)", name)
    return [int(run) if i % 2 else run for i, run in enumerate(runs)], name


def _difference(one: _Surveyed, other: _Surveyed) -> list[str] | None:
    both = one, other
    if one.columns != other.columns:
        return [f"has {counted(each.columns, 'column')}" for each in both]
    if (one.part.entries is None) != (other.part.entries is None):
        return ["is dense" if each.part.entries is None else "is sparse" for each in both]
    if one.dtype != other.dtype:
        return [f"is read as {each.dtype}" for each in both]
    if one.labels == other.labels:
        return None
    if one.labels is None or other.labels is None:
        return ["names its columns" if each.labels else "has no column names" for each in both]
    column = next(i for i in range(one.columns) if one.labels[i] != other.labels[i])
    return [f"calls column {column + 1} {names[column]!r}" for names in (one.labels, other.labels)]


def _recipe(
    root: Location, member: str | None, found: list[_Surveyed], versions: NotedVersions
) -> Recipe:
    first, parts = found[0], [each.part for each in found]
    rows = sum(part.rows for part in parts)
    entries = None if first.part.entries is None else sum(part.entries or 0 for part in parts)
    size = first.dtype.itemsize * (rows * first.columns if entries is None else entries)
    if rows > limits.DIMENSION or size > limits.MATRIX_BYTES:
        raise LimitError(
            f"{root} has {rows} rows and takes {format_size(size)}, and the limits are "
            f"{limits.DIMENSION} and {format_size(limits.MATRIX_BYTES)}"
        )
    settings = {
        "kind": "files",
        "origin": str(Location(root.scheme, f"{root.path}:{member}") if member else root),
        "scheme": root.scheme,
        "path": root.path,
        "columns": first.columns,
        "dtype": first.dtype.name,
        "entries": entries,
        "parts": [asdict(part) for part in parts],
    }
    return Recipe(json.dumps(settings), {"versions": versions.table()})
