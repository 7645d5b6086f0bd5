"""One split of a network with its baseline training, on which any number of changes can be tried."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from statistics import fmean, stdev
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch_geometric.data import Data

from pyg_epm import _defaults
from pyg_epm._checks import IntArray, generator, warn
from pyg_epm._results import Result
from pyg_epm.camps.finding import camp_labels, warn_unless_split
from pyg_epm.graph import SignedGraph, count_groups, sample_non_edges, signed_graph, to_data
from pyg_epm.graph.append import append_edges
from pyg_epm.measure.louvain import count_communities
from pyg_epm.measure.score import Component, Settings
from pyg_epm.mitigation.gray_zone import find_communities
from pyg_epm.models.encoder import Features, features_of, node_features
from pyg_epm.models.training import Trainer, Training, training_mode
from pyg_epm.ranking.exposure import exposure_of
from pyg_epm.ranking.recommendations import count_hits, lists_of
from pyg_epm.ranking.scoring import Score, Scorer, scorer_of
from pyg_epm.studies.evaluation import readout
from pyg_epm.studies.stages import Sides, State
from pyg_epm.studies.user_code import Model, changed_by, embed_with
from pyg_epm.transforms.signed_link_split import LabelledPairs, split_edges, with_training_edges
from pyg_epm.transforms.strategy import Strategy, Transform, bind, study_seed


def _figure(values: Sequence[float | None]) -> str:
    """Spell one value, or the mean and the standard deviation of several."""
    known = [value for value in values if value is not None]
    if not known:
        return "-"
    mean, spread = fmean(known), stdev(known) if len(known) > 1 else None
    text = f"{mean:.0f}" if abs(mean) >= 1000 else f"{mean:.4g}"
    return text if spread is None else f"{text} ± {spread:{'.0f' if spread >= 10 else '.2g'}}"


@dataclass(frozen=True, repr=False)
class Stage(Result):
    """One trained embedding on its training graph.

    Attributes:
        polarization: P of the embedding, on this stage's graph.
        separation: P over what the degrees alone would give.
        accuracy: Over the test pairs, in three classes: positive, negative and no edge.
        macro_f1: Over the same pairs.
        auc: Of the sign, over the test edges. None unless they have both signs.
        camp_index: That of :func:`find_camps` on this stage's graph, with ``labels`` if the camps are your own
            groups. None if the graph has one sign only.
        camp_resistance: The resistance between the camps in this stage's graph.
        exposure: The share of the embedding's recommendations that lie in another camp. Every stage leaves out the
            edges of the graph without the change, and no others.
        polarization_on_original: P of the embedding, on the graph without the change.
        friends: How many recommendations, ten for each node, are positive test edges. An edge that is recommended to
            both of its ends counts twice.
        friends_across: How many of those join two camps.
        foes: How many recommendations are negative test edges.
    """

    polarization: float
    separation: float
    accuracy: float
    macro_f1: float
    auc: float | None
    # Results that earlier releases stored lack these, and read them from the class.
    camp_index: float | None = None
    camp_resistance: float | None = None
    exposure: float | None = None
    polarization_on_original: float | None = None
    friends: int | None = None
    friends_across: int | None = None
    foes: int | None = None

    def __repr__(self) -> str:
        shown = [f"{name}={_figure([value])}" for name, value in vars(self).items() if value is not None]
        return f"Stage({', '.join(shown)})"


@dataclass(frozen=True, repr=False)
class Evaluation(Result):
    """The result of :func:`evaluate`. It prints as a table of its stages, and ``to_frame()`` has a row for each.

    Attributes:
        nodes: The number of nodes in the training graph's largest component.
        edges: The number of its edges.
        k: The number of axes of P.
        added_edges: The number of positive edges that the change brings: new ones, or negative ones reconciled.
        before: The stage without the change.
        after: The stage with it.
        control: The stage with as many random changes, if it was asked for and the change has one.
        strategy: ``"random"`` (the paper's method), ``"guided"``, ``"bridge"``, ``"reconcile"``, or the name of your
            own transform.
    """

    nodes: int
    edges: int
    k: int
    added_edges: int
    before: Stage
    after: Stage
    control: Stage | None
    strategy: str | None = None

    @property
    def _stages(self) -> dict[str, Stage]:
        return {name: stage for name in ("before", "after", "control") if (stage := getattr(self, name))}

    def _table(self) -> list[dict[str, Any]]:
        return [
            {"stage": name, "added_edges": 0 if name == "before" else self.added_edges, **stage.to_dict()}
            for name, stage in self._stages.items()
        ]

    def __repr__(self) -> str:
        verb = "reconciled" if self.strategy == "reconcile" else "added"
        title = f"Evaluation of {self.added_edges:,} {verb} edges on {self.nodes:,} nodes and {self.edges:,} edges"
        return f"{title}, k={self.k}\n{stage_table([self])}"


def stage_table(evaluations: Sequence[Evaluation]) -> str:
    """Return a line for each field and a column for each stage, over one evaluation or several."""
    columns = [["", *(field.name for field in fields(Stage))]]
    for name in max((each._stages for each in evaluations), key=len):
        stages = [getattr(each, name) for each in evaluations]
        columns.append([name, *(_figure([getattr(stage, key, None) for stage in stages]) for key in columns[0][1:])])
    first, *others = (max(map(len, column)) for column in columns)
    rows = zip(*columns, strict=True)
    return "\n".join(
        name.ljust(first) + "".join(cell.rjust(max(others) + 3) for cell in cells) for name, *cells in rows
    )


# Each use of the seed draws from a stream of its own, so that none shifts another.
_SPLIT, _FEATURES, _TRAINING, _CONTROL, _COMMUNITIES = range(5)


class Experiment:
    """The largest component of a training graph, what embeds it, and the pairs that judge its embeddings.

    ``data`` holds that component under the user's node ids, and is what transforms and a user's ``model`` see.
    Graphs, embeddings and pairs number its ``nodes`` from 0. ``x`` is the input of the built-in SGCN, which trains
    unless there is a ``model``. Without ``test``, the validation pairs judge. Unless it is ``full``, a stage
    has only P and the predictions.
    """

    progress = True
    full = True

    def __init__(
        self,
        data: Data,
        seed: int | None = _defaults.SEED,
        *,
        settings: Settings = Settings(),  # noqa: B008
        by_time: bool = False,
        features: Features = _defaults.FEATURES,
        training: Training = Training(),  # noqa: B008
        model: Model | None = None,
        score: Score | None = None,
        camps: object = None,
        with_attributes: bool = False,
    ) -> None:
        """Split ``data``. ``settings`` are those of P, and ``camps`` the user's, if there are any.

        The training graph keeps the form of ``data`` and its attributes for a ``model``, or ``with_attributes``.
        """
        self.seed = seed = study_seed(seed)
        self.training = training
        self.model = model
        self.score = score
        whole, inputs = features_of(data, features, settings.weighted)
        known_camps = None if camps is None else camp_labels(data, whole, getattr(camps, "labels", camps))

        rng = self._stream(_SPLIT)
        split = split_edges(data, whole, rng, by_time)
        self.nodes = nodes = split.train.original().largest_component()
        inside = split.subgraph(nodes)
        if inside.val.num_edges < 2 or inside.test.num_edges < 1:
            raise ValueError(
                "Expected `data` to give at least 2 validation edges and 1 test edge within the training graph's "
                f"largest component, but got {inside.val.num_edges} and {inside.test.num_edges} from "
                f"{whole.num_edges} edges; the network is too small or too sparse to evaluate"
            )
        val, test = inside.with_non_edges([inside.val, inside.test], rng)
        order = rng.permutation(len(val.label))
        self.val = LabelledPairs(val.index[:, order], val.label[order])
        self.test: LabelledPairs | None = test

        self.graph = graph = inside.train
        train = replace(graph, num_nodes=whole.num_nodes, edges=nodes[graph.edges], side=whole.side)
        is_bare = model is None and not with_attributes
        self.data = to_data(train) if is_bare else with_training_edges(data, replace(split, train=train))
        self.k = settings.k or count_communities(graph.original(), generator(seed))
        self.settings = replace(settings, k=self.k)
        if model is None:
            with training_mode(graph):
                given = inputs if isinstance(inputs, str) else inputs[nodes]
                self.x = node_features(graph, given, self._stream(_FEATURES))

        self._labels = None if known_camps is None else known_camps[nodes]
        self._were_fitted = not getattr(camps, "given", True)

    @cached_property
    def z(self) -> Any:
        """The baseline embedding."""
        return self.train(self.graph, self.data)

    @cached_property
    def before(self) -> Stage:
        return self.judge(self.z, self.graph)

    @cached_property
    def sides(self) -> Sides:
        """The user's camps, or else those of the training graph, found once for all changes."""
        return Sides.of(self.graph, self._labels, self.seed, fitted=self._were_fitted)

    def _stream(self, use: int) -> np.random.Generator:
        return np.random.default_rng([use, self.seed])

    def for_user_ids(self, values: np.ndarray, fill: int) -> np.ndarray:
        """Return a row for each of the user's nodes: its row of ``values``, or ``fill`` outside the component."""
        rows = np.full((self.data.num_nodes, *values.shape[1:]), fill, values.dtype)
        rows[self.nodes] = values
        return rows

    def train(self, graph: SignedGraph, data: Data) -> Any:
        """Train from scratch, always with the same random numbers. ``data`` is ``graph`` in the user's form."""
        if self.model is not None:
            return embed_with(self.model, data, self.nodes, self.seed)

        watched = SignedGraph.from_edges(graph.num_nodes, self.val.index, self.val.label)
        with training_mode(graph):
            trainer = Trainer(graph, self.x, watched, self.training, self._stream(_TRAINING))
            trainer.fit(progress=self.progress)
            return trainer.embedding()

    def graph_of(self, changed: Data) -> SignedGraph:
        """Return the component of ``changed``, which is ``data`` after a transform. Any new positive edge is gray."""
        graph = signed_graph(changed, weighted=self.settings.weighted).subgraph(self.nodes)
        return replace(graph, gray=graph.gray | ((graph.sign > 0) & ~self.graph.contains(graph.edges)))

    def scorer(self, z: Any) -> Scorer:
        """Return how ``z`` ranks pairs. The user's function sees the table and the pairs under the user's ids."""
        score = self.score
        if callable(score) and isinstance(z, Tensor):
            whole, ids = torch.from_numpy(self.for_user_ids(z.numpy(), 0)), torch.from_numpy(self.nodes)
            return scorer_of(z, lambda _, pairs: score(whole, ids[pairs]))
        return scorer_of(z, score, default="distance")

    def judge(self, z: Any, graph: SignedGraph) -> Stage:
        """Measure ``z`` on ``graph`` and predict the held-out pairs, and in a ``full`` experiment measure the rest.

        The read-out is fitted on the validation pairs: like the test pairs and unlike the training edges, they
        carried no messages.
        """
        scorer = self.scorer(z)
        embedding = scorer.embedding
        if self.test is None:
            utility = readout.utility(readout.cross_fitted(embedding, self.val), self.val.label)
        else:
            utility = readout.utility(readout.probabilities(embedding, self.val, self.test.index), self.test.label)
        found = Component(graph, self.settings).explain(embedding)
        stage = Stage(found.score, found.separation, *utility)
        if not self.full or self.test is None:
            return stage

        changed = graph is not self.graph
        state = State(graph, self.settings, embedding, self.sides, changed)
        on_original = State(self.graph, self.settings, embedding).polarization if changed else found.score
        labels = self.sides.labels
        tested = SignedGraph.from_edges(graph.num_nodes, self.test.index, self.test.label)
        hits = count_hits(lists_of(scorer, self.graph, np.unique(tested.edges), _defaults.TOP), tested, labels)
        stage = replace(stage, polarization_on_original=on_original, friends=int(hits.friends), foes=int(hits.foes))
        if count_groups(labels) < 2:
            return stage
        exposure = exposure_of(scorer, self.graph, labels, _defaults.TOP, generator(self.seed))
        stage = replace(stage, exposure=exposure, friends_across=int(hits.friends_across))
        return replace(stage, camp_index=state.camp_index, camp_resistance=state.camp_resistance)

    def retrained(self, changed: Data) -> Stage:
        """Train on ``changed``, which is ``data`` after a transform, and judge the result."""
        graph = self.graph_of(changed)
        return self.judge(self.train(graph, changed), graph)

    def with_edges(self, edges: IntArray) -> Data:
        """Return ``data`` with new positive ``edges``, each given once."""
        return append_edges(self.data, edges, self.data.num_nodes, self.graph.new_edge_weight)

    def with_random_edges(self, count: int) -> Data:
        """Return ``data`` with ``count`` new positive edges, uniformly at random."""
        return self.with_edges(self.nodes[sample_non_edges(self.graph, count, self._stream(_CONTROL))])

    def bind(self, augment: Any) -> Any:
        """Return a copy of ``augment`` whose strategies work on the baseline's embedding or camps."""

        def embedding(_: object) -> np.ndarray:
            return self.for_user_ids(self.scorer(self.z).embedding, 0)

        def communities(strategy: Any) -> IntArray:
            rng = self._stream(_COMMUNITIES)
            labels = find_communities(self.scorer(self.z).embedding, self.k, rng, strategy.min_community_size)
            return self.for_user_ids(labels, -1)

        def camps(_: object) -> IntArray:
            warn_unless_split(self.sides.before if self._labels is None else None)
            return self.for_user_ids(self.sides.labels, -1)

        return bind(augment, self.seed, k=lambda _: self.k, embedding=embedding, communities=communities, camps=camps)

    def evaluate(self, augment: Transform, control: bool) -> Evaluation:
        """Judge the model before ``augment``, after it, and with ``control`` after as many random changes."""
        before = self.before
        augment = self.bind(augment)
        changed = changed_by(augment, self.data, self.seed)
        graph = self.graph_of(changed)
        if self.test is not None and graph.contains(self.test.index[:, self.test.label != 0]).mean() > 0.5:
            warn("The transform brings back most of the test edges, so it must know them, and `after` means nothing.")
        was_positive = self.graph.select(self.graph.sign > 0).contains(graph.edges)
        count = int(np.count_nonzero((graph.sign > 0) & ~was_positive))

        if isinstance(augment, Strategy):
            name = augment._name
            after = self.judge(self.train(graph, changed), graph) if count else before
            at_random = partial(augment._at_random, self.data, count, self._stream(_CONTROL))
        else:  # It may have changed what only the model sees. Only new positive edges have a control.
            name = getattr(augment, "__name__", type(augment).__name__)
            after = self.judge(self.train(graph, changed), graph)
            at_random = partial(self.with_random_edges, count)
            kept = graph.select(was_positive | (graph.sign < 0))
            control = control and all(
                np.array_equal(getattr(kept, key), getattr(self.graph, key)) for key in ("edges", "sign")
            )

        random = (self.retrained(at_random()) if count else before) if control else None
        return Evaluation(self.graph.num_nodes, self.graph.num_edges, self.k, count, before, after, random, name)
