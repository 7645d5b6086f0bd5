"""From votes to a signed network of the voters."""

from __future__ import annotations

import copy
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from torch_geometric.data import Data
from torch_geometric.data.datapipes import functional_transform
from torch_geometric.transforms import BaseTransform

from pyg_epm import _defaults
from pyg_epm._checks import BoolArray, FloatArray, IntArray, check_float, check_int, generator, warn
from pyg_epm._display import progress
from pyg_epm.graph import SignedGraph, as_data, device_of, signed_graph, to_data
from pyg_epm.graph.append import with_signs
from pyg_epm.graph.attributes import NODES, Attributes, names_edges, take_rows
from pyg_epm.graph.batches import each_graph

# Chance alone spreads the weights by 1 / √(shared items), in a pattern that looks like camps. With few items that
# always matters, and up to many items wherever the real variance is not several times as large.
_FEW_ITEMS = 50
_MANY_ITEMS = 200
_BEYOND_CHANCE = 4
_MAX_EDGES = 100_000_000  # The result and its making take about 100 bytes an edge.
_BLOCK_ENTRIES = 2**22  # The pairs of voters that are counted at a time.
_DENSE_SHARE = 0.05  # Above this share of votes cast, a dense product is quicker than a sparse one.
_MAX_DENSE_ENTRIES = 2**26  # Two tables of this size in float32 take half a gigabyte.


@dataclass(frozen=True, eq=False)
class _Votes:
    """For each edge of a two-mode graph its voter and its item, each counted within its own side."""

    graph: SignedGraph
    is_voter: BoolArray
    voter: IntArray
    item: IntArray

    @classmethod
    def of(cls, data: object, node_type: int) -> _Votes:
        source = as_data(data)
        if "node_type" in source and "two_mode" not in source:  # To ask for the voters says that there are two sides.
            source = copy.copy(source).update({"two_mode": True})
        graph = signed_graph(source)
        if graph.side is None:
            raise ValueError(
                "Expected `data` to be a two-mode graph of voters and items, but it has one set of nodes; read it with "
                "`two_mode=True`, or set `node_type` to 0 or 1 for each node"
            )

        is_voter = graph.side == bool(node_type)
        position = np.where(is_voter, np.cumsum(is_voter), np.cumsum(~is_voter)) - 1
        voter, item = np.where(is_voter[graph.edges[0]], graph.edges, graph.edges[::-1])
        return cls(graph, is_voter, position[voter], position[item])

    def divisive(self, min_minority: float) -> sparse.csr_array:
        """Return the votes as voters by items, of the items whose smaller side has that share of the votes."""
        shape = (np.count_nonzero(self.is_voter), np.count_nonzero(~self.is_voter))
        cast = np.bincount(self.item, minlength=shape[1])
        against = np.bincount(self.item[self.graph.sign < 0], minlength=shape[1])
        minority = np.minimum(against, cast - against) / np.maximum(cast, 1)

        table = sparse.csr_array((self.graph.sign.astype(np.float32), (self.voter, self.item)), shape)
        return table[:, np.flatnonzero((cast > 0) & (minority >= min_minority))]


def _count_pairs(votes: sparse.csr_array, min_shared: int) -> tuple[IntArray, FloatArray, FloatArray]:
    """Return the sorted pairs with enough shared items and no tie, agreements less disagreements, and shared items."""
    active = np.flatnonzero(np.diff(votes.indptr) >= min_shared)
    votes = votes[active]
    entries = votes.shape[0] * votes.shape[1]
    is_dense = entries <= _MAX_DENSE_ENTRIES and votes.nnz >= _DENSE_SHARE * entries
    table = votes.toarray() if is_dense else votes
    present = abs(table)
    signs_by_item = table.T if is_dense else table.T.tocsr()
    present_by_item = abs(signs_by_item)

    # A block ends where its voters can have met so many others: each at most everyone, or all who share an item.
    reach = np.minimum(np.inf if is_dense else present @ present.sum(axis=0), np.full(len(active), len(active)))
    starts = np.flatnonzero(np.diff(np.cumsum(reach, dtype=np.float64) // _BLOCK_ENTRIES, prepend=-1))

    found = [(np.empty((2, 0), np.int64), np.empty(0, np.float32), np.empty(0, np.float32))]
    num_edges = 0
    for start, stop in progress(list(zip(starts, [*starts[1:], len(active)], strict=False)), "Comparing voters"):
        shared = sparse.coo_array(present[start:stop] @ present_by_item)
        enough = (shared.row + start < shared.col) & (shared.data >= min_shared)
        if not enough.any():
            continue
        order = np.flatnonzero(enough)[np.lexsort((shared.col[enough], shared.row[enough]))]
        margins = table[start:stop] @ signs_by_item
        if not is_dense:
            margins.sort_indices()
        margin = margins[shared.row[order], shared.col[order]]

        order = order[margin != 0]
        pairs = active[np.stack([shared.row[order] + start, shared.col[order]])]
        found.append((pairs, margin[margin != 0], shared.data[order]))
        num_edges += len(order)
        if num_edges > _MAX_EDGES:
            raise ValueError(
                f"Expected the network of {len(active)} voters to have at most {_MAX_EDGES:,} edges, but it has more; "
                "raise `min_shared`, or keep fewer voters"
            )

    pairs, margin, count = (np.concatenate(parts, axis=-1) for parts in zip(*found, strict=True))
    return pairs, margin, count


def _warn_of_few_items(weight: FloatArray, shared: FloatArray, num_items: int, min_shared: int) -> None:
    if not len(shared):
        warn(
            f"The network of voters has no edge: {num_items} items divide the voters enough for `min_minority`, and no "
            f"two voters lean either way on `min_shared`={min_shared} of them. Lower either setting."
        )
        return

    typical = np.median(shared)
    if typical < _FEW_ITEMS or (typical < _MANY_ITEMS and weight.var() * typical < _BEYOND_CHANCE):
        warn(
            f"Two voters typically share only {typical:.0f} items. With so few items, even random votes look "
            "like camps: compare the result with that of shuffled votes."
        )


def shuffled_votes(data: Data, seed: int | None, node_type: int = 0) -> Data:
    """Return ``data`` with each item's votes dealt anew among those who voted on it: the null for votes."""
    rng = generator(seed)

    def shuffle(source: Data) -> Data:
        votes = _Votes.of(source, node_type)
        dealt = np.lexsort((rng.random(len(votes.item)), votes.item))
        sign = np.empty_like(votes.graph.sign)
        sign[np.argsort(votes.item, kind="stable")] = votes.graph.sign[dealt]
        return with_signs(source, votes.graph, sign)

    return each_graph(data, shuffle)


@functional_transform("to_agreement_graph")
class ToAgreementGraph(BaseTransform):
    r"""Turns a two-mode graph of votes into a signed network of the voters (functional name: ``to_agreement_graph``).

    A positive edge is a vote for an item, and a negative edge one against it. Two voters get an edge of the weight

    .. math::
        w_{uv} = \frac{\text{agreements} - \text{disagreements}}{\text{shared items}},

    and none where that is 0. The result has ``pos_edge_index`` and ``neg_edge_index``, with the signed weights in
    ``pos_edge_weight`` and ``neg_edge_weight``. The voters keep their order, ``names`` and other attributes. What
    describes the items or single votes is left out. Each graph of a ``Batch`` is treated alone.

    Few items make camps out of random votes, so it warns where two voters typically share fewer than 50, or fewer than
    200 while the weights vary little more than by chance.

    Args:
        node_type: The side that votes, 0 or 1. (default: ``0``)
        min_minority: An item counts only if its smaller side has at least this share of its votes. (default: ``0.1``)
        min_shared: Two voters get an edge only if both voted on so many items that count. (default: ``10``)

    Example:
        >>> import torch
        >>> import pyg_epm as epm
        >>> from torch_geometric.data import Data
        >>> votes = torch.tensor([[1, 1, 1, 1], [1, 1, 1, -1], [-1, -1, -1, -1]]).repeat(1, 25)
        >>> voter, item = votes.nonzero().T
        >>> data = Data(edge_index=torch.stack([voter, item + 3]), edge_weight=votes[voter, item], two_mode=True)
        >>> data.node_type = torch.tensor([0] * 3 + [1] * 100)
        >>> network = epm.ToAgreementGraph()(data)
        >>> network.pos_edge_index.tolist(), network.pos_edge_weight.tolist()
        ([[0, 1], [1, 0]], [0.5, 0.5])
    """

    def __init__(
        self,
        node_type: int = 0,
        *,
        min_minority: float = _defaults.MIN_MINORITY,
        min_shared: int = _defaults.MIN_SHARED,
    ) -> None:
        self.node_type = check_int("node_type", node_type)
        if self.node_type > 1:
            raise ValueError(f"Expected `node_type` to be 0 or 1, but got {self.node_type}")
        self.min_minority = check_float("min_minority", min_minority, 0, 0.5)
        self.min_shared = check_int("min_shared", min_shared, 1)

    def _network(self, data: Data) -> Data:
        votes = _Votes.of(data, self.node_type)
        table = votes.divisive(self.min_minority)
        pairs, margin, shared = _count_pairs(table, self.min_shared)
        weight = np.divide(margin, shared, dtype=np.float64)
        _warn_of_few_items(weight, shared, table.shape[1], self.min_shared)

        sign = np.sign(weight).astype(np.int8)
        graph = SignedGraph(table.shape[0], pairs, sign, np.zeros(len(sign), bool), np.abs(weight))
        result = to_data(graph).to(device_of(data))

        attributes = Attributes(data, votes.graph.num_nodes)
        of_votes = {*attributes.lists, *attributes.owners, *attributes.node_ids, *attributes.unclear}
        for key, value in data.items():
            if key in ("node_type", "two_mode", "num_nodes"):
                continue
            if attributes.owners.get(key) == NODES:
                result[key] = take_rows(value, np.flatnonzero(votes.is_voter))
            elif key not in of_votes and not names_edges(key):
                result[key] = value
        return result

    def forward(self, data: Data) -> Data:
        return each_graph(as_data(data), self._network)

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}(node_type={self.node_type}, min_minority={self.min_minority}, "
            f"min_shared={self.min_shared})"
        )
