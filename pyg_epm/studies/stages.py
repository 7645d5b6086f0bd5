"""A network before a change, after it, and after as many random ones. `mitigate` and `evaluate` measure each alike."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from pyg_epm._checks import FloatArray, IntArray
from pyg_epm.camps.finding import Camps, camp_labels, camps_of
from pyg_epm.camps.resistance import resistance_between
from pyg_epm.graph import SignedGraph, among, count_groups, pair_keys
from pyg_epm.measure.score import Component, Settings
from pyg_epm.mitigation.friends import introducers

_STEPS = 8  # A curve costs one solve a step, and bends gently.

Curve = list[tuple[int, float]]


def groups_as_camps(graph: SignedGraph, groups: IntArray | None, seed: int) -> Camps | None:
    """Score ``groups`` as camps, if some edge has both ends in a group."""
    if groups is None or not (groups >= 0)[graph.edges].all(axis=0).any():
        return None
    return camps_of(graph, labels=groups, seed=seed)


@dataclass(frozen=True, eq=False)
class Sides:
    """The camps of a study. ``labels`` stay fixed, and ``before`` is what ``score`` gave for the unchanged graph."""

    labels: IntArray
    before: Camps | None
    score: Callable[[SignedGraph], Camps | None]

    @classmethod
    def of(
        cls, graph: SignedGraph, labels: IntArray | None, seed: int, num_camps: int | None = None, fitted: bool = False
    ) -> Sides:
        """Take the user's ``labels``, or find camps.

        Labels that were ``fitted`` to the edges would score too high on them. So their index, like that of camps found
        here, comes at every stage from a search of its own, on edges that it did not see.
        """
        if labels is not None and not fitted:
            return cls(labels, groups_as_camps(graph, labels, seed), partial(groups_as_camps, groups=labels, seed=seed))
        search = partial(camps_of, num_camps=num_camps, seed=seed)
        found = search(graph)
        if labels is None:
            labels = found.labels.numpy() if len(found.sizes) > 1 else camp_labels(None, graph, None, seed)
        return cls(labels, found, search)


@dataclass(frozen=True, eq=False)
class State:
    """A graph and an embedding of it. ``settings`` holds its k. Each measure is computed when it is asked for."""

    graph: SignedGraph
    settings: Settings
    embedding: FloatArray
    sides: Sides | None = None
    is_changed: bool = False

    def knowing(self, polarization: float) -> State:
        """Take a P that was computed on the way, which spares a solve."""
        vars(self)["polarization"] = polarization
        return self

    def with_positive(self, pairs: IntArray) -> State:
        """Return the state with ``pairs`` as positive edges: turned where they are edges, and added where not."""
        if not pairs.size:
            return self
        graph = self.graph
        turned = graph.with_signs(np.where(among(graph.keys, np.sort(pair_keys(pairs))), 1, graph.sign))
        return replace(self, graph=turned.with_gray(pairs[:, ~graph.contains(pairs)]), is_changed=True)

    @cached_property
    def polarization(self) -> float:
        return Component(self.graph, self.settings).score(self.embedding)

    @cached_property
    def camp_resistance(self) -> float | None:
        if self.sides is None or count_groups(self.sides.labels[self.graph.largest_component()]) < 2:
            return None
        return resistance_between(self.graph, self.sides.labels, self.settings.eta)

    @cached_property
    def camp_index(self) -> float | None:
        camps = self.sides and (self.sides.score(self.graph) if self.is_changed else self.sides.before)
        return camps.index if camps else None


@dataclass(frozen=True, eq=False)
class Changes:
    """``pairs`` that become positive edges, in the order chosen, while the embedding is held fixed."""

    before: State
    pairs: IntArray
    curves: dict[str, Curve] = field(default_factory=dict)

    def __len__(self) -> int:
        return self.pairs.shape[1]

    @cached_property
    def after(self) -> State:
        return self.before.with_positive(self.pairs)

    @cached_property
    def common_friend(self) -> float | None:
        """The share of the pairs that somebody can introduce."""
        return float(np.mean(introducers(self.before.graph, self.pairs) >= 0)) if len(self) else None

    def curve(self, measure: str) -> Curve:
        """Return the property ``measure`` of the states against the number of changes made."""
        if measure not in self.curves:
            counts = sorted({step * len(self) // _STEPS for step in range(_STEPS)} - {len(self)})
            steps = [(count, getattr(self.before.with_positive(self.pairs[:, :count]), measure)) for count in counts]
            steps.append((len(self), getattr(self.after, measure)))
            self.curves[measure] = [(count, value or 0.0) for count, value in steps]
        return self.curves[measure]
