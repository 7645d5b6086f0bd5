"""Re-ranking any model's lists, so that more of the friendships that they lead to cross camps."""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np
import torch

from pyg_epm import _defaults
from pyg_epm._checks import FloatArray, IntArray, as_array, check_float, check_int, warn
from pyg_epm._compiled import slices, thread_map
from pyg_epm.camps.finding import Camps, warn_unless_split
from pyg_epm.graph import SignedGraph
from pyg_epm.ranking import recommendations
from pyg_epm.ranking.recommendations import Recommendations, checked_lists, placed_and_across

_FEWEST_HITS = 30  # With fewer validation friendships in the lists, one of them is over 3% of all.
_FEWEST_ACROSS = 5
_CAUTION = 0.5  # Standard errors added to a cost. The search would otherwise stop where chance made it look low.
_MORE_FOES = 0.2  # A boost that brings more foes than friends across may raise the foes by this share.
_FOE_WEIGHT = 5  # In a node's friendliness, a negative edge outweighs so many positive ones,
_GOOD_WILL = 5  # and each node starts with so many positive ones.
_BISECTIONS = 12  # They place a boost near 1 within 0.1%, and reach up to 4,095.
_ROWS = 2048  # Re-ranked at a time, so that they stay in the cache.


def num_candidates(top: int) -> int:
    """Return how long the lists should be from which a re-ranker chooses ``top``."""
    return max(100, 10 * top)


class _Outlook(NamedTuple):
    """What the lists find of the validation edges at one boost. ``error`` is that of the change in ``friends``."""

    friends: float
    friends_across: float
    share: float
    foes: float
    error: float


class BridgeReranker:
    r"""Moves candidates from other camps up in any model's lists, as far as held-out edges show that it pays.

    .. math:: \text{new place} = \frac{\text{place}}{1 + \text{boost} \cdot [c_u \ne c_v] \sqrt{s_u s_v} \, f_u f_v}

    Only the order of a list counts, so its scores may be on any scale. The sureness s of a node's camp c is 1
    for given labels. For :class:`Camps` it follows ``confidence``, down to 0 for a mere guess. The friendliness f is 1
    for a node with no negative validation edge, and falls with their share. :meth:`fit` finds the boost by counting
    the validation edges that the new lists would hold.

    Call a fitted re-ranker on lists of the same network, for any nodes and from any later model. It returns the best
    ``top`` of each. A candidate that moves up takes the score of its new place, so the scores still descend.

    Args:
        across: The share of the expected friendships that should cross camps. ``"match"`` is their share among the
            validation edges, and ``1.0`` buys all that ``max_cost`` can. A model that is past it gets no boost.
            (default: ``"match"``)
        max_cost: The largest share of the expected friendships to give up. (default: ``0.05``)

    Attributes:
        boost: The boost, 0 or more.
        target: The share across that was aimed at.
        expected_across: The share across at that boost, on the validation edges; NaN if they have no hit.
        expected_cost: The share of friendships lost there, plus half its standard error.

    Example:
        >>> import pyg_epm as epm
        >>> data = epm.polarized_graph(600, avg_degree=30, mixing=0.5, noise=0.45)
        >>> train, val, _ = epm.SignedLinkSplit(0.2, 0.0, seed=0)(data)
        >>> candidates = epm.recommend(train, top=100)
        >>> reranker = epm.BridgeReranker(0.45, max_cost=0.1).fit(candidates, val, data.y)
        >>> reranker(candidates)
        Recommendations(nodes=600, top=10)
    """

    boost: float
    target: float
    expected_across: float
    expected_cost: float

    def __init__(self, across: float | str = _defaults.ACROSS, *, max_cost: float = _defaults.MAX_COST) -> None:
        if isinstance(across, str) and across != "match":
            raise ValueError(f"Expected `across` to be 'match' or a share from 0 to 1, but got {across!r}")
        self.across = across if isinstance(across, str) else check_float("across", across, 0, 1)
        self.max_cost = check_float("max_cost", max_cost, 0, 1)

    def fit(self, candidates: Recommendations, validation: Any, camps: Any, *, top: int = _defaults.TOP) -> Self:
        """Find the boost, and return the re-ranker. It warns if the target is out of reach, or the hits are too few.

        Args:
            candidates: Lists of about ten times ``top``, from a model that did not train on ``validation``.
            validation: Held-out edges: any graph, or a part from :class:`SignedLinkSplit`, whose labelled edges count.
            camps: The result of :func:`find_camps`, or groups as its ``labels``. Camps that were found on the
                validation edges too make ``"match"`` aim too low.
            top: The length of the lists to return. (default: ``10``)
        """
        top = check_int("top", top, 1)
        if camps is None:
            raise TypeError("Expected `camps` to be the result of `find_camps`, or a group for each node, but got None")
        warn_unless_split(camps)
        held_out, labels = recommendations.read_held_out("validation", validation, camps, candidates, top)
        _sorted_scores(candidates)
        placed, across = placed_and_across(labels, *held_out.edges[:, held_out.sign > 0])

        self.top = top
        self.labels = labels.copy()
        self._trust = np.ones(len(labels), np.float32)
        if isinstance(camps, Camps):
            guess = 1 / max(len(camps.sizes), 2)
            self._trust = np.sqrt((as_array("camps", camps.confidence) - guess).clip(min=0) / (1 - guess))
        self._friends, self._foes = (held_out.select(held_out.sign == sign).degrees() for sign in (1, -1))
        self.target = float(across.sum() / max(placed.sum(), 1) if self.across == "match" else self.across)
        self._choose_boost(*self._outlooks(candidates, held_out))
        return self

    def __call__(self, candidates: Recommendations) -> Recommendations:
        """Return the best ``top`` of each list."""
        if not hasattr(self, "boost"):
            raise RuntimeError("This BridgeReranker is not fitted; call `fit(candidates, validation, camps)` first")
        nodes, index = checked_lists(candidates, self.top, len(self.labels))
        score = _sorted_scores(candidates)
        width = min(index.shape[1], self._depth())
        friendliness = _friendliness(self._friends, self._foes)
        new_index = np.empty((len(nodes), self.top), index.dtype)
        new_score = np.empty((len(nodes), self.top), score.dtype)

        def rerank(rows: slice) -> None:
            offered = index[rows, :width]
            lift = self._chance_across(nodes[rows], offered) * friendliness[nodes[rows], None] * friendliness[offered]
            places = _places(lift, self.boost)
            order = np.argsort(places, axis=1, kind="stable")[:, : self.top]
            taken = np.ceil(np.take_along_axis(places, order, axis=1)).astype(int) - 1
            new_index[rows] = np.take_along_axis(offered, order, axis=1)
            new_score[rows] = np.take_along_axis(score[rows], taken, axis=1)

        thread_map(rerank, slices(len(nodes), _ROWS))
        lists = Recommendations(candidates.nodes, torch.from_numpy(new_index), torch.from_numpy(new_score))
        return lists._for_user(candidates._names, candidates.index.device)

    def _depth(self) -> int:
        """Return how many candidates of a list matter. None further down can move up far enough."""
        return int(self.top * (1 + self.boost))

    def _chance_across(self, nodes: IntArray, index: IntArray) -> FloatArray:
        """Return how sure it is that each pair is across. A guess counts as 0, or weak camps would lift all alike."""
        across = placed_and_across(self.labels, nodes[:, None], index)[1]
        return across * self._trust[nodes, None] * self._trust[index]

    def _outlooks(self, candidates: Recommendations, held_out: SignedGraph) -> tuple[Callable[[float], _Outlook], int]:
        """Return the outlook as a function of the boost, and how many friendships across the whole lists hold."""
        signs = recommendations.held_out_signs(candidates, held_out)
        rows, columns = np.nonzero(signs)
        hits = np.arange(len(rows))
        is_friend = signs[rows, columns] > 0
        nodes, index = candidates.nodes.cpu().numpy()[rows], candidates.index.cpu().numpy()[rows]
        found = index[hits, columns]
        placed, across = placed_and_across(self.labels, nodes, found)

        # Each hit is ranked in its list as if its own edge were unknown, as that of a later hit will be.
        own = _friendliness(self._friends[nodes] - is_friend, self._foes[nodes] - ~is_friend)
        friendliness = _friendliness(self._friends, self._foes)[index]
        friendliness[hits, columns] = _friendliness(self._friends[found] - is_friend, self._foes[found] - ~is_friend)
        lift = self._chance_across(nodes, index) * own[:, None] * friendliness

        # A hit near the last place counts in part. That evens out the luck of falling just inside or outside.
        ramp = max(min(self.top, 2 * (index.shape[1] - self.top)), 1)
        before = np.clip(0.5 + (self.top - 0.5 - columns) / ramp, 0, 1)

        def outlook(boost: float) -> _Outlook:
            places = _places(lift, boost)
            ranks = np.count_nonzero(places < places[hits, columns, None], axis=1)
            kept = np.clip(0.5 + (self.top - 0.5 - ranks) / ramp, 0, 1)
            friends_across = kept[is_friend & across].sum()
            share = friends_across / (kept[is_friend & placed].sum() or np.nan)
            error = np.sqrt(2 * np.square(kept - before)[is_friend].sum())  # An edge can be a hit at both its ends.
            return _Outlook(kept[is_friend].sum(), friends_across, share, kept[~is_friend].sum(), error)

        return outlook, int(np.sum(is_friend & across))

    def _choose_boost(self, outlook: Callable[[float], _Outlook], hits_across: int) -> None:
        """Set the least boost that reaches the target, or else the largest that the limits allow."""
        plain = outlook(0.0)
        self.boost, self.expected_across, self.expected_cost = 0.0, float(plain.share), 0.0
        if self.across == 0:
            return
        if plain.friends < _FEWEST_HITS or hits_across < _FEWEST_ACROSS:
            hits = f"{plain.friends:.0f} friendships in the top {self.top}, and {hits_across} across camps in all"
            warn(f"The validation edges have too few hits to learn a boost from: {hits}.")
            return
        if plain.share >= self.target:
            return

        limit = "the lists hold no more friends across; they should be ten times as long as `top`"
        low, high = 0.0, 1.0
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            boost = middle / (1 - middle)
            seen = outlook(boost)
            cost = 1 - (seen.friends - _CAUTION * seen.error) / plain.friends
            gain = seen.friends_across - plain.friends_across
            if cost > self.max_cost:
                high, limit = middle, f"more would cost over {self.max_cost:.1%} of the friendships (`max_cost`)"
            elif seen.foes - plain.foes > max(gain, _MORE_FOES * plain.foes):
                high, limit = middle, "more would bring more foes than friends"
            else:
                low, high = (low, middle) if seen.share >= self.target else (middle, high)
                if gain > 0 and (seen.share >= self.target or not self.expected_across >= self.target):
                    self.boost, self.expected_across, self.expected_cost = boost, float(seen.share), float(cost)

        if not self.expected_across >= self.target:
            reached = f"the lists get to {self.expected_across:.1%}, and {limit}"
            warn(f"The target of {self.target:.1%} across camps is out of reach: {reached}.")

    def __repr__(self) -> str:
        return f"{type(self).__name__}(across={self.across!r}, max_cost={self.max_cost})"


def _friendliness(friends: IntArray, foes: IntArray) -> FloatArray:
    return ((friends + _GOOD_WILL) / (friends + _GOOD_WILL + _FOE_WEIGHT * foes)).astype(np.float32)


def _places(lift: FloatArray, boost: float) -> FloatArray:
    """Return each candidate's new place, from 1. Padding has no lift, so it stays last."""
    return np.arange(1, lift.shape[1] + 1, dtype=np.float32) / (1 + np.float32(boost) * lift)


def _sorted_scores(candidates: Recommendations) -> FloatArray:
    score = np.where(candidates.index.cpu().numpy() < 0, -np.inf, candidates.score.cpu().numpy())
    if (score[:, 1:] > score[:, :-1]).any():
        raise ValueError("Expected `candidates` to be sorted by falling `score`, with padding last; negate a distance")
    return score
