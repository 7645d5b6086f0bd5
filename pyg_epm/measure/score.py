"""The paper's score P on one graph, with its gradient and its explanation."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import torch
from scipy import sparse
from torch import Tensor

from pyg_epm import _defaults
from pyg_epm._checks import FloatArray, IntArray, check_bool, check_choice, check_float, check_int, generator, warn
from pyg_epm._results import Result
from pyg_epm.graph import SignedGraph
from pyg_epm.linalg import GUARANTEE, LaplacianSolver
from pyg_epm.measure.alignment import Alignment
from pyg_epm.measure.louvain import count_communities

MIN_COVERAGE = 0.9  # Of the nodes that have edges. Measuring less than this deserves a warning.
_SHOWN_NODES = 3


@dataclass(frozen=True, repr=False)
class Settings:
    """How P is measured. ``k=None`` stands for the estimate.

    ``weighted`` says how a user's data is to be read. From there on, the weights of the canonical graph decide.
    """

    k: int | None = None
    eta: float = _defaults.ETA
    normalize: str = _defaults.NORMALIZE
    components: str = _defaults.COMPONENTS
    solver: str = _defaults.SOLVER
    alpha: float = _defaults.ALPHA
    weighted: bool = False

    def __post_init__(self) -> None:
        checked = {
            "k": None if self.k is None else check_int("k", self.k, 1),
            "eta": check_float("eta", self.eta, 0, 1, ends="(]"),
            "normalize": check_choice("normalize", self.normalize, _defaults.NORMALIZATIONS),
            "components": check_choice("components", self.components, _defaults.COMPONENT_CHOICES),
            "solver": check_choice("solver", self.solver, _defaults.SOLVERS),
            "alpha": check_float("alpha", self.alpha),
            "weighted": check_bool("weighted", self.weighted),
        }
        vars(self).update(checked)  # Plain Python values, also where 0-dim tensors were given.

    def arguments(self) -> str:
        """Spell the settings as in a call. Stored metrics hold this text, so the last two show only when set."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        shown = {name: value for name, value in values.items() if value or name not in ("alpha", "weighted")}
        return ", ".join(f"{name}={value!r}" for name, value in shown.items())

    def __repr__(self) -> str:
        return f"Settings({self.arguments()})"

    def laplacian(self, graph: SignedGraph) -> LaplacianSolver:
        """Set up the solver for L, in which an edge conducts its weight, times ``eta`` if it is negative."""
        return LaplacianSolver.of(graph, self.eta, self.solver)


@dataclass(frozen=True, eq=False, repr=False)
class Explanation(Result):
    """P, and where it comes from.

    Attributes:
        score: P.
        separation: P over what the degrees alone would give; near 1 where there is no bottleneck.
        per_axis: Each aligned axis's share of P², strongest axis first.
        per_node: Each node's share of P². It can be negative, and is 0 outside the measured component.
        k: The k that was used.

    Example:
        >>> import torch
        >>> import pyg_epm as epm
        >>> friends, enemies = torch.tensor([[0, 2], [1, 3]]), torch.tensor([[1], [2]])
        >>> found = epm.explain(torch.tensor([[1.0], [1.0], [-1.0], [-1.0]]), (friends, enemies), k=1)
        >>> found.per_node
        tensor([11., 10., 10., 11.])
    """

    score: float
    separation: float
    per_axis: Tensor
    per_node: Tensor
    k: int

    def _table(self) -> dict[str, Any]:
        return {"node": self._named(range(len(self.per_node))), "share": self.per_node}

    def __repr__(self) -> str:
        summary = f"score={self.score:.4g}, separation={self.separation:.3g}, k={self.k}"
        if self.score:
            nodes = self.per_node.topk(min(_SHOWN_NODES, len(self.per_node)))
            summary += (
                f"; of P², the first axis holds {self.per_axis[0] / self.score**2:.0%} and the top "
                f"{len(nodes.values)} of {len(self.per_node):,} nodes {nodes.values.sum() / self.score**2:.0%}"
            )
        return f"Explanation({summary})"


class Scores(NamedTuple):
    """P of each graph in a stack, the stack's alignment, and if it was asked for the gradient of each P in its Ẑ."""

    values: Tensor
    alignment: Alignment
    gradient: Tensor | None


def score(energies: FloatArray) -> float:
    """Return P = √(1/k Σ ẑᵀL†ẑ), given each column's ẑᵀL†ẑ."""
    return float(np.sqrt(energies.mean()))


def negative_laplacian(graph: SignedGraph) -> sparse.csr_array:
    """Return L⁻, the Laplacian of the negative edges, each of weight 1."""
    sources, targets = graph.edges[:, graph.sign < 0]
    upper = sparse.csr_array((np.ones(len(sources)), (sources, targets)), shape=(graph.num_nodes,) * 2)
    adjacency = upper + upper.T
    return sparse.csr_array(sparse.diags_array(adjacency.sum(axis=1)) - adjacency)


def currents(aligned: Tensor, alpha: float, negative_product: Callable[[Tensor], Tensor]) -> Tensor:
    """Return the columns b whose mean bᵀL†b is P²: Ẑ itself, or with ``alpha`` √2 [Ẑ, √α L⁻Ẑ]."""
    if not alpha:
        return aligned
    return 2**0.5 * torch.cat([aligned, alpha**0.5 * negative_product(aligned)], dim=-1)


def score_gradient(
    potentials: Tensor, scores: Tensor, alpha: float, negative_product: Callable[[Tensor], Tensor]
) -> Tensor:
    """Return the gradient of each P in its Ẑ, given L†b for the :func:`currents` b, which it overwrites.

    Without ``alpha`` it is L†Ẑ / (k P): the forward pass's own solution.
    """
    factors = torch.where(scores > 0, 1 / (potentials.size(2) * scores), 0.0)
    gradient = potentials.mul_(factors.view(-1, 1, 1))
    if not alpha:
        return gradient
    plain, hostile = gradient.chunk(2, dim=2)
    return 2**0.5 * (plain + alpha**0.5 * negative_product(hostile))


def degree_term(aligned: FloatArray, degrees: FloatArray) -> float:
    """Return Σ ‖ẑ‖² / d / k over nodes: about what P² is on a graph with these degrees and no bottleneck."""
    connected = degrees > 0
    return float((np.square(aligned).mean(axis=1)[connected] / degrees[connected]).sum())


def default_k(measured: SignedGraph) -> int:
    """Return the k that ``k=None`` stands for."""
    return count_communities(measured.original(), generator(_defaults.SEED))


def warn_of_coverage(size: int, linked: int) -> None:
    """Warn if the largest component, of ``size`` nodes, leaves out many of the ``linked`` nodes that have edges."""
    if size < MIN_COVERAGE * linked:
        warn(
            f"Only the largest component is measured, and it holds {size} of the {linked} nodes that have edges. "
            'Use components="all" to measure every node, or pass a `Batch` if these are several graphs.'
        )


class Component:
    """The measured part of a graph, with everything that does not depend on the embedding."""

    def __init__(self, whole: SignedGraph, settings: Settings) -> None:
        self.settings = settings
        self.num_nodes = whole.num_nodes
        self.new_edge_weight = whole.new_edge_weight
        self.nodes: IntArray = np.arange(whole.num_nodes)
        if settings.components == "largest":
            self.nodes = whole.largest_component()
        self.graph = whole.subgraph(self.nodes)

        if len(self.nodes) < MIN_COVERAGE * whole.num_nodes:
            warn_of_coverage(len(self.nodes), int(np.count_nonzero(whole.degrees())))

    @cached_property
    def k(self) -> int:
        return int(self.settings.k or default_k(self.graph))

    @cached_property
    def laplacian(self) -> LaplacianSolver:
        return self.settings.laplacian(self.graph)

    @cached_property
    def _negative_laplacian(self) -> sparse.csr_array:
        return negative_laplacian(self.graph)

    def _negative_product(self, values: Tensor) -> Tensor:
        return torch.from_numpy(self._negative_laplacian @ values.numpy().reshape(values.shape[-2:])).view_as(values)

    def positions(self, nodes: IntArray) -> IntArray:
        """Return where ``nodes`` of the whole graph stand in the measured part, or -1."""
        return self.spread(np.arange(len(self.nodes)), -1)[nodes]

    def spread(self, values: np.ndarray, fill: float = 0) -> np.ndarray:
        """Return values of the measured nodes as values of all nodes."""
        result = np.full((self.num_nodes, *values.shape[1:]), fill, values.dtype)
        result[self.nodes] = values
        return result

    def align(self, embedding: FloatArray | Tensor, name: str = "z") -> Alignment:
        if not isinstance(embedding, Tensor):
            embedding = torch.from_numpy(np.require(embedding, requirements=["C", "W"]))
        return Alignment(embedding, self.nodes[None], self.k, self.settings.normalize, name)

    def currents(self, aligned: FloatArray) -> FloatArray:
        """Return the columns b whose mean bᵀL†b is P². They stay the same when positive edges are added."""
        return currents(torch.from_numpy(aligned), self.settings.alpha, self._negative_product).numpy()

    def measure(self, embedding: FloatArray | Tensor, gradient_tolerance: float | None = None) -> Scores:
        """Return P as a stack of one. With ``gradient_tolerance``, an error in energy, its gradient too."""
        alignment = self.align(embedding)
        device = alignment.values.device
        columns = self.currents(alignment.aligned)
        if gradient_tolerance is None:
            energies = self.laplacian.energy(columns, GUARANTEE)
            return Scores(alignment.values.new_tensor([score(energies)]), alignment, None)

        potentials, energies = self.laplacian.solve(columns, gradient_tolerance)
        values = torch.tensor([score(energies)], dtype=torch.float64, device="cpu")
        stacked = torch.from_numpy(potentials).unsqueeze(0)
        gradient = score_gradient(stacked, values, self.settings.alpha, self._negative_product)
        return Scores(values.to(device), alignment, gradient.to(device))

    def score(self, embedding: FloatArray) -> float:
        return self.measure(embedding).values.item()

    def explain(self, embedding: FloatArray) -> Explanation:
        aligned = self.align(embedding).aligned
        columns = self.currents(aligned)
        potentials, energies = self.laplacian.solve(columns)
        total = score(energies)
        expected = degree_term(columns, self.laplacian.degrees)
        return Explanation(
            score=total,
            separation=total / expected**0.5 if total else 0.0,
            per_axis=torch.from_numpy(energies.reshape(-1, aligned.shape[1]).sum(axis=0) / len(energies)),
            per_node=torch.from_numpy(self.spread((columns * potentials).mean(axis=1))),
            k=self.k,
        )
