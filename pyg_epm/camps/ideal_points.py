"""Ideal points: where each voter stands, by a logistic item-response model."""

from __future__ import annotations

import logging
import warnings
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import svds
from torch import Tensor
from torch_geometric.data import Batch, Data

from pyg_epm import _defaults
from pyg_epm._checks import BoolArray, FloatArray, IntArray, as_array, check_int, generator
from pyg_epm._compiled import kernel, numpy_map
from pyg_epm._results import Result
from pyg_epm.graph import signed_graph
from pyg_epm.graph.intake import as_data, device_of, single_graph
from pyg_epm.graph.labels import as_grouping, node_names

if TYPE_CHECKING:
    import pandas as pd

_Z = 1.96  # For a 95% interval.
_HELD_OUT = 10  # One vote in so many is kept for `accuracy`.
_STEP = 0.6  # Of a Newton step. A whole one overshoots on an item that splits the voters without an exception.
_TOLERANCE = 1e-3  # The fit ends when a sweep moves a typical voter by less, in standard deviations.
_MAX_SWEEPS = 300  # A Senate takes about 20, and twenty together about 40.
_FIRST_VARIANCE = 4.0  # Of the items' parameters. From the second sweep on it is estimated.
_VARIANCES = 0.05, 25.0  # Its limits: random votes would drive it to 0, and votes without an error to infinity.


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
        tally: ``[items, 2]``, the votes for each item and against it.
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
    tally: Tensor
    accuracy: float
    baseline: float
    _reliability: FloatArray  # The factor by which the prior has drawn each position toward 0.
    _scale_error: FloatArray  # Of each period against the others, as a share.

    def gap(self, groups: Any) -> pd.DataFrame:
        """Return the distance between the mean positions of the two largest groups in each period.

        A voter counts in the periods in which they voted. Positions that rest on few votes are drawn toward 0, and the
        means undo that. The interval allows for the positions' errors and for how well a period is tied to the others.

        Args:
            groups: A number or a name for each of ``names``, or a Series or dict by those names.

        Returns:
            A row for each period: ``period``, the groups ``first`` and ``second``, their ``gap``, and its 95% interval
            from ``low`` to ``high``. A period with fewer than two groups has NaN.
        """
        import pandas as pd  # Slow to import.

        if isinstance(groups, str):
            raise TypeError(f"Expected `groups` to have a group for each voter, but got the text {groups!r}")
        labels, names = as_grouping(None, "groups", groups, self.names)
        if len(labels) != len(self.names):
            raise ValueError(
                f"Expected `groups` to have a group for each of {len(self.names)} voters, but got {len(labels)}"
            )

        rows = []
        for at, period in enumerate(self.periods):
            present = np.where(as_array("votes", self.votes[:, at]) > 0, labels, -1)
            largest = sorted(label for label, _ in Counter(present[present >= 0].tolist()).most_common(2))
            if len(largest) < 2:
                rows.append([period, None, None, np.nan, np.nan, np.nan])
                continue
            (one, one_variance), (other, other_variance) = (self._mean(present == label) for label in largest)
            gap = np.linalg.norm(one - other)
            variance = np.average(one_variance + other_variance, weights=(one - other) ** 2 if gap else None)
            margin = _Z * np.sqrt(variance + (gap * self._scale_error[at]) ** 2)
            pair = [names[label] for label in largest] if names else largest
            rows.append([period, *pair, gap, max(gap - margin, 0), gap + margin])
        return pd.DataFrame(rows, columns=["period", "first", "second", "gap", "low", "high"])

    def _mean(self, members: BoolArray) -> tuple[FloatArray, FloatArray]:
        """Return the mean position of ``members`` without the prior's pull, and its variance."""
        reliability = self._reliability[members]
        total = np.maximum(reliability.sum(axis=0), _TOLERANCE)
        mean = as_array("position", self.position)[members].sum(axis=0) / total
        return mean, (reliability * as_array("error", self.error)[members] ** 2).sum(axis=0) / total**2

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
        [1.7]
    """
    dim = check_int("dim", dim, 1)
    if isinstance(votes, Batch):
        return [_place({None: graph}, dim, seed) for graph in as_data(votes).to_data_list()]
    if isinstance(votes, list) or (isinstance(votes, Mapping) and not votes):
        raise ValueError("Expected `votes` to be one graph, or a dict with a graph for each period")
    return _place(votes if isinstance(votes, Mapping) else {None: votes}, dim, seed)


@dataclass(frozen=True, eq=False)
class _Votes:
    """For each vote its ``voter``, its ``item`` and whether it is a ``yes``; and for each item its ``period``."""

    voter: IntArray
    item: IntArray
    yes: BoolArray
    period: IntArray
    num_voters: int

    def select(self, mask: BoolArray) -> _Votes:
        return replace(self, voter=self.voter[mask], item=self.item[mask], yes=self.yes[mask])

    def table(self, values: Any) -> sparse.coo_array:
        """Return a value for each vote as voters by items."""
        return sparse.coo_array((values, (self.voter, self.item)), (self.num_voters, len(self.period)))

    def tally(self) -> IntArray:
        return np.bincount(2 * self.item + ~self.yes, minlength=2 * len(self.period)).reshape(-1, 2)

    def by_period(self, values: Any) -> FloatArray:
        """Sum a value for each vote, as voters by periods."""
        return sparse.coo_array(
            (values, (self.voter, self.period[self.item])), (self.num_voters, self.period[-1] + 1)
        ).toarray()


def _gather(graphs: Mapping[Any, Data]) -> tuple[_Votes, list[str], list[str]]:
    """Return the votes of all periods, the voters' names and the items'."""
    voters: dict[str, int] = {}
    items: list[str] = []
    parts = []
    for at, (period, data) in enumerate(graphs.items()):
        argument = "`votes`" if period is None else f"period {period!r} of `votes`"
        single_graph(data, "ideal_points")
        graph = signed_graph(data)
        if graph.side is None:
            raise ValueError(
                f"Expected {argument} to be a two-mode graph of voters and items, but it has one set of nodes; read it "
                "with two_mode=True, or give it `two_mode` and a `node_type` of 0 for a voter and 1 for an item"
            )

        given = node_names(data, graph.num_nodes)
        names = np.array(list(map(str, given or range(graph.num_nodes))), object)
        own = names[~graph.side].tolist()
        if len(set(own)) < len(own) or (given is None and len(graphs) > 1):
            raise ValueError(f"Expected {argument} to have `names` in which each voter has a name of their own")

        number = np.empty(graph.num_nodes, np.int32)
        number[~graph.side] = [voters.setdefault(name, len(voters)) for name in own]
        number[graph.side] = np.arange(graph.side.sum()) + len(items)
        items += [name if period is None else f"{period}: {name}" for name in names[graph.side]]
        voter, item = number[np.where(graph.side[graph.edges[1]], graph.edges, graph.edges[::-1])]
        parts.append((voter, item, graph.sign > 0, np.full(graph.side.sum(), at)))

    voter, item, yes, period = map(np.concatenate, zip(*parts, strict=True))
    return _Votes(voter, item, yes, period, len(voters)), list(voters), items


def _comparable(votes: _Votes, periods: tuple[Any, ...], dim: int) -> _Votes:
    """Keep the contested items, and of the voters the largest set that such items link."""
    is_contested = votes.tally().all(axis=1)
    votes = votes.select(is_contested[votes.item])
    for period, count in zip(periods, np.bincount(votes.period, is_contested), strict=True):
        if count <= dim:
            raise ValueError(
                f"Expected more contested items than dimensions ({dim}){'' if period is None else f' in {period!r}'}, "
                f"but got {count:.0f}. Unanimous votes say nothing of where a voter stands."
            )
    if not is_contested.all():
        logging.getLogger("pyg_epm").info(
            f"left out {np.sum(~is_contested):,} of {len(is_contested):,} items as unanimous"
        )

    size = votes.num_voters + len(votes.period)
    links = sparse.coo_array(
        (np.ones(len(votes.yes), bool), (votes.voter, votes.item + votes.num_voters)), (size, size)
    )
    part = connected_components(links, directed=False)[1][votes.voter]
    is_linked = part == np.bincount(part).argmax()
    linked = votes.select(is_linked)
    apart = [period for at, period in enumerate(periods) if at not in linked.period[np.unique(linked.item)]]
    if apart:
        raise ValueError(
            f"Expected the periods to be linked by common voters, but {apart} share no voter with the rest. Check that "
            "`names` are spelled alike, or fit them apart: their positions cannot be compared."
        )
    if not is_linked.all():
        warnings.warn(
            f"{len(np.unique(votes.voter[~is_linked])):,} voters share no contested item with the rest, so they cannot "
            "be placed beside them, and get position 0 and error 1. Fit separate chambers apart.",
            stacklevel=2,
        )
    return linked


def _place(graphs: Mapping[Any, Data], dim: int, seed: int | None) -> IdealPoints:
    cast, names, items = _gather(graphs)
    votes = _comparable(cast, tuple(graphs), dim)
    rng = generator(seed)
    is_held = rng.permutation(len(votes.yes)) % _HELD_OUT == 0
    training = votes.select(~is_held)
    held = votes.select(is_held)

    # With one item, `numpy_map` only holds BLAS to one thread.
    model = numpy_map(partial(_first_fit, dim=dim, rng=rng), [training])[0]
    predicted = model.residuals(held)[0]
    majority = np.greater_equal(*training.tally().T)[held.item]
    model = numpy_map(model.refined, [votes])[0].along_main_axes()

    is_placed = np.bincount(votes.voter, minlength=len(names)) > 0
    error, scale_error = _errors(model, votes)
    found = IdealPoints(
        names=names,
        position=torch.from_numpy(model.voters.mean[:, 1:] * is_placed[:, None]).float(),
        error=torch.from_numpy(error).float(),
        votes=torch.from_numpy(votes.by_period(np.ones(len(votes.yes), np.int64))),
        periods=tuple(graphs),
        items=items,
        discrimination=torch.from_numpy(model.items.mean[:, 1:]).float(),
        tally=torch.from_numpy(cast.tally()),
        accuracy=float(np.mean(np.abs(predicted) < 0.5)),
        baseline=float(np.mean(majority == held.yes)),
        _reliability=np.maximum(1 - np.einsum("naa->na", model.voters.covariance)[:, 1:], 0),
        _scale_error=scale_error,
    )
    return found._for_user(None, device_of(next(iter(graphs.values()))))


@dataclass(frozen=True, eq=False)
class _Normals:
    """A normal distribution for each voter or each item. A voter is (1, x), and an item (b, a)."""

    mean: FloatArray
    covariance: FloatArray

    @classmethod
    def at(cls, mean: FloatArray) -> _Normals:
        return cls(mean, np.zeros((*mean.shape, mean.shape[1])))

    def moments(self) -> FloatArray:
        return self.covariance + self.mean[:, :, None] * self.mean[:, None, :]

    def mapped(self, matrix: FloatArray) -> _Normals:
        return _Normals(
            self.mean @ matrix.T, np.einsum("ab,nbc,dc->nad", matrix, self.covariance, matrix, optimize=True)
        )

    def stepped(self, other: _Normals, residuals: Any, weights: Any, precision: FloatArray) -> _Normals:
        """Return these after a Newton step on their last ``len(precision)`` entries, with ``other`` held fixed."""
        free = slice(-len(precision), None)

        def weighted(matrices: FloatArray) -> FloatArray:
            return (weights @ matrices.reshape(len(matrices), -1)).reshape(self.covariance.shape)

        gradient = residuals @ other.mean - np.einsum("nab,nb->na", weighted(other.covariance), self.mean)
        gradient = gradient[:, free] - self.mean[:, free] @ precision
        covariance = np.zeros_like(self.covariance)
        covariance[:, free, free] = np.linalg.inv(weighted(other.moments())[:, free, free] + precision)
        step = np.einsum("nab,nb->na", covariance[:, :, free], gradient)
        return _Normals(self.mean + _STEP * step, (self.covariance + covariance) / 2)


@dataclass(frozen=True, eq=False)
class _Model:
    """What is believed of the voters and the items, and the precision of the items' prior."""

    voters: _Normals
    items: _Normals
    precision: FloatArray

    def residuals(self, votes: _Votes) -> FloatArray:
        """Return each vote less its expected value, and below that the weight p (1 - p) that it has in a step."""
        found = np.empty((2, len(votes.yes)))
        sides = self.voters.mean, self.voters.moments(), self.items.mean, self.items.moments()
        _residuals(votes.voter, votes.item, votes.yes, *sides, found)
        return found

    def swept(self, votes: _Votes) -> _Model:
        """Step the items and then the voters, and give the voters mean 0 and variance 1 again."""
        residuals, weights = map(votes.table, self.residuals(votes))
        items = self.items.stepped(self.voters, residuals.T, weights.T, self.precision)
        residuals, weights = map(votes.table, replace(self, items=items).residuals(votes))
        voters = self.voters.stepped(items, residuals, weights, np.eye(len(self.precision) - 1))

        spread = np.linalg.cholesky(voters.moments().mean(axis=0))
        items = items.mapped(spread.T)
        variances, axes = np.linalg.eigh(items.moments().mean(axis=0))
        return _Model(voters.mapped(np.linalg.inv(spread)), items, axes / np.clip(variances, *_VARIANCES) @ axes.T)

    def refined(self, votes: _Votes) -> _Model:
        """Sweep until the voters rest. Nesterov's momentum hastens the slow drift of one period against another."""
        model = previous = self
        run = 0
        for sweep in range(_MAX_SWEEPS):
            momentum = run / (run + 3)
            voters = replace(
                model.voters, mean=model.voters.mean + momentum * (model.voters.mean - previous.voters.mean)
            )
            items = replace(model.items, mean=model.items.mean + momentum * (model.items.mean - previous.items.mean))
            previous = model
            model = _Model(voters, items, model.precision).swept(votes)

            moved = model.voters.mean - previous.voters.mean
            run = run + 1 if np.sum(moved * (model.voters.mean - voters.mean)) > 0 else 0
            if sweep > 2 and np.sum(moved**2) < len(moved) * _TOLERANCE**2:
                return model
        warnings.warn(
            "The positions did not settle, so the votes may not hold as many dimensions as `dim`.", stacklevel=2
        )
        return model

    def along_main_axes(self) -> _Model:
        """Put first the axis that divides the votes most. Each axis points to its longer tail, whatever the seed."""
        slopes = self.items.mean[:, 1:]
        axes = np.linalg.eigh(slopes.T @ slopes)[1][:, ::-1]
        turn = np.eye(len(self.precision))
        turn[1:, 1:] = np.where(((self.voters.mean[:, 1:] @ axes) ** 3).sum(axis=0) < 0, -axes, axes).T
        return _Model(self.voters.mapped(turn), self.items.mapped(turn), turn @ self.precision @ turn.T)


@kernel
def _residuals(
    voter: IntArray,
    item: IntArray,
    yes: BoolArray,
    voter_means: FloatArray,
    voter_moments: FloatArray,
    item_means: FloatArray,
    item_moments: FloatArray,
    found: FloatArray,
) -> None:
    """Average over the log odds of each vote by quadrature: a standard deviation below their mean, and one above."""
    size = voter_means.shape[1]
    for vote in range(len(yes)):
        mean = 0.0
        square = 0.0
        for a in range(size):
            mean += voter_means[voter[vote], a] * item_means[item[vote], a]
            for b in range(size):
                square += voter_moments[voter[vote], a, b] * item_moments[item[vote], a, b]
        deviation = np.sqrt(max(square - mean * mean, 0.0))
        low = 1 / (1 + np.exp(deviation - mean))
        high = 1 / (1 + np.exp(-deviation - mean))
        found[0, vote] = yes[vote] - (low + high) / 2
        found[1, vote] = (low * (1 - low) + high * (1 - high)) / 2


def _first_fit(votes: _Votes, dim: int, rng: np.random.Generator) -> _Model:
    """Fit one axis after another, each from what those before it leave unexplained."""
    ayes, noes = votes.tally().T + 0.5
    model = _Model(_Normals.at(np.ones((votes.num_voters, 1))), _Normals.at(np.log(ayes / noes)[:, None]), np.eye(1))
    for axis in range(1, dim + 1):
        voters = np.column_stack([model.voters.mean, _sides(votes, model.residuals(votes)[0], rng)])
        items = np.column_stack([model.items.mean, np.zeros(len(ayes))])
        model = _Model(_Normals.at(voters), _Normals.at(items), np.eye(axis + 1) / _FIRST_VARIANCE).refined(votes)
    return model


def _sides(votes: _Votes, residuals: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Split the voters in two by the leading singular vector of each period, turned to agree with those before it.

    One vector for all periods would gather on the most divided, and leave the far ones to rounding.
    """
    for ends in (votes.voter, votes.item):  # Or else the vector would gather on whoever votes most.
        counts = np.bincount(ends)
        residuals = residuals / np.sqrt(counts + counts.mean())[ends]
    table = votes.table(residuals).tocsc()

    waiting = []
    for period in np.unique(votes.period):
        block = table[:, votes.period == period]
        waiting.append(np.sign(block @ svds(block, 1, v0=rng.standard_normal(min(block.shape)))[2][0]))

    sides = np.zeros(votes.num_voters)
    while waiting:
        best_linked = waiting.pop(np.argmax([abs(each @ np.sign(sides)) for each in waiting]))
        sides += -best_linked if best_linked @ np.sign(sides) < 0 else best_linked
    return np.sign(sides)


def _errors(model: _Model, votes: _Votes) -> tuple[FloatArray, FloatArray]:
    """Return the standard error of each position, and the relative one of each period's scale.

    The fit's own covariances are too small where an item has few votes. They take the doubt about its slope for
    information, and forget that its votes were also spent on its own parameters.
    """
    slopes = model.items.mean[:, 1:]
    dim = slopes.shape[1]
    counts = votes.tally().sum(axis=1)
    weights = model.residuals(votes)[1] * (counts / (counts + dim + 1))[votes.item]
    information = votes.table(weights) @ (slopes[:, :, None] * slopes[:, None, :]).reshape(-1, dim * dim)
    covariance = np.linalg.inv(information.reshape(-1, dim, dim) + np.eye(dim))

    # Each period could be shifted and stretched as a whole, but for the voters that it shares with others.
    known = votes.by_period(weights * slopes[votes.item, 0] ** 2)
    shares = known / np.maximum(known.sum(axis=1, keepdims=True), _TOLERANCE)
    powers = [known * model.voters.mean[:, 1:2] ** power for power in range(3)]
    shift, both, stretch = (np.diag(each.sum(axis=0)) - each.T @ shares for each in powers)
    size = len(shift)
    drift = np.linalg.inv(np.block([[shift, both], [both, stretch]]) + np.eye(2 * size))[size:, size:]
    relative = drift.diagonal() - 2 * drift.mean(axis=1) + drift.mean()  # To the mean of all periods.
    return np.sqrt(np.einsum("naa->na", covariance)), np.sqrt(np.maximum(relative, 0))
