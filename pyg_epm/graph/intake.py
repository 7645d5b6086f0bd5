"""The way in: every accepted form of a graph, checked once."""

import os
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, Self

import numpy as np
import torch
import xxhash
from torch_geometric.data import Batch, Data, HeteroData

from pyg_epm._checks import BoolArray, FloatArray, IntArray, as_integers, check_rows, warn
from pyg_epm.graph.canonical import MAX_NODES, SignedGraph, among, pair_keys
from pyg_epm.graph.listed import SIGNED_KEYS, Parts, as_pairs, check_nodes, listed_edges, warn_without_negatives
from pyg_epm.graph.two_mode import declared_sides, declares_two_mode, in_one_numbering

CHANGED_KEYS = ("gray_edge_index", "reconciled_edge_index")  # The positive edges that a mitigation has made.
_LABEL_KEYS = ("edge_label_index", "pos_edge_label_index", "neg_edge_label_index")
# With no node count given, an index this far beyond the number of edges is taken for a raw id, not for a position.
_RAW_ID_FLOOR = 10**6
_RAW_ID_FACTOR = 100
_HASH_CHUNK = 2**20  # An array that is not contiguous is copied for hashing, this many entries at a time.


def _from_table(table: torch.Tensor | np.ndarray) -> Data:
    if table.ndim != 2 or table.shape[1] != 3:
        hint = "; give the two lists as one tuple, (pos_edge_index, neg_edge_index)" if table.shape[:1] == (2,) else ""
        raise ValueError(
            f"Expected a tensor given as `data` to have shape [num_edges, 3] (source, target, sign), "
            f"but got {list(table.shape)}{hint}"
        )
    edge_index = torch.from_numpy(as_integers("data", table[:, :2].T))
    if isinstance(table, np.ndarray):
        return Data(edge_index=edge_index, edge_weight=torch.from_numpy(table[:, 2].copy()))
    return Data(edge_index=edge_index.to(table.device), edge_weight=table[:, 2])


def as_data(data: object) -> Data:
    """Return ``data`` as a ``Data``.

    An ``[E, 3]`` tensor lists source, target and sign, and a tuple is ``(pos_edge_index, neg_edge_index)``.
    """
    if isinstance(data, Data):
        return in_one_numbering(data)
    if isinstance(data, torch.Tensor | np.ndarray):
        return _from_table(data)
    if isinstance(data, tuple) and len(data) == 2 and not any(part is None or isinstance(part, Data) for part in data):
        return in_one_numbering(Data(pos_edge_index=data[0], neg_edge_index=data[1]))

    hint = "; `as_signed_data` converts the graphs, tables and matrices of other libraries"
    if isinstance(data, str | os.PathLike):
        hint = "; `read_graph` reads a file"
    if isinstance(data, HeteroData):
        hint = "; build one from the edge types that carry the signs"
    if isinstance(data, tuple | list):
        hint = "; give one graph, a `Batch`, or the tuple (pos_edge_index, neg_edge_index)"
    raise TypeError(f"Expected `data` to be a torch_geometric Data, but got {type(data).__name__}{hint}")


def named(data: object, argument: str, value: object) -> Any:
    """Return the attribute of ``data`` that ``value`` names, or ``value`` itself if it is no string."""
    if not isinstance(value, str):
        return value
    source = as_data(data)
    if value not in source:
        keys = sorted(source.keys())
        raise ValueError(f"Expected `{argument}` to name one of the attributes {keys}, but got {value!r}")
    return source[value]


def labelled_pairs(data: object) -> IntArray:
    """Return the ``[2, count]`` pairs that a split has set aside for prediction, edges and non-edges alike."""
    source = as_data(data)
    return np.concatenate([as_pairs(key, getattr(source, key, [])) for key in _LABEL_KEYS], axis=1)


def _stated_nodes(data: Data) -> int | None:
    """Return the node count if ``data`` states it. PyG's own ``num_nodes`` would guess."""
    if "num_nodes" in data:
        return int(data["num_nodes"])
    if "x" in data:
        return len(data.x)
    return int(data.adj_t.size(0)) if "adj_t" in data else None


def device_of(data: object) -> torch.device:
    """Return the device that holds the edges of ``data``."""
    source = data if isinstance(data, Data) else as_data(data)
    edges = next(source[key] for key in ("pos_edge_index", "edge_index", "adj_t") if key in source)
    device = getattr(edges, "device", "cpu")
    return torch.device(device() if callable(device) else device)  # torch-sparse has a method for it.


def _one_direction(pairs: IntArray, values: Any) -> tuple[IntArray, Any]:
    """Leave out the second half of a list if it only mirrors the first, as in the graphs that this package makes."""
    half, odd = divmod(pairs.shape[1], 2)
    if odd or not half or pairs[0, 0] != pairs[1, half] or not np.array_equal(pairs[:, :half], pairs[::-1, half:]):
        return pairs, values
    if not np.ndim(values):
        return pairs[:, :half], values
    return (pairs[:, :half], values[:half]) if np.array_equal(values[:half], values[half:]) else (pairs, values)


def _check_sides(graph: SignedGraph, side: BoolArray) -> None:
    within = np.flatnonzero(side[graph.edges[0]] == side[graph.edges[1]])
    if within.size:
        u, v = graph.edges[:, within[0]]
        raise ValueError(
            f"Expected each edge of a two-mode graph to join its two sides, but nodes {u} and {v} have the same "
            "`node_type`; correct that, or delete `two_mode`"
        )


def _warn_if_stale(key: str, pairs: IntArray, graph: SignedGraph) -> None:
    keys = np.unique(pair_keys(pairs))
    missing = np.count_nonzero(~among(keys, graph.keys[graph.sign > 0]))
    if missing:
        warn(
            f"{missing} of the {len(keys)} pairs in `{key}` are not positive edges of this graph. If nodes were "
            f"renumbered since it was set, it names the wrong pairs: renumber or delete `{key}`."
        )


@dataclass(frozen=True, eq=False)
class Listing:
    """A graph's edges as the user listed them: cheap to get and to recognise, before any sorting.

    ``parts`` has each list of edges with its signed values, or with one sign for all. The sizes of the values count
    only if ``weighted``. ``changed`` has the lists of the edges that a mitigation has made.
    """

    parts: Parts
    num_nodes: int | None
    changed: dict[str, IntArray] = field(default_factory=dict)
    weighted: bool = False
    side: BoolArray | None = None
    all_two_mode: bool = False
    signs_expected: bool = True

    @classmethod
    def of(
        cls, data: object, rows: int | None = None, *, name: str = "z", unsigned: bool = False, weighted: bool = False
    ) -> Self:
        """Read ``data``. ``rows`` is the length of the per-node argument ``name``, if there is one."""
        source = as_data(data)
        parts = listed_edges(source, unsigned, weighted)
        side = declared_sides(source)

        num_nodes = _stated_nodes(source)
        if side is not None:
            num_nodes = len(side if num_nodes is None else check_rows("node_type", side, num_nodes))
        if num_nodes is not None and rows not in (None, num_nodes):
            raise ValueError(f"Expected `{name}` to have one row for each of {num_nodes} nodes, but got {rows} rows")

        return cls(
            parts,
            rows if num_nodes is None else num_nodes,
            changed={key: as_pairs(key, source[key]) for key in CHANGED_KEYS if key in source},
            weighted=weighted and any(np.ndim(values) for _, values in parts.values()),
            side=side,
            all_two_mode=side is not None and bool(declares_two_mode(source).all()),
            signs_expected=not unsigned,
        )

    @property
    def gray(self) -> IntArray:
        """The pairs in ``gray_edge_index``."""
        return self.changed.get("gray_edge_index", np.empty((2, 0), np.int64))

    def fingerprint(self) -> int:
        """Hash the content, so that a change in place shows too."""
        digest = xxhash.xxh3_128(f"{self.num_nodes} {self.weighted} {list(self.changed)}".encode())
        arrays = [*self.changed.values(), *(item for part in self.parts.values() for item in part)]
        if self.side is not None:
            arrays.append(self.side)

        for array in map(np.atleast_2d, arrays):
            digest.update(f"{array.shape}{array.dtype.str}".encode())
            for row in array:
                for start in range(0, len(row), _HASH_CHUNK):
                    digest.update(np.ascontiguousarray(row[start : start + _HASH_CHUNK]).data)
        return digest.intdigest()

    def checked_num_nodes(self) -> int:
        """Return the number of nodes, having checked that the edges keep to them."""
        num_listed = sum(pairs.shape[1] for pairs, _ in self.parts.values())
        if self.num_nodes is None:
            num_nodes = 1 + max(int(pairs.max(initial=0)) for pairs, _ in self.parts.values())
            limit = min(max(_RAW_ID_FLOOR, _RAW_ID_FACTOR * num_listed), MAX_NODES)
        else:
            num_nodes = self.num_nodes
            limit = MAX_NODES
        if num_nodes > limit:
            raise ValueError(
                f"Expected `{'` and `'.join(self.parts)}` to hold node indices counted from 0, but got "
                f"{num_nodes - 1} with {num_listed} edges; renumber raw ids first, or set `num_nodes`"
            )

        for key, (pairs, values) in self.parts.items():
            check_nodes(key, pairs, num_nodes)
            if key not in SIGNED_KEYS:
                warn_without_negatives(values, self.signs_expected)
        return num_nodes

    def _joined(self) -> tuple[IntArray, IntArray, FloatArray | None]:
        """Return the edges, signs and weights as one list, in as little memory as will hold them."""
        parts = [_one_direction(pairs, values) for pairs, values in self.parts.values()]
        signs = [np.broadcast_to(np.sign(values).astype(np.int8), pairs.shape[1]) for pairs, values in parts]
        weight = np.concatenate([values for _, values in parts], dtype=np.float64) if self.weighted else None
        if len(parts) == 1:
            return parts[0][0], np.concatenate(signs), weight
        return np.concatenate([pairs for pairs, _ in parts], axis=1, dtype=np.int32), np.concatenate(signs), weight

    def graph(self) -> SignedGraph:
        """Return the canonical graph, having checked against it what was derived from the edges."""
        num_nodes = self.checked_num_nodes()
        graph = SignedGraph.from_edges(num_nodes, *self._joined(), side=self.side)

        if self.side is not None and self.all_two_mode:
            _check_sides(graph, self.side)
        for key, pairs in self.changed.items():
            if pairs.size:
                _warn_if_stale(key, pairs, graph)
        return graph.mark_gray(self.gray) if self.gray.size else graph


def require_edges(graph: SignedGraph) -> SignedGraph:
    """Return ``graph`` if it has an edge."""
    if not graph.num_edges:
        raise ValueError("Expected `data` to have at least one edge, but got no edges (loops and zeros do not count)")
    return graph


def signed_graph(
    data: object, rows: int | None = None, *, name: str = "z", unsigned: bool = False, weighted: bool = False
) -> SignedGraph:
    """Return the canonical graph of ``data``, which must have an edge. The arguments are :meth:`Listing.of`'s."""
    return require_edges(Listing.of(data, rows, name=name, unsigned=unsigned, weighted=weighted).graph())


def node_ranges(data: object, num_nodes: int) -> list[slice]:
    """Return the nodes of each graph in a ``Batch``, or all nodes for anything else."""
    if not isinstance(data, Batch):
        return [slice(0, num_nodes)]
    if "ptr" not in data:
        raise ValueError("Expected each graph in the `Batch` to have `num_nodes` or `x`, but they have neither")

    bounds = as_data(data).ptr.tolist()
    if num_nodes > bounds[-1]:
        raise ValueError(
            f"Expected the `Batch` to have {num_nodes} nodes, but PyG counted {bounds[-1]}; "
            "give each graph `num_nodes` or `x`"
        )
    return [slice(start, stop) for start, stop in pairwise(bounds)]


def single_graph(data: object, caller: str) -> None:
    """Refuse a ``Batch`` of several graphs where a result describes one."""
    if isinstance(data, Batch) and data.num_graphs > 1:
        raise ValueError(
            f"Expected `data` to be one graph, but got a Batch of {data.num_graphs}; "
            f"call {caller} on each of `data.to_data_list()`"
        )
