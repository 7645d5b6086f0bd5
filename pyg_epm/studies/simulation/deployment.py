"""One arm on one seed: from the beginning that all arms share, through its rounds."""

import copy
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np
import torch
from scipy import sparse
from torch_geometric.data import Data

from pyg_epm import _defaults
from pyg_epm._checks import IntArray, as_array, warn
from pyg_epm.camps.finding import Camps, camps_of, two_camps_or_more, with_agreements
from pyg_epm.camps.resistance import resistance_between
from pyg_epm.graph import SignedGraph, among, pair_keys, sample_non_edges, signed_graph, to_data
from pyg_epm.graph.append import append_edges, with_signs
from pyg_epm.graph.attributes import Attributes
from pyg_epm.measure.score import Component, Settings, default_k
from pyg_epm.models.factorization import Factors, factors_of
from pyg_epm.ranking.recommendations import lists_of
from pyg_epm.ranking.reranker import BridgeReranker, num_candidates
from pyg_epm.ranking.scoring import Scorer, scorer_of
from pyg_epm.studies.user_code import call_seeded, changed_by
from pyg_epm.transforms.signed_link_split import Split, split_edges, with_training_edges
from pyg_epm.transforms.strategy import bind

ORGANIC = "organic"
_CALIBRATED_NODES = 10_000  # The lists of so many hold thousands of friendships, and a re-ranker needs no more.
_MEETINGS_PER_TIE = 10  # Generated users meet at random in batches of this size,
_MOST_BATCHES = 50  # and organic growth gives up on users who turn nearly everybody down.

Arm = BridgeReranker | Callable[[Data], Data] | None
Run = list[dict[str, Any]]  # For each round its new "friends" and "foes", and its "states", all in JSON's types.

# Each use of the seed in each round draws from a stream of its own, which is the same in every arm.
_SPLIT, _ACTIVE, _MODEL, _USERS = range(4)


def _int_seed(stream: np.random.Generator | list[int]) -> int:
    return int(np.random.default_rng(stream).integers(2**31))


@dataclass(frozen=True)
class Rules:
    """The checked arguments of :func:`simulate` that all arms and seeds share."""

    model: Callable[[Data], Any] | None
    score: Any
    users: Any
    rounds: int
    top: int
    active: int | None
    start: float
    by_time: bool
    camps: Camps | IntArray | None


class Trained(NamedTuple):
    """A trained model. The built-in one keeps its ``factors``, from which the next round starts."""

    scorer: Scorer
    factors: Factors | None = None


@dataclass(frozen=True, eq=False)
class Beginning:
    """What the arms of one seed share. ``data`` is the first graph in the user's form, and holds nothing ``hidden``.

    ``split`` sets a part of it aside, which the ``camps`` have not seen.
    """

    rules: Rules
    seed: int
    data: Data
    split: Split
    hidden: SignedGraph
    camps: Camps | IntArray
    k: int

    @classmethod
    def of(cls, data: Data, rules: Rules, seed: int) -> Self:
        rng = np.random.default_rng([_SPLIT, seed, 0])
        graph = signed_graph(data)
        hidden = graph.select(np.zeros(graph.num_edges, bool))  # Generated users have none.
        if rules.users is None:
            replay = split_edges(data, graph, rng, rules.by_time, 0.0, 1 - rules.start)
            if "x" in data and Attributes(data, graph.num_nodes).is_adjacency(data.x):
                warn("`x` shows the hidden edges and is left out; build it inside the model.")
                data = copy.copy(data).update({"x": None, "num_nodes": graph.num_nodes})
            data = with_training_edges(data, replay)
            graph, hidden = replay.train, replay.test

        split = split_edges(data, graph, rng, by_time=False, num_test=0.0)
        camps = rules.camps
        if camps is None:
            known = with_agreements(graph, data).select(split.train.contains(graph.edges))
            camps = two_camps_or_more(known, seed)
        return cls(rules, seed, data, split, hidden, camps, default_k(graph.subgraph(graph.largest_component())))

    @property
    def graph(self) -> SignedGraph:
        return self.split.whole

    @cached_property
    def labels(self) -> IntArray:
        return as_array("camps", self.camps.labels) if isinstance(self.camps, Camps) else self.camps

    @cached_property
    def first_model(self) -> Trained:
        return self.train(self.graph, lambda: self.data, 1)

    def train(self, graph: SignedGraph, data: Callable[[], Data], number: int, last: Trained | None = None) -> Trained:
        """Train the model of round ``number``. ``data`` gives ``graph`` in the user's form."""
        seed = _int_seed([_MODEL, self.seed, number])
        if self.rules.model is None:
            factors = factors_of(graph, seed=seed, start=last.factors if last else None)
            return Trained(scorer_of((factors.source, factors.target), self.rules.score), factors)

        scorer = scorer_of(call_seeded(self.rules.model, data(), seed), self.rules.score)
        if scorer.num_nodes != graph.num_nodes:
            raise ValueError(
                f"Expected `model` to return a row for each of {graph.num_nodes} nodes, but got {scorer.num_nodes}"
            )
        return Trained(scorer)

    def grown_to(self, graph: SignedGraph) -> Data:
        """Return ``data`` with the ties that ``graph`` has gained. They are real edges, so none is marked as gray."""
        is_new = ~self.graph.contains(graph.edges)
        data = append_edges(self.data, graph.edges[:, is_new], graph.num_nodes)
        data = with_signs(data, graph.with_signs(np.where(is_new, 1, graph.sign)), graph.sign)
        data.gray_edge_index = getattr(self.data, "gray_edge_index", None)
        return data

    def draw_nodes(self, graph: SignedGraph, count: int | None, number: int) -> IntArray:
        """Return ``count`` of the nodes with an edge in ``graph``, the same for each arm in round ``number``."""
        rng = np.random.default_rng([_ACTIVE, self.seed, number])
        return np.sort(rng.permutation(np.flatnonzero(graph.degrees()))[:count])

    def fitted(self, reranker: BridgeReranker) -> BridgeReranker:
        """Return a copy of ``reranker``, fitted to the edges set aside on the lists of a model that lacks them."""
        known = self.split.train
        scorer = self.train(known, partial(with_training_edges, self.data, self.split), 0).scorer
        nodes = self.draw_nodes(self.split.val, _CALIBRATED_NODES, 0)  # The lists of the others can have no hit.
        candidates = lists_of(scorer, known, nodes, num_candidates(self.rules.top))
        return copy.copy(reranker).fit(candidates, to_data(self.split.val), self.camps, top=self.rules.top)


class _Deployment(ABC):
    """The state of one arm: the graph so far, its last model, and what each node has ``seen``.

    A subclass is a kind of users: it says which ties follow recommendations, and which form without any.
    """

    def __init__(self, beginning: Beginning, arm: Arm) -> None:
        self.beginning = beginning
        self.reranker = beginning.fitted(arm) if isinstance(arm, BridgeReranker) else None
        self.transform = None if isinstance(arm, BridgeReranker) else arm
        self.graph = beginning.graph
        self.model: Trained | None = None
        self.users = copy.deepcopy(beginning.rules.users)
        self.seen = sparse.csr_array((self.graph.num_nodes,) * 2, dtype=bool)

    @abstractmethod
    def answer(self, pairs: IntArray, rng: np.random.Generator) -> SignedGraph:
        """Return the ties that form among the recommended ``pairs``."""

    @abstractmethod
    def meet(self, count: int, nodes: IntArray, rng: np.random.Generator) -> SignedGraph:
        """Return ``count`` ties that form by themselves while ``nodes`` are active."""

    def _train(self, number: int) -> Trained:
        beginning = self.beginning
        data = partial(beginning.grown_to, self.graph)

        def as_it_is() -> Trained:
            return beginning.first_model if number == 1 else beginning.train(self.graph, data, number, self.model)

        if self.transform is None:
            return as_it_is()
        seed = _int_seed([_MODEL, beginning.seed, number])
        bound = bind(self.transform, seed, camps=lambda _: beginning.labels, k=lambda _: beginning.k)
        changed = changed_by(bind(bound, seed, embedding=lambda _: as_it_is().scorer.embedding), data(), seed)
        return beginning.train(signed_graph(changed, self.graph.num_nodes), lambda: changed, number, self.model)

    def _recommend(self, scorer: Scorer, nodes: IntArray) -> IntArray:
        """Return the pairs of each of ``nodes`` with its recommendations, and note them as seen."""
        top = self.beginning.rules.top
        reranker = copy.copy(self.reranker)
        if reranker:
            # A boost multiplies how deep into a node's ranking the candidates across are taken from. A list starts
            # where the earlier ones ended, so keeping that factor takes t times the boost on a node's t-th list.
            turn = 1 + self.seen[nodes].nnz / (top * len(nodes))
            reranker.boost *= turn
            top = min(int(turn * num_candidates(top)), reranker._depth())
        lists = lists_of(scorer, self.graph, nodes, top, self.seen)
        index = as_array("index", (reranker(lists) if reranker else lists).index)
        pairs = np.stack([nodes[(index >= 0).nonzero()[0]], index[index >= 0]])
        self.seen = self.seen + sparse.csr_array((np.ones(pairs.shape[1], bool), pairs), self.seen.shape)
        return pairs

    def _states(self, scorer: Scorer, before: SignedGraph) -> dict[str, float | None]:
        labels = self.beginning.labels
        states = {
            "camp_index": camps_of(self.graph, labels=labels).index,
            "camp_resistance": None,
            "polarization": None,
        }
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Only the largest component")  # Half the edges often leave small ones.
            with suppress(ValueError):  # The largest component holds one camp alone.
                states["camp_resistance"] = resistance_between(self.graph, labels, _defaults.ETA)
            with suppress(ValueError):  # The model tells no nodes apart.
                states["polarization"] = Component(before, Settings(self.beginning.k)).score(scorer.embedding)
        if getattr(self.users, "opinions", None) is not None:
            states["opinion_spread"] = float(as_array("users.opinions", self.users.opinions).std())
        return states

    def play(self, number: int, organic_ties: int | None) -> dict[str, Any]:
        """Play round ``number``. With ``organic_ties``, so many form by themselves, and the model is only measured."""
        before = self.graph
        self.model = self._train(number)
        nodes = self.beginning.draw_nodes(self.beginning.graph, self.beginning.rules.active, number)
        rng = np.random.default_rng([_USERS, self.beginning.seed, number])
        if organic_ties is None:
            ties = self.answer(self._recommend(self.model.scorer, nodes), rng)
        else:
            ties = self.meet(organic_ties, nodes, rng)

        edges, sign = np.hstack([before.edges, ties.edges]), np.hstack([before.sign, ties.sign])
        self.graph = SignedGraph.from_edges(before.num_nodes, edges, sign, side=before.side)
        if hasattr(self.users, "update"):
            call_seeded(self.users.update, to_data(self.graph), _int_seed(rng))
        friends, foes = (ties.edges[:, ties.sign == sign].tolist() for sign in (1, -1))
        return {"friends": friends, "foes": foes, "states": self._states(self.model.scorer, before)}


class _Replay(_Deployment):
    """Users who make the hidden ties, and no others."""

    def answer(self, pairs: IntArray, rng: np.random.Generator) -> SignedGraph:
        hidden = self.beginning.hidden
        return hidden.select(among(hidden.keys, np.sort(pair_keys(pairs))))

    def meet(self, count: int, nodes: IntArray, rng: np.random.Generator) -> SignedGraph:
        """Draw among the ties that are left: at the active ``nodes``, as long as those have any."""
        left = self.beginning.hidden.select(~self.graph.contains(self.beginning.hidden.edges))
        order = np.argsort(rng.random(left.num_edges) - np.isin(left.edges, nodes).any(axis=0))
        return left.select(np.isin(np.arange(left.num_edges), order[:count]))


class _Generated(_Deployment):
    """Users whose answers come from the arm's own copy of ``users``."""

    def _signs(self, pairs: IntArray, rng: np.random.Generator) -> IntArray:
        respond = partial(self.users.respond, torch.tensor(pairs))
        signs = as_array("users.respond(pairs, data)", call_seeded(respond, to_data(self.graph), _int_seed(rng)))
        if signs.shape != pairs.shape[1:] or not np.isin(signs, (-1, 0, 1)).all():
            raise ValueError(f"Expected `users.respond` to return 1, -1 or 0 for each of {pairs.shape[1]} pairs")
        return signs.astype(np.int8)

    def answer(self, pairs: IntArray, rng: np.random.Generator) -> SignedGraph:
        pairs = pairs[:, np.unique(pair_keys(pairs), return_index=True)[1]]  # Two who get each other meet once.
        return SignedGraph.from_edges(self.graph.num_nodes, pairs, self._signs(pairs, rng))

    def meet(self, count: int, nodes: IntArray, rng: np.random.Generator) -> SignedGraph:
        """Let random pairs meet until enough ties have formed."""
        ties = np.empty((3, 0), np.int64)
        for _ in range(_MOST_BATCHES):
            if ties.shape[1] < count:
                pairs = sample_non_edges(self.graph, _MEETINGS_PER_TIE * count, rng, taken=np.sort(pair_keys(ties)))
                met = np.vstack([pairs, self._signs(pairs, rng)])
                ties = np.hstack([ties, met[:, met[2] != 0]])[:, :count]
        if ties.shape[1] < count:
            warn("Random meetings gave fewer ties than the first arm, so organic growth lags.")
        return SignedGraph.from_edges(self.graph.num_nodes, ties[:2], ties[2])


def deploy(beginning: Beginning, name: str, arm: Arm, organic_ties: Sequence[int] | None = None) -> Run:
    """Play all rounds of the arm ``name``. The organic arm has its number of ties for each."""
    run: Run = []
    try:
        deployment = (_Replay if beginning.rules.users is None else _Generated)(beginning, arm)
        for at in range(beginning.rules.rounds):
            run.append(deployment.play(at + 1, None if organic_ties is None else organic_ties[at]))
    except Exception as error:
        kind = next((kind for kind in (ValueError, TypeError) if isinstance(error, kind)), RuntimeError)
        place = f"arm {name!r}, round {len(run) + 1}, seed {beginning.seed}"
        raise kind(f"{type(error).__name__} in {place}: {error}") from error
    return run
