"""Changes chosen by how far they lower the energy bᵀL†b: the one engine of guided edges, bridges and reconciliation.

With the potentials Y = L†b, a conductance c added between u and v lowers the energy by

    c ‖Yᵤ - Yᵥ‖² / (1 + c R(u, v)).

Each round solves for Y once and takes the best pairs that share no node. R is a rough guess, except in rounds so
small that solving for it is cheap.
"""

import math

import numpy as np

from pyg_epm import _defaults
from pyg_epm._checks import BoolArray, FloatArray, IntArray
from pyg_epm._display import progress
from pyg_epm.measure.resistance import squared_distances
from pyg_epm.mitigation.any_pairs import PairSearch
from pyg_epm.mitigation.limits import AugmentedGraph, Limits, within_capacity

# The changes of one round do not see each other, so more rounds choose better. A round costs about the graph's edges.
_WORK = 1_000_000
_MIN_ROUNDS = 4
_MAX_ROUNDS = 200
# Behind a bottleneck, one change does the work of many. So rounds start at 1/24 of the budget at most, and grow only
# while they deliver most of what their changes would gain one by one.
_CAUTIOUS_ROUNDS = 24
_GOOD_YIELD = 0.7
_SIZE_FACTOR = 4
_GROWTH = 16  # On the way to a target, a round adds at least this fraction (1/16) of the changes so far.
_SHORTLIST = 32  # Two blocks of the solver. A round of under half as many is picked from these by exact gains.
_DRAWS_PER_CHANGE = 60  # Sampled pairs for each change of a round.
_MIN_DRAWS = 5_000
_KEPT_SHARE = 4  # The best quarter of a round's sample competes again in the next.
_RETRY_FACTOR = 10  # A sample without an allowed pair is followed by one so much larger, before the search ends.


class _Rounds:
    """Chooses each round's changes, every one with an end in ``sources``."""

    def __init__(self, state: AugmentedGraph, limits: Limits, sources: BoolArray, rng: np.random.Generator) -> None:
        self._state = state
        self._limits = limits
        self._sources = sources
        self._rng = rng

        self._pool: IntArray = np.empty((2, 0), np.int64)
        if limits.candidates is not None:
            components = state.laplacian.components[limits.candidates]
            eligible = sources[limits.candidates].any(axis=0) & (components[0] == components[1])
            self._pool = limits.candidates[:, eligible]
        self._chances = limits.chances(self._pool)

    def choose(self, count: int) -> tuple[IntArray, FloatArray]:
        """Return up to ``count`` pairs, the best first, and what each gains."""
        is_small = count < _SHORTLIST // 2
        rough = self._state.laplacian.rough_resistances()
        pairs, chances = self._shortlist(_SHORTLIST if is_small else count, rough, is_small)
        if is_small and pairs.size:
            pairs, gains = self._by_exact_gains(pairs, chances, count)
        else:
            gains = self._rough_gains(pairs, rough)
            order = np.argsort(-chances * gains, kind="stable")
            pairs = pairs[:, order]
            gains = gains[order]
        return pairs, gains / self._state.potentials.shape[1]  # The energy is a mean over the columns.

    def _rough_gains(self, pairs: IntArray, rough: FloatArray) -> FloatArray:
        conductances = self._limits.conductances(pairs)
        most = self._limits.most_relative_resistance()
        relative = np.minimum(conductances * (rough[pairs[0]] + rough[pairs[1]]), most)
        return conductances * squared_distances(self._state.potentials, pairs) / (1 + relative)

    def _shortlist(self, count: int, rough: FloatArray, is_small: bool) -> tuple[IntArray, FloatArray]:
        """Return pairs of high rough gain that share no node, and their chances. A small round adds the runners-up."""
        limits = self._limits
        if limits.candidates is None and limits.friends is None and limits.acceptance is None:
            pairs = PairSearch(self._state, limits, self._sources, rough).best(count)
            return pairs, np.ones(pairs.shape[1])

        self._keep(np.flatnonzero(limits.is_open(self._pool) & (self._chances > 0)))
        draws = max(_MIN_DRAWS, _DRAWS_PER_CHANGE * count)
        if limits.candidates is None:
            self._refill(draws, count, rough)
            if not self._pool.size:
                self._refill(_RETRY_FACTOR * draws, count, rough)

        expected = self._chances * self._rough_gains(self._pool, rough)
        self._keep(np.argsort(-expected)[: np.count_nonzero(expected)])
        chosen = within_capacity(self._pool, np.ones(len(rough), np.int64), count)
        if is_small:
            chosen = np.union1d(chosen, np.arange(min(_SHORTLIST // 2, self._pool.shape[1])))
        shortlist = (self._pool[:, chosen], self._chances[chosen])

        if limits.candidates is None:
            self._keep(np.arange(min(draws // _KEPT_SHARE, self._pool.shape[1])))
        return shortlist

    def _keep(self, positions: IntArray) -> None:
        self._pool = self._pool.take(positions, axis=1)  # Several times as fast as indexing.
        self._chances = self._chances[positions]

    def _refill(self, draws: int, count: int, rough: FloatArray) -> None:
        limits = self._limits
        if limits.friends is None:
            search = PairSearch(self._state, limits, self._sources, rough)
            drawn = np.hstack([search.best(count), search.sample(draws, self._rng)])
        else:
            free = limits.capacity > 0
            drawn = limits.friends.near_gain(draws, self._rng, self._sources & free, free, self._state.potentials)

        # The pool's own pairs come first and are all allowed, so the rest are the new ones.
        new = limits.allowed(np.hstack([self._pool, drawn]))[:, self._pool.shape[1] :]
        self._pool = np.hstack([self._pool, new])
        self._chances = np.r_[self._chances, limits.chances(new)]
        self._keep(np.flatnonzero(self._chances > 0))

    def _by_exact_gains(self, pairs: IntArray, chances: FloatArray, count: int) -> tuple[IntArray, FloatArray]:
        """Pick one pair after another, and update the drops and resistances of the rest by Sherman and Morrison."""
        state = self._state
        columns = np.arange(pairs.shape[1])
        incidence = np.zeros((len(state.potentials), len(columns)))
        incidence[pairs[0], columns] = 1
        incidence[pairs[1], columns] = -1
        responses = state.laplacian.solve(incidence, state.tolerance)[0]

        transfer = responses[pairs[0]] - responses[pairs[1]]  # Its diagonal holds the effective resistances.
        drops = state.potentials[pairs[0]] - state.potentials[pairs[1]]
        conductances = self._limits.conductances(pairs)
        capacity = self._limits.capacity.copy()
        weights = chances.copy()

        chosen = []
        chosen_gains = []
        for _ in range(count):
            factors = conductances / (1 + conductances * transfer.diagonal())
            gains = factors * np.square(drops).sum(axis=1)
            expected = weights * gains * (capacity[pairs] > 0).all(axis=0)
            best = int(expected.argmax())
            if not expected[best] > 0:
                break
            chosen.append(best)
            chosen_gains.append(gains[best])

            weights[best] = 0
            capacity[pairs[:, best]] -= 1
            drops -= factors[best] * np.outer(transfer[:, best], drops[best])
            transfer -= factors[best] * np.outer(transfer[:, best], transfer[best])
        return pairs[:, chosen], np.array(chosen_gains)


def _round_sizes(state: AugmentedGraph, limits: Limits, sources: BoolArray) -> tuple[int, int]:
    """Return the least and the most changes of a round."""
    assert state.budget is not None
    num_edges = limits.graph.num_edges
    expected = state.budget if state.target is None else min(state.budget, _defaults.BUDGET_RATIO * num_edges)
    expected = min(expected, limits.capacity[sources].sum())
    num_rounds = min(max(_WORK // num_edges, _MIN_ROUNDS), _MAX_ROUNDS)
    most = math.ceil(expected / num_rounds)
    return min(math.ceil(expected / _CAUTIOUS_ROUNDS), most), most


def _share_out(fall: float, gains: FloatArray) -> FloatArray:
    """Split a round's exact fall among its changes, given the gain of each on its own.

    Where these add up to more than the fall, the changes act as parallel resistors: each gains less than it would
    have without those before it.
    """
    if not (fall > 0 and gains.sum() > 0):
        return gains
    totals = np.r_[0, np.cumsum(gains)]
    crowding = max(1 / fall - 1 / totals[-1], 0)
    shares = gains / ((1 + crowding * totals[:-1]) * (1 + crowding * totals[1:]))
    return fall * shares / shares.sum()


def add_guided_edges(state: AugmentedGraph, limits: Limits, sources: BoolArray, rng: np.random.Generator) -> FloatArray:
    """Make the changes that ``state`` asks for, as far as ``limits`` allow. Return the fall in energy from each."""
    rounds = _Rounds(state, limits, sources, rng)
    least, most = _round_sizes(state, limits, sources)
    round_size = least
    total = state.budget if state.target is None else None

    falls: list[FloatArray] = [np.empty(0)]
    with progress(desc="Choosing edges", total=total, unit="edge") as bar:
        while count := state.room(max(round_size, 0 if total else state.added // _GROWTH)):
            pairs, gains = rounds.choose(count)
            if not pairs.size:
                break
            before = state.energy
            made = state.add(limits.take(pairs, count), limits.conductances(pairs))
            fall = before - state.energy
            falls.append(_share_out(fall, gains[:made]))
            bar.update(made)

            delivered = fall >= _GOOD_YIELD * gains.sum()
            round_size = min(round_size * _SIZE_FACTOR, most) if delivered else max(round_size // 2, least)
    return np.concatenate(falls)
