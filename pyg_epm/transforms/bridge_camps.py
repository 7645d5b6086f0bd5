"""Introductions across camps as a transform."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
from torch import Tensor
from torch_geometric.data import Data
from torch_geometric.data.datapipes import functional_transform

from pyg_epm import _defaults
from pyg_epm._checks import check_bool
from pyg_epm.graph import SignedGraph
from pyg_epm.measure.score import Component
from pyg_epm.mitigation.limits import Limits
from pyg_epm.mitigation.node_inputs import FRIENDS, NodeInputs, read_node_inputs
from pyg_epm.mitigation.plan import BridgePlan
from pyg_epm.transforms.strategy import Strategy


@functional_transform("bridge_camps")
@dataclass(eq=False, repr=False)
class BridgeCamps(Strategy[BridgePlan]):
    r"""Adds the positive edges between friends of friends that lower :func:`camp_resistance` most.

    It needs no embedding (functional name: ``bridge_camps``). With the potentials :math:`y = L^\dagger b` of a unit
    current between two camps, and the effective resistance :math:`R`, a new edge of weight :math:`w` gains

    .. math::
        \frac{w \, (y_u - y_v)^2}{1 + w \, R(u, v)}.

    Edges are chosen greedily, in rounds, within the largest component. The result has the form of the input. Each
    new edge follows the original ones in both directions, and ``gray_edge_index`` lists those columns. None lands on
    a pair in ``edge_label_index``. Each graph of a ``Batch`` is treated alone. :meth:`plan` returns a
    :class:`BridgePlan`, with each edge's gain and introducer.

    Where no positive edge joins two camps, nobody can introduce them, and friends of friends gain next to nothing.
    Use :class:`ReconcileEdges` or ``candidates=None`` there.

    Args:
        budget: The number of new edges. Without it or ``budget_ratio``, 2% of the edges. (default: ``None``)
        budget_ratio: The same, as a share of the largest component's edges. (default: ``None``)
        camps: A :class:`Camps`, groups as :func:`find_camps` takes ``labels``, or ``None`` to find the camps.
            (default: ``None``)
        candidates: ``"friends"`` for the unconnected pairs with a common positive neighbour (in a two-mode graph,
            three positive steps apart); ``None`` for every pair; or the only pairs allowed, as ``[2, count]`` or an
            attribute's name. An attribute that is called ``friends`` wins. (default: ``"friends"``)
        acceptance: A function from pairs ``[2, count]``, numbered as in the input, to each pair's chance of being
            accepted. Edges are then chosen by chance times gain. (default: ``None``)
        max_per_node: The most edges that a node gains; ``None`` is no limit. (default: ``3``)
        exclude: Nodes that get no new edge: a mask, indices, or an attribute's name. (default: ``None``)
        eta: What a negative edge conducts, where a positive one conducts 1. (default: ``0.1``)
        seed: For finding camps and sampling pairs; ``None`` draws from torch's generator. (default: ``None``)
        weighted: An edge conducts its magnitude, and a new one weighs the median of the positive ones.
            (default: ``False``)
        exclude_introducers: A node in ``exclude`` is nobody's common friend. Otherwise it introduces where no other
            can. (default: ``False``)

    Example:
        >>> import pyg_epm as epm
        >>> data = epm.polarized_graph(200, noise=0.1)
        >>> bridge = epm.BridgeCamps(5, camps="y", seed=0)
        >>> plan = bridge.plan(data)
        >>> plan.after < plan.before, bool((plan.introducer >= 0).all())
        (True, True)
        >>> bridge(data).gray_edge_index.shape
        torch.Size([2, 10])
    """

    budget: int | None = None
    _: KW_ONLY
    budget_ratio: float | None = None
    camps: Any = None
    candidates: Tensor | np.ndarray | str | None = FRIENDS
    acceptance: Callable[[Tensor], Tensor] | None = None
    max_per_node: int | None = _defaults.MAX_PER_NODE
    exclude: Tensor | np.ndarray | str | None = None
    eta: float = _defaults.ETA
    seed: int | None = None
    weighted: bool = False
    exclude_introducers: bool = False

    _name = "bridge"
    _LATER = ("exclude_introducers",)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_bool("exclude_introducers", self.exclude_introducers)
        if self.acceptance is not None and not callable(self.acceptance):
            kind = type(self.acceptance).__name__
            raise TypeError(f"Expected `acceptance` to be a function from pairs to chances, but got {kind}")

    def _read(self, data: Data, embed: bool = True) -> tuple[SignedGraph, NodeInputs]:
        return read_node_inputs(data, self.exclude, self.candidates, self.weighted, self.camps, self.acceptance)

    def _limits(self, network: Component, inputs: NodeInputs) -> Limits:
        return Limits(network, replace(inputs, exclude_introducers=self.exclude_introducers), self.max_per_node)
