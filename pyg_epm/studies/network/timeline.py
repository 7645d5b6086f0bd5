"""A dated network over time: its camps and its polarization in each snapshot, and where the camps changed."""

from dataclasses import asdict, dataclass, fields, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from threadpoolctl import threadpool_limits
from torch import Tensor
from torch_geometric.data import Data

from pyg_epm import _defaults
from pyg_epm._checks import FloatArray, IntArray, as_array, check_bool, check_int, check_rows, generator
from pyg_epm._display import progress
from pyg_epm._results import Result
from pyg_epm.camps.finding import SPLIT, Camps, camps_of
from pyg_epm.camps.polarity import leading_eigenvectors
from pyg_epm.graph import SignedGraph, named, overlap_of, pair_keys, single_graph
from pyg_epm.graph.dated import edge_events
from pyg_epm.measure.alignment import as_embedding
from pyg_epm.measure.resistance import hohmann, musco
from pyg_epm.measure.score import Component, Settings
from pyg_epm.models.encoder import Features, features_of
from pyg_epm.models.training import Training
from pyg_epm.studies.network.periods import Cut, are_dates, cuts, spelled
from pyg_epm.studies.network.subject import Encoder, control_generator, study_seed
from pyg_epm.transforms.shuffle_signs import shuffled_signs

GIVEN = "given"
EIGENVECTOR = "leading eigenvector"
_NEGLIGIBLE = 1e-12  # In a unit vector, the sign of a smaller entry is rounding.
# Where a graph is barely dense enough to show its camps, the index varies far more than its interval says, and falls
# steeply with density. So the higher index must also hold on this share of the density. At 0.9 some steady streams
# raise too many alarms, and at 0.8 more real changes are missed.
_HANDICAP = 0.85
_FEW_EDGES = 50  # Under this, a fold of the camp index holds fewer than ten edges.


@dataclass(frozen=True)
class Measures(Result):
    """P and separation, and the measures of Hohmann et al. and of Musco et al., all on the same nodes.

    They are ``None`` with ``polarization=False``, and where there is no edge.
    """

    polarization: float | None
    separation: float | None
    opinion_polarization: float | None
    friedkin_johnsen_polarization: float | None


@dataclass(frozen=True)
class CampSummary(Result):
    """What :class:`Camps` says of a whole network, as plain values and without each node's camp."""

    index: float | None
    interval: tuple[float, ...] | None
    sizes: tuple[int, ...]
    antagonism: float | None
    infighting: float | None
    segregation: float | None
    reputation: float | None
    verdict: str
    finding: str
    jump: float | None = None

    @classmethod
    def of(cls, camps: Camps) -> Self:
        return cls(**{field.name: getattr(camps, field.name) for field in fields(cls)})


@dataclass(frozen=True)
class Snapshot(Measures):
    """The network that some events leave, in which each pair has its latest sign. Dates are seconds since 1970.

    Attributes:
        events: Their number.
        time: That of the last, or ``None`` if there is none.
        nodes, edges, negative_edges: Of the part that P was measured on, or without P of the whole snapshot.
        control, control_camp_index: Of the same edges with their signs shuffled.
        camps: With ``every`` or ``window``, a camp keeps its place in ``camps.sizes`` where its members mostly do, and
            a place that has fallen vacant holds 0. Otherwise the largest comes first.
        hostile_share: The share of all edges that are negative.
        period: With ``every``, the start of the snapshot's period.
        start: With ``window``, where that opens.
        unfinished: Whether the events stop well before the period ends. Only the last can be unfinished.
        few_events: Whether there are too few edges, or too few of one sign, or the period has no event. Then there is
            no ``change``, nor where all edges have one sign.
        change: ``"rose"``, ``"fell"`` or ``None``: the camp index against that of ``compared_with``, at 5%.
        compared_with: The position of the latest snapshot that shares no event with this one, and can be judged.
        camp_index_before, hostile_share_before: Of that snapshot.
    """

    events: int
    time: float | None
    nodes: int
    edges: int
    negative_edges: int
    control: Measures | None
    camps: CampSummary | None = None
    control_camp_index: float | None = None
    hostile_share: float | None = None
    period: float | None = None
    start: float | None = None
    unfinished: bool = False
    few_events: bool = False
    change: str | None = None
    compared_with: int | None = None
    camp_index_before: float | None = None
    hostile_share_before: float | None = None

    @property
    def camp_index(self) -> float | None:
        """That of ``camps``."""
        return self.camps.index if self.camps else None

    def _table(self) -> list[dict[str, Any]]:
        row = self.to_dict()
        camps = row.pop("camps") or {}
        low, high = camps.pop("interval", None) or (None, None)
        first = {"period": self.period, "camp_index": camps.pop("index", None), "low": low, "high": high}
        return [first | camps | row | {"control": row["control"] or {}}]


@dataclass(frozen=True, repr=False)
class Timeline(Result):
    """The result of :func:`timeline`. ``to_frame()`` has a row for each snapshot, with dates as UTC timestamps.

    Attributes:
        k: The k of every P, or ``None`` with ``polarization=False``.
        opinions: ``"given"`` or ``"leading eigenvector"``, or ``None`` with ``k``.
        snapshots: In the order of time.
    """

    k: int | None
    opinions: str | None
    snapshots: tuple[Snapshot, ...]

    def _table(self) -> list[dict[str, Any]]:
        return [row for snapshot in self.snapshots for row in snapshot._table()]

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each snapshot."""
        frame = super().to_frame()
        for name in ("period", "start", "time") if has_dates(self) else ():
            frame[name] = pd.to_datetime(frame[name].to_numpy(float).astype("datetime64[s]"), utc=True)
        return frame

    def __repr__(self) -> str:
        lines = [f"Timeline(k={self.k}, opinions={self.opinions!r})"]
        for moment, each in zip(moments(self), self.snapshots, strict=True):
            figures = [f"camp index {each.camp_index:.2f}"] if each.camp_index is not None else []
            figures += [f"P {each.polarization:.2f}"] if each.polarization is not None else []
            text = ", ".join([f"{each.nodes:,} nodes", *figures, *remarks(each)])
            lines.append(f"  {'until ' * (each.period is None)}{moment}: {text}")
        return "\n".join(lines)


def has_dates(found: Timeline) -> bool:
    return are_dates([time for each in found.snapshots if (time := each.time or each.period)] or [0])


def moments(found: Timeline) -> list[str]:
    """Spell the start of each snapshot's period, or without periods the day of its last event."""
    is_dated = has_dates(found)
    if found.snapshots[-1].period is not None:
        return [spelled(each.period or 0, is_dated) for each in found.snapshots]
    return ["-" if each.time is None else spelled(each.time, is_dated).partition("T")[0] for each in found.snapshots]


def remarks(snapshot: Snapshot) -> list[str]:
    """Return the snapshot's alarm, and what a reader must know beside its figures."""
    scarcity = "too little to judge" if snapshot.events else "no events"
    words = [snapshot.change, snapshot.few_events and scarcity, snapshot.unfinished and "unfinished"]
    return [word for word in words if word]


def _as_opinions(opinions: object, num_nodes: int) -> FloatArray:
    values = as_array("opinions", opinions)
    column = check_rows("opinions", values[:, 0] if values.shape[1:] == (1,) else values, num_nodes)
    return as_embedding("opinions", column[:, None]).astype(np.float64)


def _replaced_at(index: IntArray) -> IntArray:
    """Return for each event the position of the next on the same pair. So no snapshot has to sort its events."""
    keys = pair_keys(index)
    order = np.argsort(keys, kind="stable")
    following = np.full(len(keys), len(keys))
    following[order[:-1]] = np.where(np.diff(keys[order]) == 0, order[1:], len(keys))
    return following


@dataclass(frozen=True, eq=False)
class _Study:
    """The events in order, and how to measure them. Without ``settings`` there is no P, and no control."""

    index: IntArray
    sign: IntArray
    time: FloatArray
    replaced_at: IntArray
    encoder: Encoder
    opinions: FloatArray | None
    num_camps: int | None
    settings: Settings | None = None
    control_rng: np.random.Generator | None = None

    def network(self, cut: Cut) -> tuple[IntArray, SignedGraph]:
        """Return the nodes that the events of ``cut`` touch, and the graph on them with each pair's latest sign."""
        latest = cut.first + np.flatnonzero(self.replaced_at[cut.first : cut.stop] >= cut.stop)
        nodes, ends = np.unique(self.index[:, latest].ravel(), return_inverse=True)
        return nodes, SignedGraph.from_edges(len(nodes), ends.reshape(2, -1), self.sign[latest])

    def camps(self, graph: SignedGraph) -> Camps:
        num_camps = self.num_camps if graph.num_nodes >= (self.num_camps or 0) else None
        return camps_of(graph, num_camps=num_camps, seed=self.encoder.seed)

    def measures(self, graph: SignedGraph, nodes: IntArray) -> tuple[Measures | None, SignedGraph]:
        """Return P and its peers, and the part of ``graph`` that they are of. ``nodes`` are its nodes' own numbers."""
        if self.settings is None or not graph.num_edges:
            return None, graph
        encoder = self.encoder
        if not isinstance(encoder.features, str):
            encoder = replace(encoder, features=encoder.features[nodes])

        network = Component(graph, self.settings)
        found = network.explain(encoder.embed(graph))
        part = network.graph
        held = _leading_signs(part) if self.opinions is None else self.opinions[nodes[network.nodes]]
        earlier = hohmann(held, part, self.settings), musco(held, part, self.settings)
        return Measures(found.score, found.separation, *earlier), part

    def snapshot(self, cut: Cut, last_known: IntArray | None) -> Snapshot:
        """Measure the network that the events of ``cut`` leave. ``last_known`` is each node's camp, and is updated."""
        nodes, graph = self.network(cut)
        camps = self.camps(graph)
        summary = CampSummary.of(camps)
        if last_known is not None and camps.verdict in SPLIT:
            labels = last_known[nodes] = _renumbered(camps.labels.numpy(), last_known[nodes])
            summary = replace(summary, sizes=tuple(np.bincount(labels[labels >= 0]).tolist()))
        measures, part = self.measures(graph, nodes)

        control = None
        control_camp_index = None
        if self.control_rng is not None:
            copy = graph.with_signs(shuffled_signs(graph, self.control_rng))
            control = self.measures(copy, nodes)[0]
            control_camp_index = self.camps(copy).index

        time = self.time[cut.stop - 1]
        return Snapshot(
            **asdict(measures or Measures(None, None, None, None)),
            events=cut.stop - cut.first,
            time=time.item() if graph.num_edges and np.isfinite(time) else None,
            nodes=part.num_nodes,
            edges=part.num_edges,
            negative_edges=int(np.count_nonzero(part.sign < 0)),
            control=control,
            camps=summary,
            control_camp_index=control_camp_index,
            hostile_share=float(np.mean(graph.sign < 0)) if graph.num_edges else None,
            few_events=graph.num_edges < _FEW_EDGES or camps.verdict == "too few edges",
        )

    def change(self, before: Snapshot, after: Snapshot, both: tuple[Cut, Cut]) -> str | None:
        """Say whether the camp index rose or fell.

        The same camps score higher where nodes have more edges, since those tell who is in which. So a change must
        still show when both snapshots are thinned to one mean degree.
        """
        rose = _exceeds(after.camps, before.camps)
        if not rose and not _exceeds(before.camps, after.camps):
            return None
        lower, higher = (self.network(cut)[1] for cut in (both if rose else both[::-1]))
        density = min(graph.num_edges / graph.num_nodes for graph in (lower, higher))
        rng = generator(self.encoder.seed)
        holds = _exceeds(
            self.camps(_thinned(higher, _HANDICAP * density, rng)), self.camps(_thinned(lower, density, rng))
        )
        return ("rose" if rose else "fell") if holds else None

    def follow(self, steps: list[Cut], last_known: IntArray | None) -> tuple[Snapshot, ...]:
        """Return each snapshot, compared with the latest that shares no event with it."""
        found: list[Snapshot] = []
        judged: list[int] = []
        for at, cut in enumerate(progress(steps, "Snapshots")):
            if not at or cut[:2] != steps[at - 1][:2]:
                measured = self.snapshot(cut, last_known)
            is_silent = cut.period is not None and bool(self.time[cut.stop - 1] < cut.period)
            now = replace(measured, start=cut.start, period=cut.period, unfinished=cut.unfinished)
            now = replace(now, few_events=now.few_events or is_silent)

            if now.camp_index is not None and not now.few_events:
                other = next((each for each in reversed(judged) if steps[each].stop <= cut.first), None)
                judged.append(at)
                if other is not None:
                    before = found[other]
                    now = replace(now, change=self.change(before, now, (steps[other], cut)), compared_with=other)
                    now = replace(now, camp_index_before=before.camp_index, hostile_share_before=before.hostile_share)
            found.append(now)
        return tuple(found)


def _leading_signs(graph: SignedGraph) -> FloatArray:
    """Return the signs of the signed adjacency's eigenvector of the largest eigenvalue, as one column."""
    with threadpool_limits(1):  # The same sums, and so the same signs, at any thread count.
        vector = leading_eigenvectors(graph.adjacency(-1.0), 1, tolerance=0)
    return np.sign(vector) * (np.abs(vector) > _NEGLIGIBLE)


def _exceeds(high: Any, low: Any) -> bool:
    """Test two independent camp indices at 5%. Intervals are lopsided, so each gives the margin facing the other."""
    if high.index is None or low.index is None:
        return False
    return high.index - low.index > np.hypot(high.index - high.interval[0], low.interval[1] - low.index)


def _thinned(graph: SignedGraph, density: float, rng: np.random.Generator) -> SignedGraph:
    """Keep as many random edges as leave at most ``density`` of them for each node that still has one."""
    order = rng.permutation(graph.num_edges)
    arrivals = np.unique(graph.edges[:, order].T, return_index=True)[1] // 2
    nodes_so_far = np.cumsum(np.bincount(arrivals, minlength=graph.num_edges))
    last = np.flatnonzero(np.arange(1, graph.num_edges + 1) / nodes_so_far <= density).max(initial=0)
    return graph.select(np.argsort(order) <= last)


def _renumbered(labels: IntArray, earlier: IntArray) -> IntArray:
    """Number the camps such that most nodes keep their ``earlier`` number."""
    count = labels.max() + 1
    overlap = overlap_of(labels, earlier, (count, max(count, earlier.max() + 1))).astype(float)
    overlap += np.eye(*overlap.shape) / (count + 1)  # Only breaks ties.
    return np.append(linear_sum_assignment(overlap, maximize=True)[1], -1)[labels]


def timeline(
    data: Data,
    *,
    snapshots: int = _defaults.SNAPSHOTS,
    opinions: Tensor | np.ndarray | str | None = None,
    control: bool = True,
    k: int | None = None,
    eta: float = _defaults.ETA,
    normalize: str = _defaults.NORMALIZE,
    components: str = _defaults.COMPONENTS,
    solver: str = _defaults.SOLVER,
    dim: int = _defaults.DIM,
    layers: int = _defaults.LAYERS,
    lr: float = _defaults.LR,
    epochs: int = _defaults.EPOCHS,
    patience: int | None = _defaults.PATIENCE,
    features: Features = _defaults.FEATURES,
    seed: int | None = _defaults.SEED,
    alpha: float = _defaults.ALPHA,
    num_camps: int | None = None,
    every: str | float | None = None,
    window: str | float | None = None,
    polarization: bool = True,
) -> Timeline:
    """Find the camps of a dated network and measure it as it grew, or period by period, and say where they changed.

    The camp index can be compared between snapshots. P rises with size alone, so read it beside its control: the
    same edges with their signs shuffled. Each snapshot and each control gets an SGCN of its own.

    With a ``window``, ``Snapshot.change`` tests the camp index against the latest snapshot that shares no event with
    it. The change must also show with both thinned to one mean degree, so that a busy month
    alone raises no alarm. A window of several periods keeps reporting one change while that passes through it.

    Args:
        data: A signed graph with times: from a file that has them, or with ``time`` beside ``edge_index``.
        snapshots: Their number, if there is no ``every``. They are cut by count of events.
        opinions: One number a node, or an attribute's name, for the two earlier measures. ``None`` takes the signs
            of the leading eigenvector of each snapshot's signed adjacency.
        control: Also measure a sign-shuffled copy of each snapshot.
        k: The one k of all snapshots; ``None`` estimates it on the one with the most events.
        eta, normalize, components, solver, alpha: As in :func:`polarization`. A node counts from its first edge on.
        dim, layers, lr, epochs, patience, features: As in :func:`embed`.
        seed: The seed of the camps, the SGCN and the control; ``None`` draws one from torch's generator.
        num_camps: As in :func:`find_camps`.
        every: Make a snapshot at the end of each period, from the first event's to the last's. For times in seconds
            since 1970, a pandas frequency such as ``"MS"`` or ``"90D"``, in UTC. Or a number in the times' own unit,
            at whose multiples the periods start.
        window: Keep only this much history in a snapshot, given like ``every``. ``None`` keeps it all.
        polarization: ``False`` finds only the camps. It trains nothing, and needs no ``control``.

    Returns:
        A :class:`Timeline` with a :class:`Snapshot` for each step.

    Example:
        >>> import torch
        >>> from torch_geometric.data import Data
        >>> import pyg_epm as epm
        >>> ends = torch.randint(100, (2, 1500), generator=torch.Generator().manual_seed(0))
        >>> signs = torch.where(ends[0] % 2 == ends[1] % 2, 1.0, -1.0)
        >>> data = Data(edge_index=ends, edge_weight=signs, time=torch.arange(1500), num_nodes=100)
        >>> result = epm.timeline(data, snapshots=2, control=False, epochs=5)
        >>> [snapshot.camps.sizes for snapshot in result.snapshots]
        [(50, 50), (50, 50)]
        >>> signs[:1000] = signs[:1000].flip(0)  # Now the camps form only in the last third.
        >>> result = epm.timeline(data, every=500, window=500, polarization=False)
        >>> [snapshot.change for snapshot in result.snapshots]
        [None, None, 'rose']
    """
    single_graph(data, "timeline")
    settings = Settings(k, eta, normalize, components, solver, alpha)
    snapshots = check_int("snapshots", snapshots, 1)
    if every is not None and snapshots != _defaults.SNAPSHOTS:
        raise ValueError("Expected `snapshots` or `every`, but got both; the periods already say how many there are")
    num_camps = None if num_camps is None else check_int("num_camps", num_camps, 2)
    whole, inputs = features_of(data, features)
    encoder = Encoder(Training(dim, layers, lr, epochs, patience), inputs, study_seed(seed))
    held = None if opinions is None else _as_opinions(named(data, "opinions", opinions), whole.num_nodes)

    index, sign, time = edge_events(data, whole.original())
    steps = cuts(time, snapshots, every, window)
    study = _Study(index, sign, time, _replaced_at(index), encoder, held, num_camps)
    last_known = None if every is None and window is None else np.full(whole.num_nodes, -1)
    if not check_bool("polarization", polarization):
        return Timeline(None, None, study.follow(steps, last_known))

    fullest = max(steps, key=lambda cut: cut.stop - cut.first)
    k = settings.k or Component(study.network(fullest)[1], settings).k
    control_rng = control_generator(encoder.seed) if control else None
    study = replace(study, settings=replace(settings, k=k), control_rng=control_rng)
    return Timeline(k, EIGENVECTOR if held is None else GIVEN, study.follow(steps, last_known))
