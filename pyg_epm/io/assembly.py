"""A table of edges to a ``Data``: the rows that count, their order in time, and the row that wins for each pair."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import torch
from torch_geometric.data import Data

from pyg_epm._checks import BoolArray, FloatArray, IntArray, warn
from pyg_epm._display import progress
from pyg_epm.graph.canonical import MAX_NODES, pair_keys
from pyg_epm.io.errors import FileError, counted, report, show_some
from pyg_epm.io.node_ids import Ends, number_ends
from pyg_epm.io.options import ReadOptions
from pyg_epm.io.table.edge_table import Column, Table
from pyg_epm.io.table.roles import Roles, find_roles
from pyg_epm.io.table.signs import read_signs, read_weights
from pyg_epm.io.table.times import read_times, stray_times

_STEPS = 4  # For the progress bar: the rows, the nodes, the pairs and the result.


@dataclass(frozen=True)
class Pairs:
    """The distinct pairs, as ascending keys. ``num_disputed`` of them were listed with both signs.

    ``num_overridden`` of those are positive although the last row in the other direction is negative.
    """

    keys: IntArray
    is_positive: BoolArray
    weight: FloatArray | None
    num_disputed: int
    num_overridden: int

    def edge_index(self, chosen: BoolArray) -> IntArray:
        """Return the ``chosen`` pairs, followed by their reverses. It is written in place, as it may be gigabytes."""
        keys = self.keys[chosen]
        count = len(keys)
        edges = np.empty((2, 2 * count), np.int64)
        np.right_shift(keys, 31, out=edges[0, :count])
        np.bitwise_and(keys, MAX_NODES, out=edges[1, :count])
        edges[0, count:] = edges[1, :count]
        edges[1, count:] = edges[0, :count]
        return edges


def _directed_keys(source: IntArray, target: IntArray) -> IntArray:
    """Return each pair's key, followed by a bit for its direction."""
    return pair_keys((source, target)) << 1 | (source < target)


def _starts(ascending: IntArray) -> BoolArray:
    """Mark the first of each run of equal keys."""
    is_first = np.ones(len(ascending), bool)
    np.not_equal(ascending[1:], ascending[:-1], out=is_first[1:])
    return is_first


def _last_rows(keys: IntArray) -> IntArray:
    """Return the last row of each distinct key, in the order of the keys, which are sorted in place."""
    order = np.argsort(keys)
    keys.sort()
    return np.maximum.reduceat(order, np.flatnonzero(_starts(keys)))


def _withdrawn_rows(source: IntArray, target: IntArray, kind: IntArray, order: IntArray) -> BoolArray:
    """Mark each tie that is followed, in ``order``, by a row of the negative ``kind`` from its source to its target."""
    undoing_place = pd.Series(np.where(kind[order] < 0, np.arange(len(order)), -1))
    last_undoing = undoing_place.groupby([source[order], target[order], np.abs(kind[order])]).transform("max")
    withdrawn = np.zeros(len(kind), bool)
    withdrawn[order] = last_undoing.to_numpy() > np.arange(len(order))
    return withdrawn & (kind > 0)


def _blocked_rows(ends: Ends, sign: IntArray, is_block: BoolArray, order: IntArray) -> BoolArray:
    """Mark each positive row of ``order`` that comes after a block by its target, if that block is their last word."""
    forwards = _directed_keys(ends.source[order], ends.target[order])
    backwards = _directed_keys(ends.target[order], ends.source[order])
    last = _last_rows(forwards.copy())
    standing = last[is_block[order[last]]]
    block_place = pd.Series(standing, forwards[standing]).reindex(backwards).to_numpy()

    blocked = np.zeros(len(sign), bool)
    blocked[order] = block_place < np.arange(len(order))
    return blocked & (sign > 0)


def _last_of_each_pair(source: IntArray, target: IntArray, sign: IntArray, weight: FloatArray | None = None) -> Pairs:
    """Merge rows, none of which is a loop or has the sign 0.

    Sorting keys is several times quicker than sorting rows by key, so rows are looked up only where their order
    matters: for a pair with both signs, and for weights.
    """
    keys = pair_keys((source, target))
    keys <<= 1
    keys |= sign > 0
    keys.sort()
    is_positive = (keys.astype(np.uint8) & 1).view(bool)
    keys >>= 1

    is_first = _starts(keys)
    disputed = keys[1:][~is_first[1:] & (is_positive[1:] != is_positive[:-1])]
    keys = keys[is_first]
    is_positive = is_positive[is_first]

    num_overridden = 0
    if len(disputed):
        rows = np.flatnonzero(pd.Series(pair_keys((source, target)), copy=False).isin(disputed))
        last = rows[_last_rows(pair_keys((source[rows], target[rows])))]
        is_positive[np.searchsorted(keys, disputed)] = sign[last] > 0

        last_each_way = rows[_last_rows(_directed_keys(source[rows], target[rows]))]
        standing = last_each_way[sign[last_each_way] < 0]
        num_overridden = int(is_positive[np.searchsorted(keys, pair_keys((source[standing], target[standing])))].sum())
    if weight is not None:
        weight = weight[_last_rows(pair_keys((source, target)))]
    return Pairs(keys, is_positive, weight, len(disputed), num_overridden)


def _oldest_first(times: Column) -> IntArray:
    undated = np.isnan(times)
    return np.argsort(np.where(undated, -np.inf, times) if undated.any() else times, kind="stable")


def _void_rows(
    ends: Ends, sign: IntArray, kind: IntArray, times: Column | None, roles: Roles, notes: list[str]
) -> BoolArray:
    """Return the rows such as "unfollow", those that they withdraw, and those that a block overrules. Note them."""

    def in_order(order: IntArray) -> BoolArray:
        withdrawn = _withdrawn_rows(ends.source, ends.target, kind, order)
        ties = order[~withdrawn[order] & (sign[order] != 0)]
        return np.stack([withdrawn, _blocked_rows(ends, sign, (kind > 0) & (sign < 0), ties)])

    by_file = np.arange(len(kind))
    void = in_order(by_file if times is None else _oldest_first(times))
    if roles.time_is_doubtful:
        _check_doubtful_time(roles, void, in_order(by_file))

    withdrawn, blocked = void
    if (kind < 0).any():
        undoing = counted(int(np.count_nonzero(kind < 0)), "row")
        earlier = counted(int(withdrawn.sum()), "earlier row")
        notes.append(f"{undoing} of the kind 'unfollow' or 'unblock' withdrew {earlier}")
    if blocked.any():
        notes.append(f"dropped {counted(int(blocked.sum()), 'positive row')} from people who are blocked or muted")
    return withdrawn | blocked | (kind < 0)


def _abstained_rows(
    ends: Ends, sign: IntArray, counts: BoolArray, times: Column, roles: Roles, notes: list[str]
) -> BoolArray:
    """Mark a voter's votes on an item if their latest row on it, of those that ``counts`` marks, is an abstention."""
    withdrawn = np.zeros(len(sign), bool)
    if sign.all() or np.isnan(times).all():
        return withdrawn

    keys = pd.Series(pair_keys((ends.source, ends.target)), copy=False)
    rows = np.flatnonzero(counts & keys.isin(keys[sign == 0]))
    rows = rows[_oldest_first(times[rows])]
    latest = pd.Series(sign[rows]).groupby(keys.to_numpy()[rows]).transform("last")
    withdrawn[rows] = (latest == 0) & (sign[rows] != 0)
    if withdrawn.any():
        _check_doubtful_time(roles, withdrawn, ~withdrawn)
        notes.append(f"a later abstention withdrew {counted(int(withdrawn.sum()), 'vote')}")
    return withdrawn


def _kept_rows(loops: BoolArray, sign: IntArray, is_empty: BoolArray, undone: BoolArray, notes: list[str]) -> BoolArray:
    """Return the rows that are edges, and note what the others are."""
    keep = ~loops & ~undone & (sign != 0)
    dropped = {"loop": loops, "zero": ~(loops | keep | is_empty | undone), "empty sign": ~loops & is_empty}
    losses = ", ".join(counted(int(np.count_nonzero(rows)), noun) for noun, rows in dropped.items() if rows.any())
    if not keep.any():
        raise FileError(f"there are no edges in this file: it has only {losses or 'ties that were undone'}")
    if losses:
        notes.append(f"dropped {losses}")
    return keep


def _time_order(
    table: Table, roles: Roles, times: Column, keep: BoolArray, options: ReadOptions
) -> tuple[IntArray | BoolArray, FloatArray | None]:
    """Return the kept rows in time order, and their times. Rows that have none come first."""
    times = times[keep]
    num_undated = int(np.isnan(times).sum())
    if num_undated == len(times):
        return keep, None

    order = _oldest_first(times)
    rows = np.flatnonzero(keep)[order]
    ascending = times[order].astype(np.float64, copy=False)
    if num_undated:
        options.notes.append(f"took {counted(num_undated, 'row')} without a time for the oldest")
        ascending[:num_undated] = ascending[num_undated]

    strays = rows[num_undated + stray_times(ascending[num_undated:])]
    if len(strays) and not roles.time_is_doubtful:
        options.warnings.append(
            f"{table.unit} {table.places[strays[0]]}: a time is far from all others, and may be mistyped "
            f"({show_some(dict.fromkeys(table.columns[roles.time[0]][strays]))}); correct it, or give time=False"
        )
    return rows, ascending


def _nodes_with_edges(ends: Ends, keep: BoolArray, notes: list[str]) -> BoolArray:
    has_edge = np.zeros(len(ends.names), bool)
    has_edge[ends.source[keep]] = True
    has_edge[ends.target[keep]] = True

    others = np.union1d(ends.source[~keep], ends.target[~keep])
    if lost := int(np.count_nonzero(~has_edge[others])):
        notes.append(f"left out {counted(lost, 'node')} that then had no edge")
    return has_edge


def _check_doubtful_time(roles: Roles, by_time: BoolArray, by_file: BoolArray) -> None:
    if roles.time_is_doubtful and not np.array_equal(by_time, by_file):
        raise FileError(
            f"column {roles.time[0]} may be a time or a weight, which decides the sign of a repeated pair; "
            f"give time={roles.time[0]} or time=False"
        )


def _weight_tensor(weight: FloatArray) -> torch.Tensor:
    """Return the weights in torch's default type, unless that would turn one into zero or infinity."""
    exact = torch.from_numpy(weight)
    rounded = exact.to(torch.get_default_dtype())
    return rounded if bool((rounded.isfinite() & (rounded != 0)).all()) else exact


def _to_data(pairs: Pairs, ends: Ends, has_edge: BoolArray) -> Data:
    data = Data()
    weight = None if pairs.weight is None else _weight_tensor(pairs.weight)
    for prefix, chosen in (("pos", pairs.is_positive), ("neg", ~pairs.is_positive)):
        data[f"{prefix}_edge_index"] = torch.from_numpy(pairs.edge_index(chosen))
        if weight is not None:
            data[f"{prefix}_edge_weight"] = weight[torch.from_numpy(chosen)].repeat(2)

    data.num_nodes = int(has_edge.sum())
    data.names = list(map(str, ends.names[has_edge].tolist()))
    if ends.second_side is not None:
        data.node_type = torch.from_numpy(np.flatnonzero(has_edge) >= ends.second_side).long()
        data.two_mode = True
    return data


def _note_merges(pairs: Pairs, num_rows: int, sign_column: str, is_timed: bool, options: ReadOptions) -> None:
    if repeats := num_rows - len(pairs.keys):
        options.notes.append(f"merged {counted(repeats, 'repeat')}")
    if pairs.num_disputed:
        winner = "latest" if is_timed else "last"
        options.notes.append(f"{counted(pairs.num_disputed, 'pair')} had conflicting signs and took the {winner}")
    if pairs.num_overridden:
        overridden = counted(pairs.num_overridden, "pair")
        options.notes.append(f"in {overridden} a later positive row overrode a negative one from the other direction")
    if pairs.is_positive.all():
        advice = "if they are codes, give signs=, and if they stand elsewhere, source=, target= and sign="
        options.warnings.append(f"no edge is negative, with the signs from {sign_column}; {advice}")


def to_network(table: Table, options: ReadOptions) -> Data:
    """Return the network that ``table`` lists, and note what was dropped or merged."""
    if not len(table):
        raise FileError("there are no edges in this file")
    notes = options.notes
    two_mode = table.is_two_mode if options.two_mode is None else options.two_mode
    if table.is_from_matrix and table.is_two_mode and not two_mode:
        raise FileError("an adjacency matrix is square, and this one is not; leave out two_mode=False")
    roles = find_roles(table, options)

    with progress(desc="Merging edges", total=_STEPS, unit="step") as bar:
        ends = number_ends(table, roles.source, roles.target, two_mode, options)
        loops = ends.source == ends.target
        sign, is_empty, kind = read_signs(table, roles.sign, loops, options)
        weight = None
        if options.weights:
            weight = read_weights(table, roles.sign, roles.weight, sign * ~loops, options)
            sign[weight == 0] = 0

        times = read_times(table, roles.time, options.dayfirst) if roles.time else None
        undone = np.zeros(len(sign), bool) if kind is None else _void_rows(ends, sign, kind, times, roles, notes)
        if two_mode and times is not None:
            undone |= _abstained_rows(ends, sign, ~is_empty & ~undone, times, roles, notes)
        keep = _kept_rows(loops, sign, is_empty, undone, notes)
        rows: IntArray | BoolArray = keep
        if times is not None:
            rows, times = _time_order(table, roles, times, keep, options)
        bar.update()

        has_edge = _nodes_with_edges(ends, keep, notes)
        node = np.cumsum(has_edge, dtype=np.int32) - 1
        source = node[ends.source[rows]]
        target = node[ends.target[rows]]
        bar.update()

        weight = None if weight is None else weight[rows]
        pairs = _last_of_each_pair(source, target, sign[rows], weight)
        if roles.time_is_doubtful and pairs.num_disputed:
            by_file = _last_of_each_pair(node[ends.source[keep]], node[ends.target[keep]], sign[keep])
            _check_doubtful_time(roles, pairs.is_positive, by_file.is_positive)
        bar.update()

        _note_merges(pairs, len(source), table.describe(roles.sign), times is not None, options)
        # The result is the largest thing here, so what is no longer needed makes room for it.
        events = None if times is None else (source, target, sign[rows], times)
        del source, target, rows, weight, loops, is_empty, keep, sign, kind, undone
        data = _to_data(pairs, ends, has_edge)
        del pairs
        if events is not None:
            data.event_index = torch.from_numpy(np.stack(events[:2], dtype=np.int64))
            data.event_sign = torch.from_numpy(events[2].astype(np.int64))
            data.event_time = torch.from_numpy(events[3])
        return data


def announce(name: str, data: Data, options: ReadOptions) -> None:
    """Log in one line how ``data`` was read, and give the warnings to whoever called the caller."""
    nodes = counted(data.num_nodes, "node")
    if "two_mode" in data:
        num_second = int(data.node_type.sum())
        nodes += f" in two sets of {data.num_nodes - num_second:,} and {num_second:,}"
    positive = data.pos_edge_index.size(1) // 2
    negative = data.neg_edge_index.size(1) // 2

    report(name, f"{nodes}, {positive:,} positive and {counted(negative, 'negative edge')}", *options.notes)
    for warning in dict.fromkeys(options.warnings):
        warn(f"{name}: {warning}")
