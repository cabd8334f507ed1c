"""METIS and DIMACS, whose nodes are 1 to n, and whose first line declares how many edges follow."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from csec.common.arrays import Array
from csec.formats.faults import FileFault, miscounted, shown
from csec.formats.graphs.adjacency import Edges, Graph, imbalance
from csec.formats.input_file import InputFile
from csec.formats.text.lines import Lines, Rows, lines_between, matches, read_lines
from csec.formats.text.numbers import NumberReader

DIMACS_HEADER = r"(?im)\A(?:\s*[c%#].*\n)*+\s*p[ \t]+[a-z]+(?:[ \t]+[a-z0-9]+){1,4}[ \t]+\d+\s*$"

_METIS_NAME = re.compile(r"\.(?:graph|metis|chaco|mgraph)(?:\.(?:gz|bz2|xz|zst))?$")
_METIS_HEADER = re.compile(r"\s*(\d{1,10})\s+(\d{1,18})(?:\s+([01]{1,3})(?:\s+(\d{1,4}))?)?\s*")
_UNDIRECTED_PROBLEMS = ("edge", "edges", "col", "clq", "band", "tw", "td", "ds", "cep")
_DIRECTED_PROBLEMS = ("sp", "max", "min", "asn")


class _MetisHeader(NamedTuple):
    line: int
    nodes: int
    edges: int
    skipped: int
    """The numbers that start each line, for the node's own size and weights."""
    has_weights: bool
    may_repeat: bool
    """The format 100 gives nodes a size in METIS, but marks the multigraphs of DIMACS 10."""


def is_metis(source: InputFile, sample: Lines) -> bool:
    """Tell lines of neighbours from a table or a list of edges, which they may look just like."""
    if (header := _metis_header(sample)) is None:
        return False
    body = sample.where(sample.numbers > header.line)
    listing = body.without(r"^\s*%")
    widths = set(listing.split().widths.tolist())
    is_named = _METIS_NAME.search(source.name) is not None
    # No table and no list of edges is so uneven, so any fault in it is that of a METIS file.
    is_uneven = len(widths) > 1 and max(widths) > 4 and matches(listing.text, r"^[\d\s]+$").all()
    if is_uneven or (is_named and (not widths <= {2, 3} or "metis" in source.name)):
        return True
    try:
        [edges] = _metis_edges(iter([body]), header, source)
    except FileFault:
        return False
    pairs = set(zip(edges.sources.tolist(), edges.targets.tolist(), strict=True))
    last = edges.sources.max(initial=0)
    seen_twice = {(i, j) for i, j in pairs if j <= last}
    if not pairs or any(i == j or (j, i) not in pairs for i, j in seen_twice):
        return False
    if seen_twice and (len(widths) > 1 or is_named or len(seen_twice) > 20):
        return True
    return _has_declared_size(source, header)


def _has_declared_size(source: InputFile, header: _MetisHeader) -> bool:
    body = lines_between(source, header.line + 1)
    cells = sum(len(lines.without(r"^\s*%").split().cells) for lines in body)
    return cells == header.skipped * header.nodes + 2 * header.edges * (1 + header.has_weights)


def read_metis(source: InputFile) -> Graph:
    header = next(filter(None, map(_metis_header, read_lines(source))))
    is_multigraph = header.may_repeat and not _has_declared_size(source, header)
    header = header._replace(skipped=0) if is_multigraph else header

    def edges() -> Iterator[Edges]:
        count = unmatched = 0
        for found in _metis_edges(lines_between(source, header.line + 1), header, source):
            count += len(found.numbers)
            weights = np.ones(len(found.numbers)) if found.weights is None else found.weights
            unmatched += imbalance(found.sources, found.targets, weights)
            yield found
        # A multigraph's first line may count each end of an edge.
        if count != 2 * header.edges and not (is_multigraph and count == header.edges):
            raise miscounted("METIS", 2 * header.edges, count, "ends of edges")
        if unmatched % 2**64:
            raise FileFault(
                "this METIS file lists an edge at only one of its ends, or with two weights: "
                "list it alike at both"
            )

    return Graph(edges(), header.nodes)


def _metis_header(lines: Lines) -> _MetisHeader | None:
    for line, text in lines.without(r"^\s*%")[:1]:
        if match := _METIS_HEADER.fullmatch(text):
            sizes, node_weights, edge_weights = map(int, (match[3] or "").zfill(3))
            skipped = sizes + node_weights * int(match[4] or 1)
            nodes, edges = int(match[1]), int(match[2])
            return _MetisHeader(line, nodes, edges, skipped, bool(edge_weights), match[3] == "100")
    return None


def _metis_edges(body: Iterator[Lines], header: _MetisHeader, source: InputFile) -> Iterator[Edges]:
    """A blank line is a node without neighbours, so a line's number gives its node."""
    comments, step, numbers = 0, 1 + header.has_weights, NumberReader(source.notes)
    for lines in body:
        is_comment = matches(lines.text, r"^\s*%")
        nodes = (lines.numbers - header.line - 1 - comments - np.cumsum(is_comment))[~is_comment]
        comments += int(is_comment.sum())
        lines = lines.where(~is_comment)
        rows = lines.split()
        listed = rows.widths - header.skipped
        wrong = (listed < 0) | (listed % step != 0) | (nodes >= header.nodes)
        if (wrong := wrong | matches(lines.text, r"[^\d\s.eE+-]")).any():
            raise FileFault(
                f"this is not one of the {header.nodes} lines of neighbours that the first line of "
                "this METIS file describes",
                line=lines.numbers[wrong.argmax()],
            )
        is_listed = np.arange(len(rows.cells)) - rows.starts.repeat(rows.widths) >= header.skipped
        cells = _numbers(rows, numbers)[is_listed].reshape(-1, step)
        counts = listed // step
        at = lines.numbers.repeat(counts)
        targets = _places(cells[:, 0], header.nodes, at, "METIS")
        weights = cells[:, 1] if header.has_weights else None
        yield Edges(nodes.repeat(counts), targets, weights, "line", at, True)


def read_dimacs(source: InputFile) -> Graph:
    problems = (lines.where(matches(lines.text, r"(?i)^\s*p\s")) for lines in read_lines(source))
    line, text = next(pair for lines in problems for pair in lines)
    _, kind, *sizes = text.lower().split()
    if kind not in _UNDIRECTED_PROBLEMS + _DIRECTED_PROBLEMS or not re.fullmatch(
        r"\d{1,10} \d{1,18}", " ".join(sizes)
    ):
        raise FileFault(
            f"the DIMACS problem {shown(text)} is not a graph: give its .gr file", line=line
        )
    nodes, declared = map(int, sizes)
    is_undirected = kind in _UNDIRECTED_PROBLEMS
    # A minimum-cost flow's arc has a lower bound before its capacity.
    weight = 3 if kind == "min" else 2

    def edges() -> Iterator[Edges]:
        count, numbers, width = 0, NumberReader(source.notes), None
        for lines in lines_between(source, line + 1):
            lines = lines.without(r"(?i)^\s*(?:[nvdx]\b|[c%#])")
            if not len(lines):
                continue
            rows = lines.replace(r"(?i)^\s*[ae]\s", "").split()
            width = width or max(2, int(rows.widths[0]))
            if (wrong := rows.widths != width).any():
                problem = f"an edge of this DIMACS file has {width} numbers, and this does not"
                raise FileFault(problem, line=rows.numbers[wrong.argmax()])
            cells = _numbers(rows, numbers).reshape(-1, width)
            ends = (_places(cells[:, i], nodes, rows.numbers, "DIMACS") for i in (0, 1))
            weights = cells[:, weight] if weight < width else None
            count += len(rows)
            yield Edges(next(ends), next(ends), weights, "line", rows.numbers, is_undirected)
        if is_undirected and (count == 2 * declared or declared == 2 * count) and count:
            # The colouring benchmarks disagree on whether an edge counts at each of its ends.
            source.notes.add(f"The file declares {declared} edges, and lists {count}.")
        elif count != declared:
            raise miscounted("DIMACS", declared, count, "edges")

    return Graph(edges(), nodes)


def _numbers(rows: Rows, numbers: NumberReader) -> Array:
    return numbers.read_finite(rows.cells, lambda cell: f"line {rows.line_of(cell)}")


def _places(ids: Array, nodes: int, lines: Array, format_name: str) -> Array:
    if (wrong := (ids < 1) | (ids > nodes) | (ids != np.floor(ids))).any():
        raise FileFault(
            f"{ids[wrong][0]:g} is not a node: those of this {format_name} file are 1 to {nodes}",
            line=lines[wrong.argmax()],
        )
    return ids.astype(np.int64) - 1
