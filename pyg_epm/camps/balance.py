"""Structural balance: balanced triangles, and the frustration index."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from scipy import sparse
from scipy.sparse import csgraph
from torch import Tensor
from torch_geometric.data import Data

from pyg_epm import _defaults
from pyg_epm._checks import BoolArray, FloatArray, IntArray, generator
from pyg_epm._compiled import kernel, thread_map
from pyg_epm._results import Result
from pyg_epm.camps.polarity import leading_eigenvectors
from pyg_epm.graph import SignedGraph, pair_keys, per_graph, signed_graph

_TEMPERATURES = np.geomspace(3.0, 0.1, 600)  # One for each sweep of the annealing, in frustrated edges.
_RUN_BUDGET = 500_000  # A graph gets this many edges' worth of annealing runs, within the next two bounds.
_MIN_RUNS = 2
_MAX_RUNS = 16
_PROOF_EDGES = 1000  # Proofs take exponential time, and beyond this they rarely end.
_PROOF_SECONDS = 10


@dataclass(frozen=True, eq=False)
class Balance(Result):
    """The result of :func:`balance`.

    Attributes:
        triangles: The share of triangles with an even number of negative edges; ``None`` without triangles.
        frustration: The number of edges that break ``sides``: negative within a side, or positive between the two.
        exact: Whether it is proved that no split breaks fewer.
        sides: 1 for a node of the larger side, and -1 for one of the smaller.
    """

    triangles: float | None
    frustration: int
    exact: bool
    sides: Tensor

    def _table(self) -> dict[str, Any]:
        return {"node": self._named(range(len(self.sides))), "side": self.sides}

    def __repr__(self) -> str:
        triangles = None if self.triangles is None else round(self.triangles, 4)
        sizes = int((self.sides > 0).sum()), int((self.sides < 0).sum())
        return f"Balance(triangles={triangles}, frustration={self.frustration}, exact={self.exact}, sizes={sizes})"


def balance(data: Data | tuple[Tensor, Tensor], *, seed: int | None = _defaults.SEED) -> Balance | list[Balance]:
    r"""Return the share of balanced triangles, and the fewest edges that break a split into two sides.

    .. math:: \text{frustration} = \min_{x \in \{-1, 1\}^n} \left|\{(u, v) : x_u x_v A_{uv} < 0\}\right|

    Every component counts. The split comes from simulated annealing. On a graph of up to 1,000 edges, an integer
    program then has 10 seconds to prove it least or to better it, so ``exact`` can depend on the machine. A network
    of friends alone is perfectly balanced too, so balance is no proof of camps. A ``Batch`` gives a list.

    Args:
        data: The signed graph.
        seed: The seed of the annealing; ``None`` draws from torch's generator. (default: ``0``)

    Example:
        >>> import torch
        >>> import pyg_epm as epm
        >>> friends = torch.tensor([[0, 0, 1], [1, 2, 3]])
        >>> enemies = torch.tensor([[1, 2], [2, 3]])
        >>> found = epm.balance((friends, enemies))
        >>> found.triangles, found.frustration, found.exact
        (0.5, 1, True)
    """
    return per_graph(data, signed_graph(data), lambda graph, _: _balance_of(graph, generator(seed)))


def _balance_of(graph: SignedGraph, rng: np.random.Generator) -> Balance:
    sides, exact = _least_frustrated(graph, rng)
    larger_first = torch.from_numpy(sides if sides.sum() >= 0 else -sides)
    return Balance(_balanced_share(graph), _frustration(graph, sides), exact, larger_first)


def _balanced_share(graph: SignedGraph) -> float | None:
    # With each edge pointing to its end of higher degree, no row is long, even around a hub.
    ranks = np.argsort(np.argsort(graph.degrees(), kind="stable"))
    ends = np.sort(ranks[graph.edges], axis=0)
    upward = sparse.csr_array((graph.sign, tuple(ends)), shape=(graph.num_nodes, graph.num_nodes))

    balanced, total = _count_triangles(upward.indptr, upward.indices, upward.data)
    return balanced / total if total else None


@kernel
def _count_triangles(indptr: IntArray, indices: IntArray, signs: IntArray) -> tuple[int, int]:
    closing = np.zeros(len(indptr) - 1, np.int8)  # The sign of each edge that leaves the first corner.
    balanced = 0
    total = 0
    for first in range(len(closing)):
        for e in range(indptr[first], indptr[first + 1]):
            closing[indices[e]] = signs[e]

        for e in range(indptr[first], indptr[first + 1]):
            for f in range(indptr[indices[e]], indptr[indices[e] + 1]):
                product = signs[e] * signs[f] * closing[indices[f]]
                balanced += product > 0
                total += product != 0

        for e in range(indptr[first], indptr[first + 1]):
            closing[indices[e]] = 0
    return balanced, total


def _frustrated(graph: SignedGraph, sides: IntArray) -> BoolArray:
    return sides[graph.edges].prod(axis=0) != graph.sign


def _frustration(graph: SignedGraph, sides: IntArray) -> int:
    return int(_frustrated(graph, sides).sum())


def _least_frustrated(graph: SignedGraph, rng: np.random.Generator) -> tuple[IntArray, bool]:
    """Return the best sides found, and whether they are proved best."""
    one_side = np.ones(graph.num_nodes, np.int64)
    if not graph.num_edges:
        return one_side, True

    sides = _along_a_forest(graph, one_side)
    if not _frustration(graph, sides):
        return sides, True

    sides = _annealed(graph, rng)
    if _frustration(graph, sides) == 1:  # The forest would have found a split that breaks nothing.
        return sides, True

    proved = _solve_exactly(graph) if graph.num_edges <= _PROOF_EDGES else None
    return (sides, False) if proved is None else (proved, True)


def _along_a_forest(graph: SignedGraph, sides: IntArray) -> IntArray:
    """Turn over whole groups that only frustrated edges join to the rest. This mends any balanced component."""
    size = graph.num_nodes
    costs = sparse.csr_array((1.0 + _frustrated(graph, sides), tuple(graph.edges.astype(np.int32))), (size, size))
    forest = csgraph.minimum_spanning_tree(costs).tocoo()

    # Each node has a copy that is kept and one that is turned, and a frustrated edge joins unlike copies.
    crossing = size * (forest.data > 1)
    sources = np.r_[forest.row, forest.row + size]
    targets = np.r_[forest.col + crossing, forest.col + size - crossing]
    copies = sparse.coo_array((np.ones(len(sources)), (sources, targets)), (2 * size, 2 * size))
    labels = csgraph.connected_components(copies, directed=False)[1]
    return np.where(labels[:size] < labels[size:], sides, -sides)


def _annealed(graph: SignedGraph, rng: np.random.Generator) -> IntArray:
    """Return the best of several runs. Camps do best from the leading eigenvector, and trust networks from one side."""
    adjacency = graph.adjacency(-1.0)
    starts = [np.where(leading_eigenvectors(adjacency, 1)[:, 0] < 0, -1, 1), np.ones(graph.num_nodes, np.int64)]
    rngs = rng.spawn(min(max(_RUN_BUDGET // graph.num_edges, _MIN_RUNS), _MAX_RUNS))

    def run(number: int) -> IntArray:
        sides = starts[number % len(starts)].copy()
        pulls = adjacency @ sides
        for temperature in _TEMPERATURES:
            allowed = temperature * rngs[number].standard_exponential(graph.num_nodes)
            _sweep(adjacency.indptr, adjacency.indices, adjacency.data, sides, pulls, allowed)
        return _along_a_forest(graph, sides)

    return min(thread_map(run, range(len(rngs))), key=lambda sides: _frustration(graph, sides))


@kernel
def _sweep(
    indptr: IntArray, indices: IntArray, signs: FloatArray, sides: IntArray, pulls: FloatArray, allowed: FloatArray
) -> None:
    """Turn each node over if that frustrates fewer than ``allowed`` more edges. ``pulls`` stays equal to A x."""
    for node in range(len(sides)):
        if sides[node] * pulls[node] < allowed[node]:
            sides[node] = -sides[node]
            for e in range(indptr[node], indptr[node + 1]):
                pulls[indices[e]] += 2 * signs[e] * sides[node]


def _solve_exactly(graph: SignedGraph) -> IntArray | None:
    """Return the best sides by an integer program, or None if it does not end in time.

    The variables are a side of 0 or 1 for each node, then for each edge whether it is frustrated.
    """
    from scipy import optimize  # Slow to import.

    num_nodes = graph.num_nodes
    edge_ids = np.arange(graph.num_edges)
    identity = sparse.eye_array(graph.num_edges)

    # For an edge of sign s, the gap x_u - s x_v is 0 if a positive one holds, and 1 if a negative one does.
    entries = np.r_[np.ones(graph.num_edges), -graph.sign]
    gaps = sparse.coo_array((entries, (np.tile(edge_ids, 2), graph.edges.ravel())), (graph.num_edges, num_nodes))
    holding = (graph.sign < 0).astype(float)

    # Each unbalanced triangle has a frustrated edge. Saying so shortens the search by far.
    triangles = _unbalanced_triangles(graph)
    no_nodes = sparse.coo_array((triangles.shape[0], num_nodes))
    rows = sparse.block_array([[gaps, identity], [-gaps, identity], [no_nodes, triangles]], format="csr")
    lower = np.r_[holding, -holding, np.ones(triangles.shape[0])]

    upper = np.ones(num_nodes + graph.num_edges)
    upper[graph.degrees().argmax()] = 0  # Swapping the two sides changes nothing.
    result = optimize.milp(
        c=np.r_[np.zeros(num_nodes), np.ones(graph.num_edges)],
        integrality=np.ones(len(upper)),
        bounds=optimize.Bounds(0, upper),
        constraints=optimize.LinearConstraint(rows, lb=lower),
        options={"time_limit": _PROOF_SECONDS, "mip_rel_gap": 0},
    )
    return np.where(result.x[:num_nodes] > 0.5, -1, 1) if result.success else None


def _unbalanced_triangles(graph: SignedGraph) -> sparse.coo_array:
    """Return a row for each unbalanced triangle, with ones at its three edges."""
    low, high = graph.edges
    first, second = np.nonzero(high[:, None] == low)
    closed = graph.contains(np.stack([low[first], high[second]]))
    first = first[closed]
    second = second[closed]
    third = np.searchsorted(graph.keys, pair_keys(np.stack([low[first], high[second]])))

    corners = np.stack([first, second, third], axis=1)
    corners = corners[graph.sign[corners].prod(axis=1) < 0]
    rows = np.repeat(np.arange(len(corners)), 3)
    return sparse.coo_array((np.ones(corners.size), (rows, corners.ravel())), (len(corners), graph.num_edges))
