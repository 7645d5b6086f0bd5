"""The canonical signed graph: undirected, with no loops and no repeats."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from pyg_epm._checks import BoolArray, FloatArray, IntArray
from pyg_epm._compiled import interpretable_kernel
from pyg_epm._display import progress

MAX_NODES = 2**31 - 1  # Sparse matrices hold node ids as int32, and two ids and a sign pack into one int64.
_CHUNK = 32_768  # Edges at a time, so that NumPy's intermediate arrays stay in the cache.
_COMPACT_EDGES = 1_000_000  # Fewer are not worth the copy, and compiling the kernels once more.
_LONG_RUN = 100  # Sorted runs of this mean length, as in a batch, are merged sooner than sorted anew.


def pair_keys(pairs: IntArray | tuple[IntArray, IntArray]) -> IntArray:
    """Return one int64 for each column, the same for both directions, that sorts like the pair."""
    return np.minimum(pairs[0], pairs[1]).astype(np.int64, copy=False) << 31 | np.maximum(pairs[0], pairs[1])


def key_pairs(keys: IntArray) -> IntArray:
    """Invert :func:`pair_keys`."""
    return np.stack([keys >> 31, keys & MAX_NODES])


def among(keys: IntArray, ascending: IntArray) -> BoolArray:
    """Return ``np.isin(keys, ascending)``, without the hashing that makes that slow."""
    found = np.zeros(len(keys), bool)
    if len(ascending):
        order = np.argsort(keys)  # Searches in order stay in the cache.
        found[order] = ascending.take(np.searchsorted(ascending, keys[order]), mode="clip") == keys[order]
    return found


@dataclass(frozen=True, eq=False)
class SignedGraph:
    """A signed graph. ``edges`` is ``[2, m]``, sorted, lower id first; ``gray`` marks edges that were added.

    ``weight`` is each edge's magnitude, or ``None`` if all are 1. ``side`` says for each node of a two-mode graph
    whether it is in the second set, and is otherwise ``None``.
    """

    num_nodes: int
    edges: IntArray
    sign: IntArray
    gray: BoolArray
    weight: FloatArray | None = None
    side: BoolArray | None = None

    @classmethod
    def from_edges(
        cls,
        num_nodes: int,
        edges: IntArray,
        sign: IntArray | FloatArray,
        weight: FloatArray | None = None,
        side: BoolArray | None = None,
    ) -> SignedGraph:
        """Build from edges in any order. Loops and zeros are dropped, and a pair with both signs is negative.

        A pair weighs the mean magnitude of those of its listings that have its sign.
        """
        sign = np.sign(sign).astype(np.int8, copy=False)
        if weight is not None:
            sign = sign * (weight != 0)
        packed = _pack(edges, sign)
        if weight is None:
            runs = np.count_nonzero(packed[1:] < packed[:-1]) + 1
            packed.sort(kind="stable" if runs * _LONG_RUN <= len(packed) else "quicksort")
        else:
            order = np.argsort(packed, kind="stable")
            packed = packed[order]
            magnitudes = np.abs(weight[(edges[0] != edges[1]) & (sign != 0)][order], dtype=np.float64)

        # A pair's negative listings sort first, so its first listing has its sign.
        is_first = np.ones(len(packed), bool)
        np.greater(packed[1:] ^ packed[:-1], 1, out=is_first[1:])
        distinct = packed if is_first.all() else packed.compress(is_first)
        if weight is not None:
            pair = np.cumsum(is_first) - 1
            agrees = packed == distinct[pair]
            weight = np.bincount(pair[agrees], magnitudes[agrees]) / np.bincount(pair[agrees])
        del packed

        pair_sign = 2 * (distinct.astype(np.int8) & 1) - 1
        pairs = np.empty((2, len(distinct)), np.int64)
        np.right_shift(distinct, 32, out=pairs[0])
        np.right_shift(distinct, 1, out=pairs[1])
        pairs[1] &= MAX_NODES
        return cls(num_nodes, pairs, pair_sign, np.zeros(len(pair_sign), bool), weight, side)

    @property
    def new_edge_weight(self) -> float:
        """What an added edge weighs: the median of the positive edges, or 1."""
        if self.weight is None or not (self.sign > 0).any():
            return 1.0
        return float(np.median(self.weight[self.sign > 0]))

    @property
    def num_edges(self) -> int:
        return len(self.sign)

    @cached_property
    def keys(self) -> IntArray:
        return pair_keys(self.edges)

    def contains(self, pairs: IntArray) -> BoolArray:
        """Say for each column of ``pairs`` whether it is an edge, of either sign."""
        return among(pair_keys(pairs), self.keys)

    def conductances(self, negative_weight: float) -> FloatArray:
        """Return each edge's weight, times ``negative_weight`` if it is negative."""
        values = np.array([negative_weight, 1.0]).take(self.sign > 0)
        if self.weight is not None:
            values *= self.weight
        return values

    def adjacency(self, negative_weight: float) -> sparse.csr_array:
        """Return the symmetric matrix of :meth:`conductances`."""
        sources, targets = np.ascontiguousarray(self.edges)
        arrays = both_directions(self.num_nodes, sources, targets, self.conductances(negative_weight))
        adjacency = sparse.csr_array(arrays, shape=(self.num_nodes, self.num_nodes))
        if negative_weight == 0:
            adjacency.eliminate_zeros()
        return adjacency

    def select(self, mask: BoolArray) -> SignedGraph:
        """Keep every node, and the edges in ``mask``."""
        edges = self.edges.compress(mask, axis=1)
        weight = None if self.weight is None else self.weight[mask]
        return SignedGraph(self.num_nodes, edges, self.sign[mask], self.gray[mask], weight, self.side)

    def with_signs(self, sign: IntArray) -> SignedGraph:
        """Return the same edges with other signs, each 1 or -1."""
        return replace(self, sign=sign.astype(np.int8, copy=False))

    def compact(self) -> SignedGraph:
        """Return a large graph with 32-bit ids, for one that is only measured. Products of such ids can overflow."""
        return self if self.num_edges < _COMPACT_EDGES else replace(self, edges=self.edges.astype(np.int32))

    def original(self) -> SignedGraph:
        """Leave out the added edges."""
        return self.select(~self.gray) if self.gray.any() else self

    def subgraph(self, nodes: IntArray) -> SignedGraph:
        """Return the subgraph induced by ``nodes``, which must ascend, renumbered from 0."""
        if len(nodes) == self.num_nodes:
            return self
        position = np.full(self.num_nodes, -1)
        position[nodes] = np.arange(len(nodes))
        inside = position >= 0
        kept = self.select(inside[self.edges[0]] & inside[self.edges[1]])
        for start in range(0, kept.num_edges, _CHUNK):
            ends = kept.edges[:, start : start + _CHUNK]
            ends[:] = position.take(ends)
        return replace(kept, num_nodes=len(nodes), side=None if self.side is None else self.side[nodes])

    def split(self, ranges: list[slice]) -> list[SignedGraph]:
        """Return the graphs of a batch, given the nodes of each."""
        if len(ranges) == 1:
            return [self]
        graphs = []
        for nodes in ranges:
            part = slice(*np.searchsorted(self.edges[0], [nodes.start, nodes.stop]))
            if (self.edges[1, part] >= nodes.stop).any():
                raise ValueError("Expected each edge of a `Batch` to stay inside its graph, but one joins two graphs")
            edges = self.edges[:, part] - nodes.start
            weight = None if self.weight is None else self.weight[part]
            side = None if self.side is None else self.side[nodes]
            graphs.append(SignedGraph(nodes.stop - nodes.start, edges, self.sign[part], self.gray[part], weight, side))
        return graphs

    def with_gray(self, edges: IntArray) -> SignedGraph:
        """Add positive edges, marked as gray. They must be distinct and not yet in the graph."""
        keys = np.sort(pair_keys(edges))
        at = np.searchsorted(self.keys, keys)
        merged = np.ascontiguousarray(np.insert(self.edges, at, key_pairs(keys), axis=1))
        sign = np.insert(self.sign, at, 1)
        gray = np.insert(self.gray, at, True)
        weight = None if self.weight is None else np.insert(self.weight, at, self.new_edge_weight)
        return SignedGraph(self.num_nodes, merged, sign, gray, weight, self.side)

    def mark_gray(self, pairs: IntArray) -> SignedGraph:
        """Mark the positive edges among ``pairs`` as added."""
        return replace(self, gray=among(self.keys, np.sort(pair_keys(pairs))) & (self.sign > 0))

    def degrees(self) -> IntArray:
        """Return each node's number of edges, of either sign."""
        return np.bincount(self.edges.ravel(), minlength=self.num_nodes)

    def components(self) -> IntArray:
        """Return for each node the lowest id in its component, signs ignored."""
        labels = np.arange(self.num_nodes, dtype=np.uint32)
        sources, targets = np.ascontiguousarray(self.edges)
        _label_components(sources, targets, labels)
        return labels

    def largest_component(self) -> IntArray:
        """Return the nodes of the largest component; on a tie, of the one with the lowest id."""
        labels = self.components()
        return np.flatnonzero(labels == np.bincount(labels).argmax())


def _pack(edges: IntArray, sign: IntArray) -> IntArray:
    """Return the listings that are neither loops nor zeros, each as its :func:`pair_keys` and a bit for the sign."""
    packed = np.empty(len(sign), np.int64)
    count = 0
    starts = range(0, len(sign), _CHUNK)
    for start in progress(starts, "Checking edges", unit="block") if len(sign) >= _COMPACT_EDGES else starts:
        ends = edges[:, start : start + _CHUNK].astype(np.int64, copy=False)
        signs = sign[start : start + _CHUNK]
        keys = pair_keys(ends) << 1 | (signs > 0)
        is_edge = (ends[0] != ends[1]) & (signs != 0)
        keys = keys if is_edge.all() else keys[is_edge]
        packed[count : count + len(keys)] = keys
        count += len(keys)
    return packed[:count]


def count_ends(num_nodes: int, sources: IntArray, targets: IntArray) -> IntArray:
    """Return each node's number of edges. Unlike ``np.bincount``, it does not widen 32-bit ids first."""
    counts = np.zeros(num_nodes, np.int32)
    _count_ends(sources, targets, counts)
    return counts


def both_directions(
    num_nodes: int, sources: IntArray, targets: IntArray, values: FloatArray
) -> tuple[FloatArray, IntArray, IntArray]:
    """Return the values, indices and pointers of the symmetric CSR matrix. Sorted edges give sorted rows."""
    cursors = np.zeros(num_nodes + 2, np.int32)
    np.cumsum(count_ends(num_nodes, sources, targets), out=cursors[2:])
    indices = np.empty(2 * len(values), np.int32)
    entries = np.empty(2 * len(values))
    _fill_rows(sources, targets, values, cursors[1:].view(np.uint32), indices, entries)
    return entries, indices, cursors[:-1]


@interpretable_kernel
def _count_ends(sources: IntArray, targets: IntArray, counts: IntArray) -> None:
    for e in range(len(sources)):
        counts[sources[e]] += 1
        counts[targets[e]] += 1


@interpretable_kernel
def _fill_rows(
    sources: IntArray, targets: IntArray, values: FloatArray, cursors: IntArray, indices: IntArray, entries: FloatArray
) -> None:
    for e in range(len(values)):
        for row, column in ((sources[e], targets[e]), (targets[e], sources[e])):
            at = cursors[row]
            indices[at] = column
            entries[at] = values[e]
            cursors[row] = at + 1


@interpretable_kernel
def _label_components(sources: IntArray, targets: IntArray, parents: IntArray) -> None:
    """Give each node the lowest id in its component, by union-find. SciPy would first build two matrices."""
    for e in range(len(sources)):
        u, v = parents[sources[e]], parents[targets[e]]
        if u == v:
            continue
        while parents[u] != u:
            parents[u] = u = parents[parents[u]]
        while parents[v] != v:
            parents[v] = v = parents[parents[v]]
        root = u if u < v else v
        parents[u] = parents[v] = parents[sources[e]] = parents[targets[e]] = root
    for node in range(len(parents)):
        parents[node] = parents[parents[node]]
