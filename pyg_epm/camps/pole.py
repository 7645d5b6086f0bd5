"""POLE: how alike a node's signed and unsigned random walks are."""

import numpy as np
import torch
from scipy import special
from torch import Tensor
from torch_geometric.data import Data

from pyg_epm._checks import FloatArray, IntArray, check_bool, check_float
from pyg_epm._compiled import kernel, slices, thread_map
from pyg_epm.graph import SignedGraph, device_of, graphs_of, named, signed_graph
from pyg_epm.graph.listed import as_nodes
from pyg_epm.linalg import Rows
from pyg_epm.linalg.simd import AHEAD, WIDTH, columns, load, new_block, prefetch, store

_NEGLIGIBLE = 1e-17  # A smaller term of the series changes nothing in float64.
_MIN_SPREAD = 1e-11  # A walk that differs less from node to node is mostly rounding.


def pole(
    data: Data | tuple[Tensor, Tensor],
    t: float = 1.0,
    *,
    nodes: Tensor | np.ndarray | str | None = None,
    weighted: bool = False,
) -> Tensor:
    r"""Return each node's polarization by "POLE: Polarized Embedding for Signed Networks" (Huang, Silva and Singh).

    .. math:: \operatorname{corr}\left(e^{-t (I - D^{-1} A)} e_u,\ e^{-t (I - D^{-1} |A|)} e_u\right)

    The score, in float64, is near 1 where the walks that reach a node keep a positive sign. So a graph of friends
    alone scores 1, as does a node without edges. The mean over all nodes is the score of the graph. Each node costs
    some tens of passes over the edges, so choose ``nodes`` on a large graph. Each graph of a ``Batch`` counts alone.

    The authors' settings are ``t=10`` and ``weighted=True``. Walks so long that they no longer tell the nodes apart
    raise a ``ValueError``.

    Args:
        data: The signed graph.
        t: The length of the walks; longer ones see larger communities. (default: ``1.0``)
        nodes: The nodes to score: indices, a mask, or an attribute's name. ``None`` is all. (default: ``None``)
        weighted: Whether A holds the edges' weights, and not only their signs. (default: ``False``)

    Example:
        >>> import pyg_epm as epm
        >>> camps = epm.polarized_graph(200, noise=0.0)
        >>> scores = epm.pole(camps, nodes=[0, 1, 2])
        >>> scores.shape, bool((scores > 0.9).all())
        (torch.Size([3]), True)
    """
    whole = signed_graph(data, weighted=check_bool("weighted", weighted))
    t = check_float("t", t, ends="(]")
    chosen: IntArray = np.arange(whole.num_nodes)
    if nodes is not None:
        chosen = as_nodes("nodes", named(data, "nodes", nodes), whole.num_nodes)

    scores = np.ones(len(chosen))
    for graph, own in graphs_of(data, whole):
        inside = (chosen >= own.start) & (chosen < own.stop)
        if inside.any() and graph.num_edges:
            scores[inside] = _correlations(graph, chosen[inside] - own.start, t)
    return torch.from_numpy(scores).to(device_of(data))


def _correlations(graph: SignedGraph, nodes: IntArray, t: float) -> FloatArray:
    # D⁻¹A is similar to the symmetric D^(-1/2) A D^(-1/2), whose eigenvalues lie in [-1, 1].
    signed = graph.adjacency(-1.0)
    signed.data /= np.abs(signed.data).max()  # The scale of the weights changes nothing, but could overflow.
    degrees = abs(signed).sum(axis=1)
    roots = np.sqrt(np.where(degrees > 0, degrees, 1.0))
    signed.data /= np.repeat(roots, np.diff(signed.indptr))
    signed.data /= roots.take(signed.indices)
    unsigned = abs(signed)

    def correlate(block: IntArray) -> FloatArray:
        first, second = (_diffuse(Rows.of(matrix), block, roots[block], t) / roots for matrix in (signed, unsigned))
        products = _standardized(first, t) * _standardized(second, t)
        return products.sum(axis=1).clip(-1, 1)

    linked = np.flatnonzero(degrees[nodes] > 0)
    blocks = [linked[part] for part in slices(len(linked), WIDTH)]
    scores = np.ones(len(nodes))
    for block, values in zip(blocks, thread_map(correlate, [nodes[block] for block in blocks]), strict=True):
        scores[block] = values
    return scores


def _diffuse(matrix: Rows, nodes: IntArray, masses: FloatArray, t: float) -> FloatArray:
    """Return as rows exp(-t (I - matrix)) times each of the ``masses`` on its node, by the Chebyshev series.

    SciPy's ``expm_multiply`` draws from NumPy's global generator, and takes many more steps around a hub.
    """
    previous, current, result = (new_block(matrix.size, WIDTH) for _ in range(3))
    starts = nodes, np.arange(len(nodes))
    columns(current)[starts] = masses
    columns(result)[starts] = masses * special.ive(0, t)

    order = 1
    while (coefficient := 2 * special.ive(order, t)) > _NEGLIGIBLE:
        _add_term(matrix, 1.0 if order == 1 else 2.0, coefficient, (current, previous, result))
        previous, current = current, previous
        order += 1
    return np.ascontiguousarray(columns(result)[:, : len(nodes)].T)


@kernel
def _add_term(matrix: Rows, factor: float, coefficient: float, blocks: tuple[FloatArray, ...]) -> None:
    """Overwrite ``previous`` with ``factor`` A ``current`` less itself, and add a multiple to ``result``."""
    indptr, indices, values = matrix
    current, previous, result = blocks
    for row in range(len(indptr) - 1):
        term = load(previous, row) * -1.0
        for e in range(indptr[row], indptr[row + 1]):
            prefetch(current, indices[min(e + AHEAD, len(indices) - 1)])
            term = term + load(current, indices[e]) * (factor * values[e])
        store(previous, row, term)
        store(result, row, load(result, row) + term * coefficient)


def _standardized(walks: FloatArray, t: float) -> FloatArray:
    centred = walks - walks.mean(axis=1, keepdims=True)
    spreads = np.linalg.norm(centred, axis=1, keepdims=True)
    if not spreads.min() >= _MIN_SPREAD:  # NaN too, which the series gives for a vast `t`.
        raise ValueError(
            f"Expected walks of length `t` to tell the nodes apart, but at {t:g} they are even or have cancelled out; "
            "take a smaller `t`"
        )
    return centred / spreads
