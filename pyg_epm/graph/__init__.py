"""The canonical signed graph, and the ways in and out of it."""

from pyg_epm.graph.canonical import SignedGraph
from pyg_epm.graph.dated import events
from pyg_epm.graph.forms import to_data
from pyg_epm.graph.intake import signed_graph
from pyg_epm.graph.sampling import sample_non_edges

__all__ = ["SignedGraph", "events", "sample_non_edges", "signed_graph", "to_data"]
