"""Random changes: the paper's edges around the gray nodes, and the controls that every strategy is set against."""

import math
from fractions import Fraction

import numpy as np

from pyg_epm._checks import IntArray, warn
from pyg_epm.graph import SignedGraph, sample_non_edges
from pyg_epm.mitigation.gray_zone import Zone, present
from pyg_epm.mitigation.limits import AugmentedGraph, Limits

_FIRST_BATCH = 0.02  # Of the edges. On the way to a reduction, each later batch doubles the total.
_POOLS_PER_ZONE = 3
_MIN_DRAWS = 20_000  # Where draws can be refused, so many without an allowed pair count as none being left.


def _sample(limits: Limits, count: int, rng: np.random.Generator, nodes: IntArray, others: IntArray | None) -> IntArray:
    """Return distinct open pairs in random order, within ``nodes`` or between them and ``others``."""
    nodes = nodes[limits.capacity[nodes] > 0]
    others = None if others is None else others[limits.capacity[others] > 0]
    if limits.candidates is None and limits.friends is None:
        draws = count if limits.acceptance is None else max(count, _MIN_DRAWS)
        return sample_non_edges(limits.graph, draws, rng, nodes, others, limits.blocked)

    sources = np.bincount(nodes, minlength=limits.graph.num_nodes) > 0
    targets = sources if others is None else np.bincount(others, minlength=len(sources)) > 0
    if limits.friends is not None:
        return limits.allowed(limits.friends.uniform(max(2 * count, _MIN_DRAWS), rng, sources, targets))

    candidates = limits.candidates
    assert candidates is not None
    across = (sources[candidates] & targets[candidates[::-1]]).any(axis=0)
    shuffled = rng.permutation(np.flatnonzero(across & limits.is_open(candidates)))
    return candidates.take(shuffled if limits.acceptance else shuffled[:count], axis=1)


def random_pairs(
    limits: Limits, count: int, rng: np.random.Generator, nodes: IntArray | None = None, others: IntArray | None = None
) -> IntArray:
    """Take ``count`` random pairs that ``limits`` allow, or all that are left. None has a chance of 0.

    They lie within ``nodes`` (default: all), or between ``nodes`` and the disjoint ``others``.
    """
    nodes = np.arange(limits.graph.num_nodes) if nodes is None else nodes
    taken: list[IntArray] = [np.empty((2, 0), np.int64)]
    while count:
        pairs = _sample(limits, count, rng, nodes, others)
        pairs = limits.take(pairs[:, limits.chances(pairs) > 0], count)
        if not pairs.size:
            break
        taken.append(pairs)
        count -= pairs.shape[1]
    return np.hstack(taken)


def mean_positive_edges(graph: SignedGraph, labels: IntArray) -> tuple[Fraction, Fraction]:
    """Return the mean number of positive edges within a community, and between a pair of them."""
    first, second = labels[graph.edges[:, graph.sign > 0]]
    counted = (first >= 0) & (second >= 0)
    within = int(np.count_nonzero(counted & (first == second)))
    between = int(np.count_nonzero(counted & (first != second)))
    num_communities = len(present(labels))
    return Fraction(within, num_communities), Fraction(between, math.comb(num_communities, 2))


def apportion(total: int, weights: np.ndarray) -> IntArray:
    """Share ``total`` out in proportion to ``weights``, by largest remainders."""
    quotas = total * weights / weights.sum()
    counts = quotas.astype(np.int64)
    counts[np.argsort(counts - quotas, kind="stable")[: total - counts.sum()]] += 1
    return counts


class _Pools:
    """Three pools of unconnected pairs for each zone: among its gray nodes, and from them to each community."""

    def __init__(self, zones: list[Zone], limits: Limits, rng: np.random.Generator) -> None:
        self._limits = limits
        self._rng = rng
        self._ends = [(zone.gray, others) for zone in zones for others in (None, zone.members_i, zone.members_j)]
        self._spent = np.zeros(len(self._ends), bool)

    def draw(self, counts: IntArray) -> IntArray:
        """Return up to ``counts`` new edges from the pools, as columns of source, target and zone."""
        drawn = [np.empty((3, 0), np.int64)]
        for pool in np.flatnonzero((counts > 0) & ~self._spent):
            pairs = random_pairs(self._limits, int(counts[pool]), self._rng, *self._ends[pool])
            self._spent[pool] = pairs.shape[1] < counts[pool]
            drawn.append(np.vstack([pairs, np.full(pairs.shape[1], pool // _POOLS_PER_ZONE)]))
        return np.hstack(drawn)

    def share_out(self, total: int, weights: np.ndarray) -> IntArray:
        """Draw ``total`` edges in proportion to ``weights``; what one pool lacks, the others make up."""
        drawn = np.empty((3, 0), np.int64)
        while drawn.shape[1] < total and (left := weights * ~self._spent).any():
            drawn = np.hstack([drawn, self.draw(apportion(total - drawn.shape[1], left))])
        return drawn


def _warn_of_few_edges(added: int, wanted: int, gamma: float) -> None:
    if added < wanted:
        cause = "no other pair of nodes is unconnected and allowed"
        warn(f"Added {added} of the {wanted} edges that gamma={gamma:g} calls for: {cause}.")
    elif gamma and not added:
        cause = f"the communities have too few positive edges for gamma={gamma:g} to call for one"
        warn(f"Added no edges: {cause}. Give a `budget`.")


def add_random_edges(
    state: AugmentedGraph, limits: Limits, zones: list[Zone], labels: IntArray, gamma: float, rng: np.random.Generator
) -> IntArray:
    """Add the paper's budgets, or else what ``state`` asks for in the same proportions. Return each edge's zone."""
    pools = _Pools(zones, limits, rng)
    within, between = mean_positive_edges(limits.graph, labels)
    shares = [within, between / 2, between / 2] * len(zones)

    def add(drawn: IntArray) -> IntArray:
        drawn = rng.permutation(drawn, axis=1)  # So that any first part of the edges is a fair sample of them.
        count = state.add(drawn[:2], limits.conductances(drawn[:2])) if drawn.size else 0
        return drawn[2, :count]

    if state.budget is None:
        # As a fraction, gamma is the decimal that the user typed: in floats, 0.29 * 100 would floor to 28.
        budgets = np.array([math.floor(Fraction(str(gamma)) * share) for share in shares])
        zone_of_edge = add(pools.draw(budgets))
        _warn_of_few_edges(state.added, budgets.sum(), gamma)
        return zone_of_edge

    weights = np.array(shares, float) if within or between else np.ones(len(shares))
    first = state.budget if state.target is None else math.ceil(_FIRST_BATCH * limits.graph.num_edges)
    batches: list[IntArray] = []
    while not batches or batches[-1].size:
        batches.append(add(pools.share_out(state.room(max(first, state.added)), weights)))
    return np.concatenate(batches)
