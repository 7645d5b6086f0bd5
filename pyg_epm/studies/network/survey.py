"""All that is found of one network as it is: its camps, its score, and where both stand among shuffled copies."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from torch_geometric.data import Data

from pyg_epm import _defaults
from pyg_epm._checks import IntArray, as_array, check_bool, check_int
from pyg_epm.camps.finding import Camps
from pyg_epm.studies.network import null
from pyg_epm.studies.network.subject import Measurement, Subject, score_groups
from pyg_epm.transforms.to_agreement_graph import ToAgreementGraph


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


@dataclass(frozen=True, eq=False)
class Survey:
    """A measured network with its ``camps``. ``groups`` scores the user's own, whose labels are ``group_labels``."""

    measurement: Measurement
    camps: Camps
    groups: Camps | None
    group_labels: IntArray | None
    null: null.Null | None
    from_votes: bool

    @property
    def camp_labels(self) -> IntArray:
        return as_array("labels", self.camps.labels)

    def overlap(self) -> IntArray:
        """Count the nodes of each of the user's groups, a row, in each camp, a column."""
        assert self.group_labels is not None
        camps = self.camp_labels
        in_both = (self.group_labels >= 0) & (camps >= 0)
        counts = np.zeros((self.group_labels.max() + 1, camps.max() + 1), np.int64)
        np.add.at(counts, (self.group_labels[in_both], camps[in_both]), 1)
        return counts


def _copies(subject: Subject, shuffling: Shuffling, votes: Votes | None) -> tuple[str, list[null.Copy]]:
    if votes is not None:
        weighted = subject.settings.weighted
        return null.VOTES, null.vote_copies(votes.data, votes.transform, shuffling.null, weighted, subject.seed)
    shuffled = null.SIGNS_KEEPING_DEGREES if shuffling.keep_degrees else null.SIGNS
    return shuffled, null.sign_copies(subject.graph, shuffling.null, shuffling.keep_degrees, subject.seed)


def survey(subject: Subject, shuffling: Shuffling, num_camps: int | None = None, votes: Votes | None = None) -> Survey:
    """Find the camps of ``subject`` and measure it. With ``votes``, the copies shuffle those and not the signs."""
    if votes is not None and shuffling.keep_degrees:
        raise ValueError("`keep_degrees` cannot be used with `agreement`, whose copies shuffle the votes")

    camps = subject.find_camps(num_camps)
    groups = score_groups(subject.graph, subject.groups, subject.seed)
    measurement = subject.measure(subject.groups)

    standing = None
    if shuffling.null:
        explanation = measurement.explanation
        real = null.Figures(camps.index, explanation.score, explanation.separation)
        embed = subject.encoder.embed if subject.own_embedding is None else None
        procedure = null.Procedure(replace(subject.settings, k=explanation.k), embed, num_camps, subject.seed)
        shuffled, copies = _copies(subject, shuffling, votes)
        standing = null.compare(real, copies, procedure, shuffled, shuffling.n_jobs, shuffling.scheduler)
    return Survey(measurement, camps, groups, subject.groups, standing, votes is not None)
