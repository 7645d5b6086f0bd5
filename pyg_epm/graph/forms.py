"""The forms of a ``Data``: made from a canonical graph, or turned into each other with the edges' attributes."""

import copy

import numpy as np
import torch
from torch_geometric.data import Data

from pyg_epm._checks import IntArray
from pyg_epm.graph.attributes import Attributes, index_like, join_rows, take_rows
from pyg_epm.graph.canonical import SignedGraph
from pyg_epm.graph.dated import events
from pyg_epm.graph.intake import Listing, as_data, device_of
from pyg_epm.graph.listed import SIGNED_KEYS, as_column, has_signed_keys, sign_key


def with_reverses(edges: IntArray) -> torch.Tensor:
    """Return the edges, followed by their reverses."""
    return torch.from_numpy(np.concatenate([edges, edges[::-1]], axis=1, dtype=np.int64)).contiguous()


def to_data(graph: SignedGraph) -> Data:
    """Return ``graph`` under the two signed keys, each edge in both directions. Weights carry their signs."""
    data = Data()
    for key, sign in SIGNED_KEYS.items():
        chosen = graph.sign == sign
        data[key] = with_reverses(graph.edges.compress(chosen, axis=1))
        if graph.weight is not None:
            weight = torch.from_numpy(sign * graph.weight[chosen]).to(torch.get_default_dtype())
            data[key.replace("index", "weight")] = weight.repeat(2)
    data.num_nodes = graph.num_nodes

    if graph.gray.any():
        data.gray_edge_index = with_reverses(graph.edges[:, graph.gray])
    if graph.side is not None:
        data.node_type = torch.from_numpy(graph.side).long()
        data.two_mode = True
    return data


def _opened(data: object) -> tuple[Data, Listing]:
    """Return a checked shallow copy that states its node count, which PyG cannot guess from the signed keys."""
    result = copy.copy(as_data(data))
    listing = Listing.of(result)
    num_nodes = listing.checked_num_nodes()
    if "x" not in result:
        result.num_nodes = num_nodes
    return result, listing


def _put(data: Data, key: str, value: object) -> None:
    if key in data:
        raise ValueError(f"Expected `data` to have no `{key}`, which the conversion writes; rename or delete it")
    data[key] = value


def _add_events(data: Data) -> None:
    """List the history apart, since `by_time` and `timeline` find no `time` beside the signed keys."""
    index, sign, time = (torch.from_numpy(part).to(device_of(data)) for part in events(data))
    data.update({"event_index": index, "event_sign": sign.long(), "event_time": time})


def _split_by_sign(data: Data, listing: Listing) -> Data:
    ((source, (pairs, values)),) = listing.parts.items()
    keys = Attributes(data, data.num_nodes).owned_by(source)
    owned = {key: data[key] for key in keys}
    template = data.edge_index if source == "edge_index" else torch.empty(0, device=device_of(data))
    if source == "adj_t":
        owned.setdefault("edge_weight", torch.tensor(values, device=template.device))
    if "time" in keys and "event_index" not in data:
        _add_events(data)

    for key in (*keys, "edge_index", "adj_t"):
        del data[key]
    for name, sign in SIGNED_KEYS.items():
        rows = np.flatnonzero(np.sign(values) == sign)
        data[name] = index_like(template, pairs[:, rows])
        for key, value in owned.items():
            _put(data, name.replace("edge_index", key), take_rows(value, rows))
    return data


def to_signed(data: object) -> Data:
    """Split the listed edges and their attributes by sign. ``edge_attr`` becomes ``pos_edge_attr``, and so on."""
    result, listing = _opened(data)
    return result if has_signed_keys(result) else _split_by_sign(result, listing)


def _without_repeated_keys(data: Data) -> Data:
    """Drop the signed keys and their weights where they only repeat ``adj_t``, as they do after a split."""
    bare = copy.copy(data)
    for key in (*SIGNED_KEYS, "pos_edge_weight", "neg_edge_weight"):
        del bare[key]

    first = Listing.of(data).graph()
    second = Listing.of(bare, unsigned=True).graph()
    return bare if np.array_equal(first.edges, second.edges) and np.array_equal(first.sign, second.sign) else data


def _paired_names(attributes: Attributes) -> list[str]:
    """Name the attributes of the signed keys without their prefix, having checked that each has its twin."""
    owned = [key for name in SIGNED_KEYS for key in attributes.owned_by(name)]
    for key in owned:
        if f"pos_{key[4:]}" not in owned or f"neg_{key[4:]}" not in owned:
            name = key.removeprefix("pos_").removeprefix("neg_")
            raise ValueError(
                f"Expected the edge attribute `{key}` to be one of a pair `pos_{name}` and `neg_{name}`; "
                "complete the pair or delete it"
            )
    return [key[4:] for key in owned if key.startswith("pos_")]


def to_weighted(data: object) -> Data:
    """Join the positive and the negative edges, and each pair of attributes such as ``pos_time`` and ``neg_time``."""
    result, listing = _opened(data)
    if "edge_index" in listing.parts and sign_key(result) == "edge_weight":
        return result
    if has_signed_keys(result) and "adj_t" in result and "edge_index" not in result:
        result = _without_repeated_keys(result)
    result = to_signed(result)
    if "edge_index" in result or "adj_t" in result:
        raise ValueError("Expected `data` to hold its edges in one form, but it has the signed keys and another too")

    attributes = Attributes(result, result.num_nodes).checked()
    positive, negative = (attributes.lists[key] for key in SIGNED_KEYS)
    edge_index = index_like(result.pos_edge_index, np.concatenate([positive, negative], axis=1))
    names = _paired_names(attributes)
    for name in names:
        _put(result, name, join_rows(result.pop(f"pos_{name}"), result.pop(f"neg_{name}")))
    for key in SIGNED_KEYS:
        del result[key]
    result.edge_index = edge_index

    signs = torch.ones(edge_index.size(1), dtype=torch.float32, device=edge_index.device)
    signs[positive.shape[1] :] = -1
    if "edge_weight" not in result and "weight" in names and as_column(result.weight, len(signs)) is not None:
        result.edge_weight = result.weight
    sizes = torch.as_tensor(result.edge_weight if "edge_weight" in result else signs, device=signs.device).abs()
    if sizes.shape not in ((len(signs),), (len(signs), 1)) or not bool((sizes > 0).all()):
        raise ValueError(
            "Expected `pos_edge_weight` and `neg_edge_weight` to hold one nonzero number for each edge, so that "
            "they can carry its sign; rename or delete them"
        )
    result.edge_weight = sizes * signs.to(sizes).view_as(sizes)
    return result
