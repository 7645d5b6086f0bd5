"""Keep the last row of each pair, of those that were not withdrawn."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pyg_epm._checks import BoolArray, FloatArray, IntArray
from pyg_epm.graph.canonical import MAX_NODES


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


def _keys(source: IntArray, target: IntArray) -> IntArray:
    keys = np.minimum(source, target).astype(np.int64)
    keys <<= 31
    keys |= np.maximum(source, target)
    return keys


def _directed_keys(source: IntArray, target: IntArray) -> IntArray:
    """Return each pair's key, followed by a bit for its direction."""
    return _keys(source, target) << 1 | (source < target)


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


def withdrawn_rows(source: IntArray, target: IntArray, kind: IntArray, order: IntArray) -> BoolArray:
    """Mark each tie that is followed, in ``order``, by a row of the negative ``kind`` from its source to its target."""
    undoing_place = pd.Series(np.where(kind[order] < 0, np.arange(len(order)), -1))
    last_undoing = undoing_place.groupby([source[order], target[order], np.abs(kind[order])]).transform("max")
    withdrawn = np.zeros(len(kind), bool)
    withdrawn[order] = last_undoing.to_numpy() > np.arange(len(order))
    return withdrawn & (kind > 0)


def blocked_rows(source: IntArray, target: IntArray, sign: IntArray, is_block: BoolArray, order: IntArray) -> BoolArray:
    """Mark each positive row of ``order`` that comes after a block by its target, if that block is their last word."""
    forwards = _directed_keys(source[order], target[order])
    backwards = _directed_keys(target[order], source[order])
    last = _last_rows(forwards.copy())
    standing = last[is_block[order[last]]]
    block_place = pd.Series(standing, forwards[standing]).reindex(backwards).to_numpy()

    blocked = np.zeros(len(sign), bool)
    blocked[order] = block_place < np.arange(len(order))
    return blocked & (sign > 0)


def last_of_each_pair(source: IntArray, target: IntArray, sign: IntArray, weight: FloatArray | None = None) -> Pairs:
    """Merge rows, none of which is a loop or has the sign 0.

    Sorting keys is several times quicker than sorting rows by key, so rows are looked up only where their order
    matters: for a pair with both signs, and for weights.
    """
    keys = _keys(source, target)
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
        rows = np.flatnonzero(pd.Series(_keys(source, target), copy=False).isin(disputed))
        last = rows[_last_rows(_keys(source[rows], target[rows]))]
        is_positive[np.searchsorted(keys, disputed)] = sign[last] > 0

        last_each_way = rows[_last_rows(_directed_keys(source[rows], target[rows]))]
        standing = last_each_way[sign[last_each_way] < 0]
        num_overridden = int(is_positive[np.searchsorted(keys, _keys(source[standing], target[standing]))].sum())
    if weight is not None:
        weight = weight[_last_rows(_keys(source, target))]
    return Pairs(keys, is_positive, weight, len(disputed), num_overridden)
