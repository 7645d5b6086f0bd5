"""The paper's steps before it adds an edge: find communities, score and select their pairs, and find each gray zone."""

import math
import warnings
from collections import Counter
from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

from pyg_epm import _defaults
from pyg_epm._checks import FloatArray, IntArray
from pyg_epm._compiled import thread_map
from pyg_epm._display import progress
from pyg_epm.graph.canonical import pair_keys
from pyg_epm.linalg import GUARANTEE, LaplacianSolver
from pyg_epm.linalg.rows import EdgeList
from pyg_epm.measure.louvain import small_community
from pyg_epm.measure.score import Component, score
from pyg_epm.mitigation.any_pairs import highest

_RESTARTS = 4
_SAMPLE = 10_000  # On more nodes, the restarts see a sample, and only the best one goes on with all nodes.
_FINAL_STEPS = 50  # From such a start, later steps move next to nothing.


def without_small(labels: IntArray, min_size: int) -> IntArray:
    """Return the labels with -1 for the nodes of communities under ``min_size``."""
    sizes = np.bincount(labels + 1)
    return np.where(sizes[labels + 1] >= min_size, labels, -1)


def find_communities(embedding: FloatArray, k: int, rng: np.random.Generator, min_size: int | None = None) -> IntArray:
    """Return labels numbered by each community's lowest node, with -1 for the nodes of clusters that are too small."""
    from sklearn.cluster import KMeans
    from sklearn.exceptions import ConvergenceWarning

    points = embedding - embedding[0]
    points /= max(points.max(), -points.min())
    points = points.astype(np.float32, copy=False)
    sample = points if len(points) <= _SAMPLE else points[rng.choice(len(points), _SAMPLE, replace=False)]
    k = min(k, len(sample))

    # One thread gives the same sums in every process, and OpenMP's threads would hang in a forked worker.
    # Fewer distinct rows than k leave clusters empty, which needs no warning.
    with threadpool_limits(1), warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        model = KMeans(k, n_init=_RESTARTS, random_state=rng.integers(2**32)).fit(sample)
        if sample is not points:
            centres = model.cluster_centers_
            model = KMeans(k, init=centres, max_iter=_FINAL_STEPS, random_state=0, copy_x=False).fit(points)

    min_size = min_size or small_community(len(points))
    clusters, firsts, sizes = np.unique(model.labels_, return_index=True, return_counts=True)
    kept = [clusters[position] for position in np.argsort(firsts) if sizes[position] >= min_size]
    names = np.full(k, -1)
    names[kept] = np.arange(len(kept))
    return names[model.labels_]


# A product of two different columns is only as exact as the potentials, whose error is the root of the energy's.
_PRODUCT_TOLERANCE = GUARANTEE**2


def present(labels: IntArray) -> list[int]:
    """Return the communities that have members."""
    return np.flatnonzero(np.bincount(labels[labels >= 0])).tolist()


def _on_subgraphs(network: Component, aligned: FloatArray, labels: IntArray) -> list[float]:
    """Return P on the subgraph that each two communities induce, with their rows of Ẑ."""
    graph = network.graph
    keys = pair_keys(labels[graph.edges] + 1)  # Sorted by these, a subgraph's edges are three runs.
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    edges = graph.edges.take(order, axis=1)
    conductances = graph.conductances(network.settings.eta)[order]

    def pair_score(pair: tuple[int, int]) -> float:
        i, j = pair
        wanted = pair_keys(np.array([[i, i, j], [i, j, j]]) + 1)
        runs = [slice(*np.searchsorted(keys, [key, key + 1])) for key in wanted]
        ends = np.hstack([edges[:, run] for run in runs])
        if not ends.size:
            return 0.0

        # Most nodes have no edge in the subgraph. They add nothing, and are left out.
        is_linked = np.zeros(graph.num_nodes, bool)
        is_linked[ends] = True
        nodes = np.flatnonzero(is_linked)
        position = np.empty(graph.num_nodes, np.int64)
        position[nodes] = np.arange(len(nodes))

        weights = np.concatenate([conductances[run] for run in runs])
        listing = partial(EdgeList, len(nodes), position.take(ends[0]), position.take(ends[1]), weights)
        return score(LaplacianSolver(listing, network.settings.solver).energy(aligned.take(nodes, axis=0)))

    return thread_map(pair_score, combinations(present(labels), 2))


def _on_whole_graph(network: Component, aligned: FloatArray, labels: IntArray) -> list[float]:
    """Return P on the whole graph, with each two communities' rows of Ẑ centred and all other rows 0.

    Such a matrix is a sum of each community's deviations from its mean, and of its indicator times an offset. So one
    solve for each community gives every pair.
    """
    members = [sparse.csr_array((labels == label)[None], dtype=np.float64) for label in present(labels)]
    indicators = sparse.vstack(members)
    count = indicators.shape[0]
    sizes = indicators.sum(axis=1)
    means = (indicators @ aligned) / sizes[:, None]
    deviations = aligned - indicators.T @ means

    # The products through L† of one community's deviations or indicator with those of another.
    deviation_products = np.empty((count, count))
    mixed_products = np.empty((count, count, aligned.shape[1]))
    indicator_products = np.empty((count, count))
    for i, label in enumerate(progress(present(labels), "Scoring pairs", unit="community")):
        inside = (labels == label)[:, None]
        potentials = network.laplacian.solve(np.hstack([deviations * inside, inside]), _PRODUCT_TOLERANCE)[0]
        deviation_products[i] = indicators @ np.einsum("ij,ij->i", deviations, potentials[:, :-1])
        mixed_products[i] = indicators @ potentials[:, :-1]
        indicator_products[i] = indicators @ potentials[:, -1]

    scores = []
    for pair in map(list, combinations(range(count), 2)):
        block = np.ix_(pair, pair)
        offsets = means[pair] - np.average(means[pair], axis=0, weights=sizes[pair])
        energy = deviation_products[block].sum()
        energy += 2 * (mixed_products[block] * offsets).sum()
        energy += (indicator_products[block] * (offsets @ offsets.T)).sum()
        scores.append(float(np.sqrt(max(energy, 0) / aligned.shape[1])))
    return scores


def pair_scores(
    network: Component, aligned: FloatArray, labels: IntArray, way: str = _defaults.PAIR_SCORE
) -> FloatArray:
    """Return the symmetric matrix of each two communities' polarization, on their ``"subgraph"`` or the ``"whole"``."""
    scores = np.zeros((labels.max() + 1,) * 2)
    pairs = list(combinations(present(labels), 2))
    if pairs:
        first, second = np.transpose(pairs)
        scores[first, second] = (_on_whole_graph if way == "whole" else _on_subgraphs)(network, aligned, labels)
    return scores + scores.T


def select_pairs(scores: FloatArray, communities: list[int], tau: float, d_max: int) -> list[tuple[int, int]]:
    """Return the pairs whose min-max-scaled score exceeds ``tau``, highest first, up to ``d_max`` a community."""
    pairs = list(combinations(communities, 2))
    values = np.array([scores[pair] for pair in pairs])
    spread = np.ptp(values)
    scaled = (values - values.min()) / spread if spread > GUARANTEE * values.max() else np.ones(len(values))

    selected = []
    uses = Counter[int]()
    for position in np.argsort(-scaled, kind="stable"):
        i, j = pairs[position]
        if scaled[position] > tau and max(uses[i], uses[j]) < d_max:
            selected.append((i, j))
            uses.update((i, j))
    return selected


@dataclass(frozen=True, eq=False)
class Zone:
    """A selected pair, its gray nodes, and the members of each community that are not gray."""

    i: int
    j: int
    gray: IntArray
    members_i: IntArray
    members_j: IntArray


def gray_distance(aligned: FloatArray, centroid_i: FloatArray, centroid_j: FloatArray) -> FloatArray:
    """Return each node's gray distance: low when it is near both centroids, and equally near."""
    to_i, to_j = cdist(aligned, [centroid_i, centroid_j]).T
    return np.abs(to_i - to_j) + np.maximum(to_i, to_j)


def zone_between(aligned: FloatArray, labels: IntArray, i: int, j: int) -> Zone:
    """Return the nodes outside both communities of least gray distance, as many as a community has on average."""
    in_i = labels == i
    in_j = labels == j
    distances = gray_distance(aligned, aligned[in_i].mean(axis=0), aligned[in_j].mean(axis=0))

    num_communities = len(present(labels))
    if num_communities == 2:  # Nobody is outside both, so the middle third of all nodes stands in.
        eligible = np.arange(len(labels))
        size = math.ceil(len(labels) / 3)
    else:
        eligible = np.flatnonzero(~in_i & ~in_j)
        size = math.ceil(np.count_nonzero(labels >= 0) / num_communities)
    gray = np.sort(eligible[highest(-distances[eligible], size)])

    in_i[gray] = False
    in_j[gray] = False
    return Zone(i, j, gray, np.flatnonzero(in_i), np.flatnonzero(in_j))
