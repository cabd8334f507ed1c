"""Zarr, of versions 2 and 3. The library decodes chunks, whose bytes `CheckedAccess` fetches."""

import asyncio
import json
import re
from collections.abc import AsyncIterator, Iterator, Sequence
from typing import Any, NoReturn

import zarr
from zarr.abc import store as zarr_store
from zarr.storage import StorePath

from csec.errors import InputError
from csec.sources.checked_access import CheckedAccess
from csec.sources.places import Location
from csec.sources.readers.base import Reader, Shapes, choose_member
from csec.sources.readers.dense_rows import ChunkedReader
from csec.sources.readers.groups import group_reader, sparse_layout

_DEEPEST_GROUP = 16
_NUMBER_TYPE = re.compile(r"[<>|][biufc]\d+|bool|(?:u?int|float|complex)\d+")
_CODECS = frozenset({
    "adler32", "astype", "bitround", "blosc", "bytes", "bz2", "crc32", "crc32c", "delta",
    "fixedscaleoffset", "fletcher32", "gzip", "jenkins_lookup3", "lz4", "lzma", "packbits",
    "pcodec", "quantize", "sharding_indexed", "shuffle", "transpose", "zfpy", "zlib", "zstd",
})  # fmt: skip
"""Those that only decode numbers. A store may name others, such as `pickle`, that run its code."""


def list_arrays(access: CheckedAccess, location: Location) -> Shapes:
    node = _metadata(access, location)
    return {"": None} if node is None or _is_matrix(node) else dict(_members(access, location, ""))


def open_part(access: CheckedAccess, location: Location, member: str | None) -> Reader:
    node = _metadata(access, location)
    if node is None:
        raise InputError("there is no Zarr store here")
    if _is_matrix(node):
        return _reader(access, location, node)
    node = _metadata(access, location / member.strip("/")) if member else None
    if member is None or node is None or not _is_matrix(node):
        member = choose_member(dict(_members(access, location, "")), member)
        node = _metadata(access, location / member)
    assert node is not None
    reader = _reader(access, location / member.strip("/"), node)
    reader.member = member
    return reader


def _metadata(access: CheckedAccess, folder: Location) -> dict[str, Any] | None:
    """Return the description of the array or group in a folder, with a group's sparse `layout`."""
    for name in ("zarr.json", ".zarray", ".zgroup"):
        if (text := access.fetch(folder / name)) is not None:
            node = dict(json.loads(text))
            if name == ".zgroup":
                node["attributes"] = json.loads(access.fetch(folder / ".zattrs") or "{}")
            attributes = node.setdefault("attributes", {})
            if "shape" not in node:
                layout = sparse_layout(attributes)
                node["layout"] = layout or sparse_layout(attributes, access.children(folder))
            return node
    return None


def _is_matrix(node: dict[str, Any]) -> bool:
    return "shape" in node or node["layout"] is not None


def _members(
    access: CheckedAccess, folder: Location, prefix: str
) -> Iterator[tuple[str, Sequence[int] | None]]:
    if prefix.count("/") > _DEEPEST_GROUP:
        raise InputError("its groups nest too deeply: name an array, as in FILE:NAME")
    for name, may_be_folder in sorted(access.children(folder).items()):
        node = _metadata(access, folder / name) if may_be_folder else None
        if node is None:
            continue
        if not _is_matrix(node):
            yield from _members(access, folder / name, f"{prefix}{name}/")
        elif _NUMBER_TYPE.fullmatch(str(node.get("dtype", node.get("data_type", "float64")))):
            yield prefix + name, node.get("shape")


def _reader(access: CheckedAccess, folder: Location, node: dict[str, Any]) -> Reader:
    access.note_folder(folder)
    if "shape" not in node:
        return group_reader(
            node["layout"], node["attributes"], lambda n: _array(access, folder / n)
        )
    array = _array(access, folder)

    def remark() -> str | None:
        absent = array.nchunks - array.nchunks_initialized
        return (
            f"{absent} chunks are not stored, and hold {array.fill_value}." if absent > 0 else None
        )

    reader = ChunkedReader(array)
    reader.remark = remark
    return reader


def _array(access: CheckedAccess, folder: Location) -> Any:
    if (node := _metadata(access, folder)) is None:
        return None
    for codec in _codecs_of(node):
        if codec.removeprefix("numcodecs.") not in _CODECS:
            raise InputError(
                f"the codec {codec!r} is not one that is known to decode only numbers: "
                "save a numeric array with Zarr's default codecs"
            )
    return zarr.Array.from_dict(StorePath(_Chunks(access, folder)), node)


def _codecs_of(node: dict[str, Any]) -> Iterator[str]:
    for codec in (*(node.get("filters") or ()), node.get("compressor")):
        if codec is not None:
            yield codec["id"]
    for codec in (*node.get("codecs", ()), *node.get("index_codecs", ())):
        yield codec["name"]
        inner = codec.get("configuration", {})
        if "id" in inner:  # which numcodecs would take in place of the name
            yield inner["id"]
        if codec["name"] == "sharding_indexed":
            yield from _codecs_of(inner)


class _Chunks(zarr_store.Store):
    """The files of one array. Zarr fills in an absent chunk, so one that has gone must raise."""

    supports_writes = supports_deletes = supports_listing = supports_partial_writes = False

    def __init__(self, access: CheckedAccess, folder: Location) -> None:
        super().__init__(read_only=True)
        self._access, self._folder = access, folder

    def __eq__(self, other: object) -> bool:
        return self is other

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        found = await asyncio.to_thread(self._access.fetch, self._folder / key, _span(byte_range))
        return None if found is None else prototype.buffer.from_bytes(found)

    async def get_partial_values(self, prototype: Any, key_ranges: Any) -> list[Any]:
        return [await self.get(key, prototype, byte_range) for key, byte_range in key_ranges]

    async def exists(self, key: str) -> bool:
        return await asyncio.to_thread(self._access.is_file, self._folder / key)

    async def list_prefix(self, prefix: str) -> AsyncIterator[str]:
        for file in self._access.files_under(self._folder / prefix):
            yield file.path.removeprefix(self._folder.path).lstrip("/")

    def _unsupported(self, *arguments: Any, **options: Any) -> NoReturn:
        raise NotImplementedError("an attached array is only ever read, a chunk at a time")

    set = delete = list = list_dir = _unsupported


def _span(request: Any) -> slice:
    if isinstance(request, zarr_store.RangeByteRequest):
        return slice(request.start, request.end)
    if isinstance(request, zarr_store.OffsetByteRequest):
        return slice(request.offset, None)
    if isinstance(request, zarr_store.SuffixByteRequest):
        return slice(-request.suffix, None)
    return slice(None)
