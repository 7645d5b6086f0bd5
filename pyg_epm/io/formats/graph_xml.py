"""GraphML and GEXF. networkx loses the order of the edges, and has no limit on entities or nesting."""

import re
from dataclasses import dataclass, field
from xml.parsers import expat

from pyg_epm.io.errors import NESTING, NODES, FileError, show
from pyg_epm.io.formats.edge_records import Edge, named_table, with_default_weight, with_resumed
from pyg_epm.io.options import ReadOptions
from pyg_epm.io.table.cells import number
from pyg_epm.io.table.edge_table import Table

_IGRAPH_ID = re.compile(r"n\d+")
_GEXF_EDGE_FIELDS = ("weight", "label", "kind")
_BRACKETED = re.compile(r"[\[(]([^\[\]()]*)[\])]")

_Span = tuple[str, str]  # A start and an end, either of which may be empty.


def _spans(fields: dict[str, str]) -> list[_Span]:
    """Return the times in an element's attributes, in any of GEXF's spellings. A timestamp has no end."""

    def parts(text: str) -> list[str]:
        return ["" if "inf" in part.lower() else part.strip() for part in text.split(",")]

    spans = [(part, "") for text in _BRACKETED.findall(fields.get("timestamps", "")) for part in parts(text)]
    spans += [(parts(text)[0], parts(text)[-1]) for text in _BRACKETED.findall(fields.get("intervals", ""))]
    start = parts(fields.get("start") or fields.get("startopen") or fields.get("timestamp", ""))[0]
    end = parts(fields.get("end") or fields.get("endopen", ""))[0]
    return [*spans, (start, end)] if start or end else spans


@dataclass
class _EdgeElement:
    """An edge as the file has it: values for all time, the spans in which it exists, and values for a span."""

    line: int
    source: str
    target: str
    values: dict[str, str]
    spans: list[_Span]
    changes: dict[_Span, dict[str, str]] = field(default_factory=dict)

    def edges(self, defaults: dict[str, str]) -> list[Edge]:
        """Return an edge for each span of its values, or else for each span of its own."""
        edges = []
        changes = sorted(self.changes.items(), key=lambda change: (number(change[0][0]) or 0, change[0][0]))
        values = defaults | self.values
        last_end = self.spans[-1][1] if self.spans else ""
        for (start, end), changed in changes:
            values = values | changed
            edges.append(Edge(self.line, self.source, self.target, values | {"time": start}, end or last_end))

        timed = (Edge(self.line, self.source, self.target, {"time": start} | values, end) for start, end in self.spans)
        return edges or list(timed) or [Edge(self.line, self.source, self.target, values)]


class _Parser:
    """Takes the elements of either format. An attribute belongs to its ``owner``: "node", "edge" or "all"."""

    def __init__(self) -> None:
        self.expat = expat.ParserCreate()
        self.expat.StartElementHandler = self.start
        self.expat.EndElementHandler = self.end
        self.expat.CharacterDataHandler = self.characters
        self.expat.EntityDeclHandler = self.expat.SkippedEntityHandler = self.entity
        self.path: list[str] = []
        self.root = ""
        self.num_graphs = 0
        self.titles: dict[tuple[str, str], str] = {}
        self.defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        self.nodes: dict[str, dict[str, str]] = {}
        self.edges: list[_EdgeElement] = []
        self.node = self.key = self.owner = ""
        self.text: list[str] = []

    def error(self, message: str) -> FileError:
        return FileError(f"line {self.expat.CurrentLineNumber}: {message}")

    def entity(self, name: str, *_: object) -> None:
        raise self.error(f"XML entities such as {show(name)} are not expanded; write their text in their place")

    def characters(self, text: str) -> None:
        if self.path[-1] in ("data", "default"):
            self.text.append(text)

    def title(self, owner: str, key: str) -> str:
        title = self.titles.get((owner, key)) or self.titles.get(("all", key), key)
        return "weight" if self.root == "gexf" and title == "Weight" else title  # Gephi's own, when it changes.

    def check(self, tag: str, parent: str, fields: dict[str, str]) -> None:
        NESTING.check(len(self.path))
        if not parent and tag not in ("graphml", "gexf"):
            raise FileError(f"this is XML of the kind {show(tag)}; only GraphML and GEXF are read")
        if tag == "hyperedge":
            raise self.error("hyperedges are not read")
        if tag == "nodes" and re.fullmatch(r"[0-9]{1,30}", fields.get("count", "")):
            NODES.check(int(fields["count"]))

        self.num_graphs += tag == "graph" and parent == self.root
        if self.num_graphs > 1:
            raise self.error("a second graph starts here; save the one you mean on its own")

    def start(self, name: str, fields: dict[str, str]) -> None:
        tag = name.rpartition(":")[2]
        parent = self.path[-1] if self.path else ""
        grandparent = self.path[-2] if len(self.path) > 1 else ""
        self.path.append(tag)
        self.root = self.path[0]
        self.check(tag, parent, fields)

        if tag == "node":
            self.node = fields.get("id", "")
            self.nodes[self.node] = {"label": fields["label"]} if "label" in fields else {}
        elif tag == "edge":
            values = {key: fields[key] for key in _GEXF_EDGE_FIELDS if key in fields}
            ends = fields.get("source", ""), fields.get("target", "")
            self.edges.append(_EdgeElement(self.expat.CurrentLineNumber, *ends, values, _spans(fields)))
        elif tag in ("spell", "slice") and grandparent == "edge":
            self.edges[-1].spans += _spans(fields)
        elif tag == "attributes":
            self.owner = fields.get("class", "")
        elif tag in ("key", "attribute"):
            self.owner = fields.get("for", "all") if tag == "key" else self.owner
            self.key = fields.get("id", "")
            self.titles[self.owner, self.key] = fields.get("attr.name") or fields.get("title") or self.key
        elif tag in ("data", "default"):
            self.key = fields.get("key", self.key)
            self.text = []
        elif tag == "attvalue":
            self.set(grandparent, fields.get("for") or fields.get("id", ""), fields.get("value", ""), _spans(fields))

    def set(self, owner: str, key: str, value: str, spans: list[_Span]) -> None:
        title = self.title(owner, key)
        if owner == "node":
            self.nodes[self.node][title] = value.strip()
        elif owner == "edge":
            edge = self.edges[-1]
            for values in [edge.changes.setdefault(span, {}) for span in spans] or [edge.values]:
                if values.setdefault(title, value) != value:
                    raise self.error(f"this edge has several values for {show(title)}; give each its time")

    def end(self, _: str) -> None:
        tag = self.path.pop()
        if tag == "default":
            for owner, defaults in self.defaults.items():
                if self.owner in (owner, "all"):
                    defaults[self.title(owner, self.key)] = "".join(self.text)
        elif tag == "data":
            self.set(self.path[-1], self.key, "".join(self.text), [])


def read_markup(text: str, options: ReadOptions) -> Table:
    """Return the edges under the nodes' ids, or under their names where igraph has made up the ids."""
    parser = _Parser()
    try:
        parser.expat.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise FileError(f"this XML file is damaged or cut short ({error})") from None

    edges = [edge for element in parser.edges for edge in element.edges(parser.defaults["edge"])]
    nodes = {node: parser.defaults["node"] | values for node, values in parser.nodes.items()}
    if parser.root == "gexf":
        return named_table(with_resumed(with_default_weight(edges), options), nodes, "", options)
    return named_table(edges, nodes, "name" if all(map(_IGRAPH_ID.fullmatch, nodes)) else "", options)
