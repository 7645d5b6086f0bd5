"""A copy of a network without camps, to compare it with."""

import numpy as np
from scipy.special import expit
from torch_geometric.data import Data
from torch_geometric.data.datapipes import functional_transform
from torch_geometric.transforms import BaseTransform

from pyg_epm._checks import FloatArray, IntArray, check_bool, check_int, generator
from pyg_epm.camps.spectral import EdgeMatrix
from pyg_epm.graph import SignedGraph
from pyg_epm.graph.append import with_signs
from pyg_epm.graph.batches import each_graph
from pyg_epm.graph.intake import Listing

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


@functional_transform("shuffle_signs")
class ShuffleSigns(BaseTransform):
    """Deals the signs anew among the same edges (functional name: ``shuffle_signs``).

    As many edges are negative as before, and both directions of an edge get one sign. The edges keep their form,
    magnitudes and other attributes. Each graph of a ``Batch`` is treated alone.

    Args:
        keep_degrees: Whether each node keeps its number of negative edges, in expectation. That removes camps and
            leaves reputation, where a plain shuffle removes both. (default: ``False``)
        seed: The seed; ``None`` draws one from torch's generator at each call. (default: ``None``)

    Example:
        >>> import pyg_epm as epm
        >>> data = epm.polarized_graph(300, mixing=0.5)
        >>> shuffled = epm.ShuffleSigns(seed=0)(data)
        >>> shuffled.neg_edge_index.shape == data.neg_edge_index.shape
        True
        >>> epm.find_camps(data).verdict, epm.find_camps(shuffled).verdict
        ('camps', 'none')
    """

    def __init__(self, keep_degrees: bool = False, *, seed: int | None = None) -> None:
        self.keep_degrees = check_bool("keep_degrees", keep_degrees)
        self.seed = None if seed is None else check_int("seed", seed)

    def _shuffle(self, data: Data) -> Data:
        graph = Listing.of(data).graph()
        return with_signs(data, graph, shuffled_signs(graph, generator(self.seed), self.keep_degrees))

    def forward(self, data: Data) -> Data:
        return each_graph(data, self._shuffle)

    def __repr__(self) -> str:
        return f"{type(self).__name__}(keep_degrees={self.keep_degrees}, seed={self.seed})"
