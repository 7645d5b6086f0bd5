"""What the three strategies share, and what a study asks of one: its name, its aim, and its random control."""

import copy
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
from torch import Tensor
from torch_geometric.data import Batch, Data
from torch_geometric.transforms import BaseTransform, Compose

from pyg_epm._checks import IntArray, as_array, check_int, generator, warn
from pyg_epm.camps.finding import camp_labels
from pyg_epm.graph import SignedGraph, as_data, node_names, require_edges, single_graph
from pyg_epm.graph.append import append_edges
from pyg_epm.graph.batches import graphs_of, map_graphs
from pyg_epm.measure.score import Component, Settings
from pyg_epm.mitigation.limits import Budget, Limits
from pyg_epm.mitigation.node_inputs import NodeInputs
from pyg_epm.mitigation.plan import BridgePlan, Plan, ReconcilePlan, make_camp_plan
from pyg_epm.mitigation.random_edges import random_pairs
from pyg_epm.transforms.description import describe

MIN_EDGES = 2  # A smaller graph passes through before any model has to embed it.

Transform = Callable[[Data], Data]
AnyPlan = TypeVar("AnyPlan", Plan, BridgePlan, ReconcilePlan)


class Strategy(BaseTransform, Generic[AnyPlan]):
    """A transform that plans changes to a graph's edges and makes them.

    Each is a dataclass, so a setting that an older pickle lacks is read from the class.
    """

    _name: str  # As the command line has it.
    _aim: ClassVar[str] = "camp_resistance"  # The measure that it lowers.
    _LATER: ClassVar[tuple[str, ...]] = ()  # Stored datasets key on a `repr` without these, so they show only if set.

    budget: int | None
    budget_ratio: float | None
    max_per_node: int | None
    candidates: Any
    exclude: Any
    eta: float
    seed: int | None
    weighted: bool

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, Tensor | np.ndarray):
                setattr(self, name, _storable(value))
        self.seed = None if self.seed is None else check_int("seed", self.seed)
        self._settings()
        self._goal()

    def _settings(self) -> Settings:
        """Return the settings of the measure, which check themselves."""
        return Settings(eta=self.eta, weighted=self.weighted)

    def _goal(self) -> Budget:
        """Return how far to go, likewise."""
        return Budget(self.budget, self.budget_ratio, self.max_per_node)

    @property
    def _among_friends(self) -> bool:
        """Whether only pairs with a common friend may change. A study has replaced an attribute's name by its value."""
        return isinstance(self.candidates, str)

    @abstractmethod
    def _read(self, data: Data, embed: bool = True) -> tuple[SignedGraph, NodeInputs]:
        """Return the graph and the arguments that speak of its nodes. Without ``embed``, call no model."""

    @abstractmethod
    def _limits(self, network: Component, inputs: NodeInputs) -> Limits:
        """Return the pairs that may change."""

    def _plan(self, data: Any, graph: SignedGraph, inputs: NodeInputs) -> Any:
        """Choose the changes to ``data``, whose canonical graph is ``graph``."""
        camps = camp_labels(None, graph, None, study_seed(self.seed)) if inputs.camps is None else inputs.camps
        network = Component(graph, self._settings())
        budget = self._goal().count(network.graph.num_edges)
        return make_camp_plan(network, camps, budget, self._limits(network, inputs), generator(self.seed))

    def _change(self, data: Any, graph: SignedGraph, edges: IntArray) -> Any:
        """Return ``data``, whose canonical graph is ``graph``, with the changes made."""
        return append_edges(data, edges, graph.num_nodes, graph.new_edge_weight)

    def _control(self, data: Data, count: int, rng: np.random.Generator) -> IntArray:
        """Return ``count`` random changes to one graph under the same limits, or all that are left, in random order."""
        graph, inputs = self._read(data, embed=False)
        network = Component(graph, self._settings())
        return network.nodes[self._draw(network, inputs, count, rng)]

    def _at_random(self, data: Data, count: int, rng: np.random.Generator) -> Data:
        """Return one graph with the changes of :meth:`_control`."""
        return self._change(data, self._read(data, embed=False)[0], self._control(data, count, rng))

    def _draw(self, network: Component, inputs: NodeInputs, count: int, rng: np.random.Generator) -> IntArray:
        return random_pairs(self._limits(network, inputs), count, rng)

    def plan(self, data: Any) -> AnyPlan:
        """Return what the transform would do to one graph, and why. With an ``int`` seed it then does just that."""
        single_graph(data, "plan")
        source = as_data(data)
        graph, inputs = self._read(source)
        return self._plan(source, require_edges(graph), inputs)._for_user(node_names(source, graph.num_nodes), "cpu")

    def forward(self, data: Any) -> Any:
        source = as_data(data)
        if not isinstance(source, Batch):
            return self._mitigate(data, *self._read(source))

        whole, inputs = self._read(source, embed=False)
        graphs = (graph for graph, _ in graphs_of(source, whole))
        return map_graphs(source, lambda example, nodes: self._mitigate(example, next(graphs), inputs.of_nodes(nodes)))

    def _mitigate(self, data: Any, graph: SignedGraph, inputs: NodeInputs) -> Any:
        if graph.num_edges >= MIN_EDGES:
            return self._change(data, graph, self._plan(data, graph, inputs).edge_index.numpy())
        warn(f"Added no edges: a graph of {graph.num_edges} edges is too small to mitigate.")
        return self._change(data, graph, np.empty((2, 0), np.int64))

    def __repr__(self) -> str:
        shown = [
            f"{name}={describe(value, with_code=name == 'acceptance')}"
            for name, value in vars(self).items()
            if name not in self._LATER or repr(value) != repr(getattr(type(self), name))
        ]
        return f"{type(self).__name__}({', '.join(shown)})"


def _storable(value: Tensor | np.ndarray) -> object:
    if isinstance(value, np.ndarray) and value.dtype.kind in "OU":  # Names of groups.
        return value.tolist()
    if value.ndim == 0:  # Through its text, a float32 of 0.1 becomes 0.1 and not 0.10000000149.
        number = as_array("value", value)[()]
        return float(str(number)) if number.dtype.kind == "f" else number.item()
    # A tensor in the middle of an autograd graph can be neither copied nor sent to a worker.
    return value.detach() if isinstance(value, Tensor) else value


def study_seed(seed: int | None) -> int:
    """Return ``seed``, or for None one from torch's generator."""
    return int(generator(None).integers(2**31)) if seed is None else check_int("seed", seed)


def with_strategies(transform: Any) -> tuple[Any, list[Any]]:
    """Return a copy of ``transform``, and the strategies in it or in its ``Compose``, which may then be edited."""
    if isinstance(transform, Strategy):
        own = copy.copy(transform)
        return own, [own]
    if type(transform) is not Compose:
        return transform, []
    parts = list(map(with_strategies, transform.transforms))
    return Compose([part for part, _ in parts]), [each for _, strategies in parts for each in strategies]


def bind(transform: Any, seed: int, **known: Callable[[Any], object]) -> Any:
    """Return ``transform`` for use in a study, whose seed and ``known`` settings fill those that were left ``None``.

    Each of ``known`` is called with the strategy, and only if that needs it.
    """
    transform, strategies = with_strategies(transform)
    for strategy in strategies:
        strategy.seed = seed if strategy.seed is None else strategy.seed
        for name, value_for in known.items():
            if getattr(strategy, name, False) is None:
                setattr(strategy, name, value_for(strategy))
    return transform
