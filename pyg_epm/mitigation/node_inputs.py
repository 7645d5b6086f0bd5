"""What the user knows about the nodes and their pairs, checked against the graph."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor
from torch_geometric.data import Data
from torch_geometric.nn import MessagePassing, SignedGCN

from pyg_epm._checks import BoolArray, FloatArray, IntArray, as_array, check_rows
from pyg_epm.camps.resistance import read_camps
from pyg_epm.graph import SignedGraph, as_labels
from pyg_epm.graph.intake import Listing, device_of, labelled_pairs, named
from pyg_epm.graph.listed import as_nodes, as_pairs, check_nodes
from pyg_epm.measure.alignment import as_embedding

FRIENDS = "friends"
_MAX_LABEL = 4095  # Pair scores are a dense matrix indexed by label.


@dataclass(frozen=True)
class Acceptance:
    """The user's function for the chance that a pair is accepted. ``offset`` is where the graph starts in a batch."""

    function: Callable[[Tensor], Tensor]
    device: torch.device
    offset: int = 0

    def __call__(self, pairs: IntArray) -> FloatArray:
        count = pairs.shape[1]
        if not count:
            return np.empty(0)
        with torch.no_grad():
            result = self.function(torch.from_numpy(pairs + self.offset).contiguous().to(self.device))

        chances = as_array("acceptance(pairs)", result).astype(np.float64)
        if chances.shape not in ((count,), (count, 1)):
            raise ValueError(
                f"Expected `acceptance` to return one chance for each of {count} pairs, "
                f"but got shape {list(chances.shape)}"
            )
        wrong = chances[~((chances >= 0) & (chances <= 1))]
        if wrong.size:
            raise ValueError(f"Expected `acceptance` to return chances from 0 to 1, but got {wrong[0]:g}")
        return chances.ravel()


@dataclass(frozen=True, eq=False)
class NodeInputs:
    """The arguments that speak of nodes, as arrays.

    ``friends`` allows only the pairs with a common friend, and ``labelled`` has the pairs that a split has set aside.
    With ``exclude_introducers``, an excluded node is nobody's common friend.
    """

    labelled: IntArray
    embedding: FloatArray | None = None
    communities: IntArray | None = None
    exclude: BoolArray | None = None
    candidates: IntArray | None = None
    friends: bool = False
    exclude_introducers: bool = False
    camps: IntArray | None = None
    acceptance: Acceptance | None = None

    def with_embedding(self, embedding: object, num_nodes: int) -> Self:
        return replace(self, embedding=check_rows("embedding", as_embedding("embedding", embedding), num_nodes, 2))

    def of_nodes(self, nodes: slice) -> Self:
        """Return the part that belongs to one graph of a batch."""
        part: dict[str, Any] = {}
        for name in ("embedding", "communities", "exclude", "camps"):
            if (values := getattr(self, name)) is not None:
                part[name] = values[nodes]
        for name in ("candidates", "labelled"):
            if (pairs := getattr(self, name)) is not None:
                inside = ((pairs >= nodes.start) & (pairs < nodes.stop)).all(axis=0)
                part[name] = pairs[:, inside] - nodes.start
        if self.acceptance is not None:
            part["acceptance"] = replace(self.acceptance, offset=nodes.start)
        return replace(self, **part)


def _as_communities(data: Data, value: object, num_nodes: int) -> IntArray:
    labels = check_rows("communities", as_labels(data, "communities", value), num_nodes)
    if labels.max(initial=0) > _MAX_LABEL:
        labels = np.unique(np.append(labels, -1), return_inverse=True)[1][:-1] - 1
    if labels.max(initial=0) > _MAX_LABEL:
        raise ValueError(f"Expected at most {_MAX_LABEL + 1} `communities`, but got {labels.max() + 1}")
    return labels


def refuse_bare_model(name: str, model: object) -> None:
    """Refuse one of PyG's layers or models in place of a function. It would be called with a ``Data``."""
    if isinstance(model, MessagePassing | SignedGCN) and len(inspect.signature(model.forward).parameters) > 1:
        raise TypeError(
            f"Expected `{name}` to be a function from a Data to its embedding, but got a {type(model).__name__}; give "
            "a function that trains or runs it, as in `lambda data: model(x, data.pos_edge_index, ...)`"
        )


def read_node_inputs(
    data: Data,
    exclude: object = None,
    candidates: object = None,
    weighted: bool = False,
    camps: object = None,
    acceptance: Callable[[Tensor], Tensor] | None = None,
    z: object = None,
    groups: object = None,
) -> tuple[SignedGraph, NodeInputs]:
    """Return the graph of ``data``, and the other arguments as arrays. A string names an attribute of ``data``."""
    arrays: dict[str, Any] = {}
    if z is None:
        graph, arrays["camps"] = read_camps(data, camps, weighted)
    else:
        arrays["embedding"] = as_embedding("embedding", named(data, "embedding", z))
        graph = Listing.of(data, len(arrays["embedding"]), name="embedding", weighted=weighted).graph()

    if groups is not None:
        arrays["communities"] = _as_communities(data, groups, graph.num_nodes)
    if exclude is not None:
        excluded = as_nodes("exclude", named(data, "exclude", exclude), graph.num_nodes)
        arrays["exclude"] = np.isin(np.arange(graph.num_nodes), excluded)

    friends = isinstance(candidates, str) and candidates == FRIENDS and FRIENDS not in data
    if candidates is not None and not friends:
        pairs = as_pairs("candidates", named(data, "candidates", candidates))
        arrays["candidates"] = check_nodes("candidates", pairs, graph.num_nodes)

    if acceptance is not None:
        arrays["acceptance"] = Acceptance(acceptance, device_of(data))
    labelled = labelled_pairs(data)
    labelled = labelled[:, ((labelled >= 0) & (labelled < graph.num_nodes)).all(axis=0)]
    return graph, NodeInputs(labelled, friends=friends, **arrays)
