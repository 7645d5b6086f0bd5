"""The built-in recommender: a weighted low-rank fit of the signed adjacency matrix, by alternating least squares."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numba
import numpy as np
import torch
from scipy import sparse
from torch import Tensor
from torch_geometric.data import Data

from pyg_epm import _defaults
from pyg_epm._checks import FloatArray, IntArray, check_int, generator
from pyg_epm._compiled import kernel, numpy_map, slices
from pyg_epm._display import progress
from pyg_epm.graph import SignedGraph, device_of, graphs_of, signed_graph

_CONFIDENCE = 5.0  # An edge weighs as much as this many pairs without one.
_FOE = -0.05  # What a negative edge is fitted to. Lower values avoid more foes, but also the friends around them.
_FIRST_SWEEPS = 8  # Each solves for one of the two tables.
_SWEEPS = 4  # After a small change of the graph or of the regularization.
_CG_STEPS = 2  # A row's system has a condition number of at most _CONFIDENCE, and starts near its solution.
_ROWS = 2048  # Solved at a time, so that they stay in the cache.
_NEGLIGIBLE = 1e-6  # In float32, a smaller share of a sum of squares is rounding.
_TINY = 1e-30  # Stands in for 0 in a division.

# The search for the regularization. Noise in an adjacency matrix grows as the root of the degree at an edge's end.
_FIRST_GUESS = 3.4  # Times that root.
_STEP = 2**0.5
_LEAST_GAIN = 0.03  # Of a step. Its further sweeps alone gain a little, and past the best value the hits fall fast.
_MOST_STEPS = 4
_TUNING_SHARE = 0.1
_FEWEST_FRIENDSHIPS = 20  # Fewer held-out ones would choose by chance.
_JUDGED_NODES = 4000


class Factors(NamedTuple):
    """Two float32 tables, ``[num_nodes, dim]``, and the regularization that they were fitted with."""

    source: FloatArray
    target: FloatArray
    regularization: float


def factorize(
    data: Data | tuple[Tensor, Tensor], *, dim: int = _defaults.DIM, seed: int | None = _defaults.SEED
) -> tuple[Tensor, Tensor]:
    r"""Train the built-in recommender, and return two tables whose dot product scores a pair.

    .. math:: \min_{X, Y} \sum_{u, v} c_{uv} (a_{uv} - x_u^\top y_v)^2 + \lambda (\|X\|^2 + \|Y\|^2)

    The goal a is 1 for a positive edge and for a node with itself, -0.05 for a negative edge, and 0 for the other
    pairs, whose weight c is a fifth of an edge's. λ is chosen on a tenth of the edges, and the last sweeps use all.
    Only signs count, not weights.

    The result is ``(source, target)``, each ``[num_nodes, dim]`` in float32, and ``source[u] @ target[v]`` is the same
    both ways. In a two-mode graph only pairs from different sides are fitted. A node without an edge has zeros. Each
    graph of a ``Batch`` is fitted alone, and the rows are joined.

    Args:
        data: The signed graph.
        dim: The number of columns of each table. (default: ``64``)
        seed: The seed; ``None`` draws from torch's generator. (default: ``0``)

    Example:
        >>> import pyg_epm as epm
        >>> source, target = epm.factorize(epm.polarized_graph(200), dim=8)
        >>> source.shape, bool((source[3] @ target[5]).isclose(source[5] @ target[3]))
        (torch.Size([200, 8]), True)
    """
    dim = check_int("dim", dim, 1)
    fits = [factors_of(graph, dim, seed) for graph, _ in graphs_of(data, signed_graph(data))]
    source, target = np.concatenate([fit.source for fit in fits]), np.concatenate([fit.target for fit in fits])
    return torch.from_numpy(source).to(device_of(data)), torch.from_numpy(target).to(device_of(data))


def factors_of(
    graph: SignedGraph, dim: int = _defaults.DIM, seed: int | None = _defaults.SEED, start: Factors | None = None
) -> Factors:
    """Do :func:`factorize`'s work on a canonical graph. ``start`` is a fit to nearly the same edges, to go on from."""
    graph = replace(graph, weight=None)
    sweeps = _FIRST_SWEEPS if start is None else _SWEEPS
    fit = start or _tuned_fit(graph, dim, generator(seed))
    if graph.side is not None:  # With a table for each side, no column is spent on the mirror image of another.
        fit = fit._replace(source=fit.source * ~graph.side[:, None], target=fit.target * graph.side[:, None])
    fit = _improved(_goals(graph), fit, sweeps)
    if graph.side is None:
        return _symmetric(fit)
    return fit._replace(source=fit.source + fit.target, target=fit.source + fit.target)  # The sum scores both ways.


def set_aside(graph: SignedGraph, share: float, rng: np.random.Generator) -> tuple[SignedGraph, SignedGraph]:
    """Return the edges to train on, and about ``share`` of them to judge by. Each node keeps an edge."""
    held = (rng.random(graph.num_edges) < share) & ~graph.gray
    has_edge = graph.select(~held).degrees() > 0
    held &= has_edge[graph.edges[0]] & has_edge[graph.edges[1]]
    return graph.select(~held), graph.select(held)


def _goals(graph: SignedGraph) -> sparse.csr_array:
    """Return what the edges are fitted to. A node counts as its own friend, which draws its friends' friends near."""
    loops = sparse.diags_array((graph.degrees() > 0) & (graph.side is None), dtype=np.float32)
    return (graph.adjacency(_FOE) + loops).astype(np.float32)


def _tuned_fit(graph: SignedGraph, dim: int, rng: np.random.Generator) -> Factors:
    """Fit most of the edges, and move the regularization up, or else down, while that predicts the others better."""
    train, held_out = set_aside(graph, _TUNING_SHARE, rng)
    goals = _goals(train)
    degrees = train.degrees()
    shares = degrees / max(degrees.sum(), 1)
    regularization = _FIRST_GUESS * np.sqrt(max(np.dot(shares, degrees).item(), 1.0))
    target = rng.standard_normal((graph.num_nodes, dim), np.float32)
    target *= np.sqrt(2 * regularization * shares)[:, None]  # Of about the final size, which saves sweeps.
    target *= 1 if graph.side is None else graph.side[:, None]  # The sweeps then keep each table to one side.
    best = _improved(goals, Factors(np.zeros_like(target), target, regularization), _FIRST_SWEEPS)
    del target

    friends = held_out.adjacency(0.0)
    if friends.nnz < 2 * _FEWEST_FRIENDSHIPS:
        return best
    nodes = rng.permutation(np.flatnonzero(np.diff(friends.indptr)))[:_JUDGED_NODES]
    judge = partial(_prominence, nodes, goals[nodes], friends[nodes])
    best_value = judge(best)
    for factor in (_STEP, 1 / _STEP):
        for _ in range(_MOST_STEPS):
            fit = _improved(goals, best._replace(regularization=factor * best.regularization), _SWEEPS)
            if (value := judge(fit)) <= best_value + _LEAST_GAIN * abs(best_value):
                break
            best, best_value = fit, value
        if best.regularization > regularization:
            break
    return best


def _prominence(nodes: IntArray, known: sparse.csr_array, friends: sparse.csr_array, fit: Factors) -> float:
    """Sum the scores of held-out ``friends``, each over the norm of its node's scores for all that are not ``known``.

    It peaks near where the hits in the top ten do, but has less noise and needs no lists.
    """
    vectors = fit.source[nodes]
    squares = np.vecdot(vectors @ (fit.target.T @ fit.target), vectors)
    unknown = squares - _score_sums(vectors, known.indptr, known.indices, fit.target, 2)
    norms = np.sqrt(np.maximum(unknown, _NEGLIGIBLE * squares + _TINY))
    return float(np.sum(_score_sums(vectors, friends.indptr, friends.indices, fit.target, 1) / norms))


def _improved(goals: sparse.csr_array, start: Factors, sweeps: int) -> Factors:
    """Solve for each table in turn. The matrix is symmetric, so the two may swap roles."""
    source, target = start.source.copy(), start.target.copy()
    for _ in progress(range(sweeps), "Factorizing", unit="sweep"):
        _sweep(goals, source, target, start.regularization)
        source, target = target, source
    return Factors(source, target, start.regularization)


def _sweep(goals: sparse.csr_array, solved: FloatArray, fixed: FloatArray, regularization: float) -> None:
    """Improve ``solved`` in place.

    All rows' systems share ``fixed.T @ fixed`` plus the regularization. In the basis where that is the identity, a step
    of conjugate gradients visits only the row's edges, and gains much more.
    """
    parts = slices(len(solved), _ROWS)
    shared = sum(numpy_map(lambda part: fixed[part].T @ fixed[part], parts), regularization * np.eye(fixed.shape[1]))
    root = np.linalg.cholesky(shared).astype(np.float32)
    inverse = np.linalg.inv(root)
    whitened = np.empty_like(fixed)
    numpy_map(lambda part: np.matmul(fixed[part], inverse.T, out=whitened[part]), parts)

    def solve(part: slice) -> None:
        rows = solved[part] @ root
        _solve_rows(goals.indptr[part.start :], goals.indices, goals.data, whitened, rows)
        np.matmul(rows, inverse, out=solved[part])

    numpy_map(solve, parts)


def _symmetric(fit: Factors) -> Factors:
    """Return the tables of the same width that come nearest to the mean of both directions' scores."""
    dim = fit.source.shape[1]
    both = np.hstack([fit.source, fit.target])
    variances, axes = np.linalg.eigh((both.T @ both).astype(np.float64))
    lengths = np.sqrt(variances.clip(min=_NEGLIGIBLE * variances[-1] + _TINY))
    coordinates = axes * lengths
    product = coordinates[:dim].T @ coordinates[dim:]
    values, vectors = np.linalg.eigh((product + product.T) / 2)

    kept = np.argsort(-np.abs(values))[:dim]
    target = both @ (axes / lengths @ vectors[:, kept] * np.sqrt(np.abs(values[kept]))).astype(np.float32)
    return Factors(target * np.sign(values[kept], dtype=np.float32), target, fit.regularization)


@numba.njit(fastmath=True)  # A sum is vectorized only if it may be reordered.
def _dot(left: FloatArray, right: FloatArray) -> np.float32:
    total = np.float32(0)
    for j in range(len(left)):
        total += left[j] * right[j]
    return total


@kernel
def _score_sums(vectors: FloatArray, starts: IntArray, ends: IntArray, target: FloatArray, power: int) -> FloatArray:
    sums = np.zeros(len(vectors))
    for row in range(len(vectors)):
        for end in ends[starts[row] : starts[row + 1]]:
            sums[row] += _dot(vectors[row], target[end]) ** power
    return sums


@numba.njit(fastmath=True)
def _residual(x: FloatArray, ends: IntArray, goals: FloatArray, pull: float, ys: FloatArray, out: FloatArray) -> None:
    """Set ``out`` to pull Σ goal y - (I + (c - 1) Σ y yᵀ) x, summed over the ``ys`` at ``ends``.

    Indexing them in place, with no view of a row, makes this twice as fast.
    """
    for j in range(len(x)):
        out[j] = -x[j]
    for edge in range(len(ends)):
        end = np.uint32(ends[edge])
        score = np.float32(0)
        for j in range(len(x)):
            score += ys[end, j] * x[j]
        factor = np.float32(pull * goals[edge] - (_CONFIDENCE - 1) * score)
        for j in range(len(x)):
            out[j] += factor * ys[end, j]


@kernel
def _solve_rows(starts: IntArray, ends: IntArray, goals: FloatArray, fixed: FloatArray, rows: FloatArray) -> None:
    """Take steps of conjugate gradients toward a residual of 0 in each row."""
    residual, direction, change = np.empty_like(rows[0]), np.empty_like(rows[0]), np.empty_like(rows[0])
    for u in range(len(rows)):
        own_ends, own_goals = ends[starts[u] : starts[u + 1]], goals[starts[u] : starts[u + 1]]
        _residual(rows[u], own_ends, own_goals, _CONFIDENCE, fixed, residual)
        direction[:] = 0
        before = np.float32(1)
        for _ in range(_CG_STEPS):
            error = _dot(residual, residual)
            if error < _TINY:
                break
            for j in range(len(residual)):
                direction[j] = residual[j] + error / before * direction[j]
            _residual(direction, own_ends, own_goals, 0.0, fixed, change)
            step = -error / _dot(direction, change)
            for j in range(len(residual)):
                rows[u, j] += step * direction[j]
                residual[j] += step * change[j]
            before = error
