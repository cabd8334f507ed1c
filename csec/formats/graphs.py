"""Adjacency matrices, from edges with ids of any kind or from a matrix."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse

from csec.common.arrays import Array
from csec.common.text import counted
from csec.formats.columnar import ColumnarTable, as_text
from csec.formats.faults import Fault, listed, shown
from csec.formats.lines import Strings, flags, matches
from csec.formats.matrices import Stored, blocks_of
from csec.formats.numbers import are_missing
from csec.formats.source import Notes

_PAIRS = (
    "source target", "source destination", "source dest", "source sink", "src dst", "src dest",
    "src tgt", "src trg", "from to", "origin destination", "origin dest", "start end", "tail head",
    "parent child", "citing cited", "follower followee", "follower followed", "sender receiver",
    "sender recipient", "u v",
)  # fmt: skip
_WEIGHTS = ("weight", "weights", "w", "value", "count")
_WHOLE = r"^(?:0|[1-9][0-9]{0,17})$"


@dataclass(frozen=True)
class Edges:
    """Some edges, with their ids as text."""

    sources: Strings
    targets: Strings
    weights: Array | None
    unit: str
    """What `numbers` count: "line" or "row"."""
    numbers: Array


def named_ends(names: Sequence[str]) -> tuple[int, int] | None:
    """Find the columns that a header calls the ends of an edge, such as FromNodeId and ToNodeId."""
    words = [re.sub(r"[\W_]|node|vertex|id$|name$|page|url", "", name.lower()) for name in names]
    for source, target in map(str.split, _PAIRS):
        if source in words and target in words:
            return words.index(source), words.index(target)
    return None


def weight_column(names: Sequence[str] | None, ends: tuple[int, int], width: int) -> int:
    """Find the column that a header calls the weight, or else the one after the ends."""
    lowered = [name.lower() for name in names or ()]
    column = next((lowered.index(w) for w in _WEIGHTS if w in lowered), max(ends) + 1)
    if column >= width:
        raise Fault("there is no column of weights: add one after the ids, or leave out --weighted")
    return column


def edges_of_table(table: ColumnarTable, weighted: bool, notes: Notes) -> Iterator[Edges]:
    if table.width < 2:
        raise Fault("an edge list needs two columns of ids, and there is one")
    source, target = ends = named_ends(table.labels) or (0, 1)
    notes.add(f"Edges go from {shown(table.labels[source])} to {shown(table.labels[target])}.")
    column = weight_column(table.labels, ends, table.width) if weighted else None
    for rows, part in table.numbered_parts():
        weights = None if column is None else table.numbers(part[column], column, rows)
        yield Edges(as_text(part[source]), as_text(part[target]), weights, "row", rows)


def adjacency_of_edges(batches: Iterable[Edges], notes: Notes, *, signed: bool = False) -> Stored:
    """Number the nodes, and add up the weights of repeated edges or else count them once."""
    sources, targets, weights = [], [], []
    for edges in batches:
        _check(edges, signed)
        sources.append(_compact(edges.sources))
        targets.append(_compact(edges.targets))
        if edges.weights is not None:
            weights.append(edges.weights)
    if not (count := sum(map(len, sources))):
        raise Fault("there are no edges")
    ids = sources + targets
    del sources, targets
    all_whole = all(isinstance(part, np.ndarray) for part in ids)
    nodes, labels = _number_integers(ids) if all_whole else _number_names(ids, notes)
    del ids
    values = np.concatenate(weights) if weights else np.ones(count, bool)
    matrix = sparse.csr_array((values, (nodes[:count], nodes[count:])), shape=(len(labels),) * 2)
    if repeats := count - matrix.nnz:
        treatment = "their weights were added" if weights else "each counts once"
        notes.add(f"Edges are repeated {counted(repeats, 'time')}: {treatment}.")
    matrix.eliminate_zeros()
    return Stored(matrix.astype(np.float64, copy=False), labels)


def adjacency_of_matrix(stored: Stored, weighted: bool, notes: Notes) -> Stored:
    """Take the entries that are not 0 for edges."""
    values = stored.values
    if values.shape[0] != values.shape[1]:
        raise Fault(
            f"a graph's matrix must be square, and this is {values.shape[0]} × {values.shape[1]}: "
            "give a square matrix or an edge list"
        )
    if not sparse.issparse(values):
        dtype = np.result_type(values.dtype, np.float32)
        blocks = [sparse.csr_array(block.astype(dtype)) for block in blocks_of(values)]
        values = sparse.vstack(blocks, format="csr")
    values.sum_duplicates()
    values.eliminate_zeros()
    _check_entries(values, weighted)
    if not weighted and (values.data != 1).any():
        notes.add("Every entry that is not 0 counts as one edge. --weighted uses the values.")
        values.data = np.ones(values.nnz, values.real.dtype)
    return Stored(values, stored.labels or tuple(map(str, range(1, values.shape[0] + 1))))


def _check(edges: Edges, signed: bool) -> None:
    def require(good: Array, problem: str) -> None:
        if not good.all():
            raise Fault(f"{edges.unit} {edges.numbers[good.argmin()]}: {problem}")

    for ids in (edges.sources, edges.targets):
        require(~_are_missing(ids), "a node's id is missing: fill it in, or remove the edge")
    if edges.weights is not None:
        require(np.isfinite(edges.weights), "the weight is missing or not finite: correct it")
    if edges.weights is not None and not signed:
        require(edges.weights >= 0, "the weight is negative: correct it, or leave out --weighted")


def _are_missing(ids: Strings) -> Array:
    """Among numbers NA is a missing id. Among names it may be Namibia."""
    missing = np.asarray(pc.binary_length(ids).to_numpy() == 0)
    if not flags(pc.ascii_is_decimal(ids)).all():
        marked = are_missing(ids) | matches(ids, r"(?i)^(?:-|-?inf|#[a-z/0]+[!?])$")
        numbers = matches(ids, r"^-?[0-9][0-9.e+]*$")
        if numbers.any() and (marked | numbers).all():
            return np.asarray(marked)
    return missing


def _check_entries(matrix: Any, weighted: bool) -> None:
    bad = ~np.isfinite(matrix.data)
    if weighted:
        bad |= (matrix.data.real < 0) | (matrix.data.imag != 0)
    if bad.any():
        entry = bad.argmax()
        row = np.searchsorted(matrix.indptr, entry, side="right")
        raise Fault(
            f"row {row}, column {matrix.indices[entry] + 1}: {matrix.data[entry]} cannot weigh an "
            "edge: weights are finite and not negative"
        )


def _compact(ids: Strings) -> Any:
    """Hold ids as integers, in a third of the memory, if that loses nothing of their spelling."""
    if not matches(ids, _WHOLE).all():
        return ids
    whole = ids.cast(pa.int64()).to_numpy()
    return whole.astype(np.int32) if whole.max(initial=0) < 2**31 else whole


def _number_integers(parts: list[Array]) -> tuple[Array, tuple[str, ...]]:
    """Number ids in increasing order. Return the number of each end, and the id of each number."""
    ends = np.concatenate(parts)
    parts.clear()
    if (largest := int(ends.max())) > 4 * len(ends):
        ids, nodes = np.unique(ends, return_inverse=True)
    else:  # few gaps, so a table does without the sort
        present = np.zeros(largest + 1, bool)
        present[ends] = True
        ids, nodes = np.flatnonzero(present), (np.cumsum(present, dtype=np.int32) - 1)[ends]
    return nodes.astype(np.int32, copy=False), tuple(map(str, ids.tolist()))


def _number_names(parts: list[Any], notes: Notes) -> tuple[Array, tuple[str, ...]]:
    """Number ids in the order of their text, so that the order of the edges does not matter."""
    text = [pa.array(p) if isinstance(p, np.ndarray) else p for p in parts]
    encoded = pa.chunked_array([part.cast(pa.large_string()) for part in text]).dictionary_encode()
    names = encoded.chunks[-1].dictionary
    merged = _one_spelling(names)
    labels = pc.unique(merged).sort()
    if len(labels) < len(names):
        notes.add("Spellings of one id, such as 7 and 7.0, were taken for the same node.")
    _note_lookalikes(labels, notes)
    number_of = pc.index_in(merged, labels).to_numpy()
    nodes = np.concatenate([number_of[chunk.indices.to_numpy()] for chunk in encoded.chunks])
    return nodes, tuple(labels.to_pylist())


def _one_spelling(names: Strings) -> Strings:
    """Replace each name by the shortest that means the same.

    A column that has passed through floating point has 7.0 or 7e+00 where the other has 7.
    """
    is_float = matches(names, r"^[0-9]+(?:\.0+|(?:\.[0-9]+)?[eE]\+[0-9]{1,2})$")
    if not is_float.any() and flags(pc.string_is_ascii(names)).all():
        return names
    written = names.to_pylist()
    meanings = [
        f"{Decimal(name).normalize():f}" if floating else unicodedata.normalize("NFC", name)
        for name, floating in zip(written, is_float, strict=True)
    ]
    shortest = dict(sorted(zip(meanings, written, strict=True), key=lambda pair: -len(pair[1])))
    return pa.array([shortest[meaning] for meaning in meanings], names.type)


def _note_lookalikes(labels: Strings, notes: Notes) -> None:
    """Point out the ids that may be slips, though each is a node like any other."""
    words = labels.filter(~matches(labels, r"^-?[0-9][0-9.eE+]*$"))
    if 0 < 2 * len(words) < len(labels):
        notes.add(
            f"Most ids are numbers, but these are nodes too: {listed(words[:13].to_pylist())}."
        )
    folded = pc.value_counts(pc.utf8_lower(words))
    twice = folded.field("values").filter(pc.greater(folded.field("counts"), 1))
    if len(twice):
        notes.add(f"Ids that differ in letter case, as {shown(twice[0])} does, are separate nodes.")
