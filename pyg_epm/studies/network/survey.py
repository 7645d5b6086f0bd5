"""All that is found of one network as it is: its camps, its score, and where both stand among shuffled copies."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyg_epm._checks import IntArray
from pyg_epm.camps.finding import Camps, camps_of
from pyg_epm.studies.network.null import Null, Shuffling, among_copies
from pyg_epm.studies.network.null import Votes as Votes
from pyg_epm.studies.network.subject import Measurement, Subject
from pyg_epm.studies.stages import score_groups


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
        in_both = (self.group_labels >= 0) & (camps >= 0)
        counts = np.zeros((self.group_labels.max() + 1, camps.max() + 1), np.int64)
        np.add.at(counts, (self.group_labels[in_both], camps[in_both]), 1)
        return counts


def survey(subject: Subject, shuffling: Shuffling, num_camps: int | None = None, votes: Votes | None = None) -> Survey:
    """Find the camps of ``subject`` and measure it. With ``votes``, the copies shuffle those and not the signs."""
    if votes is not None and shuffling.keep_degrees:
        raise ValueError("`keep_degrees` cannot be used with `agreement`, whose copies shuffle the votes")

    camps = camps_of(subject.graph, num_camps=num_camps, seed=subject.seed)
    groups = score_groups(subject.graph, subject.groups, subject.seed)
    measurement = subject.measure(subject.groups)

    standing = None
    if shuffling.null:
        real = camps.index, measurement.explanation.score, measurement.explanation.separation
        standing = among_copies(subject, real, shuffling, num_camps, votes)
    return Survey(measurement, camps, groups, subject.groups, standing, votes is not None)
