"""The null models: the same edges, with their signs dealt anew."""

import numpy as np
from scipy.special import expit

from pyg_epm._checks import FloatArray, IntArray
from pyg_epm.camps.spectral import EdgeMatrix
from pyg_epm.graph import SignedGraph

_MAX_STEPS = 300
_TOLERANCE = 0.01  # Of each node's expected number of negative edges, in standard deviations of a count that large.
_SMOOTHING = 1e-6  # Keeps the log odds finite for a node whose edges all have one sign.


def shuffled_signs(graph: SignedGraph, rng: np.random.Generator, keep_degrees: bool = False) -> IntArray:
    """Return signs for the edges of ``graph``, as many of them negative as before.

    With ``keep_degrees`` each node also keeps its number of negative edges, in expectation.
    """
    if not keep_degrees or not graph.num_edges:
        return rng.permutation(graph.sign)

    # Systematic sampling: in a random order each edge covers a stretch as long as its chance, and a comb with teeth
    # 1 apart picks among them. That keeps every chance, and unlike independent draws also the total.
    order = rng.permutation(graph.num_edges)
    reach = np.cumsum(_chances(graph)[order])
    num_negative = np.count_nonzero(graph.sign < 0)
    teeth = np.arange(num_negative)
    picked = np.searchsorted(reach, (teeth + rng.random()) * reach[-1] / max(num_negative, 1))
    # The chances sum to the total only nearly, so two teeth can meet one edge. Then the later one moves on.
    picked = np.minimum(np.maximum.accumulate(picked - teeth), graph.num_edges - num_negative) + teeth

    sign = np.ones(graph.num_edges, np.int8)
    sign[order[picked]] = -1
    return sign


def _chances(graph: SignedGraph) -> FloatArray:
    """Return each edge's chance of being negative, logit p = a_u + a_v, such that nodes keep their negative degrees.

    Of all chances that do so these have the most entropy. They are found by iterative scaling.
    """
    negative = (graph.sign < 0).astype(float)
    matrix = EdgeMatrix(graph.num_nodes, graph.edges, negative)
    degrees = graph.degrees()
    wanted = matrix.sum_at_nodes(negative)

    def log_odds(count: FloatArray) -> FloatArray:
        return np.log((count + _SMOOTHING) / (degrees - count + _SMOOTHING))

    dislike = np.zeros(graph.num_nodes)
    for _ in range(_MAX_STEPS):
        chances = expit(dislike[graph.edges[0]] + dislike[graph.edges[1]])
        expected = matrix.sum_at_nodes(chances)
        if (np.abs(expected - wanted) <= _TOLERANCE * np.sqrt(np.maximum(wanted, 1))).all():
            break
        dislike += (log_odds(wanted) - log_odds(expected)) / 2  # Half, since both ends of an edge move.
    return chances
