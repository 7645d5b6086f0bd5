"""From a graph to each node's recommendations, and a trial of them on held-out edges."""

import copy
from typing import Any, NamedTuple, Self

import numpy as np
import torch
from scipy import sparse
from torch import Tensor
from torch_geometric.data import Data

from pyg_epm import _defaults
from pyg_epm._checks import BoolArray, IntArray, as_array, check_int, generator, warn
from pyg_epm.camps.finding import Camps, camp_labels, two_camps_or_more, with_agreements
from pyg_epm.graph import SignedGraph, as_labels, named, node_names, per_graph, signed_graph, single_graph
from pyg_epm.graph.listed import as_nodes, as_pairs, check_nodes
from pyg_epm.models.factorization import factors_of, set_aside
from pyg_epm.ranking.recommendations import Hits, Recommendations, check_unseen, count_hits, held_out_edges, lists_of
from pyg_epm.ranking.reranker import BridgeReranker, num_candidates
from pyg_epm.ranking.scoring import Score, Scorer, Tables, scorer_of

_HELD_OUT = 0.1  # The share of the edges that a re-ranker is fitted to, and that a trial is judged by.
_JUDGED_NODES = 20_000  # Their lists have thousands of hits, which is enough for a boost and for a finding.
_SHARD_ENTRIES = 2**24  # Of the long lists that are held at a time: 200 MB.
_TRIED_BOOSTS = (0, 0.25, 0.5, 1, 2, 4, 8, 16)


class _Request(NamedTuple):
    """What a user asks of every list: its length, the pairs that are ``barred``, and the nodes that are ``offered``."""

    top: int
    barred: sparse.csr_array
    offered: BoolArray
    seed: int | None

    @classmethod
    def of(cls, top: int, exclude: object, num_nodes: int, seed: int | None) -> Self:
        values = as_array("exclude", [] if exclude is None else exclude)
        nodes, pairs = (values, []) if values.ndim < 2 else ([], values)
        edges = check_nodes("exclude", as_pairs("exclude", pairs), num_nodes)
        barred = SignedGraph.from_edges(num_nodes, edges, np.ones(edges.shape[1])).adjacency(1.0)
        offered = np.isin(np.arange(num_nodes), as_nodes("exclude", nodes, num_nodes), invert=True)
        return cls(check_int("top", top, 1), barred, offered, seed)

    def hold_out(self, graph: SignedGraph) -> tuple[SignedGraph, SignedGraph]:
        """Set edges aside by a stream of their own. A generated graph may owe its signs to the seed's first draws."""
        entropy = [int(generator(self.seed).integers(2**62)), graph.num_edges]
        return set_aside(graph, _HELD_OUT, np.random.default_rng(entropy))

    def factorize(self, graph: SignedGraph) -> Scorer:
        return Scorer(*factors_of(graph, seed=self.seed)[:2], "dot")

    def candidates(self, model: Scorer, train: SignedGraph, held_out: SignedGraph) -> Recommendations:
        """Return long lists for nodes with a held-out edge. The lists of the others can have no hit."""
        nodes = generator(self.seed).permutation(np.flatnonzero(held_out.degrees()))[:_JUDGED_NODES]
        return lists_of(model, train, nodes, num_candidates(self.top), self.barred, self.offered)

    def fit(self, reranker: BridgeReranker, model: Scorer, train: SignedGraph, unseen: SignedGraph, camps: Any) -> Any:
        """Fit ``reranker`` to the ``unseen`` edges, and return the camps."""
        if camps is None:
            camps = two_camps_or_more(train, self.seed)
        reranker.fit(self.candidates(model, train, unseen), unseen, camps, top=self.top)
        return camps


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
    Two scores that differ only by the tables' rounding may come in either order.

    Args:
        data: The signed graph.
        z: Your model: a pair of tables, whose dot product scores a pair, or one table with ``score``. ``None`` trains
            :func:`factorize`. (default: ``None``)
        nodes: Whom to make lists for, as a mask or as positions in ``data.names``, not ids. ``None`` is all.
            (default: ``None``)
        top: The length of each list. (default: ``10``)
        score: How one table ranks: ``"dot"``, ``"distance"``, whose score is minus the distance, or a function
            ``score(z, pairs)`` with one number for each column (node, candidate). (default: ``None``)
        exclude: Nodes that are recommended to nobody, given as for ``nodes``, or ``[2, count]`` pairs that are
            recommended in neither direction. A string names an attribute. (default: ``None``)
        reranker: A :class:`BridgeReranker`, which chooses among the best 100, or ten times ``top``. It is fitted in
            place, unless it has been for these nodes, ``top`` and ``camps``, and there is no ``validation``.
            (default: ``None``)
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
    if z is None and score is not None:
        raise ValueError("Expected `z` with `score`: the built-in recommender has its own")
    scorer = None if z is None else scorer_of(z, score)
    whole = signed_graph(data, scorer.num_nodes if scorer else None)
    count = whole.num_nodes
    asked = np.arange(count) if nodes is None else as_nodes("nodes", named(data, "nodes", nodes), count)
    request = _Request.of(top, named(data, "exclude", exclude), count, seed)
    if camps is not None and not isinstance(camps, Camps):
        camps = camp_labels(data, whole, camps)
    if validation is not None:
        validation = held_out_edges("validation", validation, count, node_names(data, count))
        check_unseen("validation", validation, whole)

    if reranker is None:
        if camps is not None or validation is not None:
            warn("`camps` and `validation` have no effect without a `reranker`.")
    elif not _is_ready(reranker, data, camps, request) or validation is not None:
        whole = with_agreements(whole, data)
        if validation is not None:
            scorer = scorer or request.factorize(whole)
            request.fit(reranker, scorer, whole, validation, camps)
        elif scorer is None:
            train, validation = request.hold_out(whole)
            request.fit(reranker, request.factorize(train), train, validation, camps)
        else:
            raise ValueError("Expected `validation`, edges that `z` did not see: `reranker` is not fitted for this")

    def make(graph: SignedGraph, part: slice) -> Recommendations:
        model = request.factorize(graph) if scorer is None else scorer.part(part)
        own = asked[(part.start <= asked) & (asked < part.stop)] - part.start
        if reranker is None:
            return lists_of(model, graph, own, request.top, request.barred[part, part], request.offered[part])
        width = min(num_candidates(request.top), reranker._depth())
        shards = np.array_split(own, 1 + len(own) * width // _SHARD_ENTRIES)
        lists = [reranker(lists_of(model, graph, shard, width, request.barred, request.offered)) for shard in shards]
        index, scores = torch.cat([each.index for each in lists]), torch.cat([each.score for each in lists])
        return Recommendations(torch.from_numpy(own), index, scores)

    return per_graph(data, whole, make)


def _is_ready(reranker: BridgeReranker, data: object, camps: Any, request: _Request) -> bool:
    """Say whether ``reranker`` has been fitted for these nodes, camps and lists."""
    if not isinstance(reranker, BridgeReranker):
        raise TypeError(f"Expected `reranker` to be a BridgeReranker, but got {reranker!r}")
    single_graph(data, "recommend with a `reranker`")
    if not hasattr(reranker, "boost") or (reranker.top, len(reranker.labels)) != (request.top, len(request.offered)):
        return False
    return camps is None or np.array_equal(as_labels(None, "camps", camps), reranker.labels)


class ListTrial(NamedTuple):
    """What the built-in recommender finds of test edges at each boost, among them 0 and the ``reranker``'s own."""

    reranker: BridgeReranker
    curve: dict[float, Hits]
    camps: Camps | None  # If they were found, and not given.
    num_nodes: int
    num_edges: int


def try_lists(
    data: Data, reranker: BridgeReranker, labels: IntArray | None, top: int, exclude: Any, seed: int | None
) -> ListTrial:
    """Fit ``reranker`` in place on some held-out edges, and judge it by others. No model and no camps see either."""
    graph = with_agreements(signed_graph(data), data)
    request = _Request.of(top, exclude, graph.num_nodes, seed)
    known, test = request.hold_out(graph)
    train, validation = request.hold_out(known)
    model = request.factorize(train)
    camps = request.fit(reranker, model, train, validation, labels)

    candidates = request.candidates(model, known, test)
    tried = copy.copy(reranker)
    curve = {}
    for boost in sorted({*_TRIED_BOOSTS, reranker.boost}):
        tried.boost = boost
        curve[boost] = count_hits(tried(candidates), test, reranker.labels)
    return ListTrial(reranker, curve, camps if labels is None else None, len(candidates.nodes), test.num_edges)
