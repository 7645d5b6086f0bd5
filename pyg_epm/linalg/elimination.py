"""Exact elimination of low-degree nodes, which are most of a social network.

Removing a node v joins its neighbours a and b with weight w(a, v) w(v, b) / d(v). Nothing is subtracted, so the
reduced system is accurate to rounding whatever the weights are.
"""

from typing import NamedTuple

import numpy as np

from pyg_epm._checks import BoolArray, FloatArray, IntArray
from pyg_epm._compiled import interpretable_kernel
from pyg_epm.graph.canonical import count_ends
from pyg_epm.linalg.rows import EdgeList, Rows
from pyg_epm.linalg.simd import load, store

MAX_DEGREE = 3  # Three edges become at most three, so the graph never grows.
# A node with more edges seldom gets down to three, so it stays. Only the fringe, the edges that touch another node, is
# rewritten: in a social network that is the smaller part.
_FRINGE_DEGREE = 4
_MIN_ROUND_SHARE = 0.05  # A round rewrites the fringe, which pays only if it removes this share of the nodes.


class Steps(NamedTuple):
    """The eliminated nodes in order, each with its neighbours at that time, their shares w / d, and 1 / d."""

    nodes: IntArray
    counts: IntArray
    neighbours: IntArray
    shares: FloatArray
    inverse_degrees: FloatArray


def put_fringe_last(edges: EdgeList) -> tuple[EdgeList, int, IntArray]:
    """Return a copy of ``edges`` with 32-bit ids, where its fringe starts, and each node's number of edges."""
    counts = count_ends(edges.size, edges.sources, edges.targets)
    room = len(edges.weights)
    copy = EdgeList(edges.size, np.empty(room, np.uint32), np.empty(room, np.uint32), np.empty(room))
    is_like_a_tree = 2 * room < _FRINGE_DEGREE * edges.size  # Then hubs lose their edges too, so all are fringe.
    stays = (counts > _FRINGE_DEGREE) & (not is_like_a_tree)
    return copy, _set_fringe_apart(edges, stays, copy), counts


def eliminate(edges: EdgeList, fringe_start: int, counts: IntArray) -> tuple[Steps, EdgeList]:
    """Return the steps, and what remains of ``edges``. These and ``counts`` are rewritten in place.

    The nodes that are left without an edge are all in the steps.
    """
    fringe = edges.part(slice(fringe_start, None))
    counts -= count_ends(edges.size, fringe.sources, fringe.targets)
    steps, rows = _eliminate_fringe(fringe, counts > 0)
    counts += np.diff(rows.indptr).view(np.int32)

    left = rows.edges()
    for target, source in zip(fringe[1:], left[1:], strict=True):
        target[: len(source)] = source
    return steps, edges.part(slice(fringe_start + len(left.weights)))


def _eliminate_fringe(fringe: EdgeList, stays: BoolArray) -> tuple[Steps, Rows]:
    rows = fringe.rows()
    size = rows.size
    steps = Steps(
        nodes=np.empty(size, np.uint32),
        counts=np.empty(size, np.uint8),
        neighbours=np.empty((size, MAX_DEGREE), np.uint32),
        shares=np.empty((size, MAX_DEGREE)),
        inverse_degrees=np.empty(size),
    )
    step_of = np.full(size, -1, np.int32)
    done = 0
    while True:
        first = done
        done = _choose_round(rows, stays.copy(), MAX_DEGREE, steps, step_of, first)
        linked = np.count_nonzero(steps.counts[first:done])
        if linked:
            rewritten = Rows(np.zeros_like(rows.indptr), np.empty_like(rows.indices), np.empty_like(rows.weights))
            count = _rewrite(rows, steps, step_of, np.full(size, -1, np.int32), rewritten)
            rows = Rows(rewritten.indptr, rewritten.indices[:count], rewritten.weights[:count])
        if linked <= _MIN_ROUND_SHARE * (size - first):
            break
    done = _choose_round(rows, stays.copy(), 0, steps, step_of, done)
    return Steps._make(array[:done].copy() for array in steps), rows


@interpretable_kernel
def _set_fringe_apart(edges: EdgeList, stays: BoolArray, out: EdgeList) -> int:
    """Copy the edges between nodes that stay to the front of ``out``, and the others to its back. Count the first."""
    _, sources, targets, weights = edges
    _, out_sources, out_targets, out_weights = out
    inner = 0
    for e in range(len(weights)):
        u, v = sources[e], targets[e]
        is_inner = stays[u] & stays[v]
        at = np.uint64(inner if is_inner else len(weights) - 1 - (e - inner))
        out_sources[at] = u
        out_targets[at] = v
        out_weights[at] = weights[e]
        inner += is_inner
    return inner


@interpretable_kernel
def _choose_round(rows: Rows, blocked: BoolArray, max_degree: int, steps: Steps, step_of: IntArray, done: int) -> int:
    """Add steps after the first ``done``, and return their new number. No two are neighbours, so weights are final."""
    indptr, indices, weights = rows
    nodes, counts, neighbours, shares, inverse_degrees = steps
    for node in range(len(blocked)):
        start, stop = indptr[node], indptr[node + 1]
        if step_of[node] >= 0 or blocked[node] or stop - start > max_degree:
            continue
        degree = 0.0
        for e in range(start, stop):
            degree += weights[e]
        for e in range(start, stop):
            blocked[indices[e]] = True
            neighbours[done, e - start] = indices[e]
            shares[done, e - start] = weights[e] / degree
        nodes[done] = node
        counts[done] = stop - start
        inverse_degrees[done] = 1 / degree if stop > start else 0.0
        step_of[node] = done
        done += 1
    return done


@interpretable_kernel
def _rewrite(rows: Rows, steps: Steps, step_of: IntArray, slot: IntArray, out: Rows) -> int:
    """Write the graph without the eliminated nodes, merging repeated edges. Return the number of entries."""
    indptr, indices, weights = rows
    _, counts, neighbours, shares, _ = steps
    out_indptr, out_indices, out_weights = out
    count = 0
    for node in range(len(step_of)):
        row_start = count
        for e in range(indptr[node], indptr[node + 1] if step_of[node] < 0 else indptr[node]):
            step = step_of[indices[e]]
            for j in range(1 if step < 0 else int(counts[step])):
                other = indices[e] if step < 0 else neighbours[step, j]
                if other == node:
                    continue
                if slot[other] < row_start:
                    slot[other] = count
                    out_indices[count] = other
                    out_weights[count] = 0.0
                    count += 1
                out_weights[slot[other]] += weights[e] if step < 0 else weights[e] * shares[step, j]
        out_indptr[node + 1] = count
    return count


@interpretable_kernel
def forward(steps: Steps, block: FloatArray, energy: FloatArray) -> None:
    """Pass each eliminated node's right-hand side on to its neighbours, and add the energy that this settles."""
    nodes, counts, neighbours, shares, inverse_degrees = steps
    total = load(energy, 0)
    for step in range(len(nodes)):
        value = load(block, nodes[step])
        total = total + value * value * inverse_degrees[step]
        for j in range(counts[step]):
            other = neighbours[step, j]
            store(block, other, load(block, other) + value * shares[step, j])
    store(energy, 0, total)


@interpretable_kernel
def backward(steps: Steps, block: FloatArray) -> None:
    """Complete the solution in ``block``. The remaining nodes hold theirs, and the others what forward left."""
    nodes, counts, neighbours, shares, inverse_degrees = steps
    for step in range(len(nodes) - 1, -1, -1):
        value = load(block, nodes[step]) * inverse_degrees[step]
        for j in range(counts[step]):
            value = value + load(block, neighbours[step, j]) * shares[step, j]
        store(block, nodes[step], value)


@interpretable_kernel
def spread_labels(steps: Steps, labels: IntArray) -> None:
    """Give each eliminated node the label of its component: a neighbour's, or its own id if it had none left."""
    nodes, counts, neighbours, _, _ = steps
    for step in range(len(nodes) - 1, -1, -1):
        labels[nodes[step]] = labels[neighbours[step, 0]] if counts[step] else nodes[step]


@interpretable_kernel
def spread_resistances(steps: Steps, resistances: FloatArray) -> None:
    """Extend each remaining node's resistance to the bulk to the eliminated nodes, taking neighbours as independent."""
    nodes, counts, neighbours, shares, inverse_degrees = steps
    for step in range(len(nodes) - 1, -1, -1):
        total = inverse_degrees[step]
        for j in range(counts[step]):
            total += shares[step, j] * shares[step, j] * resistances[neighbours[step, j]]
        resistances[nodes[step]] = total
