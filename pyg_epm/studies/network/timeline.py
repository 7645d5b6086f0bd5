"""Polarization over time: cumulative snapshots of a dated network."""

from __future__ import annotations

from dataclasses import asdict, dataclass, fields, replace

import numpy as np
from scipy.sparse.linalg import eigsh
from threadpoolctl import threadpool_limits
from torch import Tensor
from torch_geometric.data import Data

from pyg_epm import _defaults
from pyg_epm._checks import FloatArray, IntArray, as_array, check_int, generator
from pyg_epm._display import progress
from pyg_epm.camps.finding import Camps, camps_of
from pyg_epm.camps.shuffling import shuffled_signs
from pyg_epm.graph import SignedGraph, events
from pyg_epm.graph.canonical import pair_keys
from pyg_epm.graph.intake import named, single_graph
from pyg_epm.measure.alignment import as_embedding
from pyg_epm.measure.resistance import hohmann, musco
from pyg_epm.measure.score import Network, Settings
from pyg_epm.models.features import Features, features_of
from pyg_epm.models.training import Training
from pyg_epm.studies.network.subject import Encoder, control_generator, study_seed

GIVEN = "given"
EIGENVECTOR = "leading eigenvector"
_DENSE_NODES = 200  # ARPACK needs room for its basis, and up to this size a dense solver is as quick.
_SECONDS = 1e8, 1e10  # 1973 to 2286. Years, counters and 20240131 lie below, milliseconds above.
_NEGLIGIBLE = 1e-12  # In a unit vector, the sign of a smaller entry is rounding.


@dataclass(frozen=True)
class Measures:
    """P and separation, and the measures of Hohmann et al. and of Musco et al., all on the same nodes."""

    polarization: float
    separation: float
    opinion_polarization: float
    friedkin_johnsen_polarization: float


@dataclass(frozen=True)
class CampSummary:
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

    @classmethod
    def of(cls, camps: Camps) -> CampSummary:
        values = {field.name: getattr(camps, field.name) for field in fields(cls)}
        values["sizes"] = tuple(map(int, camps.sizes))
        return cls(**values)


@dataclass(frozen=True)
class Snapshot(Measures):
    """The network after ``events`` events, the last at ``time``. The counts are those of the measured part.

    ``control`` and ``control_camp_index`` are of the same edges with their signs shuffled.
    """

    events: int
    time: float | None
    nodes: int
    edges: int
    negative_edges: int
    control: Measures | None
    camps: CampSummary | None = None
    control_camp_index: float | None = None


@dataclass(frozen=True, repr=False)
class Timeline:
    """The result of :func:`timeline`. ``opinions`` is ``"given"`` or ``"leading eigenvector"``."""

    k: int
    opinions: str
    snapshots: tuple[Snapshot, ...]

    def __repr__(self) -> str:
        lines = [f"Timeline(k={self.k}, opinions={self.opinions!r})"]
        for moment, snapshot in zip(moments(self), self.snapshots, strict=True):
            index = None if snapshot.camps is None else snapshot.camps.index
            camps = "" if index is None else f"camp index {index:.2f}, "
            lines.append(f"  until {moment}: {snapshot.nodes:,} nodes, {camps}P {snapshot.polarization:.2f}")
        return "\n".join(lines)


def moments(found: Timeline) -> list[str]:
    """Spell each snapshot's time: as a date if all could be seconds since 1970, else as the number that it is."""
    times = [snapshot.time for snapshot in found.snapshots]
    are_dates = all(_SECONDS[0] <= abs(time) < _SECONDS[1] for time in times if time is not None)

    def spell(time: float) -> str:
        return str(np.datetime64(int(time), "s"))[:10] if are_dates else f"{time:.15g}"

    return ["-" if time is None else spell(time) for time in times]


def leading_signs(graph: SignedGraph) -> FloatArray:
    """Return the signs of the signed adjacency's eigenvector of the largest eigenvalue, as one column."""
    adjacency = graph.adjacency(-1.0)
    with threadpool_limits(1):  # The same sums, and so the same signs, at any thread count.
        if graph.num_nodes <= _DENSE_NODES:
            vector = np.linalg.eigh(adjacency.toarray())[1][:, -1:]
        else:
            vector = eigsh(adjacency, 1, which="LA", v0=generator(0).standard_normal(graph.num_nodes))[1]
    return np.sign(vector) * (np.abs(vector) > _NEGLIGIBLE)


def _as_opinions(opinions: object, num_nodes: int) -> FloatArray:
    values = as_array("opinions", opinions)
    if values.shape not in ((num_nodes,), (num_nodes, 1)):
        raise ValueError(
            f"Expected `opinions` to have one number for each of {num_nodes} nodes, but got shape {list(values.shape)}"
        )
    return as_embedding("opinions", values.reshape(-1, 1)).astype(np.float64)


def _history(data: Data, graph: SignedGraph) -> tuple[IntArray, IntArray, FloatArray]:
    """Return the events of the pairs that are edges of ``graph``, which may have been filtered since it was read."""
    index, sign, time = events(data)
    kept = graph.contains(index)
    if undated := graph.num_edges - len(np.unique(pair_keys(index[:, kept]))):
        raise ValueError(f"Expected `data` to have a time for every edge, but {undated} edges have none")
    return index[:, kept], sign[kept], time[kept]


def _as_it_stood(index: IntArray, sign: IntArray, num_nodes: int) -> tuple[IntArray, SignedGraph]:
    """Return the nodes that these events touch, and the graph on them in which each pair has its latest sign."""
    latest = len(sign) - 1 - np.unique(pair_keys(index)[::-1], return_index=True)[1]
    graph = SignedGraph.from_edges(num_nodes, index[:, latest], sign[latest])
    nodes = np.flatnonzero(graph.degrees())
    return nodes, graph.subgraph(nodes)


def _measures(network: Network, embedding: FloatArray, opinions: FloatArray | None) -> Measures:
    found = network.explain(embedding)
    graph = network.graph
    settings = network.settings
    held = leading_signs(graph) if opinions is None else opinions[network.nodes]
    return Measures(found.score, found.separation, hohmann(held, graph, settings), musco(held, graph, settings))


def _snapshot(
    history: tuple[IntArray, IntArray, FloatArray],
    num_nodes: int,
    settings: Settings,
    encoder: Encoder,
    opinions: FloatArray | None,
    num_camps: int | None,
    control_rng: np.random.Generator | None,
) -> Snapshot:
    """Measure the network that the events of ``history`` leave."""
    index, sign, time = history
    nodes, graph = _as_it_stood(index, sign, num_nodes)
    if not isinstance(encoder.features, str):
        encoder = replace(encoder, features=encoder.features[nodes])
    if opinions is not None:
        opinions = opinions[nodes]

    control = None
    control_camp_index = None
    if control_rng is not None:
        copy = graph.with_signs(shuffled_signs(graph, control_rng))
        control = _measures(Network(copy, settings), encoder.embed(copy), opinions)
        control_camp_index = camps_of(copy, num_camps=num_camps, seed=encoder.seed).index

    network = Network(graph, settings)
    return Snapshot(
        **asdict(_measures(network, encoder.embed(graph), opinions)),
        events=len(sign),
        time=time[-1].item() if np.isfinite(time[-1]) else None,
        nodes=network.graph.num_nodes,
        edges=network.graph.num_edges,
        negative_edges=int(np.count_nonzero(network.graph.sign < 0)),
        control=control,
        camps=CampSummary.of(camps_of(graph, num_camps=num_camps, seed=encoder.seed)),
        control_camp_index=control_camp_index,
    )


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
) -> Timeline:
    """Find the camps of a dated network and measure it at equal steps of its growth, each time as it stood then.

    The camp index can be compared between snapshots. P rises with size alone, so read it beside its control: the
    same edges with their signs shuffled. Each snapshot and each control gets an SGCN of its own.

    Args:
        data: A signed graph with times: from a file that has them, or with ``time`` beside ``edge_index``.
        snapshots: Their number. They are cut by count of events, and the last has them all.
        opinions: One number a node, or an attribute's name, for the two earlier measures. ``None`` takes the signs
            of the leading eigenvector of each snapshot's signed adjacency.
        control: Also measure a sign-shuffled copy of each snapshot.
        k: The one k of all snapshots; ``None`` estimates it on the last.
        eta, normalize, components, solver, alpha: As in :func:`polarization`. A node counts from its first edge on.
        dim, layers, lr, epochs, patience, features: As in :func:`embed`.
        seed: The seed of the camps, the SGCN and the control; ``None`` draws one from torch's generator.
        num_camps: As in :func:`find_camps`.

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
    """
    single_graph(data, "timeline")
    settings = Settings(k, eta, normalize, components, solver, alpha)
    snapshots = check_int("snapshots", snapshots, 1)
    whole, inputs = features_of(data, features)
    encoder = Encoder(Training(dim, layers, lr, epochs, patience), inputs, study_seed(seed))
    held = None if opinions is None else _as_opinions(named(data, "opinions", opinions), whole.num_nodes)

    index, sign, time = _history(data, whole.original())
    if snapshots > len(sign):
        raise ValueError(f"Expected `snapshots` to be at most the {len(sign)} events, but got {snapshots}")
    last = _as_it_stood(index, sign, whole.num_nodes)[1]
    k = settings.k or Network(last, settings).k
    settings = replace(settings, k=k)
    control_rng = control_generator(encoder.seed) if control else None

    found = []
    for step in progress(range(1, snapshots + 1), "Snapshots"):
        count = step * len(sign) // snapshots
        history = (index[:, :count], sign[:count], time[:count])
        found.append(_snapshot(history, whole.num_nodes, settings, encoder, held, num_camps, control_rng))
    return Timeline(k, EIGENVECTOR if held is None else GIVEN, tuple(found))
