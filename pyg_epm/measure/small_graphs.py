"""P for many small graphs at once: those of similar size are stacked, and factorized densely by torch.

The edges are laid out on the host, as arrays. All arithmetic with the embedding is on the embedding's device.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor

from pyg_epm._checks import BoolArray, IntArray
from pyg_epm.graph import SignedGraph
from pyg_epm.linalg import GUARANTEE
from pyg_epm.measure.alignment import Alignment
from pyg_epm.measure.score import Scores, Settings, currents, default_k, score_gradient, warn_of_coverage

# At these sizes a dense factorization takes about as long as the sparse solver. A batch spreads its fixed costs.
MAX_NODES_IN_BATCH = 512
MAX_NODES_ALONE = 100
_MAX_CELLS = 2**20  # Matrix entries in a stack, so that it stays in the cache.
# A graph joins a stack if it has this share of its width, less these few nodes.
_MIN_FILL = 0.85
_FREE_PADDING = 8
_MIN_SHARE = 2**17  # Matrix entries that are worth a thread of their own.
_UNIT_ROUNDOFF = 2.0**-53


def _spans(bounds: IntArray, members: IntArray) -> tuple[IntArray | slice, IntArray]:
    """Return the items from ``bounds[m]`` to ``bounds[m + 1]`` for the ascending ``members``, and their counts."""
    counts = bounds[members + 1] - bounds[members]
    if members[-1] - members[0] == len(members) - 1:
        return slice(bounds[members[0]], bounds[members[-1] + 1]), counts
    return np.arange(counts.sum()) + np.repeat(bounds[members + 1] - np.cumsum(counts), counts), counts


def _first_maxima(values: np.ndarray, groups: IntArray) -> IntArray:
    """Return where each group, by its number, first has its largest value."""
    maxima = np.full(groups.max() + 1, -np.inf)
    np.maximum.at(maxima, groups, values.astype(np.float64, copy=False))
    at_maximum = np.flatnonzero(values == maxima[groups])
    first = np.full(len(maxima), len(values))
    np.minimum.at(first, groups[at_maximum], at_maximum)
    return first


def _in_largest_component(labels: IntArray, bounds: IntArray, small: BoolArray) -> BoolArray:
    """Mark each graph's largest component; on a tie, the one with the lowest node."""
    sizes = np.bincount(labels)[labels]
    graph_of = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
    leaders = _first_maxima(sizes, graph_of)

    linked = np.bincount(graph_of[sizes > 1])
    worst = np.where(small, sizes[leaders] / linked, np.inf).argmin()
    warn_of_coverage(sizes[leaders[worst]], linked[worst])
    return labels == labels[leaders][graph_of]


class Layout:
    """The measured nodes of the ``small`` graphs in a batch, numbered anew, and the edges among them.

    Graph g has the nodes from ``bounds[g]`` to ``bounds[g + 1]``, and likewise the edges in ``edge_bounds``.
    """

    def __init__(self, whole: SignedGraph, bounds: IntArray, small: BoolArray, settings: Settings) -> None:
        labels = whole.components().astype(np.int64)
        measured = np.repeat(small, np.diff(bounds))
        if settings.components == "largest":
            measured &= _in_largest_component(labels, bounds, small)

        self.nodes = np.flatnonzero(measured)
        graph = whole
        if len(self.nodes) < whole.num_nodes:
            inner = whole.select(measured[whole.edges[0]])
            edges = (np.cumsum(measured) - 1).astype(inner.edges.dtype)[inner.edges]
            graph = SignedGraph(len(self.nodes), edges, inner.sign, inner.gray, inner.weight)
        self.graph = graph
        self.bounds = np.searchsorted(self.nodes, bounds)
        self.edge_bounds = np.searchsorted(graph.edges[0], self.bounds.astype(graph.edges.dtype))

        self.conductances = np.array([1.0, 1.0, settings.eta]).take(graph.sign)  # A sign of -1 takes the last.
        if graph.weight is not None:
            self.conductances *= graph.weight
        self.degrees = np.add(*(np.bincount(ends, self.conductances, graph.num_nodes) for ends in graph.edges))

        # Each component is tied to earth at its best-connected node, which keeps the potentials small.
        labels = labels[self.nodes]
        self.grounds = _first_maxima(self.degrees, labels)[labels]

    def estimates(self, members: IntArray) -> IntArray:
        """Return the default k of these graphs."""
        graphs = self.graph.split([slice(*ends) for ends in pairwise(self.bounds.tolist())])
        return np.array([default_k(graphs[member]) for member in members])


class Stack:
    """The graphs ``members`` of a layout, which share a k, padded to one width."""

    def __init__(self, layout: Layout, members: IntArray, k: int, settings: Settings) -> None:
        self.members = members
        self._k = k
        self._settings = settings

        # A slot is a node's place in the flattened [graphs, width] stack.
        nodes, sizes = _spans(layout.bounds, members)
        width = int(sizes.max())
        shifts = np.arange(len(members)) * width - layout.bounds[members]
        node_shifts = np.repeat(shifts, sizes)
        present = (np.arange(width) < sizes[:, None]).ravel()

        self._nodes = np.repeat(layout.nodes[layout.bounds[members]], width).reshape(-1, width)
        self._nodes.ravel()[present] = layout.nodes[nodes]
        self._grounds = np.arange(len(present))
        self._grounds[present] = layout.grounds[nodes] + node_shifts
        self._component_sizes = np.bincount(self._grounds)[self._grounds]

        edges, counts = _spans(layout.edge_bounds, members)
        ends = layout.graph.edges[:, edges]
        if settings.alpha:
            self._negative_ends = (ends + np.repeat(shifts, counts))[:, layout.graph.sign[edges] < 0]
        # Where each edge lies in the flattened [graphs, width, width] matrices. Cholesky's method reads one triangle.
        self._cells = np.repeat(shifts * width - layout.bounds[members], counts)
        self._cells += ends[0] * np.int64(width)
        self._cells += ends[1]
        self._entries = -layout.conductances[edges]
        self._weakest = -np.maximum.reduceat(self._entries, np.cumsum(counts) - counts)

        # No current flows to earth, as each component's currents sum to zero. So the tie changes no energy.
        self._diagonal = np.zeros(len(present))
        self._diagonal[present] = layout.degrees[nodes]
        self._diagonal[self._grounds == np.arange(len(present))] *= 2
        self._diagonal[self._diagonal == 0] = 1

    def measure(self, embedding: Tensor, with_gradient: bool) -> tuple[Scores, Tensor]:
        """Return the scores, and which of them are proved. The others, and their gradients, are zero."""
        alpha = self._settings.alpha
        alignment = Alignment(embedding, self._nodes, self._k, self._settings.normalize)
        columns = self._centred(currents(alignment.values, alpha, self._negative_product))

        factors, failures = self._factorize(embedding.device)
        potentials = torch.linalg.solve_triangular(factors, columns, upper=False)
        potentials = torch.linalg.solve_triangular(factors.mT, potentials, upper=True)
        energies = (columns * potentials).sum(dim=(1, 2))
        proved = (failures == 0) & (self._error_bounds(potentials) <= GUARANTEE * energies) & energies.isfinite()
        values = torch.where(proved, energies / columns.size(2), 0.0).sqrt()
        if not with_gradient:
            return Scores(values, alignment, None), proved

        potentials = self._centred(torch.where(proved.view(-1, 1, 1), potentials, 0.0))
        return Scores(values, alignment, score_gradient(potentials, values, alpha, self._negative_product)), proved

    def _factorize(self, device: torch.device) -> tuple[Tensor, Tensor]:
        graphs, width = self._nodes.shape
        matrices = torch.zeros((graphs, width, width), dtype=torch.float64, device=device)
        cells = torch.as_tensor(self._cells, device=device)
        matrices.view(-1).scatter_(0, cells, torch.as_tensor(self._entries, device=device))
        matrices.diagonal(dim1=1, dim2=2).copy_(torch.as_tensor(self._diagonal, device=device).view(graphs, width))
        # Transposed, the entries are in the lower triangle and in LAPACK's order, so it needs no copy.
        failures = torch.empty(graphs, dtype=torch.int32, device=device)
        return torch.linalg.cholesky_ex(matrices.mT, out=(matrices.mT, failures))

    def _error_bounds(self, potentials: Tensor) -> Tensor:
        """Return the most that rounding can have changed each graph's energy.

        The computed x solves (A + Δ)x = b exactly, where Δ scaled by the diagonal D has a norm of at most δ, about
        4n² roundings (the backward error of Cholesky's method and of the degrees). So the energy is off by
        xᵀΔx + (Δx)ᵀA⁻¹(Δx), and the scaled A⁻¹ has a norm of at most tr D times the largest resistance to earth.
        """
        graphs, width = self._nodes.shape
        diagonal = self._diagonal.reshape(graphs, width)
        delta = (4 * width + 2) * width * _UNIT_ROUNDOFF
        inverse_norms = diagonal.sum(axis=1) * width / np.minimum(self._weakest, 1)
        weights = diagonal * (delta + delta**2 * inverse_norms)[:, None]
        return (potentials.square().sum(dim=2) * torch.as_tensor(weights, device=potentials.device)).sum(dim=1)

    def _centred(self, values: Tensor) -> Tensor:
        """Subtract each component's mean. Measured from a member, a constant column becomes exactly zero."""
        grounds = torch.as_tensor(self._grounds, device=values.device)
        sizes = torch.as_tensor(self._component_sizes, device=values.device)
        flat = values.flatten(0, 1)
        flat = flat - flat.index_select(0, grounds)
        sums = torch.zeros_like(flat).scatter_add_(0, grounds.unsqueeze(1).expand_as(flat), flat)
        return (flat - sums.index_select(0, grounds) / sizes.unsqueeze(1)).view(values.shape)

    def _negative_product(self, values: Tensor) -> Tensor:
        """Return L⁻ times ``values``."""
        sources, targets = torch.as_tensor(self._negative_ends, device=values.device)
        flat = values.flatten(0, 1)
        drops = flat[sources] - flat[targets]
        return torch.zeros_like(flat).index_add_(0, sources, drops).index_add_(0, targets, -drops).view(values.shape)


def _similar_sizes(members: IntArray, sizes: IntArray) -> Iterator[IntArray]:
    """Cut ``members`` into groups that waste little when they are padded to their largest."""
    members = members[np.argsort(-sizes[members], kind="stable")]
    while len(members):
        width = sizes[members[0]]
        count = np.count_nonzero(sizes[members] >= _MIN_FILL * width - _FREE_PADDING)
        count = min(count, _MAX_CELLS // width**2)
        shares = min(torch.get_num_threads(), count, count * width**2 // _MIN_SHARE)
        yield from np.array_split(np.sort(members[:count]), max(shares, 1))
        members = members[count:]


def stack_up(whole: SignedGraph, bounds: IntArray, small: BoolArray, settings: Settings) -> list[Stack]:
    """Return the ``small`` graphs of a batch as stacks. Graph g has the nodes ``bounds[g]`` to ``bounds[g + 1]``."""
    layout = Layout(whole, bounds, small, settings)
    members = np.flatnonzero(small)
    ks = layout.estimates(members) if settings.k is None else np.full(len(members), int(settings.k))
    return [
        Stack(layout, group, k, settings)
        for k in np.unique(ks).tolist()
        for group in _similar_sizes(members[ks == k], np.diff(layout.bounds))
    ]
