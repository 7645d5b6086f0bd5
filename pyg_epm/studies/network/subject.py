"""A user's network with what they know of it, checked once, and its measurement."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations

import numpy as np
from torch_geometric.data import Data

from pyg_epm import _defaults
from pyg_epm._checks import FloatArray, IntArray, check_int, generator
from pyg_epm.camps.finding import Camps, camps_of
from pyg_epm.graph import SignedGraph
from pyg_epm.graph.intake import Listing, as_data, named, require_edges
from pyg_epm.graph.labels import node_names
from pyg_epm.io.nodes.lookup import with_side
from pyg_epm.measure.alignment import as_embedding
from pyg_epm.measure.score import Explanation, Network, Settings
from pyg_epm.mitigation.gray_zone import find_communities, pair_scores, present
from pyg_epm.mitigation.node_inputs import read_inputs
from pyg_epm.models import embed_graph
from pyg_epm.models.training import Training


@dataclass(frozen=True)
class Names:
    """Names by node and by label. Where there are none, a number stands in.

    ``sides`` is for a two-mode network, and ``display`` has names for people to read, where the nodes' are ids.
    """

    nodes: Sequence[str] | None = None
    groups: Sequence[str] | None = None
    sides: Sequence[int] | None = None
    display: Sequence[str] | None = None

    @classmethod
    def of(cls, data: Data, graph: SignedGraph, groups: Sequence[str] | None = None) -> Names:
        """Take ``data.names``, if it names every node."""
        sides = None if graph.side is None else graph.side.astype(int).tolist()
        return cls(node_names(data, graph.num_nodes), groups, sides)

    def plain(self, node: int) -> str:
        return str(node if self.nodes is None else self.nodes[node])

    def node(self, node: int) -> str:
        """Return a name that no other node has: in a two-mode network it says its side."""
        return self.plain(node) if self.sides is None else with_side(self.plain(node), self.sides[node])

    def group(self, label: int) -> str:
        return str(label) if self.groups is None else self.groups[label]


_CONTROL_STREAM = 1  # The controls share no draws with the training or the plan, which take the seed as it is.


@dataclass(frozen=True)
class Encoder:
    """The settings of the built-in SGCN, and the seed of a study."""

    training: Training = field(default_factory=Training)
    features: str | FloatArray = _defaults.FEATURES
    seed: int = _defaults.SEED

    def __post_init__(self) -> None:
        check_int("seed", self.seed)

    def embed(self, graph: SignedGraph) -> FloatArray:
        return embed_graph(graph, self.training, self.features, seed=self.seed).numpy()


def study_seed(seed: int | None) -> int:
    """Return ``seed``, or for None one from torch's generator."""
    return int(generator(None).integers(2**31)) if seed is None else check_int("seed", seed)


def control_generator(seed: int) -> np.random.Generator:
    """Return the generator from which a study draws its controls."""
    return np.random.default_rng([seed, _CONTROL_STREAM])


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


def score_groups(graph: SignedGraph, groups: IntArray | None, seed: int) -> Camps | None:
    """Score ``groups`` as camps, if some edge has both ends in a group."""
    if groups is None or not (groups >= 0)[graph.edges].all(axis=0).any():
        return None
    return camps_of(graph, labels=groups, seed=seed)


@dataclass(frozen=True, eq=False)
class Subject:
    """A network, how to measure it, and the user's own embedding and groups where there are any."""

    data: Data
    graph: SignedGraph
    names: Names
    settings: Settings
    encoder: Encoder
    own_embedding: FloatArray | None
    groups: IntArray | None

    @classmethod
    def of(
        cls,
        data: object,
        settings: Settings,
        encoder: Encoder,
        z: object = None,
        groups: object = None,
        group_names: Sequence[str] | None = None,
    ) -> Subject:
        """Read ``data``. ``z`` and ``groups`` may name its attributes."""
        source = as_data(data)
        embedding = None
        if z is not None:
            embedding = as_embedding("z", named(source, "z", z))
            Listing.of(source, len(embedding), name="z")  # So that a wrong number of rows is laid to `z`.

        graph, inputs = read_inputs(source, embedding, groups, weighted=settings.weighted)
        names = Names.of(source, require_edges(graph), group_names)
        return cls(source, graph, names, settings, encoder, embedding, inputs.communities)

    @property
    def seed(self) -> int:
        return self.encoder.seed

    @cached_property
    def network(self) -> Network:
        return Network(self.graph, self.settings)

    @cached_property
    def embedding(self) -> FloatArray:
        """The user's own embedding, or else the built-in SGCN's."""
        return self.encoder.embed(self.graph) if self.own_embedding is None else self.own_embedding

    def find_camps(self, num_camps: int | None) -> Camps:
        return camps_of(self.graph, num_camps=num_camps, seed=self.seed)

    def measure(self, communities: IntArray | None, scores: FloatArray | None = None) -> Measurement:
        return measure(
            self.graph, self.network, self.embedding, self.names, communities=communities, scores=scores, seed=self.seed
        )
