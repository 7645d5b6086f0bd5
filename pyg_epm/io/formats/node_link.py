"""Node-link JSON, as networkx and D3 write it."""

import json
import re
from typing import Any

import numpy as np

from pyg_epm.io.errors import NESTING, FileError, damaged
from pyg_epm.io.formats.edge_records import Edge, check_declared, named_table
from pyg_epm.io.options import ReadOptions
from pyg_epm.io.table.edge_table import Table

_ALL_BUT_BRACKETS = re.compile(r'(?:"(?:[^"\\]++|\\.)*+"?|[^\[\]{}"]++)++')
_END_KEYS = (("source", "target"), ("from", "to"))
_NOT_NODE_LINK = (
    'this JSON is not in node-link form, with a list of "edges" or "links" that each have a "source" and a "target"; '
    "save it with networkx's node_link_data, or as CSV"
)


def _load(text: str) -> Any:
    brackets = np.frombuffer(_ALL_BUT_BRACKETS.sub("", text).encode(), np.uint8)
    steps = np.where(np.isin(brackets, list(b"[{")), np.int8(1), np.int8(-1))
    NESTING.check(int(np.cumsum(steps, dtype=np.int32).max(initial=0)))
    with damaged("JSON file"):
        return json.loads(text)


def _text(value: object) -> str:
    """Return a value as a cell. A list is a tuple that networkx saved."""
    return "" if value is None else str(tuple(value) if isinstance(value, list) else value)


def _records(value: object) -> list[dict[str, str]]:
    if not isinstance(value, list) or not all(isinstance(record, dict) for record in value):
        raise FileError(_NOT_NODE_LINK)
    return [{key: _text(cell) for key, cell in record.items()} for record in value]


def read_node_link(text: str, options: ReadOptions) -> Table:
    """Return the edges under the nodes' ids. Where the edges give positions instead, as D3's may, under their names."""
    document = _load(text)
    if not isinstance(document, dict):
        document = {"edges": document}
    links = _records(document.get("edges") or document.get("links"))
    keys = next((pair for pair in _END_KEYS if all(link.keys() >= set(pair) for link in links)), None)
    if not links or keys is None:
        raise FileError(_NOT_NODE_LINK)
    edges = [Edge(at, link.pop(keys[0]), link.pop(keys[1]), link) for at, link in enumerate(links, 1)]

    listed = document.get("nodes")
    records = _records(listed) if isinstance(listed, list) and all(isinstance(node, dict) for node in listed) else []
    label = "id" if all("id" in record for record in records) else "name"
    nodes = {record.get(label, ""): record for record in records}
    ends = {node for edge in edges for node in (edge.source, edge.target)}
    if records and not ends <= nodes.keys():
        by_position = {str(at): record for at, record in enumerate(records)}
        nodes = by_position if ends <= by_position.keys() and ends.isdisjoint(nodes) else nodes
        check_declared(edges, nodes, "edge")
    return named_table(edges, nodes, label, options, unit="edge")
