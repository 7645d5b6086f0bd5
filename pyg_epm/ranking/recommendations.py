"""Lists of recommendations, and what they find among edges that the model did not see."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import torch
from scipy import sparse
from torch import Tensor
from torch_geometric.data import Batch

from pyg_epm._checks import BoolArray, IntArray, as_array, as_integers
from pyg_epm._results import Result
from pyg_epm.graph import Listing, SignedGraph, as_data, as_grouping, node_names
from pyg_epm.graph.listed import as_pairs, as_weights, check_nodes
from pyg_epm.ranking.scoring import Scorer, best_of


@dataclass(frozen=True, eq=False)
class Recommendations(Result):
    """A list of candidates for each of some nodes. :func:`recommend` gives it, and it wraps any other model's lists.

    ``to_frame()`` has a row for each recommendation, with ``node``, ``rank`` (from 1), ``candidate`` and ``score``.

    Args:
        nodes: Whom the lists are for, ``[m]``.
        index: The candidates, ``[m, top]``, best first. A short list is padded with -1.
        score: Their scores, ``[m, top]``, on any scale on which higher is better.

    Example:
        >>> import pyg_epm as epm
        >>> lists = epm.Recommendations([0, 7], [[4, 2], [5, -1]], [[0.9, 0.4], [0.7, 0.0]])
        >>> lists.pred_index_mat
        tensor([[4, 2],
                [5, 7]])
    """

    nodes: Tensor
    index: Tensor
    score: Tensor

    def __post_init__(self) -> None:
        nodes, index = as_integers("nodes", self.nodes), as_integers("index", self.index)
        score = as_array("score", self.score)
        if index.ndim != 2 or nodes.shape != index.shape[:1] or score.shape != index.shape:
            shapes = [list(array.shape) for array in (nodes, index, score)]
            raise ValueError(f"Expected `nodes` to have shape [m], and `index` and `score` [m, top], but got {shapes}")
        if nodes.min(initial=0) < 0 or index.min(initial=0) < -1:
            raise ValueError("Expected `nodes` and `index` to hold node indices, and `index` to be padded with -1")
        if np.isnan(score)[index >= 0].any():
            raise ValueError("Expected `score` to hold numbers, but got NaN")

        device = self.index.device if isinstance(self.index, Tensor) else "cpu"
        score = score if score.dtype.kind == "f" else score.astype(np.float64)
        for name, array in (("nodes", nodes), ("index", index), ("score", score)):
            object.__setattr__(self, name, torch.from_numpy(np.require(array, requirements=["C", "W"])).to(device))

    @property
    def pred_index_mat(self) -> Tensor:
        """``index`` for PyG's link metrics. They can count -1 as a hit, so this is padded with the node itself."""
        return torch.where(self.index < 0, self.nodes[:, None], self.index)

    def _table(self) -> dict[str, Any]:
        nodes, index, score = self.nodes.cpu().numpy(), self.index.cpu().numpy(), self.score.cpu().numpy()
        rows, places = np.nonzero(index >= 0)
        named, at = np.unique([nodes[rows], index[rows, places]], return_inverse=True)
        node, candidate = np.array(self._named(named), object)[at]
        return {"node": node, "rank": places + 1, "candidate": candidate, "score": score[rows, places]}

    def __repr__(self) -> str:
        return f"Recommendations(nodes={len(self.nodes)}, top={self.index.size(1)})"


def lists_of(
    scorer: Scorer,
    graph: SignedGraph,
    nodes: IntArray,
    top: int,
    seen: sparse.csr_array | None = None,
    offered: BoolArray | None = None,
) -> Recommendations:
    """Return for each of ``nodes`` the ``top`` best that it has no edge with, and that its row of ``seen`` lacks."""
    barred = graph.adjacency(1.0) if seen is None else graph.adjacency(1.0) + (seen != 0)
    barred.sort_indices()
    offered = np.ones(graph.num_nodes, bool) if offered is None else offered
    nodes = np.ascontiguousarray(nodes, np.int64)
    index, score = best_of(scorer, nodes, top, offered, graph.side, barred)

    if scorer.score == "dot":  # A model that knows nothing of a node would offer it arbitrary ones.
        lone = np.flatnonzero(graph.degrees()[nodes] == 0)
        unknown = lone[~scorer.source[nodes[lone]].any(axis=1)]
        index[unknown] = -1
        score[unknown] = -np.inf
    return Recommendations(*map(torch.from_numpy, (nodes, index, score)))


def checked_lists(lists: Any, top: int, num_nodes: float = np.inf) -> tuple[IntArray, IntArray]:
    """Return the nodes and the index of a user's ``lists``, which must have ``top`` columns or more."""
    if not isinstance(lists, Recommendations):
        raise TypeError(f"Expected the lists as Recommendations(nodes, index, score), but got {type(lists).__name__}")
    nodes, index = lists.nodes.cpu().numpy(), lists.index.cpu().numpy()
    if index.shape[1] < top:
        raise ValueError(f"Expected lists of at least {top} candidates (`top`, or `k`), but got {index.shape[1]}")
    if (highest := max(nodes.max(initial=0), index.max(initial=0))) >= num_nodes:
        raise ValueError(f"Expected the lists to name nodes from 0 to {num_nodes - 1}, but got unknown node {highest}")
    return nodes, index


def held_out_edges(name: str, value: object, num_nodes: int, names: Sequence[Any] | None) -> SignedGraph:
    """Return the edges that a user has held out: of a part of a split the labelled ones, and else all.

    ``num_nodes`` and ``names`` are those of the graph that the edges belong to.
    """
    if isinstance(value, SignedGraph) and value.num_nodes == num_nodes:
        return value
    if isinstance(value, Batch) and value.num_graphs > 1:
        raise ValueError(f"Expected `{name}` to be one graph, but got a Batch of {value.num_graphs}")
    listing: Any = value if isinstance(value, SignedGraph) else Listing.of(value, unsigned=True)
    if listing.num_nodes not in (None, num_nodes):
        raise ValueError(f"Expected `{name}` to have the graph's and camps' {num_nodes} nodes, not {listing.num_nodes}")
    data = as_data(value)
    if names is not None and list(node_names(data) or names) != list(names):
        raise ValueError(f"Expected `{name}` to number the nodes as the graph does, but its `names` differ")
    graph = replace(listing, num_nodes=num_nodes).graph()
    if "edge_label_index" not in data:
        return graph

    pairs = check_nodes("edge_label_index", as_pairs("edge_label_index", data.edge_label_index), graph.num_nodes)
    signs = as_weights("edge_label", getattr(data, "edge_label", None), pairs.shape[1])
    return check_unseen(name, SignedGraph.from_edges(graph.num_nodes, pairs, signs), graph)


def read_held_out(name: str, value: object, camps: object, lists: Any, top: int) -> tuple[SignedGraph, IntArray]:
    """Check ``lists``, and return the edges that judge them, and each node's camp. Without ``camps`` none has one."""
    nodes, index = checked_lists(lists, top)
    if camps is None:
        listing = Listing.of(value, unsigned=True)
        listed = 1 + index.max(initial=nodes.max(initial=0))
        labels = np.full(listing.num_nodes or max(listing.checked_num_nodes(), listed), -1)
    else:
        labels = as_grouping(value, "camps", camps, lists._names).labels
    held_out = held_out_edges(name, value, len(labels), lists._names)
    checked_lists(lists, top, len(labels))
    return held_out, labels


def check_unseen(name: str, held_out: SignedGraph, graph: SignedGraph) -> SignedGraph:
    """Return ``held_out`` if it has no edge in common with ``graph``."""
    if shared := np.count_nonzero(graph.original().contains(held_out.edges)):
        raise ValueError(f"Expected `{name}` to be edges held out from training, but the graph also holds {shared}")
    return held_out


def held_out_signs(lists: Recommendations, held_out: SignedGraph) -> IntArray:
    """Return for each entry of ``lists`` its sign in ``held_out``, or 0."""
    index = lists.pred_index_mat.cpu().numpy()
    if not index.size:
        return np.zeros(index.shape, np.int8)
    nodes = lists.nodes.cpu().numpy().repeat(index.shape[1])
    return np.sign(held_out.adjacency(-1.0)[nodes, index.flatten()]).astype(np.int8).reshape(index.shape)


def placed_and_across(labels: IntArray, nodes: IntArray, others: IntArray) -> tuple[BoolArray, BoolArray]:
    """Say for each pair whether both ends have a camp, and whether those also differ. Padding has none."""
    own, other = labels[nodes], labels[others]
    placed = (own >= 0) & (other >= 0) & (others >= 0)
    return placed, placed & (own != other)


class Hits(NamedTuple):
    """Sums over lists. Of each kind of pair, ``placed`` have a camp at both ends, and ``across`` two different ones.

    ``recall`` and ``ndcg`` are summed over the ``judged`` lists, whose node has a held-out friend.
    """

    judged: float
    recall: float
    ndcg: float
    friends: float
    foes: float
    friends_placed: float
    friends_across: float
    natural_placed: float
    natural_across: float
    shown_placed: float
    shown_across: float

    def figures(self) -> dict[str, float]:
        """Return the means, counts and shares of :class:`SignedLinkPredMetrics`. A share of nothing is NaN."""
        return {
            "recall": self.recall / max(self.judged, 1),
            "ndcg": self.ndcg / max(self.judged, 1),
            "friends": self.friends,
            "foes": self.foes,
            "friends_across": self.friends_across,
            "across_share": self.friends_across / (self.friends_placed or np.nan),
            "natural_share": self.natural_across / (self.natural_placed or np.nan),
            "exposure": self.shown_across / (self.shown_placed or np.nan),
        }


def count_hits(lists: Recommendations, held_out: SignedGraph, labels: IntArray) -> Hits:
    """Count what ``lists`` find of the edges in ``held_out``."""
    nodes, index = lists.nodes.cpu().numpy(), lists.index.cpu().numpy()
    signs = held_out_signs(lists, held_out)
    is_friend = signs > 0
    rows, friends = held_out.adjacency(0.0)[nodes].nonzero()
    wanted = np.bincount(rows, minlength=len(nodes))
    judged = wanted > 0

    discounts = 1 / np.log2(2 + np.arange(index.shape[1]))
    ideal = np.cumsum(discounts)[wanted[judged].clip(max=len(discounts)) - 1]
    recall = is_friend[judged].sum(axis=1) / wanted[judged]
    ndcg = is_friend[judged] @ discounts / ideal

    placed, across = placed_and_across(labels, nodes[:, None], index)
    natural = placed_and_across(labels, nodes[rows], friends)
    counted = judged, recall, ndcg, is_friend, signs < 0, is_friend & placed, is_friend & across
    return Hits(*(values.sum().item() for values in (*counted, *natural, placed, across)))
