"""Effective resistances, what one more edge does to P, and the two earlier measures of opinions."""

import numpy as np
from scipy import sparse

from pyg_epm._checks import FloatArray, IntArray
from pyg_epm._compiled import slices
from pyg_epm.graph import SignedGraph, key_pairs, pair_keys
from pyg_epm.linalg import GUARANTEE, LaplacianSolver, Rows
from pyg_epm.measure.score import Component, Settings, score

# Up to this many solves give exact resistances. Beyond it, as many random projections estimate them all at once, with
# a relative standard deviation of at most √(2 / 1024) = 4.4%.
EXACT_SOLVES = 1024
_COLUMNS = 64  # Solved at a time, which bounds the memory.
_PAIRS = 16_384  # Gathered at a time, likewise.
_TOLERANCE = 1e-9
_SKETCH_SEED = 0  # Fixed, so that the same call gives the same estimate.


def _by_pair(laplacian: LaplacianSolver, pairs: IntArray, tolerance: float) -> FloatArray:
    result = np.empty(pairs.shape[1])
    for batch in slices(len(result), _COLUMNS):
        u, v = pairs[:, batch]
        rhs = np.zeros((laplacian.size, len(u)))
        rhs[u, np.arange(len(u))] += 1
        rhs[v, np.arange(len(u))] -= 1
        result[batch] = laplacian.energy(rhs, tolerance)
    return result


def _by_node(laplacian: LaplacianSolver, pairs: IntArray, nodes: IntArray) -> FloatArray:
    result = np.zeros(pairs.shape[1])
    for batch in slices(len(nodes), _COLUMNS):
        sources = nodes[batch]
        rhs = np.zeros((laplacian.size, len(sources)))
        rhs[sources, np.arange(len(sources))] = 1
        columns = laplacian.solve(rhs)[0]
        for near, far in (pairs, pairs[::-1]):
            here = np.flatnonzero((near >= sources[0]) & (near <= sources[-1]))
            column = np.searchsorted(sources, near[here])
            result[here] += columns[near[here], column] - columns[far[here], column]
    return result


def squared_distances(points: FloatArray, pairs: IntArray) -> FloatArray:
    result = np.empty(pairs.shape[1])
    for batch in slices(len(result), _PAIRS):
        difference = points.take(pairs[0, batch], axis=0) - points.take(pairs[1, batch], axis=0)
        result[batch] = np.einsum("ij,ij->i", difference, difference)
    return result


def _sketched(laplacian: LaplacianSolver, pairs: IntArray) -> FloatArray:
    """Estimate by Spielman and Srivastava's projections: potentials of random currents along the edges."""
    edges = sparse.triu(laplacian.rows.matrix(), format="coo")
    roots = np.sqrt(edges.data).astype(np.float32)
    ids = np.arange(edges.nnz)
    entries = (np.r_[roots, -roots], (np.r_[edges.row, edges.col], np.r_[ids, ids]))
    incidence = sparse.csc_array(entries, shape=(laplacian.size, edges.nnz))

    rng = np.random.default_rng(_SKETCH_SEED)
    result = np.zeros(pairs.shape[1])
    for _ in range(EXACT_SOLVES // _COLUMNS):
        currents = 2 * rng.integers(2, size=(edges.nnz, _COLUMNS), dtype=np.int8) - 1
        result += squared_distances(laplacian.solve(incidence @ currents, GUARANTEE)[0], pairs)
    return result / EXACT_SOLVES


def pair_energies(
    laplacian: LaplacianSolver, pairs: IntArray, *, exact: bool = True, tolerance: float = _TOLERANCE
) -> FloatArray:
    """Return (eᵤ - eᵥ)ᵀL†(eᵤ - eᵥ) for each pair: within a component, that is the effective resistance."""
    keys, inverse = np.unique(pair_keys(pairs), return_inverse=True)
    distinct = key_pairs(keys)
    nodes = np.unique(distinct)
    if not exact and min(len(keys), len(nodes)) > EXACT_SOLVES:
        return _sketched(laplacian, distinct)[inverse]
    if len(keys) <= max(len(nodes), _COLUMNS):
        return _by_pair(laplacian, distinct, tolerance)[inverse]
    return _by_node(laplacian, distinct, nodes)[inverse]


def energy_falls(
    laplacian: LaplacianSolver,
    currents: FloatArray,
    potentials: FloatArray,
    pairs: IntArray,
    resistances: FloatArray,
    weight: float = 1.0,
) -> FloatArray:
    """Return how far Σ bᵀL†b falls with each pair as a new edge: ‖Yᵤ - Yᵥ‖² / (1 / weight + R(u, v)), for Y = L†b."""
    loops = 1 / weight + resistances
    falls = squared_distances(potentials, pairs) / loops

    sides = laplacian.components[pairs]
    bridges = np.flatnonzero(sides[0] != sides[1])
    if bridges.size:
        # A bridge gives two components one mean, so a current crosses it that was not there: P mostly rises.
        sizes = laplacian.component_sizes[:, None]
        means = np.stack([np.bincount(laplacian.components, column) for column in currents.T], axis=1) / sizes
        u, v = pairs[:, bridges]
        near, far = sides[:, bridges]
        crossing = (means[near] - means[far]) * (sizes[near] * sizes[far] / (sizes[near] + sizes[far]))
        drop = 2 * (potentials[u] - potentials[v]) - crossing * loops[bridges, None]
        falls[bridges] = (crossing * drop).sum(axis=1)
    return falls


def edge_gains(network: Component, embedding: FloatArray, pairs: IntArray) -> FloatArray:
    """Return how far P falls with each pair as a new edge; 0 for loops, edges and pairs that are not measured."""
    inner = network.positions(pairs)
    is_new = (inner.min(axis=0) >= 0) & (inner[0] != inner[1])
    is_new[is_new] = ~network.graph.contains(inner[:, is_new])
    new_edges = inner[:, is_new]

    laplacian = network.laplacian
    currents = network.currents(network.align(embedding).aligned)
    potentials, energies = laplacian.solve(currents)
    resistances = pair_energies(laplacian, new_edges, exact=False)
    falls = energy_falls(laplacian, currents, potentials, new_edges, resistances, network.new_edge_weight)
    falls /= len(energies)

    before = score(energies)
    after = np.sqrt(np.maximum(before**2 - falls, 0))
    gains = np.zeros(pairs.shape[1])
    gains[is_new] = falls / np.maximum(before + after, np.finfo(float).tiny)  # P - P', without the cancellation.
    return gains


def hohmann(opinions: FloatArray, graph: SignedGraph, settings: Settings) -> float:
    """Return √(oᵀL†o) for one column, and for several the root mean square of that over their pairwise differences."""
    options = opinions.shape[1]
    if options == 1:
        return float(np.sqrt(settings.laplacian(graph).energy(opinions)[0]))
    # The mean over pairs of squared differences is twice the sample variance, which takes no solve for each pair.
    energies = settings.laplacian(graph).energy(opinions - opinions.mean(axis=1, keepdims=True))
    return float(np.sqrt(2 * energies.sum() / (options - 1)))


def musco(opinions: FloatArray, graph: SignedGraph, settings: Settings) -> float:
    """Return ‖(I + L)⁻¹s‖² for the mean-centred column s."""
    # I + L is the Laplacian with one more node, joined to all others and held at zero.
    spokes = sparse.csr_array(np.ones((1, graph.num_nodes)))
    adjacency = sparse.block_array([[graph.adjacency(settings.eta), spokes.T], [spokes, None]], format="csr")
    rhs = np.vstack([opinions - opinions.mean(), [[0.0]]])
    potentials = LaplacianSolver(Rows.of(adjacency), settings.solver).solve(rhs)[0]
    return float(np.square(potentials[:-1] - potentials[-1]).sum())
