"""What the names in a header say: which columns are ends, ids, weights or a direction."""

import re
from collections.abc import Sequence
from itertools import permutations

from csec.formats.faults import FileFault

_FROM = "source src from origin orig origen quelle von"
_TO = "target tgt trg to destination dest dst sink destino ziel nach cible"
_ROLES = (
    (_FROM, _TO),
    ("sender", "receiver recipient"),
    ("follower", "followee followed following"),
    ("citing", "cited"),
    ("parent", "child"),
    ("caller", "callee"),
    ("payer", "payee"),
    ("rater", "ratee"),
    ("exporter", "importer"),
    ("departure", "arrival"),
    ("pickup pu", "dropoff do"),
    ("start", "end stop"),
    ("tail", "head"),
    ("u", "v"),
)
_FILLER = re.compile(r"node|vertex|id$|name$|page|url")
_MEASURES = re.compile(
    r"time|date|day|year|hour|delay|l(?:at|on|ng)|port$(?<!airport)|bytes|^[xyz]$"
)
_NUMBERED = re.compile(
    r"((?:node|vertex|id|user|page|protein|gene|author|person|character|hero|numeric|entity|item|v|n)"
    r"(?:id)?)([12ab])"
)

_ROW_IDS = r"(?:user|customer|reviewer|member|visitor|u|doc|document|cell|row)(?:id|idx|index)?|i"
_COLUMN_IDS = (
    r"(?:item|movie|film|product|book|anime|song|track|artist|joke|business|game|recipe|place|app"
    r"|word|term|gene|feature|col|column)(?:id|idx|index)?|isbn|(?:parent)?asin|iid|j"
)
_SURE_WEIGHTS = ("weight", "weights", "w", "value", "count")
_WEIGHTS = (*_SURE_WEIGHTS, "rating", "ratings", "bookrating", "score", "stars", "val", "plays")
_ASIDE = re.compile(
    r"|type|kind|directed|id|label|timeset|ts|year|.*(?:time|timestamp|date)|unnamed\d+"
)
"""Columns beside an edge that are not its weight."""


def named_ends(names: Sequence[str], *, surely: bool = False) -> tuple[int, int] | None:
    """Find the ends of an edge, such as FromNodeId and ToNodeId, or DEST_CITY and ORIGIN_CITY.

    With `surely`, names such as start_price and end_price, which may be measurements, do not count.
    """
    if len(names) > 200:
        return None
    words = [_words(name) for name in _telling(names)]
    for roles in _ROLES:
        sources, targets = (_with_role(words, role.split()) for role in roles)
        pairs = [(i, j) for i in sources for j in targets if i != j and sources[i] == targets[j]]
        if surely and roles[0] != _FROM:
            pairs = [pair for pair in pairs if not sources[pair[0]]]
        if not pairs and roles[0] == _FROM and len(sources) == len(targets) == 1 and not surely:
            pairs = [(i, j) for i in sources for j in targets if i != j]
        if pairs:
            i, j = min(pairs, key=lambda pair: len(sources[pair[0]]))
            # An arc goes from tail to head, and a knowledge graph's triple from head to tail.
            return (j, i) if roles[0] == "tail" and j < i else (i, j)
    numbered = {i: m for i, name in enumerate(names) if (m := _NUMBERED.fullmatch(_plain(name)))}
    alike = (
        (i, j)
        for (i, a), (j, b) in permutations(numbered.items(), 2)
        if a[1] == b[1] and a[2] < b[2]
    )
    return None if surely else next(alike, None)


def named_axes(names: Sequence[str]) -> tuple[int, int] | None:
    """Find the ids of a triplet's row and column, such as userId and movieId."""
    plain = list(map(_plain, _telling(names)))
    rows, columns = (
        [i for i, name in enumerate(plain) if re.fullmatch(ids, name)]
        for ids in (_ROW_IDS, _COLUMN_IDS)
    )
    return (rows[0], columns[0]) if rows and columns else None


def are_two_kinds(names: Sequence[str]) -> bool:
    """Tell users and items, where one id may name two things, from a row and column of a graph."""
    axes = None if named_ends(names) else named_axes(names)
    return axes is not None and not re.fullmatch(r"row.*|i", _plain(names[axes[0]]))


def are_all_accounted_for(names: Sequence[str], ends: tuple[int, int]) -> bool:
    """Tell whether the other columns name a rating or weight, or are one value and its company."""
    others = [_plain(name) for i, name in enumerate(names) if i not in ends]
    has_value = "rating" in others or "weight" in others
    return has_value or sum(not _ASIDE.fullmatch(name) for name in others) <= 1


def are_ids(names: Sequence[str]) -> bool:
    return all(_words(name)[-1:] in (["id"], ["idx"]) for name in names)


def weight_column(names: Sequence[str] | None, ends: tuple[int, int], width: int) -> int | None:
    """Find the column that a header calls the weight, or else the first that may be one."""
    plain = [_plain(name) for name in (names or ["column"] * width)[:width]]
    named = (plain.index(name) for name in _WEIGHTS if name in plain)
    others = (i for i in range(max(ends) + 1, len(plain)) if not _ASIDE.fullmatch(plain[i]))
    return next((i for i in (*named, *others) if i not in ends), None)


def no_weights() -> FileFault:
    return FileFault(
        "there is no column of weights: add one after the ids, or leave out --weighted"
    )


def direction_column(names: Sequence[str] | None) -> int | None:
    """Find Gephi's column Type, which says of each edge whether it is directed."""
    plain = list(map(_plain, names or ()))
    usual = ("directed", "type", "edgetype", "direction")
    return next((plain.index(name) for name in usual if name in plain), None)


def unnamed_ends(names: Sequence[str]) -> tuple[int, int]:
    """Take the first two columns, after any that number the rows or hold weights."""
    free = [i for i, name in enumerate(map(_plain, names)) if name not in _SURE_WEIGHTS]
    if len(free) > 2 and _plain(names[free[0]]) in ("", "unnamed0", "edgeid", "index"):
        free = free[1:]
    return (free[0], free[1]) if len(free) > 1 else (0, 1)


def _telling(names: Sequence[str]) -> list[str]:
    """Blank the single letters of a wide table, among which i and j, or u and v, mean nothing."""
    return [name if len(name) > 1 or len(names) <= 4 else "" for name in names]


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", name)
    return re.findall(r"[^\W_]+", spaced.lower())


def _with_role(names: list[list[str]], role: list[str]) -> dict[int, str]:
    """Find the names that have a word of a role, and give what else each says."""
    found = {}
    for i, words in enumerate(names):
        rest = _FILLER.sub("", "".join(word for word in words if word not in role))
        if _FILLER.sub("", "".join(words)) in role:
            found[i] = ""
        elif set(words) & set(role) and not _MEASURES.match(rest):
            found[i] = rest
    return found
