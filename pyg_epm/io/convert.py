"""Graphs and tables of other libraries as a ``Data``."""

import numbers
import sys
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
import torch
from scipy import sparse
from torch_geometric.data import Data, TemporalData
from torch_geometric.typing import SparseTensor
from torch_geometric.utils import is_sparse

from pyg_epm._checks import BoolArray, IntArray, as_array
from pyg_epm.graph.batches import each_graph
from pyg_epm.graph.canonical import SignedGraph
from pyg_epm.graph.forms import to_data, to_signed
from pyg_epm.graph.listed import as_weights, sparse_entries
from pyg_epm.io.assembly import announce, to_network
from pyg_epm.io.formats.arrays import summed_entries
from pyg_epm.io.formats.edge_records import SIDE_ATTRIBUTES, second_side
from pyg_epm.io.formats.frames import frame_table
from pyg_epm.io.options import ReadOptions
from pyg_epm.io.readings import as_edge_list

_EVENT_COLUMNS = {"src": "source", "dst": "target", "t": "time"}


def _canonical(num_nodes: int, edges: IntArray, values: object, keeps_weights: bool, side: BoolArray | None) -> Data:
    signs = as_weights("graph", values, edges.shape[1])
    return to_data(SignedGraph.from_edges(num_nodes, edges, signs, signs if keeps_weights else None, side))


def _numbers(name: str, edges: IntArray, values: Sequence[Any], nodes: Sequence[Any]) -> list[float]:
    for (u, v), value in zip(edges.T.tolist(), values, strict=True):
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise ValueError(
                f"Expected each edge of `graph` to have a signed number as {name!r}, but ({nodes[u]!r}, {nodes[v]!r}) "
                f"has {'none' if value is None else repr(value)}; name the attribute with sign="
            )
    return list(map(float, values))


def _from_attributes(
    nodes: Sequence[Any],
    node_attributes: Sequence[Mapping[str, Any]],
    pairs: Sequence[tuple[int, int]],
    edge_attributes: Sequence[Mapping[str, Any]],
    options: ReadOptions,
) -> Data:
    """Return a graph of networkx or igraph, whose edges join positions in ``nodes``."""
    edges = np.array(pairs, np.int64).reshape(-1, 2).T
    keys = {key for attributes in edge_attributes for key in attributes}
    sign = str(options.columns.get("sign", "sign" if "sign" in keys else "weight"))
    values = np.array(_numbers(sign, edges, [attributes.get(sign) for attributes in edge_attributes], nodes))
    if options.weights and "weight" in keys and (values == np.sign(values)).all():
        weights = [attributes.get("weight", 1) for attributes in edge_attributes]
        values *= np.abs(_numbers("weight", edges, weights, nodes))

    side = None
    if options.two_mode:
        kinds = {name: [str(attributes.get(name)) for attributes in node_attributes] for name in SIDE_ATTRIBUTES}
        side = second_side(edges, len(nodes), kinds)
    data = _canonical(len(nodes), edges, values, options.weights, side)
    data.names = list(map(str, nodes))
    return data


def _from_networkx(graph: Any, options: ReadOptions) -> Data:
    position = {node: at for at, node in enumerate(graph)}
    pairs = [(position[u], position[v]) for u, v in graph.edges()]
    edge_attributes = [attributes for *_, attributes in graph.edges(data=True)]
    return _from_attributes(list(graph), list(graph.nodes.values()), pairs, edge_attributes, options)


def _from_igraph(graph: Any, options: ReadOptions) -> Data:
    nodes = graph.vs["name"] if "name" in graph.vs.attributes() else range(graph.vcount())
    node_attributes = [vertex.attributes() for vertex in graph.vs]
    edge_attributes = [edge.attributes() for edge in graph.es]
    return _from_attributes(nodes, node_attributes, graph.get_edgelist(), edge_attributes, options)


def _from_matrix(matrix: Any, options: ReadOptions) -> Data:
    shape = matrix.sparse_sizes() if isinstance(matrix, SparseTensor) else matrix.shape
    if len(shape) != 2 or (shape[0] != shape[1] and not options.two_mode):
        raise ValueError(
            f"Expected `graph` to be a square matrix, but got shape {list(shape)}; "
            "give two_mode=True if its rows and columns are two sets of nodes"
        )

    if sparse.issparse(matrix):
        matrix = summed_entries(matrix)
        pairs, values = torch.from_numpy(np.array(matrix.coords, np.int64)), matrix.data
        del matrix
    else:
        pairs, values = sparse_entries(matrix.coalesce() if getattr(matrix, "is_sparse", False) else matrix)
    if values is None:
        raise ValueError("Expected `graph` to hold signed values, but got a SparseTensor without any")

    offset = shape[0] if options.two_mode else 0
    side = np.arange(offset + shape[1]) >= offset if options.two_mode else None
    edges = pairs.cpu().numpy()  # It is a copy already.
    edges[1] += offset
    return _canonical(offset + shape[1], edges, values, options.weights, side).to(pairs.device)


def _from_events(events: TemporalData, options: ReadOptions) -> Data:
    """Read the events as a table, and give the nodes their numbers back."""
    columns = {}
    for key, value in events.items():
        if isinstance(value, torch.Tensor) and value.shape[:1] == events.src.shape and value.numel() == len(value):
            columns[_EVENT_COLUMNS.get(key, key)] = as_array(key, value).ravel()
    data = to_network(frame_table(pd.DataFrame(columns)), options)

    ids = torch.from_numpy(np.array(data.names, np.int64))
    if ids.min() < 0:
        raise ValueError(f"Expected `src` and `dst` to number the nodes from 0, but got {int(ids.min())}")
    data.num_nodes = int(max(events.src.max(), events.dst.max())) + 1
    if options.two_mode:
        first_target = int(events.src.max()) + 1
        if events.dst.min() < first_target:  # Each side counts from 0.
            ids += first_target * data.node_type
            data.num_nodes = first_target + int(events.dst.max()) + 1
        data.node_type = torch.from_numpy(np.arange(data.num_nodes) >= first_target).long()

    del data.names
    return data.apply(lambda index: ids[index], "pos_edge_index", "neg_edge_index", "event_index").to(events.src.device)


def _refuse_unused(graph: object, arguments: dict[str, object], *usable: str) -> None:
    for name, value in arguments.items():
        if value is not None and name not in usable:
            raise ValueError(f"Expected no `{name}` with a {type(graph).__name__}, where it would do nothing")


def as_signed_data(
    graph: object,
    *,
    sign: str | int | None = None,
    source: str | int | None = None,
    target: str | int | None = None,
    time: str | int | Literal[False] | None = None,
    signs: Mapping[Any, int | str] | None = None,
    dayfirst: bool | None = None,
    two_mode: bool | None = None,
    weights: bool = False,
) -> Data:
    """Return ``graph`` as a ``Data`` with ``pos_edge_index`` and ``neg_edge_index``.

    A ``DataFrame`` is read as :func:`read_graph` reads a table, so the latest row of a pair wins. So is
    ``TemporalData``, whose nodes keep their numbers. A graph of networkx or igraph and a sparse matrix keep their order
    of nodes, and a pair with both signs is negative; but a matrix's repeated entries first add up. All these give each
    edge in both directions, without loops and zeros. Anything else is converted as by
    :class:`~pyg_epm.transforms.ToSignedEdges`.

    In a ``DataFrame`` that is a matrix, rows and columns match by label, also after ``pivot``. There and in a table of
    votes, an unnamed integer index holds ids; in an edge list it is ignored.

    Args:
        graph: A graph of networkx or igraph, a pandas ``DataFrame``, ``TemporalData``, a sparse matrix (SciPy, torch,
            torch-sparse), an ``[E, 3]`` tensor, the tuple ``(pos_edge_index, neg_edge_index)`` or a ``Data``.
        sign: The column or edge attribute of signs. (default: found in a table; in a graph, ``"sign"`` if an edge has
            it, else ``"weight"``)
        source: A ``DataFrame``'s column of first ends, by name or by position from 0.
        target: Its column of second ends.
        time: Its column of times. ``False`` ignores times, also those of ``TemporalData``.
        signs: What the codes in a table mean, such as ``{1: 1, 0: -1}``.
        dayfirst: Whether 03/04/2024 in a ``DataFrame`` is in April.
        two_mode: Whether there are two sets of nodes: sources and targets, rows and columns, or the values of the node
            attribute ``bipartite`` or ``type``. ``node_type`` then holds each node's side.
        weights: Whether to keep the values, with their signs, in ``pos_edge_weight`` and ``neg_edge_weight``. A
            ``Data`` keeps its own in any case.

    Example:
        >>> import pandas as pd
        >>> from pyg_epm import as_signed_data
        >>> frame = pd.DataFrame({"from": ["ann", "bo"], "to": ["bo", "cy"], "rating": [2.5, -1.0]})
        >>> data = as_signed_data(frame, weights=True)
        >>> data.names, data.neg_edge_index.tolist(), data.pos_edge_weight.tolist()
        (['ann', 'bo', 'cy'], [[1, 2], [2, 1]], [2.5, 2.5])
    """
    columns: dict[str, Any] = {"source": source, "target": target, "sign": sign, "time": time}
    options = ReadOptions.checked(columns, signs, dayfirst=dayfirst, two_mode=two_mode, weights=weights)
    arguments = columns | {"signs": signs, "dayfirst": dayfirst, "two_mode": two_mode or None}

    if isinstance(graph, pd.DataFrame):
        data = to_network(as_edge_list(frame_table(graph), options), options)
        announce("DataFrame", data, options)
        return data
    if isinstance(graph, TemporalData):
        _refuse_unused(graph, arguments, "sign", "time", "signs", "two_mode")
        data = _from_events(graph, options)
        announce("TemporalData", data, options)
        return data

    for library, convert in (("networkx", _from_networkx), ("igraph", _from_igraph)):
        # Whoever has one of its graphs has imported it.
        if isinstance(graph, getattr(sys.modules.get(library), "Graph", ())):
            _refuse_unused(graph, arguments, "sign", "two_mode")
            return convert(graph, options)
    if sparse.issparse(graph) or is_sparse(graph):
        _refuse_unused(graph, arguments, "two_mode")
        return _from_matrix(graph, options)

    if not isinstance(graph, Data | torch.Tensor | np.ndarray | tuple):
        raise TypeError(
            "Expected `graph` to be a graph of networkx or igraph, a DataFrame, a sparse matrix, a tensor, a Data or "
            f"TemporalData, but got {type(graph).__name__}"
        )
    if isinstance(graph, torch.Tensor | np.ndarray) and graph.shape[1:] != (3,):
        raise ValueError(
            f"Expected a dense `graph` to have shape [num_edges, 3], but got {list(graph.shape)}; "
            "pass a matrix as scipy.sparse.csr_array(matrix)"
        )
    _refuse_unused(graph, arguments)
    return each_graph(graph, to_signed)
