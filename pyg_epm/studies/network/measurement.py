"""One network's score with what it takes to read it: its communities, their pair scores, and its nodes' shares."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from pyg_epm._checks import FloatArray, IntArray, generator
from pyg_epm.graph import SignedGraph
from pyg_epm.measure.score import Explanation, Network
from pyg_epm.mitigation.communities import find_communities
from pyg_epm.mitigation.pairs import pair_scores, present
from pyg_epm.studies.network.names import Names

_EXAMPLES = 3  # Members enough to recognize a group that has only a number.


@dataclass(frozen=True)
class Node:
    """A node with its edges, and its ``share`` of P², which can be negative."""

    name: str
    community: str | None
    positive_edges: int
    negative_edges: int
    share: float


@dataclass(frozen=True)
class Community:
    """A community, and its members with the most edges."""

    name: str
    nodes: int
    best_connected: list[str]


@dataclass(frozen=True)
class ScoredPair:
    """Two communities, and P on the subgraph that they induce."""

    communities: tuple[str, str]
    polarization: float


def best_connected(graph: SignedGraph, labels: IntArray, names: Names) -> dict[int, list[str]]:
    """Return for each label the names of its nodes with the most edges."""
    order = np.argsort(-graph.degrees(), kind="stable")
    ordered_labels = labels[order]
    return {label: list(map(names.node, order[ordered_labels == label][:_EXAMPLES])) for label in present(labels)}


@dataclass(frozen=True, eq=False)
class Measurement:
    """A measured network. ``nodes`` and ``num_edges`` are of the measured part of ``graph``.

    ``aligned`` has a row for each measured node. ``labels`` has one for every node, and is -1 outside that part.
    """

    graph: SignedGraph
    nodes: IntArray
    num_edges: int
    names: Names
    explanation: Explanation
    aligned: FloatArray
    labels: IntArray
    scores: FloatArray

    @cached_property
    def positive_degrees(self) -> IntArray:
        return self.graph.select(self.graph.sign > 0).degrees()

    @cached_property
    def negative_degrees(self) -> IntArray:
        return self.graph.select(self.graph.sign < 0).degrees()

    def node(self, node: int) -> Node:
        label = self.labels[node]
        return Node(
            name=self.names.node(node),
            community=self.names.group(label) if label >= 0 else None,
            positive_edges=int(self.positive_degrees[node]),
            negative_edges=int(self.negative_degrees[node]),
            share=float(self.explanation.per_node[node]) / (self.explanation.score**2 or 1.0),
        )

    def top_nodes(self, count: int) -> list[Node]:
        shares = self.explanation.per_node.numpy()[self.nodes]
        return [self.node(node) for node in self.nodes[np.argsort(-shares, kind="stable")[:count]]]

    def communities(self) -> list[Community]:
        sizes = np.bincount(self.labels[self.labels >= 0])
        examples = best_connected(self.graph, self.labels, self.names)
        return [Community(self.names.group(label), int(sizes[label]), names) for label, names in examples.items()]

    def pair(self, i: int, j: int) -> ScoredPair:
        return ScoredPair((self.names.group(i), self.names.group(j)), float(self.scores[i, j]))

    def top_pairs(self, count: int) -> list[ScoredPair]:
        pairs = sorted(combinations(present(self.labels), 2), key=lambda pair: -self.scores[pair])
        return [self.pair(*pair) for pair in pairs[:count]]


def measure(
    graph: SignedGraph,
    network: Network,
    embedding: FloatArray,
    names: Names,
    *,
    communities: IntArray | None,
    scores: FloatArray | None = None,
    seed: int | None = None,
) -> Measurement:
    """Measure ``embedding`` on ``network``, the measured part of ``graph``.

    Communities that are not given are those that mitigation finds with ``seed``. ``scores`` are their pair scores,
    where these are known.
    """
    nodes = network.nodes
    aligned = network.align(embedding).aligned
    if communities is None:
        labels = find_communities(embedding[nodes], network.k, generator(seed))
    else:
        labels = communities[nodes]
    if scores is None:
        scores = pair_scores(network, network.currents(aligned), labels)

    explanation = network.explain(embedding)
    num_edges = network.graph.num_edges
    return Measurement(graph, nodes, num_edges, names, explanation, aligned, network.spread(labels, -1), scores)
