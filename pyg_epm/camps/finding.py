"""Is a network split into camps, and who is in which?"""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch_geometric.data import Data

from pyg_epm import _defaults
from pyg_epm._checks import BoolArray, FloatArray, IntArray, check_int, generator
from pyg_epm._compiled import numpy_map
from pyg_epm._results import Result
from pyg_epm.camps.scoring import Score
from pyg_epm.camps.search import fit_to_all, hold_out, search, split_by_edges
from pyg_epm.camps.verdict import LISTED_SIZES, finding_of, verdict_of
from pyg_epm.graph import SignedGraph, signed_graph
from pyg_epm.graph.batches import graphs_of, per_graph
from pyg_epm.graph.labels import as_labels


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

    _DERIVED = ("verdict", "finding")

    @property
    def verdict(self) -> str:
        """One of ``"camps"``, ``"reputation"``, ``"none"``, ``"too few edges"`` and ``"one sign"``."""
        return verdict_of(self)

    @property
    def finding(self) -> str:
        """The verdict as a sentence, with the figures that it rests on."""
        return finding_of(self)

    def _table(self) -> dict[str, Any]:
        return {"node": self._named(range(len(self.labels))), "camp": self.labels, "confidence": self.confidence}

    def __repr__(self) -> str:
        index = "index=None"
        if self.interval is not None:
            index = f"index={self.index:.2f}, interval=({self.interval[0]:.2f}, {self.interval[1]:.2f})"
        sizes = f"sizes={self.sizes}" if len(self.sizes) <= LISTED_SIZES else f"camps={len(self.sizes)}"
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
    are taken on edges that the fit did not see. The index is 0 if camps do not help, or if enemies share one. Only
    signs count, not weights, and every component does. A ``Batch`` gives a list.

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

    return per_graph(data, whole, find)


def camps_of(
    graph: SignedGraph,
    *,
    num_camps: int | None = None,
    labels: IntArray | None = None,
    seed: int | None = _defaults.SEED,
) -> Camps:
    """Return :func:`find_camps` of a canonical graph."""
    rng = generator(seed)
    has_edge = np.zeros(graph.num_nodes, bool)
    for ends in graph.edges:
        has_edge[ends] = True
    if labels is not None:
        return _score_groups(graph, np.where(has_edge, labels, -1), rng)

    if num_camps is not None:
        num_camps = check_int("num_camps", num_camps, 2)
        if 0 < has_edge.sum() < num_camps:
            raise ValueError(
                f"Expected `num_camps` to be at most the {has_edge.sum()} nodes with an edge, but got {num_camps}"
            )

    if _has_both_signs(graph.sign):
        # With one item this only holds BLAS to one thread. Its others would spin while ours multiply.
        return numpy_map(partial(_find, num_camps=num_camps, rng=rng), [graph])[0]
    if num_camps and graph.num_edges:
        return _describe(graph, *split_by_edges(graph, num_camps, rng), Score())
    return _describe(graph, np.where(has_edge, 0, -1), has_edge, Score())


def warn_unless_split(camps: object) -> None:
    """Warn a user who acts on ``camps`` if that is a :class:`Camps`, or a list of them, which shows no split."""
    for each in camps if isinstance(camps, list) else [camps]:
        if isinstance(each, Camps) and each.verdict not in ("camps", "spectrum"):
            warnings.warn(
                f"The camps have the verdict {each.verdict!r}, so what is across them may mean little.", stacklevel=2
            )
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


def _found_labels(graph: SignedGraph, seed: int | None) -> IntArray:
    if _has_both_signs(graph.sign):
        camps = camps_of(graph, seed=seed)
        warn_unless_split(camps)
        return camps.labels.numpy()
    warnings.warn(
        "All edges have one sign, so the signs show no camps. The nodes are split in two by who is joined to "
        "whom, as by `find_camps(data, num_camps=2)`.",
        stacklevel=2,
    )
    return camps_of(graph, num_camps=2, seed=seed).labels.numpy()


def _has_both_signs(sign: IntArray) -> bool:
    return bool(sign.min(initial=0) < 0 < sign.max(initial=0))


def _find(graph: SignedGraph, num_camps: int | None, rng: np.random.Generator) -> Camps:
    best, score = search(graph, num_camps, rng)
    labels, confidence = fit_to_all(graph, best, num_camps or 2, rng)
    return _describe(graph, labels, confidence, score)


def _score_groups(graph: SignedGraph, labels: IntArray, rng: np.random.Generator) -> Camps:
    in_group = labels >= 0
    counted = in_group[graph.edges[0]] & in_group[graph.edges[1]]
    if graph.num_edges and not counted.any():
        raise ValueError("Expected `labels` to give both ends of some edge a group, but each has a negative label")
    graph = graph if counted.all() else graph.select(counted)

    score = Score()
    if _has_both_signs(graph.sign):
        scorer = hold_out(graph, rng)[1]
        errors, _ = scorer.errors(np.equal(*labels[scorer.edges]).astype(float))
        score = scorer.score(errors)

    numbered = np.full(len(labels), -1)
    numbered[in_group] = np.unique(labels[in_group], return_inverse=True)[1]
    return _describe(graph, numbered, in_group, score, given=True)


def _describe(
    graph: SignedGraph, labels: IntArray, confidence: FloatArray | BoolArray, score: Score, given: bool = False
) -> Camps:
    """Number the camps by size, and measure them."""
    sizes = np.bincount(labels[labels >= 0])
    order = np.argsort(-sizes, kind="stable")
    labels = np.append(np.argsort(order), -1)[labels]

    ends = labels.astype(np.min_scalar_type(-len(sizes) - 1))[graph.edges]
    negative = graph.sign < 0
    between = ends[0] != ends[1]
    return Camps(
        index=score.index,
        interval=score.interval,
        labels=torch.from_numpy(labels),
        confidence=torch.from_numpy(np.where(labels >= 0, confidence, 0).astype(np.float32)),
        sizes=tuple(size for size in sizes[order].tolist() if size),
        antagonism=float(negative[between].mean()) if between.any() else None,
        segregation=_assortativity(ends.compress(~negative, axis=1), len(sizes)),
        reputation=score.reputation,
        infighting=None if between.all() else float(negative[~between].mean()),
        positive_edges=graph.num_edges - int(negative.sum()),
        negative_edges=int(negative.sum()),
        given=given,
    )


def _assortativity(ends: IntArray, num_camps: int) -> float | None:
    """Return Newman's assortativity of the edges whose ends are in the camps ``ends``."""
    volumes = np.bincount(ends[0], minlength=num_camps) + np.bincount(ends[1], minlength=num_camps)
    if np.count_nonzero(volumes) < 2:
        return None
    by_chance = ((volumes / volumes.sum()) ** 2).sum()
    return float(((ends[0] == ends[1]).mean() - by_chance) / (1 - by_chance))
