"""One split of a network with its baseline training, on which any number of changes can be tried."""

from __future__ import annotations

import copy
import enum
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import torch
from torch import Tensor
from torch_geometric.data import Data

from pyg_epm import _defaults
from pyg_epm._checks import IntArray, as_array, check_int, generator
from pyg_epm.camps.finding import camp_labels, camps_of
from pyg_epm.camps.resistance import resistance_between
from pyg_epm.graph import SignedGraph, sample_non_edges, signed_graph, to_data
from pyg_epm.graph.append import append_edges
from pyg_epm.graph.labels import count_groups
from pyg_epm.measure.alignment import as_embedding
from pyg_epm.measure.louvain import count_communities
from pyg_epm.measure.score import Network, Settings
from pyg_epm.mitigation.gray_zone import find_communities
from pyg_epm.models.features import Features, features_of, node_features
from pyg_epm.models.training import Trainer, Training, training_mode
from pyg_epm.ranking.exposure import by_distance, exposure_of
from pyg_epm.studies.evaluation import readout
from pyg_epm.studies.evaluation.augments import Augment, SomeAugment, among_friends
from pyg_epm.studies.evaluation.results import Stage
from pyg_epm.studies.user_code import Model, embed_with
from pyg_epm.transforms.gray_zone_augment import GrayZoneAugment
from pyg_epm.transforms.signed_link_split import LabelledPairs, split_edges, with_training_edges


class _Stream(enum.IntEnum):
    """Each use of the seed draws from a stream of its own, so that none shifts another."""

    SPLIT = 0
    FEATURES = 1
    TRAINING = 2
    CONTROL = 3
    COMMUNITIES = 4

    def of(self, seed: int) -> np.random.Generator:
        return np.random.default_rng([self.value, seed])


@dataclass(frozen=True, eq=False)
class Experiment:
    """The largest component of a training graph, what embeds it, and the pairs that judge its embeddings.

    ``data`` holds that component under the user's node ids, and is what transforms and a user's ``model`` see.
    Graphs, embeddings and pairs number its ``nodes`` from 0. ``x`` is the input of the built-in SGCN, which trains
    unless there is a ``model``. Without ``test``, the validation pairs judge.

    ``dataclasses.replace(experiment, training=...)`` shares everything but the baseline.
    """

    data: Data
    nodes: IntArray
    graph: SignedGraph
    val: LabelledPairs
    test: LabelledPairs | None
    k: int
    settings: Settings
    x: Tensor | None
    training: Training
    model: Model | None
    known_camps: IntArray | None
    seed: int
    progress: bool = True

    @classmethod
    def of(
        cls,
        data: Data,
        *,
        settings: Settings | None = None,
        by_time: bool = False,
        seed: int | None = _defaults.SEED,
        features: Features = _defaults.FEATURES,
        training: Training | None = None,
        model: Model | None = None,
        camps: object = None,
    ) -> Experiment:
        """Split ``data``. ``settings`` are those of P, and ``camps`` the user's, if there are any."""
        seed = int(generator(None).integers(2**31)) if seed is None else check_int("seed", seed)
        settings = settings or Settings()
        whole, inputs = features_of(data, features, settings.weighted)
        known_camps = None if camps is None else camp_labels(data, whole, camps, seed)

        rng = _Stream.SPLIT.of(seed)
        split = split_edges(data, whole, rng, by_time)
        nodes = split.train.original().largest_component()
        inside = split.subgraph(nodes)
        if inside.val.num_edges < 2 or inside.test.num_edges < 1:
            raise ValueError(
                "Expected `data` to give at least 2 validation edges and 1 test edge within the training graph's "
                f"largest component, but got {inside.val.num_edges} and {inside.test.num_edges} from "
                f"{whole.num_edges} edges; the network is too small or too sparse to evaluate"
            )
        val, test = inside.with_non_edges([inside.val, inside.test], rng)
        order = rng.permutation(len(val.label))

        graph = inside.train
        under_user_ids = replace(graph, num_nodes=whole.num_nodes, edges=nodes[graph.edges], side=whole.side)
        if model is None:
            train_data = to_data(under_user_ids)
            with training_mode(graph):
                x = node_features(
                    graph, inputs if isinstance(inputs, str) else inputs[nodes], _Stream.FEATURES.of(seed)
                )
        else:
            train_data = with_training_edges(data, replace(split, train=under_user_ids))
            x = None

        k = settings.k or count_communities(graph.original(), generator(seed))
        return cls(
            data=train_data,
            nodes=nodes,
            graph=graph,
            val=LabelledPairs(val.index[:, order], val.label[order]),
            test=test,
            k=k,
            settings=replace(settings, k=k),
            x=x,
            training=training or Training(),
            model=model,
            known_camps=known_camps,
            seed=seed,
        )

    def train(self, graph: SignedGraph, data: Data) -> Tensor:
        """Train from scratch, always with the same random numbers. ``data`` is ``graph`` in the user's form."""
        if self.model is not None:
            return embed_with(self.model, data, self.nodes, self.seed)

        assert self.x is not None
        watched = SignedGraph.from_edges(graph.num_nodes, self.val.index, self.val.label)
        with training_mode(graph):
            trainer = Trainer(graph, self.x, watched, self.training, _Stream.TRAINING.of(self.seed))
            trainer.fit(progress=self.progress)
            return trainer.embedding()

    def retrain(self, changed: Data) -> tuple[Tensor, SignedGraph]:
        """Return the embedding and the graph of ``changed``, which is ``data`` after a transform."""
        graph = signed_graph(changed, weighted=self.settings.weighted).subgraph(self.nodes)
        return (self.train(graph, changed), graph) if self.count_changes(graph) else (self.z, self.graph)

    def count_changes(self, graph: SignedGraph) -> int:
        """Return how many positive edges ``graph`` has gained."""
        return int((graph.sign > 0).sum() - (self.graph.sign > 0).sum())

    def judge(self, z: Tensor, graph: SignedGraph) -> Stage:
        """Measure ``z`` on ``graph``, and predict the held-out pairs from it.

        The read-out is fitted on the validation pairs: like the test pairs and unlike the training edges, they
        carried no messages.
        """
        rows = as_array("z", z)
        if self.test is None:
            utility = readout.utility(readout.cross_fitted(rows, self.val), self.val.label)
        else:
            utility = readout.utility(readout.probabilities(rows, self.val, self.test.index), self.test.label)

        found = Network(graph, self.settings).explain(as_embedding("z", z))
        return Stage(float(found.score), float(found.separation), utility.accuracy, utility.macro_f1, utility.auc)

    def judge_with_camps(self, z: Tensor, graph: SignedGraph) -> Stage:
        """Add to :meth:`judge` the outcomes that a search has no use for."""
        embedding = as_embedding("z", z)
        stage = self.judge(z, graph)
        changed = graph is not self.graph
        on_original = Network(self.graph, self.settings).score(embedding) if changed else stage.polarization
        stage = replace(stage, polarization_on_original=float(on_original))

        labels = self.camps[self.nodes]
        if count_groups(labels) < 2:
            return stage
        return replace(
            stage,
            camp_index=camps_of(graph, labels=labels, seed=self.seed).index,
            camp_resistance=resistance_between(graph, labels, self.settings.eta),
            exposure=exposure_of(by_distance(embedding), self.graph, labels, _defaults.TOP, generator(self.seed)),
        )

    @cached_property
    def z(self) -> Tensor:
        """The baseline embedding."""
        return self.train(self.graph, self.data)

    @cached_property
    def before(self) -> Stage:
        return self.judge(self.z, self.graph)

    def for_user_ids(self, values: np.ndarray, fill: int) -> np.ndarray:
        """Return a row for each of the user's nodes: its row of ``values``, or ``fill`` outside the component."""
        rows = np.full((self.data.num_nodes, *values.shape[1:]), fill, values.dtype)
        rows[self.nodes] = values
        return rows

    @cached_property
    def _communities(self) -> dict[int | None, IntArray]:
        return {}

    def communities(self, min_size: int | None) -> IntArray:
        """Return the k-means labels of the baseline embedding, found once for all changes."""
        if min_size not in self._communities:
            labels = find_communities(as_array("z", self.z), self.k, _Stream.COMMUNITIES.of(self.seed), min_size)
            self._communities[min_size] = self.for_user_ids(labels, -1)
        return self._communities[min_size]

    @cached_property
    def camps(self) -> IntArray:
        """The user's camps, or else those of the training graph, found once for all changes."""
        if self.known_camps is not None:
            return self.for_user_ids(self.known_camps[self.nodes], -1)
        return camp_labels(self.data, signed_graph(self.data), None, self.seed)

    def bind(self, augment: SomeAugment) -> SomeAugment:
        """Return a copy of ``augment`` that works on the baseline's embedding or camps, inside the component."""
        augment = copy.copy(augment)
        if augment.seed is None:
            augment.seed = self.seed
        if not isinstance(augment, GrayZoneAugment):
            augment.camps = torch.from_numpy(self.camps)
            return augment

        augment.embedding = self.for_user_ids(as_array("z", self.z), 0)
        augment.k = self.k
        augment.components = "largest"
        if augment.communities is None:
            augment.communities = self.communities(augment.min_community_size)
        return augment

    def with_edges(self, edges: IntArray) -> Data:
        """Return ``data`` with new positive ``edges``, each given once."""
        return append_edges(self.data, edges, self.data.num_nodes, self.graph.new_edge_weight)

    def with_random_edges(self, count: int) -> Data:
        """Return ``data`` with ``count`` new positive edges, uniformly at random."""
        return self.with_edges(self.nodes[sample_non_edges(self.graph, count, _Stream.CONTROL.of(self.seed))])

    def control(self, augment: Augment, count: int) -> Data:
        """Return ``data`` with ``count`` random changes of the kind that ``augment`` makes."""
        if isinstance(augment, GrayZoneAugment) and not among_friends(augment):
            return self.with_random_edges(count)
        return self.bind(augment)._control(self.data, count, _Stream.CONTROL.of(self.seed))
