"""The paper's mitigation as a transform."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from torch import Tensor
from torch_geometric.data import Data
from torch_geometric.data.datapipes import functional_transform

from pyg_epm import _defaults
from pyg_epm._checks import IntArray, as_array, generator
from pyg_epm.graph import Listing, SignedGraph, sample_non_edges
from pyg_epm.measure.score import Component, Settings
from pyg_epm.mitigation.limits import Limits
from pyg_epm.mitigation.node_inputs import NodeInputs, read_node_inputs, refuse_bare_model
from pyg_epm.mitigation.plan import Goal, Plan, make_plan
from pyg_epm.models.encoder import embed_graph
from pyg_epm.models.training import Training
from pyg_epm.transforms.strategy import MIN_EDGES, Strategy, study_seed


@functional_transform("gray_zone_augment")
@dataclass(eq=False, repr=False)
class GrayZoneAugment(Strategy[Plan]):
    r"""Lowers polarization with positive edges through the nodes that stand between two communities.

    The method is from "Embedding-aware Polarization Management in Signed Networks" by Son, Han and Lee (functional
    name: ``gray_zone_augment``). It selects the most polarized pairs of communities. With :math:`a` and :math:`b` a
    node's distances to a pair's two centroids, the pair's gray zone holds the nodes of least

    .. math::
        |a - b| + \max(a, b),

    and every new edge has an end in a gray zone. The result has the form of the input. Each new edge follows the
    original ones in both directions, and ``gray_edge_index`` lists those columns. None lands on a pair in
    ``edge_label_index``. Each graph of a ``Batch`` is treated alone. :meth:`plan` returns a :class:`Plan`.

    Args:
        tau: A pair of communities is selected if its min-max-scaled score exceeds this. (default: ``0.6``)
        d_max: The most selected pairs that one community may be in. (default: ``2``)
        gamma: Scales the paper's numbers of edges, which apply if nothing else says how many. (default: ``1.0``)
        embedding: A tensor, an attribute's name, a callable ``Data -> Tensor``, or ``None`` to train
            :func:`embed`. (default: ``None``)
        communities: Groups as :func:`find_camps` takes ``labels``, or ``None`` for k-means.
            (default: ``None``)
        k: The number of axes and of clusters; ``None`` estimates it. (default: ``None``)
        eta: The weight of a negative edge. (default: ``0.1``)
        strategy: ``"random"`` is the paper's; ``"guided"`` picks edges by their effect on P, by default 2% as many
            as there are. (default: ``"random"``)
        budget: The total of new edges. (default: ``None``)
        budget_ratio: The same, as a share of the measured edges. (default: ``None``)
        reduction: Add edges until P has fallen by this share, within the budget if there is one. (default: ``None``)
        max_per_node: The most edges that a node gains; ``None`` is 3 if guided, else no limit. (default: ``None``)
        exclude: Nodes that get no new edge: a mask, indices, or an attribute's name. (default: ``None``)
        candidates: The only pairs that may be added: ``[2, count]``, an attribute's name, or ``"friends"`` for the
            pairs with a common positive neighbour. An attribute that is called ``friends`` wins. (default: ``None``)
        seed: ``None`` draws from torch's generator. (default: ``None``)
        normalize: As in :func:`polarization`. (default: ``"rms"``)
        components: As in :func:`polarization`. New edges stay within what is measured. (default: ``"largest"``)
        solver: As in :func:`polarization`. (default: ``"auto"``)
        pair_score: ``"subgraph"`` scores two communities by P on the subgraph that they induce, as the paper says.
            ``"whole"`` centres their rows of Ẑ, sets all others to 0, and takes P on the whole graph, as its
            authors' code does. (default: ``"subgraph"``)
        min_community_size: Smaller communities are in no pair, also those that you give. ``None`` drops only
            k-means clusters under ``min(30, max(2, n // 20))`` nodes. (default: ``None``)
        weighted: An edge conducts its magnitude, and a new one weighs the median of the positive ones.
            (default: ``False``)
        alpha: As in :func:`polarization`. (default: ``0.0``)

    Example:
        >>> import torch
        >>> import pyg_epm as epm
        >>> data = epm.polarized_graph(200, 3)
        >>> z = torch.eye(3)[data.y]
        >>> augmented = epm.GrayZoneAugment(embedding=z, k=3, strategy="guided", budget=5, seed=0)(data)
        >>> augmented.gray_edge_index.shape
        torch.Size([2, 10])
        >>> bool(epm.polarization(z, augmented, k=3) < epm.polarization(z, data, k=3))
        True
    """

    tau: float = _defaults.TAU
    d_max: int = _defaults.D_MAX
    gamma: float = _defaults.GAMMA
    _: KW_ONLY
    embedding: Tensor | np.ndarray | str | Callable[[Data], Tensor] | None = None
    communities: Any = None
    k: int | None = None
    eta: float = _defaults.ETA
    strategy: str = _defaults.STRATEGY
    budget: int | None = None
    budget_ratio: float | None = None
    reduction: float | None = None
    max_per_node: int | None = None
    exclude: Tensor | np.ndarray | str | None = None
    candidates: Tensor | np.ndarray | str | None = None
    seed: int | None = None
    normalize: str = _defaults.NORMALIZE
    components: str = _defaults.COMPONENTS
    solver: str = _defaults.SOLVER
    pair_score: str = _defaults.PAIR_SCORE
    min_community_size: int | None = None
    weighted: bool = False
    alpha: float = _defaults.ALPHA

    _aim = "polarization"
    _LATER = ("pair_score", "min_community_size", "weighted", "alpha")

    @property
    def _name(self) -> str:  # type: ignore[override]
        return self.strategy

    def _settings(self) -> Settings:
        return Settings(self.k, self.eta, self.normalize, self.components, self.solver, self.alpha, self.weighted)

    def _goal(self) -> Goal:
        if isinstance(self.tau, Tensor | np.ndarray) and self.tau.ndim == 2:
            raise TypeError("Expected `tau` to be a number, but got a matrix; give an embedding as `embedding=z`")
        budget = self.budget, self.budget_ratio, self.max_per_node
        zones = self.tau, self.d_max, self.pair_score, self.min_community_size
        return Goal(*budget + zones, self.gamma, self.strategy, self.reduction)

    def __post_init__(self) -> None:
        super().__post_init__()
        refuse_bare_model("embedding", self.embedding)

    def _read(self, data: Data, embed: bool = True) -> tuple[SignedGraph, NodeInputs]:
        embedding = self.embedding
        if callable(embedding):  # Its rows say how many nodes there are, where `data` does not.
            wanted = embed and Listing.of(data).graph().num_edges >= MIN_EDGES
            embedding = as_array("embedding(data)", embedding(data)) if wanted else None
        return read_node_inputs(
            data, self.exclude, self.candidates, self.weighted, z=embedding, groups=self.communities
        )

    def _limits(self, network: Component, inputs: NodeInputs) -> Limits:
        return Limits(network, inputs, self._goal().per_node)

    def _plan(self, data: Any, graph: SignedGraph, inputs: NodeInputs) -> Plan:
        network = Component(graph, self._settings())
        if inputs.embedding is None:
            if callable(self.embedding):
                z = self.embedding(data)
            else:
                z = embed_graph(graph, Training(), _defaults.FEATURES, study_seed(self.seed))
            inputs = inputs.with_embedding(z, graph.num_nodes)
        return make_plan(network, self._goal(), inputs, generator(self.seed))

    def _draw(self, network: Component, inputs: NodeInputs, count: int, rng: np.random.Generator) -> IntArray:
        if self._among_friends:
            return super()._draw(network, inputs, count, rng)
        return sample_non_edges(network.graph, count, rng)
