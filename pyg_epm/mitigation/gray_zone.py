"""The gray zone of a pair of communities: the nodes that stand between them."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from pyg_epm._checks import FloatArray, IntArray
from pyg_epm.mitigation.any_pairs import highest
from pyg_epm.mitigation.pairs import present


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


def gray_zone(aligned: FloatArray, labels: IntArray, i: int, j: int) -> Zone:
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
