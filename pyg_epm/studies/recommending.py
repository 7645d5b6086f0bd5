"""From a graph to each node's recommendations, and a trial of them on held-out edges."""

from __future__ import annotations

import copy
import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch
from scipy import sparse
from torch import Tensor
from torch_geometric.data import Data

from pyg_epm import _defaults
from pyg_epm._checks import BoolArray, IntArray, as_array, check_int, generator
from pyg_epm.camps.finding import Camps, camps_of
from pyg_epm.graph import SignedGraph, signed_graph
from pyg_epm.graph.batches import per_graph
from pyg_epm.graph.intake import named, single_graph
from pyg_epm.graph.labels import as_labels, node_names
from pyg_epm.graph.listed import as_nodes, as_pairs, check_nodes
from pyg_epm.models.factorization import factors_of, set_aside
from pyg_epm.ranking.recommendations import Hits, Recommendations, check_unseen, count_hits, held_out_edges, lists_of
from pyg_epm.ranking.reranker import BridgeReranker, num_candidates
from pyg_epm.ranking.scoring import Score, Scorer, Tables, scorer_of

_HELD_OUT = 0.1  # The share of the edges that a re-ranker is fitted to, and that a trial is judged by.
_JUDGED_NODES = 20_000  # Their lists have thousands of hits, which is enough for a boost and for a finding.
_SHARD_ENTRIES = 2**24  # Of the long lists that are held at a time: 200 MB.
_TRIED_BOOSTS = (0, 0.25, 0.5, 1, 2, 4, 8, 16)


class _Limits(NamedTuple):
    """The pairs that are never recommended, and the nodes that may be. They are ``lists_of``'s last arguments."""

    barred: sparse.csr_array
    offered: BoolArray

    @classmethod
    def of(cls, data: object, exclude: object, num_nodes: int) -> _Limits:
        values = as_array("exclude", [] if exclude is None else named(data, "exclude", exclude))
        offered = np.ones(num_nodes, bool)
        if values.ndim < 2:
            offered[as_nodes("exclude", values, num_nodes)] = False
        pairs = check_nodes("exclude", as_pairs("exclude", values if values.ndim >= 2 else []), num_nodes)
        return cls(SignedGraph.from_edges(num_nodes, pairs, np.ones(pairs.shape[1])).adjacency(1.0), offered)


def recommend(
    data: Data | tuple[Tensor, Tensor],
    z: Tables | None = None,
    *,
    nodes: Tensor | None = None,
    top: int = _defaults.TOP,
    score: Score | None = None,
    exclude: Tensor | str | None = None,
    reranker: BridgeReranker | None = None,
    camps: Any = None,
    validation: Any = None,
    seed: int | None = _defaults.SEED,
) -> Recommendations | list[Recommendations]:
    """Return for each node the best ``top`` nodes that it has no edge with, exactly.

    Memory grows with the nodes times ``top``. In a two-mode graph the candidates come from the other side. A list is
    padded with -1, at a score of -inf, if there are too few candidates, or if the node has no edge and only zeros in
    the model. A ``Batch`` gives a list, in which each graph numbers its nodes from 0, and takes no ``reranker``.

    Args:
        data: The signed graph.
        z: Your model: a pair of tables, whose dot product scores a pair, or one table with ``score``. ``None`` trains
            :func:`factorize`. (default: ``None``)
        nodes: Whom to make lists for, as indices or a mask. ``None`` is all. (default: ``None``)
        top: The length of each list. (default: ``10``)
        score: How one table ranks: ``"dot"``, ``"distance"``, whose score is minus the distance, or a function
            ``score(z, pairs)`` with one number for each column (node, candidate). (default: ``None``)
        exclude: Nodes that are recommended to nobody, as indices or a mask, or ``[2, count]`` pairs that are
            recommended in neither direction. A string names an attribute. (default: ``None``)
        reranker: A :class:`BridgeReranker`, which chooses among the best 100, or ten times ``top``. It is fitted in
            place, unless it has been and neither ``validation`` nor other ``camps`` are given. (default: ``None``)
        camps: The camps to fit it with: the result of :func:`find_camps`, or groups as its ``labels``. ``None`` finds
            them, without the validation edges. (default: ``None``)
        validation: The edges to fit it to, which neither ``data`` nor ``z`` has seen. With ``z=None``, a tenth of the
            edges stands in, and the lists still come from a model of all. (default: ``None``)
        seed: The seed of the model, the held-out edges and the camps. (default: ``0``)

    Example:
        >>> import pyg_epm as epm
        >>> data = epm.polarized_graph(300)
        >>> epm.recommend(data, top=5)
        Recommendations(nodes=300, top=5)
        >>> epm.recommend(data, epm.factorize(data), nodes=[7]).to_frame().columns.tolist()
        ['node', 'rank', 'candidate', 'score']
    """
    top = check_int("top", top, 1)
    if z is None and score is not None:
        raise ValueError("Expected `z` with `score`: the built-in recommender has its own")
    scorer = None if z is None else scorer_of(z, score)
    whole = signed_graph(data, scorer and scorer.num_nodes)
    count = whole.num_nodes
    asked = np.arange(count) if nodes is None else as_nodes("nodes", named(data, "nodes", nodes), count)
    limits = _Limits.of(data, exclude, count)
    if validation is not None:
        validation = held_out_edges("validation", validation, count, node_names(data, count))
        check_unseen("validation", validation, whole)

    if reranker is not None:
        scorer = _prepare(reranker, data, whole, scorer, validation, camps, top, limits, seed)
    elif camps is not None or validation is not None:
        warnings.warn("`camps` and `validation` have no effect without a `reranker`.", stacklevel=2)

    def make(graph: SignedGraph, part: slice) -> Recommendations:
        model = _factorized(graph, seed) if scorer is None else scorer.part(part)
        own = asked[(part.start <= asked) & (asked < part.stop)] - part.start
        if reranker is None:
            return lists_of(model, graph, own, top, limits.barred[part, part], limits.offered[part])
        width = min(num_candidates(top), int(top * (1 + reranker.boost)))
        shards = np.array_split(own, 1 + len(own) * width // _SHARD_ENTRIES)
        lists = [reranker(lists_of(model, graph, shard, width, *limits)) for shard in shards]
        index, scores = torch.cat([each.index for each in lists]), torch.cat([each.score for each in lists])
        return Recommendations(torch.from_numpy(own), index, scores)

    return per_graph(data, whole, make)


def _factorized(graph: SignedGraph, seed: int | None) -> Scorer:
    source, target, _ = factors_of(graph, seed=seed)
    return Scorer(source, target, "dot")


def _prepare(
    reranker: BridgeReranker,
    data: object,
    graph: SignedGraph,
    scorer: Scorer | None,
    validation: SignedGraph | None,
    camps: Any,
    top: int,
    limits: _Limits,
    seed: int | None,
) -> Scorer | None:
    """Fit ``reranker`` if it needs that. Return the model of the whole graph, if there is one by then."""
    if not isinstance(reranker, BridgeReranker):
        raise TypeError(f"Expected `reranker` to be a BridgeReranker, but got {reranker!r}")
    single_graph(data, "recommend with a `reranker`")
    labels = None if camps is None else as_labels(data, "camps", camps)
    if labels is not None and len(labels) != graph.num_nodes:
        raise ValueError(f"Expected `camps` to have a label for each of {graph.num_nodes} nodes, but got {len(labels)}")
    if (
        hasattr(reranker, "boost")
        and validation is None
        and (labels is None or np.array_equal(labels, reranker.labels))
    ):
        if (reranker.top, len(reranker.labels)) != (top, graph.num_nodes):
            raise ValueError(
                f"Expected `reranker` to be fitted for top={top} and {graph.num_nodes} nodes, but it was for "
                f"top={reranker.top} and {len(reranker.labels)}"
            )
        return scorer
    if validation is None and scorer is not None:
        raise ValueError("Expected `validation`, edges that `z` was not trained on, since `reranker` is not fitted")

    train, held_out = set_aside(graph, _HELD_OUT, generator(seed)) if validation is None else (graph, validation)
    model = scorer or _factorized(train, seed)
    camps = _found_camps(train, seed) if camps is None else camps if isinstance(camps, Camps) else labels
    reranker.fit(_long_lists(model, train, held_out, top, limits, seed), held_out, camps, top=top)
    return model if train is graph else None


def _found_camps(graph: SignedGraph, seed: int | None) -> Camps:
    """Return the camps. Where all edges have one sign, only asking for two splits the nodes."""
    return camps_of(graph, num_camps=None if np.ptp(graph.sign) else 2, seed=seed)


def _long_lists(
    scorer: Scorer, train: SignedGraph, held_out: SignedGraph, top: int, limits: _Limits, seed: int | None
) -> Recommendations:
    """Return a re-ranker's candidates for nodes with a held-out edge. The lists of the others can have no hit."""
    nodes = generator(seed).permutation(np.flatnonzero(held_out.degrees()))[:_JUDGED_NODES]
    return lists_of(scorer, train, nodes, num_candidates(top), *limits)


@dataclass(frozen=True, eq=False)
class ListTrial:
    """What the built-in recommender finds of test edges at each boost, among them 0 and the ``reranker``'s own."""

    reranker: BridgeReranker
    curve: dict[float, Hits]
    camps: Camps | None  # If they were found, and not given.
    num_nodes: int
    num_edges: int


def try_lists(
    graph: SignedGraph, reranker: BridgeReranker, labels: IntArray | None, top: int, exclude: Any, seed: int | None
) -> ListTrial:
    """Fit ``reranker`` in place on some held-out edges, and judge it by others. No model and no camps see either."""
    limits = _Limits.of(None, exclude, graph.num_nodes)
    rng = generator(seed)
    known, test = set_aside(graph, _HELD_OUT, rng)
    train, validation = set_aside(known, _HELD_OUT, rng)
    model = _factorized(train, seed)
    found = _found_camps(train, seed) if labels is None else None
    reranker.fit(_long_lists(model, train, validation, top, limits, seed), validation, found or labels, top=top)

    candidates = _long_lists(model, known, test, top, limits, seed)
    tried = copy.copy(reranker)
    curve = {}
    for boost in sorted({*_TRIED_BOOSTS, reranker.boost}):
        tried.boost = boost
        curve[boost] = count_hits(tried(candidates), test, reranker.labels)
    return ListTrial(reranker, curve, found, len(candidates.nodes), test.num_edges)
