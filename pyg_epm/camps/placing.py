"""The last step: each node's camp from all edges, and the chance that it is right."""

from itertools import combinations

import numpy as np
from scipy.optimize import linear_sum_assignment

from pyg_epm._checks import BoolArray, FloatArray, IntArray
from pyg_epm.camps.membership import BlockModel, GrownModel, Membership, softmax
from pyg_epm.camps.reputation import KnownEdges, between_camps
from pyg_epm.camps.search import Candidate
from pyg_epm.camps.spectral import EdgeMatrix
from pyg_epm.graph import SignedGraph, overlap_of

_HANDFUL = 4  # A camp of fewer nodes than this, or of a smaller share than the next, must show that it is one.
_SMALL_SHARE = 0.05
_RESTARTS = 8
# A fit could as well be the true one if it frustrates so many times the best one's edges, and this share of all.
_AS_GOOD = 1.2
_STRAY_EDGES = 0.005
_MANY_EDGES = 30  # At a typical node. With fewer, the chance in each edge outweighs what they have in common.
_TAILS = 8  # The degrees of freedom of Student's t. Under a normal law, even a node midway would be sure of its camp.
_MIXTURE_STEPS = 5
_MOVES = 3


def place(
    graph: SignedGraph, best: Candidate, min_camps: int, is_long: bool, may_move: bool, rng: np.random.Generator
) -> tuple[IntArray, FloatArray]:
    """Return each node's camp and the chance that it is right. Every node must have an edge.

    A fit is too sure of itself, most of all where it has fitted noise. So Q is tempered by how much weaker the camps
    were on held-out edges than they look on the fit's own.
    """
    model = best.model(KnownEdges(graph.num_nodes, graph.edges, graph.sign < 0, rng))
    soft = model.refine(best.start, best.num_camps)
    soft, steadiness = _best_of_restarts(model, soft) if is_long else (soft, 1.0)

    field = model.field(soft)
    while min_camps <= np.count_nonzero(kept := _have_evidence(model.known, field)) < len(kept):
        soft = model.refine(field[:, kept].argmax(axis=1), int(kept.sum()))
        field = model.field(soft)
    labels = model.harden(field, min_camps)

    field *= min(best.contrast / model.contrast(soft), 1.0)
    nodes = np.arange(len(labels))
    confidence = np.minimum(softmax(field)[nodes, labels], steadiness)
    if not best.contrast or not is_dense(graph):
        return labels, confidence

    chances = _chances_by_leaning(graph, labels)
    for _ in range(_MOVES if may_move else 0):  # Agreements place a node better than their signs do.
        moved = chances.argmax(axis=1)
        if len(np.unique(moved)) >= min_camps:
            labels = moved
            chances = _chances_by_leaning(graph, labels)
    return labels, np.minimum(confidence, chances[nodes, labels])


def split_by_edges(graph: SignedGraph, num_camps: int, rng: np.random.Generator) -> tuple[IntArray, FloatArray]:
    """Return the same where all edges have one sign, so that there is nothing to validate."""
    model = BlockModel(KnownEdges(graph.num_nodes, graph.edges, graph.sign < 0, rng))
    soft = model.refine(model.first_guess(num_camps), num_camps)
    labels = model.harden(soft, num_camps)
    return labels, soft[np.arange(len(labels)), labels]


def _best_of_restarts(model: Membership, soft: FloatArray) -> tuple[FloatArray, FloatArray | float]:
    """Return the best of ``soft`` and some grown fits, and the share of the others that agree with it at each node.

    Where paths are long, a whole region can have its camps the wrong way round, and no node in it can tell.
    """
    known = model.known
    count = soft.shape[1]
    fits = [soft, *(model.refine(GrownModel(known).first_guess(count), count) for _ in range(_RESTARTS))]
    labels = np.stack([fit.argmax(axis=1) for fit in fits])
    frustrated = np.array([np.count_nonzero(np.equal(*each[known.edges]) == known.negative) for each in labels])

    best = frustrated.argmin()
    is_rival = frustrated <= _AS_GOOD * frustrated[best] + _STRAY_EDGES * len(known.negative)
    is_rival[[0, best]] = False
    agrees = []
    for other in labels[is_rival]:
        overlap = overlap_of(other, labels[best], (count, count))
        agrees.append(linear_sum_assignment(overlap, maximize=True)[1][other] == labels[best])
    return fits[best], np.maximum(np.mean(agrees, axis=0), 1 / count) if agrees else 1.0


def _have_evidence(known: KnownEdges, field: FloatArray) -> BoolArray:
    """Say for each camp whether it is large, or has a friendship inside for each member, net of the enmities."""
    labels = field.argmax(axis=1)
    sizes = np.bincount(labels, minlength=field.shape[1])
    is_large = sizes >= max(_HANDFUL, _SMALL_SHARE * len(labels))
    surplus = between_camps(labels[known.edges], len(sizes), 1 - 2 * known.negative).diagonal() / 2
    return is_large | (surplus >= np.maximum(sizes, 1))


def is_dense(graph: SignedGraph) -> bool:
    """Say whether nodes have so many edges that their errors cannot be taken as independent, as among voters."""
    return bool(graph.num_edges and np.median(graph.degrees()) >= min(_MANY_EDGES, graph.num_nodes / 2))


def _chances_by_leaning(graph: SignedGraph, labels: IntArray) -> FloatArray:
    """Return each node's chance of each camp, taking all its edges together as one observation.

    For two camps, that is how much more it agrees with the one than with the other. A mixture of two t distributions
    says how far from the middle this must lie.
    """
    members = np.eye(labels.max() + 1, dtype=np.float32)[labels]
    totals = EdgeMatrix(graph.num_nodes, graph.edges, graph.conductances(-1).astype(np.float32)) @ members
    counts = EdgeMatrix(graph.num_nodes, graph.edges) @ members
    means = totals / np.maximum(counts, 1)

    odds_against = np.where(members.any(axis=0), np.ones(means.shape), np.inf)
    for first, second in combinations(np.unique(labels), 2):
        in_either = (labels == first) | (labels == second)
        leaning = (means[:, first] - means[:, second]).astype(float)
        chances = members[:, [first, second]].T
        for _ in range(_MIXTURE_STEPS):
            chances = chances * in_either
            sizes = chances.sum(axis=1, keepdims=True)
            squares = (leaning - chances @ leaning[:, None] / sizes) ** 2
            scale = (chances * squares).sum() / sizes.sum() + 1e-9
            chances = sizes * (1 + squares / (scale * (_TAILS - 2))) ** (-(_TAILS + 1) / 2) + 1e-30
            chances /= chances.sum(axis=0)
        odds_against[:, first] += chances[1] / chances[0]
        odds_against[:, second] += chances[0] / chances[1]
    return 1 / odds_against
