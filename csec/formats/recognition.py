"""The table of formats: how each is recognised, and what reads it."""

import re
from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple, TypeAlias

from csec.formats.faults import FileFault
from csec.formats.graphs import described, guessing, numbered
from csec.formats.graphs.adjacency import Graph
from csec.formats.input_file import InputFile
from csec.formats.matrices import (
    harwell_boeing,
    libsvm,
    matlab,
    matrix_market,
    numpy_files,
    octave,
    ranged,
)
from csec.formats.matrices.stored import Stored
from csec.formats.tables import arff, columnar, sheets
from csec.formats.tables.column_choice import Table
from csec.formats.text.cells import SAMPLE_LINES
from csec.formats.text.lines import Lines, first_lines, matches, read_lines
from csec.formats.wrapping import archives, joined_parts
from csec.sources.readers import format_of

Content: TypeAlias = Stored | Table | Graph | InputFile
"""What a file holds. An `InputFile` is delimited text, whose meaning depends on the purpose."""

_MOST_WRAPPINGS = 4


class _Glance:
    """The start of a file. Only formats of text, which come last, may ask for its lines."""

    def __init__(self, source: InputFile) -> None:
        self.source = source

    @cached_property
    def lines(self) -> Lines:
        return first_lines(self.source, SAMPLE_LINES)

    @cached_property
    def text(self) -> str:
        """The first lines, cut if they are long, from below a licence of any length."""
        batches = (lines.without(r"^\s*(?:%|c\s|c$)") for lines in read_lines(self.source))
        lines = self.lines.without(r"^\s*(?:%|c\s|c$)")
        lines = self.lines if len(lines) > 1 else next(filter(len, batches), lines)
        return "".join(text[:1000] + "\n" for _, text in lines[:SAMPLE_LINES])


_Test: TypeAlias = Callable[[_Glance], object]


class _Format(NamedTuple):
    name: str
    recognises: _Test
    read: Callable[[InputFile], Content] | str
    """The reader, or else the way out."""
    has_members: bool = False
    """Whether FILE:NAME means anything."""


def _starts(*signatures: bytes, at: int = 0) -> _Test:
    return lambda glance: glance.source.head.startswith(signatures, at)


def _has(pattern: str) -> _Test:
    return lambda glance: re.search(pattern, glance.text)


def _named(pattern: str) -> _Test:
    return lambda glance: re.search(
        rf"\.(?:{pattern})(?:\.(?:gz|bz2|xz|zst))?$", glance.source.name
    )


def _is(test: Callable[[InputFile], object]) -> _Test:
    return lambda glance: test(glance.source)


def _ranged(name: str) -> _Format:
    recognises = _is(lambda source: format_of(source.head) == name.lower())
    return _Format(name, recognises, partial(ranged.read_ranged, name), True)


def _is_archive(source: InputFile) -> bool:
    is_zip = source.head.startswith((b"PK\x03\x04", b"PK\x05\x06"))
    return source.is_folder or is_zip or source.head.startswith((b"ustar\0", b"ustar  \0"), 257)


def _is_metis(glance: _Glance) -> bool:
    return not guessing.FILE_NAME.search(glance.source.name) and numbered.is_metis(
        glance.source, glance.lines
    )


def _unpack(source: InputFile) -> Content:
    members = archives.unpack(source)
    if len(members) == 1 and (source.member or "=" not in next(iter(members))):
        [(name, member)] = members.items()
        source.blame(name)
        return member
    source.notes.add(f"Read {len(members)} parts, in the natural order of their names.")
    members = {name: part for name, part in members.items() if part.head}  # Spark's may be empty
    if not members:
        raise FileFault("all its parts are empty")
    if any(_format_of(part, _BINARY) for part in members.values()):
        return joined_parts.join_binary(members, recognise)
    return joined_parts.join_text(source, members)


_AS_EDGES = "save it as an edge list or GraphML"
_AS_ARRAYS = "save it as .npy, Parquet or CSV"

_BINARY = (
    _Format("Zarr", _is(ranged.is_zarr), partial(ranged.read_ranged, "Zarr"), True),
    _Format("a workbook", _is(sheets.is_workbook), sheets.read_workbook, True),
    _Format(".npz", _is(numpy_files.is_npz), numpy_files.read_npz, True),
    _Format("an archive", _is(_is_archive), _unpack, True),
    _ranged("HDF5"),
    _Format("MATLAB", _is(matlab.is_matlab), matlab.read_matlab, True),
    _ranged("PETSc"),
    _ranged("safetensors"),
    _Format(".npy", _starts(b"\x93NUMPY"), numpy_files.read_npy),
    _Format("Parquet", _is(columnar.is_parquet), columnar.read_parquet),
    _Format("Arrow", _starts(b"ARROW1\0"), columnar.read_arrow),
    _Format(
        "a pickle, which is not safe to load", _starts(b"\x80\x04\x95", b"\x80\x05\x95"), _AS_ARRAYS
    ),
    _Format("Octave's binary format", _starts(b"Octave-1-"), "save it with -v7 or -text"),
    _Format(
        "DIMACS's binary format",
        _is(lambda source: re.match(rb"\d+\n(?:c.*\n)*p (?:edge|col) ", source.head)),
        "convert it to text with bin2asc",
    ),
    _Format("a 7-Zip or RAR archive", _starts(b"7z\xbc\xaf", b"Rar!\x1a"), "unpack it first"),
)
_TEXT = (
    _Format(
        "Matrix Market",
        lambda g: matches(g.lines.text, matrix_market.BANNER).any(),
        matrix_market.read_matrix_market,
    ),
    _Format("Octave's text", _has(octave.HEADER), octave.read_octave, True),
    _Format("Harwell-Boeing", _has(harwell_boeing.HEADER), harwell_boeing.read_harwell_boeing),
    _Format("ARFF", _has(arff.HEADER), arff.read_arff),
    _Format("GraphML or GEXF", _has(described.XML_HEADER), described.read_xml),
    _Format("GML", _has(described.GML_HEADER), described.read_gml),
    _Format("Pajek", _has(described.PAJEK_HEADER), described.read_pajek),
    _Format("DIMACS", _has(numbered.DIMACS_HEADER), numbered.read_dimacs),
    _Format("only a Git LFS pointer", _starts(b"version https://git-lfs"), "run git lfs pull"),
    _Format(
        "a web page or XML",
        _has(r"(?i)\A\s*<(?:!doctype|html|\?xml)"),
        "download the raw file, or save it as CSV",
    ),
    _Format("JSON", _has(r'\A\s*(?:\{\s*"|\[\s*[\[{])'), _AS_ARRAYS),
    _Format(
        "Graphviz's DOT",
        _has(r"(?im)^\s*(?:strict )?(?:di)?graph(?: +\S+| +\x22.*\x22)?\s*\{(?![}'])"),
        _AS_EDGES,
    ),
    _Format("UCINET's DL", _has(r"(?i)\A\s*dl\b[\s,]*n[rcm]?\b"), _AS_EDGES),
    _Format(
        "a graph of LEDA, Ligra or GUESS",
        _has(r"(?m)^(?:LEDA\.GRAPH|(?:Weighted)?AdjacencyGraph|nodedef>)"),
        _AS_EDGES,
    ),
    _Format(
        "a mesh, or a graph in SIF, TGF, LGL, STP, hMETIS or adjacency lists",
        _named("mesh|sif|tgf|lgl|stp|hgr|adjlist"),
        _AS_EDGES,
    ),
    _Format(
        "named as Matrix Market, but has no banner", _named("mtx"), matrix_market.BANNER_ADVICE
    ),
    _Format(
        "named as Harwell-Boeing, but has no such header",
        _named("[rcp][suhzr]a|rb|hb"),
        "save or download it again",
    ),
    _Format(
        "named as DIMACS, but has no problem line",
        lambda g: _named("gr|clq|dimacs")(g) and _has(r"(?m)^[ae] \d")(g),
        "add one like 'p sp NODES ARCS'",
    ),
    _Format("METIS", _is_metis, numbered.read_metis),
    _Format("LIBSVM", lambda g: libsvm.is_libsvm(g.lines), libsvm.read_libsvm),
)


def recognise(source: InputFile) -> Content:
    """Read a file by the first format that fits, and likewise whatever it wraps."""
    for _ in range(_MOST_WRAPPINGS):
        found = _format_of(source, _BINARY + _TEXT)
        if found and isinstance(found.read, str):
            raise FileFault(f"this is {found.name}: {found.read}")
        if source.member and not (found and found.has_members):
            raise FileFault(
                "it holds no named arrays, sheets or files: leave out the colon and name"
            )
        if found is None:
            return source
        assert callable(found.read)
        content = found.read(source)
        if isinstance(content, Graph):
            source.notes.add(f"The file was read as a graph in {found.name}.")
        if not isinstance(content, InputFile):
            return content
        source = content
    raise FileFault("it is wrapped in too many archives: unpack it first")


def _format_of(source: InputFile, formats: tuple[_Format, ...]) -> _Format | None:
    glance = _Glance(source)
    return next((known for known in formats if known.recognises(glance)), None)
