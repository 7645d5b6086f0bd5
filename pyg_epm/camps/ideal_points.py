"""Ideal points: where each voter stands, by a logistic item-response model."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch
from scipy.linalg import orthogonal_procrustes
from scipy.sparse import block_array, coo_array
from scipy.sparse.csgraph import connected_components, laplacian
from scipy.sparse.linalg import svds
from torch import Tensor
from torch_geometric.data import Batch, Data

from pyg_epm import _defaults
from pyg_epm._checks import FloatArray, IntArray, as_array, check_int, generator, warn
from pyg_epm._compiled import kernel
from pyg_epm._results import Result
from pyg_epm.graph import as_grouping, device_of, node_names, signed_graph, single_graph

_Z = 1.96  # For a 95% interval.
_HELD_OUT = 10  # One vote in so many is kept for `accuracy`.
_STEP = 0.6  # Of a Newton step. A whole one overshoots on an item that splits the voters without an exception.
_LONGEST_STEP = 1.0  # Where all of a voter's votes look certain and are wrong, a Newton step has no bound.
_TOLERANCE = 1e-3  # The fit ends when a sweep moves a typical voter by less, in standard deviations.
_MAX_SWEEPS = 300  # A Senate takes about 20, and twenty together about 40.
# The limits of the items' prior variance. Random votes would drive it to 0, and votes without an error to infinity.
_VARIANCES = 0.05, 25.0


@dataclass(frozen=True, eq=False)
class IdealPoints(Result):
    """The result of :func:`ideal_points`. ``to_frame()`` has a row for each voter.

    Attributes:
        names: The voters' names. Where the graph has none, their numbers stand in.
        position: ``[voters, dim]``, in standard deviations of all voters, around 0. The first axis divides the votes
            most. Which end of an axis is positive means nothing.
        error: The standard error of each position. A voter with no counted vote has position 0 and error 1.
        votes: ``[voters, periods]``, the number of votes that were counted.
        periods: The keys of the mapping, or ``(None,)`` for one graph.
        items: The items' names. With periods, they read ``"period: item"``.
        discrimination: ``[items, dim]``, what a step of 1 adds to the log odds of a yes. It is 0 for an item that was
            left out.
        accuracy: The share of held-out votes that were predicted rightly.
        baseline: That share for the guess that everyone votes with the item's majority.
    """

    names: list[str]
    position: Tensor
    error: Tensor
    votes: Tensor
    periods: tuple[Any, ...]
    items: list[str]
    discrimination: Tensor
    accuracy: float
    baseline: float
    _reliability: FloatArray  # The factor by which the prior has drawn each position toward 0.
    _scale_error: FloatArray  # Of each period against the others, as a share.

    def gap(self, groups: Any) -> Any:
        """Return the distance between the mean positions of the two largest groups in each period.

        A voter counts in the periods in which they voted. Positions that rest on few votes are drawn toward 0, and the
        means undo that. The interval allows for the positions' errors and for how well a period is tied to the others.

        Args:
            groups: A number or a name for each of ``names``, or a Series or dict by those names.

        Returns:
            A DataFrame with a row for each period: ``period``, the groups ``first`` and ``second``, their ``gap``, and
            its 95% interval from ``low`` to ``high``. A period with fewer than two groups has NaN.
        """
        import pandas as pd  # Slow to import.

        labels, names = as_grouping(Data(), "groups", groups, self.names)
        if len(labels) != len(self.names):
            raise ValueError(f"Expected `groups` to have one for each of {len(self.names)} voters, not {len(labels)}")

        rows = []
        for at, period in enumerate(self.periods):
            present = np.where(as_array("votes", self.votes[:, at]) > 0, labels, -1)
            pair = sorted(label for label, _ in Counter(present[present >= 0].tolist()).most_common(2))
            if len(pair) < 2:
                rows.append([period, None, None, np.nan, np.nan, np.nan])
                continue
            means, variances = zip(*(self._mean(present == label) for label in pair), strict=True)
            gap = np.linalg.norm(means[0] - means[1])
            margin = _Z * np.sqrt(np.max(sum(variances)) + (gap * self._scale_error[at]) ** 2)
            titles = [names[label] for label in pair] if names else pair
            rows.append([period, *titles, gap, max(gap - margin, 0), gap + margin])
        return pd.DataFrame(rows, columns=["period", "first", "second", "gap", "low", "high"])

    def _mean(self, members: Any) -> tuple[FloatArray, FloatArray]:
        """Return the mean position of ``members`` without the prior's pull, and its variance."""
        total = self._reliability[members].sum(axis=0)
        variance = (self._reliability * as_array("error", self.error) ** 2)[members].sum(axis=0)
        return as_array("position", self.position)[members].sum(axis=0) / total, variance / total**2

    def _table(self) -> dict[str, Any]:
        columns: dict[str, Any] = {"node": self.names}
        for axis in range(self.position.size(1)):
            suffix = f"_{axis + 1}" if axis else ""
            columns |= {f"position{suffix}": self.position[:, axis], f"error{suffix}": self.error[:, axis]}
        return columns | {"votes": self.votes.sum(dim=1)}

    def __repr__(self) -> str:
        sizes = f"voters={len(self.names)}, items={len(self.items)}, periods={len(self.periods)}"
        return f"IdealPoints({sizes}, dim={self.position.size(1)}, accuracy={self.accuracy:.3f})"


def ideal_points(
    votes: Data | Mapping[Any, Data], *, dim: int = 1, seed: int | None = _defaults.SEED
) -> IdealPoints | list[IdealPoints]:
    r"""Place each voter on a line, or in ``dim`` dimensions, by their votes.

    .. math:: \Pr(i \text{ votes for } j) = \sigma(a_j^\top x_i + b_j)

    Positions x have a standard normal prior, and that of the items' a and b is estimated. The fit is variational: it
    keeps a mean and a covariance for each voter and each item. Time and memory grow with the votes cast. Unanimous
    items place nobody, and are left out. A ``Batch`` gives a list.

    Args:
        votes: A two-mode graph whose voters have ``node_type`` 0, and in which a positive edge is a yes. Or a mapping
            from periods to such graphs. Their voters are matched by ``names`` and keep one position, so the groups
            move only as members come and go.
        dim: The number of dimensions. (default: ``1``)
        seed: The seed of the held-out votes and of the start; ``None`` draws from torch's generator. (default: ``0``)

    Example:
        >>> import torch
        >>> import pyg_epm as epm
        >>> from torch_geometric.data import Data
        >>> voter, item = torch.cartesian_prod(torch.arange(20), torch.arange(50)).T
        >>> sign = torch.where(voter > item % 19, 1, -1)  # Each item cuts the row of voters somewhere.
        >>> votes = Data(edge_index=torch.stack([voter, item + 20]), edge_weight=sign, two_mode=True)
        >>> votes.node_type = torch.tensor([0] * 20 + [1] * 50)
        >>> points = epm.ideal_points(votes)
        >>> order = points.position[:, 0].argsort().tolist()
        >>> order in (list(range(20)), list(range(19, -1, -1)))
        True
        >>> points.gap(["left"] * 10 + ["right"] * 10).gap.round(1).tolist()
        [1.6]
    """
    if isinstance(votes, Batch):
        return [_place({None: graph}, dim, seed) for graph in votes.to_data_list()]
    if isinstance(votes, list) or (isinstance(votes, Mapping) and not votes):
        raise ValueError("Expected `votes` to be one graph, or a dict with a graph for each period")
    return _place(votes if isinstance(votes, Mapping) else {None: votes}, dim, seed)


def _place(graphs: Mapping[Any, Data], dim: int, seed: int | None) -> IdealPoints:
    dim = check_int("dim", dim, 1)
    cast, item_period, names, item_names = _gather(graphs)
    in_period = np.eye(len(graphs), dtype=bool)[item_period]
    votes = _comparable(cast, in_period, list(graphs), dim)

    rng = generator(seed)
    is_held = rng.permutation(votes.nnz) % _HELD_OUT == 0
    training = _selected(votes, ~is_held)
    held = _selected(votes, is_held)
    voters, items = _fit(training, *_start(training, in_period, dim, rng))
    accuracy = np.mean(np.abs(_residuals(held, voters, items)[0].data) < 0.5)
    baseline = np.mean((training.sum(axis=0) >= 0)[held.col] == (held.data > 0))

    voters, items = _along_main_axes(*_fit(votes, voters, items))
    error, scale_error = _errors(votes, in_period, voters, items)
    counts = coo_array((np.ones(votes.nnz, np.int64), votes.coords), votes.shape) @ in_period
    return IdealPoints(
        names=names,
        position=torch.from_numpy(voters.mean[:, 1:] * counts.any(axis=1, keepdims=True)).float(),
        error=torch.from_numpy(error).float(),
        votes=torch.from_numpy(counts),
        periods=tuple(graphs),
        items=item_names,
        discrimination=torch.from_numpy(items.mean[:, 1:]).float(),
        accuracy=float(accuracy),
        baseline=float(baseline),
        _reliability=np.maximum(1 - np.einsum("naa->na", voters.covariance)[:, 1:], _TOLERANCE),
        _scale_error=scale_error,
    )._for_user(None, device_of(next(iter(graphs.values()))))


def _gather(graphs: Mapping[Any, Data]) -> tuple[coo_array, IntArray, list[str], list[str]]:
    """Return all votes as voters by items with 1 for a yes, each item's period, and the names of voters and items."""
    voters: dict[str, int] = {}
    items: list[str] = []
    parts = []
    for at, (period, data) in enumerate(graphs.items()):
        subject = "the votes" if period is None else f"the votes of {period!r}"
        single_graph(data, "ideal_points")
        graph = signed_graph(data)
        if graph.side is None:
            raise ValueError(
                f"Expected {subject} to be a two-mode graph of voters and items, but got one set of nodes; read the "
                "file with two_mode=True, or set `data.two_mode` and a `node_type` of 0 for a voter and 1 for an item"
            )
        given = node_names(data, graph.num_nodes)
        names = np.array(list(map(str, given or range(graph.num_nodes))), object)
        if len(set(names[~graph.side])) < np.sum(~graph.side) or (given is None and len(graphs) > 1):
            raise ValueError(f"Expected {subject} to have `names`, in which each voter has a name of their own")

        number = np.cumsum(graph.side, dtype=np.int32) + len(items) - 1
        number[~graph.side] = [voters.setdefault(name, len(voters)) for name in names[~graph.side]]
        items += [name if period is None else f"{period}: {name}" for name in names[graph.side]]
        ends = number[np.where(graph.side[graph.edges[1]], graph.edges, graph.edges[::-1])]
        parts.append((graph.sign, *ends, np.full(graph.side.sum(), at)))

    sign, voter, item, item_period = map(np.concatenate, zip(*parts, strict=True))
    return coo_array((sign.astype(float), (voter, item)), (len(voters), len(items))), item_period, list(voters), items


def _turnout(votes: coo_array) -> IntArray:
    return np.bincount(votes.col, minlength=votes.shape[1])


def _selected(votes: coo_array, mask: Any) -> coo_array:
    return coo_array((votes.data[mask], (votes.row[mask], votes.col[mask])), votes.shape)


def _comparable(votes: coo_array, in_period: Any, periods: list[Any], dim: int) -> coo_array:
    """Keep the contested items, and the largest set of voters that such items link."""
    is_contested = np.abs(votes.sum(axis=0)) < _turnout(votes)
    counts = in_period[is_contested].sum(axis=0)
    if min(counts.min(), votes.shape[0]) <= dim:
        where = f" in {periods[counts.argmin()]!r}" * (len(periods) > 1)
        raise ValueError(
            f"Expected more than {dim} voters and contested items, but got {votes.shape[0]} and {counts.min()}{where}. "
            "Unanimous votes say nothing of where a voter stands."
        )
    if not is_contested.all():
        logging.getLogger("pyg_epm").info(f"left out {np.sum(~is_contested):,} unanimous items")

    votes = _selected(votes, is_contested[votes.col])
    part = connected_components(block_array([[None, votes], [coo_array(votes.shape[::-1]), None]]))[1]
    is_linked = part == np.bincount(part[votes.row]).argmax()
    has_link = in_period[is_linked[votes.shape[0] :]].any(axis=0)
    if apart := [period for period, linked in zip(periods, has_link, strict=True) if not linked]:
        raise ValueError(f"Expected linked periods, but {apart} share no voter with the rest by name; fit them apart")
    if strangers := len(np.unique(votes.row[~is_linked[votes.row]])):
        warn(f"{strangers:,} voters share no contested item with the rest, and are left unplaced.")
    return _selected(votes, is_linked[votes.row])


class _Normals(NamedTuple):
    """A normal distribution for each voter, as (1, x), or for each item, as (b, a)."""

    mean: FloatArray
    covariance: FloatArray

    def moments(self) -> FloatArray:
        return self.covariance + self.mean[:, :, None] * self.mean[:, None, :]

    def mapped(self, matrix: FloatArray) -> _Normals:
        return _Normals(self.mean @ matrix.T, matrix @ self.covariance @ matrix.T)


def _start(votes: coo_array, in_period: Any, dim: int, rng: np.random.Generator) -> list[_Normals]:
    """Start from the signs of each period's leading singular vectors, turned to agree with the periods before.

    Vectors of all periods at once would gather on the most divided, and leave the far ones to rounding.
    """
    values = votes.data - (votes.sum(axis=0) / (_turnout(votes) + 1))[votes.col]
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


def _fit(votes: coo_array, voters: _Normals, items: _Normals) -> tuple[_Normals, _Normals]:
    """Step the items and the voters in turn. Nesterov's momentum hastens the slow drift of period against period."""
    last_voters, last_items = voters, items
    run = 0
    for sweep in range(_MAX_SWEEPS):
        ahead = _ahead(voters, last_voters, run)
        items, last_items = _ahead(items, last_items, run), items
        last_voters = voters

        variances, axes = np.linalg.eigh(items.moments().mean(axis=0))
        precision = axes / (np.clip(variances, *_VARIANCES) if variances.any() else _VARIANCES[1]) @ axes.T
        items = _stepped(items, ahead, [table.T for table in _residuals(votes, ahead, items)], precision)
        voters = _stepped(ahead, items, _residuals(votes, ahead, items), np.eye(len(precision) - 1))

        spread = np.linalg.cholesky(voters.moments().mean(axis=0))  # Give the voters mean 0 and variance 1 again.
        voters = voters.mapped(np.linalg.inv(spread))
        items = items.mapped(spread.T)

        moved = voters.mean - last_voters.mean
        run = run + 1 if np.sum(moved * (voters.mean - ahead.mean)) > 0 else 0
        if sweep > 2 and np.sum(moved**2) < len(moved) * _TOLERANCE**2:
            return voters, items
    warn("The positions did not settle: the votes may hold fewer dimensions than `dim`.")
    return voters, items


def _ahead(now: _Normals, before: _Normals, run: int) -> _Normals:
    return _Normals(now.mean + run / (run + 3) * (now.mean - before.mean), now.covariance)


def _summed(weights: coo_array, matrices: FloatArray) -> FloatArray:
    return (weights @ matrices.reshape(len(matrices), -1)).reshape(-1, *matrices.shape[1:])


def _stepped(own: _Normals, other: _Normals, tables: list[coo_array], precision: FloatArray) -> _Normals:
    """Return ``own`` after a Newton step by the ``tables`` of :func:`_residuals`.

    Only its last entries move, which have the prior ``precision``.
    """
    residuals, weights = tables
    free = slice(-len(precision), None)
    gradient = residuals @ other.mean - np.einsum("nab,nb->na", _summed(weights, other.covariance), own.mean)
    covariance = np.zeros_like(own.covariance)
    covariance[:, free, free] = np.linalg.inv(_summed(weights, other.moments()[:, free, free]) + precision)
    step = np.einsum("nab,nb->na", covariance[:, :, free], gradient[:, free] - own.mean[:, free] @ precision)
    return _Normals(own.mean + (_STEP * step).clip(-_LONGEST_STEP, _LONGEST_STEP), (own.covariance + covariance) / 2)


def _residuals(votes: coo_array, voters: _Normals, items: _Normals) -> list[coo_array]:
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


def _along_main_axes(voters: _Normals, items: _Normals) -> tuple[_Normals, _Normals]:
    """Put first the axis that divides the votes most. Each axis points to its longer tail, whatever the seed."""
    axes = np.linalg.svd(items.mean[:, 1:], full_matrices=False)[2]
    turn = np.eye(len(axes) + 1)
    turn[1:, 1:] = np.where(((axes @ voters.mean[:, 1:].T) ** 3).sum(axis=1, keepdims=True) < 0, -axes, axes)
    return voters.mapped(turn), items.mapped(turn)


def _errors(votes: coo_array, in_period: Any, voters: _Normals, items: _Normals) -> tuple[FloatArray, FloatArray]:
    """Return the standard error of each position, and the relative one of each period's scale.

    The fit's own covariances are too small where an item has few votes. They take the doubt about its slope for
    information, and forget that its votes were also spent on its own parameters.
    """
    weights = _residuals(votes, voters, items)[1]
    counts = _turnout(votes)[:, None]
    slopes = items.mean[:, 1:] * np.sqrt(counts / (counts + items.mean.shape[1]))
    covariance = np.linalg.inv(_summed(weights, slopes[:, :, None] * slopes[:, None, :]) + np.eye(slopes.shape[1]))

    # Each period could be stretched as a whole, but for the voters that it shares with others.
    known = weights @ (in_period * slopes[:, :1] ** 2)
    ties = (known * voters.mean[:, 1:2] ** 2).T @ (known / (known.sum(axis=1, keepdims=True) + 1))
    stretch = np.linalg.pinv(laplacian(ties), rtol=1e-10)
    return np.sqrt(np.einsum("naa->na", covariance)), np.sqrt(stretch.diagonal())
