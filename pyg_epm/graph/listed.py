"""Where a ``Data`` lists its edges, and which attributes hold their signs and weights."""

from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch_geometric.data import Data

from pyg_epm._checks import FloatArray, IntArray, as_array, as_integers, check_rows, warn

SIGNED_KEYS = {"pos_edge_index": 1, "neg_edge_index": -1}
# PyG's `from_networkx` gives `sign` and `weight`, with the prefix `edge_` where the nodes have such an attribute too.
SIGN_NAMES = ("edge_sign", "sign")
VALUE_NAMES = ("edge_weight", "edge_attr", *SIGN_NAMES, "weight")
_FIRST_LOOK = 1024  # Real weights nearly always show among so many values, which saves reading the rest.

Parts = dict[str, tuple[IntArray, Any]]


def as_pairs(name: str, value: object) -> IntArray:
    """Return ``value`` as a ``[2, count]`` array of int64."""
    return _as_index(name, value).astype(np.int64, copy=False)


def _as_index(name: str, value: object) -> IntArray:
    """Return ``value`` as a ``[2, count]`` array of whole numbers. One of int32 is not copied."""
    pairs: NDArray[Any] = as_array(name, value)
    if pairs.dtype != np.int32:
        pairs = as_integers(name, pairs)
    if pairs.size == 0:
        return pairs.reshape(2, 0)
    if pairs.ndim != 2 or len(pairs) != 2:
        hint = ""
        if pairs.ndim == 2 and pairs.shape[1] == 2:
            hint = "; transpose it"
        elif pairs.ndim == 2 and "index" not in name and len(pairs) % 2 == 0:
            hint = '; a `Batch` joins an attribute of pairs rightly only if it has "index" in its name'
        raise ValueError(f"Expected `{name}` to have shape [2, num_edges], but got {list(pairs.shape)}{hint}")
    return pairs


def check_nodes(name: str, nodes: IntArray, num_nodes: int) -> IntArray:
    """Return ``nodes`` if each is a node of the graph."""
    for node in (nodes.min(), nodes.max()) if nodes.size else ():
        if not 0 <= node < num_nodes:
            raise ValueError(f"Expected `{name}` to hold node indices from 0 to {num_nodes - 1}, but got {node}")
    return nodes


def as_nodes(name: str, value: object, num_nodes: int) -> IntArray:
    """Return the nodes that ``value`` gives as indices or as a mask."""
    nodes = as_array(name, value)
    if nodes.dtype == bool:
        return np.flatnonzero(check_rows(name, nodes, num_nodes))
    if nodes.size == num_nodes > 2 and np.isin(nodes, (0, 1)).all():
        raise TypeError(f"Expected a mask given as `{name}` to have dtype bool, but got {nodes.dtype}")
    return check_nodes(name, as_integers(name, nodes.reshape(-1)), num_nodes)


def as_weights(name: str, value: object, count: int) -> FloatArray:
    """Return ``value`` as one signed number for each of ``count`` edges."""
    weights = as_array(name, value)
    if weights.dtype.kind == "b":
        raise TypeError(f"Expected `{name}` to hold signed numbers, but got booleans; map False to -1")
    if weights.shape not in ((count,), (count, 1)):
        raise ValueError(f"Expected `{name}` to have one value for each of {count} edges, but got {[*weights.shape]}")
    if np.isnan(weights.min(initial=0)):
        raise ValueError(f"Expected `{name}` to hold signed numbers, but got NaN")
    return weights.reshape(count)


def sparse_entries(adj_t: Any) -> tuple[torch.Tensor, torch.Tensor | None]:
    """Return the edges and values of a transposed adjacency, torch-sparse's or torch's own."""
    if hasattr(adj_t, "coo"):
        row, col, value = adj_t.coo()
        return torch.stack([col, row]), value
    if not isinstance(adj_t, torch.Tensor) or adj_t.layout == torch.strided:
        raise TypeError(f"Expected `adj_t` to be a sparse tensor, but got a dense {type(adj_t).__name__}")

    # The public `indices()` needs the repeats summed, which would cancel a pair that has both signs.
    entries = adj_t.to_sparse_coo()
    return entries._indices().flip(0), entries._values()


def is_plain(values: FloatArray) -> bool:
    """Say whether ``values`` are signs and nothing more."""
    parts = (values[:_FIRST_LOOK], values[_FIRST_LOOK:])
    return all(((part == 1) | (part == -1) | (part == 0)).all() for part in parts)


def as_column(value: object, count: int) -> FloatArray | None:
    """Return ``value`` if it is one number for each of ``count`` edges."""
    try:
        return as_weights("value", value, count)
    except (TypeError, ValueError):
        return None


def _columns(data: Data, count: int, adj_values: torch.Tensor | None) -> dict[str, FloatArray]:
    """Return the attributes that may hold signs or weights, by priority. The first has to be sound."""
    keys = data.keys()
    found = {name: data[name] for name in VALUE_NAMES if name in keys}
    if "edge_attr" in found and np.shape(found["edge_attr"])[1:] not in ((), (1,)):
        del found["edge_attr"]
    for name in ("sign", "weight"):  # These may as well be attributes of the nodes.
        if name in found and np.shape(found[name]) not in ((count,), (count, 1)):
            del found[name]

    # `ToSparseTensor` leaves the attributes beside a matrix of ones or of no values, in the matrix's order.
    if adj_values is not None and not (found and bool((adj_values == 1).all())):
        found = {"adj_t": adj_values, **found}

    columns: dict[str, FloatArray] = {}
    for name, value in found.items():
        column = as_column(value, count) if columns else as_weights(name, value, count)
        if column is not None:
            columns[name] = column
    return columns


def _sign_name(columns: dict[str, FloatArray]) -> str:
    """Name the first column, unless it has no negative value and another one evidently holds the signs."""
    first, *others = columns
    if not others or (columns[first] < 0).any():
        return first

    all_ones = (columns[first] == 1).all()
    signed = (name for name in others if (all_ones or name in SIGN_NAMES) and (columns[name] < 0).any())
    return next(signed, first)


def _sizes(values: FloatArray) -> FloatArray:
    """Return a new array of magnitudes, in single precision where that loses nothing."""
    sizes: FloatArray = np.abs(values, dtype=np.result_type(values.dtype, np.float32))
    return sizes


def _magnitudes(columns: dict[str, FloatArray], signs: IntArray) -> FloatArray | None:
    """Return the sizes of the first column of weights that holds more than signs."""
    names = [name for name in columns if name not in SIGN_NAMES]
    for name in names:
        is_feature = name == "edge_attr" and name != names[0] and not np.array_equal(np.sign(columns[name]), signs)
        if is_feature or is_plain(columns[name]):
            continue
        magnitudes = _sizes(columns[name])
        if np.isinf(magnitudes.max()):
            raise ValueError(f"Expected `{name}` to hold finite weights, but got inf")
        return magnitudes

    if names:
        return _sizes(columns[names[0]])
    warn("`weighted=True` has no effect, since the graph holds no weights. `read_graph(..., weights=True)` keeps them.")
    return None


def _paired_columns(data: Data, parts: Parts) -> dict[str, FloatArray]:
    """Return the weights beside the two signed keys, those of the positive edges first."""
    columns = {}
    for name in ("edge_weight", "edge_attr", "weight"):
        counts = {key.replace("edge_index", name): pairs.shape[1] for key, (pairs, _) in parts.items()}
        if not any(key in data for key in counts):
            continue

        halves = []
        for key, count in counts.items():
            if name != "edge_weight":
                halves.append(as_column(getattr(data, key, []), count))
            elif key in data or not count:
                halves.append(as_weights(key, getattr(data, key, []), count))
            else:
                raise ValueError(f"Expected `data` to have `{key}` too with `weighted=True`, but it has none")
        if halves[0] is not None and halves[1] is not None:
            columns[name] = np.concatenate([halves[0], halves[1]])
    return columns


def _signed_keys(data: Data, weighted: bool) -> Parts:
    for key in SIGNED_KEYS:
        if key not in data:
            raise ValueError(f"Expected `data` to have `{key}` too, but it has none; use shape [2, 0] for no edges")
    parts: Parts = {key: (_as_index(key, data[key]), sign) for key, sign in SIGNED_KEYS.items()}
    if not weighted:
        return parts

    counts = [pairs.shape[1] for pairs, _ in parts.values()]
    magnitudes = _magnitudes(_paired_columns(data, parts), np.repeat(np.array([1, -1], np.int8), counts))
    if magnitudes is None:
        return parts
    magnitudes[counts[0] :] *= -1
    return {key: (parts[key][0], half) for key, half in zip(parts, np.split(magnitudes, counts[:1]), strict=True)}


def _one_list(data: Data) -> tuple[str, IntArray, dict[str, FloatArray]]:
    """Return the name of the one list of edges, its pairs, and the columns beside it."""
    if "edge_index" in data:
        pairs = _as_index("edge_index", data.edge_index)
        return "edge_index", pairs, _columns(data, pairs.shape[1], None)
    if "adj_t" in data:
        index, values = sparse_entries(data.adj_t)
        return "adj_t", _as_index("adj_t", index), _columns(data, index.size(1), values)
    raise ValueError(
        "Expected `data` to have `pos_edge_index` and `neg_edge_index`, `edge_index` or `adj_t`, "
        f"but it has no edges, only {sorted(data.keys())}"
    )


def has_signed_keys(data: Data) -> bool:
    """Say whether the edges are read from the two signed keys, which go before any other form."""
    return any(key in data for key in SIGNED_KEYS)


def sign_key(data: Data) -> str | None:
    """Name the attribute that holds the signs, or none for the two signed keys."""
    columns = {} if has_signed_keys(data) else _one_list(data)[2]
    return _sign_name(columns) if columns else None


def listed_edges(data: Data, unsigned: bool = False, weighted: bool = False) -> Parts:
    """Return each list of edges by name, with a signed value for each edge or with their common sign.

    With ``weighted``, the sizes of the values are the weights. With ``unsigned``, edges without signs are positive.
    """
    if has_signed_keys(data):
        return _signed_keys(data, weighted)

    key, pairs, columns = _one_list(data)
    if not columns and not unsigned:
        found = f"`edge_attr` of shape {list(np.shape(data.edge_attr))}" if "edge_attr" in data else "no signs"
        raise ValueError(
            f"Expected a signed `edge_weight`, `sign`, `weight` or one-column `edge_attr` beside `{key}`, "
            f"but got {found}"
        )

    values: Any = columns[_sign_name(columns)] if columns else 1
    if weighted:
        signs = np.sign(values).astype(np.int8)
        magnitudes = _magnitudes(columns, signs)
        values = values if magnitudes is None else magnitudes * signs
    return {key: (pairs, values)}


def warn_without_negatives(values: Any, signs_expected: bool) -> None:
    """Warn if the signed values of a list of edges have no negative one, and so may not be its signs."""
    if not np.size(values) or not np.ndim(values) or values.min() < 0:
        return

    low = values.min()
    high = values.max()
    if (low, high) in ((0, 1), (1, 2)) and ((values == low) | (values == high)).all():
        warn(
            f"The edges' values are {low:g} and {high:g}, so no edge counts as negative. "
            "If these are codes for the signs, map them to 1 and -1."
        )
    elif signs_expected:
        warn(
            "No edge is negative. If the signs are in another attribute, or are ratings on a scale, "
            "put them into `edge_weight` as positive and negative numbers."
        )
