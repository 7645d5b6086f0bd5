"""The dated rows of a graph, checked against its edges."""

import numpy as np
from torch_geometric.data import Data

from pyg_epm._checks import BoolArray, FloatArray, IntArray, warn
from pyg_epm.graph.canonical import SignedGraph, among, pair_keys
from pyg_epm.graph.intake import Listing, as_data
from pyg_epm.graph.listed import as_pairs, as_weights, has_signed_keys, listed_edges

Events = tuple[IntArray, IntArray, FloatArray]


def has_events(data: Data) -> bool:
    """Say whether ``data`` lists its history apart from its edges."""
    return all(key in data for key in ("event_index", "event_sign", "event_time"))


def _in_time_order(index: IntArray, values: FloatArray, time: FloatArray) -> Events:
    sign = np.sign(values).astype(np.int8)
    counts = (sign != 0) & (index[0] != index[1])
    order = np.argsort(time, kind="stable")
    order = order[counts[order]]
    return index[:, order].astype(np.int64, copy=False), sign[order], time[order]


def _listed_keys(listing: Listing, sign: int) -> IntArray:
    """Return the sorted keys of the pairs that are listed with ``sign``."""
    keys = []
    for pairs, values in listing.parts.values():
        keys.append(pair_keys(pairs)[(np.sign(values) == sign) & (pairs[0] != pairs[1])])
    return np.sort(np.concatenate(keys))


def _distinct(ascending: IntArray) -> BoolArray:
    """Mark the last of each run of equal keys."""
    return np.diff(ascending, append=-1) != 0


def _matched(rows: Events, listing: Listing) -> Events:
    """Return the events as the edges have it: those were edited last."""
    index, sign, time = rows
    keys = pair_keys(index)
    positive = _listed_keys(listing, 1)
    negative = _listed_keys(listing, -1)
    is_positive = among(keys, positive)
    is_negative = among(keys, negative)
    is_edge = is_positive | is_negative

    by_pair = np.argsort(keys, kind="stable")
    last = by_pair[_distinct(keys[by_pair])]
    agrees = np.where(sign[last] > 0, is_positive[last], is_negative[last])
    edited = keys[last[is_edge[last] & ~agrees]]
    if edited.size:
        warn(
            f"{len(edited)} edges have another sign than their latest entry in `event_sign`, so their events take "
            "the sign of the edge. Update `event_sign` when you edit signs or renumber nodes."
        )
        sign = np.where(among(keys, edited), np.where(is_negative, -1, 1), sign).astype(np.int8)

    edges = np.sort(np.concatenate([positive, negative]))
    dated = np.sort(np.concatenate([keys[last], pair_keys(listing.gray)]))
    undated = np.count_nonzero(~among(edges[_distinct(edges)], dated))
    if undated:
        warn(
            f"{undated} edges have no entry in `event_index`, and so no time. If nodes were renumbered since it was "
            "set, it names the wrong pairs."
        )
    return index[:, is_edge], sign[is_edge], time[is_edge]


def events(data: object) -> Events:
    """Return the dated rows of ``data`` in time order, as ``(index, sign, time)``, without loops and zeros.

    Rows whose pair is no longer an edge are left out. Where an edge's sign was edited, its rows take that sign.
    """
    source = as_data(data)
    if has_events(source):
        index = as_pairs("event_index", source.event_index)
        values = as_weights("event_sign", source.event_sign, index.shape[1])
        time = as_weights("event_time", source.event_time, index.shape[1])
        return _matched(_in_time_order(index, values, time), Listing.of(source))

    if "time" not in source or has_signed_keys(source):
        raise ValueError(
            "Expected `data` to have times (a file's time column, or in Python a time attribute beside a signed "
            "edge_index), but it has none"
        )
    ((index, values),) = listed_edges(source).values()
    return _in_time_order(index, values, as_weights("time", source.time, index.shape[1]))


def edge_events(data: object, graph: SignedGraph) -> Events:
    """Return the events of the pairs that are edges of ``graph``, which may have been filtered since it was read."""
    index, sign, time = events(data)
    kept = graph.contains(index)
    if undated := graph.num_edges - len(np.unique(pair_keys(index[:, kept]))):
        raise ValueError(f"Expected `data` to have a time for every edge, but {undated} edges have none")
    return index[:, kept], sign[kept], time[kept]
