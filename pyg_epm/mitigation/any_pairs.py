"""The search for good new edges among all pairs: a table of gains between the nodes whose potentials lie far out."""

import math

import numpy as np

from pyg_epm._checks import BoolArray, FloatArray, IntArray
from pyg_epm._compiled import kernel, thread_map
from pyg_epm.mitigation.limits import AugmentedGraph, Limits

_MAX_TABLE = 256  # Rows of a table of gains. A larger one takes longer, and chooses no better.
_STRIDE = 2048  # Nodes ranked at a time. Their potentials stay in the cache.
_POOL_FACTOR = 5  # Nodes considered at each end, for each edge wanted.
_MIN_POOL = 256
_RETRY_POOL = 2048
_PROBES = 16  # Nodes of one end against which those of the other are ranked. More choose no better.


def highest(values: FloatArray, count: int) -> IntArray:
    """Return the positions of the ``count`` highest values, highest first and earlier on a tie."""
    least = np.partition(values, -count)[-count] if 0 < count < len(values) else -np.inf
    leaders = np.flatnonzero(values >= least)
    return leaders[np.argsort(-values[leaders], kind="stable")[:count]]


def _grouped(nodes: IntArray, groups: IntArray, num_groups: int) -> list[IntArray]:
    sizes = np.bincount(groups, minlength=num_groups)
    return np.split(nodes[np.argsort(groups, kind="stable")], np.cumsum(sizes)[:-1])


class PairSearch:
    """One round's search for pairs with an end in ``sources``. ``rough`` has each node's part of a resistance."""

    def __init__(self, state: AugmentedGraph, limits: Limits, sources: BoolArray, rough: FloatArray) -> None:
        self._laplacian = state.laplacian
        self._potentials = state.potentials
        self._limits = limits
        self._sources = np.flatnonzero(sources & (limits.capacity > 0))
        self._partners = np.flatnonzero(limits.capacity > 0)

        self._resistances = rough + 0.5 / limits.new_edge_weight  # Each end bears half of the new edge's own.
        self._promise = np.einsum("ij,ij->i", state.potentials, state.potentials) / self._resistances

    def best(self, count: int) -> IntArray:
        """Return up to ``count`` allowed pairs of high gain that share no node."""
        if not self._sources.size:
            return np.empty((2, 0), np.int64)
        pool_size = max(_MIN_POOL, _POOL_FACTOR * count)
        pairs = self._best_of_pool(count, pool_size, _MAX_TABLE)
        if not pairs.size:  # The outliers are all connected to each other already; look at more nodes.
            pairs = self._best_of_pool(count, max(2 * pool_size, _RETRY_POOL), _RETRY_POOL)
        return pairs

    def sample(self, count: int, rng: np.random.Generator) -> IntArray:
        """Return random pairs, allowed or not, whose ends lean to the nodes that promise a high gain."""
        if not self._sources.size:
            return np.empty((2, 0), np.int64)
        weights = self._promise + (self._promise.mean() or 1.0)
        pools = self._sources, self._partners
        return np.stack([rng.choice(pool, count, p=weights[pool] / weights[pool].sum()) for pool in pools])

    def _gains(self, rows: IntArray, columns: IntArray) -> FloatArray:
        by_axis = np.ascontiguousarray(self._potentials.take(columns, axis=0).T)
        gains = np.zeros((len(rows), len(columns)))
        _fill_gains(gains, self._potentials, self._resistances, rows, by_axis, self._resistances[columns])

        side = self._limits.graph.side
        if side is not None:
            gains[side[rows, None] == side[columns]] = 0
        return gains

    def _pool(self, nodes: IntArray, others: IntArray, count: int, size: int) -> IntArray:
        """Return ``size`` of ``nodes``: half that promise most, and half that best suit the leading ``others``.

        Outliers alone would often all lie in one direction, and gain little from each other.
        """
        if len(nodes) <= size:
            return nodes
        leaders = others[highest(self._promise[others], count)]
        probes = leaders[:: math.ceil(len(leaders) / _PROBES)]

        def best_surplus(part: IntArray) -> FloatArray:
            gains = self._gains(probes, part)
            gains -= self._promise[probes, None]
            return gains.max(axis=0)

        surplus = np.concatenate(thread_map(best_surplus, np.array_split(nodes, math.ceil(len(nodes) / _STRIDE))))
        surplus[highest(self._promise[nodes], size // 2)] = np.inf
        return nodes[highest(surplus, size)]

    def _best_of_pool(self, count: int, size: int, max_table: int) -> IntArray:
        ends = ((self._sources, self._partners), (self._partners, self._sources))
        sources, partners = (self._pool(nodes, others, count, size) for nodes, others in ends)

        # One table would grow with the square of a large round, so the nodes are dealt out to several.
        num_tables = math.ceil(min(len(sources), len(partners)) / max_table)
        pooled = np.union1d(sources, partners)
        table_of = np.empty(len(self._promise), np.int64)
        table_of[pooled[np.argsort(self._promise[pooled], kind="stable")]] = np.arange(len(pooled)) % num_tables
        rows_of = _grouped(sources, table_of[sources], num_tables)
        columns_of = _grouped(partners, table_of[partners], num_tables)
        closed = (self._limits.graph.keys, self._limits.blocked)

        def match(table: int) -> IntArray:
            rows = rows_of[table]
            columns = columns_of[table]
            gains = self._gains(rows, columns)
            if len(self._laplacian.component_sizes) > 1:  # Joining two components would raise the energy.
                gains[self._laplacian.components[rows, None] != self._laplacian.components[columns]] = 0
            return _match(gains, rows, columns, closed, (count + table) // num_tables)

        return np.hstack(thread_map(match, range(num_tables)))


@kernel
def _fill_gains(
    gains: FloatArray,
    potentials: FloatArray,
    resistances: FloatArray,
    rows: IntArray,
    column_potentials: FloatArray,
    column_resistances: FloatArray,
) -> None:
    """Fill a table of zeros. A matrix product would start threads of its own, inside those of the search."""
    for row, node in enumerate(rows):
        line = gains[row]
        for axis in range(len(column_potentials)):
            own = potentials[node, axis]
            for column in range(len(line)):
                drop = own - column_potentials[axis, column]
                line[column] += drop * drop
        for column in range(len(line)):
            line[column] /= resistances[node] + column_resistances[column]


@kernel
def _is_closed(first: int, second: int, closed: tuple[IntArray, IntArray]) -> bool:
    key = min(first, second) << 31 | max(first, second)  # As in `pair_keys`.
    for keys in closed:
        position = np.searchsorted(keys, key)
        if position < len(keys) and keys[position] == key:
            return True
    return first == second


@kernel
def _match(
    gains: FloatArray, sources: IntArray, partners: IntArray, closed: tuple[IntArray, IntArray], count: int
) -> IntArray:
    """Take the pair of highest gain among unused nodes, ``count`` times. ``closed`` has sorted keys to keep off."""
    # A row's best partner is looked up only when the row's last known gain leads, since gains only fall.
    known = np.full(len(sources), np.inf)
    choice = np.full(len(sources), -1)
    is_free = np.ones(len(partners))
    pairs = np.empty((2, count), np.int64)
    taken = 0
    while taken < count and len(known):
        row = known.argmax()
        if known[row] <= 0:
            break
        if choice[row] < 0 or not is_free[choice[row]]:
            known[row] = 0
            for column in range(len(partners)):
                if gains[row, column] * is_free[column] > known[row]:
                    known[row] = gains[row, column]
                    choice[row] = column
        elif _is_closed(sources[row], partners[choice[row]], closed):
            choice[row] = -1
            for column in range(len(partners)):
                if _is_closed(sources[row], partners[column], closed):
                    gains[row, column] = 0
        else:
            pairs[0, taken] = sources[row]
            pairs[1, taken] = partners[choice[row]]
            for node in pairs[:, taken]:
                known[sources == node] = 0
                is_free[partners == node] = 0
            taken += 1
    return pairs[:, :taken]
