"""Recognising a format by its content, and reading it for each purpose."""

from typing import Any

import numpy as np
from scipy import sparse

from csec.common.arrays import Array
from csec.formats import columnar, edge_list, graphs, hdf5, libsvm, matlab, matrix_market, npy
from csec.formats.cells import SAMPLE_LINES
from csec.formats.columnar import ColumnarTable
from csec.formats.delimited import DelimitedTable
from csec.formats.faults import Fault
from csec.formats.layout import COMMENT
from csec.formats.lines import first_lines, matches
from csec.formats.matrices import Stored, as_matrix, select
from csec.formats.source import Notes, Source
from csec.formats.tables import Choice, Table, gather

_HDF5 = b"\x89HDF\r\n\x1a\n"
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "this is a spreadsheet's own format: save the sheet as CSV",
    b"\x28\xb5\x2f\xfd": "this is compressed with Zstandard: unpack it first",
    b"\x80\x04\x95": "this is a pickle, which is not safe to load: save it as .npy or Parquet",
    b"\x80\x05\x95": "this is a pickle, which is not safe to load: save it as .npy or Parquet",
    b"version https://git-lfs": "this is only a Git LFS pointer: fetch the file with git lfs pull",
}


def matrix(source: Source, choice: Choice) -> Stored:
    content = _recognise(source)
    if content is None and not choice.ignore and _says_edge_list(source):
        source.notes.add("This is an edge list, so its adjacency matrix was read.")
        edges = edge_list.read_edges(source, weighted=None)
        return graphs.adjacency_of_edges(edges, source.notes, signed=True)
    if isinstance(content, Stored) and content.response is not None:
        source.notes.add("The file's labels are not part of the matrix.")
    return _chosen(content or DelimitedTable(source), choice, source.notes)


def table(source: Source, choice: Choice) -> Stored:
    content = _recognise(source)
    if isinstance(content, Stored) and content.response is not None and choice.target is None:
        source.notes.add("The target is the file's labels.")
    return _chosen(content or DelimitedTable(source), choice, source.notes)


def graph(source: Source, weighted: bool) -> Stored:
    content, notes = _recognise(source), source.notes
    if content is None:
        sample = first_lines(source, edge_list.GRAPH_SAMPLE_LINES)
        if _says_edge_list(source) or not edge_list.is_adjacency_table(sample):
            return graphs.adjacency_of_edges(edge_list.read_edges(source, weighted), notes)
        notes.add("The table is square, so it was read as an adjacency matrix, not as edges.")
        square = DelimitedTable(source, row_labels=edge_list.has_labels_on_both_sides(sample))
        content = _chosen(square, Choice(), notes)
    if isinstance(content, Stored) and _is_array_of_edges(content.values):
        columns = list(np.asarray(content.values[:], order="F").T)
        content = ColumnarTable([str(i + 1) for i in range(len(columns))], lambda: [columns])
    if isinstance(content, ColumnarTable):
        return graphs.adjacency_of_edges(graphs.edges_of_table(content, weighted, notes), notes)
    return graphs.adjacency_of_matrix(_chosen(content, Choice(), notes), weighted, notes)


def vector(source: Source) -> Array:
    content = _recognise(source, vector=True) or DelimitedTable(source, _lone_column(source))
    values = _chosen(content, Choice(), source.notes).values
    if 1 not in values.shape:
        rows, columns = values.shape
        commas = isinstance(content, DelimitedTable) and columns == 2
        advice = ": keep one column, and write any decimal commas as points" if commas else ""
        raise Fault(f"a vector is one row or one column, and this is {rows} × {columns}{advice}")
    return np.array(values.toarray() if sparse.issparse(values) else values[:]).ravel()


def frame(data_frame: Any, notes: Notes) -> Stored:
    is_sparse = hasattr(data_frame, "iloc") and hasattr(getattr(data_frame, "sparse", 0), "to_coo")
    if is_sparse and data_frame.size and all(kind.fill_value == 0 for kind in data_frame.dtypes):
        return Stored(as_matrix(data_frame.sparse.to_coo()), tuple(map(str, data_frame.columns)))
    return _chosen(columnar.read_frame(data_frame, notes), Choice(), notes)


def _recognise(source: Source, *, vector: bool = False) -> Stored | Table | None:
    """Read a file that shows its format. Return None for other text, which the purpose decides."""
    head = source.head
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return npy.read_npz(source, vector=vector)
    if any(head.startswith(_HDF5, offset) for offset in (0, 512, 1024, 2048)):
        return hdf5.read_hdf5(source, vector=vector)
    # Version 4 has no signature, only small integers where text would have no zero bytes.
    is_version_4 = b"\0\0" in head[:4] and ".mat." in f"{source.name}."
    if is_version_4 or (head.startswith(b"MATLAB") and b"\0" in head[:128]):
        return matlab.read_matlab(source, vector=vector)
    if source.member:
        raise Fault(
            "only .npz, .mat and HDF5 files hold named arrays: leave out the colon and name"
        )
    if head.startswith(b"\x93NUMPY"):
        return npy.read_npy(source)
    if head.startswith(b"PAR1\x15") or (head.startswith(b"PAR1") and b"\0" in head):
        return columnar.read_parquet(source)
    if head.startswith(b"ARROW1\0"):
        return columnar.read_arrow(source)
    _refuse_foreign(head)
    return _recognise_text(source)


def _refuse_foreign(head: bytes) -> None:
    if head.startswith(b"ustar", 257):
        raise Fault("this is a tar archive: unpack it first")
    if head.lstrip().lower().startswith((b"<!doctype", b"<html", b"<?xml")):
        raise Fault("this is a web page or XML: download the raw file, or save it as CSV")
    for signature, problem in _FOREIGN.items():
        if head.startswith(signature):
            raise Fault(problem)


def _recognise_text(source: Source) -> Stored | None:
    sample = first_lines(source, SAMPLE_LINES)
    if matches(sample.text, matrix_market.BANNER).any():
        return matrix_market.read_matrix_market(source)
    if ".mtx." in f"{source.name}.":
        raise Fault(
            "a Matrix Market file starts with a line like "
            "'%%MatrixMarket matrix coordinate real general': add it",
            line=sample.numbers[0],
        )
    return libsvm.read_libsvm(source) if libsvm.is_libsvm(sample) else None


def _chosen(content: Stored | Table, choice: Choice, notes: Notes) -> Stored:
    if isinstance(content, Table):
        return Stored(*gather(content, choice, notes))
    return select(content, choice, notes)


def _says_edge_list(source: Source) -> bool:
    return edge_list.says_edge_list(source, first_lines(source, SAMPLE_LINES))


def _is_array_of_edges(values: Any) -> bool:
    rows, columns = values.shape
    return not sparse.issparse(values) and columns in (2, 3) and rows != columns


def _lone_column(source: Source) -> str | None:
    """Return a separator that keeps "1,5" whole, if a vector's lines cannot be two columns."""
    text = first_lines(source, SAMPLE_LINES).without(COMMENT).text
    are_numbers = matches(text[1:], r"^\s*[-+]?\d+(?:,\d+(?:[eE][-+]?\d+)?)?\s*$").all()
    has_commas, is_one_cell = matches(text[1:], ","), matches(text, r"^[^,]*$|\d,0\d")
    return " " if are_numbers and has_commas.any() and is_one_cell.any() else None
