"""All that is found of one network as it is: its camps, its score, and where both stand among shuffled copies."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from statistics import fmean
from typing import Any

from torch_geometric.data import Data

from pyg_epm import _defaults
from pyg_epm._checks import IntArray, check_bool, check_int
from pyg_epm._results import Result
from pyg_epm.camps.finding import Camps, camps_of
from pyg_epm.graph import SignedGraph, overlap_of, signed_graph
from pyg_epm.measure.score import Component, Settings
from pyg_epm.studies.network.subject import Encoder, Measurement, Subject, control_generator
from pyg_epm.studies.stages import groups_as_camps
from pyg_epm.studies.workers import run, workers
from pyg_epm.transforms.shuffle_signs import shuffled_signs
from pyg_epm.transforms.to_agreement_graph import ToAgreementGraph, shuffled_votes

SIGNS = "signs"
SIGNS_KEEPING_DEGREES = "signs, keeping degrees"
VOTES = "votes"

Figures = tuple[float | None, ...]  # The camp index, P and separation.


@dataclass(frozen=True, repr=False)
class Standing(Result):
    """One measure of a network beside its shuffled copies.

    Attributes:
        values: The measure on each copy.
        at_least_real: How many copies reach the real network.
        p_value: The chance of so few by luck, (``at_least_real`` + 1) / (copies + 1).
    """

    values: list[float]
    at_least_real: int
    p_value: float

    def _table(self) -> dict[str, Any]:
        return {"copy": range(len(self.values)), "value": self.values}

    def __repr__(self) -> str:
        reach = f"{self.at_least_real} of {len(self.values)} copies reach the real value"
        return f"Standing({reach}, mean={fmean(self.values):.3g}, p_value={self.p_value:.2g})"


@dataclass(frozen=True)
class Null(Result):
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

    def _table(self) -> dict[str, Any]:
        return {name: each.values for name, each in vars(self).items() if isinstance(each, Standing)}


@dataclass(frozen=True)
class Votes:
    """The votes that a network of agreement was made from, and how."""

    data: Data
    transform: ToAgreementGraph


@dataclass(frozen=True)
class Shuffling:
    """How many copies to compare with, how they are shuffled, and where they are measured."""

    null: int = _defaults.NULL_COPIES
    keep_degrees: bool = False
    n_jobs: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        check_int("null", self.null)
        check_bool("keep_degrees", self.keep_degrees)
        if self.n_jobs not in (None, -1):
            check_int("n_jobs", self.n_jobs, 1)


def _measure(
    settings: Settings, encoder: Encoder, trains: bool, num_camps: int | None, copy: Callable[[], SignedGraph]
) -> Figures:
    """Measure a copy as the real network was. It is made in a worker, so that only what differs is sent there."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # They are not about the user's network.
        graph = copy()
        if not graph.num_edges:
            return 0.0, 0.0, 0.0

        index = camps_of(graph, num_camps=num_camps, seed=encoder.seed).index
        if not trains:
            return index, None, None
        explanation = Component(graph, settings).explain(encoder.embed(graph))
        return index, explanation.score, explanation.separation


def _agreement_by_chance(votes: Votes, weighted: bool, seed: int) -> SignedGraph:
    """Return the network of agreement after every item's votes are dealt anew among its voters."""
    return signed_graph(votes.transform(shuffled_votes(votes.data, seed, votes.transform.node_type)), weighted=weighted)


def _standing(real: float | None, copies: Figures) -> Standing | None:
    if real is None:
        return None
    values = [value or 0.0 for value in copies]  # A copy with one sign only has no camps.
    count = sum(value >= real for value in values)
    return Standing(values, count, (count + 1) / (len(values) + 1))  # The real network is one of the arrangements.


def _among_copies(
    subject: Subject, real: Figures, shuffling: Shuffling, num_camps: int | None, votes: Votes | None
) -> Null:
    """Set ``real`` beside copies with the signs dealt anew, or with ``votes`` those, measured by the workers."""
    graph = subject.graph
    count = shuffling.null
    rng = control_generator(subject.seed)
    if votes is None:
        shuffled = SIGNS_KEEPING_DEGREES if shuffling.keep_degrees else SIGNS
        copies = [partial(graph.with_signs, shuffled_signs(graph, rng, shuffling.keep_degrees)) for _ in range(count)]
    else:
        shuffled = VOTES
        seeds = rng.integers(2**31, size=count).tolist()
        copies = [partial(_agreement_by_chance, votes, subject.settings.weighted, seed) for seed in seeds]

    trains = subject.own_embedding is None
    measure = partial(_measure, replace(subject.settings, k=subject.network.k), subject.encoder, trains, num_camps)
    is_single = count == 1 and shuffling.n_jobs is None and shuffling.scheduler is None
    with workers(1 if is_single else shuffling.n_jobs, shuffling.scheduler):  # Another process would add its start.
        results = dict(run("Shuffled copies", measure, {at: (copy,) for at, copy in enumerate(copies)}))

    by_measure = zip(*(results[at] for at in range(count)), strict=True)
    return Null(shuffled, *map(_standing, real if trains else (real[0], None, None), by_measure))


@dataclass(frozen=True, eq=False)
class Survey:
    """A measured network with its ``camps``. ``groups`` scores the user's own, whose labels are ``group_labels``."""

    measurement: Measurement
    camps: Camps
    groups: Camps | None
    group_labels: IntArray | None
    null: Null | None
    from_votes: bool

    def overlap(self) -> IntArray:
        """Count the nodes of each of the user's groups, a row, in each camp, a column."""
        assert self.group_labels is not None
        camps = self.camps.labels.numpy()
        return overlap_of(self.group_labels, camps, (self.group_labels.max() + 1, camps.max() + 1))


def survey(subject: Subject, shuffling: Shuffling, num_camps: int | None = None, votes: Votes | None = None) -> Survey:
    """Find the camps of ``subject`` and measure it. With ``votes``, the copies shuffle those and not the signs."""
    if votes is not None and shuffling.keep_degrees:
        raise ValueError("`keep_degrees` cannot be used with `agreement`, whose copies shuffle the votes")

    camps = camps_of(subject.for_camps, num_camps=num_camps, seed=subject.seed)
    groups = groups_as_camps(subject.for_camps, subject.groups, subject.seed)
    measurement = subject.measure(subject.groups)

    standing = None
    if shuffling.null:
        real = camps.index, measurement.explanation.score, measurement.explanation.separation
        standing = _among_copies(subject, real, shuffling, num_camps, votes)
    return Survey(measurement, camps, groups, subject.groups, standing, votes is not None)
