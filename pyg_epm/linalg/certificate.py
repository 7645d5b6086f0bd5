"""Proven bounds on the energy bᵀL†b, from any approximate solution x.

With r = b - Lx, the energy is exactly xᵀ(b + r) + rᵀL†r. By Thomson's principle the last term is at most the energy
of any flow that carries r, such as the one along a spanning tree. A residual norm or a stalled iteration would miss
a group of nodes that hangs on one weak edge; this bound does not.
"""

from typing import NamedTuple

import numpy as np

from pyg_epm._checks import FloatArray, IntArray
from pyg_epm._compiled import interpretable_kernel
from pyg_epm.linalg.rows import Rows, Triangles
from pyg_epm.linalg.simd import AHEAD, columns, load, new_block, prefetch, store

# Edges fall into classes by weight, a factor of four apart. Within a class the tree grows breadth first.
_CLASS_FLOORS = 0.5 * 0.25 ** np.arange(20)


class Forest(NamedTuple):
    """A spanning tree of each component: nodes from the roots down, their parents, and the resistances to those."""

    order: IntArray
    parents: IntArray
    resistances: FloatArray


def spanning_forest(graph: Triangles, weakest: float, strongest: float) -> tuple[Forest, IntArray, IntArray]:
    """Return shallow trees of strong edges, which keep the bound tight, and each node's root and depth.

    Weights are told apart from about ``weakest`` to ``strongest``. If those are equal, the trees grow breadth first.
    """
    size = graph.size
    floors = strongest * _CLASS_FLOORS
    floors = floors[floors > weakest / 16] if weakest < strongest else floors[:0]  # Elimination weakens some edges.
    forest = Forest(np.empty(size, np.uint32), np.arange(size, dtype=np.uint32), np.zeros(size))
    roots = np.arange(size, dtype=np.uint32)
    depths = np.zeros(size, np.uint32)
    queues = np.empty((len(floors) + 1, size), np.uint32)
    ends = np.zeros((2, len(queues)), np.int64)
    _grow((graph.lower, graph.upper), floors, queues, ends, np.full(size, len(queues), np.int8), forest, roots, depths)
    return forest, roots, depths


@interpretable_kernel
def _grow(
    triangles: tuple[Rows, Rows],
    floors: FloatArray,
    queues: IntArray,
    ends: IntArray,
    classes: IntArray,
    forest: Forest,
    roots: IntArray,
    depths: IntArray,
) -> None:
    """Run Prim's method with a queue for each class. ``classes`` holds each node's best so far, or -1 once placed."""
    order, parents, resistances = forest
    head, tail = 0, 1
    next_root = 0
    for count in range(len(order)):
        node, level = -1, 0
        while node < 0 and level < len(queues):
            if ends[head, level] == ends[tail, level]:
                level += 1
                continue
            if classes[queues[level, ends[head, level]]] >= 0:
                node = int(queues[level, ends[head, level]])
            ends[head, level] += 1
        if node < 0:
            while classes[next_root] < 0:
                next_root += 1
            node = next_root
        else:
            roots[node] = roots[parents[node]]
            depths[node] = depths[parents[node]] + 1
        order[count] = node
        classes[node] = -1

        for side in range(2):
            indptr, indices, weights = triangles[side]
            row = len(order) - 1 - node if side else node
            for e in range(indptr[row], indptr[row + 1]):
                other = indices[e]
                level = classes[other]
                if level <= 0 or (level < len(queues) and weights[e] <= floors[level - 1]):
                    continue
                level = 0
                while level < len(floors) and weights[e] <= floors[level]:
                    level += 1
                classes[other] = level
                parents[other] = node
                resistances[other] = 1 / weights[e]
                queues[level, ends[tail, level]] = other
                ends[tail, level] += 1


def bound_energy(
    graph: Triangles, forest: Forest, rhs: FloatArray, x: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the residual of ``x``, and for each column a lower bound on the energy and the most that this can lack."""
    size, width = columns(rhs).shape
    residual = new_block(size, width)
    lower_bound = new_block(1, width)
    gap = new_block(1, width)
    _residual((graph.lower, graph.upper), rhs, x, residual, lower_bound)
    _flow_energy(forest, residual, gap)
    return residual, lower_bound.ravel(), gap.ravel()


@interpretable_kernel
def _residual(
    triangles: tuple[Rows, Rows], rhs: FloatArray, x: FloatArray, residual: FloatArray, out: FloatArray
) -> None:
    """Fill ``residual``, and add xᵀ(b + r) to ``out``."""
    total = load(out, 0)
    for side in range(2):
        indptr, indices, weights = triangles[side]
        for row in range(len(rhs)):
            node = len(rhs) - 1 - row if side else row
            here = load(x, node)
            left = load(residual, node) if side else load(rhs, node)
            for e in range(indptr[row], indptr[row + 1]):
                prefetch(x, indices[e + np.uint32(AHEAD)])
                # Differences along edges stay accurate where x is large and smooth, unlike d·x - Ax.
                left = left - (here - load(x, indices[e])) * weights[e]
            store(residual, node, left)
            if side:
                total = total + here * (left + load(rhs, node))
    store(out, 0, total)


@interpretable_kernel
def _flow_energy(forest: Forest, residual: FloatArray, out: FloatArray) -> None:
    """Add the energy of the flow that carries ``residual`` to the roots. That is left as it came, to rounding."""
    order, parents, resistances = forest
    total = load(out, 0)
    for i in range(len(order) - 1, -1, -1):
        node = order[i]
        current = load(residual, node)
        if parents[node] != node:
            total = total + current * current * resistances[node]
            store(residual, parents[node], load(residual, parents[node]) + current)
    store(out, 0, total)

    for i in range(len(order)):  # Undoing the sums spares a block of memory.
        node = order[i]
        if parents[node] != node:
            store(residual, parents[node], load(residual, parents[node]) - load(residual, node))
