"""The canonical signed graph, and the ways in and out of it. These are the names that most layers above need."""

# ruff: noqa: F401
from pyg_epm.graph.batches import graphs_of, per_graph
from pyg_epm.graph.canonical import SignedGraph, among, key_pairs, pair_keys
from pyg_epm.graph.dated import events
from pyg_epm.graph.forms import to_data
from pyg_epm.graph.intake import Listing, as_data, device_of, named, require_edges, signed_graph, single_graph
from pyg_epm.graph.labels import as_grouping, as_labels, count_groups, node_names, overlap_of
from pyg_epm.graph.sampling import sample_non_edges
