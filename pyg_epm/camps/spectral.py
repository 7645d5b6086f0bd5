"""A first guess at the camps: k-means on the leading eigenvectors of a matrix with a value for each edge.

Where paths are long, eigenvectors take too many steps to settle, and the camps are grown from one node instead.
"""

import heapq
import math
from collections.abc import Callable

import numpy as np
from scipy import sparse

from pyg_epm._checks import FloatArray, IntArray
from pyg_epm._compiled import interpretable_kernel, kernel, thread_map
from pyg_epm._display import progress
from pyg_epm.graph import SignedGraph
from pyg_epm.linalg.simd import AHEAD, columns, load, new_block, prefetch, store

Operator = Callable[[FloatArray], FloatArray]

# With more edges than this, SciPy's product waits for memory at each. With fewer, neither a thread nor compiling a
# product that fetches ahead pays.
_THREADED_EDGES = 200_000
_TINY = 1e-30  # Stands in for a length of 0 in a division.

_POWER_STEPS = 5  # They find the spectral radius roughly, and from below, hence the margin.
_RADIUS_MARGIN = 1.3
_FILTER_DEGREE = 5  # A higher one would push the weaker directions below float32's precision.
_FILTER_ROUNDS = 5  # Enough to lift noisy camps out of a random start among ten million nodes.

_RESTARTS = 6  # Of k-means. A rough guess will do, since sweeps refine it.
_LLOYD_STEPS = 6

_WITHIN_REACH = 0.75  # Paths are long if they reach less of the nodes than this in the steps that a random graph needs.


class EdgeMatrix:
    """A symmetric matrix with a value, or 1, for each edge. Sorted edges are its upper triangle, which is held."""

    def __init__(self, num_nodes: int, edges: IntArray, values: FloatArray | None = None) -> None:
        values = np.ones(edges.shape[1], np.float32) if values is None else values
        index_type = np.int32 if len(values) < 2**31 else np.int64
        starts = np.searchsorted(edges[0], np.arange(num_nodes + 1, dtype=edges.dtype)).astype(index_type)
        indices = edges[1].astype(index_type, copy=False)
        self._upper = sparse.csr_array((values, indices, starts), shape=(num_nodes, num_nodes))
        self._lower = self._upper.T

    def __matmul__(self, block: FloatArray) -> FloatArray:
        if self._upper.nnz >= _THREADED_EDGES:
            return self._multiply_large(block)
        return self._upper @ block + self._lower @ block

    def _multiply_large(self, block: FloatArray) -> FloatArray:
        """Multiply by two halves of the edges at once: always two, so that the threads do not change the rounding."""
        upper = self._upper
        count = block[0].size
        width = 2 ** max(count - 1, 1).bit_length()
        padded = new_block(len(block), width, block.dtype)
        columns(padded)[:, :count] = block.reshape(len(block), count)

        def multiply(rows: tuple[int, int]) -> FloatArray:
            product = new_block(len(block), width, block.dtype)
            _add_product(upper.indptr, upper.indices, upper.data, rows[0], rows[1], padded, product)
            return columns(product)[:, :count]

        middle = int(np.searchsorted(upper.indptr, upper.indptr[-1] // 2))
        first, second = thread_map(multiply, [(0, middle), (middle, len(block))])
        return (first + second).reshape(block.shape)

    def sum_at_nodes(self, values: FloatArray) -> FloatArray:
        """Take ``values`` as the edges' new values, and return the sum of each row."""
        self._upper.data = self._lower.data = values
        return self @ np.ones(self._upper.shape[0], values.dtype)


@kernel
def _add_product(
    starts: IntArray, indices: IntArray, values: FloatArray, first: int, stop: int, block: FloatArray, out: FloatArray
) -> None:
    """Add to ``out`` what the rows from ``first`` to ``stop`` of an upper triangle give, with their mirror image."""
    for row in range(first, stop):
        own = load(block, row)
        total = load(out, row)
        for e in range(starts[row], starts[row + 1]):
            coming = indices[min(e + AHEAD, len(indices) - 1)]
            prefetch(block, coming)
            prefetch(out, coming)
            total = total + load(block, indices[e]) * values[e]
            store(out, indices[e], load(out, indices[e]) + own * values[e])
        store(out, row, total)


def leading_positions(
    operator: Operator, degrees: FloatArray, count: int, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """Return the ``count`` largest eigenvalues of the regularized ``operator``, largest first, and rough eigenvectors.

    This is subspace iteration with a Chebyshev filter. Unlike ARPACK it has a fixed cost, also where the signs are
    noise and no eigenvalue stands out. And each column keeps a trace of every component's own leading vector, which
    is all that k-means on directions needs.
    """
    # Adding the mean degree keeps the eigenvectors from settling on a few nodes with few edges.
    scale = ((degrees + degrees[degrees > 0].mean()) ** -0.5).astype(np.float32)[:, None]

    def multiply(block: FloatArray) -> FloatArray:
        return operator(block * scale) * scale

    block = rng.standard_normal((len(degrees), count), np.float32)
    block[degrees == 0] = 0
    radius = _spectral_radius(multiply, block[:, :1])
    if not radius:
        return np.zeros(count), block

    low = -_RADIUS_MARGIN * radius
    high = radius / 2
    for _ in progress(range(_FILTER_ROUNDS), "Guessing camps"):
        block = _orthonormal(_damp_between(low, high, multiply, block))
        values, rotation = np.linalg.eigh(block.T @ multiply(block))
        block = block @ np.ascontiguousarray(rotation[:, ::-1])
        low = min(low, _RADIUS_MARGIN * float(values[0]))
        high = max(float(values[0]), radius / 4)
    return values[::-1], block


def _spectral_radius(multiply: Operator, vector: FloatArray) -> float:
    for _ in range(_POWER_STEPS):
        vector = multiply(vector / (np.linalg.norm(vector) + _TINY))
    return float(np.linalg.norm(vector))


def _damp_between(low: float, high: float, multiply: Operator, block: FloatArray) -> FloatArray:
    """Apply the Chebyshev polynomial that is small from ``low`` to ``high``, and grows fastest beyond."""
    centre = (high + low) / 2
    half_width = (high - low) / 2

    previous = block
    current: FloatArray = (multiply(block) - centre * block) / half_width
    for _ in range(_FILTER_DEGREE - 1):
        following = multiply(current)
        following -= centre * current
        following *= 2 / half_width
        following -= previous
        previous, current = current, following
    return current


def _orthonormal(block: FloatArray) -> FloatArray:
    """Return an orthonormal basis of the columns. Directions that they do not span come out as nearly 0."""
    precise = block.astype(np.float64)
    values, vectors = np.linalg.eigh(precise.T @ precise)
    floor = values[-1] * np.finfo(np.float32).eps ** 2 * len(values) + _TINY
    return block @ (vectors / np.sqrt(np.maximum(values, floor))).astype(np.float32)


def cluster_directions(positions: FloatArray, sample: IntArray, count: int, rng: np.random.Generator) -> IntArray:
    """Label each row by the nearest of ``count`` directions, which spherical k-means finds on the rows ``sample``."""
    if count == 2:
        return (positions[:, 0] > 0).astype(np.intp)

    points = _unit(positions[sample].astype(np.float64))
    centres = points[rng.integers(len(points), size=(_RESTARTS, 1))]  # [restart, centre, dimension]
    for _ in range(count - 1):
        farthest = (centres @ points.T).max(axis=1).argmin(axis=1)
        centres = np.concatenate([centres, points[farthest, None]], axis=1)

    for _ in range(_LLOYD_STEPS):
        closeness = centres @ points.T
        nearest = closeness.max(axis=1, keepdims=True)
        centres = _unit((closeness == nearest) @ points)
    best = centres[nearest.sum(axis=(1, 2)).argmax()]
    return (positions @ best.T.astype(np.float32)).argmax(axis=1)


def _unit(rows: FloatArray) -> FloatArray:
    return rows / (np.linalg.norm(rows, axis=-1, keepdims=True) + _TINY)


def has_long_paths(graph: SignedGraph) -> bool:
    """Say whether paths in a connected graph are much longer than in a random one, as on a map or a ring."""
    matrix = EdgeMatrix(graph.num_nodes, graph.edges)
    degrees = graph.degrees()
    reached = np.arange(graph.num_nodes) == degrees.argmax()
    for _ in range(math.ceil(math.log(graph.num_nodes, max(degrees.mean(), 2))) + 1):
        reached |= matrix @ reached.astype(np.float32) > 0
    return bool(reached.mean() < _WITHIN_REACH)


@interpretable_kernel
def grow_camps(
    values: FloatArray, neighbours: IntArray, starts: IntArray, order: IntArray, support: FloatArray, labels: IntArray
) -> None:
    """Fill ``labels``, which begin as -1, outward from the first node of each component in ``order``.

    ``support`` sums the values of a node's edges to each camp so far. The node with the clearest lead goes next, so
    that a doubtful one waits until more of its neighbours are placed. Two camps without noise come out exactly.
    """
    leads = np.zeros(len(labels))
    for first in order:
        waiting = [(0.0, np.int64(first))]
        while waiting:
            priority, node = heapq.heappop(waiting)
            if labels[node] >= 0 or -priority != leads[node]:
                continue
            labels[node] = support[node].argmax()
            for e in range(starts[node], starts[node + 1]):
                other = np.int64(neighbours[e])
                if labels[other] < 0:
                    support[other, labels[node]] += values[e]
                    ranked = np.sort(support[other])
                    leads[other] = ranked[-1] - ranked[-2]
                    heapq.heappush(waiting, (-leads[other], other))
