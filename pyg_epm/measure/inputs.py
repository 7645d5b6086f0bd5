"""From a user's ``(z, data)`` to P: the graphs of one call, set up once and kept in a bounded cache.

The small graphs of a ``Batch`` are solved together, the others one by one.
"""

from collections import OrderedDict
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import torch
from torch import Tensor
from torch_geometric.data import Data

from pyg_epm._checks import FloatArray, IntArray, as_array
from pyg_epm._compiled import torch_map
from pyg_epm.graph import SignedGraph, signed_graph
from pyg_epm.graph.intake import Listing, named, node_ranges, require_edges, single_graph
from pyg_epm.graph.listed import as_pairs, check_nodes
from pyg_epm.linalg import PRECISE
from pyg_epm.measure import small_graphs
from pyg_epm.measure.alignment import as_embedding, embedding_tensor
from pyg_epm.measure.score import Component, Scores, Settings

SINGLE_TOLERANCE = 1e-9  # In energy. A float32 gradient has no use for more.


class _Part(NamedTuple):
    """The scores of the graphs ``members``, and the rows of the embedding that they refer to."""

    members: IntArray
    rows: slice
    scores: Scores


class GraphBatch:
    """The graphs in ``whole``, each on one of the node ``ranges``, with all that does not depend on the embedding."""

    def __init__(self, whole: SignedGraph, ranges: list[slice], settings: Settings) -> None:
        self.size = whole.num_nodes + whole.num_edges
        self.num_graphs = len(ranges)
        self._ranges = ranges
        self._settings = settings
        self._whole = require_edges(whole)
        self._networks: dict[int, Component] = {}

        bounds = np.array([0, *(rows.stop for rows in ranges)])
        self.sizes = np.diff(bounds)
        if len(ranges) > 1:
            self._check_edges(bounds)
        max_nodes = small_graphs.MAX_NODES_IN_BATCH if len(ranges) > 1 else small_graphs.MAX_NODES_ALONE
        small = (self.sizes <= max_nodes) & (settings.solver == "auto")
        self._stacks = small_graphs.stack_up(whole, bounds, small, settings) if small.any() else []
        self._large = np.flatnonzero(~small).tolist()
        for member in self._large:
            self._network(member)
        if not self._stacks:  # Nothing needs the unmeasured parts again.
            del self._whole, self._graphs

    def _check_edges(self, bounds: np.ndarray) -> None:
        lower, upper = self._whole.edges
        edge_bounds = np.searchsorted(lower, bounds.astype(lower.dtype))
        if (empty := np.flatnonzero(np.diff(edge_bounds) == 0)).size:
            raise ValueError(
                f"Expected each graph in `data` to have at least one edge, but graph {empty[0]} has no edges "
                "(loops and zeros do not count)"
            )
        if (np.maximum.reduceat(upper, edge_bounds[:-1]) >= bounds[1:]).any():
            raise ValueError("Expected each edge of a `Batch` to stay inside its graph, but one joins two graphs")

    @cached_property
    def _graphs(self) -> list[SignedGraph]:
        return self._whole.split(self._ranges)

    def _network(self, member: int) -> Component:
        if member not in self._networks:
            self._networks[member] = Component(self._graphs[member].compact(), self._settings)
        return self._networks[member]

    def measure(self, embedding: Tensor, with_gradient: bool = False) -> list[_Part]:
        """Return scores that add up to each graph's P."""
        found = []
        unsolved = list(self._large)
        measure = partial(small_graphs.Stack.measure, embedding=embedding, with_gradient=with_gradient)
        measured = torch_map(measure, self._stacks) if embedding.is_cpu else map(measure, self._stacks)
        for stack, (scores, proved) in zip(self._stacks, measured, strict=True):
            found.append(_Part(stack.members, slice(None), scores))
            unsolved += stack.members[~proved.cpu().numpy()].tolist()  # The sparse solver copes with weaker links.

        tolerance = PRECISE if embedding.dtype == torch.float64 else SINGLE_TOLERANCE
        for member in unsolved:
            rows = self._ranges[member]
            scores = self._network(member).measure(embedding[rows], tolerance if with_gradient else None)
            found.append(_Part(np.array([member]), rows, scores))
        return found

    def scores(self, embedding: Tensor, z: object = None) -> Tensor:
        """Return each graph's P in float64. It is differentiable in ``z``, whose values are ``embedding``."""
        if isinstance(z, Tensor) and z.requires_grad and torch.is_grad_enabled():
            return _Differentiable.apply(z, embedding, self)
        return _by_graph(self.measure(embedding), self.num_graphs)


def _by_graph(parts: list[_Part], num_graphs: int) -> Tensor:
    values = torch.cat([part.scores.values for part in parts])
    members = torch.as_tensor(np.concatenate([part.members for part in parts]), device=values.device)
    return values.new_zeros(num_graphs).index_add_(0, members, values)


class _Differentiable(torch.autograd.Function):
    """Each graph's P. The forward pass's solutions give the gradient in Ẑ, so the backward pass solves nothing."""

    @staticmethod
    def forward(ctx: Any, z: Tensor, embedding: Tensor, batch: GraphBatch) -> Tensor:
        ctx.parts = batch.measure(embedding, with_gradient=True)
        ctx.sizes = batch.sizes
        ctx.save_for_backward(z)  # The alignments share its memory, so autograd must notice a change in place.
        return _by_graph(ctx.parts, batch.num_graphs)

    @staticmethod
    @torch.compiler.disable
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, outer: Tensor) -> tuple[Tensor, None, None]:
        (z,) = ctx.saved_tensors
        gradient = outer.new_zeros(z.shape, dtype=torch.promote_types(z.dtype, torch.float32))
        with torch.autocast(outer.device.type, enabled=False):
            for _, rows, scores in ctx.parts:
                scores.alignment.backward(scores.gradient, gradient[rows])
        by_node = outer.to(gradient.dtype).repeat_interleave(torch.as_tensor(ctx.sizes, device=outer.device))
        return gradient.mul_(by_node.unsqueeze(1)).to(z), None, None


# Enough for the splits of a large graph or a few batches of small ones: at most some hundreds of megabytes.
_MAX_ENTRIES = 16
_MAX_SIZE = 4_000_000

GraphLike: TypeAlias = Data | Tensor | tuple[Tensor, Tensor]


def is_double(z: object) -> bool:
    """Say whether ``z`` is a tensor or an array of float64."""
    return getattr(z, "dtype", None) in (torch.float64, np.dtype(np.float64))


def result_like(values: object, z: object) -> Tensor:
    """Return ``values`` on the device of ``z``: as float64 if that is float64, else as float32."""
    device = z.device if isinstance(z, Tensor) else "cpu"
    return torch.as_tensor(values, dtype=torch.float64 if is_double(z) else torch.float32, device=device)


def one_network(caller: str, z: object, data: GraphLike, settings: Settings) -> tuple[Component, FloatArray]:
    """Return the network and the embedding, for a ``caller`` whose result describes a single graph."""
    single_graph(data, caller)
    embedding = as_embedding("z", z)
    return Component(signed_graph(data, len(embedding), weighted=settings.weighted), settings), embedding


def pairs_in(data: GraphLike, pairs: object, num_nodes: int) -> IntArray:
    """Return the argument ``pairs``, or the attribute that it names."""
    return check_nodes("pairs", as_pairs("pairs", named(data, "pairs", pairs)), num_nodes)


def opinions_on(caller: str, opinions: object, data: GraphLike, settings: Settings) -> tuple[FloatArray, SignedGraph]:
    """Return the opinions as columns, and the graph, which needs no signs."""
    single_graph(data, caller)
    values = as_array("opinions", opinions)
    columns = as_embedding("opinions", values[:, None] if values.ndim == 1 else values).astype(np.float64)
    return columns, signed_graph(data, len(columns), name="opinions", unsigned=True, weighted=settings.weighted)


class Networks:
    """Sets up the graphs that it is shown, and keeps the latest. A copy or a pickle starts empty."""

    def __init__(self) -> None:
        self._kept: OrderedDict[tuple[object, ...], GraphBatch] = OrderedDict()

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Networks, ()

    def prepare(
        self, settings: Settings, z: object, data: object, neg_edge_index: object = None
    ) -> tuple[Tensor, GraphBatch]:
        """Return the embedding, and the graphs in ``data``: ``pos_edge_index``, if ``neg_edge_index`` follows."""
        embedding = embedding_tensor("z", z)
        if neg_edge_index is not None:
            data = (data, neg_edge_index)
        listing = Listing.of(data, len(embedding), weighted=settings.weighted)
        ranges = node_ranges(data, len(embedding))

        key = (listing.fingerprint(), settings, *(rows.stop for rows in ranges))
        if key not in self._kept:
            self._kept[key] = GraphBatch(listing.graph(), ranges, settings)
            while len(self._kept) > 1 and self._is_full():
                self._kept.popitem(last=False)
        self._kept.move_to_end(key)
        return embedding, self._kept[key]

    def scores(self, settings: Settings, z: object, data: object, neg_edge_index: object = None) -> Tensor:
        """Return P for each graph in ``data``, in float64 and differentiable in ``z``."""
        embedding, batch = self.prepare(settings, z, data, neg_edge_index)
        return batch.scores(embedding, z)

    def _is_full(self) -> bool:
        return len(self._kept) > _MAX_ENTRIES or sum(batch.size for batch in self._kept.values()) > _MAX_SIZE
