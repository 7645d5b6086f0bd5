"""A user's transform, made fit to run on a training graph."""

from __future__ import annotations

import copy
import warnings
from dataclasses import fields
from typing import Any, TypeVar

from torch_geometric.data import Data

from pyg_epm import _defaults
from pyg_epm.graph.intake import named
from pyg_epm.measure.score import Settings
from pyg_epm.mitigation.node_inputs import FRIENDS
from pyg_epm.transforms.bridge_camps import BridgeCamps
from pyg_epm.transforms.gray_zone_augment import GrayZoneAugment
from pyg_epm.transforms.reconcile_edges import ReconcileEdges

Augment = GrayZoneAugment | BridgeCamps | ReconcileEdges
SomeAugment = TypeVar("SomeAugment", bound=Augment)


def strategy_of(augment: Augment) -> str:
    """Return the name that the command line has for ``augment``."""
    if isinstance(augment, GrayZoneAugment):
        return augment.strategy
    return "bridge" if isinstance(augment, BridgeCamps) else "reconcile"


def among_friends(augment: Augment) -> bool:
    """Say whether a prepared ``augment`` joins only friends of friends."""
    return isinstance(augment.candidates, str)


def prepare_augment(augment: SomeAugment, data: Data, k: int | None, eta: float) -> tuple[SomeAugment, Settings]:
    """Return a copy of ``augment`` that needs no attribute of ``data``, and the settings that it shares with P."""
    if not isinstance(augment, Augment):
        raise TypeError(
            "Expected `augment` to be a GrayZoneAugment, BridgeCamps, ReconcileEdges or None, "
            f"but got {type(augment).__name__}"
        )
    augment = copy.copy(augment)
    if isinstance(augment, GrayZoneAugment) and augment.embedding is not None:
        warnings.warn(
            "The augment's `embedding` is not used, since it may know the held-out edges; "
            "one trained on the training graph takes its place",
            stacklevel=3,
        )
        augment.embedding = None

    for name in ("communities", "camps", "exclude", "candidates"):
        value = getattr(augment, name, None)
        if isinstance(value, str) and (value in data or (name, value) != ("candidates", FRIENDS)):
            setattr(augment, name, named(data, name, value))

    settings = _shared_settings(augment, Settings(k, eta))
    for name in ("k", "eta"):
        if hasattr(augment, name):
            setattr(augment, name, getattr(settings, name))
    return augment, settings


def _shared_settings(augment: Augment, asked: Settings) -> Settings:
    """Return the settings of ``augment``, with the ``k`` and ``eta`` that were ``asked`` for where it has none."""
    values: dict[str, Any] = {each.name: getattr(augment, each.name, each.default) for each in fields(Settings)}
    for name, default in (("k", None), ("eta", _defaults.ETA)):
        value = getattr(asked, name)
        if value != default:
            if values[name] not in (default, value):
                raise ValueError(f"Expected one `{name}`, but got {value} and the augment's {values[name]}")
            values[name] = value
    values["components"] = "largest"
    return Settings(**values)
