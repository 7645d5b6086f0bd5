"""Cross-validation: hold edges out, fit camps to the rest, keep those that predict best, and say how well they do."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pyg_epm._checks import BoolArray, FloatArray, IntArray
from pyg_epm.camps.membership import BlockModel, GrownModel, Membership, SignModel
from pyg_epm.camps.reputation import KnownEdges, between_camps, keep_together
from pyg_epm.camps.spectral import EdgeMatrix
from pyg_epm.graph import SignedGraph

_FOLDS = 5
_ENOUGH_EDGES = 50_000  # So many held-out edges fix the index to about 0.01, so further folds are not fitted.
_LARGEST_FOLD = 200_000  # Bounds the time and memory of scoring.
_MAX_CAMPS = 16  # Of the search only. Beyond it, one more camp hardly moves the index.
_PATIENCE = 2  # The search ends when so many further camps have not helped.
_MIN_GAIN = 0.01  # What further camps must add to the index, besides a standard error.
CLEAR = 0.5  # From this index on, camps explain a quarter of what reputation leaves.
_DOUBT = 2.25  # Below it, fits from different seeds disagree, and further camps must add so many standard errors.

_BLOC_SHARE = 1 / 3  # Of what reputation explains, blocs explain this much alone. On networks of trust it is a fifth.
_ORDERING_STEPS = 2
_VAGUE_JUMP = 0.15  # A jump with a larger standard error tells nothing.
_FEWEST_FOR_JUMP = 20  # Edges. With fewer, even that standard error is a guess.
_NO_GAP = 0.2  # Nodes that differ only in degree leave less of a jump than this, once their leanings multiply.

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
    blocs: bool = False
    jump: float | None = None


class Scorer:
    """Scores camps on held-out ``edges``, given rows of features that say how disliked their ends are.

    Attributes:
        baseline: Each edge's squared error from reputation alone. Their mean is B₀.
    """

    def __init__(self, edges: IntArray, negative: BoolArray, reputation: FloatArray) -> None:
        self.edges = edges
        self.negative = negative
        self._features = np.vstack([np.ones(len(negative)), reputation - reputation.mean(axis=1, keepdims=True)])
        _, chance = _fit_logistic(self._features, negative)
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
        margin = _Z * np.sqrt(self.variance(errors - ratio * self.baseline) + _Z**2 / 4)
        interval = _root(1 - ratio - (margin + _Z**2 / 2) / total), _root(1 - ratio + margin / total)
        return Score(_root(1 - ratio), interval, float(max(1 - total / spread, 0)) if spread else 0.0)

    def variance(self, values: FloatArray) -> float:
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
    """Held-out edges with their signs, and the edges that remain, which ``kept`` marks among all."""

    kept: BoolArray
    edges: IntArray
    negative: BoolArray
    known: KnownEdges


@dataclass(frozen=True, eq=False)
class Candidate:
    """A model with a number of camps: its ``errors`` and ``contrast`` on held-out edges.

    ``labels`` has each fold's, and ``start`` the best of those.
    """

    model: type[Membership]
    num_camps: int
    errors: FloatArray
    contrast: float
    labels: list[IntArray]
    start: IntArray


def hold_out(
    graph: SignedGraph, rng: np.random.Generator, is_outcast: BoolArray | None = None
) -> tuple[list[Fold], Scorer]:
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
        folds.append(Fold(kept, edges[:, ~kept].astype(np.intp), negative[~kept], known))

    features = np.hstack([fold.known.reputation_features(fold.edges, fold.negative) for fold in folds])
    held_edges = np.hstack([fold.edges for fold in folds])
    if is_outcast is not None and is_outcast.any():
        features = np.vstack([features, is_outcast[held_edges].any(axis=0)])
    return folds, Scorer(held_edges, np.hstack([fold.negative for fold in folds]), features)


def score_groups(graph: SignedGraph, labels: IntArray, rng: np.random.Generator) -> Score:
    """Score groups that are numbered from 0. To be in one that does not keep together counts as reputation."""
    is_outcast = ~keep_together(labels[graph.edges], graph.sign < 0, labels.max() + 1)[labels]
    folds, scorer = hold_out(graph, rng, is_outcast)
    errors, _ = scorer.errors(np.equal(*labels[scorer.edges]).astype(float))
    return with_shape(scorer.score(errors), graph, folds, [labels] * len(folds))


def search(
    graph: SignedGraph, num_camps: int | None, is_long: bool, rng: np.random.Generator
) -> tuple[Candidate, Score, list[Fold]]:
    """Return the best candidate, the score of the search, and its folds.

    The best of many candidates owes some of its lead to luck. So each fifth of the held-out edges is scored by the
    candidate that the other four fifths would choose.
    """
    folds, scorer = hold_out(graph, rng)
    kinds = (BlockModel, SignModel, GrownModel) if is_long else (BlockModel, SignModel)
    models: list[list[Membership]] = [[kind(fold.known) for fold in folds] for kind in kinds]
    candidates: list[Candidate] = []

    def best_with(count: int) -> Candidate:
        if all(candidate.num_camps != count for candidate in candidates):
            candidates.extend(_cross_validate(fits, count, folds, scorer) for fits in models)
        return _choose(candidates, scorer, np.ones(len(scorer.negative), bool))

    # A gap in the spectrum spares one number above it, and all below it in a graph so large that one fold will do.
    apparent = 0 if num_camps else models[0][0].apparent_camps()
    first = num_camps or max(apparent if len(folds) == 1 else 2, 2)
    best = best_with(first)
    is_clear = first == apparent and _all_opposed(best, scorer)
    for count in [] if num_camps else range(first if is_clear else 2, min(_MAX_CAMPS, graph.num_nodes) + 1):
        best = best_with(count)
        if count >= best.num_camps + (1 if is_clear else _PATIENCE):
            break

    errors = np.empty_like(best.errors)
    fifths = rng.permutation(len(errors)) % _FOLDS
    for fifth in range(_FOLDS):
        scored = fifths == fifth
        errors[scored] = _choose(candidates, scorer, ~scored).errors[scored]

    score = scorer.score(errors)
    if not score.index:
        best = replace(best, contrast=0.0)  # What contrast it had was luck, and earns no confidence.
    return best, with_shape(score, graph, folds, best.labels), folds


def _cross_validate(models: list[Membership], num_camps: int, folds: list[Fold], scorer: Scorer) -> Candidate:
    same = []
    labels = []
    for model, fold in zip(models, folds, strict=True):
        soft = model.refine(model.first_guess(num_camps), num_camps)
        same.append(model.predict(soft, fold.edges, fold.negative))
        labels.append(soft.argmax(axis=1).astype(np.min_scalar_type(num_camps)))

    friendliness = scorer.negative.mean() - scorer.negative
    best_labels = max(labels, key=lambda camps: friendliness @ np.equal(*camps[scorer.edges]))
    return Candidate(type(models[0]), num_camps, *scorer.errors(np.hstack(same)), labels, best_labels)


def _choose(candidates: list[Candidate], scorer: Scorer, counted: BoolArray) -> Candidate:
    """Return the best on the edges ``counted`` among those with the fewest camps that are about as good as any."""
    total = scorer.baseline @ counted
    ranked = sorted(candidates, key=lambda candidate: candidate.errors @ counted)

    def index(candidate: Candidate) -> float:
        return math.sqrt(max(1 - float(candidate.errors @ counted / total), 0))

    def is_close(candidate: Candidate) -> bool:
        if index(ranked[0]) - index(candidate) < _MIN_GAIN:
            return True
        excess = (candidate.errors - ranked[0].errors) * counted
        doubt = _DOUBT * math.sqrt(scorer.variance(excess)) if index(ranked[0]) < CLEAR else np.linalg.norm(excess)
        return bool(excess.sum() <= doubt)

    return next(filter(is_close, sorted(ranked, key=lambda candidate: candidate.num_camps)))


def _all_opposed(candidate: Candidate, scorer: Scorer) -> bool:
    """Say whether each two camps are hostile enough that to merge them would lose by it."""
    ends = candidate.start[scorer.edges]
    count = candidate.num_camps
    hostility = between_camps(ends, count, scorer.negative) / np.maximum(between_camps(ends, count), 1)
    between = hostility[~np.eye(count, dtype=bool)]
    return bool(between.min() > (hostility.diagonal().max() + between.max()) / 2)


def with_shape(score: Score, graph: SignedGraph, folds: list[Fold], labels: list[IntArray]) -> Score:
    """Add what each fold's ``labels`` are on its held-out edges: blocs or outcasts, and camps or a spectrum."""
    # Folds number their camps differently, so they are matched by size.
    ranks = [np.argsort(np.argsort(-np.bincount(camps)))[camps] for camps in labels]
    ends = np.hstack([camps[fold.edges] for fold, camps in zip(folds, ranks, strict=True)])
    apart = ends[0] != ends[1]
    if not score.index or score.reputation is None or apart.all() or not apart.any():
        return score

    negative = np.hstack([fold.negative for fold in folds])
    alone = np.corrcoef(apart, negative)[0, 1] ** 2
    blocs = keep_together(ends, negative, ends.max() + 1)[:2].all() and alone >= _BLOC_SHARE * score.reputation
    jump = _jump(graph, folds, labels, apart) if labels[0].max() < _MAX_CAMPS else None
    return replace(score, blocs=bool(blocs), jump=jump)


def _jump(graph: SignedGraph, folds: list[Fold], labels: list[IntArray], apart: BoolArray) -> float | None:
    """Return how much of the difference between edges inside and ``apart`` is left for pairs that lie alike in order.

    On one kind of continuum, agreement falls with the distance in that order. On another it is the product of how
    far each end leans, as among voters who differ only in how often they say yes. Blocs of unequal loyalty are like
    that too, but for a gap in the middle, so this account counts only where it leaves almost no jump.
    """
    values = graph.conductances(-1).astype(np.float32)
    orders = [_order(fold.known, values[fold.kept], camps) for fold, camps in zip(folds, labels, strict=True)]
    orders = [order if order @ orders[0] > 0 else -order for order in orders]
    first, second = np.hstack([order[fold.edges] for fold, order in zip(folds, orders, strict=True)])
    held = np.hstack([values[~fold.kept] for fold in folds])
    whole = held[apart].mean() - held[~apart].mean()

    def beyond(*features: FloatArray) -> tuple[float, float]:
        """Return the part of ``whole`` that a regression on ``features`` leaves to the line, and its standard error."""
        rows = np.stack([apart, np.ones(len(held)), *features])
        inverse = np.linalg.pinv(rows @ rows.T)
        weights = inverse @ (rows @ held)
        return float(np.clip(weights[0] / whole, 0, 1)), np.std(held - weights @ rows) * inverse[0, 0] ** 0.5 / -whole

    if whole >= 0 or len(held) < _FEWEST_FOR_JUMP:
        return None
    by_product, error = beyond(first * second, first + second)
    if by_product < _NO_GAP and error < _VAGUE_JUMP:
        return by_product
    by_distance, error = beyond(np.abs(first - second))
    return by_distance if error < _VAGUE_JUMP else None


def _order(known: KnownEdges, values: FloatArray, labels: IntArray) -> FloatArray:
    """Return each node's place from -0.5 to 0.5: camp after camp, and within a camp by which way its edges lean.

    A node takes room by its degree, or the many with one or two edges, whose places are guesses, would set the scale.
    """
    degrees = known.degrees
    volumes = np.bincount(labels, degrees) + 1
    centring = np.eye(len(volumes)) - 1 / len(volumes)
    ties = between_camps(labels[known.edges], len(volumes), values) / np.outer(volumes, volumes)
    camp_places = np.linalg.eigh(centring @ ties @ centring)[1][labels, -1]

    matrix = EdgeMatrix(known.num_nodes, known.edges, values)
    leaning = camp_places.astype(np.float32)
    for _ in range(_ORDERING_STEPS):
        leaning = matrix @ (leaning - np.average(leaning, weights=degrees)) / np.maximum(degrees, 1)

    order = np.lexsort((leaning, camp_places))
    places = np.empty(len(order))
    places[order] = np.cumsum(degrees[order], dtype=float) - degrees[order] / 2
    return places / degrees.sum() - 0.5
