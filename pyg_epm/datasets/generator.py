"""Signed networks with planted camps, or with outcasts."""

from collections.abc import Sequence

import numpy as np
import torch
from torch_geometric.data import Data

from pyg_epm import _defaults
from pyg_epm._checks import IntArray, as_array, check_float, check_int, generator
from pyg_epm.graph import SignedGraph, key_pairs, pair_keys, to_data
from pyg_epm.mitigation.random_edges import apportion

_TAIL = 0.7  # The node of rank r draws edges in proportion to r^-0.7: a power law of exponent 2.4 in the degrees.
_TOP_UPS = 20  # Rounds of replacing repeated pairs. Only a nearly complete graph needs more, and stays a little short.


def polarized_graph(
    num_nodes: int = 1000,
    num_camps: int = 2,
    *,
    avg_degree: float = 10.0,
    mixing: float = 0.1,
    noise: float = 0.02,
    shares: Sequence[float] | None = None,
    outcasts: float = 0.0,
    seed: int | None = _defaults.SEED,
) -> Data:
    """Generate a connected signed network with planted camps and heavy-tailed degrees.

    Edges are positive within a camp, and negative between camps or at an outcast. ``y`` holds each node's camp.

    Args:
        num_nodes: The number of nodes, at least two for each camp. (default: ``1000``)
        num_camps: The number of camps. With ``outcasts`` it may be 1, for hostility without camps. (default: ``2``)
        avg_degree: The mean number of edges at a node, at least 2. (default: ``10.0``)
        mixing: About the share of edges that join two camps. (default: ``0.1``)
        noise: The chance that an edge has the other sign. (default: ``0.02``)
        shares: The relative size of each camp, such as ``(3, 1)``. ``None`` makes them equal. (default: ``None``)
        outcasts: The share of nodes that everyone dislikes. ``outcast`` then marks them. (default: ``0.0``)
        seed: ``None`` draws from torch's generator. (default: ``0``)

    Example:
        >>> import pyg_epm as epm
        >>> epm.polarized_graph(400, shares=(3, 1)).y.bincount()
        tensor([300, 100])
        >>> int(epm.polarized_graph(400, num_camps=1, outcasts=0.1).outcast.sum())
        40
    """
    outcasts = check_float("outcasts", outcasts, 0, 1)
    num_camps = check_int("num_camps", num_camps, 1 if outcasts else 2)
    num_nodes = check_int("num_nodes", num_nodes, 2 * num_camps)
    num_edges = round(check_float("avg_degree", avg_degree, 2) * num_nodes / 2)
    mixing = check_float("mixing", mixing, 0, 1)
    noise = check_float("noise", noise, 0, 1)
    rng = generator(seed)

    population = _Population(_camp_sizes(num_nodes, num_camps, shares), rng)
    edges = population.connect(min(num_edges, num_nodes * (num_nodes - 1) // 2), mixing)
    ids = rng.permutation(num_nodes)  # Ids must give away neither camp nor degree.
    flipped = rng.random(edges.shape[1]) < noise
    is_outcast = rng.permutation(num_nodes) < round(outcasts * num_nodes)

    friendly = population.camp[edges[0]] == population.camp[edges[1]]
    friendly &= ~is_outcast[edges].any(axis=0)
    data = to_data(SignedGraph.from_edges(num_nodes, ids[edges], np.where(friendly != flipped, 1, -1)))
    data.y = torch.from_numpy(population.camp[np.argsort(ids)])
    if outcasts:
        data.outcast = torch.from_numpy(is_outcast[np.argsort(ids)])
    return data


def _camp_sizes(num_nodes: int, num_camps: int, shares: Sequence[float] | None) -> IntArray:
    """Share out the nodes by largest remainders."""
    parts = np.ones(num_camps) if shares is None else as_array("shares", shares)
    if parts.shape != (num_camps,) or not (np.isfinite(parts) & (parts > 0)).all():
        raise ValueError(
            f"Expected `shares` to hold a positive number for each of `num_camps` = {num_camps} camps, "
            f"but got {parts.tolist()}"
        )

    sizes = apportion(num_nodes, parts)
    if sizes.min() < 2:
        raise ValueError(f"Expected `shares` to leave each camp two nodes or more, but got sizes {sizes.tolist()}")
    return sizes


class _Population:
    """Nodes numbered by their ``rank`` in their ``camp``, and then by camp. A lower rank draws more edges."""

    def __init__(self, sizes: IntArray, rng: np.random.Generator) -> None:
        self._sizes = sizes
        self._starts = np.cumsum(sizes) - sizes
        self._rng = rng

        camp = np.repeat(np.arange(len(sizes)), sizes)
        rank = np.arange(len(camp)) - self._starts[camp]
        order = np.argsort(rank, kind="stable")
        self.camp = camp[order]
        self.rank = rank[order]
        self._members = np.argsort(order)  # Camp after camp, each by rank.

    def connect(self, num_edges: int, mixing: float) -> IntArray:
        """Return distinct edges. A tree in each camp and a path through their first nodes keep the graph connected."""
        num_camps = len(self._sizes)
        num_nodes = len(self.camp)
        later = np.arange(num_camps, num_nodes)
        path = np.stack([np.arange(num_camps - 1), np.arange(1, num_camps)])
        trees = np.stack([later, self._draw(self.camp[later], self.rank[later])])
        keys = pair_keys(np.hstack([path, trees]))

        crossing = mixing * num_edges / max(num_edges - num_nodes, 1)  # The trees hold no edge that crosses.
        for _ in range(_TOP_UPS):
            if len(keys) >= num_edges:
                break
            camps = self._pairs_of_camps(num_edges - len(keys), crossing)
            pairs = np.stack([self._draw(camp, self._sizes[camp]) for camp in camps])
            keys = np.sort(np.r_[keys, pair_keys(pairs[:, pairs[0] != pairs[1]])])
            keys = keys[np.r_[True, keys[1:] != keys[:-1]]]
        return key_pairs(keys)

    def _pairs_of_camps(self, count: int, crossing: float) -> tuple[IntArray, IntArray]:
        """Draw the camps at both ends of ``count`` edges, in proportion to their sizes."""
        num_camps = len(self._sizes)
        if num_camps == 1:
            return np.zeros(count, np.int64), np.zeros(count, np.int64)
        if np.ptp(self._sizes) <= 1:
            own = self._rng.integers(num_camps, size=count)
            crosses = self._rng.random(count) < crossing
            return own, (own + crosses * self._rng.integers(1, num_camps, size=count)) % num_camps

        num_nodes = len(self.camp)
        own = self.camp[self._rng.integers(num_nodes, size=count)]
        outsiders = self._starts[own] + self._rng.integers(self._sizes[own], num_nodes)
        other = self.camp[self._members[outsiders % num_nodes]]
        return own, np.where(self._rng.random(count) < crossing, other, own)

    def _draw(self, camp: IntArray, members: IntArray) -> IntArray:
        """Pick a node among the first ``members`` of each ``camp``."""
        span = (members + 1.0) ** (1 - _TAIL) - 1
        ranks = ((1 + span * self._rng.random(len(camp))) ** (1 / (1 - _TAIL)) - 1).astype(np.int64)
        return self._members[self._starts[camp] + np.minimum(ranks, members - 1)]
