"""Readers and writers for the files that people have."""

from pyg_epm.io.errors import FileError
from pyg_epm.io.nodes.embeddings import read_embedding
from pyg_epm.io.nodes.lists import Groups, read_communities, read_groups, read_nodes, read_pairs
from pyg_epm.io.nodes.lookup import find_nodes, sided_names
from pyg_epm.io.reader import read_graph
from pyg_epm.io.writer import check_output, write_edges, write_lists, write_nodes, write_whole

__all__ = [
    "FileError",
    "Groups",
    "check_output",
    "find_nodes",
    "read_communities",
    "read_embedding",
    "read_graph",
    "read_groups",
    "read_nodes",
    "read_pairs",
    "sided_names",
    "write_edges",
    "write_lists",
    "write_nodes",
    "write_whole",
]
