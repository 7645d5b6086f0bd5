"""A strategy's plan beside as many random changes."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pyg_epm._checks import IntArray
from pyg_epm.camps.finding import Camps
from pyg_epm.mitigation.plan import Plan
from pyg_epm.studies.network.subject import Measurement, Subject, control_generator
from pyg_epm.studies.stages import Changes, Sides, State
from pyg_epm.transforms.strategy import Strategy, bind


@dataclass(frozen=True, eq=False)
class Intervention:
    """The ``plan`` of a ``strategy`` on a measured network: its ``chosen`` changes, and their random ``control``."""

    measurement: Measurement
    strategy: Strategy[Any]
    plan: Any
    chosen: Changes
    control: Changes | None
    camps: Camps | None

    @cached_property
    def changes_per_node(self) -> IntArray:
        return np.bincount(self.chosen.pairs.ravel(), minlength=self.measurement.graph.num_nodes)


def changes_of(plan: Plan, subject: Subject, sides: Sides | None = None) -> Changes:
    """Return the changes of ``plan``, with the values of P that it has measured."""
    before = State(subject.graph, replace(subject.settings, k=plan.k), subject.embedding, sides)
    changes = Changes(before.knowing(plan.before), plan.edge_index.numpy())
    changes.after.knowing(plan.after)
    if len(plan.curve) > 2:  # Guided edges were measured after each round.
        changes.curves["polarization"] = [(int(count), value) for count, value in plan.curve.tolist()]
    return changes


def intervene(subject: Subject, strategy: Strategy[Any], control: bool, num_camps: int | None = None) -> Intervention:
    """Plan as ``strategy`` would with the seed, the embedding and the groups of ``subject``."""
    sides = Sides.of(subject.for_camps, subject.groups, subject.seed, num_camps)
    settings = replace(subject.settings, k=subject.network.k)
    known = {"embedding": lambda _: subject.embedding, "k": lambda _: settings.k, "camps": lambda _: sides.labels}
    strategy = bind(strategy, subject.seed, **known)
    # The subject's own set-up warns of this where P leaves out much, and there the warning's advice applies.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Only the largest component")
        plan = strategy.plan(subject.data)
        count = plan.edge_index.size(1)
        random = strategy._control(subject.data, count, control_generator(subject.seed)) if control else None

    if isinstance(plan, Plan):
        measurement = subject.measure(plan.communities.numpy(), plan.scores.numpy())
        chosen = changes_of(plan, subject, sides)
    else:
        measurement = subject.measure(sides.labels)
        before = State(subject.graph, settings, subject.embedding, sides).knowing(measurement.explanation.score)
        chosen = Changes(before, plan.edge_index.numpy())
    at_random = None if random is None else Changes(chosen.before, random)
    return Intervention(measurement, strategy, plan, chosen, at_random, sides.before)
