"""Is a network split into camps, and who is in which?"""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch_geometric.data import Data

from pyg_epm import _defaults
from pyg_epm._checks import FloatArray, IntArray, check_int, generator, warn
from pyg_epm._compiled import numpy_map
from pyg_epm._results import Result
from pyg_epm.camps.placing import is_dense, place, split_by_edges
from pyg_epm.camps.search import CLEAR, Score, score_groups, search, with_shape
from pyg_epm.camps.spectral import has_long_paths
from pyg_epm.graph import Listing, SignedGraph, as_labels, graphs_of, per_graph, signed_graph

SPLIT = ("camps", "spectrum")  # The verdicts under which the labels mean something.
_NEGLIGIBLE = 0.1  # Camps are claimed if the whole interval lies above this index.
_SHARP = 0.8
_SPECTRUM = 0.6  # Evenly spread opinions have a jump of 0.3 to 0.6, and two humps that barely touch a higher one.
_REPUTATION = 0.1  # The share of the variance from which reputation is worth naming.
_FEW_EDGES = 20  # With fewer edges of a sign than this, a share of the variance can be luck.
_LISTED_SIZES = 6  # More camps than this are summed up.


@dataclass(frozen=True, eq=False)
class Camps(Result):
    """The result of :func:`find_camps`. There are ``labels`` even where there are no camps, so read ``verdict`` first.

    Attributes:
        index: From 0 to 1, how much of the signs camps explain beyond reputation; ``None`` if all edges have one sign.
        interval: A 95% interval for ``index``, or ``None`` with it.
        labels: Each node's camp. 0 is the largest, and -1 marks a node without an edge or a given group.
        confidence: The chance that each node's label is right. It is 1 for a given label, and 0 for -1.
        sizes: The number of nodes in each camp.
        antagonism: The share of edges between camps that are negative; ``None`` if there are none.
        segregation: Newman's assortativity of the positive edges by camp: 1 if all stay inside, and 0 if they ignore
            the camps. ``None`` unless two camps have a positive edge.
        reputation: The share of the signs' variance that being disliked explains alone, or ``None`` with ``index``.
        infighting: The share of edges inside camps that are negative; ``None`` if there are none.
        positive_edges: The number of positive edges among the nodes that have a camp.
        negative_edges: The number of negative ones.
        given: Whether the camps are the user's own groups.
        jump: From 0 to 1, how much of the difference between the sides comes at the line between them, and not by
            degrees. It is low on a spectrum, and ``None`` if ``index`` is 0, the edges are too few to tell, or the
            graph's paths are long, as on a map.
        blocs: Whether the two largest camps each keep together on held-out edges, and camps alone explain a good part
            of what reputation does. A minority bloc is as disliked as outcasts are, and this tells it from them.
        separate_nodes: The number of nodes outside the largest component, where camps were found. No edge says which
            of their camps goes with which in that component, so their ``confidence`` is that of a guess.
    """

    index: float | None
    interval: tuple[float, float] | None
    labels: Tensor
    confidence: Tensor
    sizes: tuple[int, ...]
    antagonism: float | None
    segregation: float | None
    reputation: float | None
    infighting: float | None
    positive_edges: int
    negative_edges: int
    given: bool
    jump: float | None = None
    blocs: bool = False
    separate_nodes: int = 0

    _DERIVED = ("verdict", "finding")

    @property
    def verdict(self) -> str:
        """One of ``"camps"``, ``"spectrum"``, ``"reputation"``, ``"none"``, ``"too few edges"`` and ``"one sign"``."""
        if self.index is None or self.interval is None or self.reputation is None:
            return "one sign"

        low, high = self.interval
        outweighed = self.index < CLEAR and _outweighs(self.reputation, self.index)
        # A small bloc is told from outcasts by its own few edges alone, so its index is low however real it is.
        if (self.blocs and low > _NEGLIGIBLE / 2) if outweighed else low > _NEGLIGIBLE:
            return "spectrum" if _is_gradual(self.jump) else "camps"
        has_enough = min(self.positive_edges, self.negative_edges) >= _FEW_EDGES
        if has_enough and (_outweighs(self.reputation, high) or low > _NEGLIGIBLE):
            return "reputation"
        return "none" if high < CLEAR else "too few edges"

    @property
    def finding(self) -> str:
        """The verdict in words, with the figures that it rests on."""
        if not self.separate_nodes or self.verdict not in SPLIT:
            return _finding(self)
        return (
            f"{_finding(self)} {self.separate_nodes:,} nodes lie in separate components, with no edge to the largest: "
            "which of their sides goes with which camp is a guess."
        )

    def _table(self) -> dict[str, Any]:
        return {"node": self._named(range(len(self.labels))), "camp": self.labels, "confidence": self.confidence}

    def __repr__(self) -> str:
        index = "index=None"
        if self.interval is not None:
            index = f"index={self.index:.2f}, interval=({self.interval[0]:.2f}, {self.interval[1]:.2f})"
        sizes = f"sizes={self.sizes}" if len(self.sizes) <= _LISTED_SIZES else f"camps={len(self.sizes)}"
        return f"Camps(verdict={self.verdict!r}, {index}, {sizes})"


def find_camps(
    data: Data | tuple[Tensor, Tensor],
    *,
    num_camps: int | None = None,
    labels: Tensor | Sequence[str] | str | None = None,
    seed: int | None = _defaults.SEED,
) -> Camps | list[Camps]:
    r"""Find the camps of a signed network, and say how much of its signs they explain.

    .. math:: \text{index} = \sqrt{1 - B_1 / B_0}

    B₀ is the squared error of predicting a sign from how disliked each end is, and B₁ that with "same camp" added. Both
    are taken on edges that the fit did not see. The index is 0 if camps do not help, or if enemies share one. Every
    component counts. The index rests on signs alone. In a dense graph, weights from -1 to 1, such as agreements, also
    inform ``labels``, ``confidence`` and ``jump``. A ``Batch`` gives a list.

    Args:
        data: The signed graph.
        num_camps: The number of camps, at least 2. ``None`` chooses it, up to 16. (default: ``None``)
        labels: Groups to score instead, such as parties: a whole number or a name for each node, a Series or dict by
            the nodes' names, or the name of an attribute that holds them. A node with NaN, ``None`` or -1 is in no
            group, and its edges are not scored. The result numbers the groups by size. (default: ``None``)
        seed: The seed of the folds and the search; ``None`` draws from torch's generator. (default: ``0``)

    Example:
        >>> import pyg_epm as epm
        >>> data = epm.polarized_graph(300, num_camps=3, mixing=0.5, noise=0)
        >>> camps = epm.find_camps(data)
        >>> camps.verdict, len(camps.sizes), camps.index > 0.9
        ('camps', 3, True)
        >>> epm.find_camps(data, labels="y").sizes
        (100, 100, 100)
    """
    if labels is not None and num_camps is not None:
        raise ValueError("Expected `num_camps` or `labels`, but got both; the labels already say how many there are")
    groups = None if labels is None else as_labels(data, "labels", labels)
    whole = signed_graph(data, None if groups is None else len(groups), name="labels")

    def find(graph: SignedGraph, nodes: slice) -> Camps:
        return camps_of(graph, num_camps=num_camps, labels=None if groups is None else groups[nodes], seed=seed)

    return per_graph(data, with_agreements(whole, data), find)


def camps_of(
    graph: SignedGraph,
    *,
    num_camps: int | None = None,
    labels: IntArray | None = None,
    seed: int | None = _defaults.SEED,
) -> Camps:
    """Return :func:`find_camps` of a canonical graph."""
    rng = generator(seed)
    if num_camps is not None:
        num_camps = check_int("num_camps", num_camps, 2)

    # Nodes without a camp are taken out, so that they do not even move the random numbers.
    is_placed = graph.degrees() > 0
    if labels is not None:
        is_placed &= labels >= 0
    nodes = np.flatnonzero(is_placed)
    part = graph.subgraph(nodes)
    if not (part.weight is not None and is_dense(part) and part.weight.min() < part.weight.max() <= 1):
        part = replace(part, weight=None)  # Only agreements count, not ratings or tallies.

    if labels is None:
        # With one item this only holds BLAS to one thread. Its others would spin while ours multiply.
        camps = numpy_map(lambda each: _find(each, num_camps, rng), [part])[0]
    elif graph.num_edges and not part.num_edges:
        raise ValueError("Expected `labels` to give both ends of some edge a group, but each has a negative label")
    else:
        groups = np.unique(labels[nodes], return_inverse=True)[1]
        score = score_groups(part, groups, rng) if _has_both_signs(part.sign) else Score()
        camps = replace(_describe(part, groups, np.ones(len(nodes)), score), given=True)

    all_labels = np.full(graph.num_nodes, -1)
    all_labels[nodes] = camps.labels.numpy()
    confidence = np.zeros(graph.num_nodes, np.float32)
    confidence[nodes] = camps.confidence.numpy()
    return replace(camps, labels=torch.from_numpy(all_labels), confidence=torch.from_numpy(confidence))


def with_agreements(graph: SignedGraph, data: object) -> SignedGraph:
    """Return ``graph``, which is that of ``data``, with the weights that :func:`camps_of` can use if there are any."""
    # Nobody asked for weights, so it is no fault if they are missing or unfit.
    with warnings.catch_warnings(action="ignore"), suppress(ValueError):
        listing = Listing.of(data, graph.num_nodes, weighted=True)
        if any(np.any(values % 1) for _, values in listing.parts.values()):
            return replace(graph, weight=listing.graph().weight)
    return graph


def warn_unless_split(camps: object) -> None:
    """Warn a user who acts on ``camps`` if that is a :class:`Camps`, or a list of them, which shows no split."""
    for each in camps if isinstance(camps, list) else [camps]:
        if isinstance(each, Camps) and each.verdict not in SPLIT:
            warn(f"The camps have the verdict {each.verdict!r}, so what is across them may mean little.")
            return


def given_camps(data: object, camps: object) -> IntArray | None:
    """Return the labels of the argument ``camps``, or ``None`` if the camps are still to be found."""
    warn_unless_split(camps)
    return None if camps is None else as_labels(data, "camps", camps)


def camp_labels(data: object, graph: SignedGraph, camps: object, seed: int | None = _defaults.SEED) -> IntArray:
    """Return a camp for each node of ``graph``, -1 for none, from what a user gave as ``camps``.

    That is what :func:`as_labels` takes, or ``None`` to find two camps or more in each graph of ``data``.
    """
    labels = given_camps(data, camps)
    if labels is None:
        labels = np.concatenate([_found_labels(part, seed) for part, _ in graphs_of(data, graph)])
    if len(labels) != graph.num_nodes:
        raise ValueError(f"Expected `camps` to have a label for each of {graph.num_nodes} nodes, but got {len(labels)}")
    return labels


def two_camps_or_more(graph: SignedGraph, seed: int | None) -> Camps:
    """Find camps for a caller that needs some. Where all edges have one sign, only asking for two splits the nodes."""
    return camps_of(graph, num_camps=None if _has_both_signs(graph.sign) else 2, seed=seed)


def _found_labels(graph: SignedGraph, seed: int | None) -> IntArray:
    camps = two_camps_or_more(graph, seed)
    if _has_both_signs(graph.sign):
        warn_unless_split(camps)
    else:
        warn(
            "All edges have one sign, so the signs show no camps. The nodes are split in two by who is joined to "
            "whom, as by `find_camps(data, num_camps=2)`."
        )
    return camps.labels.numpy()


def _has_both_signs(sign: IntArray) -> bool:
    return bool(sign.min(initial=0) < 0 < sign.max(initial=0))


def _find(graph: SignedGraph, num_camps: int | None, rng: np.random.Generator) -> Camps:
    """Return the camps of a graph in which every node has an edge."""
    if num_camps and 0 < graph.num_nodes < num_camps:
        raise ValueError(
            f"Expected `num_camps` to be at most the {graph.num_nodes} nodes with an edge, not {num_camps}"
        )
    if not _has_both_signs(graph.sign):
        if num_camps and graph.num_edges:
            return _describe(graph, *split_by_edges(graph, num_camps, rng), Score())
        return _describe(graph, np.zeros(graph.num_nodes, int), np.ones(graph.num_nodes), Score())

    largest = graph.largest_component()
    is_long = has_long_paths(graph.subgraph(largest))
    best, score, folds = search(graph, num_camps, is_long, rng)

    # Agreements can move the line between camps to where nodes are scarce. On a spectrum it would only drift.
    may_move = graph.weight is not None and not (score.blocs and _is_gradual(score.jump))
    labels, confidence = place(graph, best, num_camps or 2, is_long, may_move, rng)
    if may_move:  # They all stem from the same votes, so a fold's labels knew no less of its edges than these.
        score = with_shape(score, graph, folds, [labels] * len(folds))
    if is_long:  # Neighbours there share their doubts, which would pass for lying near the line.
        score = replace(score, jump=None)

    # No edge says which camp of one component goes with which of another.
    is_guess = np.isin(labels, labels[largest])
    is_guess[largest] = False
    confidence[is_guess] = np.minimum(confidence[is_guess], 1 / len(np.unique(labels)))
    return replace(_describe(graph, labels, confidence, score), separate_nodes=graph.num_nodes - len(largest))


def _describe(graph: SignedGraph, labels: IntArray, confidence: FloatArray, score: Score) -> Camps:
    """Number the camps by size, and measure them."""
    sizes = np.bincount(labels)
    order = np.argsort(-sizes, kind="stable")
    labels = np.argsort(order)[labels]

    ends = labels.astype(np.min_scalar_type(-len(sizes) - 1))[graph.edges]
    negative = graph.sign < 0
    between = ends[0] != ends[1]
    return Camps(
        **vars(score),
        labels=torch.from_numpy(labels),
        confidence=torch.from_numpy(confidence),
        sizes=tuple(size for size in sizes[order].tolist() if size),
        antagonism=float(negative[between].mean()) if between.any() else None,
        segregation=_assortativity(ends.compress(~negative, axis=1), len(sizes)),
        infighting=None if between.all() else float(negative[~between].mean()),
        positive_edges=graph.num_edges - int(negative.sum()),
        negative_edges=int(negative.sum()),
        given=False,
    )


def _assortativity(ends: IntArray, num_camps: int) -> float | None:
    """Return Newman's assortativity of the edges whose ends are in the camps ``ends``."""
    volumes = np.bincount(ends[0], minlength=num_camps) + np.bincount(ends[1], minlength=num_camps)
    if np.count_nonzero(volumes) < 2:
        return None
    by_chance = ((volumes / volumes.sum()) ** 2).sum()
    return float(((ends[0] == ends[1]).mean() - by_chance) / (1 - by_chance))


def _is_gradual(jump: float | None) -> bool:
    return jump is not None and jump < _SPECTRUM


def _outweighs(reputation: float, index: float) -> bool:
    """Say whether reputation explains a good part of the signs' variance, and more than camps with ``index`` add."""
    return reputation > max(_REPUTATION, (1 - reputation) * index**2)


def _finding(camps: Camps) -> str:
    """Return the verdict in plain words, with the figures that it rests on."""
    if camps.index is None or camps.interval is None:
        return _one_sign(camps)

    index = f"camp index {camps.index:.2f}, 95% interval {camps.interval[0]:.2f} to {camps.interval[1]:.2f}"
    if camps.verdict == "camps":
        shown = round(camps.index, 2)
        degree = "sharply" if shown >= _SHARP else "clearly" if shown >= CLEAR else "weakly"
        into = f"along the {len(camps.sizes)} given groups," if camps.given else f"into {len(camps.sizes)} camps"
        return (
            f"This network is {degree} split {into} of {_sizes(camps.sizes)} nodes ({index}): "
            f"{_percent(camps.antagonism)} of the edges between them are negative, "
            f"against {_percent(camps.infighting)} inside."
        )
    if camps.verdict == "spectrum":
        return (
            f"This network is a spectrum, not a set of camps ({index}): only {camps.jump:.0%} of the difference "
            f"between its sides of {_sizes(camps.sizes)} nodes comes at the line between them. The labels say "
            f"which way a node leans, but that line is arbitrary, and nodes near it are alike."
        )

    groups = "the given groups" if camps.given else "camps"
    if camps.verdict == "reputation":
        has_trace = camps.index > _NEGLIGIBLE
        return (
            f"Hostility in this network follows reputation{' more than' if has_trace else ', not'} {groups}: "
            f"how disliked each node is explains {_percent(camps.reputation)} of the variance in the signs, and "
            f"{groups} add {_percent((1 - (camps.reputation or 0)) * camps.index**2)} ({index})."
        )
    if camps.verdict == "none":
        return f"This network shows no split {'along' if camps.given else 'into'} {groups} ({index})."
    return (
        f"There are too few edges ({camps.positive_edges:,} positive, {camps.negative_edges:,} negative) to say "
        f"whether this network is split {'along' if camps.given else 'into'} {groups} ({index})."
    )


def _one_sign(camps: Camps) -> str:
    if not camps.positive_edges and not camps.negative_edges:
        return "There is no edge, so there are no signs for camps to explain."
    if camps.positive_edges:
        return "Every edge is positive, so there is no hostility for camps to explain."
    return "Every edge is negative, so there are no friendships to tell camps by."


def _sizes(sizes: tuple[int, ...]) -> str:
    if len(sizes) > _LISTED_SIZES:
        return f"{sizes[-1]:,} to {sizes[0]:,}"
    return ", ".join(f"{size:,}" for size in sizes[:-1]) + f" and {sizes[-1]:,}"


def _percent(share: float | None) -> str:
    """Round to a whole percent, but never to "all" or "none" where that is untrue."""
    share = share or 0.0
    if 0 < share < 0.005:
        return "under 1%"
    return "over 99%" if 0.995 <= share < 1 else f"{share:.0%}"
