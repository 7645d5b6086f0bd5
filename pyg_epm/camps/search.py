"""Cross-validation: hold edges out, fit camps to the rest, and keep the number and model that predict best."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from pyg_epm._checks import BoolArray, FloatArray, IntArray
from pyg_epm.camps.membership import BlockModel, Membership, SignModel, softmax
from pyg_epm.camps.reputation import KnownEdges
from pyg_epm.graph import SignedGraph

_FOLDS = 5
_ENOUGH_EDGES = 50_000  # So many held-out edges fix the index to about 0.01, so further folds are not fitted.
_LARGEST_FOLD = 200_000  # Bounds the time and memory of scoring.
_MODELS: tuple[type[Membership], ...] = (BlockModel, SignModel)
_MAX_CAMPS = 16  # Of the search only. Beyond it, one more camp hardly moves the index.
_PATIENCE = 2  # The search ends when so many further camps have not helped.
_MIN_GAIN = 0.01  # What further camps must add to the index, besides a standard error.

_Z = 1.96  # For a 95% interval.
# Camps must explain this share of the signs' variance to count at all. Where reputation explains the whole of it, the
# index would otherwise be a ratio of two stray errors.
_LEAST_HELP = 0.002
_RIDGE = 0.01  # Only keeps the weights finite where the signs can be predicted without error.
_NEWTON_STEPS = 25
_TOLERANCE = 1e-2  # Of a Newton step. The error after it is about its square.


@dataclass(frozen=True)
class Score:
    """The fields of ``Camps`` that come from held-out edges. Edges of one sign have none."""

    index: float | None = None
    interval: tuple[float, float] | None = None
    reputation: float | None = None


class Scorer:
    """Scores camps on held-out ``edges``, given rows of features that say how disliked their ends are.

    Attributes:
        baseline: Each edge's squared error from reputation alone. Their mean is B₀.
    """

    def __init__(self, edges: IntArray, negative: BoolArray, reputation: FloatArray) -> None:
        self.edges = edges
        self.negative = negative
        self._features = np.vstack([np.ones(len(negative)), reputation - reputation.mean(axis=1, keepdims=True)])
        self._weights, chance = _fit_logistic(self._features, negative)
        self.baseline = (negative - chance) ** 2

    def errors(self, same: FloatArray) -> tuple[FloatArray, float]:
        """Return each edge's squared error with ``same`` added, and the log odds of enmity that being apart adds."""
        weights, chance = _fit_logistic(np.vstack([self._features, same.mean() - same]), self.negative)
        return (self.negative - chance) ** 2, float(weights[-1])

    def score(self, errors: FloatArray) -> Score:
        """Return √(1 - B₁ / B₀) for the camps with these ``errors``, and its interval by the delta method."""
        spread = len(errors) * self.negative.var()
        total = self.baseline.sum()
        helps = total - errors.sum() > _LEAST_HELP * spread > 0
        ratio = errors.sum() / total if helps else 1.0

        # As in the score interval of a count, a few errors could have occurred even where none did.
        margin = _Z * np.sqrt(self._variance(errors - ratio * self.baseline) + _Z**2 / 4)
        interval = _root(1 - ratio - (margin + _Z**2 / 2) / total), _root(1 - ratio + margin / total)
        return Score(_root(1 - ratio), interval, float(max(1 - total / spread, 0)) if spread else 0.0)

    def _variance(self, values: FloatArray) -> float:
        """Estimate the variance of the sum of a value for each edge, where edges with a common node may covary."""
        centred = values - values.mean()
        independent = centred @ centred
        at_nodes = np.bincount(self.edges.ravel(), np.tile(centred, 2))
        return float(max(at_nodes @ at_nodes - independent, independent))


def _root(share: float) -> float:
    return float(np.sqrt(np.clip(share, 0, 1)))


def _fit_logistic(features: FloatArray, negative: BoolArray) -> tuple[FloatArray, FloatArray]:
    """Return the weights and the fitted chances. No weight but the first, the intercept, may be negative.

    So enemies who share a camp earn nothing. Nor can reputation pass for camps by predicting that two equally disliked
    nodes, such as two members of a minority, are friends.
    """
    free = np.ones(len(features), bool)
    while True:
        weights = np.zeros(len(features))
        weights[free], chance = _newton(features[free], negative)
        if (weights[1:] >= 0).all():
            return weights, chance
        free[1 + weights[1:].argmin()] = False


def _newton(features: FloatArray, negative: BoolArray) -> tuple[FloatArray, FloatArray]:
    weights = np.zeros(len(features))
    chance = np.full(len(negative), 0.5)
    ridge = _RIDGE * np.eye(len(features))
    for _ in range(_NEWTON_STEPS):
        gradient = features @ (negative - chance) - _RIDGE * weights
        step = np.linalg.solve((features * (chance * (1 - chance))) @ features.T + ridge, gradient)
        weights += step
        chance = (1 + np.tanh(weights @ features / 2)) / 2
        if np.abs(step).max() < _TOLERANCE:
            break
    return weights, chance


@dataclass(frozen=True, eq=False)
class Fold:
    """Held-out edges with their signs, and the edges that remain."""

    edges: IntArray
    negative: BoolArray
    known: KnownEdges


@dataclass(frozen=True, eq=False)
class Candidate:
    """A model with a number of camps: its ``errors`` and ``contrast`` on held-out edges, and its best fold's labels."""

    model: type[Membership]
    num_camps: int
    errors: FloatArray
    contrast: float
    labels: IntArray


def hold_out(graph: SignedGraph, rng: np.random.Generator) -> tuple[list[Fold], Scorer]:
    """Return the folds of a graph with two edges or more, and the scorer of their held-out edges."""
    count = min(graph.num_edges, _FOLDS)
    size = min(math.ceil(graph.num_edges / count), _LARGEST_FOLD)
    count = min(count, math.ceil(_ENOUGH_EDGES / size))
    drawn = rng.choice(graph.num_edges, min(count * size, graph.num_edges), replace=False)

    folds = []
    edges = graph.edges.astype(np.int32, copy=False)
    negative = graph.sign < 0
    for held in np.array_split(drawn, count):
        kept = np.ones(graph.num_edges, bool)
        kept[held] = False
        known = KnownEdges(graph.num_nodes, edges.compress(kept, axis=1), negative[kept], rng)
        folds.append(Fold(edges[:, ~kept].astype(np.intp), negative[~kept], known))

    features = [fold.known.reputation_features(fold.edges, fold.negative) for fold in folds]
    held_edges = np.hstack([fold.edges for fold in folds])
    return folds, Scorer(held_edges, np.hstack([fold.negative for fold in folds]), np.hstack(features))


def search(graph: SignedGraph, num_camps: int | None, rng: np.random.Generator) -> tuple[Candidate, Score]:
    """Return the best candidate, and the score of the search.

    The best of many candidates owes some of its lead to luck. So each fifth of the held-out edges is scored by the
    candidate that the other four fifths would choose.
    """
    folds, scorer = hold_out(graph, rng)
    models = [[model(fold.known) for fold in folds] for model in _MODELS]
    everything = np.ones(len(scorer.negative), bool)

    candidates: list[Candidate] = []
    for count in [num_camps] if num_camps else range(2, min(_MAX_CAMPS, graph.num_nodes) + 1):
        candidates += [_cross_validate(fits, count, folds, scorer) for fits in models]
        best = _choose(candidates, scorer, everything)
        if count >= best.num_camps + _PATIENCE:
            break

    errors = np.empty_like(best.errors)
    fifths = rng.permutation(len(errors)) % _FOLDS
    for fifth in range(_FOLDS):
        scored = fifths == fifth
        errors[scored] = _choose(candidates, scorer, ~scored).errors[scored]

    score = scorer.score(errors)
    if not score.index:
        best = replace(best, contrast=0.0)  # What contrast it had was luck, and earns no confidence.
    return best, score


def _cross_validate(models: list[Membership], num_camps: int, folds: list[Fold], scorer: Scorer) -> Candidate:
    same = []
    labels = []
    for model, fold in zip(models, folds, strict=True):
        soft = model.refine(model.first_guess(num_camps), num_camps)
        same.append(model.predict(soft, fold.edges, fold.negative))
        labels.append(soft.argmax(axis=1).astype(np.min_scalar_type(num_camps)))

    friendliness = scorer.negative.mean() - scorer.negative
    best_labels = max(labels, key=lambda camps: friendliness @ np.equal(*camps[scorer.edges]))
    return Candidate(type(models[0]), num_camps, *scorer.errors(np.hstack(same)), best_labels)


def _choose(candidates: list[Candidate], scorer: Scorer, counted: BoolArray) -> Candidate:
    """Return the best on the edges ``counted`` among those with the fewest camps that are about as good as any."""
    total = scorer.baseline @ counted
    ranked = sorted(candidates, key=lambda candidate: candidate.errors @ counted)

    def index(candidate: Candidate) -> float:
        return math.sqrt(max(1 - float(candidate.errors @ counted / total), 0))

    def is_close(candidate: Candidate) -> bool:
        excess = (candidate.errors - ranked[0].errors)[counted]
        return index(ranked[0]) - index(candidate) < _MIN_GAIN or excess.sum() <= np.linalg.norm(excess)

    return next(filter(is_close, sorted(ranked, key=lambda candidate: candidate.num_camps)))


def fit_to_all(
    graph: SignedGraph, best: Candidate, min_camps: int, rng: np.random.Generator
) -> tuple[IntArray, FloatArray]:
    """Return each node's camp and the chance that it is right, from all edges.

    A fit is too sure of itself, most of all where it has fitted noise. So Q is tempered by how much weaker the camps
    were on held-out edges than they look on the fit's own.
    """
    model = best.model(KnownEdges(graph.num_nodes, graph.edges, graph.sign < 0, rng))
    soft = model.refine(best.labels, best.num_camps)
    field = model.field(soft)
    labels = model.harden(field, min_camps)

    field *= min(best.contrast / model.contrast(soft), 1.0)
    return labels, softmax(field)[np.arange(len(labels)), labels]


def split_by_edges(graph: SignedGraph, num_camps: int, rng: np.random.Generator) -> tuple[IntArray, FloatArray]:
    """Return the same where all edges have one sign, so that there is nothing to validate."""
    model = BlockModel(KnownEdges(graph.num_nodes, graph.edges, graph.sign < 0, rng))
    soft = model.refine(model.first_guess(num_camps), num_camps)
    labels = model.harden(soft, num_camps)
    return labels, soft[np.arange(len(labels)), labels]
