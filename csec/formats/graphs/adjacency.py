"""The matrix of a graph or of triplets, from edges as any format lists them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from csec.common.arrays import Array, Block
from csec.common.text import counted
from csec.errors import LimitError
from csec.formats.faults import FileFault
from csec.formats.graphs.ids import Ids, are_absent
from csec.formats.input_file import Notes
from csec.formats.matrices.assembling import (
    Entries,
    Spool,
    assemble,
    blocks_of,
    entries_of,
    is_sparse,
    joined,
    mirrored,
    native,
)
from csec.formats.matrices.stored import Stored
from csec.formats.matrices.symmetry import completed

FREE_NODES = 10**6
"""Nodes that a graph may declare however few its edges are."""


@dataclass(frozen=True)
class Edges:
    """Some edges. Their ends are ids as text, or places from 0 if the graph declares its nodes."""

    sources: Any
    targets: Any
    weights: Array | None
    unit: str
    """What `numbers` count: "line", "row" or "edge"."""
    numbers: Array
    both_ways: Array | bool = False
    """Whether the file calls each edge, or all of them, undirected."""

    def require(self, good: Array, problem: str) -> None:
        if not good.all():
            raise FileFault(f"{self.unit} {self.numbers[good.argmin()]}: {problem}")


@dataclass(frozen=True)
class Graph:
    edges: Iterable[Edges]
    nodes: Sequence[str] | int | None = None
    """The nodes' names, or the count of those numbered from 1, or None for all that appear."""
    two_kinds: bool = False
    """Whether sources and targets are different things even where their ids are equal."""


@dataclass(frozen=True)
class Interpretation:
    """What the user says of a list of edges. None leaves it to the file."""

    weighted: bool | None = None
    """True also means that the weights are chances, which cannot be negative."""
    directed: bool | None = None
    triplets: bool | None = None
    drop_missing: bool = False


def adjacency(graph: Graph, how: Interpretation, notes: Notes) -> Stored:
    """Add up the weights of repeated edges, or else count them once."""
    source_ids = Ids()
    target_ids = Ids() if graph.two_kinds else source_ids
    spool, count, undirected, has_weights = _spooled(graph, how, source_ids, target_ids, notes)
    is_one_way = how.directed is True or (how.directed is None and not undirected)
    if graph.nodes is None:
        labels, source_place = source_ids.finish(notes)
        target_place = source_place
    else:
        labels, source_place, target_place = _declared(graph.nodes, count), np.asarray, np.asarray
    if graph.two_kinds:
        columns, column_place = target_ids.finish(notes)
        offset = len(labels)
        labels = (*(f"row {i}" for i in labels), *(f"column {j}" for j in columns))
        notes.add("The two ends of an edge are different things, named 'row ID' and 'column ID'.")
        is_one_way, undirected = how.directed is True, count

        def target_place(keys: Array) -> Array:
            return column_place(keys) + offset

    def listed(both_ways: bool | None = None) -> Iterator[tuple[Array, ...]]:
        for sources, targets, weights, flags in spool():
            keep = slice(None) if both_ways is None else flags == both_ways
            yield source_place(sources[keep]), target_place(targets[keep]), weights[keep]

    entries: Entries = listed
    if not is_one_way and (how.directed is False or undirected == count):
        entries = _both_ways(listed, notes)
    elif not is_one_way:
        images = _both_ways(partial(listed, True), notes)

        def entries() -> Iterator[tuple[Array, ...]]:
            yield from listed(False)
            yield from images()

    _note_direction(how, undirected, count, notes)
    matrix, repeats = assemble(entries, (len(labels), len(labels)), once=not has_weights)
    if repeats:
        treatment = "their weights were added" if has_weights else "each counts once"
        notes.add(f"Edges are repeated {counted(repeats, 'time')}: {treatment}.")
    return Stored(matrix, labels)


def matrix_of_triplets(graph: Graph, how: Interpretation, notes: Notes) -> Stored:
    """The rows are the sources that appear, and the columns are the targets."""
    row_ids, column_ids = Ids(), Ids()
    spool, _, _, has_values = _spooled(graph, how, row_ids, column_ids, notes)
    (rows, row_place), (columns, column_place) = row_ids.finish(notes), column_ids.finish(notes)

    def entries() -> Iterator[tuple[Array, ...]]:
        return ((row_place(i), column_place(j), values) for i, j, values, _ in spool())

    notes.add(f"Triplets were read as a sparse {len(rows)} × {len(columns)} matrix of their ids.")
    matrix = completed(entries, (len(rows), len(columns)), "general", not has_values, notes)
    return Stored(matrix, columns, row_labels=rows)


def adjacency_of_matrix(stored: Stored, how: Interpretation, notes: Notes) -> Stored:
    """Take the entries that are not 0 for edges."""
    rows, columns = stored.values.shape
    if rows != columns:
        raise FileFault(
            f"a graph's matrix must be square, and this is {rows} × {columns}: "
            "give a square matrix or an edge list"
        )
    matrix = joined(_checked_blocks(stored.values, how, notes))
    if how.directed is False:
        entries = _both_ways(partial(entries_of, matrix), notes)
        matrix = assemble(entries, matrix.shape, once=how.weighted is False)[0]
        notes.add("The graph was read as undirected, as asked.")
    else:
        notes.add("Entry (i, j) is an edge from i to j. --undirected reads each both ways.")
    return Stored(matrix, stored.labels or _declared(rows, rows))


def _spooled(
    graph: Graph, how: Interpretation, source_ids: Ids, target_ids: Ids, notes: Notes
) -> tuple[Spool, int, int, bool]:
    """Return the edges, their count, that of the undirected ones, and whether they have weights."""
    spool, count, undirected, dropped, has_weights = Spool(), 0, 0, 0, False
    for edges in graph.edges:
        if how.weighted is False and edges.weights is not None:
            notes.add("The weights of the edges were not used. --weighted reads them.")
            edges = replace(edges, weights=None)
        weights = np.ones(len(edges.numbers)) if edges.weights is None else edges.weights
        keep = ~np.isnan(weights) if how.drop_missing else np.ones(len(weights), bool)
        edges.require(np.isfinite(weights) | ~keep, "the weight or value is missing or not finite")
        if how.weighted:
            edges.require(
                weights >= 0, "the weight is negative: correct it, or leave out --weighted"
            )
        ends = [edges.sources, edges.targets]
        if graph.nodes is None:
            edges.require(
                ~(are_absent(ends[0]) | are_absent(ends[1])),
                "a node's id is missing: fill it in, or remove the edge",
            )
            ends = [source_ids.keys(ends[0].filter(keep)), target_ids.keys(ends[1].filter(keep))]
        else:
            nodes = graph.nodes if isinstance(graph.nodes, int) else len(graph.nodes)
            inside = (np.minimum(*ends) >= 0) & (np.maximum(*ends) < nodes)
            edges.require(inside, f"an end is not one of the {nodes} nodes, which count from 1")
            ends = [end[keep].astype(np.int32) for end in ends]
        flags = np.broadcast_to(edges.both_ways, len(keep))[keep]
        spool.add(*ends, weights[keep].astype(np.float64), flags)
        count, undirected = count + len(flags), undirected + int(flags.sum())
        dropped, has_weights = (
            dropped + len(keep) - len(flags),
            has_weights or edges.weights is not None,
        )
    if not count:
        raise FileFault("there are no edges")
    if how.weighted and not has_weights:
        raise FileFault("the edges have no weights: leave out --weighted")
    if dropped:
        notes.add(f"Left out {dropped} of {count + dropped} rows for their missing values.")
    return spool, count, undirected, has_weights


def _declared(nodes: Sequence[str] | int, edges: int) -> tuple[str, ...]:
    if not isinstance(nodes, int):
        return tuple(nodes)
    if nodes > max(FREE_NODES, 100 * edges):
        raise LimitError(f"{nodes} nodes are implausible for {edges} edges: correct the count")
    return tuple(map(str, range(1, nodes + 1)))


def imbalance(rows: Array, columns: Array, values: Array) -> int:
    """Return a sum of hashes that is 0, modulo 2⁶⁴, over edges that all have their reverse."""
    weights = np.ascontiguousarray(values.real + np.pi * values.imag, np.float64).view(np.uint64)

    def hashed(first: Array, second: Array) -> int:
        place = first.astype(np.uint64) << np.uint64(32) | second.astype(np.uint64)
        return int(_mixed(_mixed(place) ^ weights).sum())

    return hashed(rows, columns) - hashed(columns, rows)


def _both_ways(entries: Entries, notes: Notes) -> Entries:
    """Add each edge's reverse, unless the file already lists every edge in both directions."""
    if sum(imbalance(*batch) for batch in entries()) % 2**64:
        return mirrored(entries)
    notes.add("Every edge is listed in both directions, and the two count as one.")
    return entries


def _mixed(bits: Array) -> Array:
    """Scramble 64-bit integers, with the finaliser of SplitMix64."""
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return np.asarray(bits ^ bits >> np.uint64(31))


def _note_direction(how: Interpretation, undirected: int, count: int, notes: Notes) -> None:
    if how.directed is not None:
        notes.add(
            f"The graph was read as {'directed' if how.directed else 'undirected'}, as asked."
        )
    elif undirected == count:
        notes.add("The file says that the graph is undirected. --directed overrides that.")
    elif undirected:
        notes.add(f"The file says that {undirected} of {count} edges are undirected.")
    else:
        notes.add("The graph was read as directed. --undirected reads each edge both ways.")


def _checked_blocks(values: Any, how: Interpretation, notes: Notes) -> Iterator[Block]:
    top = 0
    for block in blocks_of(values):
        block = block if is_sparse(block) else sparse.csr_array(native(block))
        block.sum_duplicates()
        block.eliminate_zeros()
        bad = ~np.isfinite(block.data)
        if how.weighted:
            bad |= (block.data.real < 0) | (block.data.imag != 0)
        if bad.any():
            entry = bad.argmax()
            row = top + np.searchsorted(block.indptr, entry, side="right")
            raise FileFault(
                f"row {row}, column {block.indices[entry] + 1}: {block.data[entry]} cannot weigh "
                "an edge: weights are finite and not negative"
            )
        if how.weighted is False:
            if (block.data != 1).any():
                notes.add(
                    "Every entry that is not 0 counts as one edge. --weighted uses the values."
                )
            block.data = np.ones(block.nnz, block.real.dtype)
        top += block.shape[0]
        yield block
