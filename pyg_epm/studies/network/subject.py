"""A user's network with what they know of it, checked once, and its measurement."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from torch_geometric.data import Data

from pyg_epm import _defaults
from pyg_epm._checks import FloatArray, IntArray, check_int, generator
from pyg_epm.camps.finding import with_agreements
from pyg_epm.graph import Listing, SignedGraph, as_data, named, node_names, require_edges
from pyg_epm.io.nodes.lists import with_side
from pyg_epm.measure.alignment import as_embedding
from pyg_epm.measure.score import Component, Explanation, Settings
from pyg_epm.mitigation.gray_zone import find_communities, pair_scores
from pyg_epm.mitigation.node_inputs import read_node_inputs
from pyg_epm.models.encoder import embed_graph
from pyg_epm.models.training import Training
from pyg_epm.transforms.strategy import study_seed as study_seed

_CONTROL_STREAM = 1  # The controls share no draws with the training or the plan, which take the seed as it is.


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
    def of(cls, data: Data, graph: SignedGraph, groups: Sequence[str] | None = None) -> Self:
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


def control_generator(seed: int) -> np.random.Generator:
    """Return the generator from which a study draws its controls."""
    return np.random.default_rng([seed, _CONTROL_STREAM])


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
        cls, data: object, settings: Settings, encoder: Encoder, z: object, labels: object = None, **known: Any
    ) -> Self:
        """Read ``data``. ``z`` and the groups' ``labels`` may name its attributes. ``known`` goes to :class:`Names`."""
        source = as_data(data)
        embedding = None
        if z is not None:
            embedding = as_embedding("z", named(source, "z", z))
            Listing.of(source, len(embedding), name="z")  # So that a wrong number of rows is laid to `z`.

        graph, inputs = read_node_inputs(source, weighted=settings.weighted, z=embedding, groups=labels)
        names = replace(Names.of(source, require_edges(graph)), **known)
        return cls(source, graph, names, settings, encoder, embedding, inputs.communities)

    @property
    def seed(self) -> int:
        return self.encoder.seed

    @cached_property
    def for_camps(self) -> SignedGraph:
        """The graph with the weights that ``find_camps`` would use."""
        return with_agreements(self.graph, self.data)

    @cached_property
    def network(self) -> Component:
        return Component(self.graph, self.settings)

    @cached_property
    def embedding(self) -> FloatArray:
        """The user's own embedding, or else the built-in SGCN's."""
        return self.encoder.embed(self.graph) if self.own_embedding is None else self.own_embedding

    def measure(self, communities: IntArray | None, scores: FloatArray | None = None) -> Measurement:
        """Measure the embedding. ``scores`` are the pair scores of ``communities``, where these are known.

        Communities that are not given are those that mitigation finds with the seed.
        """
        network = self.network
        nodes = network.nodes
        aligned = network.align(self.embedding).aligned
        if communities is None:
            labels = find_communities(self.embedding[nodes], network.k, generator(self.seed))
        else:
            labels = communities[nodes]
        if scores is None:
            scores = pair_scores(network, network.currents(aligned), labels)

        explanation = network.explain(self.embedding)
        labels = network.spread(labels, -1)
        return Measurement(self.graph, nodes, network.graph.num_edges, self.names, explanation, aligned, labels, scores)
