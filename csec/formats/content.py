"""Reading what a file holds for each purpose: as a matrix, a table, a graph or a vector."""

from dataclasses import replace
from typing import Any

from csec.common.arrays import Array
from csec.formats.faults import FileFault
from csec.formats.graphs import guessing
from csec.formats.graphs.adjacency import (
    Graph,
    Interpretation,
    adjacency,
    adjacency_of_matrix,
    matrix_of_triplets,
)
from csec.formats.graphs.edge_list import GRAPH_SAMPLE_LINES, graph_of_table, graph_of_text
from csec.formats.input_file import InputFile, Notes
from csec.formats.matrices.assembling import blocks_of, is_sparse
from csec.formats.matrices.stored import Stored, as_dense, as_matrix, select
from csec.formats.recognition import Content, recognise
from csec.formats.tables.column_choice import Choice, Table, gather
from csec.formats.tables.columnar import ColumnarTable, read_frame
from csec.formats.tables.delimited import read_delimited
from csec.formats.tables.layout import COMMENT
from csec.formats.text.cells import SAMPLE_LINES
from csec.formats.text.lines import first_lines, matches

__all__ = ["Choice", "Interpretation", "columns", "frame", "graph", "matrix"]


def matrix(source: InputFile, choice: Choice, how: Interpretation) -> Stored:
    """Read a matrix, with any response that `choice` wants."""
    content, notes = recognise(source), source.notes
    if how.triplets and how.directed is not None:
        raise FileFault(
            "triplets have no direction: give --triplets, or --directed or --undirected"
        )
    kind = _kind(content, choice, how)
    if kind == "unclear":
        raise FileFault(
            "its columns may be ids and a value, or a table of numbers: give --triplets for a "
            "sparse matrix, --directed or --undirected for a graph, or --no-triplets for a table"
        )
    if kind == "triplets":
        how = replace(how, triplets=True)
        if isinstance(content, Graph) or (listing := _listing(content, how)) is None:
            raise FileFault("its format is not a list of triplets: leave out --triplets")
        content = matrix_of_triplets(listing, how, notes)
    elif kind == "edges":
        content = _adjacency(content, how, notes)
    elif isinstance(content, Stored) and content.response is not None and not choice.targets:
        role = "the target" if choice.wants_response else "not part of the matrix"
        notes.add(f"The file's labels are {role}.")
    return _chosen(content, choice, notes)


def graph(source: InputFile, how: Interpretation) -> Stored:
    return _adjacency(recognise(source), how, source.notes)


def columns(source: InputFile) -> Array:
    """Read a dense matrix that is meant as one vector, or as several side by side."""
    content = recognise(source)
    if isinstance(content, InputFile):
        content = read_delimited(content, _lone_column(content))
    if isinstance(content, Graph):
        raise FileFault("this is a graph, not a vector")
    return as_dense(_chosen(content, Choice(), source.notes).values)


def frame(data_frame: Any, notes: Notes) -> Stored:
    has_coo = hasattr(data_frame, "iloc") and hasattr(getattr(data_frame, "sparse", 0), "to_coo")
    if has_coo and data_frame.size and all(kind.fill_value == 0 for kind in data_frame.dtypes):
        return Stored(as_matrix(data_frame.sparse.to_coo()), tuple(map(str, data_frame.columns)))
    return _chosen(read_frame(data_frame, notes), Choice(), notes)


def _kind(content: Content, choice: Choice, how: Interpretation) -> guessing.Kind:
    """What the user says comes first. To choose columns is to say that the file is a table."""
    if how.triplets:
        return "triplets"
    if how.directed is not None or isinstance(content, Graph):
        return "edges"
    if how.triplets is False or choice.wants_response:
        return "table"
    kind: guessing.Kind = "table"
    if isinstance(content, InputFile):
        kind = guessing.kind_of_text(content, first_lines(content, GRAPH_SAMPLE_LINES))
    elif isinstance(content, ColumnarTable):
        kind = guessing.kind_of_names(content.labels, content.first_rows())
    if choice.ignore:  # but ratings less their timestamps are still not three dense columns
        return "unclear" if kind == "triplets" else "table"
    return kind


def _listing(content: Content, how: Interpretation) -> Graph | None:
    """Take the lines or rows of a file for edges, if its format allows."""
    if isinstance(content, Stored) and _is_array_of_edges(content.values, how):
        values, names = content.values, [str(i + 1) for i in range(content.values.shape[1])]
        content = ColumnarTable(
            names,
            lambda: (
                list(block.T.astype(block.dtype.newbyteorder("="), order="C"))
                for block in blocks_of(values)
            ),
            Notes(),
        )
    if isinstance(content, ColumnarTable):
        return graph_of_table(content, how)
    if isinstance(content, InputFile):
        return graph_of_text(content, how)
    return content if isinstance(content, Graph) else None


def _adjacency(content: Content, how: Interpretation, notes: Notes) -> Stored:
    if isinstance(content, InputFile) and not how.triplets:
        sample = first_lines(content, GRAPH_SAMPLE_LINES)
        is_list = guessing.kind_of_text(content, sample) in ("edges", "triplets")
        if not is_list and guessing.is_adjacency_table(sample):
            notes.add("The table is square, so it was read as an adjacency matrix, not as edges.")
            content = read_delimited(content, row_labels=guessing.has_labels_on_both_sides(sample))
    if (listing := _listing(content, how)) is None:
        return adjacency_of_matrix(_chosen(content, Choice(), notes), how, notes)
    if how.weighted is None:
        notes.add("This is a list of edges, so its adjacency matrix was read.")
    return adjacency(listing, how, notes)


def _chosen(content: Content, choice: Choice, notes: Notes) -> Stored:
    assert not isinstance(content, Graph)
    if isinstance(content, InputFile):
        content = read_delimited(content)
    if isinstance(content, Table):
        return Stored(*gather(content, choice, notes))
    return select(content, choice, notes)


def _is_array_of_edges(values: Any, how: Interpretation) -> bool:
    rows, width = values.shape
    fits = 2 <= width <= 4 if how.triplets else width in (2, 3) and rows != width
    return fits and not is_sparse(values)


def _lone_column(source: InputFile) -> str | None:
    """Return a separator that keeps "1,5" whole, if a vector's lines cannot be two columns."""
    text = first_lines(source, SAMPLE_LINES).without(COMMENT).text
    are_numbers = matches(text[1:], r"^\s*[-+]?\d+(?:,\d+(?:[eE][-+]?\d+)?)?\s*$").all()
    if not are_numbers or not matches(text[1:], ",").any():
        return None
    if matches(text, r"^[^,]*$|\d,0\d").any():
        return " "
    if matches(text[:1], r"^[-+\d\s,]*$").all():
        raise FileFault(
            "a line such as 1,5 may be one number or two: write decimal commas as points, or put "
            "a header above two columns"
        )
    return None
