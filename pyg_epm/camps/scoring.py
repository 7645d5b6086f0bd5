"""The camp index of held-out edges: their signs predicted from reputation alone, and with "same camp" added."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyg_epm._checks import BoolArray, FloatArray, IntArray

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
