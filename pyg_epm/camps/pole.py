"""POLE: how alike a node's signed and unsigned random walks are."""

from __future__ import annotations

import numpy as np
import torch
from scipy import sparse, special
from torch import Tensor
from torch_geometric.data import Data

from pyg_epm._checks import FloatArray, IntArray, check_bool, check_float
from pyg_epm._compiled import thread_map
from pyg_epm.graph import SignedGraph, signed_graph
from pyg_epm.graph.batches import graphs_of
from pyg_epm.graph.intake import device_of, named
from pyg_epm.graph.listed import as_nodes

_BLOCK_ENTRIES = 2**22  # Of the columns that a thread holds at a time, which bounds the memory.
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
    adjacency = graph.adjacency(-1.0)
    degrees = abs(adjacency).sum(axis=1)
    roots = np.sqrt(np.where(degrees > 0, degrees, 1.0))
    scale = sparse.diags_array(1 / roots)
    signed = sparse.csr_array(scale @ adjacency @ scale)
    unsigned = abs(signed)

    def correlate(block: IntArray) -> FloatArray:
        starts = np.zeros((graph.num_nodes, len(block)))
        starts[block, np.arange(len(block))] = roots[block]
        first, second = (_diffuse(matrix, starts, t) / roots[:, None] for matrix in (signed, unsigned))
        products = _standardized(first, t) * _standardized(second, t)
        return products.sum(axis=0).clip(-1, 1)

    linked = np.flatnonzero(degrees[nodes] > 0)
    width = max(1, _BLOCK_ENTRIES // graph.num_nodes)
    blocks = [linked[start : start + width] for start in range(0, len(linked), width)]

    scores = np.ones(len(nodes))
    for block, values in zip(blocks, thread_map(correlate, [nodes[block] for block in blocks]), strict=True):
        scores[block] = values
    return scores


def _diffuse(matrix: sparse.csr_array, columns: FloatArray, t: float) -> FloatArray:
    """Return exp(-t (I - matrix)) @ columns by its Chebyshev series.

    SciPy's ``expm_multiply`` draws from NumPy's global generator, and takes many more steps around a hub.
    """
    previous = columns
    current = matrix @ columns
    result = special.ive(0, t) * columns
    order = 1
    while (coefficient := 2 * special.ive(order, t)) > _NEGLIGIBLE:
        result += coefficient * current
        previous, current = current, 2 * (matrix @ current) - previous
        order += 1
    return result


def _standardized(columns: FloatArray, t: float) -> FloatArray:
    centred = columns - columns.mean(axis=0)
    spreads = np.linalg.norm(centred, axis=0)
    if spreads.min() < _MIN_SPREAD:
        raise ValueError(
            f"Expected walks of length `t` to tell the nodes apart, but at {t:g} they are even or have cancelled out; "
            "take a smaller `t`"
        )
    return centred / spreads
