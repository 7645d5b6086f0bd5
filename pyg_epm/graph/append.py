"""New edges and new signs, written into a graph in whichever forms it holds its edges."""

import copy
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch_geometric.data import Data

from pyg_epm._checks import BoolArray, IntArray, as_array
from pyg_epm.graph.attributes import Attributes, join_rows, keep_pairs, refresh_halves, set_list, shape_of, take_rows
from pyg_epm.graph.canonical import SignedGraph, among, pair_keys
from pyg_epm.graph.forms import with_reverses
from pyg_epm.graph.intake import CHANGED_KEYS, Listing, as_data, device_of
from pyg_epm.graph.listed import SIGN_NAMES, SIGNED_KEYS, VALUE_NAMES, as_column, has_signed_keys, is_plain, sign_key


def _stem(key: str) -> str:
    return key[4:] if key.startswith(("pos_", "neg_")) else key


def _holds_values(data: Data, key: str) -> bool:
    """Say whether the edge attribute ``key`` holds signs or weights, and is not a feature."""
    column = as_column(data[key], shape_of(data[key])[0]) if _stem(key) in VALUE_NAMES else None
    if column is None:
        return False
    weight_key = key.replace("edge_attr", "edge_weight")
    if weight_key == key or weight_key not in data:
        return True

    weights = as_column(data[weight_key], len(column))
    if weights is None or not is_plain(weights):
        return False
    return np.array_equal(np.sign(column), weights) or (key == "edge_attr" and weights.min() > 0 > column.min())


def _signed_matrices(data: Data, attributes: Attributes) -> list[str]:
    """Name the matrices that are positive at every positive edge, unlike a Laplacian or a matrix of enemies."""
    names = [key for key in attributes.matrices if key in ("adj_t", "A")]
    others = [key for key in attributes.matrices if key not in names]
    if not others:
        return names

    graph = Listing.of(data, unsigned=True).graph()
    for key in others:
        keys = pair_keys(attributes.lists[key])
        if attributes.matrices[key] is not None:
            keys = keys[as_array(key, attributes.matrices[key]) > 0]
        if len(keys) and among(graph.keys[graph.sign > 0], np.sort(keys)).all():
            names.append(key)
    return names


def _padded(values: Any, count: int, fill: float) -> Any:
    """Return a tensor or an array with ``count`` more rows. Whole numbers become floats if ``fill`` is none."""
    if isinstance(values, np.ndarray):
        dtype = values.dtype if fill == int(fill) else np.result_type(values.dtype, np.float32)
        return np.concatenate([values, np.full((count, *values.shape[1:]), fill)], dtype=dtype, casting="unsafe")
    if not values.is_floating_point() and fill != int(fill):
        values = values.to(torch.get_default_dtype())
    return torch.cat([values, values.new_full((count, *values.shape[1:]), fill)])


def _with_weight(values: Any, count: int, weight: float) -> Any:
    """Append ``weight`` to weights, and 1 to bare signs."""
    only_signs = weight == 1 or is_plain(as_array("values", values))
    return _padded(values, count, 1 if only_signs else weight)


def _extended(data: Data, key: str, count: int, weight: float) -> Tensor:
    """Give ``count`` new edges their weight, the latest time, and zeros for anything else."""
    value = data[key]
    if not isinstance(value, Tensor):
        raise TypeError(
            f"Expected the edge attribute `{key}` to be a tensor, so that it can be extended to the new edges, "
            f"but got {type(value).__name__}; convert or delete it"
        )

    name = _stem(key)
    if name in ("time", "edge_time"):
        times = [as_array(own, data[own]) for own in (key, f"neg_{name}") if own in data and len(data[own])]
        return _padded(value, count, max((part.max().item() for part in times), default=0))
    if name == "edge_weight" or _holds_values(data, key):
        return _with_weight(value, count, 1 if name in SIGN_NAMES else weight)
    return _padded(value, count, 0)


def _in_form_of(data: Any, result: Data) -> Any:
    """Return ``result``, as a table of source, target and sign if ``data`` is one."""
    if not isinstance(data, Tensor | np.ndarray):
        return result
    weight = result.edge_weight
    table = torch.column_stack([result.edge_index.T.to(weight.dtype), weight])
    return table if isinstance(data, Tensor) else table.numpy()


def append_edges(data: Any, edges: IntArray, num_nodes: int, weight: float = 1.0) -> Any:
    """Return a shallow copy of ``data`` with positive ``edges`` in both directions, also in ``gray_edge_index``.

    They weigh ``weight`` wherever the graph holds weights. A table of source, target and sign gains rows.
    """
    source = copy.copy(as_data(data))
    if "gray_edge_index" not in source:
        source.gray_edge_index = torch.empty(2, 0, dtype=torch.long, device=device_of(source))
    if "x" not in source:  # PyG would guess the count, and a wrong guess shifts every later graph in a batch.
        source.num_nodes = num_nodes
    if not edges.size:
        return _in_form_of(data, source)

    result = copy.copy(source)
    attributes = Attributes(source, num_nodes).checked()
    new = with_reverses(edges).numpy()
    count = new.shape[1]
    for key in ("pos_edge_index", "edge_index", "gray_edge_index", *_signed_matrices(source, attributes)):
        if key not in attributes.lists:
            continue
        values = attributes.matrices.get(key)
        values = None if values is None else _with_weight(values, count, weight)
        owned = {name: _extended(source, name, count, weight) for name in attributes.owned_by(key)}
        set_list(result, key, np.concatenate([attributes.lists[key], new], axis=1), values, owned, num_nodes)

    refresh_halves(result)
    return _in_form_of(data, result)


def _negated(values: Any, rows: BoolArray) -> Any:
    """Return a tensor or an array with the signs of ``rows`` turned."""
    factor = np.where(rows, -1, 1).astype(np.int8).reshape(-1, *[1] * (np.ndim(values) - 1))
    if isinstance(values, Tensor):
        return values * torch.from_numpy(factor).to(values.device)
    return values * factor if isinstance(values, np.ndarray) else type(values)((values * factor).tolist())


def _resigned(values: Any, wanted: IntArray) -> Any:
    """Give ``values`` the sign ``wanted`` where that is not 0, keeping their sizes."""
    return _negated(values, np.sign(as_array("values", values)).ravel() * wanted < 0)


def _has_negative(values: Any) -> bool:
    return values is not None and shape_of(values)[1:] in ((), (1,)) and bool((as_array("values", values) < 0).any())


def _wanted_signs(pairs: IntArray, changes: SignedGraph) -> IntArray:
    """Return the new sign of each pair, or 0 if it keeps its own."""
    keys = pair_keys(pairs)
    found = among(keys, changes.keys)
    wanted = np.zeros(len(keys), np.int8)
    wanted[found] = changes.sign[np.searchsorted(changes.keys, keys[found])]
    return wanted


def _with_arrivals(data: Data, key: str, staying: IntArray, twin: str | None, arriving: IntArray) -> Any:
    """Return an attribute of one signed key, with the rows of those edges that come over from the other."""
    kept = take_rows(data[key], staying)
    if twin is None:
        return _extended(Data.from_dict({key: kept}), key, len(arriving), 1.0) if len(arriving) else kept

    arrived = take_rows(data[twin], arriving)
    negative = data[f"neg_{_stem(key)}"]
    # Weights beside the negative edges are either negative numbers, or bare magnitudes.
    if _holds_values(data, twin) and (not len(negative) or _has_negative(negative)):
        arrived = _negated(arrived, np.ones(len(arriving), bool))
    return join_rows(kept, arrived)


def _move_between_keys(source: Data, result: Data, attributes: Attributes, changes: SignedGraph) -> None:
    lists = attributes.lists
    leaves = {key: _wanted_signs(lists[key], changes) == -sign for key, sign in SIGNED_KEYS.items()}
    for key, other in zip(SIGNED_KEYS, reversed(SIGNED_KEYS), strict=True):
        staying = np.flatnonzero(~leaves[key])
        arriving = np.flatnonzero(leaves[other])
        twins = {_stem(name): name for name in attributes.owned_by(other)}
        owned = {
            name: _with_arrivals(source, name, staying, twins.get(_stem(name)), arriving)
            for name in attributes.owned_by(key)
        }
        pairs = np.concatenate([lists[key][:, staying], lists[other][:, arriving]], axis=1)
        set_list(result, key, pairs, None, owned, attributes.num_nodes)


def with_signs(data: Any, graph: SignedGraph, sign: IntArray) -> Any:
    """Return a shallow copy of ``data``, whose canonical graph is ``graph``, with ``sign`` for each of its edges.

    Magnitudes and attributes stay with their edges, and the events of a changed edge take its sign. An edge that
    turns negative leaves ``gray_edge_index`` and ``reconciled_edge_index``.
    """
    source = as_data(data)
    result = copy.copy(source)
    if "x" not in result:
        result.num_nodes = graph.num_nodes
    changes = graph.with_signs(sign).select(sign != graph.sign)
    if not changes.num_edges:
        return _in_form_of(data, result)

    attributes = Attributes(source, graph.num_nodes).checked()
    if has_signed_keys(source):
        _move_between_keys(source, result, attributes, changes)

    signed = (sign_key(source), "event_sign")
    for key in ("edge_index", "event_index", *_signed_matrices(source, attributes)):
        if key not in attributes.lists:
            continue
        wanted = _wanted_signs(attributes.lists[key], changes)
        owned = {name: source[name] for name in attributes.owned_by(key)}
        for name, value in owned.items():
            if name in signed or (_holds_values(source, name) and _has_negative(value)):
                owned[name] = _resigned(value, wanted)

        values = attributes.matrices.get(key)
        if key not in attributes.matrices:
            result.update(owned)
            continue
        if key in signed or _has_negative(values):
            values = _resigned(values, wanted)
        set_list(result, key, attributes.lists[key], values, owned, graph.num_nodes)

    for key in (key for key in CHANGED_KEYS if key in attributes.lists):
        rows = np.flatnonzero(_wanted_signs(attributes.lists[key], changes) >= 0)
        keep_pairs(result, attributes, key, rows, attributes.lists[key][:, rows])

    refresh_halves(result)
    return _in_form_of(data, result)
