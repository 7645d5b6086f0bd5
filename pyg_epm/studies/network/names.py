"""What the user calls the nodes and the groups."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from torch_geometric.data import Data

from pyg_epm.graph import SignedGraph
from pyg_epm.graph.labels import node_names
from pyg_epm.io.nodes.lookup import with_side


@dataclass(frozen=True)
class Names:
    """Names by node and by label. Where there are none, a number stands in.

    ``sides`` is for a two-mode network, and ``display`` has names for people to read, where the nodes' are ids.
    """

    nodes: Sequence[str] | None = None
    groups: Sequence[str] | None = None
    sides: Sequence[int] | None = None
    display: Sequence[str] | None = None

    @classmethod
    def of(cls, data: Data, graph: SignedGraph, groups: Sequence[str] | None = None) -> Names:
        """Take ``data.names``, if it names every node."""
        sides = None if graph.side is None else graph.side.astype(int).tolist()
        return cls(node_names(data, graph.num_nodes), groups, sides)

    def plain(self, node: int) -> str:
        return str(node if self.nodes is None else self.nodes[node])

    def node(self, node: int) -> str:
        """Return a name that no other node has: in a two-mode network it says its side."""
        return self.plain(node) if self.sides is None else with_side(self.plain(node), self.sides[node])

    def group(self, label: int) -> str:
        return str(label) if self.groups is None else self.groups[label]
