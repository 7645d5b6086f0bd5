"""Polarity: the densest pair of groups that are friends within and enemies between."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from scipy import sparse
from scipy.sparse.linalg import eigsh
from torch import Tensor
from torch_geometric.data import Data

from pyg_epm._checks import FloatArray, IntArray
from pyg_epm._compiled import kernel
from pyg_epm._results import Result
from pyg_epm.graph import SignedGraph, per_graph, signed_graph

# The search starts from the leading eigenvectors, and from the best-connected nodes with their neighbours.
_EIGENVECTORS = 4
_NEIGHBOURHOODS = 64
_DENSE_NODES = 200  # Up to here a dense eigensolver is the quicker one.
_TOLERANCE = 1e-4  # Of the eigenvectors, which only order the nodes.


@dataclass(frozen=True, eq=False)
class Polarity(Result):
    """The result of :func:`polarity`.

    Attributes:
        value: The highest polarity found.
        sides: 1 for a node of the larger group, -1 for one of the smaller, and 0 for the rest.
    """

    value: float
    sides: Tensor

    _DERIVED = ("sizes",)

    @property
    def sizes(self) -> tuple[int, int]:
        """The sizes of the two groups, the larger first."""
        return int((self.sides > 0).sum()), int((self.sides < 0).sum())

    def _table(self) -> dict[str, Any]:
        return {"node": self._named(range(len(self.sides))), "side": self.sides}

    def __repr__(self) -> str:
        return f"Polarity(value={self.value:.4g}, sizes={self.sizes}, nodes={len(self.sides)})"


def polarity(data: Data | tuple[Tensor, Tensor]) -> Polarity | list[Polarity]:
    r"""Return the polarity of "Discovering Polarized Communities in Signed Networks" (Bonchi et al.).

    .. math:: \max_{x \in \{-1, 0, 1\}^n} \frac{x^\top A x}{x^\top x}

    A holds the signs. The value is the highest that a local search finds, so it is a lower bound. Look at the
    ``sizes``: one dense group of friends, with nobody against it, often scores highest. A ``Batch`` gives a list.

    Args:
        data: The signed graph.

    Example:
        >>> import torch
        >>> import pyg_epm as epm
        >>> friends = torch.tensor([[0, 2], [1, 3]])
        >>> enemies = torch.tensor([[0, 0, 1, 1], [2, 3, 2, 3]])
        >>> epm.polarity((friends, enemies))
        Polarity(value=3, sizes=(2, 2), nodes=4)
    """
    return per_graph(data, signed_graph(data), lambda graph, _: _search(graph))


def _search(graph: SignedGraph) -> Polarity:
    best_value = 0.0
    best: IntArray = np.zeros(graph.num_nodes, np.int64)
    if not graph.num_edges:
        return Polarity(best_value, torch.from_numpy(best))

    adjacency = graph.adjacency(-1.0)
    for start in _starts(graph, adjacency):
        value = _climb(adjacency.indptr, adjacency.indices, adjacency.data, start)
        if value > best_value:
            best_value = value
            best = start
    return Polarity(float(best_value), torch.from_numpy(best if best.sum() >= 0 else -best))


def _starts(graph: SignedGraph, adjacency: sparse.csr_array) -> Iterator[IntArray]:
    for vector in leading_eigenvectors(adjacency, _EIGENVECTORS).T:
        yield _best_threshold(graph, vector)

    for node in np.argsort(-graph.degrees(), kind="stable")[:_NEIGHBOURHOODS]:
        sides = np.sign(adjacency[[node]].toarray()[0]).astype(np.int64)
        sides[node] = 1
        yield sides


def leading_eigenvectors(adjacency: sparse.csr_array, count: int, tolerance: float = _TOLERANCE) -> FloatArray:
    """Return the eigenvectors of the ``count`` largest eigenvalues as columns, by default to a few digits."""
    size = adjacency.shape[0]
    if size <= _DENSE_NODES:
        return np.linalg.eigh(adjacency.toarray())[1][:, -count:]

    start = np.random.default_rng(0).standard_normal(size)
    return eigsh(adjacency, count, which="LA", v0=start, tol=tolerance)[1]


def _best_threshold(graph: SignedGraph, vector: FloatArray) -> IntArray:
    """Keep the signs of the largest entries of ``vector``, as many as give the highest polarity."""
    sides = np.where(vector < 0, -1, 1)
    ranks = np.argsort(np.argsort(-np.abs(vector)))

    agreements = graph.sign * sides[graph.edges].prod(axis=0)
    gains = np.bincount(ranks[graph.edges].max(axis=0), agreements, graph.num_nodes)
    values = np.cumsum(gains) / np.arange(1, graph.num_nodes + 1)
    return np.where(ranks <= values.argmax(), sides, 0)


@kernel
def _climb(indptr: IntArray, indices: IntArray, signs: FloatArray, sides: IntArray) -> float:
    """Change ``sides`` in place, one node at a time, while that raises the polarity. Return the polarity."""
    pulls = np.zeros(len(sides))  # A x
    for node in range(len(sides)):
        if sides[node]:
            for e in range(indptr[node], indptr[node + 1]):
                pulls[indices[e]] += signs[e] * sides[node]
    total = (pulls * sides).sum()
    size = np.abs(sides).sum()

    moved = True
    while moved:
        moved = False
        for node in range(len(sides)):
            for side in range(-1, 2):
                step = side - sides[node]
                new_total = total + 2 * step * pulls[node]
                new_size = size + abs(side) - abs(sides[node])
                if new_size == 0 or new_total * size <= total * new_size:
                    continue

                for e in range(indptr[node], indptr[node + 1]):
                    pulls[indices[e]] += signs[e] * step
                sides[node] = side
                total = new_total
                size = new_size
                moved = True
    return total / size
