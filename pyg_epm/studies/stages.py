"""A list of pairs that become positive edges, and what they do to a network whose embedding is held fixed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyg_epm import _defaults
from pyg_epm._checks import FloatArray, IntArray
from pyg_epm.camps.resistance import resistance_between
from pyg_epm.graph import SignedGraph
from pyg_epm.graph.canonical import among, pair_keys
from pyg_epm.measure.score import Network, Settings
from pyg_epm.mitigation.friends import introducers
from pyg_epm.mitigation.gray_zone import present
from pyg_epm.studies.network.subject import score_groups

_STEPS = 8  # A curve costs one solve a step, and bends gently.

Curve = list[tuple[int, float]]


def with_positive(graph: SignedGraph, pairs: IntArray) -> SignedGraph:
    """Return ``graph`` with ``pairs`` as positive edges: turned where they are edges, and added where not."""
    is_turned = among(graph.keys, np.sort(pair_keys(pairs)))
    turned = graph.with_signs(np.where(is_turned, 1, graph.sign))
    return turned.with_gray(pairs[:, ~graph.contains(pairs)])


@dataclass(frozen=True, eq=False)
class Baseline:
    """A network before any change, with its P. ``settings`` holds its k, and ``camps`` a label for each node."""

    graph: SignedGraph
    settings: Settings
    embedding: FloatArray
    polarization: float
    camps: IntArray | None = None
    seed: int = _defaults.SEED

    @cached_property
    def has_two_camps(self) -> bool:
        """Whether the largest component holds two camps, so that there is a resistance between them."""
        return self.camps is not None and len(present(self.camps[self.graph.largest_component()])) > 1


@dataclass(frozen=True, eq=False)
class Changes:
    """``pairs`` in the order chosen, and the measures of the network with them. Each is computed when asked for."""

    baseline: Baseline
    pairs: IntArray

    def __len__(self) -> int:
        return self.pairs.shape[1]

    def _changed(self) -> SignedGraph:
        return with_positive(self.baseline.graph, self.pairs)

    @cached_property
    def polarization(self) -> float:
        if not len(self):
            return self.baseline.polarization
        return Network(self._changed(), self.baseline.settings).score(self.baseline.embedding)

    @cached_property
    def camp_resistance(self) -> float | None:
        if self.baseline.camps is None or not self.baseline.has_two_camps:
            return None
        return resistance_between(self._changed(), self.baseline.camps, self.baseline.settings.eta)

    @cached_property
    def camp_index(self) -> float | None:
        scored = score_groups(self._changed(), self.baseline.camps, self.baseline.seed)
        return None if scored is None else scored.index

    @cached_property
    def common_friend(self) -> float | None:
        """The share of the pairs that somebody can introduce."""
        return float(np.mean(introducers(self.baseline.graph, self.pairs) >= 0)) if len(self) else None

    @cached_property
    def steps(self) -> list[Changes]:
        """Ever more of the changes, from none to all."""
        counts = sorted({step * len(self) // _STEPS for step in range(_STEPS)} - {len(self)})
        return [*(replace(self, pairs=self.pairs[:, :count]) for count in counts), self]

    def curve(self, measure: Callable[[Changes], float | None]) -> Curve:
        """Return ``measure`` against the number of changes made."""
        return [(len(step), measure(step) or 0.0) for step in self.steps]
