"""Communities by k-means on the raw embedding."""

import warnings

import numpy as np
from threadpoolctl import threadpool_limits

from pyg_epm._checks import FloatArray, IntArray
from pyg_epm.measure.louvain import small_community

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
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # Fewer distinct rows than k leave clusters empty.
        model = KMeans(k, n_init=_RESTARTS, random_state=rng.integers(2**32)).fit(sample)
        if sample is not points:
            model = KMeans(k, init=model.cluster_centers_, max_iter=_FINAL_STEPS, random_state=0, copy_x=False).fit(
                points
            )

    min_size = min_size or small_community(len(points))
    clusters, firsts, sizes = np.unique(model.labels_, return_index=True, return_counts=True)
    kept = [clusters[position] for position in np.argsort(firsts) if sizes[position] >= min_size]
    names = np.full(k, -1)
    names[kept] = np.arange(len(kept))
    return names[model.labels_]
