"""Plans that lower the resistance between camps, by new edges or by mending hostile ones."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from pyg_epm._checks import FloatArray, IntArray, warn
from pyg_epm.camps.resistance import camp_currents
from pyg_epm.graph.labels import count_groups
from pyg_epm.linalg import GUARANTEE
from pyg_epm.measure.score import Network
from pyg_epm.mitigation.guided_edges import add_guided_edges
from pyg_epm.mitigation.limits import AugmentedGraph, Limits
from pyg_epm.mitigation.plan import EdgeResult, describe_change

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
    network: Network, camps: IntArray, budget: int, limits: Limits, rng: np.random.Generator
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
