"""What Pajek, GML, GraphML, GEXF and JSON share: edges with attributes, between nodes that are declared apart."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pyg_epm._checks import BoolArray, FloatArray, IntArray
from pyg_epm.io.errors import FileError, counted, show, show_some
from pyg_epm.io.options import ReadOptions
from pyg_epm.io.table.edge_table import Table
from pyg_epm.io.table.times import read_times

# Where networkx, igraph and PyG keep a node's side.
SIDE_ATTRIBUTES = ("bipartite", "type", "node_type", "side", "mode")

_Nodes = Mapping[str, dict[str, str]]  # The attributes of each id.
_Ids = set[str] | None


class Edge(NamedTuple):
    """An edge between two ids. ``until`` is the end of the interval that starts at its attribute ``time``."""

    place: int
    source: str
    target: str
    attributes: dict[str, str]
    until: str = ""


def with_default_weight(edges: list[Edge]) -> list[Edge]:
    """Fill in the weight of 1 that Pajek and GEXF leave out. A file that states none has no signs."""
    if any("weight" in edge.attributes for edge in edges):
        for edge in edges:
            edge.attributes.setdefault("weight", "1")
    return edges


def _moments(edges: list[Edge], cells: list[str], options: ReadOptions) -> FloatArray:
    table = Table.of(["time"], cells, [edge.place for edge in edges])
    return read_times(table, [0], options.dayfirst).astype(float)


def with_resumed(edges: list[Edge], options: ReadOptions) -> list[Edge]:
    """List an edge again where it outlasts a later one of its pair, so that a sign which has ended does not win."""
    timed = [edge for edge in edges if edge.until or edge.attributes.get("time")]
    if options.ignores_time or "time" in options.columns or not any(edge.until for edge in timed):
        return edges
    starts = np.nan_to_num(_moments(timed, [edge.attributes.get("time", "") for edge in timed], options), nan=-np.inf)
    ends = np.nan_to_num(_moments(timed, [edge.until for edge in timed], options), nan=np.inf, posinf=np.inf)

    listings: dict[frozenset[str], list[int]] = {}
    for at, edge in enumerate(timed):
        listings.setdefault(frozenset((edge.source, edge.target)), []).append(at)

    resumed = []
    for rows in listings.values():
        latest = max(rows, key=lambda at: (starts[at], at))
        lasting = max(rows, key=lambda at: (ends[at], starts[at], at))
        if lasting != latest:
            edge = timed[lasting]
            resumed.append(edge._replace(attributes=edge.attributes | {"time": timed[latest].until}))
    return edges + resumed


def second_side(ends: IntArray, num_nodes: int, attributes: Mapping[str, list[str]]) -> BoolArray:
    """Say which nodes are in the second set of a two-mode network whose edges may point either way.

    A node attribute with two values says so. Without one, a component's first source is in the first set.
    """
    for name in SIDE_ATTRIBUTES:
        codes, values = pd.factorize(np.array(attributes.get(name, []), object), sort=True)
        if len(values) == 2 and (codes[ends[0]] != codes[ends[1]]).all():
            is_ordered = {str(value).lower() for value in values} <= {"0", "1", "2", "0.0", "1.0", "false", "true"}
            return codes != (0 if is_ordered else codes[0])

    # Join each node to the copies of its neighbours. With two sides, no node then reaches its own copy.
    rows = np.concatenate([ends[0], ends[0] + num_nodes])
    columns = np.concatenate([ends[1] + num_nodes, ends[1]])
    doubled = sparse.coo_array((np.ones(len(rows)), (rows, columns)), shape=(2 * num_nodes, 2 * num_nodes))
    own, copy = connected_components(doubled, directed=False)[1].reshape(2, -1)
    if (own == copy).any():
        raise FileError("the nodes do not fall into two sets with edges only between them; leave out two_mode=True")

    first_edges = np.unique(np.minimum(own, copy)[ends[0]], return_index=True)[1]
    return np.isin(copy, own[ends[0, first_edges]])


def _second_set(edges: list[Edge], nodes: _Nodes) -> set[str]:
    ids = list(dict.fromkeys([*nodes, *(node for edge in edges for node in (edge.source, edge.target))]))
    position = {node: at for at, node in enumerate(ids)}
    ends = np.array([(position[edge.source], position[edge.target]) for edge in edges], int).reshape(-1, 2).T
    attributes = {name: [nodes.get(node, {}).get(name, "") for node in ids] for name in SIDE_ATTRIBUTES}
    return {node for node, flag in zip(ids, second_side(ends, len(ids), attributes), strict=True) if flag}


def _note_unused(nodes: _Nodes, used: set[str], label: str, options: ReadOptions) -> None:
    if isolated := len(nodes.keys() - used):
        options.notes.append(f"left out {counted(isolated, 'node')} without an edge")

    ignored = {label, *(SIDE_ATTRIBUTES if options.two_mode else ())}
    keys = dict.fromkeys(key for node, found in nodes.items() for key in found if found[key] != node)
    if unused := [key for key in keys if key not in ignored]:
        options.notes.append(f"did not use the nodes' {show_some(unused)}")
    if "bipartite" in keys and options.two_mode is None:
        options.warnings.append("the nodes have the attribute 'bipartite'; give two_mode=True to keep the sides apart")


def check_declared(edges: list[Edge], nodes: _Nodes, unit: str = "line") -> None:
    """Refuse an edge to an id that is not among ``nodes``."""
    for edge in edges:
        for node in (edge.source, edge.target):
            if node not in nodes:
                raise FileError(f"{unit} {edge.place}: this edge ends at {show(node)}, which is not among the nodes")


def named_table(
    edges: list[Edge], nodes: _Nodes, label: str, options: ReadOptions, second_set: _Ids = None, unit: str = "line"
) -> Table:
    """Return the edges under the nodes' attribute ``label``, or under their ids if labels would merge two nodes.

    ``second_set`` holds the ids on the second side, if the file declares two.
    """
    if options.two_mode is False:
        second_set = None
    elif options.two_mode and second_set is None:
        second_set = _second_set(edges, nodes)
    second = second_set or set()

    used = {node for edge in edges for node in (edge.source, edge.target)}
    names = {node: nodes.get(node, {}).get(label, "").strip() or node for node in used}
    if len({(name, node in second) for node, name in names.items()}) < len(names):
        options.notes.append("named the nodes by their ids, since labels repeat")
        names = {node: node for node in used}
    _note_unused(nodes, used, label, options)

    rows = []
    for place, source, target, attributes, _ in edges:
        if second_set is not None and (source in second) == (target in second):
            raise FileError(f"{unit} {place}: this edge stays on one side; give two_mode=False for one set of nodes")
        ends = (target, source) if source in second else (source, target)
        rows.append((place, names[ends[0]], names[ends[1]], attributes))
    return replace(Table.of_edges(rows, unit), is_two_mode=second_set is not None)
