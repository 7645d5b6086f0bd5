"""Models of who is in which camp. Each turns a first guess into soft labels Q, by mean-field sweeps.

In a sweep every edge tells each of its ends how well each camp would suit it, given the other end's Q. The sum of these
messages at a node is its field, and its new Q is the softmax of the field.
"""

import math
from abc import ABC, abstractmethod
from functools import reduce

import numpy as np

from pyg_epm._checks import BoolArray, FloatArray, IntArray
from pyg_epm._display import progress
from pyg_epm.camps.reputation import KnownEdges, sum_over_others
from pyg_epm.camps.spectral import EdgeMatrix, cluster_directions, grow_camps, leading_positions
from pyg_epm.graph.canonical import both_directions

_SWEEPS = 10  # More rarely move the index by 0.01.
_DAMPING = 0.7  # The share of the new Q in a sweep. Undamped, the two sides of a two-mode graph can swap for ever.
_ECHO = 0.7  # About what a node hears of its own Q from its neighbours. Left in, it would hold first guesses in place.
_SAMPLE_ENDS = 1000  # For k-means. Drawn as ends of edges, so that nodes count by their degree.
_BLOCK = 8  # Eigenvectors are found so many at a time: a row of them shares a cache line.
_CLEAR_GAP = 1.15  # Of one eigenvalue over the next. Those of noise lie within a few percent of each other.
_JITTER = 0.5  # Each edge's say in growing camps varies by this share, so that restarts can differ.
_LOWEST_FIELD = -30.0  # Keeps Q clear of subnormal numbers, which are slow.


class Membership(ABC):
    """What the models share. A subclass gives the matrix for the first guess, and the messages."""

    def __init__(self, known: KnownEdges) -> None:
        self.known = known
        self._values: FloatArray = np.empty(0)
        self._positions = np.empty((known.num_nodes, 0), np.float32)

    @abstractmethod
    def multiply(self, block: FloatArray) -> FloatArray:
        """Multiply by a matrix whose leading eigenvectors set the camps apart."""

    @abstractmethod
    def field(self, soft: FloatArray) -> FloatArray:
        """Return each node's sum of messages over the known edges."""

    @abstractmethod
    def messages(self, soft: FloatArray, edges: IntArray, negative: BoolArray) -> FloatArray:
        """Return the message along each of some other edges to each of its ends, ``[2, count, camps]``."""

    def positions(self, num_camps: int) -> FloatArray:
        """Return the leading eigenvectors: one fewer than there are camps, since their mean needs none."""
        if self._positions.shape[1] < num_camps - 1:
            count = math.ceil(num_camps / _BLOCK) * _BLOCK
            self._values, self._positions = leading_positions(self.multiply, self.known.degrees, count, self.known.rng)
        return self._positions[:, : num_camps - 1]

    def apparent_camps(self) -> int:
        """Return the number of camps that the last clear gap among the first eigenvalues points to, or 1."""
        self.positions(2)  # Finds the eigenvalues too.
        gaps = np.flatnonzero((self._values[:-1] > _CLEAR_GAP * self._values[1:]) & (self._values[1:] > 0))
        return int(gaps.max(initial=-1)) + 2

    def first_guess(self, num_camps: int) -> IntArray:
        ends = self.known.sample_edges.ravel()
        sample = ends if len(ends) <= _SAMPLE_ENDS else self.known.rng.choice(ends, _SAMPLE_ENDS)
        return cluster_directions(self.positions(num_camps), sample, num_camps, self.known.rng)

    def refine(self, labels: IntArray, num_camps: int) -> FloatArray:
        """Return Q, starting from ``labels``."""
        soft = np.eye(num_camps, dtype=np.float32).take(labels, axis=0)
        for _ in progress(range(_SWEEPS), f"Fitting {num_camps} camps"):
            field = self.field(soft)
            field -= _ECHO * soft
            soft *= 1 - _DAMPING
            soft += _DAMPING * softmax(field)
        return soft

    def harden(self, soft: FloatArray, min_camps: int) -> IntArray:
        """Return each node's likeliest camp by its Q or its field.

        Sweeps empty the camps that the edges do not bear out. While fewer than ``min_camps`` are left, the largest is
        halved along the eigenvector on which it spreads most.
        """
        labels = soft.argmax(axis=1)
        while np.count_nonzero(sizes := np.bincount(labels, minlength=soft.shape[1])) < min_camps:
            members = np.flatnonzero(labels == sizes.argmax())
            positions = self.positions(min_camps)[members]
            order = np.argsort(positions[:, positions.var(axis=0).argmax()])
            labels[members[order[: len(order) // 2]]] = sizes.argmin()
        return labels

    def predict(self, soft: FloatArray, edges: IntArray, negative: BoolArray) -> FloatArray:
        """Return the chance that the ends of each held-out edge share a camp."""
        messages = self.messages(soft, edges, negative)
        fields = self.field(soft).take(edges, axis=0)
        for camp in range(soft.shape[1]):
            fields[..., camp] += sum_over_others(edges, messages[..., camp])
        return same_camp(softmax(fields))

    def contrast(self, soft: FloatArray) -> float:
        """Return the log odds of enmity that being in different camps adds on the known edges, at least 1."""
        same = same_camp(soft.take(self.known.sample_edges, axis=0))
        inside = self.known.sign_chances(same)
        between = self.known.sign_chances(np.maximum(1 - same, 0))
        return max(float(np.log(between[1] / between[0] * inside[0] / inside[1])), 1.0)


class SignModel(Membership):
    """Camps show in the signs that dislike does not predict. Who is joined to whom tells nothing.

    This suits networks of trust, whose dense groups are mostly not camps.
    """

    def __init__(self, known: KnownEdges) -> None:
        super().__init__(known)
        residuals = known.dislike.chance(known.edges) - known.negative
        self._residuals = EdgeMatrix(known.num_nodes, known.edges, residuals)

    def multiply(self, block: FloatArray) -> FloatArray:
        return self._residuals @ block

    def field(self, soft: FloatArray) -> FloatArray:
        return self._residuals @ (self.contrast(soft) * soft)

    def messages(self, soft: FloatArray, edges: IntArray, negative: BoolArray) -> FloatArray:
        residuals = self.known.dislike.chance(edges) - negative
        return self.contrast(soft) * residuals[:, None] * soft.take(edges[::-1], axis=0)


class BlockModel(Membership):
    """The edges of each sign form a degree-corrected block model.

    This suits camps of unequal size, and camps that keep to themselves, where an edge of either sign hints at allies.
    """

    def __init__(self, known: KnownEdges) -> None:
        super().__init__(known)
        degrees = known.signed_degrees
        self._degree_shares = degrees / np.maximum(degrees.sum(axis=1, keepdims=True), 1)
        # Where most edges are negative, as among many camps that mix, each says less than a positive one.
        self._negative_weight = min(1 / known.negative_share - 1, 1)

    def multiply(self, block: FloatArray) -> FloatArray:
        """Multiply by the modularity matrix of the positive edges, less that of the negative ones."""
        positive, negative = self.known.layers
        product = positive @ block - self._negative_weight * (negative @ block)

        means = self._degree_shares @ block
        means[1] *= -self._negative_weight
        product -= self.known.signed_degrees.T @ means
        return product

    def field(self, soft: FloatArray) -> FloatArray:
        positive, negative = self.known.layers
        affinity = self._affinity(soft)
        field = positive @ np.log(soft @ affinity[0]) + negative @ np.log(soft @ affinity[1])
        field += np.log(self.known.has_edge @ soft + 1)  # A node is likelier to be in a larger camp.
        return field

    def messages(self, soft: FloatArray, edges: IntArray, negative: BoolArray) -> FloatArray:
        affinity = self._affinity(soft)
        senders = soft.take(edges[::-1], axis=0)
        return np.log(np.where(negative[:, None], senders @ affinity[1], senders @ affinity[0]))

    def predict(self, soft: FloatArray, edges: IntArray, negative: BoolArray) -> FloatArray:
        """Count it as evidence too that there is an edge at all."""
        counts = self._counts(soft).sum(axis=0)
        inside = np.trace(counts) / counts.sum()
        by_chance = ((counts.sum(axis=1) / counts.sum()) ** 2).sum()
        odds_ratio = inside / (1 - inside) * (1 - by_chance) / by_chance

        same = np.minimum(super().predict(soft, edges, negative), 1)
        return odds_ratio * same / (odds_ratio * same + (1 - same))

    def _counts(self, soft: FloatArray) -> FloatArray:
        """Return the sampled edges of each sign between each two camps, with one more spread over each row."""
        first, second = soft.take(self.known.sample_edges, axis=0)
        counts = (self.known.sample_signs[:, None] * first.T) @ second
        return counts + counts.transpose(0, 2, 1) + 1 / soft.shape[1]

    def _affinity(self, soft: FloatArray) -> FloatArray:
        """Return these counts over what the camps' degrees of that sign would give by chance."""
        counts = self._counts(soft)
        volumes = counts.sum(axis=2, keepdims=True)
        return counts * volumes.sum(axis=1, keepdims=True) / (volumes * volumes.transpose(0, 2, 1))


class GrownModel(BlockModel):
    """The block model, begun from camps that are grown node by node. This suits graphs with long paths."""

    def first_guess(self, num_camps: int) -> IntArray:
        known = self.known
        values = np.where(known.negative, -1, 1) * known.rng.uniform(1 - _JITTER, 1 + _JITTER, len(known.negative))
        sources, targets = np.ascontiguousarray(known.edges, np.int64)
        rows = both_directions(known.num_nodes, sources, targets, values)
        labels = np.full(known.num_nodes, -1)
        grow_camps(*rows, known.rng.permutation(known.num_nodes), np.zeros((known.num_nodes, num_camps)), labels)
        return labels


def same_camp(ends: FloatArray) -> FloatArray:
    """Return the chance that the ends of each edge share a camp, from their Q, ``[2, count, camps]``."""
    return (ends[0] * ends[1]) @ np.ones(ends.shape[-1], ends.dtype)


def softmax(fields: FloatArray) -> FloatArray:
    """Turn ``fields`` into chances along the last axis, in place. NumPy's own reductions are slow on short rows."""
    rows = fields.reshape(-1, fields.shape[-1])
    rows -= reduce(np.maximum, rows.T)[:, None]
    np.exp(np.maximum(rows, _LOWEST_FIELD, out=rows), out=rows)
    rows /= (rows @ np.ones(rows.shape[1], rows.dtype))[:, None]
    return rows.reshape(fields.shape)
