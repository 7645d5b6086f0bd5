"""A ``Data`` cut down to its training edges, with nothing left that tells of the others."""

import copy

import numpy as np
from torch_geometric.data import Data

from pyg_epm._checks import BoolArray, FloatArray, IntArray, as_array, warn
from pyg_epm.graph.append import with_signs
from pyg_epm.graph.attributes import GRAPH_LISTS, NODES, Attributes, keep_pairs, refresh_halves
from pyg_epm.graph.canonical import SignedGraph, among, pair_keys
from pyg_epm.graph.dated import has_events
from pyg_epm.graph.forms import to_data
from pyg_epm.graph.intake import device_of
from pyg_epm.graph.listed import SIGN_NAMES, SIGNED_KEYS, has_signed_keys, is_plain, listed_edges, sign_key


def _times(data: Data, attributes: Attributes, key: str) -> FloatArray | None:
    """Return the time of each pair of the list ``key``, if it has one."""
    for name in attributes.owned_by(key):
        if name in ("time", "pos_time", "neg_time", "event_time"):
            return as_array(name, data[name]).ravel()
    return None


def _has_sign(train: SignedGraph, pairs: IntArray, values: FloatArray) -> BoolArray:
    """Say for each pair whether ``values`` is positive just if the training graph has it as positive."""
    is_positive: BoolArray = among(pair_keys(pairs), train.keys[train.sign > 0])
    return is_positive == (np.asarray(values) > 0)


def _training_rows(data: Data, attributes: Attributes, train: SignedGraph, cut: float | None) -> dict[str, BoolArray]:
    """Choose among the listings of each training pair: those with its sign, and no later ones, if there are such."""
    parts = listed_edges(data)
    known = {key: train.contains(pairs) for key, (pairs, _) in parts.items()}
    if cut is None and not has_signed_keys(data):
        return known

    fitting = {}
    for key, (pairs, values) in parts.items():
        fitting[key] = known[key] & _has_sign(train, pairs, values)
        times = _times(data, attributes, key)
        if cut is not None and times is not None:
            fitting[key] &= times <= cut

    covered = np.sort(np.concatenate([pair_keys(parts[key][0])[rows] for key, rows in fitting.items()]))
    return {key: rows | (known[key] & ~among(pair_keys(parts[key][0]), covered)) for key, rows in fitting.items()}


def _earlier_events(data: Data, attributes: Attributes, train: SignedGraph, cut: float) -> BoolArray:
    """Mark the events up to ``cut``. Of those at that very time, one with another sign belongs to the next period."""
    times = as_array("event_time", data.event_time).ravel()
    signs = as_array("event_sign", data.event_sign).ravel()
    return (times < cut) | ((times == cut) & _has_sign(train, attributes.lists["event_index"], signs))


def _warn_of_later_values(data: Data, attributes: Attributes, train: SignedGraph, cut: float) -> None:
    """Warn where a pair was rated again after the cut, and the edges hold only its last weight."""
    later = attributes.lists["event_index"][:, as_array("event_time", data.event_time).ravel() > cut]
    count = len(np.unique(pair_keys(later)[train.contains(later)]))
    undated = [key for key in listed_edges(data) if _times(data, attributes, key) is None]
    names = [name for key in undated for name in attributes.owned_by(key) if name.endswith("weight")]
    if count and any(not is_plain(as_array(name, data[name])) for name in names):
        warn(
            f"{count} training pairs occur again after the training period. They have the sign that they had then, "
            f"but the size in `{'` and `'.join(names)}` is their last."
        )


def _uncuttable(data: Data, attributes: Attributes, held_out: IntArray) -> list[str]:
    """Name the labels of an earlier split, and whatever else has to go."""
    labels = [key for key in attributes.lists if key.endswith("edge_label_index")]
    lost = [*labels, *(name for key in labels for name in attributes.owned_by(key))]
    others = {key: value for key, value in data.items() if key not in lost and key not in attributes.lists}
    return lost + [key for key, value in others.items() if attributes.may_leak(key, value, held_out)]


def _in_both_directions(data: Data, train: SignedGraph) -> None:
    """Give each edge under the signed keys its reverse, as an encoder expects, with the same attributes."""
    attributes = Attributes(data, train.num_nodes)
    if not any(attributes.owned_by(key) for key in SIGNED_KEYS):
        _set_signed_keys(data, SignedGraph(train.num_nodes, train.edges, train.sign, train.gray))
        return

    for key in SIGNED_KEYS:
        pairs = attributes.lists[key]
        forward = np.sort(pairs[0] * train.num_nodes + pairs[1])
        lone = np.flatnonzero(~among(pairs[1] * train.num_nodes + pairs[0], forward))
        rows = np.concatenate([np.arange(pairs.shape[1]), lone])
        keep_pairs(data, attributes, key, rows, np.concatenate([pairs, pairs[::-1, lone]], axis=1))


def _set_signed_keys(data: Data, graph: SignedGraph) -> None:
    device = device_of(data)
    for key, value in to_data(graph).items():
        if key.startswith(("pos_", "neg_")):
            data[key] = value.to(device)


def _add_signed_keys(data: Data, train: SignedGraph) -> None:
    """Repeat the edges under the two signed keys, where released programs look for them, with any weights."""
    only_signs = sign_key(data) in SIGN_NAMES and not any(name in data for name in ("edge_weight", "weight"))
    ((pairs, values),) = listed_edges(data, weighted=not only_signs).values()
    weight = None if is_plain(values) else values
    _set_signed_keys(data, SignedGraph.from_edges(train.num_nodes, pairs, values, weight))


def training_part(data: Data, whole: SignedGraph, train: SignedGraph, cut: float | None = None) -> Data:
    """Return a shallow copy of ``data``, whose graph is ``whole``, with only the edges of ``train``.

    Every list, matrix and attribute of edges is cut to match. What cannot be cut goes, with a warning. With ``cut``,
    the time of the last training event, the edges have the signs of that time and later events go too.
    """
    attributes = Attributes(data, whole.num_nodes)
    held_out = whole.keys[~train.contains(whole.edges)]
    result = copy.copy(data)
    result.num_nodes = whole.num_nodes

    chosen = _training_rows(data, attributes, train, cut)
    for key, pairs in attributes.lists.items():
        if key in chosen:
            keep = chosen[key]
        elif key in (*GRAPH_LISTS, "A"):
            keep = train.contains(pairs)
        else:
            keep = ~among(pair_keys(pairs), held_out)
        if key == "event_index" and cut is not None and has_events(data):
            keep &= _earlier_events(data, attributes, train, cut)
        if not keep.all():
            keep_pairs(result, attributes, key, np.flatnonzero(keep), pairs[:, keep])

    lost = _uncuttable(data, attributes, held_out)
    for key in lost:
        del result[key]
    if lost:
        warn(
            f"The split leaves out `{'`, `'.join(lost)}`, which may tell of held-out edges and cannot be cut to the "
            "training edges."
        )
    if attributes.owners.get("x") == NODES and attributes.is_adjacency(data.x):
        warn("`x` is an adjacency matrix, which shows the held-out edges. Set it afterwards.")

    if cut is not None:
        history = result.pop("event_sign", None)
        result = with_signs(result, train.with_signs(-train.sign), train.sign)
        result.event_sign = history
        if has_events(data):
            _warn_of_later_values(data, attributes, train, cut)

    if has_signed_keys(result):
        _in_both_directions(result, train)
    elif "edge_index" not in result or (cut is not None and has_events(data)):
        _add_signed_keys(result, train)
    refresh_halves(result)
    return result
