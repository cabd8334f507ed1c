"""Pajek, GML, GraphML and GEXF, which describe each node and edge in turn.

NetworkX is not used: it takes a kilobyte an edge, and refuses the repeated edges and labels that
several classic GML files have.
"""

import html
import re
from array import array
from collections.abc import Iterator
from xml.parsers import expat

import numpy as np

from csec.errors import LimitError
from csec.formats.faults import FileFault, decoding, shown
from csec.formats.graphs.adjacency import FREE_NODES, Edges, Graph
from csec.formats.input_file import InputFile
from csec.formats.text.lines import read_lines, read_text

PAJEK_HEADER = r"(?im)\A(?:\s*(?:%|/\*).*\n)*+\s*\*(?:network|vertices)\b"
GML_HEADER = r'(?i)\A(?:\s*+#.*\n|\s*+[a-z]\w*+\s++(?:"[^"]*+"|[\d.]++))*+\s*graph\s*\['
XML_HEADER = r"(?i)<(?:\w+:)?(?:graphml|gexf)[\s>]"

_GML_TOKEN = re.compile(r'"[^"]*"?|#.*|[\[\]]|[^\s"\[\]]+')
_PAJEK_VERTEX = re.compile(r'\s*(\d+)(?:\s+(?:"([^"]*)"|(\S+)))?')
_PAJEK_OPTION = re.compile(r"[A-Za-z\[]")
"""What may stand in place of a weight: how to draw the edge, or when it exists."""
_PAJEK_OBJECTS = ("*network", "*partition", "*vector", "*permutation", "*cluster", "*hierarchy")
_WEIGHT_NAMES = ("weight", "value")


class _Collector:
    """Gathers nodes and edges in any order, in 25 bytes an edge."""

    def __init__(self, format_name: str) -> None:
        self._format_name = format_name
        self._places: dict[str, int] = {}
        self._labels: dict[str, str | None] = {}
        self._ends, self._weights, self._both_ways = array("q"), array("d"), array("b")
        self._has_weights = False

    def node(self, name: str, label: str | None = None) -> None:
        self._places.setdefault(name, len(self._places))
        self._labels[name] = label

    def edge(self, source: str, target: str, weight: str | None, both_ways: bool) -> None:
        self._ends.extend(
            self._places.setdefault(end, len(self._places)) for end in (source, target)
        )
        self._both_ways.append(both_ways)
        self._has_weights |= weight is not None
        try:
            self._weights.append(1 if weight is None else float(weight))
        except ValueError:  # refused only if weights are wanted
            self._weights.append(np.nan)

    def graph(self, source: InputFile, *, all_both_ways: bool = False) -> Graph:
        """The nodes go by their labels if each has its own, and otherwise by their ids."""
        for name in self._places.keys() - self._labels.keys():
            raise FileFault(
                f"an edge of this {self._format_name} file ends at {shown(name)}, no node"
            )
        labels = [self._labels[name] or name for name in self._places]
        if len(set(labels)) < len(labels):
            source.notes.add("Some nodes share a label, so all go by their ids.")
            labels = list(self._places)
        sources, targets = np.array(self._ends, np.int64).reshape(-1, 2).T
        weights = np.array(self._weights) if self._has_weights else None
        both_ways = np.array(self._both_ways, bool) | all_both_ways
        numbers = np.arange(1, len(sources) + 1)
        return Graph([Edges(sources, targets, weights, "edge", numbers, both_ways)], labels)


def read_pajek(source: InputFile) -> Graph:
    found, section, nodes, first_kind, row = _Collector("Pajek"), "", 0, 0, list[str]()
    rows_done = 0
    for line, text in (pair for lines in read_lines(source) for pair in lines):
        words = text.split()
        if words[0].startswith(("%", "/*")):
            continue
        try:
            if words[0].startswith("*"):
                if row or (section == "*matrix" and rows_done != (first_kind or nodes)):
                    raise ValueError
                section, rows_done = words[0].lower(), 0
                if nodes and section in _PAJEK_OBJECTS:
                    source.notes.add("Only the first network of this Pajek project was read.")
                    break
                if section == "*vertices":
                    nodes, first_kind = int(words[1]), int([*words, "0"][2])
                    _number_nodes(found, nodes, source)
            elif section == "*vertices":
                match = _PAJEK_VERTEX.match(text)
                if not match or not 1 <= int(match[1]) <= nodes:
                    raise ValueError
                found.node(str(int(match[1])), match[2] or match[3])
            elif section in ("*arcs", "*edges"):
                words = words[words[0].endswith(":") :]  # the number of a relation
                weight = words[2] if words[2:] and not _PAJEK_OPTION.match(words[2]) else None
                found.edge(words[0], words[1], weight, section == "*edges")
            elif section in ("*arcslist", "*edgeslist"):
                for target in words[1:]:
                    found.edge(words[0], target.lstrip("-"), None, section == "*edgeslist")
            elif section == "*matrix":
                # In a network of two kinds of node, rows are the first kind and columns the rest.
                if len(row := row + words) > nodes - first_kind:
                    raise ValueError
                if len(row) == nodes - first_kind:
                    rows_done += 1
                    for column, weight in enumerate(row, first_kind + 1):
                        if float(weight):
                            found.edge(str(rows_done), str(column), weight, first_kind > 0)
                    row = []
            else:
                raise ValueError
        except LimitError:
            raise
        except (ValueError, IndexError):
            problem = f"{shown(text.strip())} does not fit the Pajek section {shown(section)}"
            raise FileFault(problem, line=line) from None
    if row or (section == "*matrix" and rows_done != (first_kind or nodes)):
        raise FileFault("this Pajek file is cut short: its matrix lacks rows")
    return found.graph(source)


def _number_nodes(found: _Collector, count: int, source: InputFile) -> None:
    if count > max(FREE_NODES, 10 * source.packed_bytes):
        raise LimitError(f"{count} nodes are implausible for so small a Pajek file")
    for number in range(1, count + 1):
        found.node(str(number))


def read_gml(source: InputFile) -> Graph:
    found, key, is_directed, graphs = _Collector("GML"), None, False, 0
    path: list[str] = []
    fields: dict[str, str] = {}
    with decoding("GML"):
        for token in _gml_tokens(source):
            if key is None and token == "]":
                if path == ["graph", "node"]:
                    found.node(fields["id"], fields.get("label", fields.get("name")))
                elif path == ["graph", "edge"]:
                    weight = next((fields[name] for name in _WEIGHT_NAMES if name in fields), None)
                    found.edge(fields["source"], fields["target"], weight, False)
                path.pop()
            elif key is None:
                key = token.lower()
            else:
                if token == "[":
                    path.append(key)
                    graphs += path == ["graph"]
                    fields = {} if len(path) == 2 else fields
                elif len(path) == 2:
                    fields[key] = html.unescape(token.strip('"'))
                elif path == ["graph"] and key == "directed":
                    is_directed = bool(int(token))
                key = None
        if path or key:
            raise ValueError("a bracket does not close")
    if graphs > 1:
        raise FileFault("this GML file holds several graphs: keep one")
    return found.graph(source, all_both_ways=not is_directed)


def _gml_tokens(source: InputFile) -> Iterator[str]:
    unclosed = ""
    for text in read_text(source):
        text, unclosed = unclosed + text, ""
        for match in _GML_TOKEN.finditer(text):
            if match[0].count('"') == 1 and match[0][0] == '"':  # it goes on in the next batch
                unclosed = match[0]
            elif match[0][0] != "#":
                yield match[0]
    if unclosed:
        raise ValueError("a quote does not close")


class _XmlGraph:
    """Follows the elements of GraphML and of Gephi's GEXF, which differ only in their names."""

    def __init__(self, format_name: str) -> None:
        self.found = _Collector(format_name)
        self._format_name = format_name
        self._both_ways: list[bool] = []
        """The default of each open graph, since a node may hold a graph."""
        self._has_graph = False
        self._weight_keys: dict[str, dict[str, str]] = {}
        self._open: dict[str, str] | None = None
        """The attributes of the open edge, or of the open key of weights."""
        self._text: list[str] | None = None

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag, get = tag.rpartition(" ")[2], attributes.get
        if tag == "hyperedge" or (tag == "graph" and self._has_graph and not self._both_ways):
            raise FileFault(f"this {self._format_name} file has hyperedges or several graphs")
        if tag == "graph":
            default = get("edgedefault", get("defaultedgetype", "undirected"))
            self._both_ways.append(default != "directed")
            self._has_graph = True
        elif tag == "node":
            self.found.node(attributes["id"])
        elif tag == "edge":
            self._open = attributes
        elif tag == "key" and get("for", "all") in ("edge", "all"):
            if attributes.get("attr.name", attributes["id"]).lower() in _WEIGHT_NAMES:
                self._open = self._weight_keys[attributes["id"]] = attributes
        elif self._open and (tag == "default" or (tag == "data" and get("key") == self._key())):
            self._text = []

    def characters(self, text: str) -> None:
        if self._text is not None:
            self._text.append(text)

    def end(self, tag: str) -> None:
        tag, item = tag.rpartition(" ")[2], self._open
        if tag == "graph":
            self._both_ways.pop()
        elif item and self._text is not None:
            item["weight"], self._text = "".join(self._text), None
        elif item and tag == "edge":
            default = self._weight_keys.get(self._key(), {}).get("weight")
            stated = item.get("directed", item.get("type"))
            both_ways = (
                self._both_ways[-1] if stated is None else stated not in ("true", "1", "directed")
            )
            self.found.edge(item["source"], item["target"], item.get("weight", default), both_ways)
        if tag in ("edge", "key"):
            self._open = None

    def _key(self) -> str:
        """Prefer a key named weight to one named value."""
        names = {key.get("attr.name", id_).lower(): id_ for id_, key in self._weight_keys.items()}
        return names.get("weight") or names.get("value", "")


def read_xml(source: InputFile) -> Graph:
    def refuse_entity(*_: object) -> None:
        raise FileFault(
            f"this {name} file declares entities, which could swell it: save it without"
        )

    text = read_text(source)
    start = next(text)
    name = "GEXF" if "<gexf" in start[:4096] else "GraphML"
    graph, parser = _XmlGraph(name), expat.ParserCreate("utf-8", " ")
    parser.StartElementHandler, parser.EndElementHandler = graph.start, graph.end
    parser.CharacterDataHandler, parser.EntityDeclHandler = graph.characters, refuse_entity
    with decoding(name):
        parser.Parse(start.lstrip())
        for chunk in text:
            parser.Parse(chunk)
        parser.Parse("", True)
    return graph.found.graph(source)
