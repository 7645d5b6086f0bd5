"""What every public result can do: become JSON, and become a table."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import torch

if TYPE_CHECKING:
    import pandas as pd


def plain(value: Any) -> Any:
    """Return ``value`` as JSON's own types, with None for a number that JSON cannot hold."""
    if isinstance(value, Result):
        return value.to_dict()
    if isinstance(value, torch.Tensor | np.ndarray | np.generic):
        value = value.tolist()
    if is_dataclass(value):
        value = _public_fields(value)
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _public_fields(record: Any) -> dict[str, Any]:
    return {field.name: getattr(record, field.name) for field in fields(record) if not field.name.startswith("_")}


def _as_column(values: Any) -> Any:
    return values.detach().cpu().numpy() if isinstance(values, torch.Tensor) else values


class Result:
    """The base of the public results, each a frozen dataclass."""

    _DERIVED: ClassVar[tuple[str, ...]] = ()  # The properties that `to_dict` gives beside the fields.
    _names: Sequence[Any] | None = None  # Of the graph's nodes. It is no field, since older pickles lack it.

    def to_dict(self) -> dict[str, Any]:
        """Return the result as valid JSON: dicts, lists, text and numbers, with ``None`` for NaN."""
        values = _public_fields(self) | {name: getattr(self, name) for name in self._DERIVED}
        if self._names is not None:
            values["names"] = list(map(str, self._names))
        return plain(values)

    def to_frame(self) -> pd.DataFrame:
        """Return the result as a table, with the nodes' names where it has nodes."""
        import pandas as pd  # Slow to import.

        table = self._table()
        if isinstance(table, Mapping):
            return pd.DataFrame({name: _as_column(values) for name, values in table.items()})
        return pd.json_normalize(plain(table), sep="_")

    def _table(self) -> Mapping[str, Any] | Sequence[Any]:
        """Return columns by their titles, or rows, in which a nested record spreads over several columns."""
        return [self]

    def _named(self, nodes: Any) -> list[str]:
        """Return the names of ``nodes`` as text. Where the graph had none, a node's number stands in."""
        return [str(node if self._names is None else self._names[node]) for node in np.asarray(_as_column(nodes))]

    def _for_user(self, names: Sequence[Any] | None, device: torch.device | str) -> Self:
        """Return a copy that knows the nodes' ``names``, with its tensors on ``device``."""
        result = copy.copy(self)
        tensors = {key: value.to(device) for key, value in vars(self).items() if isinstance(value, torch.Tensor)}
        vars(result).update(tensors, _names=names)
        return result
