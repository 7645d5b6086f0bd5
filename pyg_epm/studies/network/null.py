"""Where a network stands among copies of it that are shuffled, and so can have no camps."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from statistics import fmean
from typing import NamedTuple

from torch_geometric.data import Data

from pyg_epm._checks import FloatArray
from pyg_epm.camps.finding import camps_of
from pyg_epm.camps.shuffling import shuffled_signs
from pyg_epm.graph import SignedGraph, signed_graph
from pyg_epm.measure.score import Network, Settings
from pyg_epm.studies.network.subject import control_generator
from pyg_epm.studies.workers import run, workers
from pyg_epm.transforms.to_agreement_graph import ToAgreementGraph, shuffled_votes

SIGNS = "signs"
SIGNS_KEEPING_DEGREES = "signs, keeping degrees"
VOTES = "votes"

Copy = Callable[[], SignedGraph]  # It is called in a worker, so only what differs between copies is held here.


@dataclass(frozen=True, repr=False)
class Standing:
    """One measure of a network beside its shuffled copies.

    Attributes:
        values: The measure on each copy.
        at_least_real: How many copies reach the real network.
        p_value: The chance of so few by luck, (``at_least_real`` + 1) / (copies + 1).
    """

    values: list[float]
    at_least_real: int
    p_value: float

    def __repr__(self) -> str:
        reach = f"{self.at_least_real} of {len(self.values)} copies reach the real value"
        return f"Standing({reach}, mean={fmean(self.values):.3g}, p_value={self.p_value:.2g})"


@dataclass(frozen=True)
class Null:
    """Where a network stands among its shuffled copies.

    Attributes:
        shuffled: ``"signs"``, ``"signs, keeping degrees"`` or ``"votes"``.
        camp_index: The standing of the camp index; ``None`` where the network has none.
        polarization: That of P; ``None`` for a given embedding, which cannot be trained on a copy.
        separation: That of separation, likewise.
    """

    shuffled: str
    camp_index: Standing | None
    polarization: Standing | None
    separation: Standing | None


class Figures(NamedTuple):
    """What is compared between a network and its copies."""

    camp_index: float | None
    polarization: float | None
    separation: float | None


@dataclass(frozen=True)
class Procedure:
    """How the real network was measured. ``settings`` holds its k."""

    settings: Settings
    embed: Callable[[SignedGraph], FloatArray] | None
    num_camps: int | None
    seed: int

    def measure(self, copy: Copy) -> Figures:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # They are not about the user's network.
            graph = copy()
            if not graph.num_edges:
                return Figures(0.0, 0.0, 0.0)

            index = camps_of(graph, num_camps=self.num_camps, seed=self.seed).index
            if self.embed is None:
                return Figures(index, None, None)

            explanation = Network(graph, self.settings).explain(self.embed(graph))
            return Figures(index, explanation.score, explanation.separation)


def sign_copies(graph: SignedGraph, count: int, keep_degrees: bool, seed: int) -> list[Copy]:
    """Return ``count`` copies with the same edges, and their signs dealt anew."""
    rng = control_generator(seed)
    return [partial(graph.with_signs, shuffled_signs(graph, rng, keep_degrees)) for _ in range(count)]


def _agreement_by_chance(votes: Data, transform: ToAgreementGraph, weighted: bool, seed: int) -> SignedGraph:
    return signed_graph(transform(shuffled_votes(votes, seed, transform.node_type)), weighted=weighted)


def vote_copies(votes: Data, transform: ToAgreementGraph, count: int, weighted: bool, seed: int) -> list[Copy]:
    """Return ``count`` networks of agreement, each after every item's votes are dealt anew among its voters."""
    seeds = control_generator(seed).integers(2**31, size=count).tolist()
    return [partial(_agreement_by_chance, votes, transform, weighted, each) for each in seeds]


def _standing(real: float | None, copies: tuple[float | None, ...]) -> Standing | None:
    if real is None:
        return None
    values = [value or 0.0 for value in copies]  # A copy with one sign only has no camps.
    count = sum(value >= real for value in values)
    return Standing(values, count, (count + 1) / (len(values) + 1))  # The real network is one of the arrangements.


def compare(
    real: Figures, copies: list[Copy], procedure: Procedure, shuffled: str, n_jobs: int | None, scheduler: str | None
) -> Null:
    """Measure each copy as the real network was, in local processes or on a Dask cluster."""
    if len(copies) == 1 and n_jobs is None and scheduler is None:
        n_jobs = 1  # Another process would only add its start.
    with workers(n_jobs, scheduler):
        results = dict(run("Shuffled copies", procedure.measure, {at: (copy,) for at, copy in enumerate(copies)}))

    if procedure.embed is None:
        real = Figures(real.camp_index, None, None)
    by_measure = zip(*(results[at] for at in range(len(copies))), strict=True)
    return Null(shuffled, *map(_standing, real, by_measure))
