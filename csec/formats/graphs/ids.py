"""Numbering ids of any kind from 0, in an order that does not depend on that of the file."""

import unicodedata
from collections.abc import Callable
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csec.common.arrays import Array
from csec.formats.faults import listed, shown
from csec.formats.input_file import Notes
from csec.formats.text.lines import Strings, flags, matches
from csec.formats.text.numbers import are_missing

_WHOLE = r"^(?:0|[1-9][0-9]{0,17})$"


class Ids:
    """Gives each id a key as it is met: a whole number is its own, and a name's is negative."""

    def __init__(self) -> None:
        self._names: dict[str, int] = {}
        self._whole: list[Array] = [np.empty(0, np.int64)]

    def keys(self, ids: Strings) -> Array:
        if not matches(ids, _WHOLE).all():
            encoded, names = ids.dictionary_encode(), self._names
            keys = [names.setdefault(n, -1 - len(names)) for n in encoded.dictionary.to_pylist()]
            return np.asarray(np.array(keys, np.int32)[encoded.indices.to_numpy()])
        whole: Array = ids.cast(pa.int64()).to_numpy()
        self._whole.append(whole)
        # Merging only when as many wait as are known keeps both time and memory in proportion.
        if sum(map(len, self._whole)) > 2 * len(self._whole[0]):
            self._merge()
        return whole.astype(np.int32) if whole.max(initial=0) < 2**31 else whole

    def finish(self, notes: Notes) -> tuple[tuple[str, ...], Callable[[Array], Array]]:
        """Return the ids in order, and a function from keys to their places in it."""
        whole = self._merge()
        known = np.concatenate([np.arange(-len(self._names), 0), whole])
        labels, places = tuple(map(str, whole.tolist())), np.arange(len(whole), dtype=np.int32)
        if self._names:
            names = pa.array([*reversed(self._names), *labels], pa.large_string())
            labels, places = _number_names(names, notes)
        if known[-1] - known[0] > 8 * len(known):
            return labels, lambda keys: places[np.searchsorted(known, keys)]
        table = np.zeros(known[-1] - known[0] + 1, np.int32)  # few gaps, so no search is needed
        table[known - known[0]] = places
        return labels, lambda keys: table[keys - known[0]]

    def _merge(self) -> Array:
        ordered = np.sort(np.concatenate(self._whole))
        self._whole = [ordered[np.diff(ordered, prepend=-1) != 0]]
        return self._whole[0]


def are_absent(ids: Strings) -> Array:
    """Among numbers NA is a missing id. Among names it may be Namibia."""
    missing = np.asarray(pc.binary_length(ids).to_numpy() == 0)
    if not flags(pc.ascii_is_decimal(ids)).all():
        marked = are_missing(ids) | matches(ids, r"(?i)^(?:-|-?inf|#[a-z/0]+[!?])$")
        numbers = matches(ids, r"^-?[0-9][0-9.e+]*$")
        if numbers.any() and (marked | numbers).all():
            return np.asarray(marked)
    return missing


def _number_names(names: Strings, notes: Notes) -> tuple[tuple[str, ...], Array]:
    merged = _one_spelling(names)
    labels = pc.unique(merged).sort()
    if len(labels) < len(pc.unique(names)):
        notes.add("Spellings of one id, such as 7 and 7.0, were taken for the same node.")
    _note_lookalikes(labels, notes)
    return tuple(labels.to_pylist()), pc.index_in(merged, labels).to_numpy()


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
