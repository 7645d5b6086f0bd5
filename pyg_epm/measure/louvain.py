"""Louvain for signed modularity (Gómez, Jensen and Arenas 2009, resolution 1), and the estimate of k from it."""

from dataclasses import replace

import numpy as np

from pyg_epm._checks import FloatArray, IntArray
from pyg_epm._compiled import interpretable_kernel, thread_map
from pyg_epm._display import progress
from pyg_epm.graph import SignedGraph
from pyg_epm.linalg import Rows

RUNS = 10
_LARGE_GRAPH = 50_000
_LARGE_MIN_SIZE = 500  # The paper's threshold on its two largest networks.
_MIN_GAIN = 1e-9  # Of the mean edge's weight. A move must beat rounding, or two equal choices would alternate for ever.


def small_community(num_nodes: int) -> int:
    """Return the size under which a group does not count as a community."""
    return min(30, max(2, num_nodes // 20))


def _strengths(graph: SignedGraph) -> FloatArray:
    """Return ``[num_nodes, 2]``: the weight of each node's positive edges, and that of its negative ones."""
    cells = (np.bincount(2 * ends + (graph.sign < 0), graph.weight, 2 * graph.num_nodes) for ends in graph.edges)
    return np.add(*cells, dtype=np.float64).reshape(-1, 2)


def louvain(graph: SignedGraph, rngs: list[np.random.Generator]) -> list[IntArray]:
    """Run once for each generator, and return each run's labels."""
    if graph.weight is not None and graph.num_edges:  # Modularity has no unit, but the least gain of a move has.
        graph = replace(graph, weight=graph.weight / graph.weight.mean())
    rows = Rows.of(graph.adjacency(-1.0))
    strengths = _strengths(graph)
    totals = strengths.sum(axis=0)
    null = np.array([-1.0, 1.0]) / np.where(totals > 0, totals, 1)

    def run(rng: np.random.Generator) -> IntArray:
        labels: IntArray = np.arange(graph.num_nodes)
        level = rows
        level_strengths = strengths
        while True:
            groups, count = _move_nodes(level, level_strengths, null, rng.permutation(level.size))
            if count == level.size:
                bar.update()
                return labels
            labels = groups[labels]
            level, level_strengths = _merge(level, level_strengths, groups, count)

    with progress(desc="Finding communities", total=len(rngs), unit="run") as bar:
        return thread_map(run, rngs)


def count_communities(
    graph: SignedGraph, rng: np.random.Generator, runs: int = RUNS, min_size: int | None = None
) -> int:
    """Return k: the commonest number of communities with ``min_size`` nodes, the smaller on a tie, at least 2."""
    if min_size is None:
        min_size = _LARGE_MIN_SIZE if graph.num_nodes >= _LARGE_GRAPH else small_community(graph.num_nodes)
    counts = [np.count_nonzero(np.bincount(labels) >= min_size) for labels in louvain(graph, rng.spawn(runs))]
    return max(2, int(np.bincount(counts).argmax()))


@interpretable_kernel
def _move_nodes(rows: Rows, strengths: FloatArray, null: FloatArray, queue: IntArray) -> tuple[IntArray, int]:
    """Move nodes to their best group, revisiting only those whose neighbour moved. Return labels and their count."""
    indptr, indices, weights = rows
    size = len(queue)
    labels = np.arange(size).astype(np.uint32)
    totals = strengths.copy()
    members = np.ones(size, np.int32)
    vacant = np.empty(size, np.uint32)
    num_vacant = 0

    links = np.zeros(size)  # From the node at hand to each group.
    linked = np.zeros(size, np.bool_)
    nearby = np.empty(size + 1, np.uint32)

    queued = np.ones(size, np.bool_)
    head = 0
    waiting = size
    while waiting:
        node = queue[head]
        head = (head + 1) % size
        waiting -= 1
        queued[node] = False
        count = 0
        for e in range(indptr[node], indptr[node + 1]):
            group = labels[indices[e]]
            nearby[count] = group
            count += not linked[group]
            linked[group] = True
            links[group] += weights[e]

        own = best = labels[node]
        for side in range(2):
            totals[own, side] -= strengths[node, side]
        pull = null[0] * strengths[node, 0]
        push = null[1] * strengths[node, 1]
        best_gain = links[own] + pull * totals[own, 0] + push * totals[own, 1] + _MIN_GAIN
        if best_gain < 0 and members[own] > 1:  # Better off alone.
            best = vacant[num_vacant - 1]
            best_gain = 0.0
        for i in range(count):
            group = nearby[i]
            gain = links[group] + pull * totals[group, 0] + push * totals[group, 1]
            if gain > best_gain:
                best = group
                best_gain = gain
            links[group] = 0.0
            linked[group] = False
        for side in range(2):
            totals[best, side] += strengths[node, side]
        if best == own:
            continue

        num_vacant -= members[best] == 0
        labels[node] = best
        members[best] += 1
        members[own] -= 1
        if members[own] == 0:
            vacant[num_vacant] = own
            num_vacant += 1
        for e in range(indptr[node], indptr[node + 1]):
            other = indices[e]
            if not queued[other] and (labels[other] == best) != (weights[e] > 0):
                queue[(head + waiting) % size] = other
                queued[other] = True
                waiting += 1

    renamed = np.empty(size, np.int64)
    count = 0
    for group in range(size):
        renamed[group] = count
        count += members[group] > 0
    for node in range(size):
        queue[node] = renamed[labels[node]]
    return queue, count


def _merge(rows: Rows, strengths: FloatArray, labels: IntArray, count: int) -> tuple[Rows, FloatArray]:
    """Return the graph of the groups, without loops: the strengths already account for a group's own edges."""
    merged = Rows(np.zeros(count + 1, np.uint32), np.empty_like(rows.indices), np.empty_like(rows.weights))
    filled = _add_up_rows(rows, labels, np.full(count, -1), np.empty_like(labels), np.full(count, -1), merged)
    merged_strengths = np.stack([np.bincount(labels, side, count) for side in strengths.T], axis=1, dtype=np.float64)
    return Rows(merged.indptr, merged.indices[:filled], merged.weights[:filled]), merged_strengths


@interpretable_kernel
def _add_up_rows(rows: Rows, labels: IntArray, first: IntArray, following: IntArray, slot: IntArray, out: Rows) -> int:
    """Write a row for each group, whose members ``first`` and ``following`` list. Return the number of entries."""
    indptr, indices, weights = rows
    out_indptr, out_indices, out_weights = out
    for node in range(len(labels)):
        following[node] = first[labels[node]]
        first[labels[node]] = node

    filled = 0
    for group in range(len(first)):
        row_start = filled
        node = first[group]
        while node >= 0:
            for e in range(indptr[node], indptr[node + 1]):
                other = labels[indices[e]]
                if other == group:
                    continue
                if slot[other] < row_start:
                    slot[other] = filled
                    out_indices[filled] = other
                    out_weights[filled] = 0.0
                    filled += 1
                out_weights[slot[other]] += weights[e]
            node = following[node]
        out_indptr[group + 1] = filled
    return filled
