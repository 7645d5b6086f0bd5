"""Uniformly random pairs of nodes that are not yet edges."""

import numpy as np

from pyg_epm._checks import IntArray
from pyg_epm.graph.canonical import SignedGraph, among, key_pairs, pair_keys

_NONE = np.empty(0, np.int64)

Block = tuple[IntArray, IntArray | None]  # The pairs between two sets of nodes, or within the first.


def _blocks(graph: SignedGraph, nodes: IntArray, others: IntArray | None) -> list[Block]:
    side = graph.side
    if side is None:
        return [(nodes, others)]
    if others is None:
        return [(nodes[~side[nodes]], nodes[side[nodes]])]
    return [(nodes[~side[nodes]], others[side[others]]), (nodes[side[nodes]], others[~side[others]])]


def _num_pairs(nodes: IntArray, others: IntArray | None) -> int:
    return len(nodes) * (len(nodes) - 1) // 2 if others is None else len(nodes) * len(others)


def _pairs_at(ranks: IntArray, nodes: IntArray, others: IntArray | None) -> IntArray:
    size = max(len(nodes), 1)
    steps, start = np.divmod(ranks, size)
    if others is not None:
        return np.stack([nodes[start], others[steps]])

    # On a circle, going 1, 2, ... steps ahead from each node meets every pair once.
    return np.stack([nodes[start], nodes[(start + steps + 1) % size]])


def sample_non_edges(
    graph: SignedGraph,
    count: int,
    rng: np.random.Generator,
    nodes: IntArray | None = None,
    others: IntArray | None = None,
    taken: IntArray = _NONE,
) -> IntArray:
    """Draw ``count`` distinct unconnected pairs in random order, or all of them if fewer are left.

    The pairs lie within ``nodes`` (default: all), or between ``nodes`` and the disjoint ``others``. In a two-mode
    graph they also join its two sides. The pairs whose keys are in ``taken`` (sorted) count as connected. The work
    grows with ``count`` and the edges, not with all pairs.
    """
    blocks = _blocks(graph, np.arange(graph.num_nodes) if nodes is None else nodes, others)
    bounds = np.cumsum([0, *(_num_pairs(*block) for block in blocks)]).tolist()
    total = bounds[-1]

    draws = count + count // 4 + 16
    while True:
        ranks = rng.choice(total, min(draws, total), replace=False)
        pairs = np.empty((2, len(ranks)), np.int64)
        for block, start, stop in zip(blocks, bounds, bounds[1:], strict=False):
            inside = slice(None) if len(blocks) == 1 else (ranks >= start) & (ranks < stop)
            pairs[:, inside] = _pairs_at(ranks[inside] - start, *block)

        keys = pair_keys(pairs)
        free = keys[~graph.contains(pairs) & ~among(keys, taken)]
        if len(free) >= count or draws >= total:
            return key_pairs(free[:count])
        draws *= 2
