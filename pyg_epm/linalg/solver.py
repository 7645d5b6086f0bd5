"""The Laplacian solver: set up once for a graph, then used for any number of right-hand sides."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property, partial

import numpy as np

from pyg_epm import _defaults
from pyg_epm._checks import FloatArray, IntArray
from pyg_epm._compiled import Item, Result, interpretable_kernel, slices, thread_count, thread_map
from pyg_epm._display import step_counter
from pyg_epm.graph import SignedGraph
from pyg_epm.linalg import elimination
from pyg_epm.linalg.reduced_system import GUARANTEE, Estimate, ReducedSystem
from pyg_epm.linalg.rows import THREADED_EDGES, EdgeList, Rows, split_at_diagonal
from pyg_epm.linalg.simd import WIDTH, columns, load, new_block, store

# An energy's error is the square of the solution's, so this gives solutions to nine digits where rounding allows.
PRECISE = 1e-18


class LaplacianSolver:
    """Applies L†, the pseudo-inverse of the Laplacian of a graph, which may have many components.

    ``graph`` is an adjacency, or a function that lists the edges, so that no list has to be kept.

    A tolerance bounds each column's relative error in energy. One below ``GUARANTEE`` is an aim; a solve that cannot
    prove at least ``GUARANTEE`` raises.
    """

    def __init__(self, graph: Rows | Callable[[], EdgeList], solver: str = _defaults.SOLVER) -> None:
        self._graph = graph
        self._solver = solver
        edges = self._edges()
        self.size = edges.size
        weakest = float(edges.weights.min(initial=np.inf))
        strongest = float(edges.weights.max(initial=0.0))

        with step_counter("Preparing the solver", len(edges.weights) >= THREADED_EDGES, total=3) as on_step:
            edges, fringe_start, counts = elimination.put_fringe_last(edges)
            self._steps, edges = elimination.eliminate(edges, fringe_start, counts)
            on_step()

            self._remaining, triangles = split_at_diagonal(edges, counts)
            del edges, counts
            on_step()

            self._system = ReducedSystem(triangles, solver, weakest, strongest)
            on_step()

        roots = np.empty(self.size, np.uint32)
        roots[self._remaining] = self._remaining[self._system.roots]
        elimination.spread_labels(self._steps, roots)
        self._roots = np.flatnonzero(roots == np.arange(self.size))
        labels = np.empty(self.size, np.int32)
        labels[self._roots] = np.arange(len(self._roots))
        self.components = labels[roots]
        self.component_sizes = np.bincount(self.components)

    @classmethod
    def of(cls, graph: SignedGraph, eta: float, solver: str = _defaults.SOLVER) -> LaplacianSolver:
        """Return the solver in which an edge conducts its weight, times ``eta`` if it is negative."""
        return cls(partial(_conducting_edges, graph, eta), solver)

    def with_edges(self, pairs: IntArray, weights: FloatArray | float) -> LaplacianSolver:
        """Return the solver of this graph with ``weights`` added to ``pairs``, which may be edges already."""
        old = self._edges()
        pairs = pairs.astype(np.int64, copy=False)
        edges = EdgeList(
            self.size,
            np.append(old.sources, pairs[0]),
            np.append(old.targets, pairs[1]),
            np.append(old.weights, np.broadcast_to(weights, pairs.shape[1])),
        )
        return LaplacianSolver(partial(EdgeList, *edges), self._solver)

    def _edges(self) -> EdgeList:
        return self._graph.edges() if isinstance(self._graph, Rows) else self._graph()

    @cached_property
    def rows(self) -> Rows:
        """The adjacency. No solve needs it, so it takes memory only once it is asked for."""
        return self._graph if isinstance(self._graph, Rows) else self._graph().rows()

    @cached_property
    def degrees(self) -> FloatArray:
        size, sources, targets, weights = self._edges()
        return np.add(np.bincount(sources, weights, size), np.bincount(targets, weights, size), dtype=np.float64)

    def energy(self, rhs: FloatArray, tolerance: float = GUARANTEE) -> FloatArray:
        """Return bᵀL†b for each column b of ``rhs``."""
        width = self._block_width(rhs.shape[1])
        estimates = self._map(lambda part: self._reduce(rhs, None, width, part)[1], slices(rhs.shape[1], width))
        self._system.solve(estimates, tolerance)
        return np.concatenate([estimate.energy for estimate in estimates])[: rhs.shape[1]]

    def solve(
        self, rhs: FloatArray, tolerance: float = PRECISE, start: FloatArray | None = None
    ) -> tuple[FloatArray, FloatArray]:
        """Return L†b and bᵀL†b for each column b of ``rhs``. ``start`` is a guess at L†b, which may be poor."""
        width = self._block_width(rhs.shape[1])
        parts = slices(rhs.shape[1], width)
        reduced = self._map(partial(self._reduce, rhs, start, width), parts)
        estimates = [estimate for _, estimate in reduced]
        self._system.solve(estimates, tolerance)
        solution = np.empty(rhs.shape)

        def complete(number: int) -> None:
            block, estimate = reduced[number]
            block[self._remaining] = 0 if estimate.x is None else estimate.x
            elimination.backward(self._steps, block)
            self._centre(block)
            target = solution[:, parts[number]]
            target[:] = columns(block)[:, : target.shape[1]]

        self._map(complete, range(len(parts)))
        return solution, np.concatenate([estimate.energy for estimate in estimates])[: rhs.shape[1]]

    def rough_resistances(self) -> FloatArray:
        """Return ρ with R(u, v) ≈ ρ(u) + ρ(v) for far-apart nodes of a well-connected graph. It takes no solve."""
        resistances = np.zeros(self.size)
        resistances[self._remaining] = 1 / self._system.graph.degrees
        elimination.spread_resistances(self._steps, resistances)
        return resistances

    @property
    def _is_large(self) -> bool:
        return self._system.graph.num_edges + self.size >= THREADED_EDGES

    def _map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        return thread_map(function, items) if self._is_large else list(map(function, items))

    def _block_width(self, count: int) -> int:
        """Return the narrowest width at which each block has a thread. Wide blocks take less work for each column."""
        if self._is_large:
            return next((width for width in (WIDTH // 4, WIDTH // 2) if count <= width * thread_count()), WIDTH)
        return WIDTH // 2 if count <= WIDTH // 2 else WIDTH  # Each further width has to be compiled.

    def _reduce(
        self, rhs: FloatArray, start: FloatArray | None, width: int, part: slice
    ) -> tuple[FloatArray, Estimate]:
        """Return some columns of ``rhs`` as elimination leaves them, and a first estimate on the remaining nodes."""
        block = _as_block(rhs[:, part], width)
        self._centre(block)
        settled = new_block(1, width)
        elimination.forward(self._steps, block, settled)

        remaining = block.take(self._remaining, axis=0)
        squares = np.einsum("ij,ij->j", columns(remaining), columns(remaining))
        if not (np.isfinite(settled).all() and np.isfinite(squares).all()):
            raise RuntimeError("The Laplacian solve overflowed; scale the input down or use a larger `eta`")
        estimate = Estimate.zero(remaining, settled.ravel(), squares > 0)
        if start is not None:
            self._system.start_from(estimate, _as_block(start[self._remaining, part], width))
        return block, estimate

    def _centre(self, block: FloatArray) -> None:
        """Subtract each component's mean. Measured from a member, a constant column becomes exactly zero."""
        origins = block[self._roots]
        _subtract_means(block, self.components, self.component_sizes, origins, np.zeros_like(origins))


def _conducting_edges(graph: SignedGraph, eta: float) -> EdgeList:
    sources, targets = np.ascontiguousarray(graph.edges)
    return EdgeList(graph.num_nodes, sources, targets, graph.conductances(eta))


def _as_block(matrix: FloatArray, width: int) -> FloatArray:
    block = new_block(len(matrix), width)
    columns(block)[:, : matrix.shape[1]] = matrix
    return block


@interpretable_kernel
def _subtract_means(
    block: FloatArray, components: IntArray, sizes: IntArray, origins: FloatArray, means: FloatArray
) -> None:
    for node in range(len(components)):
        label = components[node]
        store(means, label, load(means, label) + (load(block, node) - load(origins, label)))
    for label in range(len(sizes)):
        store(means, label, load(means, label) * (1 / sizes[label]))
    for node in range(len(components)):
        label = components[node]
        store(block, node, load(block, node) - load(origins, label) - load(means, label))
