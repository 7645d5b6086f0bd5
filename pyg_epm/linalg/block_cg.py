"""Conjugate gradients on a block of columns at once, preconditioned by symmetric Gauss-Seidel.

The Laplacian is K + Kᵀ - D, with K its lower triangle and D its diagonal. Eisenstat's form iterates on
K⁻¹(K + Kᵀ - D)K⁻ᵀ, so one step, with its preconditioner and its vector updates, passes each edge twice and no more.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pyg_epm._checks import BoolArray, FloatArray
from pyg_epm._compiled import kernel
from pyg_epm.linalg.rows import Rows, Triangles
from pyg_epm.linalg.simd import AHEAD, columns, load, new_block, prefetch, store

_CACHED_NODES = 100_000  # The rows of more nodes do not stay in the cache, so that prefetching pays.
_COPIED_EDGES = 1_000_000  # Weights in float32 save a tenth of the time. A larger graph is spared that copy.


class _Vectors(NamedTuple):
    solution: FloatArray
    residual: FloatArray
    direction: FloatArray
    swept: FloatArray  # What the latest sweep made of the direction.


class _Scalars(NamedTuple):
    """One number for each column. The first two are blocks of one row."""

    factor: FloatArray  # For the next sweep: β upwards, α downwards.
    total: FloatArray  # What the latest sweep summed.
    squared: FloatArray  # The squared residual.
    goal: FloatArray
    active: BoolArray


class BlockCG:
    """Approximate solves in ``dtype``, of at most ``max_steps`` steps each."""

    def __init__(self, graph: Triangles, dtype: type[np.floating], max_steps: int) -> None:
        self.dtype = dtype
        self._max_steps = max_steps
        self._degrees = graph.degrees
        weight_type = dtype if graph.num_edges <= _COPIED_EDGES else np.float64
        self._lower = graph.lower._replace(weights=graph.lower.weights.astype(weight_type, copy=False))
        self._upper = graph.upper._replace(weights=graph.upper.weights.astype(weight_type, copy=False))
        # Past this fall in the squared residual, rounding is all that is left to iterate on.
        self._deepest = (30 * float(np.finfo(dtype).eps)) ** 2

    def solve(self, rhs: FloatArray, reduction: FloatArray, on_step: Callable[[], object]) -> tuple[FloatArray, bool]:
        """Return a solution that cuts each squared residual to ``reduction`` of itself, and whether steps sufficed."""
        size, width = columns(rhs).shape
        vectors = _Vectors(*(new_block(size, width, self.dtype) for _ in _Vectors._fields))
        norms = np.sqrt(np.einsum("ij,ij->j", columns(rhs), columns(rhs))).reshape(1, *rhs.shape[1:])
        # Unit columns suit float32's range.
        _scale(rhs, 1 / np.where(norms > 0, norms, 1), self._degrees, vectors.direction)
        converged = self._iterate(vectors, np.maximum(reduction, self._deepest), on_step)

        unit_solution = vectors.solution
        del vectors
        solution = new_block(size, width)
        np.multiply(columns(unit_solution), columns(norms), out=columns(solution))
        return solution, converged

    def _iterate(self, vectors: _Vectors, reduction: FloatArray, on_step: Callable[[], object]) -> bool:
        """Run from zero until each column's squared residual has fallen enough. ``direction`` comes as D⁻¹b."""
        width = len(reduction)
        scalars = _Scalars(
            factor=new_block(1, width, self.dtype) - 1,  # A first step of -1 downwards makes the residual K⁻¹b.
            total=new_block(1, width),
            squared=np.full(width, np.inf),
            goal=np.zeros(width),
            active=reduction < 1,
        )
        is_active = _sweep(False, self._lower, self._degrees, vectors, scalars)
        scalars.goal[:] = scalars.squared * reduction
        for _ in range(self._max_steps):
            if not is_active:
                break
            _sweep(True, self._upper, self._degrees, vectors, scalars)
            is_active = _sweep(False, self._lower, self._degrees, vectors, scalars)
            on_step()
        return not is_active


@kernel
def _scale(block: FloatArray, factors: FloatArray, divisors: FloatArray, out: FloatArray) -> None:
    """Multiply each column of ``block``, and divide each row."""
    for row in range(len(divisors)):
        store(out, row, load(block, row) * load(factors, 0) * (1 / divisors[row]))


@kernel
def _sweep(upwards: bool, triangle: Rows, degrees: FloatArray, vectors: _Vectors, scalars: _Scalars) -> bool:
    """Take half a step, and say whether a column is still active.

    Upwards it makes the direction p = r + βp and t = K⁻ᵀDp, and finds α from the curvature tᵀLt.
    Downwards it makes u = K⁻¹D(p - t), steps by α along t and t + u, and finds β from the squared residual rᵀDr.
    """
    indptr, indices, weights = triangle
    solution, residual, direction, swept = vectors
    factors, totals, squared, goal, active = scalars
    size = len(degrees)
    one = np.uint64(1)  # Unsigned, so that no index is tested for being negative.
    factor = load(factors, 0)
    total = load(totals, 0)
    zero = factor * 0
    for row in range(size):
        e = np.uint64(indptr[row])
        end = indptr[row + 1]
        pull = zero
        while size <= _CACHED_NODES and e + one < end:  # In pairs, the entries wait half as long on the sum.
            pull = pull + (load(swept, indices[e]) * weights[e] + load(swept, indices[e + one]) * weights[e + one])
            e += one + one
        while e < end:
            prefetch(swept, indices[e + np.uint64(AHEAD)])
            pull = pull + load(swept, indices[e]) * weights[e]
            e += one

        node = np.uint64(size - 1 - row if upwards else row)
        degree = degrees[node]
        if upwards:
            p = load(residual, node) + load(direction, node) * factor
            t = p + pull * (1 / degree)
            store(direction, node, p)
            store(swept, node, t)
            total = total + t * (p + p - t) * degree
        else:
            t = load(swept, node)
            u = load(direction, node) - t + pull * (1 / degree)
            r = load(residual, node) - (t + u) * factor
            store(swept, node, u)
            store(solution, node, load(solution, node) + t * factor)
            store(residual, node, r)
            total = total + r * r * degree
    store(totals, 0, total)

    is_active = False
    for j in range(len(active)):
        summed = totals.flat[j]
        totals.flat[j] = 0
        active[j] &= summed > (0 if upwards else goal[j])  # A column that has finished exactly would divide 0 by 0.
        factors.flat[j] = 0 if not active[j] else squared[j] / summed if upwards else summed / squared[j]
        if not upwards:
            squared[j] = summed
        is_active |= active[j]
    return is_active
