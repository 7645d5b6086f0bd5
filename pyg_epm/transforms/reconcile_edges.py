"""The mending of hostile ties as a transform."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch_geometric.data import Data
from torch_geometric.data.datapipes import functional_transform

from pyg_epm import _defaults
from pyg_epm._checks import IntArray
from pyg_epm.graph import SignedGraph, device_of, pair_keys
from pyg_epm.graph.append import with_signs
from pyg_epm.graph.forms import with_reverses
from pyg_epm.measure.score import Component
from pyg_epm.mitigation.limits import Limits
from pyg_epm.mitigation.node_inputs import NodeInputs, read_node_inputs
from pyg_epm.mitigation.plan import ReconcilePlan
from pyg_epm.transforms.strategy import Strategy


@functional_transform("reconcile_edges")
@dataclass(eq=False, repr=False)
class ReconcileEdges(Strategy[ReconcilePlan]):
    r"""Turns positive those negative edges whose mending lowers :func:`camp_resistance` most.

    It needs no embedding (functional name: ``reconcile_edges``). An edge of weight :math:`w` then conducts
    :math:`c = (1 - \eta) \, w` more. With the potentials :math:`y = L^\dagger b` of a unit current between two camps,
    and the effective resistance :math:`R`, it gains

    .. math::
        \frac{c \, (y_u - y_v)^2}{1 + c \, R(u, v)}.

    Edges are chosen greedily, in rounds, within the largest component. The result has the form of the input. Each
    edge keeps its magnitude and attributes, and ``reconciled_edge_index`` lists it in both directions. Each graph of
    a ``Batch`` is treated alone. :meth:`plan` returns a :class:`ReconcilePlan`, with each edge's gain.

    Args:
        budget: The number of edges to turn. Without it or ``budget_ratio``, 2% of all edges. (default: ``None``)
        budget_ratio: The same, as a share of the largest component's edges of both signs. (default: ``None``)
        camps: A :class:`Camps`, groups as :func:`find_camps` takes ``labels``, or ``None`` to find the camps.
            (default: ``None``)
        candidates: ``None`` for every negative edge; ``"friends"`` for those whose ends have a common positive
            neighbour; or the only pairs allowed, as ``[2, count]`` or an attribute's name. (default: ``None``)
        max_per_node: The most edges that are turned at one node; ``None`` is no limit. (default: ``3``)
        exclude: Nodes whose edges stay as they are: a mask, indices, or an attribute's name. (default: ``None``)
        eta: What a negative edge conducts, where a positive one conducts 1. (default: ``0.1``)
        seed: For finding camps; ``None`` draws from torch's generator. (default: ``None``)
        weighted: An edge conducts its magnitude, times ``eta`` while it is negative. (default: ``False``)

    Example:
        >>> import pyg_epm as epm
        >>> data = epm.polarized_graph(200)
        >>> mended = epm.ReconcileEdges(5, camps="y")(data)
        >>> mended.reconciled_edge_index.shape
        torch.Size([2, 10])
        >>> bool(epm.camp_resistance(mended, "y") < epm.camp_resistance(data, "y"))
        True
    """

    budget: int | None = None
    _: KW_ONLY
    budget_ratio: float | None = None
    camps: Any = None
    candidates: Tensor | np.ndarray | str | None = None
    max_per_node: int | None = _defaults.MAX_PER_NODE
    exclude: Tensor | np.ndarray | str | None = None
    eta: float = _defaults.ETA
    seed: int | None = None
    weighted: bool = False

    _name = "reconcile"

    def _read(self, data: Data, embed: bool = True) -> tuple[SignedGraph, NodeInputs]:
        return read_node_inputs(data, self.exclude, self.candidates, self.weighted, self.camps)

    def _limits(self, network: Component, inputs: NodeInputs) -> Limits:
        return Limits(network, inputs, self.max_per_node, reconciling=True)

    def _change(self, data: Any, graph: SignedGraph, edges: IntArray) -> Any:
        sign = graph.sign.copy()
        sign[np.searchsorted(graph.keys, pair_keys(edges))] = 1
        result = with_signs(data, graph, sign)

        if isinstance(result, Data):
            listed = with_reverses(edges).to(device_of(result))
            if "reconciled_edge_index" in result:
                listed = torch.cat([result.reconciled_edge_index.to(listed), listed], dim=1)
            result.reconciled_edge_index = listed
        return result
