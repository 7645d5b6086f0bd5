"""Taking a ``Batch`` apart, to measure each graph alone or to put it together again with nothing lost.

``to_data_list`` cuts each attribute where the graphs met at collation. What was set or changed since is "loose": PyG
would drop it or cut it in the wrong places, so here it is shared out by the graph that each node and edge is in.
"""

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor
from torch_geometric.data import Batch, Data

from pyg_epm._checks import IntArray, as_array
from pyg_epm._results import Result
from pyg_epm.graph.attributes import GRAPH_LISTS, NODES, Attributes, induced, is_sparse
from pyg_epm.graph.canonical import SignedGraph
from pyg_epm.graph.intake import as_data, device_of, node_ranges
from pyg_epm.graph.labels import node_names

Found = TypeVar("Found", bound=Result)


def graphs_of(data: object, whole: SignedGraph) -> list[tuple[SignedGraph, slice]]:
    """Return each graph of ``data`` with its nodes. A one-mode graph has no sides, whatever shares its batch."""
    ranges = node_ranges(data, whole.num_nodes)
    graphs = [
        part if part.side is None or part.side.any() else replace(part, side=None) for part in whole.split(ranges)
    ]
    return list(zip(graphs, ranges, strict=True))


def per_graph(data: object, whole: SignedGraph, measure: Callable[[SignedGraph, slice], Found]) -> Found | list[Found]:
    """Return ``measure(graph, its nodes)`` with the nodes' names and on the device of ``data``: for a batch, a list."""
    names = node_names(data, whole.num_nodes)
    device = device_of(data)
    results = [
        measure(graph, nodes)._for_user(names and names[nodes], device) for graph, nodes in graphs_of(data, whole)
    ]
    return results if isinstance(data, Batch) else results[0]


def collation_cuts(batch: Any) -> dict[str, Any]:
    """Return where the graphs met in each attribute at collation. PyG has no public name for this."""
    return dict(batch._slice_dict)


def _graph_of(batch: Any, nodes: IntArray) -> IntArray:
    return np.searchsorted(as_array("ptr", batch.ptr)[1:], nodes, side="right")


def _is_loose(batch: Any, key: str, cuts: Tensor | None) -> bool:
    value = batch[key]
    if cuts is None or not isinstance(value, Tensor):
        return cuts is None
    if is_sparse(value) and "adj" in key:  # PyG stacks torch's own sparse tensors, but cannot take them apart.
        return True
    if not value.dim() or value.size(batch.__cat_dim__(key, value) or 0) != cuts[-1]:
        return True
    if key not in GRAPH_LISTS:
        return False

    counts = np.diff(as_array("cuts", cuts))
    return not np.array_equal(_graph_of(batch, as_array(key, value)[0]), np.repeat(np.arange(len(counts)), counts))


def _shared_keys(batch: Any, loose: list[str], attributes: Attributes) -> list[str]:
    """Name what has to be shared out by hand: loose edges with all their attributes, and loose rows."""
    moved = [key for key in loose if key in GRAPH_LISTS or key in attributes.matrices]
    for key in moved:
        if not np.array_equal(*_graph_of(batch, attributes.lists[key])):
            raise ValueError(f"Expected each edge in `{key}` to stay inside its graph, but one joins two graphs")

    owners = attributes.owners.items()
    return moved + [key for key, owner in owners if owner in moved or (key in loose and owner in (NODES, *GRAPH_LISTS))]


def _take_apart(batch: Any, ranges: list[slice], followed: list[str]) -> tuple[list[Data], list[str]]:
    """Return the graphs, and the names of what belongs to none of them."""
    added = {"batch", "ptr", "num_nodes", *(f"{key}_{end}" for key in followed for end in ("batch", "ptr"))}
    values = {key: value for key, value in batch.items() if key not in added}
    cuts = collation_cuts(batch)
    loose = [key for key in values if _is_loose(batch, key, cuts.get(key))]
    if not loose:
        return batch.to_data_list(), []

    num_nodes = ranges[-1].stop
    attributes = Attributes(Data.from_dict(values), num_nodes)
    attributes.unclear = [key for key in attributes.unclear if key in loose]
    shared = _shared_keys(batch, loose, attributes.checked())
    rest = copy.copy(batch)
    for key in (*loose, *shared):
        del rest[key]
    graphs = rest.to_data_list()

    source = Data.from_dict({key: value for key, value in values.items() if key in shared or key in GRAPH_LISTS})
    attributes = Attributes(source, num_nodes)
    for key in set(attributes.lists) - {*shared, *attributes.owners.values()}:
        del attributes.lists[key]
    for graph, nodes in zip(graphs, ranges, strict=True) if shared else ():
        part = induced(source, np.arange(nodes.start, nodes.stop), attributes)
        graph.update({key: part[key] for key in shared})
    return graphs, [key for key in loose if key not in shared]


def map_graphs(batch: Any, function: Callable[[Data, slice], Data]) -> Batch:
    """Return the batch of ``function(graph, its nodes in the batch)``, with what was set on ``batch`` as a whole."""
    batch = as_data(batch)
    ranges = node_ranges(batch, 0)
    followed = [key for key in collation_cuts(batch) if f"{key}_batch" in batch and f"{key}_ptr" in batch]
    graphs, carried = _take_apart(batch, ranges, followed)

    results = list(map(function, graphs, ranges))
    with torch.device("cpu"):  # PyG makes its offsets on the default device.
        result = Batch.from_data_list(results, follow_batch=followed)

    for key in carried:
        if "index" in key and not torch.equal(result.ptr, batch.ptr):
            raise ValueError(f"Expected `{key}` to be set on each graph, as their nodes change, not on the `Batch`")
        result[key] = batch[key]
    return result


def each_graph(data: Any, function: Callable[[Any], Data]) -> Data:
    """Apply ``function`` to ``data``, or to each of its graphs if it is a ``Batch``."""
    return map_graphs(data, lambda graph, _: function(graph)) if isinstance(data, Batch) else function(data)
