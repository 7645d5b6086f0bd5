"""Where a mitigation stands: how many changes it may make, to which pairs, and what those made have gained."""

import math
from bisect import bisect_left
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from pyg_epm import _defaults
from pyg_epm._checks import BoolArray, FloatArray, IntArray, check_float, check_int, warn
from pyg_epm._compiled import kernel
from pyg_epm.graph.canonical import among, key_pairs, pair_keys
from pyg_epm.linalg import GUARANTEE
from pyg_epm.measure.score import Component
from pyg_epm.mitigation.friends import FriendPaths, introducers
from pyg_epm.mitigation.node_inputs import NodeInputs


@dataclass(frozen=True)
class Budget:
    """The most changes in all, as a number or as a share of the edges, and the most at one node."""

    budget: int | None
    budget_ratio: float | None
    max_per_node: int | None

    def __post_init__(self) -> None:
        if self.budget is not None:
            check_int("budget", self.budget)
        if self.budget_ratio is not None:
            check_float("budget_ratio", self.budget_ratio)
        if self.max_per_node is not None:
            check_int("max_per_node", self.max_per_node, 1)
        if self.budget is not None and self.budget_ratio is not None:
            raise ValueError("Expected at most one of `budget` and `budget_ratio`, but got both")

    def count(self, num_edges: int) -> int:
        """Return the number of changes to a graph of ``num_edges`` edges. A share is rounded, to at least one."""
        if self.budget is not None:
            return int(self.budget)
        ratio = _defaults.BUDGET_RATIO if self.budget_ratio is None else self.budget_ratio
        return max(1, math.floor(Fraction(str(ratio)) * num_edges + Fraction(1, 2))) if ratio else 0


class AugmentedGraph:
    """Takes rounds of changes until there are ``budget`` of them, or the energy is down to a ``target``.

    The energy is the mean of bᵀL†b over the columns b of ``currents``: P² for Ẑ, or the resistance between camps.
    ``potentials`` is L†b, kept only if the changes are ``guided``. ``curve`` has the energy after each round.
    """

    def __init__(
        self, network: Component, currents: FloatArray, budget: int | None, guided: bool, tolerance: float = GUARANTEE
    ) -> None:
        self.budget = budget
        self.tolerance = tolerance
        self.laplacian = network.laplacian
        self._currents = currents
        self._guided = guided

        self.edges: IntArray = np.empty((2, 0), np.int64)
        self.potentials: FloatArray = np.empty((0, 0))
        self._measure()
        self.curve = [(0, self.energy)]
        self.target: float | None = None

    @property
    def added(self) -> int:
        return self.edges.shape[1]

    @property
    def on_target(self) -> bool:
        return self.target is not None and self.energy <= self.target

    def room(self, wanted: int) -> int:
        """Return how many of ``wanted`` further changes are still called for."""
        if self.on_target:
            return 0
        return wanted if self.budget is None else min(wanted, self.budget - self.added)

    def add(self, pairs: IntArray, conductances: FloatArray) -> int:
        """Make the changes, or only as many as reach the target. Return how many were made."""
        start = self.laplacian

        def reaches_target(count: int) -> bool:
            self.laplacian = start.with_edges(pairs[:, :count], conductances[:count])
            self._measure()
            return self.on_target

        count = pairs.shape[1]
        if reaches_target(count) and count > 1:
            count = bisect_left(range(count), True, lo=1, key=reaches_target)
            reaches_target(count)

        self.edges = np.hstack([self.edges, pairs[:, :count]])
        self.curve.append((self.added, self.energy))
        return count

    def _measure(self) -> None:
        if self._guided:
            start = self.potentials if self.potentials.size else None
            self.potentials, energies = self.laplacian.solve(self._currents, self.tolerance, start=start)
        else:
            energies = self.laplacian.energy(self._currents, self.tolerance)
        self.energy = float(energies.mean())


@kernel
def within_capacity(pairs: IntArray, capacity: IntArray, count: int) -> IntArray:
    """Return the positions of the first ``count`` pairs that fit, using up ``capacity`` at both ends of each."""
    chosen = np.empty(min(count, pairs.shape[1]), np.int64)
    taken = 0
    for position in range(pairs.shape[1]):
        if taken < count and capacity[pairs[0, position]] > 0 and capacity[pairs[1, position]] > 0:
            capacity[pairs[0, position]] -= 1
            capacity[pairs[1, position]] -= 1
            chosen[taken] = position
            taken += 1
    return chosen[:taken]


class Limits:
    """The pairs of a measured network that may still change, and what the change of each would conduct.

    A change is a new edge, or with ``reconciling`` a negative edge that turns positive.

    Attributes:
        excluded: The nodes that take no change.
        capacity: How many more changes each node may take.
        candidates: The only pairs allowed, if they are listed.
        friends: The paths between the only pairs allowed, if those must have a common friend.
        blocked: The sorted keys of the pairs that a split has labelled, or that have been taken.
    """

    def __init__(self, network: Component, inputs: NodeInputs, per_node: int | None, reconciling: bool = False) -> None:
        self.graph = network.graph
        self.per_node = per_node
        self.reconciling = reconciling
        self._asks_excluded = not inputs.exclude_introducers
        self.acceptance = inputs.acceptance
        self.new_edge_weight = network.new_edge_weight
        self._nodes = network.nodes
        self._eta = network.settings.eta

        self.excluded = np.zeros(len(network.nodes), bool) if inputs.exclude is None else inputs.exclude[network.nodes]
        self.capacity: IntArray = np.where(self.excluded, 0, per_node or len(network.nodes))

        self.blocked: IntArray = np.empty(0, np.int64) if reconciling else _measured_keys(network, inputs.labelled)
        self.friends = self._friend_paths() if inputs.friends and not reconciling else None
        self.candidates = self._listed(network, inputs)

    def _friend_paths(self) -> FriendPaths:
        if self._asks_excluded or not self.excluded.any():
            return FriendPaths(self.graph)
        not_asked = self.excluded if self.graph.side is None else self.excluded & ~self.graph.side
        sources, targets = self.graph.edges
        return FriendPaths(self.graph.select(~not_asked[sources] & ~not_asked[targets]))

    def introducers(self, pairs: IntArray) -> IntArray:
        """Return who can introduce each pair, or -1. An excluded node is the last resort."""
        found = introducers(self.graph, pairs, self.excluded)
        if self._asks_excluded and self.excluded.any():
            found = np.where(found < 0, introducers(self.graph, pairs), found)
        return found

    def _listed(self, network: Component, inputs: NodeInputs) -> IntArray | None:
        keys = None if inputs.candidates is None else _measured_keys(network, inputs.candidates)
        if not self.reconciling:
            return None if keys is None else self.allowed(key_pairs(keys))

        pairs = self.graph.edges[:, self.graph.sign < 0]
        if keys is not None:
            pairs = pairs[:, among(pair_keys(pairs), keys)]
        if inputs.friends:
            pairs = pairs[:, introducers(self.graph, pairs) >= 0]
        return pairs

    def is_open(self, pairs: IntArray) -> BoolArray:
        """Say for each pair whether it is not blocked, and both of its ends have room."""
        free = self.capacity > 0
        return free[pairs[0]] & free[pairs[1]] & ~among(pair_keys(pairs), self.blocked)

    def is_allowed(self, pairs: IntArray) -> BoolArray:
        """Say for each pair whether it could be a new edge."""
        allowed = self.is_open(pairs) & (pairs[0] != pairs[1]) & ~self.graph.contains(pairs)
        if self.graph.side is not None:
            allowed &= self.graph.side[pairs[0]] != self.graph.side[pairs[1]]
        return allowed

    def allowed(self, pairs: IntArray) -> IntArray:
        """Return the distinct pairs that could be new edges, in the order of their first listing."""
        keys = pair_keys(pairs)
        distinct = key_pairs(keys[np.sort(np.unique(keys, return_index=True)[1])])
        return distinct.compress(self.is_allowed(distinct), axis=1)

    def take(self, pairs: IntArray, count: int) -> IntArray:
        """Return the first ``count`` of these distinct open pairs that fit, and use up their room."""
        pairs = pairs[:, within_capacity(np.ascontiguousarray(pairs, np.int64), self.capacity, count)]
        self.blocked = np.sort(np.r_[self.blocked, pair_keys(pairs)], kind="stable")
        return pairs

    def conductances(self, pairs: IntArray) -> FloatArray:
        """Return how much more each pair would conduct after its change."""
        if not self.reconciling:
            return np.full(pairs.shape[1], self.new_edge_weight)
        if self.graph.weight is None:
            return np.full(pairs.shape[1], 1 - self._eta)
        return (1 - self._eta) * self.graph.weight[np.searchsorted(self.graph.keys, pair_keys(pairs))]

    def most_relative_resistance(self) -> float:
        """Return about the most that a pair's conductance times its resistance can be, given what joins its ends."""
        if self.reconciling:
            return (1 - self._eta) / self._eta
        return math.inf if self.friends is None or self.graph.weight is not None else self.friends.num_steps

    def chances(self, pairs: IntArray) -> FloatArray:
        """Return the chance that each pair is accepted. The user's function sees the lower id first."""
        if self.acceptance is None:
            return np.ones(pairs.shape[1])
        return self.acceptance(self._nodes[key_pairs(pair_keys(pairs))])

    def warn_of_shortfall(self, state: AugmentedGraph, goal: str, fall: str) -> None:
        """Say that ``goal`` was not reached, how far a measure fell, and why it ended there."""
        changes = "reconciled edges" if self.reconciling else "new edges"
        pair = "unconnected pair" if self.friends is None else "pair with a common friend"
        cause = f"no other {'negative edge' if self.reconciling else pair} that would lower it is allowed"
        cause += f" with max_per_node={self.per_node}" if self.per_node else ""
        cause = cause if state.room(1) else "`budget` allows no more"
        warn(f"The {goal} was not reached: {state.added} {changes} lower {fall}, and {cause}.")


def _measured_keys(network: Component, pairs: IntArray) -> IntArray:
    """Return the sorted keys of the distinct pairs that lie in the measured part."""
    positions = network.positions(pairs)
    return np.unique(pair_keys(positions[:, positions.min(axis=0, initial=len(network.nodes)) >= 0]))
