"""The plans of the strategies: what each would change, and how that is chosen."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from pyg_epm import _defaults
from pyg_epm._checks import FloatArray, IntArray, check_choice, check_float, check_int, warn
from pyg_epm._compiled import thread_map
from pyg_epm._results import Result
from pyg_epm.camps.resistance import camp_currents
from pyg_epm.graph.labels import count_groups
from pyg_epm.linalg import GUARANTEE
from pyg_epm.measure.louvain import small_community
from pyg_epm.measure.score import Component
from pyg_epm.mitigation import gray_zone
from pyg_epm.mitigation.gray_zone import Zone, present
from pyg_epm.mitigation.guided_edges import add_guided_edges
from pyg_epm.mitigation.limits import AugmentedGraph, Budget, Limits
from pyg_epm.mitigation.node_inputs import NodeInputs
from pyg_epm.mitigation.random_edges import add_random_edges

# A reduction that is out of reach stops once the edges have doubled, or at this many on a small graph.
_MIN_CEILING = 10_000


def describe_change(before: float, after: float) -> str:
    """Spell a figure before and after, with its relative change."""
    return f"{before:.4g} -> {after:.4g}" + (f", {after / before - 1:+.1%}" if before else "")


class EdgeResult(Result):
    """A result whose table has a row for each column of its ``edge_index``."""

    edge_index: Tensor

    def _table(self) -> dict[str, Any]:
        return {"source": self._named(self.edge_index[0]), "target": self._named(self.edge_index[1])}


@dataclass(frozen=True, eq=False, repr=False)
class Pair(EdgeResult):
    """A pair of communities that a :class:`Plan` has selected.

    Attributes:
        i: The label of one community.
        j: The label of the other.
        gray: The nodes of their gray zone.
        edge_index: Their new edges, each once.
    """

    i: int
    j: int
    gray: Tensor
    edge_index: Tensor

    def __repr__(self) -> str:
        return f"Pair(i={self.i}, j={self.j}; {len(self.gray):,} gray nodes, {self.edge_index.size(1):,} new edges)"


@dataclass(frozen=True, eq=False, repr=False)
class Plan(EdgeResult):
    """What :class:`GrayZoneAugment` would do, and why. Its tensors are on the CPU.

    Attributes:
        k: The number of axes, and of k-means clusters.
        communities: A label for each node; -1 is none.
        scores: The polarization of each pair of communities, indexed by label.
        pairs: The selected pairs, in the order chosen.
        edge_index: All new edges, each once, in the order added.
        before: P as it is.
        after: P with the new edges and the same embedding.
        curve: Rows of (edges added, P), from ``before`` to ``after``: one for each round of guided edges.
    """

    k: int
    communities: Tensor
    scores: Tensor
    pairs: list[Pair]
    edge_index: Tensor
    before: float
    after: float
    curve: Tensor

    def _table(self) -> dict[str, Any]:
        source, target = self.communities[self.edge_index]
        return super()._table() | {"source_community": source, "target_community": target}

    def _for_user(self, names: Sequence[Any] | None, device: torch.device | str) -> Self:
        with_pairs = replace(self, pairs=[pair._for_user(names, device) for pair in self.pairs])
        return Result._for_user(with_pairs, names, device)

    def __repr__(self) -> str:
        edges = f"{self.edge_index.size(1):,} new edges for {len(self.pairs)} of the pairs"
        communities = f"{len(present(self.communities.numpy()))} communities"
        return f"Plan({edges} of {communities}; k={self.k}, P {describe_change(self.before, self.after)})"


@dataclass(frozen=True)
class Goal(Budget):
    """Which pairs of communities to mitigate, how, and how far."""

    tau: float
    d_max: int
    pair_score: str
    min_community_size: int | None
    gamma: float
    strategy: str
    reduction: float | None

    def __post_init__(self) -> None:
        check_float("tau", self.tau, 0, 1)
        check_int("d_max", self.d_max, 1)
        check_float("gamma", self.gamma)
        check_choice("strategy", self.strategy, _defaults.STRATEGIES)
        check_choice("pair_score", self.pair_score, _defaults.PAIR_SCORES)
        if self.reduction is not None:
            check_float("reduction", self.reduction, 0, 1, ends="()")
        if self.min_community_size is not None:
            check_int("min_community_size", self.min_community_size, 1)
        super().__post_init__()

    @property
    def guided(self) -> bool:
        return self.strategy == "guided"

    @property
    def per_node(self) -> int | None:
        """The most edges that a node gains, if there is a limit."""
        return self.max_per_node or (_defaults.MAX_PER_NODE if self.guided else None)

    def total(self, num_edges: int) -> int | None:
        """Return the most edges to add, or None where the paper's budgets apply."""
        if self.budget is None and self.budget_ratio is None:
            if self.reduction is not None:
                return max(num_edges, _MIN_CEILING)
            if not self.guided:
                return None
        return self.count(num_edges)


def _communities(network: Component, goal: Goal, inputs: NodeInputs, rng: np.random.Generator) -> IntArray:
    assert inputs.embedding is not None
    if inputs.communities is None:
        return gray_zone.find_communities(inputs.embedding[network.nodes], network.k, rng, goal.min_community_size)
    return gray_zone.without_small(inputs.communities[network.nodes], goal.min_community_size or 1)


def _warn_of_no_zones(network: Component, goal: Goal, inputs: NodeInputs, num_communities: int) -> None:
    if num_communities > 1:
        cause = f"no pair of communities scores above tau={goal.tau:g}"
    elif goal.min_community_size is not None:
        cause = f"fewer than 2 communities reach min_community_size={goal.min_community_size}"
    elif inputs.communities is not None:
        cause = "the measured nodes are in fewer than 2 communities, of those given or of the clusters large enough"
    else:
        least = small_community(len(network.nodes))
        cause = f"the graph is too small or too uniform with k={network.k}: fewer than 2 clusters have {least} nodes"
    warn(f"Added no edges: {cause}.")


def _guide_through_zones(
    state: AugmentedGraph, limits: Limits, zones: list[Zone], rng: np.random.Generator
) -> IntArray:
    """Add guided edges with an end in a gray zone. Return for each the first zone that it touches."""
    zone_of_node = np.full(limits.graph.num_nodes, len(zones))
    for number in reversed(range(len(zones))):
        zone_of_node[zones[number].gray] = number
    add_guided_edges(state, limits, zone_of_node < len(zones), rng)
    return np.minimum(*zone_of_node[state.edges])


def make_plan(network: Component, goal: Goal, inputs: NodeInputs, rng: np.random.Generator) -> Plan:
    """Find communities, select their most polarized pairs, and choose edges through each pair's gray zone."""
    assert inputs.embedding is not None
    aligned = network.align(inputs.embedding, "embedding").aligned
    currents = network.currents(aligned)
    labels = _communities(network, goal, inputs, rng)
    communities = present(labels)

    scores = gray_zone.pair_scores(network, currents, labels, goal.pair_score)
    selected = gray_zone.select_pairs(scores, communities, goal.tau, goal.d_max) if len(communities) > 1 else []
    zones = thread_map(lambda pair: gray_zone.zone_between(aligned, labels, *pair), selected)

    state = AugmentedGraph(network, currents, goal.total(network.graph.num_edges), goal.guided)
    state.target = None if goal.reduction is None else (1 - goal.reduction) ** 2 * state.energy
    del network.laplacian  # Then it is freed as soon as the graph has grown.

    zone_of_edge: IntArray = np.empty(0, np.int64)
    if zones:
        limits = Limits(network, inputs, goal.per_node)
        if goal.guided:
            zone_of_edge = _guide_through_zones(state, limits, zones, rng)
        else:
            zone_of_edge = add_random_edges(state, limits, zones, labels, goal.gamma, rng)
        fall = 1 - math.sqrt(state.energy / (state.curve[0][1] or math.nan))
        if goal.reduction is not None and not state.on_target:
            limits.warn_of_shortfall(state, f"reduction of {goal.reduction:.1%}", f"P by {fall:.1%}")
        elif state.budget is not None and state.room(1):
            limits.warn_of_shortfall(state, f"budget of {state.budget} edges", f"P by {fall:.1%}")
    else:
        _warn_of_no_zones(network, goal, inputs, len(communities))

    def in_whole(nodes: IntArray) -> Tensor:
        return torch.from_numpy(np.ascontiguousarray(network.nodes[nodes]))

    pairs = [
        Pair(zone.i, zone.j, in_whole(zone.gray), in_whole(state.edges[:, zone_of_edge == number]))
        for number, zone in enumerate(zones)
    ]
    curve = [(count, math.sqrt(energy)) for count, energy in state.curve]
    of_all, scored, curve_rows = map(torch.from_numpy, (network.spread(labels, -1), scores, np.array(curve)))
    return Plan(network.k, of_all, scored, pairs, in_whole(state.edges), curve[0][1], curve[-1][1], curve_rows)


# One change gains a small difference of two resistances, so these need more digits than the guarantee. Beyond this
# many changes only the gain of a whole round is exact, and that is large.
_FINE_TOLERANCE = 1e-12
_MAX_FINE_BUDGET = 1_000


@dataclass(frozen=True, eq=False, repr=False)
class _CampPlan(EdgeResult):
    edge_index: Tensor
    gain: Tensor
    camps: Tensor
    before: float
    after: float
    curve: Tensor

    def _table(self) -> dict[str, Any]:
        source, target = self.camps[self.edge_index]
        return super()._table() | {"source_camp": source, "target_camp": target, "gain": self.gain}

    def __repr__(self) -> str:
        change = describe_change(self.before, self.after)
        return f"{type(self).__name__}({self.edge_index.size(1):,} edges; camp resistance {change})"


@dataclass(frozen=True, eq=False, repr=False)
class ReconcilePlan(_CampPlan):
    """The negative edges that :class:`ReconcileEdges` would turn positive. Its tensors are on the CPU.

    Attributes:
        edge_index: The edges, each once, in the order chosen.
        gain: How far each lowers the camp resistance, after those before it. The gains add up to ``before - after``.
            In a round of 16 changes or more, each is an estimated share of the round's exact fall.
        camps: The label of each node that was used; -1 is none.
        before: The camp resistance as it is.
        after: The camp resistance with the changes.
        curve: Rows of (changes made, camp resistance), from ``before`` to ``after``: one for each round.
    """


@dataclass(frozen=True, eq=False, repr=False)
class BridgePlan(_CampPlan):
    """The edges that :class:`BridgeCamps` would add. Its tensors are on the CPU.

    Attributes:
        edge_index: The new edges, each once, in the order chosen.
        gain: How far each lowers the camp resistance if it is accepted, after those before it. The gains add up to
            ``before - after``. In a round of 16 edges or more, each is an estimated share of the round's exact fall.
        introducer: For each edge, the common friend who has the fewest friends, or -1 if there is none. It is an
            excluded node only where there is no other. In a two-mode graph it is a node of type 0 on a path of three
            positive edges between the ends.
        camps: The label of each node that was used; -1 is none.
        before: The camp resistance as it is.
        after: The camp resistance with all new edges.
        curve: Rows of (edges added, camp resistance), from ``before`` to ``after``: one for each round.
    """

    introducer: Tensor

    def _table(self) -> dict[str, Any]:
        names = zip(self.introducer.tolist(), self._named(self.introducer), strict=True)
        return super()._table() | {"introducer": [name if node >= 0 else None for node, name in names]}


def make_camp_plan(
    network: Component, camps: IntArray, budget: int, limits: Limits, rng: np.random.Generator
) -> BridgePlan | ReconcilePlan:
    """Choose new edges or negative ones to turn, as ``limits`` say. ``camps`` labels the nodes of the whole graph."""
    labels = camps[network.nodes]
    edges: IntArray = np.empty((2, 0), np.int64)
    gains: FloatArray = np.empty(0)
    curve = [(0, 0.0)]
    if count_groups(labels) < 2:
        warn("Changed no edges: the largest component holds fewer than 2 camps.")
    else:
        tolerance = _FINE_TOLERANCE if budget <= _MAX_FINE_BUDGET else GUARANTEE
        state = AugmentedGraph(network, camp_currents(labels), budget, guided=True, tolerance=tolerance)
        del network.laplacian  # Then it is freed as soon as the graph has changed.
        gains = add_guided_edges(state, limits, np.ones(len(labels), bool), rng)
        edges = state.edges
        curve = state.curve
        if state.room(1):
            fall = 1 - state.energy / curve[0][1]
            limits.warn_of_shortfall(state, f"budget of {budget} edges", f"the camp resistance by {fall:.1%}")

    edge_index, gain, used = map(torch.from_numpy, (np.ascontiguousarray(network.nodes[edges]), gains, camps.copy()))
    shared = edge_index, gain, used, curve[0][1], curve[-1][1], torch.from_numpy(np.array(curve))
    if limits.reconciling:
        return ReconcilePlan(*shared)
    found = limits.introducers(edges)
    return BridgePlan(*shared, torch.from_numpy(np.where(found < 0, -1, network.nodes[found])))
