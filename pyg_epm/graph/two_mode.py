"""Graphs whose edges join two separate sets of nodes, such as voters and bills."""

import copy
from typing import Any

import numpy as np
import torch
from torch_geometric import EdgeIndex
from torch_geometric.data import Batch, Data

from pyg_epm._checks import BoolArray, as_array, warn
from pyg_epm.graph.listed import SIGNED_KEYS, sparse_entries


def declares_two_mode(data: Data) -> BoolArray:
    """Return ``two_mode`` for each graph in ``data``."""
    value = data.two_mode
    return as_array("two_mode", value if isinstance(value, torch.Tensor) else np.asarray(value)).astype(bool).ravel()


def _two_sizes(data: Data) -> tuple[int, int] | None:
    """Return the numbers of sources and targets, if the edges count them apart."""
    keys = data.keys()
    if "two_mode" in keys and ("node_type" in keys or not declares_two_mode(data).any()):
        return None

    for key in (*SIGNED_KEYS, "edge_index"):
        if key in keys and isinstance(data[key], EdgeIndex):
            sources, targets = data[key].sparse_size()
            if sources is not None and targets is not None and (sources != targets or "two_mode" in keys):
                return sources, targets

    if "adj_t" in keys and "edge_index" not in keys and hasattr(data.adj_t, "dim"):
        sources = data.adj_t.size(1)
        targets = data.adj_t.size(0)
        if sources != targets:
            return sources, targets
    return None


def _joined_batch(batch: Any) -> Data:
    """Collate anew, since PyG has shifted sources and targets alike."""
    graphs = batch.to_data_list()
    joined = [in_one_numbering(graph) for graph in graphs]
    if all(after is before for after, before in zip(joined, graphs, strict=True)):
        return batch
    if not all("two_mode" in graph for graph in joined):
        raise ValueError("Expected every graph of the `Batch` to be two-mode; set `two_mode = True` on each")

    with torch.device("cpu"):
        result = Batch.from_data_list(joined)
    return result.update({key: value for key, value in batch.items() if key not in result})


def in_one_numbering(data: Data) -> Data:
    """Return ``data``, or if it counts sources and targets apart, a copy whose targets come after its sources."""
    if isinstance(data, Batch) and not any(isinstance(value, EdgeIndex) for _, value in data.items()):
        return data
    sizes = _two_sizes(data)
    if sizes is None:
        return data
    if isinstance(data, Batch):
        return _joined_batch(data)

    # An `EdgeIndex` also fills in sizes by itself, from the highest source and the highest target.
    sources, targets = sizes
    stated = data["num_nodes"] if "num_nodes" in data else len(data.x) if "x" in data else sources + targets
    if stated != sources + targets:
        warn(
            f"The edges count {sources} sources and {targets} targets, but `data` has {stated} nodes, so it is read "
            f"as one set of nodes. For two sets, give it {sources + targets} nodes; for one, set `two_mode = False`."
        )
        return data

    result = copy.copy(data)
    if "adj_t" in result and "edge_index" not in result:
        result.edge_index, result.edge_weight = sparse_entries(result.adj_t)
    del result.adj_t

    for key, value in list(result.items()):
        if key.endswith(("edge_index", "edge_label_index", "event_index")):
            pairs = value.as_tensor() if isinstance(value, EdgeIndex) else value
            result[key] = torch.stack([pairs[0], pairs[1] + sources])
            device = pairs.device

    result.node_type = (torch.arange(sources + targets, device=device) >= sources).long()
    result.two_mode = True
    result.num_nodes = sources + targets
    return result


def node_sides(data: Data) -> BoolArray:
    """Say for each node whether its ``node_type`` is 1."""
    if "node_type" not in data:
        raise ValueError("Expected a two-mode graph to have `node_type`, with 0 or 1 for each node, but it has none")

    types = as_array("node_type", data.node_type)
    if types.ndim != 1:
        raise ValueError(f"Expected `node_type` to have one entry for each node, but got shape {list(types.shape)}")
    wrong = types[(types != 0) & (types != 1)]
    if wrong.size:
        raise ValueError(f"Expected `node_type` of a two-mode graph to hold 0 and 1, but got {wrong[0]}")
    return types.astype(bool)


def declared_sides(data: Data) -> BoolArray | None:
    """Return the nodes' sides if ``data`` says that it is two-mode. In a ``Batch``, other graphs have one side."""
    if "two_mode" not in data:
        return None
    declared = declares_two_mode(data)
    if not declared.any():
        return None

    sides = node_sides(data)
    return sides if declared.all() else sides & declared[as_array("batch", data.batch)]
