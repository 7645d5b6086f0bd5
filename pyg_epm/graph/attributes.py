"""What each attribute of a ``Data`` is, and how it is cut when nodes or edges go.

It is a list of pairs, a matrix of edges, node ids, or a row for each node or edge.
Type and shape decide, and a name only breaks a tie. PyG's own ``is_edge_attr`` knows one list of edges, and a signed
graph has several.
"""

import copy
import math
import re
from functools import cached_property
from typing import Any, Self

import numpy as np
import torch
from scipy import sparse
from torch import Tensor
from torch_geometric.data import Data
from torch_geometric.utils import to_torch_sparse_tensor

from pyg_epm._checks import IntArray, as_array, as_integers, warn
from pyg_epm.graph.canonical import among, pair_keys
from pyg_epm.graph.listed import SIGN_NAMES, SIGNED_KEYS, as_pairs, check_nodes, sparse_entries

NODES = "nodes"
_SINGLE_LISTS: tuple[str, ...] = ("edge_index", "adj_t")
EDGE_FORMS = (*SIGNED_KEYS, *_SINGLE_LISTS)
_PREFIXES = {f"{name}_": f"{name}_edge_index" for name in ("pos", "neg", "gray", "reconciled")}
_PREFIXES["event_"] = "event_index"
GRAPH_LISTS = (*_SINGLE_LISTS, *_PREFIXES.values())  # The edges themselves, unlike pairs to be predicted.
_EDGE_WORD = re.compile(r"(?<![a-z])edge")  # Not "knowledge".
_CHANCE_ROWS = 16  # Up to this length, a graph's own label may well be as long as its few negative edges.


def names_edges(key: str) -> bool:
    """Say whether ``key`` has the word "edge" in it."""
    return bool(_EDGE_WORD.search(key))


def is_sparse(value: object) -> bool:
    """Say whether ``value`` is a sparse matrix of SciPy, torch or torch-sparse."""
    if isinstance(value, Tensor):
        return value.layout != torch.strided
    return sparse.issparse(value) or hasattr(value, "coo")


def shape_of(value: Any) -> tuple[int, ...]:
    """Return the shape of a tensor, an array or a matrix, the length of a list, and nothing for anything else."""
    if isinstance(value, list | tuple):
        return (len(value),)
    if hasattr(value, "coo"):
        return tuple(value.sizes())
    return tuple(value.shape) if isinstance(value, Tensor | np.ndarray) or sparse.issparse(value) else ()


def _holds_integers(value: object) -> bool:
    if isinstance(value, Tensor):
        return not (is_sparse(value) or value.is_floating_point() or value.is_complex() or value.dtype == torch.bool)
    return isinstance(value, np.ndarray) and value.dtype.kind in "iu"


def take_rows(value: Any, rows: IntArray) -> Any:
    """Return those rows of a tensor, an array, a sparse matrix, a list or a tuple."""
    if isinstance(value, list | tuple):
        return type(value)(value[row] for row in rows.tolist())
    if isinstance(value, np.ndarray):
        return value[rows]
    if sparse.issparse(value):
        return value.tocsr()[rows].asformat(value.format)

    index = torch.from_numpy(rows).to(value.device if isinstance(value, Tensor) else value.device())
    if isinstance(value, Tensor) and is_sparse(value):
        return value.to_sparse_coo().index_select(0, index).to_sparse(layout=value.layout)
    return value[index]


def join_rows(first: Any, second: Any) -> Any:
    """Return the rows of two tensors, arrays, lists or tuples as one."""
    if isinstance(first, Tensor):
        return torch.cat([first, second])
    return np.concatenate([first, second]) if isinstance(first, np.ndarray) else first + second


def matrix_entries(matrix: Any) -> tuple[IntArray, Any]:
    """Return the pairs that a matrix holds, and their values. Torch's sparse matrices count as transposed."""
    if sparse.issparse(matrix):
        entries = matrix.tocoo()
        return np.array(entries.coords, np.int64), entries.data
    if is_sparse(matrix):
        index, values = sparse_entries(matrix)
        return as_array("index", index), values

    pairs = np.array(as_array("matrix", matrix).nonzero())
    return pairs, take_rows(matrix.reshape(-1), pairs[0] * len(matrix) + pairs[1])


def matrix_like(old: Any, pairs: IntArray, values: Any, num_nodes: int) -> tuple[Any, IntArray]:
    """Invert :func:`matrix_entries`, giving a matrix of the kind of ``old``, and the order in which it holds them."""
    size = (num_nodes, num_nodes)
    order = np.arange(pairs.shape[1])
    if sparse.issparse(old):
        return type(old.tocoo())((values, pairs), size).asformat(old.format), order
    if isinstance(old, np.ndarray):
        return sparse.coo_array((values, pairs), size).toarray(), order

    index = torch.from_numpy(pairs).to(old.device if isinstance(old, Tensor) else old.device(), torch.long)
    if not is_sparse(old):
        return values.new_zeros(size).index_put(tuple(index), values), order

    index = index.flip(0)
    major, minor = pairs if getattr(old, "layout", None) == torch.sparse_csc else pairs[::-1]
    order = np.lexsort((minor, major))
    index = take_rows(index.T, order).T.contiguous()
    values = None if values is None else take_rows(values, order)
    with torch.device(index.device):
        if not isinstance(old, Tensor):
            return type(old).from_edge_index(index, values, size, is_sorted=True), order
        if old.layout == torch.sparse_coo and not old.is_coalesced():  # It may list a pair twice, and has to say so.
            return torch.sparse_coo_tensor(index, values, (*size, *values.shape[1:]), check_invariants=False), order
        return to_torch_sparse_tensor(index, values, size, is_coalesced=True, layout=old.layout), order


def index_like(old: Any, nodes: IntArray) -> Tensor:
    """Return ``nodes`` as a tensor with the dtype and device of ``old``."""
    result = torch.from_numpy(np.ascontiguousarray(nodes))
    if not isinstance(old, Tensor):
        return result.long()
    return result.to(old.device, old.dtype if old.numel() or _holds_integers(old) else torch.long)


class Attributes:
    """The attributes of a graph, sorted by what they are.

    ``lists`` has the pairs of every ``[2, count]`` list and every matrix of edges, and ``matrices`` the values of
    the latter. ``owners`` maps each attribute with a row for every node or pair to ``NODES`` or to its list.
    ``node_ids`` names the other tensors of nodes, and ``unclear`` what is as long as both signed keys together.
    """

    def __init__(self, data: Data, num_nodes: int) -> None:
        self.num_nodes = num_nodes
        self.lists: dict[str, IntArray] = {}
        self.matrices: dict[str, Any] = {}
        self.owners: dict[str, str] = {}
        self.node_ids: list[str] = []
        self.unclear: list[str] = []

        self._values = dict(data.items())
        for key in sorted(self._values, key=lambda key: key not in GRAPH_LISTS):
            value = self._values[key]
            if key == "adj_t" or (key == "A" and sparse.issparse(value)) or (key != "x" and self.is_adjacency(value)):
                self.lists[key], self.matrices[key] = matrix_entries(value)
            elif key in GRAPH_LISTS or self._is_list(key, value):
                self.lists[key] = as_pairs(key, value)

        for key, value in self._values.items():
            if key not in self.lists and shape_of(value):
                self._place(key, value)

    @cached_property
    def _edge_keys(self) -> IntArray:
        keys = [pair_keys(self.lists[key]) for key in EDGE_FORMS if key in self.lists]
        return np.sort(np.concatenate([np.empty(0, np.int64), *keys]))

    def are_edges(self, pairs: IntArray) -> bool:
        """Say whether ``pairs``, loops aside, are edges and not none."""
        keys = pair_keys(pairs)[pairs[0] != pairs[1]]
        return bool(len(keys) and among(keys, self._edge_keys).all())

    def is_adjacency(self, value: Any) -> bool:
        """Say whether ``value`` is a matrix of nodes by nodes that is zero where there is no edge."""
        if shape_of(value) != (self.num_nodes, self.num_nodes):
            return False
        if not is_sparse(value):
            if isinstance(value, np.ndarray) and value.dtype.kind not in "biuf":
                return False
            filled = int((value != 0).sum())
            if filled == self.num_nodes**2 or filled > 2 * len(self._edge_keys) + self.num_nodes:
                return False
        return self.are_edges(matrix_entries(value)[0])

    def _is_list(self, key: str, value: Any) -> bool:
        if shape_of(value)[:-1] != (2,) or not _holds_integers(value):
            return False
        if "index" in key:
            return True

        pairs = as_pairs(key, value)
        other_lengths = [self.num_nodes, *(listed.shape[1] for listed in self.lists.values())]
        if 2 in other_lengths or not ((pairs >= 0) & (pairs < self.num_nodes)).all():
            return False
        return names_edges(key) or self.are_edges(pairs)

    def _is_named_for_edges(self, key: str) -> bool:
        """Break the tie where a list has as many pairs as there are nodes."""
        if names_edges(key) or key.removeprefix("pos_").removeprefix("neg_") in ("time", *SIGN_NAMES):
            return True
        if key == "weight":
            return not any(name in self._values for name in ("edge_weight", "edge_attr", *SIGNED_KEYS))
        if key.startswith(("pos_", "neg_")):
            twins = {name: self._values.get(name[:4] + key[4:]) for name in SIGNED_KEYS if name in self.lists}
            return bool(twins) and all(shape_of(twins[name])[:1] == self.lists[name].shape[1:] for name in twins)
        return key.startswith("event_") and "event_index" in self.lists

    def _possible_lists(self, key: str, rows: int) -> list[str]:
        """Return the lists that ``key`` could go with, the likeliest first."""
        if f"{key}_index" in self.lists:
            return [f"{key}_index"]
        is_named = self._is_named_for_edges(key)
        if rows == self.num_nodes and not is_named:
            return []

        by_prefix = [name for prefix, name in _PREFIXES.items() if key.startswith(prefix) and name in self.lists]
        if by_prefix:
            return by_prefix

        # As in `train_edge_weight` beside `train_edge_index`.
        others = [name for name in self.lists if name not in GRAPH_LISTS]
        by_stem = [name for name in others if re.fullmatch(re.escape(name).replace("index", r"\w+"), key)]
        main = [name for name in _SINGLE_LISTS if name in self.lists][:1]
        if not main and (is_named or rows > _CHANCE_ROWS):
            main = [name for name in SIGNED_KEYS if name in self.lists]
        return by_stem + main

    def _place(self, key: str, value: Any) -> None:
        rows = shape_of(value)[0]
        is_index = "index" in key and isinstance(value, Tensor) and _holds_integers(value)
        names = [] if is_index and not names_edges(key) else self._possible_lists(key, rows)
        sizes = {name: self.lists[name].shape[1] for name in names}

        owner = next((name for name in names if sizes[name] == rows), NODES if rows == self.num_nodes else None)
        if owner is not None:
            self.owners[key] = owner
        elif is_index:
            self.node_ids.append(key)
        elif rows and set(SIGNED_KEYS) <= set(names) and rows == sum(sizes[name] for name in SIGNED_KEYS):
            self.unclear.append(key)

    def owned_by(self, owner: str) -> list[str]:
        """Name the attributes with a row for each pair of that list, or for each node."""
        return [key for key, found in self.owners.items() if found == owner]

    def may_leak(self, key: str, value: Any, held_out: IntArray) -> bool:
        """Say whether an attribute that is no list of pairs may tell of the ``held_out`` keys, and cannot be cut."""
        if key == "edge_label" or key in self.unclear:
            return True
        if is_sparse(value) and shape_of(value) == (self.num_nodes,) * 2:  # Such as a power of the adjacency.
            return key != "x" and bool(among(pair_keys(matrix_entries(value)[0]), held_out).any())
        if key in self.owners or isinstance(value, str):
            return False
        if hasattr(value, "edges"):  # The graph of another library.
            return True

        is_named = names_edges(key) or key.startswith("adj")
        if isinstance(value, dict | list | tuple):
            items = value.values() if isinstance(value, dict) else value
            return is_named or any(self.is_adjacency(item) for item in items)
        return is_named and math.prod(getattr(value, "shape", ())) > 1

    def checked(self) -> Self:
        """Refuse an edge attribute that could not follow its edges, and warn of what only looks like one."""
        for key in self.unclear:
            message = (
                f"Expected `{key}` to belong to `pos_edge_index` or `neg_edge_index`, but it is as long as both "
                f"together; split it into `pos_{key}` and `neg_{key}`, or delete it"
            )
            if self._is_named_for_edges(key):
                raise ValueError(message)
            warn(f"{message}. It is left as it is.")
        return self


def set_list(data: Data, key: str, pairs: IntArray, values: Any, owned: dict[str, Any], num_nodes: int) -> None:
    """Replace a list or matrix of ``data``, keeping its kind, and with it the attributes that go with its pairs."""
    if is_sparse(data[key]) or values is not None:
        data[key], order = matrix_like(data[key], pairs, values, num_nodes)
        owned = {name: take_rows(value, order) for name, value in owned.items()}
    else:
        data[key] = index_like(data[key], pairs)
    data.update(owned)


def refresh_halves(data: Data) -> None:
    """Renew the positive and negative halves that torch-geometric-signed-directed's ``SignedData`` may hold."""
    if "A_p" in data and "edge_index" in data and hasattr(data, "separate_positive_negative"):
        data.separate_positive_negative()


def keep_pairs(
    data: Data, attributes: Attributes, key: str, rows: IntArray, pairs: IntArray, num_nodes: int | None = None
) -> None:
    """Cut the list ``key`` of ``data`` and its attributes to ``rows``, in place. ``pairs`` are those rows' nodes."""
    values = attributes.matrices.get(key)
    values = None if values is None else take_rows(values, rows)
    owned = {name: take_rows(data[name], rows) for name in attributes.owned_by(key)}
    set_list(data, key, pairs, values, owned, attributes.num_nodes if num_nodes is None else num_nodes)


def _renumbered(key: str, nodes: IntArray, position: IntArray) -> tuple[IntArray, IntArray]:
    """Return the columns of ``nodes`` that stay whole, renumbered, and where those columns stood."""
    moved = position[check_nodes(key, nodes, len(position))]
    kept = np.flatnonzero((np.atleast_2d(moved) >= 0).all(axis=0))
    return moved[..., kept], kept


def induced(data: Data, nodes: IntArray, attributes: Attributes) -> Data:
    """Return a shallow copy of ``data`` with only ``nodes``, which ascend, renumbered from 0."""
    result = copy.copy(data)
    position = np.full(attributes.num_nodes, -1)
    position[nodes] = np.arange(len(nodes))

    for key, pairs in attributes.lists.items():
        moved, kept = _renumbered(key, pairs, position)
        keep_pairs(result, attributes, key, kept, moved, len(nodes))
    for key in attributes.node_ids:
        moved, _ = _renumbered(key, as_integers(key, data[key]), position)
        result[key] = index_like(data[key], moved)
    for key in attributes.owned_by(NODES):
        result[key] = take_rows(data[key], nodes)

    if "num_nodes" in data or "x" not in data:
        result.num_nodes = len(nodes)
    refresh_halves(result)
    return result
