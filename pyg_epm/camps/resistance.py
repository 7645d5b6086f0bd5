"""The effective resistance between camps."""

from typing import Any

import numpy as np
import torch
from scipy.linalg import helmert
from torch import Tensor
from torch_geometric.data import Batch

from pyg_epm import _defaults
from pyg_epm._checks import FloatArray, IntArray
from pyg_epm.camps.finding import Camps, camp_labels, given_camps
from pyg_epm.graph import Listing, SignedGraph, count_groups, device_of, graphs_of, require_edges
from pyg_epm.measure.score import Component, Settings

_COLUMNS = 64  # Solved at a time, which bounds the memory where there are many camps.


def read_camps(data: object, camps: object, weighted: bool) -> tuple[SignedGraph, IntArray | None]:
    """Return the graph of ``data`` and a label for each node, or ``None`` if the camps are still to be found."""
    labels = given_camps(data, camps)
    rows = None if labels is None else len(labels)
    return Listing.of(data, rows, name="camps", weighted=weighted).graph(), labels


def camp_currents(labels: IntArray, columns: slice = slice(None)) -> FloatArray:
    """Return columns b whose mean bᵀL†b is the mean resistance over the pairs of camps.

    Orthonormal contrasts give that mean with one column fewer than there are camps, not with one for each pair.
    """
    members = labels >= 0
    _, camp, sizes = np.unique(labels[members], return_inverse=True, return_counts=True)
    per_member = 2**0.5 * helmert(len(sizes))[columns].T / sizes[:, None]

    currents = np.zeros((len(labels), per_member.shape[1]))
    currents[members] = per_member[camp]
    return currents


def resistance_between(graph: SignedGraph, labels: IntArray, eta: float) -> float:
    """Return the camp resistance of the largest component, given a label for each node of the whole graph."""
    network = Component(graph, Settings(eta=eta))
    labels = labels[network.nodes]
    num_camps = count_groups(labels)
    if num_camps < 2:
        raise ValueError(f"Expected `camps` to have at least 2 camps in the largest component, but got {num_camps}")

    blocks = (camp_currents(labels, slice(start, start + _COLUMNS)) for start in range(0, num_camps - 1, _COLUMNS))
    return float(np.concatenate([network.laplacian.energy(block) for block in blocks]).mean())


def camp_resistance(
    data: Any, camps: Camps | Tensor | np.ndarray | str | None, *, eta: float = _defaults.ETA, weighted: bool = False
) -> Tensor:
    r"""Measure how poorly the edges connect the camps: the effective resistance between them.

    A unit current enters evenly at the members of camp :math:`A` and leaves evenly at those of camp :math:`B`:

    .. math::
        R = b^\top L^\dagger b, \qquad b = \frac{1_A}{|A|} - \frac{1_B}{|B|}.

    :math:`L` is the Laplacian of the largest component, and only members in it count. With more than two camps the
    result is the mean over their pairs. It is within 1e-6 of the exact value at every size. It falls as a network
    grows, so compare it before and after a change, not between networks.

    Args:
        data: A signed graph, or a ``Batch``.
        camps: A :class:`Camps`, groups as :func:`find_camps` takes ``labels``, or ``None`` to find the camps.
        eta: What a negative edge conducts, where a positive one conducts 1. (default: ``0.1``)
        weighted: Multiply that by the edge's magnitude. (default: ``False``)

    Returns:
        A float64 scalar on the device of ``data``, or one value for each graph of a ``Batch``.

    Example:
        >>> import torch
        >>> from pyg_epm import camp_resistance
        >>> friends = torch.tensor([[0, 2], [1, 3]])
        >>> enemies = torch.tensor([[1], [2]])
        >>> round(camp_resistance((friends, enemies), torch.tensor([0, 0, 1, 1])).item(), 3)
        10.5
    """
    settings = Settings(eta=eta, weighted=weighted)
    whole, labels = read_camps(data, camps, settings.weighted)

    values = []
    for number, (graph, nodes) in enumerate(graphs_of(data, require_edges(whole))):
        if not graph.num_edges:
            raise ValueError(f"Expected each graph in `data` to have at least one edge, but graph {number} has none")
        own_labels = camp_labels(None, graph, None) if labels is None else labels[nodes]
        values.append(resistance_between(graph, own_labels, settings.eta))
    return torch.tensor(values if isinstance(data, Batch) else values[0], dtype=torch.float64, device=device_of(data))
