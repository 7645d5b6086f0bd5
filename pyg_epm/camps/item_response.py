"""The variational fit behind ideal points. The votes are a sparse table of voters by items, with 1 for a yes."""

from typing import Any, NamedTuple, Self

import numpy as np
from scipy.linalg import orthogonal_procrustes
from scipy.sparse import coo_array
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import svds

from pyg_epm._checks import FloatArray, IntArray, warn
from pyg_epm._compiled import kernel

_STEP = 0.6  # Of a Newton step. A whole one overshoots on an item that splits the voters without an exception.
_LONGEST_STEP = 1.0  # Where all of a voter's votes look certain and are wrong, a Newton step has no bound.
TOLERANCE = 1e-3  # The fit ends when a sweep moves a typical voter by less, in standard deviations.
_MAX_SWEEPS = 300  # A Senate takes about 20, and twenty together about 40.
# The limits of the items' prior variance. Random votes would drive it to 0, and votes without an error to infinity.
_VARIANCES = 0.05, 25.0


def turnout(votes: coo_array) -> IntArray:
    return np.bincount(votes.col, minlength=votes.shape[1])


class _Normals(NamedTuple):
    """A normal distribution for each voter, as (1, x), or for each item, as (b, a)."""

    mean: FloatArray
    covariance: FloatArray

    def moments(self) -> FloatArray:
        return self.covariance + self.mean[:, :, None] * self.mean[:, None, :]

    def mapped(self, matrix: FloatArray) -> Self:
        return type(self)(self.mean @ matrix.T, matrix @ self.covariance @ matrix.T)


def first_guess(votes: coo_array, in_period: Any, dim: int, rng: np.random.Generator) -> list[_Normals]:
    """Start from the signs of each period's leading singular vectors, turned to agree with the periods before.

    Vectors of all periods at once would gather on the most divided, and leave the far ones to rounding.
    """
    values = votes.data - (votes.sum(axis=0) / (turnout(votes) + 1))[votes.col]
    for ends in votes.coords:  # Or else the vectors would gather on whoever votes most.
        values /= np.sqrt(np.bincount(ends) + np.bincount(ends).mean())[ends]
    table = coo_array((values, votes.coords), votes.shape).tocsc()
    blocks = [table[:, items] for items in in_period.T]
    waiting = [np.sign(block @ svds(block, dim, v0=rng.normal(size=min(block.shape)))[2].T) for block in blocks]

    position = waiting.pop()
    while waiting:
        best_linked = waiting.pop(np.argmax([np.linalg.norm(each.T @ position) for each in waiting]))
        position += best_linked @ orthogonal_procrustes(best_linked, position)[0]
    means = np.insert(position.clip(-1, 1), 0, 1, axis=1), np.zeros((votes.shape[1], dim + 1))
    return [_Normals(mean, np.zeros((*mean.shape, dim + 1))) for mean in means]


def fit(votes: coo_array, voters: _Normals, items: _Normals) -> tuple[_Normals, _Normals]:
    """Step the items and the voters in turn. Nesterov's momentum hastens the slow drift of period against period."""
    last_voters, last_items = voters, items
    run = 0
    for sweep in range(_MAX_SWEEPS):
        ahead = _ahead(voters, last_voters, run)
        items, last_items = _ahead(items, last_items, run), items
        last_voters = voters

        variances, axes = np.linalg.eigh(items.moments().mean(axis=0))
        precision = axes / (np.clip(variances, *_VARIANCES) if variances.any() else _VARIANCES[1]) @ axes.T
        items = _stepped(items, ahead, [table.T for table in vote_residuals(votes, ahead, items)], precision)
        voters = _stepped(ahead, items, vote_residuals(votes, ahead, items), np.eye(len(precision) - 1))

        spread = np.linalg.cholesky(voters.moments().mean(axis=0))  # Give the voters mean 0 and variance 1 again.
        voters = voters.mapped(np.linalg.inv(spread))
        items = items.mapped(spread.T)

        moved = voters.mean - last_voters.mean
        run = run + 1 if np.sum(moved * (voters.mean - ahead.mean)) > 0 else 0
        if sweep > 2 and np.sum(moved**2) < len(moved) * TOLERANCE**2:
            return voters, items
    warn("The positions did not settle: the votes may hold fewer dimensions than `dim`.")
    return voters, items


def _ahead(now: _Normals, before: _Normals, run: int) -> _Normals:
    return _Normals(now.mean + run / (run + 3) * (now.mean - before.mean), now.covariance)


def _summed(weights: coo_array, matrices: FloatArray) -> FloatArray:
    return (weights @ matrices.reshape(len(matrices), -1)).reshape(-1, *matrices.shape[1:])


def _stepped(own: _Normals, other: _Normals, tables: list[coo_array], precision: FloatArray) -> _Normals:
    """Return ``own`` after a Newton step by the ``tables`` of :func:`vote_residuals`.

    Only its last entries move, which have the prior ``precision``.
    """
    residuals, weights = tables
    free = slice(-len(precision), None)
    gradient = residuals @ other.mean - np.einsum("nab,nb->na", _summed(weights, other.covariance), own.mean)
    covariance = np.zeros_like(own.covariance)
    covariance[:, free, free] = np.linalg.inv(_summed(weights, other.moments()[:, free, free]) + precision)
    step = np.einsum("nab,nb->na", covariance[:, :, free], gradient[:, free] - own.mean[:, free] @ precision)
    return _Normals(own.mean + (_STEP * step).clip(-_LONGEST_STEP, _LONGEST_STEP), (own.covariance + covariance) / 2)


def vote_residuals(votes: coo_array, voters: _Normals, items: _Normals) -> list[coo_array]:
    """Return each vote less its expected value p, and the weight p (1 - p) that it has in a step."""
    found = np.empty((2, votes.nnz))
    _expect(votes.coords, votes.data, (voters.mean, items.mean), (voters.moments(), items.moments()), found)
    return [coo_array((values, votes.coords), votes.shape) for values in found]


@kernel
def _expect(ends: Any, sign: FloatArray, means: Any, moments: Any, found: FloatArray) -> None:
    """Average over the log odds of each vote by quadrature: a standard deviation below their mean, and one above."""
    for vote in range(len(sign)):
        voter, item = ends[0][vote], ends[1][vote]
        mean = square = 0.0
        for a in range(means[0].shape[1]):
            mean += means[0][voter, a] * means[1][item, a]
            for b in range(means[0].shape[1]):
                square += moments[0][voter, a, b] * moments[1][item, a, b]
        deviation = np.sqrt(max(square - mean * mean, 0.0))
        low = 1 / (1 + np.exp(deviation - mean))
        high = 1 / (1 + np.exp(-deviation - mean))
        found[0, vote] = (sign[vote] > 0) - (low + high) / 2
        found[1, vote] = (low * (1 - low) + high * (1 - high)) / 2


def along_main_axes(voters: _Normals, items: _Normals) -> tuple[_Normals, _Normals]:
    """Put first the axis that divides the votes most. Each axis points to its longer tail, whatever the seed."""
    axes = np.linalg.svd(items.mean[:, 1:], full_matrices=False)[2]
    turn = np.eye(len(axes) + 1)
    turn[1:, 1:] = np.where(((axes @ voters.mean[:, 1:].T) ** 3).sum(axis=1, keepdims=True) < 0, -axes, axes)
    return voters.mapped(turn), items.mapped(turn)


def errors(votes: coo_array, in_period: Any, voters: _Normals, items: _Normals) -> tuple[FloatArray, FloatArray]:
    """Return the standard error of each position, and the relative one of each period's scale.

    The fit's own covariances are too small where an item has few votes. They take the doubt about its slope for
    information, and forget that its votes were also spent on its own parameters.
    """
    weights = vote_residuals(votes, voters, items)[1]
    counts = turnout(votes)[:, None]
    slopes = items.mean[:, 1:] * np.sqrt(counts / (counts + items.mean.shape[1]))
    covariance = np.linalg.inv(_summed(weights, slopes[:, :, None] * slopes[:, None, :]) + np.eye(slopes.shape[1]))

    # Each period could be stretched as a whole, but for the voters that it shares with others.
    known = weights @ (in_period * slopes[:, :1] ** 2)
    ties = (known * voters.mean[:, 1:2] ** 2).T @ (known / (known.sum(axis=1, keepdims=True) + 1))
    stretch = np.linalg.pinv(laplacian(ties), rtol=1e-10)
    return np.sqrt(np.einsum("naa->na", covariance)), np.sqrt(stretch.diagonal())
