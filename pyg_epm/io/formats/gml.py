"""GML. networkx refuses a pair that is listed twice, and loses the order of the edges."""

import html
import re

from pyg_epm.io.errors import NESTING, FileError, show
from pyg_epm.io.formats.edge_records import Edge, check_declared, named_table
from pyg_epm.io.options import ReadOptions
from pyg_epm.io.table.edge_table import Table

_TOKEN = re.compile(r'"[^"]*+"|#[^\n]*+|[\[\]"\n]|[^\s\[\]"]++')
_ENTITY = re.compile(r"&#?\w{1,10};")


def _records(text: str) -> list[tuple[str, int, dict[str, str]]]:
    """Return the lists directly inside ``graph``, as their key, line and plain values."""
    records: list[tuple[str, int, dict[str, str]]] = []
    path: list[str] = []
    key = ""
    line = 1
    graphs = 0
    for match in _TOKEN.finditer(text):
        token = match[0]
        line += token.count("\n")
        if token[0] in "#\n":
            continue
        if token == "]" and path and not key:
            path.pop()
        elif token in ("]", '"') or (not key and not token[0].isalpha() and token[0] != "_"):
            raise FileError(f"line {line}: this GML file is damaged at {show(token)}")
        elif not key:
            key = token
        elif token == "[":
            path.append(key.lower())
            NESTING.check(len(path))
            graphs += path == ["graph"]
            if len(path) == 2:
                records.append((path[1], line, {}))
            key = ""
        else:
            if len(path) == 2:
                records[-1][2][key] = _ENTITY.sub(lambda entity: html.unescape(entity[0]), token.strip('"'))
            key = ""
    if path or key:
        raise FileError("this GML file is cut short")
    if graphs > 1:
        raise FileError("this file holds several graphs; save the one you mean on its own")
    return records


def read_gml(text: str, options: ReadOptions) -> Table:
    """Return the edges under the nodes' labels, which is where networkx and igraph keep the names."""
    nodes: dict[str, dict[str, str]] = {}
    edges = []
    for kind, line, values in _records(text):
        if kind == "node":
            node = values.pop("id", None)
            if node is None or node in nodes:
                raise FileError(f"line {line}: this node has no id of its own")
            values["label"] = values.get("label") or values.pop("name", "")
            nodes[node] = values
        elif kind == "edge":
            edges.append(Edge(line, values.pop("source", ""), values.pop("target", ""), values))

    check_declared(edges, nodes)
    return named_table(edges, nodes, "label", options)
