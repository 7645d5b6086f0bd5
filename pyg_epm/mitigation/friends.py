"""Friends of friends: the pairs that a short path of positive edges joins. They are sampled, never listed.

A path has two steps. In a two-mode graph it has three, so that its ends lie on different sides.
"""

import numpy as np
from scipy import sparse

from pyg_epm._checks import BoolArray, FloatArray, IntArray
from pyg_epm._compiled import kernel
from pyg_epm.graph import SignedGraph
from pyg_epm.measure.resistance import squared_distances

_DRAWS_PER_PATH = 8  # So many draws miss a given path of a small graph once in 3,000 times, and more are idle.
_EVEN_SHARE = 0.2  # Of the mean weight, added to each. No path is then out of reach.


def _friendships(graph: SignedGraph) -> sparse.csr_array:
    return graph.adjacency(negative_weight=0)


class FriendPaths:
    """Draws paths of positive edges. A *link* is such an edge in one direction, from its ``middle`` to its ``end``."""

    def __init__(self, graph: SignedGraph) -> None:
        adjacency = _friendships(graph)
        self.num_steps = 2 if graph.side is None else 3
        self._indptr = adjacency.indptr
        self._degrees = np.diff(adjacency.indptr)
        self._ends = adjacency.indices
        self._middles: IntArray = np.repeat(np.arange(graph.num_nodes, dtype=np.int32), self._degrees)

        onward = self._degrees if self.num_steps == 2 else self._sum_by_middle(self._degrees[self._ends])
        self._most_draws = _DRAWS_PER_PATH * int(np.dot(self._degrees, onward.astype(np.float64)))

    def _sum_by_middle(self, values: np.ndarray) -> FloatArray:
        return np.bincount(self._middles, values, len(self._degrees)).astype(np.float64, copy=False)

    def _step(self, nodes: IntArray, weights: FloatArray, rng: np.random.Generator) -> IntArray:
        """Go on from each node to one of its friends, with a chance in proportion to the link's weight."""
        totals = np.r_[0.0, np.cumsum(weights)]
        first = self._indptr[nodes]
        stop = self._indptr[nodes + 1]
        marks = totals[first] + rng.random(len(nodes)) * (totals[stop] - totals[first])
        return self._ends[np.clip(np.searchsorted(totals, marks, side="right") - 1, first, stop - 1)]

    def _draw(self, first_weights: FloatArray, count: int, rng: np.random.Generator) -> IntArray:
        """Return links drawn in proportion to their weights, in ascending order, which keeps later steps in cache."""
        totals = np.cumsum(first_weights)
        if not totals.size or not totals[-1] > 0:
            return np.empty(0, np.int64)
        marks = np.sort(rng.random(min(count, self._most_draws))) * totals[-1]
        return np.searchsorted(totals, marks, side="right").clip(max=len(totals) - 1)

    def uniform(self, count: int, rng: np.random.Generator, sources: BoolArray, targets: BoolArray) -> IntArray:
        """Return the ends of up to ``count`` paths from ``sources`` to ``targets``, each path equally likely.

        The ends may repeat, coincide, or be connected already.
        """
        step_weights: list[FloatArray] = [targets[self._ends].astype(np.float64)]
        if self.num_steps == 3:
            step_weights.insert(0, self._sum_by_middle(step_weights[0])[self._ends])
        continuations = self._sum_by_middle(step_weights[0])[self._middles]
        links = self._draw(sources[self._ends] * continuations, count, rng)

        nodes = self._middles[links]
        for weights in step_weights:
            nodes = self._step(nodes, weights, rng)
        pairs = np.stack([self._ends[links], nodes]).astype(np.int64)
        return pairs[:, rng.permutation(np.flatnonzero(targets[nodes]))]

    def near_gain(
        self, count: int, rng: np.random.Generator, sources: BoolArray, targets: BoolArray, potentials: FloatArray
    ) -> IntArray:
        """Return the ends of paths as :meth:`uniform` does, but mostly along links across which the potential drops.

        A pair gains by the squared drop between its ends, which is the sum of the drops along its path.
        """
        if not self._ends.size:
            return np.empty((2, 0), np.int64)
        drops = squared_distances(potentials, np.stack([self._middles, self._ends]))
        drops += _EVEN_SHARE * drops.mean() or 1.0
        links = self._draw(drops * (sources[self._ends] & (self._degrees > 1)[self._middles]), count, rng)

        nodes = self._middles[links]
        if self.num_steps == 3:
            nodes = self._step(nodes, np.sqrt(drops), rng)
        nodes = self._step(nodes, np.sqrt(drops) * targets[self._ends], rng)
        return np.stack([self._ends[links], nodes]).astype(np.int64)


def introducers(graph: SignedGraph, pairs: IntArray, excluded: BoolArray | None = None) -> IntArray:
    """Return for each pair the common friend who has the fewest friends and is not ``excluded``, or -1.

    In a two-mode graph it is a node on the first side that has a positive edge to the pair's second-side end, and
    shares a positive neighbour with its first-side end.
    """
    adjacency = _friendships(graph)
    if graph.side is not None:
        pairs = np.where(graph.side[pairs[0]], pairs[::-1], pairs)
    pairs = np.ascontiguousarray(pairs, np.int64)
    excluded = np.zeros(graph.num_nodes, bool) if excluded is None else excluded
    return _least_busy_link(adjacency.indptr, adjacency.indices, pairs, excluded, graph.side is not None)


@kernel
def _least_busy_link(
    indptr: IntArray, indices: IntArray, pairs: IntArray, excluded: BoolArray, two_mode: bool
) -> IntArray:
    found = np.full(pairs.shape[1], -1, np.int64)
    friend_of_first = np.full(len(indptr) - 1, -1, np.int64)  # The last first end that had the node as a friend.
    for pair in range(pairs.shape[1]):
        first = pairs[0, pair]
        second = pairs[1, pair]
        if not pair or first != pairs[0, pair - 1]:
            for link in range(indptr[first], indptr[first + 1]):
                friend_of_first[indices[link]] = first

        fewest = len(indptr)
        for link in range(indptr[second], indptr[second + 1]):
            node = indices[link]
            num_friends = indptr[node + 1] - indptr[node]
            if num_friends >= fewest or node == first or excluded[node]:
                continue
            joins = friend_of_first[node] == first
            onward = indptr[node]
            while two_mode and not joins and onward < indptr[node + 1]:
                joins = friend_of_first[indices[onward]] == first
                onward += 1
            if joins:
                found[pair] = node
                fewest = num_friends
    return found
