"""The edges that a fit may see, and two accounts of their signs that need no camps: dislike by degrees, and outcasts.

Camps must beat both. With the first alone, outcasts would pass for a camp wherever the signs have little noise.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from pyg_epm._checks import BoolArray, FloatArray, IntArray
from pyg_epm._display import progress
from pyg_epm.camps.spectral import EdgeMatrix

_SAMPLE_EDGES = 20_000  # The few numbers that all edges share are estimated from at most so many.
_RIDGE = 1.0  # A standard normal prior on each node's dislike.
_STEPS = 8
_TOGETHER = 0.75  # The share of negative edges inside a bloc is at most this part of their share on its border.
_DAMPING = 0.6  # Both ends of an edge move at once, so full steps would overshoot.


class KnownEdges:
    """Sorted edges, and what every model needs of them. An axis of signs has the positive first.

    Attributes:
        layers: The adjacency matrix of each sign.
        signed_degrees: ``[2, num_nodes]``.
        sample_edges: Some of the edges.
        sample_signs: Their signs, one-hot, ``[2, count]``.
    """

    def __init__(self, num_nodes: int, edges: IntArray, negative: BoolArray, rng: np.random.Generator) -> None:
        self.num_nodes = num_nodes
        self.edges = edges
        self.negative = negative
        self.rng = rng

        self.layers = [EdgeMatrix(num_nodes, edges.compress(mask, axis=1)) for mask in (~negative, negative)]
        self.signed_degrees = np.stack([layer @ np.ones(num_nodes, np.float32) for layer in self.layers])
        self.degrees = self.signed_degrees.sum(axis=0)
        self.has_edge = (self.degrees > 0).astype(np.float32)

        count = len(negative)
        sample = np.sort(rng.integers(count, size=_SAMPLE_EDGES)) if count > _SAMPLE_EDGES else slice(None)
        self.sample_edges = edges[:, sample].astype(np.intp)
        self.sample_signs = np.stack([~negative[sample], negative[sample]]).astype(np.float32)

    @cached_property
    def negative_share(self) -> float:
        """The share of negative edges, smoothed so that it is neither 0 nor 1."""
        return float((np.count_nonzero(self.negative) + 0.5) / (len(self.negative) + 1))

    @cached_property
    def dislike(self) -> Dislike:
        return Dislike(self)

    def sign_chances(self, among: FloatArray) -> FloatArray:
        """Return the chance of each sign among the sampled edges, each counted by its value in ``among``."""
        counts = self.sample_signs @ among + 0.5
        return counts / counts.sum()

    def reputation_features(self, edges: IntArray, negative: BoolArray) -> FloatArray:
        """Return three numbers for each edge that the fit did not see, each higher where enmity is likelier."""
        ends = self.dislike.at_ends(edges, negative)
        return np.stack([ends.max(axis=0), ends.min(axis=0), Outcasts(self).log_odds(edges, negative)])


def sum_over_others(edges: IntArray, values: FloatArray) -> FloatArray:
    """Given a value at each end of each edge, return at each end the sum over the node's other edges.

    This lets a node hear from its other held-out edges, so that holding edges out costs it almost nothing, while no
    edge's own sign enters its prediction.
    """
    values = np.broadcast_to(values, edges.shape)
    return np.bincount(edges.ravel(), values.ravel()).take(edges) - values


def between_camps(ends: IntArray, count: int, values: FloatArray | BoolArray | None = None) -> FloatArray:
    """Count the edges between each two camps, or sum their ``values``. An edge inside a camp counts twice."""
    sums = np.bincount(ends[0].astype(np.intp) * count + ends[1], values, count**2).reshape(count, count)
    return np.add(sums, sums.T, dtype=float)


def keep_together(ends: IntArray, negative: BoolArray, count: int) -> BoolArray:
    """Say for each camp whether its members are clearly less hostile to each other than they and the rest are.

    Outcasts are not. Nor are groups with no edge inside, since one more edge there is taken to be like those outside.
    """
    is_inside = ends[0] == ends[1]
    outside = ends[:, ~is_inside].ravel()
    enmities = np.bincount(outside, np.tile(negative[~is_inside], 2), count)
    hostility = enmities / np.maximum(np.bincount(outside, minlength=count), 1)
    inside = ends[0, is_inside]
    infighting = np.bincount(inside, negative[is_inside], count) + hostility
    return infighting / (np.bincount(inside, minlength=count) + 1) <= _TOGETHER * hostility


class Dislike:
    """logit Pr(u and v are enemies) = c + a_u + a_v, with a ridge on a, fitted by diagonal Newton steps.

    c stays at the overall log odds, so that a = 0 is an ordinary node.
    """

    def __init__(self, known: KnownEdges) -> None:
        self._intercept = float(logit(known.negative_share))
        self._dislike = np.zeros(known.num_nodes, np.float32)

        matrix = EdgeMatrix(known.num_nodes, known.edges)
        for _ in progress(range(_STEPS), "Fitting reputation"):
            chance = self.chance(known.edges)
            gradient = known.signed_degrees[1] - matrix.sum_at_nodes(chance) - _RIDGE * self._dislike
            chance *= 1 - chance
            self._precision = matrix.sum_at_nodes(chance) + _RIDGE
            self._dislike += np.clip(_DAMPING * gradient / self._precision, -1, 1)

    def chance(self, edges: IntArray) -> FloatArray:
        """Return the chance that each edge is negative."""
        odds_against = np.exp(-self._dislike - self._intercept / 2)
        product = odds_against.take(edges[0])
        product *= odds_against.take(edges[1])
        product += 1
        return np.reciprocal(product, out=product)

    def at_ends(self, edges: IntArray, negative: BoolArray) -> FloatArray:
        """Return a at both ends of held-out edges, after one more Newton step on the others among them."""
        chance = self.chance(edges)
        gradient = sum_over_others(edges, negative - chance)
        precision = sum_over_others(edges, chance * (1 - chance)) + self._precision[edges]
        return self._dislike[edges] + gradient / precision


class Outcasts:
    """Each node is an outcast or not, and an edge has one chance of enmity at an outcast and another elsewhere."""

    def __init__(self, known: KnownEdges) -> None:
        self._known = known
        halfway = (1 + known.negative_share) / 2
        self._outcast = (known.signed_degrees[1] > halfway * known.degrees).astype(np.float32)
        for _ in progress(range(_STEPS), "Finding outcasts"):
            self._update_field()
            self._outcast += _DAMPING * (expit(self._field) - self._outcast)
        self._update_field()

    def _update_field(self) -> None:
        """Estimate both chances, and each node's log odds of being an outcast given what its neighbours are."""
        known = self._known
        ordinary = (1 - self._outcast[known.sample_edges]).prod(axis=0)
        self._at_outcast = known.sign_chances(1 - ordinary)
        self._elsewhere = known.sign_chances(ordinary)

        gap = self._at_outcast - self._elsewhere
        self._messages = np.log(self._at_outcast[:, None] / (self._elsewhere[:, None] + gap[:, None] * self._outcast))
        self._field = known.layers[0] @ self._messages[0] + known.layers[1] @ self._messages[1]
        self._field += logit((self._outcast @ known.has_edge + 1) / (known.has_edge.sum() + 2))

    def _stick_together(self) -> bool:
        """Say whether the outcasts treat each other more as ordinary nodes do. Then they are a camp, not outcasts."""
        among = self._outcast[self._known.sample_edges].prod(axis=0)
        excess_enmity = self._known.sample_signs[1] - (self._at_outcast[1] + self._elsewhere[1]) / 2
        return bool(among @ excess_enmity < -1)

    def log_odds(self, edges: IntArray, negative: BoolArray) -> FloatArray:
        """Return the log odds that each held-out edge is negative."""
        if self._stick_together():
            return np.full(len(negative), logit(self._known.negative_share))
        messages = self._messages[negative.astype(np.intp), edges[::-1]]
        ordinary = expit(-self._field[edges] - sum_over_others(edges, messages)).prod(axis=0)
        return logit(ordinary * self._elsewhere[1] + (1 - ordinary) * self._at_outcast[1])
