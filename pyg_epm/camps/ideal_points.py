"""Ideal points: where each voter stands, by a logistic item-response model."""

import logging
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from scipy.sparse import block_array, coo_array
from scipy.sparse.csgraph import connected_components
from torch import Tensor
from torch_geometric.data import Batch, Data

from pyg_epm import _defaults
from pyg_epm._checks import FloatArray, IntArray, as_array, check_int, generator, warn
from pyg_epm._results import Result
from pyg_epm.camps.item_response import TOLERANCE, along_main_axes, errors, first_guess, fit, turnout, vote_residuals
from pyg_epm.graph import as_grouping, device_of, node_names, signed_graph, single_graph

_Z = 1.96  # For a 95% interval.
_HELD_OUT = 10  # One vote in so many is kept for `accuracy`.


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
    voters, items = fit(training, *first_guess(training, in_period, dim, rng))
    accuracy = np.mean(np.abs(vote_residuals(held, voters, items)[0].data) < 0.5)
    baseline = np.mean((training.sum(axis=0) >= 0)[held.col] == (held.data > 0))

    voters, items = along_main_axes(*fit(votes, voters, items))
    error, scale_error = errors(votes, in_period, voters, items)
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
        _reliability=np.maximum(1 - np.einsum("naa->na", voters.covariance)[:, 1:], TOLERANCE),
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


def _selected(votes: coo_array, mask: Any) -> coo_array:
    return coo_array((votes.data[mask], (votes.row[mask], votes.col[mask])), votes.shape)


def _comparable(votes: coo_array, in_period: Any, periods: list[Any], dim: int) -> coo_array:
    """Keep the contested items, and the largest set of voters that such items link."""
    is_contested = np.abs(votes.sum(axis=0)) < turnout(votes)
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
