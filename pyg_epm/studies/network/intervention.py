"""A mitigation's plan beside as many random changes."""

from __future__ import annotations

import copy
import warnings
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from operator import attrgetter

import numpy as np

from pyg_epm._checks import FloatArray, IntArray, as_array
from pyg_epm.camps.finding import Camps, camp_labels
from pyg_epm.graph import sample_non_edges
from pyg_epm.mitigation.camp_plan import BridgePlan, ReconcilePlan
from pyg_epm.mitigation.plan import Plan
from pyg_epm.studies.network.subject import Measurement, Node, ScoredPair, Subject, control_generator, score_groups
from pyg_epm.studies.stages import Baseline, Changes, Curve
from pyg_epm.transforms.bridge_camps import BridgeCamps
from pyg_epm.transforms.gray_zone_augment import GrayZoneAugment
from pyg_epm.transforms.reconcile_edges import ReconcileEdges

Mitigation = GrayZoneAugment | BridgeCamps | ReconcileEdges

_polarization = attrgetter("polarization")


@dataclass(frozen=True)
class Receiver(Node):
    """A node that gains positive edges."""

    added_edges: int


@dataclass(frozen=True)
class SelectedPair(ScoredPair):
    """A pair of communities that is mitigated."""

    gray_nodes: int
    added_edges: int


@dataclass(frozen=True)
class Proposal:
    """Two nodes to introduce or to reconcile, their camps, who can introduce them, and the fall in resistance."""

    source: str
    target: str
    source_camp: str | None
    target_camp: str | None
    introducer: str | None
    gain: float


@dataclass(frozen=True, eq=False)
class Intervention:
    """A ``plan`` on a measured network: its ``chosen`` changes, and as many random ones as their ``control``."""

    measurement: Measurement
    plan: Plan | BridgePlan | ReconcilePlan
    chosen: Changes
    control: Changes | None
    camps: Camps | None

    @cached_property
    def before(self) -> Changes:
        return self.chosen.steps[0]

    @property
    def introducers(self) -> IntArray | None:
        return as_array("introducer", self.plan.introducer) if isinstance(self.plan, BridgePlan) else None

    @property
    def gains(self) -> FloatArray | None:
        return None if isinstance(self.plan, Plan) else as_array("gain", self.plan.gain)

    @property
    def polarization_after(self) -> float:
        return self.plan.after if isinstance(self.plan, Plan) else self.chosen.polarization

    def polarization_curves(self) -> tuple[Curve, Curve | None]:
        """Return P against the number of changes, for the plan and for its control."""
        control = None if self.control is None else self.control.curve(_polarization)
        if isinstance(self.plan, Plan) and len(self.plan.curve) > 2:  # Guided edges were measured after each round.
            return [(int(count), value) for count, value in self.plan.curve.tolist()], control
        return [*self.chosen.curve(_polarization)[:-1], (len(self.chosen), self.polarization_after)], control

    def resistance_curves(self) -> tuple[Curve, Curve | None]:
        """Return camp resistance against the number of changes, for the plan and for its control."""
        resistance = attrgetter("camp_resistance")
        return self.chosen.curve(resistance), None if self.control is None else self.control.curve(resistance)

    @cached_property
    def changes_per_node(self) -> IntArray:
        return np.bincount(self.chosen.pairs.ravel(), minlength=self.measurement.graph.num_nodes)

    @property
    def friendless(self) -> int:
        """The number of nodes that gain a positive edge and had only negative ones."""
        return int(np.count_nonzero(self.changes_per_node[self.measurement.positive_degrees == 0]))

    def top_receivers(self, count: int) -> list[Receiver]:
        """Return the nodes that gain most edges; of those that gain equally many, first the larger shares of P²."""
        gained = self.changes_per_node
        order = np.lexsort((-self.measurement.explanation.per_node.numpy(), -gained))[:count]
        return [
            Receiver(**asdict(self.measurement.node(node)), added_edges=int(gained[node]))
            for node in order[gained[order] > 0]
        ]

    def top_introducers(self, count: int) -> list[tuple[Node, int, float]]:
        """Return the nodes whose introductions gain most in all, each with their number and their gain."""
        introducers = self.introducers
        gains = self.gains
        if introducers is None or gains is None:
            return []

        has_one = introducers >= 0
        nodes, position, asked = np.unique(introducers[has_one], return_inverse=True, return_counts=True)
        totals = np.bincount(position, gains[has_one])
        order = np.argsort(-totals, kind="stable")[:count]
        return [(self.measurement.node(nodes[at]), int(asked[at]), float(totals[at])) for at in order]

    def proposals(self, count: int) -> list[Proposal]:
        """Return the first bridges or reconciliations."""
        gains = self.gains
        introducers = self.introducers
        if gains is None:
            return []

        found = []
        for at, pair in enumerate(self.chosen.pairs.T[:count]):
            source, target = map(self.measurement.node, pair)
            introducer = None
            if introducers is not None and introducers[at] >= 0:
                introducer = self.measurement.names.node(introducers[at])
            gain = float(gains[at])
            found.append(Proposal(source.name, target.name, source.community, target.community, introducer, gain))
        return found

    def selected_pairs(self) -> list[SelectedPair]:
        return [
            SelectedPair(
                **asdict(self.measurement.pair(pair.i, pair.j)),
                gray_nodes=len(pair.gray),
                added_edges=pair.edge_index.size(1),
            )
            for pair in (self.plan.pairs if isinstance(self.plan, Plan) else [])
        ]


def among_friends(transform: Mitigation) -> bool:
    """Say whether ``transform``, as the command line makes it, chooses among the pairs with a common friend."""
    return isinstance(transform.candidates, str)


def random_edges(subject: Subject, count: int) -> IntArray:
    """Return ``count`` unconnected pairs of the measured part, uniformly at random."""
    network = subject.network
    return network.nodes[sample_non_edges(network.graph, count, control_generator(subject.seed))]


def _control_pairs(subject: Subject, transform: Mitigation, count: int) -> IntArray:
    if isinstance(transform, GrayZoneAugment) and not among_friends(transform):
        return random_edges(subject, count)
    return transform._control_edges(subject.data, count, control_generator(subject.seed))


def compare_plan(
    subject: Subject,
    plan: Plan | BridgePlan | ReconcilePlan,
    control: IntArray | None,
    camps: Camps | None = None,
    labels: IntArray | None = None,
) -> Intervention:
    """Set ``plan`` beside the pairs of its ``control``. ``labels`` are those of ``camps``, under the user's numbers."""
    if isinstance(plan, Plan):
        measurement = subject.measure(as_array("plan", plan.communities), as_array("plan", plan.scores))
        polarization = plan.before
    else:
        measurement = subject.measure(labels)
        polarization = measurement.explanation.score

    settings = replace(subject.settings, k=subject.network.k)
    baseline = Baseline(subject.graph, settings, subject.embedding, polarization, labels, subject.seed)
    chosen = Changes(baseline, as_array("plan", plan.edge_index))
    return Intervention(measurement, plan, chosen, None if control is None else Changes(baseline, control), camps)


def intervene(subject: Subject, transform: Mitigation, control: bool, num_camps: int | None = None) -> Intervention:
    """Plan as ``transform`` would with the seed, the embedding and the groups of ``subject``."""
    camps: Camps | None
    if subject.groups is not None:
        camps = score_groups(subject.graph, subject.groups, subject.seed)
        labels = subject.groups
    else:
        camps = subject.find_camps(num_camps)
        labels = camp_labels(subject.data, subject.graph, camps if len(camps.sizes) > 1 else None, subject.seed)

    transform = copy.copy(transform)
    transform.seed = subject.seed
    if isinstance(transform, GrayZoneAugment):
        transform.embedding = subject.embedding
        transform.communities = subject.groups
        transform.k = subject.network.k
    else:
        transform.camps = labels

    # The subject's own set-up warns of this where P leaves out much, and there the warning's advice applies.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Only the largest component")
        plan = transform.plan(subject.data)
        random = _control_pairs(subject, transform, plan.edge_index.size(1)) if control else None
    return compare_plan(subject, plan, random, camps, labels)
