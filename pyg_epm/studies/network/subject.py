"""A user's network with what they know of it, checked once for the studies that follow."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from torch_geometric.data import Data

from pyg_epm._checks import FloatArray, IntArray
from pyg_epm.camps.finding import Camps, camps_of
from pyg_epm.graph import SignedGraph
from pyg_epm.graph.intake import Listing, as_data, named, require_edges
from pyg_epm.measure.alignment import as_embedding
from pyg_epm.measure.score import Network, Settings
from pyg_epm.mitigation.node_inputs import read_inputs
from pyg_epm.studies.network.measurement import Measurement, measure
from pyg_epm.studies.network.names import Names
from pyg_epm.studies.network.retraining import Encoder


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
