"""A graph as it changes: the energy of fixed currents on it, what each change gained, and when to stop."""

from __future__ import annotations

from bisect import bisect_left

import numpy as np

from pyg_epm._checks import FloatArray, IntArray
from pyg_epm.linalg import GUARANTEE
from pyg_epm.measure.score import Network


class AugmentedGraph:
    """Takes rounds of changes until there are ``budget`` of them, or only ``target_share`` of the energy is left.

    The energy is the mean of bᵀL†b over the columns b of ``currents``: P² for Ẑ, or the resistance between camps.
    ``potentials`` is L†b, kept only if the changes are ``guided``. ``curve`` has the energy after each round.
    """

    def __init__(
        self,
        network: Network,
        currents: FloatArray,
        budget: int | None,
        *,
        guided: bool,
        target_share: float | None = None,
        tolerance: float = GUARANTEE,
    ) -> None:
        self.budget = budget
        self.tolerance = tolerance
        self.laplacian = network.laplacian
        self._currents = currents
        self._guided = guided

        self.edges: IntArray = np.empty((2, 0), np.int64)
        self.potentials: FloatArray = np.empty((0, 0))
        self._measure()
        self.curve = [(0, self.energy)]
        self.target = None if target_share is None else target_share * self.energy

    @property
    def added(self) -> int:
        return self.edges.shape[1]

    @property
    def on_target(self) -> bool:
        return self.target is not None and self.energy <= self.target

    def room(self, wanted: int) -> int:
        """Return how many of ``wanted`` further changes are still called for."""
        if self.on_target:
            return 0
        return wanted if self.budget is None else min(wanted, self.budget - self.added)

    def add(self, pairs: IntArray, conductances: FloatArray) -> int:
        """Make the changes, or only as many as reach the target. Return how many were made."""
        start = self.laplacian

        def reaches_target(count: int) -> bool:
            self.laplacian = start.with_edges(pairs[:, :count], conductances[:count])
            self._measure()
            return self.on_target

        count = pairs.shape[1]
        if reaches_target(count) and count > 1:
            count = bisect_left(range(count), True, lo=1, key=reaches_target)
            reaches_target(count)

        self.edges = np.hstack([self.edges, pairs[:, :count]])
        self.curve.append((self.added, self.energy))
        return count

    def _measure(self) -> None:
        if self._guided:
            start = self.potentials if self.potentials.size else None
            self.potentials, energies = self.laplacian.solve(self._currents, self.tolerance, start=start)
        else:
            energies = self.laplacian.energy(self._currents, self.tolerance)
        self.energy = float(energies.mean())
