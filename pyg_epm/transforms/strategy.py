"""What the three mitigations share: every graph form, batches, the random control, and the ``repr``."""

from __future__ import annotations

import warnings
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import fields
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
from torch import Tensor
from torch_geometric.data import Batch, Data
from torch_geometric.transforms import BaseTransform

from pyg_epm._checks import IntArray, as_array, check_int, generator
from pyg_epm.camps.finding import camp_labels
from pyg_epm.graph import SignedGraph
from pyg_epm.graph.append import append_edges
from pyg_epm.graph.batches import graphs_of, map_graphs
from pyg_epm.graph.intake import as_data, require_edges, single_graph
from pyg_epm.measure.score import Network, Settings
from pyg_epm.mitigation.camp_plan import BridgePlan, ReconcilePlan
from pyg_epm.mitigation.limits import Budget, Limits
from pyg_epm.mitigation.node_inputs import NodeInputs
from pyg_epm.mitigation.plan import Plan
from pyg_epm.mitigation.random_edges import random_pairs
from pyg_epm.transforms.description import describe

MIN_EDGES = 2  # A smaller graph passes through before any model has to embed it.

AnyPlan = TypeVar("AnyPlan", Plan, BridgePlan, ReconcilePlan)
Group = TypeVar("Group")


def _as_stored(value: object) -> object:
    if not isinstance(value, Tensor | np.ndarray):
        return value
    if value.ndim == 0:  # Through its text, a float32 of 0.1 becomes 0.1 and not 0.10000000149.
        number = as_array("value", value)[()]
        return float(str(number)) if number.dtype.kind == "f" else number.item()
    # A tensor in the middle of an autograd graph can be neither copied nor sent to a worker.
    return value.detach() if isinstance(value, Tensor) else value


class Mitigation(BaseTransform, Generic[AnyPlan]):
    """A transform that plans changes to a graph's edges and makes them. Each argument is an attribute."""

    # Stored datasets, pickles and checkpoints lack these, so each is the class's attribute until it is set.
    _OPTIONAL: ClassVar[tuple[str, ...]] = ()

    seed: int | None

    def _settle(self) -> None:
        """Check the arguments that the constructor has stored, and keep each in its plainest form."""
        arguments = {name: _as_stored(value) for name, value in vars(self).items()}
        self.__dict__ = {name: value for name, value in arguments.items() if not self._is_unset(name, value)}
        if self.seed is not None:
            self.seed = check_int("seed", self.seed)
        self._gather(Settings)
        self._gather(Budget)

    def _is_unset(self, name: str, value: object) -> bool:
        if name not in self._OPTIONAL:
            return False
        default = getattr(type(self), name)
        return type(value) is type(default) and value == default

    def _gather(self, group: Callable[..., Group]) -> Group:
        """Return the dataclass ``group`` of those settings that it names, which checks them."""
        names = [field.name for field in fields(group)]  # type: ignore[arg-type]
        return group(**{name: getattr(self, name) for name in names if hasattr(self, name)})

    def _int_seed(self) -> int:
        return int(generator(None).integers(2**31)) if self.seed is None else self.seed

    @abstractmethod
    def _read(self, data: Data, embed: bool = True) -> tuple[SignedGraph, NodeInputs]:
        """Return the graph and the arguments that speak of its nodes. Without ``embed``, call no model."""

    @abstractmethod
    def _limits(self, network: Network, inputs: NodeInputs) -> Limits:
        """Return the pairs that may change."""

    @abstractmethod
    def _plan(self, graph: SignedGraph, inputs: NodeInputs) -> AnyPlan:
        """Choose the changes to one graph."""

    def _embedded(self, example: Data, graph: SignedGraph, inputs: NodeInputs) -> NodeInputs:
        """Complete the inputs of one graph of a batch."""
        return inputs

    def _change(self, data: Any, graph: SignedGraph, edges: IntArray) -> Any:
        """Return ``data``, whose canonical graph is ``graph``, with the changes made."""
        return append_edges(data, edges, graph.num_nodes, graph.new_edge_weight)

    def plan(self, data: Any) -> AnyPlan:
        """Return what the transform would do to one graph, and why. With an ``int`` seed it then does just that."""
        single_graph(data, "plan")
        graph, inputs = self._read(as_data(data))
        return self._plan(require_edges(graph), inputs)

    def forward(self, data: Any) -> Any:
        source = as_data(data)
        if not isinstance(source, Batch):
            return self._mitigate(data, *self._read(source))

        whole, inputs = self._read(source, embed=False)
        graphs = (graph for graph, _ in graphs_of(source, whole))

        def mitigate(example: Data, nodes: slice) -> Any:
            graph = next(graphs)
            return self._mitigate(example, graph, self._embedded(example, graph, inputs.of_nodes(nodes)))

        return map_graphs(source, mitigate)

    def _mitigate(self, data: Any, graph: SignedGraph, inputs: NodeInputs) -> Any:
        if graph.num_edges >= MIN_EDGES:
            return self._change(data, graph, self._plan(graph, inputs).edge_index.numpy())
        warnings.warn(f"Added no edges: a graph of {graph.num_edges} edges is too small to mitigate.", stacklevel=2)
        return self._change(data, graph, np.empty((2, 0), np.int64))

    def _apply(self, data: Any, edges: IntArray | Tensor) -> Any:
        """Return one graph with the changes of a plan, or with some of them."""
        graph, _ = self._read(as_data(data), embed=False)
        return self._change(data, graph, as_array("edges", edges))

    def _control_edges(self, data: Any, count: int, seed: int | np.random.Generator) -> IntArray:
        """Return ``count`` random changes to one graph under the same limits, or all that are left, in random order."""
        single_graph(data, "the control")
        graph, inputs = self._read(as_data(data), embed=False)
        network = Network(require_edges(graph), self._gather(Settings))
        rng = seed if isinstance(seed, np.random.Generator) else generator(seed)
        return network.nodes[random_pairs(self._limits(network, inputs), count, rng)]

    def _control(self, data: Any, count: int, seed: int | np.random.Generator) -> Any:
        """Return one graph with the changes of :meth:`_control_edges`."""
        return self._apply(data, self._control_edges(data, count, seed))

    def __repr__(self) -> str:
        shown = [
            f"{name}={describe(value, with_code=name == 'acceptance')}"
            for name, value in vars(self).items()
            if not self._is_unset(name, value)
        ]
        return f"{type(self).__name__}({', '.join(shown)})"


class CampMitigation(Mitigation[AnyPlan]):
    """A mitigation that lowers the resistance between camps."""

    _choose: Callable[[Network, IntArray, int, Limits, np.random.Generator], AnyPlan]

    def _plan(self, graph: SignedGraph, inputs: NodeInputs) -> AnyPlan:
        camps = camp_labels(None, graph, None, self._int_seed()) if inputs.camps is None else inputs.camps
        network = Network(graph, self._gather(Settings))
        budget = self._gather(Budget).count(network.graph.num_edges)
        return self._choose(network, camps, budget, self._limits(network, inputs), generator(self.seed))
