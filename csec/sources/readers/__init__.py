"""The formats whose rows can be read by ranges: how each is recognised, and its reader.

Each format's module has `open_part`, and `list_arrays` if a file can hold several. Uploads use
them too, through `csec.formats.matrices.ranged`.
"""

from importlib import import_module

from csec.errors import InputError
from csec.sources.checked_access import CheckedAccess, SourceFile
from csec.sources.places import Location
from csec.sources.readers.base import Reader
from csec.sources.source_errors import SourceUnreachableError

ZARR_MARKERS = frozenset({"zarr.json", ".zarray", ".zgroup"})
"""A folder with one of these files is a Zarr store."""

_HDF5 = b"\x89HDF\r\n\x1a\n"
_SIGNATURES = (
    ("npy", 0, b"\x93NUMPY"),
    ("npz", 0, b"PK\x03\x04"),
    ("parquet", 0, b"PAR1"),
    *(("petsc", 0, kind.to_bytes(size)) for kind in (1211216, 1211214) for size in (4, 8)),
    # HDF5 may follow a block of the writer's own, as in MATLAB's files.
    *(("hdf5", offset, _HDF5) for offset in (0, 512, 1024, 2048)),
    ("safetensors", 4, b"\0\0\0\0{"),
)
_EXTRAS = {"h5py": "hdf5", "zarr": "zarr"}


def format_of(head: bytes) -> str | None:
    """Return the format whose signature the start of a file has."""
    return next((kind for kind, at, mark in _SIGNATURES if head.startswith(mark, at)), None)


def recognise(file: SourceFile) -> str:
    """Return the format of a file, judging by its content."""
    head = file.read_at(0, min(file.size, 2048 + len(_HDF5)))
    if kind := format_of(head):
        return kind
    if not head:
        raise InputError("the file is empty")
    raise InputError(
        "only .npy, .npz, Parquet, Zarr, HDF5, safetensors and PETSc's matrices can be attached, "
        "since their rows can be read by ranges: upload this file, or convert it"
    )


def open_reader(kind: str, access: CheckedAccess, location: Location, member: str | None) -> Reader:
    """Read a part's metadata. A format's module, and so its library, is loaded on first use."""
    try:
        module = import_module(f"{__name__}.{kind}")
    except ImportError as error:
        library = (error.name or "").partition(".")[0]
        remedy = f"pip install 'csec[{_EXTRAS[library]}]'" if library in _EXTRAS else "upgrade csec"
        raise SourceUnreachableError(
            f"cannot read {location} without {error.name}: {remedy}"
        ) from None
    reader: Reader = module.open_part(access, location, member)
    if member and reader.member is None:
        raise InputError(f"it holds one matrix, with no name: leave out {':' + member!r}")
    return reader
