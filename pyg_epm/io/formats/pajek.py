"""Pajek's .net files. networkx reads only the first section of edges, and loses their order."""

import re

from pyg_epm.io.errors import NODES, FileError, show, show_some
from pyg_epm.io.formats.edge_records import Edge, named_table, with_default_weight, with_resumed
from pyg_epm.io.options import ReadOptions
from pyg_epm.io.table.cells import code, number
from pyg_epm.io.table.edge_table import Table

_TOKEN = re.compile(r'"(.*?)"(?!\S)|(\[[\d\s,*.-]*+\]|\S+)')
_NODE_NUMBER = re.compile(r"\d{1,30}", re.ASCII)
_INTERVALS = re.compile(r"\[[\d\s,*.-]*\]")
_RELATION = re.compile(r"(\d{1,30}):(.*)")
_NODE_DATA = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")
_EDGE_SECTIONS = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")
# Widths, arrows, curves and fonts. A colour, a pattern or a label may carry the sign, so those are kept.
_DRAWING = frozenset({"w", "s", "a", "ap", "lp", "lr", "lphi", "lc", "la", "fos", "font"}).union(
    letter + end for letter in "hak" for end in "12"
)


def _intervals(token: str) -> list[tuple[str, str]]:
    """Return the starts and ends in a token such as [1-4,7,9-*]. An open end is empty."""
    spans = [part.split("-") for part in "".join(token[1:-1].split()).split(",")]
    return [(span[0].strip("*"), span[-1].strip("*")) for span in spans]


class _Parser:
    """Takes a file line by line. In a two-mode network, the first ``first_side`` of the vertices are one set."""

    def __init__(self, options: ReadOptions) -> None:
        self.options = options
        self.size: int | None = None
        self.first_side = 0
        self.nodes: dict[str, dict[str, str]] = {}
        self.edges: list[Edge] = []
        self.relation_names: dict[str, str] = {}
        self.unused: list[str] = []
        self.section = ""
        self.relation = ""
        self.num_cells = 0

    def node(self, token: str) -> str:
        # Some programs count from 0.
        if not _NODE_NUMBER.fullmatch(token) or int(token) > (self.size or 0):
            raise FileError(f"{show(token)} is not the number of one of the {self.size or 0} vertices")
        return str(int(token))

    def close(self) -> None:
        expected = (self.first_side or self.size or 0) * ((self.size or 0) - self.first_side)
        if self.section == "*matrix" and self.num_cells != expected:
            raise FileError(f"the matrix of {self.size} vertices has {self.num_cells:,} cells, not {expected:,}")

    def declare_vertices(self, counts: list[str]) -> None:
        if self.size is not None:
            raise FileError("a second network starts here; save the one you mean on its own")
        if not counts or not _NODE_NUMBER.fullmatch(counts[0]):
            raise FileError("*Vertices is not followed by their number")

        self.size = int(counts[0])
        NODES.check(self.size)
        if len(counts) > 1 and _NODE_NUMBER.fullmatch(counts[1]) and int(counts[1]) < self.size:
            self.first_side = int(counts[1])

    def open(self, keyword: str, rest: list[str]) -> None:
        self.close()
        if keyword == "*vertices" and self.section in _NODE_DATA:
            return
        if keyword == "*vertices":
            self.declare_vertices(rest)
        elif keyword in _NODE_DATA:
            self.unused.append(" ".join([keyword[1:], *rest]))
        elif keyword not in ("*network", *_EDGE_SECTIONS):
            raise FileError(f"the Pajek section {show(keyword)} is not read")

        self.section = keyword
        self.num_cells = 0
        self.relation = ""
        if rest[:1] == [":"]:
            rest = ["".join(rest[:2]), *rest[2:]]
        if rest and rest[0].startswith(":"):
            self.relation = rest[0][1:]
            if rest[1:]:
                self.relation_names[self.relation] = " ".join(rest[1:])

    def row(self, line: int, tokens: list[str]) -> None:
        attributes = {"relation": self.relation} if self.relation else {}
        if self.section in _EDGE_SECTIONS and (prefix := _RELATION.fullmatch(tokens[0])):
            attributes["relation"] = prefix[1]
            tokens = [*filter(None, [prefix[2]]), *tokens[1:]] or [""]

        if self.section == "*vertices":
            self.nodes[self.node(tokens[0])] = {"label": tokens[1]} if len(tokens) > 1 else {}
        elif self.section == "*matrix":
            self.matrix_row(line, tokens, attributes)
        elif self.section.endswith("list"):
            for token in tokens[1:]:  # A minus makes the edge negative.
                weight = {"weight": "-1"} if token.startswith("-") else {}
                target = self.node(token.removeprefix("-"))
                self.edges.append(Edge(line, self.node(tokens[0]), target, attributes | weight))
        elif self.section in _EDGE_SECTIONS:
            self.edge(line, tokens, attributes)

    def matrix_row(self, line: int, tokens: list[str], attributes: dict[str, str]) -> None:
        for token in tokens:
            row, column = divmod(self.num_cells, (self.size or 1) - self.first_side)
            self.num_cells += 1
            if code(token) != 0 or 0 in (self.options.signs or ()):
                target = str(self.first_side + column + 1)
                self.edges.append(Edge(line, str(row + 1), target, {"weight": token} | attributes))

    def edge(self, line: int, tokens: list[str], attributes: dict[str, str]) -> None:
        if len(tokens) < 2:
            raise FileError("this edge has only one end")
        source, target = map(self.node, tokens[:2])
        intervals = [span for token in tokens[2:] if _INTERVALS.fullmatch(token) for span in _intervals(token)]
        rest = [token for token in tokens[2:] if not _INTERVALS.fullmatch(token)]

        if rest and (len(rest) % 2 or number(rest[0]) is not None):
            attributes = {"weight": rest.pop(0)} | attributes
        for key, value in zip(rest[::2], rest[1::2], strict=False):
            if key.lower() not in _DRAWING or key in self.options.columns.values():
                attributes.setdefault(key, value)

        timed = [Edge(line, source, target, attributes | {"time": start}, end) for start, end in intervals]
        self.edges += timed or [Edge(line, source, target, attributes)]

    def relation_name(self, relation: str) -> str:
        """Return a relation's name, or its number if it has none or ``signs`` lists only that."""
        spellings = [self.relation_names.get(relation, relation), relation, f"{relation}:", f":{relation}"]
        return next((name for name in spellings if code(name) in (self.options.signs or ())), spellings[0])


def read_pajek(text: str, options: ReadOptions) -> Table:
    """Return the arcs and edges of every section, in file order, with a row for each interval of time."""
    parser = _Parser(options)
    for line, content in enumerate(map(str.strip, text.split("\n")), 1):
        if not content or content.startswith(("%", "#")):
            continue
        tokens = content.split()
        if '"' in content or "[" in content:
            tokens = [quoted or bare for quoted, bare in _TOKEN.findall(content)]
        try:
            if content.startswith("*"):
                parser.open(tokens[0].lower(), tokens[1:])
            else:
                parser.row(line, tokens)
        except FileError as error:
            raise FileError(f"line {line}: {error}") from None
    parser.close()

    edges = parser.edges
    relations = {edge.attributes["relation"] for edge in edges if "relation" in edge.attributes}
    names = {relation: parser.relation_name(relation) for relation in relations}
    for edge in edges:
        if "relation" in edge.attributes:
            edge.attributes["relation"] = names[edge.attributes["relation"]]
    if parser.unused:
        options.notes.append(f"did not use the sections {show_some(parser.unused)}")

    second_set = None
    if parser.first_side:
        ids = {node for edge in edges for node in (edge.source, edge.target)}
        last = parser.first_side - ("0" in ids or "0" in parser.nodes)
        second_set = {node for node in ids if int(node) > last}
    edges = with_resumed(with_default_weight(edges), options)
    return named_table(edges, parser.nodes, "label", options, second_set=second_set)
