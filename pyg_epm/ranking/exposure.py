"""Exposure: how much of what an embedding recommends lies in another camp."""

import numpy as np
import torch
from torch import Tensor
from torch_geometric.data import Data

from pyg_epm import _defaults
from pyg_epm._checks import FloatArray, IntArray, check_int, generator
from pyg_epm.camps.finding import Camps, camp_labels
from pyg_epm.graph import SignedGraph, graphs_of, signed_graph
from pyg_epm.ranking.scoring import Score, Scorer, Tables, scorer_of

_MOST_PAIRS = 5000**2  # Up to 5,000 nodes every node is asked, in well under a second.
_FEWEST_ASKED = 1000  # A share has a deviation of at most 0.5, so the mean of this many is good to 0.016.


def exposure(
    z: Tables,
    data: Data | tuple[Tensor, Tensor],
    camps: Camps | Tensor | np.ndarray | str | None,
    *,
    top: int = _defaults.TOP,
    score: Score | None = None,
    seed: int | None = _defaults.SEED,
) -> Tensor:
    r"""Return the share of a node's recommendations that lie in another camp, as a mean over the nodes.

    .. math:: \frac{1}{|V|} \sum_{u \in V} \frac{|\{v \in R_u : c_v \ne c_u\}|}{|R_u|}

    Rᵤ holds the ``top`` nodes nearest to u in ``z`` that have no edge to u; in a two-mode graph, those of the other
    side. Nodes that tie for the last places share them. Nodes without a camp play no part.

    Up to 5,000 nodes the result is exact. Beyond that it is the mean over a sample of at least 1,000 nodes, each of
    which is still compared with all others. For a ``Batch`` it is the mean over the graphs. It is a 0-dim float64
    tensor on ``z``'s device.

    Args:
        z: Node embeddings, ``[num_nodes, dim]``. Distances are Euclidean, in ``z`` as given. A pair of tables,
            as from :func:`factorize`, ranks by their dot product.
        data: The signed graph.
        camps: The result of :func:`find_camps`, a label for each node (-1 is none), or an attribute's name. ``None``
            finds the camps.
        top: The number of recommendations for each node. (default: ``10``)
        score: Your model's ranking in place of ``"distance"``: ``"dot"``, or a function. ``score(z, pairs)`` gives one
            number for each column (node, recommendation) of ``pairs``, and the highest are recommended.
            (default: ``None``)
        seed: The seed of the sample, and of the camps if they are to be found. (default: ``0``)

    Example:
        >>> import pyg_epm as epm
        >>> import torch
        >>> friends, enemies = torch.tensor([[0, 3], [1, 4]]), torch.tensor([[0], [4]])
        >>> z = torch.tensor([[0.0], [1.0], [2.5], [4.5], [5.0]])
        >>> epm.exposure(z, (friends, enemies), torch.tensor([0, 0, 0, 1, 1]), top=1)  # Nodes 3 and 4 are shown node 2.
        tensor(0.4000, dtype=torch.float64)
    """
    top = check_int("top", top, 1)
    rng = generator(seed)
    scorer = scorer_of(z, score, default="distance")
    whole = signed_graph(data, scorer.num_nodes)
    labels = camp_labels(data, whole, camps, seed)

    found = [exposure_of(scorer.part(nodes), graph, labels[nodes], top, rng) for graph, nodes in graphs_of(data, whole)]
    shares = [share for share in found if share is not None]
    if not shares:
        raise ValueError("Expected `data` to have two unconnected nodes in `camps`, but there is nobody to recommend")
    table = z[0] if isinstance(z, tuple) else z
    return torch.from_numpy(np.array(np.mean(shares))).to(table.device if isinstance(table, Tensor) else "cpu")


def exposure_of(
    scorer: Scorer, graph: SignedGraph, labels: IntArray, top: int, rng: np.random.Generator
) -> float | None:
    """Do :func:`exposure`'s work on a canonical graph. The result is None if there is nobody to recommend."""
    in_camp = labels >= 0
    asked = np.flatnonzero(in_camp)
    most_asked = max(_FEWEST_ASKED, _MOST_PAIRS // max(len(asked), 1))
    if len(asked) > most_asked:
        asked = rng.choice(asked, most_asked, replace=False)

    shares: list[float] = []
    for nodes, values in scorer.blocks(asked, in_camp, graph.side, graph.adjacency(1.0)):
        shares.extend(_shares_across(np.negative(values, out=values), labels[nodes], labels, top))
    return float(np.mean(shares)) if shares else None


def _shares_across(ranks: FloatArray, own: IntArray, labels: IntArray, top: int) -> FloatArray:
    """Return for each row with an allowed entry the share of its ``top`` lowest whose label is not its ``own``."""
    top = min(top, ranks.shape[1])
    last = np.partition(ranks, top - 1, axis=1)[:, top - 1].clip(max=np.finfo(ranks.dtype).max)
    rows, columns = np.nonzero(ranks <= last[:, None])

    # Breaking a tie by node id would favour whichever camp is listed first.
    tied = ranks[rows, columns] == last[rows]
    places_left = top - np.bincount(rows[~tied], minlength=len(ranks))
    num_tied = np.bincount(rows[tied], minlength=len(ranks))
    weights = np.where(tied, (places_left / num_tied.clip(min=1))[rows], 1.0)

    offered = np.bincount(rows, weights, len(ranks))
    across = np.bincount(rows, weights * (labels[columns] != own[rows]), len(ranks))
    return across[offered > 0] / offered[offered > 0]
