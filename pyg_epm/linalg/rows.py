"""A weighted graph as kernels take it: a list of edges, the rows of its adjacency, or those split at the diagonal.

The last has hubs first and serves the sweeps of Gauss-Seidel. It is the only form that the solver keeps.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyg_epm._checks import FloatArray, IntArray
from pyg_epm._compiled import interpretable_kernel, thread_map
from pyg_epm.graph.canonical import both_directions
from pyg_epm.linalg.simd import AHEAD


class EdgeList(NamedTuple):
    """Each edge once, in either direction, with a positive weight. The weights of a repeated pair add up."""

    size: int
    sources: IntArray
    targets: IntArray
    weights: FloatArray

    def rows(self) -> Rows:
        weights, indices, indptr = both_directions(*self)
        return Rows(indptr.view(np.uint32), indices.view(np.uint32), weights)

    def part(self, edges: slice) -> EdgeList:
        """Return a view of some of the edges."""
        return EdgeList(self.size, self.sources[edges], self.targets[edges], self.weights[edges])


class Rows(NamedTuple):
    """A CSR adjacency, or a triangle of one. Unsigned indices spare kernels the test for negative ones."""

    indptr: IntArray
    indices: IntArray
    weights: FloatArray

    @classmethod
    def of(cls, adjacency: sparse.csr_array) -> Rows:
        indptr = adjacency.indptr.astype(np.int32, copy=False)
        indices = adjacency.indices.astype(np.int32, copy=False)
        return cls(indptr.view(np.uint32), indices.view(np.uint32), adjacency.data.astype(np.float64, copy=False))

    @property
    def size(self) -> int:
        return len(self.indptr) - 1

    def matrix(self) -> sparse.csr_array:
        arrays = (self.weights, self.indices.view(np.int32), self.indptr.view(np.int32))
        matrix = sparse.csr_array(arrays, shape=(self.size, self.size), copy=True)  # SciPy sorts in place.
        matrix.sum_duplicates()
        return matrix

    def edges(self) -> EdgeList:
        room = len(self.indices) // 2 + 1
        edges = EdgeList(self.size, np.empty(room, np.uint32), np.empty(room, np.uint32), np.empty(room))
        return edges.part(slice(_list_edges(self, edges)))


@interpretable_kernel
def _list_edges(rows: Rows, out: EdgeList) -> int:
    indptr, indices, weights = rows
    _, sources, targets, out_weights = out
    count = 0
    for node in range(len(indptr) - 1):
        for e in range(indptr[node], indptr[node + 1]):
            # Writing first and counting after spares a branch that the processor could not predict.
            sources[count] = node
            targets[count] = indices[e]
            out_weights[count] = weights[e]
            count += (indices[e] > node) & (count + 1 < len(sources))
    return count


THREADED_EDGES = 250_000  # On fewer, a second thread loses as much in starting and waking as it gains.


class Triangles(NamedTuple):
    """Each node's edges to the nodes before it, and to those after it.

    Row i of ``lower`` is node i, and row i of ``upper`` is node ``size - 1 - i``, as they are swept. The entries of
    each end in ``AHEAD`` spare ones, so that a kernel can look ahead without a test.
    """

    lower: Rows
    upper: Rows
    degrees: FloatArray

    @property
    def size(self) -> int:
        return len(self.degrees)

    @property
    def num_edges(self) -> int:
        return len(self.lower.weights) - AHEAD

    def matrix(self) -> sparse.csr_array:
        """Return the symmetric adjacency."""
        lower = self.lower.matrix()
        return sparse.csr_array(lower + lower.T)


def split_at_diagonal(edges: EdgeList, counts: IntArray) -> tuple[IntArray, Triangles]:
    """Return the nodes that have edges, in their new order, and their adjacency.

    ``counts`` is each node's number of edges. The ends in ``edges`` are overwritten.
    """
    present = np.flatnonzero(counts).astype(np.uint32)
    # Hubs first, so that the rows that most edges lead to share the cache. Within a factor of two in degree, nodes keep
    # their order, which often has neighbours near each other.
    nodes = present[np.argsort(-np.frexp(counts[present])[1].astype(np.int8), kind="stable")]
    position = np.empty(edges.size, np.uint32)
    position[nodes] = np.arange(len(nodes))
    lower_counts = np.zeros(len(nodes), np.uint32)
    _renumber(edges.sources, edges.targets, position, lower_counts)
    upper_counts = (counts[nodes] - lower_counts)[::-1]

    apply = thread_map if len(edges.weights) >= THREADED_EDGES else map
    sides = (lower_counts, False), (upper_counts, True)
    (lower, lower_sums), (upper, upper_sums) = apply(lambda side: _triangle(edges, *side), sides)
    return nodes, Triangles(lower, upper, lower_sums + upper_sums[::-1])


def _triangle(edges: EdgeList, counts: IntArray, is_upper: bool) -> tuple[Rows, FloatArray]:
    """Return one triangle of the renumbered ``edges``, whose rows have ``counts`` entries, and each row's sum."""
    room = len(edges.weights) + AHEAD
    row_ends = np.cumsum(np.append(counts, 0), dtype=np.uint32)
    triangle = Rows(row_ends, np.empty(room, np.uint32), np.empty(room))
    triangle.indices[-AHEAD:] = triangle.weights[-AHEAD:] = 0
    sums = np.empty(len(counts))
    nodes, others = (edges.sources, edges.targets) if is_upper else (edges.targets, edges.sources)
    _fill(nodes, others, edges.weights, is_upper, triangle, sums)
    return triangle, sums


@interpretable_kernel
def _renumber(sources: IntArray, targets: IntArray, position: IntArray, counts: IntArray) -> None:
    """Give the ends their new ids, the lower one first, and count how often each node is the higher."""
    for e in range(len(sources)):
        u, v = position[sources[e]], position[targets[e]]
        sources[e] = u if u < v else v
        targets[e] = v if u < v else u
        counts[targets[e]] += 1


@interpretable_kernel
def _fill(nodes: IntArray, others: IntArray, weights: FloatArray, is_upper: bool, out: Rows, sums: FloatArray) -> None:
    """Put the edges in the rows of ``nodes``, and add up each row. Its pointer moves from its end to its start."""
    indptr, out_indices, out_weights = out
    size = len(sums)
    for e in range(len(weights)):
        cell = np.uint32(size - 1 - nodes[e]) if is_upper else nodes[e]
        at = np.uint32(indptr[cell] - 1)
        indptr[cell] = at
        out_indices[at] = others[e]
        out_weights[at] = weights[e]

    for row in range(size):
        total = 0.0
        for e in range(indptr[row], indptr[row + 1]):
            total += out_weights[e]
        sums[row] = total
