"""Training, validation and test edges of a signed graph."""

from __future__ import annotations

import copy
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np
import torch
from torch_geometric.data import Data
from torch_geometric.data.datapipes import functional_transform
from torch_geometric.transforms import BaseTransform

from pyg_epm._checks import IntArray, check_float, check_int, generator, warn
from pyg_epm.graph import SignedGraph, events, pair_keys, sample_non_edges, signed_graph
from pyg_epm.graph.intake import CHANGED_KEYS, as_data, device_of, single_graph
from pyg_epm.graph.listed import as_pairs
from pyg_epm.graph.training_part import training_part

HELD_OUT_SHARE = 0.15  # The paper splits 70/15/15.


@dataclass(frozen=True, eq=False)
class LabelledPairs:
    """Pairs of nodes, each with its edge's sign, or 0 for no edge."""

    index: IntArray
    label: IntArray


@dataclass(frozen=True, eq=False)
class Split:
    """Three graphs on the same nodes with no pair in common. ``cut`` is the time of the last training event."""

    whole: SignedGraph
    train: SignedGraph
    val: SignedGraph
    test: SignedGraph
    cut: float | None = None

    def subgraph(self, nodes: IntArray) -> Split:
        """Keep only ``nodes``, renumbered from 0."""
        whole, train, val, test = (part.subgraph(nodes) for part in (self.whole, self.train, self.val, self.test))
        return Split(whole, train, val, test, self.cut)

    def with_non_edges(self, parts: list[SignedGraph], rng: np.random.Generator) -> list[LabelledPairs]:
        """Give each part as many pairs as it has edges that are no edge anywhere, and in no other part."""
        wanted = np.cumsum([part.num_edges for part in parts])
        free = sample_non_edges(self.whole, int(wanted[-1]), rng)
        if free.shape[1] < wanted[-1]:
            warn(
                f"The graph has only {free.shape[1]} unconnected pairs, where {wanted[-1]} would match its edges, "
                "so the splits have fewer non-edges than edges"
            )
        shares = np.split(free, wanted[:-1] * free.shape[1] // max(wanted[-1], 1), axis=1)
        return [
            LabelledPairs(np.concatenate([part.edges, share], axis=1), np.pad(part.sign, (0, share.shape[1])))
            for part, share in zip(parts, shares, strict=True)
        ]


def _parts(count: int, num_val: float, num_test: float) -> IntArray:
    """Return 0 for each training item, then 1 for each validation item and 2 for each test item."""
    val, test = (int(share * count) if isinstance(share, float) else share for share in (num_val, num_test))
    if val + test >= count:
        raise ValueError(
            f"Expected `num_val` and `num_test` to leave something to train on, but they take {val + test} of {count}"
        )
    return np.repeat(np.arange(3), [count - val - test, val, test])


def _at_random(graph: SignedGraph, num_val: float, num_test: float, rng: np.random.Generator) -> Split:
    """Deal the original edges out at random. Gray edges stay with the training graph."""
    part = np.zeros(graph.num_edges, int)
    part[~graph.gray] = rng.permutation(_parts(graph.original().num_edges, num_val, num_test))
    return Split(graph, graph.select(part == 0), graph.select(part == 1), graph.select(part == 2))


def _by_time(graph: SignedGraph, data: Data, num_val: float, num_test: float) -> Split:
    """Cut the events into three periods. A pair belongs to the first that it occurs in, with its last sign there."""
    index, sign, time = events(data)
    # An event counts only while its pair is an edge of `data`, which may have been filtered since it was read.
    current = graph.original().contains(index)
    sign = sign[current]
    period = _parts(len(sign), num_val, num_test)

    _, first, pair = np.unique(pair_keys(index)[current], return_index=True, return_inverse=True)
    if undated := graph.original().num_edges - len(first):
        raise ValueError(f"Expected a time for every edge with `by_time`, but {undated} edges have none")
    last = np.zeros(len(first), np.int64)
    in_period = np.flatnonzero(period == period[first][pair])
    np.maximum.at(last, pair[in_period], in_period)

    part = np.zeros(graph.num_edges, int)
    part[~graph.gray] = period[last]
    sign_then = graph.sign.copy()
    sign_then[~graph.gray] = sign[last]
    train, val, test = (replace(graph, sign=sign_then).select(part == number) for number in range(3))
    return Split(graph, train, val, test, time[current][period == 0][-1])


def split_edges(
    data: Data,
    graph: SignedGraph,
    rng: np.random.Generator,
    by_time: bool,
    num_val: float = HELD_OUT_SHARE,
    num_test: float = HELD_OUT_SHARE,
) -> Split:
    """Split ``graph``, which is the canonical graph of ``data``."""
    single_graph(data, "it")
    return _by_time(graph, data, num_val, num_test) if by_time else _at_random(graph, num_val, num_test, rng)


def with_training_edges(data: Data, split: Split) -> Data:
    """Return ``data`` with the training edges only, and with nothing else that tells of the others."""
    return training_part(data, split.whole, split.train, split.cut)


def _check_size(name: str, size: object) -> float:
    """Return a number of edges as an ``int``, and a share as a ``float``."""
    if isinstance(size, torch.Tensor | np.ndarray) and size.ndim == 0:
        size = size.item()
    return check_int(name, size) if isinstance(size, int | np.integer) else check_float(name, size, 0, 1, ends="[)")


@functional_transform("signed_link_split")
@dataclass(eq=False)
class SignedLinkSplit(BaseTransform):
    r"""Splits the undirected edges of a signed graph into training, validation and test edges, in the manner of
    :class:`~torch_geometric.transforms.RandomLinkSplit` (functional name: ``signed_link_split``).

    It returns three ``Data`` objects. All three hold the training edges only, so that no encoder passes a message
    over a held-out edge, in either direction. Each has its own pairs to predict in ``edge_label_index``: its edges,
    each once, then as many non-edges. ``edge_label`` is the sign, or 0 for a non-edge. In a two-mode graph
    the non-edges join the two sides.

    Node attributes stay. Weights, other edge attributes, events and adjacency matrices are cut to the training edges.
    What cannot be cut is left out, with a warning. Edges that a mitigation has made are never held out.

    Args:
        num_val: The share of validation edges, or as an ``int`` their number. (default: ``0.15``)
        num_test: The share of test edges, or as an ``int`` their number. (default: ``0.15``)
        by_time: Train on the earliest events and test on the latest. The shares then count events, and a pair
            belongs to the period that it first occurs in. (default: ``False``)
        seed: The seed; ``None`` draws one from torch's generator at each call. (default: ``None``)

    Example:
        >>> import pyg_epm as epm
        >>> train, val, test = epm.SignedLinkSplit(num_val=10, num_test=20, seed=0)(epm.polarized_graph(100, 2))
        >>> test.edge_label_index.shape
        torch.Size([2, 40])
        >>> test.edge_label.unique()
        tensor([-1,  0,  1])
    """

    num_val: float = HELD_OUT_SHARE
    num_test: float = HELD_OUT_SHARE
    _: KW_ONLY
    by_time: bool = False
    seed: int | None = None

    def __post_init__(self) -> None:
        self.num_val = _check_size("num_val", self.num_val)
        self.num_test = _check_size("num_test", self.num_test)
        total = self.num_val + self.num_test
        if isinstance(self.num_val, float) and isinstance(self.num_test, float) and total >= 1:
            raise ValueError(f"Expected `num_val` and `num_test` to sum to less than 1, but got {total:g}")
        self.seed = None if self.seed is None else check_int("seed", self.seed)

    def forward(self, data: Data) -> tuple[Data, ...]:
        data = as_data(data)
        graph = signed_graph(data)
        if "reconciled_edge_index" in data:  # Their signs are made up, as those of the gray edges are.
            changed = [as_pairs(key, data[key]) for key in CHANGED_KEYS if key in data]
            graph = graph.mark_gray(np.concatenate(changed, axis=1))

        rng = generator(self.seed)
        split = split_edges(data, graph, rng, self.by_time, self.num_val, self.num_test)
        known = with_training_edges(data, split)

        device = device_of(data)
        outputs = []
        for pairs in split.with_non_edges([split.train.original(), split.val, split.test], rng):
            out = copy.copy(known)
            out.edge_label_index = torch.from_numpy(pairs.index).to(device, torch.long)
            out.edge_label = torch.from_numpy(pairs.label).to(device, torch.long)
            outputs.append(out)
        return tuple(outputs)
