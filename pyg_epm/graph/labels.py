"""The nodes' names, and the one parser for groups of nodes: ``labels``, ``communities`` and ``camps``."""

import numbers
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch_geometric.data import Batch

from pyg_epm._checks import IntArray, as_array, as_integers, warn
from pyg_epm.graph.intake import Listing, named

_NO_GROUP = ("", "nan", "<NA>", "NaT", "-1")  # What a missing value looks like once NumPy or pandas has made it text.


class Grouping(NamedTuple):
    """A label for each node, -1 for none, and the groups' names by label if they were given by name."""

    labels: IntArray
    names: list[str] | None = None


def node_names(data: object, num_nodes: int | None = None) -> Sequence[Any] | None:
    """Return ``data.names``, for a ``Batch`` as one list, unless there are none or not ``num_nodes`` of them."""
    names = _flat(None if isinstance(data, torch.Tensor) else getattr(data, "names", None))
    return names if isinstance(names, list | tuple) and num_nodes in (None, len(names)) else None


def count_groups(labels: IntArray) -> int:
    """Return the number of groups that have members."""
    return len(np.unique(labels[labels >= 0]))


def overlap_of(first: IntArray, second: IntArray, shape: tuple[int, int]) -> IntArray:
    """Count the nodes in each group of ``first``, a row, and of ``second``, a column. A label of -1 counts nowhere."""
    in_both = (first >= 0) & (second >= 0)
    return np.bincount(first[in_both] * shape[1] + second[in_both], minlength=shape[0] * shape[1]).reshape(shape)


def as_grouping(data: object, argument: str, value: Any, names: Sequence[Any] | None = None) -> Grouping:
    """Read what a user gave as ``argument`` for the groups of the nodes of ``data``. The caller checks the length.

    That is a number or a name for each node, a Series or dict by the nodes' names, a result with ``labels`` or a list
    of such, or the name of an attribute that holds one of these. NaN, ``None`` and negative numbers mean no group.
    Where there is no graph, ``data`` is ``None`` and ``names`` has the nodes' names.
    """
    value = named(data, argument, value)
    if hasattr(value, "iloc") and value.ndim == 2:
        if value.shape[1] != 1:
            raise ValueError(f"Expected `{argument}` to be one column, but got a table of {list(value.columns)}")
        value = value.iloc[:, 0]
    if isinstance(value, Mapping) or hasattr(value, "iloc"):
        value = _in_node_order(data, argument, value, names)
    elif isinstance(getattr(value, "labels", None), torch.Tensor):
        return Grouping(as_integers(argument, value.labels))
    elif isinstance(value, list) and value and all(hasattr(each, "labels") for each in value):
        return Grouping(as_integers(argument, torch.cat([each.labels for each in value])))

    grouping = _numbered(argument, value)
    if count_groups(grouping.labels) == 1:
        warn(
            f"`{argument}` holds one group alone, so no pair is across groups. A negative label means no group: give "
            "sides of 1 and -1 as `sides > 0`."
        )
    return grouping


def as_labels(data: object, argument: str, value: Any) -> IntArray:
    """Return the labels of :func:`as_grouping`."""
    return as_grouping(data, argument, value).labels


def _flat(values: Any) -> Any:
    """Return an array as a list, and the list of lists that a ``Batch`` holds as one."""
    values = values.tolist() if hasattr(values, "tolist") else values
    if isinstance(values, list) and values and all(np.iterable(part) and not isinstance(part, str) for part in values):
        return [value for part in values for value in _flat(part)]
    return values


def _text(value: Any) -> str:
    """Spell a key or a group, such that 7, 7.0 and "7" are the same."""
    value = value.item() if isinstance(value, torch.Tensor | np.generic) else value
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _in_node_order(data: object, argument: str, groups: Any, names: Sequence[Any] | None) -> list[Any]:
    """Return the values of a Series or dict in the order of the nodes, with ``None`` for a node that it lacks."""
    is_series = not isinstance(groups, Mapping)
    values = groups.tolist() if is_series else list(groups.values())
    keys = list(map(_text, groups.keys()))
    names = node_names(data) if names is None else names
    is_counting = is_series and keys == list(map(str, range(len(keys))))
    if names is None and (data is None or is_counting):
        return values
    nodes = list(map(_text, range(Listing.of(data).checked_num_nodes()) if names is None else names))
    if keys == nodes:
        return values

    by_key = dict(zip(keys, values, strict=True))
    matched = [by_key.get(node) for node in nodes]
    unknown = by_key.keys() - set(nodes)
    differs = list(map(_text, matched)) != list(map(_text, values))
    counts_rows = is_series and groups.index.name is None and groups.index.dtype.kind in "iu"
    if counts_rows and type(groups.index).__name__ == "RangeIndex" and is_counting:
        if differs and not unknown:
            _warn_of_order(argument, "in the order of the nodes, although its default index also names them")
        return values

    clashes = [key for key, value in zip(keys, values, strict=True) if _text(by_key[key]) != _text(value)]
    is_foreign = len(unknown) == len(by_key) or (counts_rows and bool(unknown or clashes))
    if is_series and is_foreign and len(values) == len(nodes):
        _warn_of_order(argument, "in the order of the nodes, since its index is not their names")
        return values
    if counts_rows and names is None and differs:
        _warn_of_order(argument, "by its index, as the nodes' numbers, and not in its order")

    if not isinstance(data, Batch):  # The graphs of a batch may well have members in common.
        clashes += [node for node, count in Counter(nodes).items() if count > 1 and node in by_key]
    _check_keys(argument, list(by_key), nodes, clashes)
    return matched


def _warn_of_order(argument: str, reading: str) -> None:
    warn(f"`{argument}` is read {reading}. To go by order, give `.tolist()`; to go by name, `.to_dict()`.")


def _check_keys(argument: str, keys: list[str], nodes: list[str], clashes: list[str]) -> None:
    unknown = sorted(set(keys) - set(nodes))
    missing = set(nodes) - set(keys)
    if len(unknown) == len(keys):
        raise ValueError(f"Expected the keys of `{argument}` to be names of nodes, such as {nodes[:3]}: got {keys[:3]}")
    if clashes:
        raise ValueError(
            f"Expected each key of `{argument}` to give one node one group, but {clashes[0]!r} stands for two; "
            "give a list in the order of the nodes"
        )
    if unknown and missing:  # Either alone is usual. Both together hint at another spelling.
        warn(
            f"{len(unknown)} keys of `{argument}`, such as {unknown[0]!r}, name no node, and {len(missing)} nodes, "
            f"such as {min(missing)!r}, are left without a group."
        )


def _numbered(argument: str, value: Any) -> Grouping:
    if not isinstance(value, torch.Tensor) and getattr(getattr(value, "dtype", None), "kind", "O") not in "biuf":
        cells = _flat(value)
        if not isinstance(cells, list | tuple | range):
            raise TypeError(f"Expected `{argument}` to have a group for each node, but got {type(value).__name__}")
        cells = [cell.item() if isinstance(cell, torch.Tensor | np.generic) else cell for cell in cells]
        cells = [-1 if _is_missing(cell) else cell for cell in cells]
        if not all(isinstance(cell, numbers.Real) for cell in cells):
            texts = list(map(_text, cells))
            names = sorted(set(texts) - {"-1"})
            label_of = {name: label for label, name in enumerate(names)}
            return Grouping(np.array([label_of.get(text, -1) for text in texts]), names)
        value = cells

    array = as_array(argument, value)
    if array.shape[1:] not in ((), (1,)) or not array.ndim:
        raise ValueError(f"Expected `{argument}` to have one label for each node, but got shape {list(array.shape)}")
    array = np.where(np.isnan(array), -1, array) if array.dtype.kind == "f" else array.astype(np.int64, copy=False)
    return Grouping(np.maximum(as_integers(argument, array).ravel(), -1))


def _is_missing(cell: Any) -> bool:
    return cell is None or str(cell) in _NO_GROUP or (isinstance(cell, numbers.Real) and cell < 0)
