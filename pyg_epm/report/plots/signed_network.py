"""A signed graph as a picture: nodes and lines where it is small, its adjacency matrix where it is large."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from torch_geometric.data import Data

from pyg_epm import _defaults
from pyg_epm._checks import FloatArray, IntArray, generator
from pyg_epm.camps.finding import SPLIT, Camps, find_camps
from pyg_epm.graph import SignedGraph, as_data, as_grouping, signed_graph, single_graph
from pyg_epm.report.plots.canvas import CONTROL, NEUTRAL, REAL, dot_key, legend, line_key, literal, single_panel
from pyg_epm.studies.network.subject import Names, study_seed

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Beyond these, lines hide one another, and names do.
_MOST_NODES = 300
_MOST_EDGES = 2000
_MOST_NAMED_NODES = 40
_LAYOUT_STEPS = 200
_MOST_CELLS = 150  # Along one side of the matrix.
_EDGES_A_CELL = 6  # With fewer, a cell's colour is mostly chance.
_FULL_COLOUR_QUANTILE = 0.75  # Scaled to the fullest cell, that of the hubs, all others would be blank.
_MIXED = "#b0b0b0"
_LEAST_NAMED_SHARE = 0.04  # The name of a smaller camp would run into its neighbour's.
# Blue and vermilion are the edges' colours.
_CAMP_COLOURS = ("#009e73", "#e69f00", "#7b3294", "#56b4e9", "#cc79a7", "#8c510a", "#f0e442", "#000000")


def is_small(graph: SignedGraph) -> bool:
    """Say whether ``graph`` is drawn as nodes and lines."""
    return graph.num_edges <= _MOST_EDGES and int(np.count_nonzero(graph.degrees())) <= _MOST_NODES


def _layout(graph: SignedGraph, labels: IntArray) -> FloatArray:
    """Place the nodes by forces: all repel, friends attract, and enemies repel more. Camps only set the start."""
    size = graph.num_nodes
    signs = np.zeros((size, size))
    signs[graph.edges[0], graph.edges[1]] = graph.sign
    signs += signs.T
    strength = size / np.abs(signs).sum()  # So that the picture does not shrink with the mean degree.
    attraction = 5 * strength * (signs > 0) + 0.5 / size
    repulsion = 2 * strength * (signs < 0) + 1 / size

    # As complex numbers, points take one subtraction and one product a step.
    jitter = generator(0).standard_normal((2, size))
    points = np.exp(2j * np.pi * labels / max(labels.max() + 1, 1)) + 0.3 * (jitter[0] + 1j * jitter[1])
    for longest_move in np.linspace(0.2, 0.005, _LAYOUT_STEPS):
        offsets = points[:, None] - points
        squared = np.abs(offsets) ** 2 + 1e-6
        forces = (offsets * (repulsion / squared - attraction)).sum(axis=1)
        points += forces * longest_move / np.maximum(np.abs(forces), 1)

    # The long axis lies flat.
    points -= points.mean()
    points *= np.exp(-0.5j * np.angle(np.square(points).sum()))
    return np.column_stack([points.real, points.imag])


def _draw_network(panel: Any, graph: SignedGraph, labels: IntArray, titles: Sequence[str], names: list[str]) -> None:
    from matplotlib.collections import LineCollection

    points = _layout(graph, labels)
    opacity = float(np.clip(12 / graph.num_edges**0.5, 0.25, 0.8))
    for sign, colour, style in ((-1, CONTROL, "--"), (1, REAL, "-")):
        lines = list(points[graph.edges[:, graph.sign == sign].T])
        panel.add_collection(LineCollection(lines, colors=colour, linestyles=style, linewidths=opacity, alpha=opacity))

    colours = dict(enumerate(_CAMP_COLOURS[: len(titles)]))
    size = float(np.clip(5000 / graph.num_nodes, 20, 130))
    fills = [colours.get(label, NEUTRAL) for label in labels]
    panel.scatter(*points.T, s=size, color=fills, edgecolors="white", linewidths=0.6, zorder=3)
    if graph.num_nodes <= _MOST_NAMED_NODES:
        box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.7, "pad": 0.5}
        for name, point in zip(names, points, strict=True):
            panel.annotate(literal(name), point, (0, 8), textcoords="offset points", ha="center", size=8, bbox=box)

    keys = [dot_key(colour) for colour in colours.values()]
    texts = [literal(titles[label]) for label in colours]
    if colours and NEUTRAL in fills:
        keys.append(dot_key(NEUTRAL))
        texts.append("others")
    keys += [line_key(REAL), line_key(CONTROL, "--")]
    texts += ["positive edge", "negative edge"]
    legend(panel, keys, texts, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=5 if len(keys) <= 5 else 4)
    panel.margins(0.06)
    panel.set_axis_off()


def _ranks(graph: SignedGraph, labels: IntArray) -> IntArray:
    """Return each node's place: by camp, and within a camp from the least disliked to the most."""
    enemies = graph.select(graph.sign < 0).degrees()
    disliked = (enemies + np.mean(graph.sign < 0)) / (graph.degrees() + 1)
    order = np.lexsort((disliked, labels, labels < 0))
    return np.argsort(order)


def _cell_counts(cells: IntArray, side: int) -> IntArray:
    counts = np.bincount(cells[0] * side + cells[1], minlength=side * side).reshape(side, side)
    return counts + counts.T


def _draw_cells(panel: Any, graph: SignedGraph, ranks: IntArray) -> None:
    """Colour each cell by its share of negative edges, and the paler the fewer edges it has."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import LinearSegmentedColormap, Normalize

    size = graph.num_nodes
    side = size
    if size > _MOST_CELLS:
        side = min(_MOST_CELLS, math.ceil((2 * graph.num_edges / _EDGES_A_CELL) ** 0.5))
    cells = (ranks * side // size)[graph.edges]
    edges = _cell_counts(cells, side)
    negative = _cell_counts(cells[:, graph.sign < 0], side)

    scale = ScalarMappable(Normalize(0, 1), LinearSegmentedColormap.from_list("signs", [REAL, _MIXED, CONTROL]))
    pixels = scale.to_rgba(negative / np.maximum(edges, 1))
    full = np.quantile(edges[edges > 0], _FULL_COLOUR_QUANTILE)
    pixels[..., 3] = np.minimum(np.log1p(edges) / np.log1p(full), 1)
    panel.imshow(pixels, extent=(0, size, size, 0), interpolation="none")
    panel.figure.colorbar(scale, ax=panel, label="share of negative edges", format="{x:.0%}", shrink=0.8)


def _draw_matrix(panel: Any, graph: SignedGraph, labels: IntArray, titles: Sequence[str]) -> None:
    size = graph.num_nodes
    _draw_cells(panel, graph, _ranks(graph, labels))

    sizes = np.bincount(labels[labels >= 0], minlength=len(titles))
    ends = np.cumsum(sizes)
    for end in ends[ends < size]:
        panel.axhline(end, color="black", linewidth=0.6)
        panel.axvline(end, color="black", linewidth=0.6)

    named = np.flatnonzero(sizes >= _LEAST_NAMED_SHARE * size)
    middles = (ends - sizes / 2)[named]
    texts = [literal(titles[label]) for label in named.tolist()]
    slanted = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if len(texts) > 2 else {}
    panel.set_xticks(middles, texts, fontsize=9, **slanted)
    panel.set_yticks(middles, texts, fontsize=9)
    panel.set_xlabel(f"{size:,} nodes, {'in each block ' if titles else ''}from least to most disliked")
    panel.spines[:].set_visible(True)


def camp_figure(graph: SignedGraph, labels: IntArray, names: Names, ax: Axes | None = None) -> Figure:
    """Draw the nodes that have an edge. The label -1 is in no camp."""
    titles = [f"camp {label}" if names.groups is None else names.groups[label] for label in range(labels.max() + 1)]
    nodes = np.flatnonzero(graph.degrees())
    linked = graph.subgraph(nodes)
    if is_small(linked):
        figure, panel = single_panel(7.5, 4.2, ax)
        _draw_network(panel, linked, labels[nodes], titles, [names.node(node) for node in nodes.tolist()])
    else:
        figure, panel = single_panel(6.4, 5, ax)
        _draw_matrix(panel, linked, labels[nodes], titles)
    return figure


def group_names(names: Sequence[str] | None, count: int, kind: str) -> list[str] | None:
    """Check the argument ``names`` of a plot."""
    if names is not None and len(names) < count:
        raise ValueError(f"Expected `names` to name each of {count} {kind}, but got {len(names)}")
    return None if names is None else list(map(str, names))


def plot_camps(
    data: Data,
    camps: Any = None,
    *,
    names: Sequence[str] | None = None,
    seed: int | None = _defaults.SEED,
    ax: Axes | None = None,
) -> Figure:
    """Draw a network with its camps.

    Up to 300 nodes and 2,000 edges it is drawn as nodes and lines, and up to 40 nodes with ``data.names``. A larger
    one is drawn as its signed adjacency matrix, ordered by camp. Where no camps were found, none are drawn.

    Args:
        data: The signed graph.
        camps: A :class:`Camps`, groups as :func:`find_camps` takes ``labels``, or ``None`` to find the camps.
        names: The camps' names, by label; ``None`` takes those that the groups were given by, or numbers them.
        seed: The seed of :func:`find_camps`.
        ax: The matplotlib axes to draw on; ``None`` makes a new figure.

    Returns:
        The figure, which shows itself in a notebook.

    Example:
        >>> import pyg_epm as epm
        >>> figure = epm.plot_camps(epm.polarized_graph(40, 2), "y", names=["left", "right"])
        >>> [text.get_text() for text in figure.axes[0].get_legend().get_texts()]
        ['left', 'right', 'positive edge', 'negative edge']
    """
    single_graph(data, "plot_camps")
    source = as_data(data)
    if camps is None:
        camps = find_camps(source, seed=study_seed(seed))
    labels, own_names = as_grouping(source, "camps", camps)
    graph = signed_graph(source, len(labels), name="camps")
    known = Names.of(source, graph, group_names(names, labels.max() + 1, "camps") or own_names)
    if isinstance(camps, Camps) and camps.verdict not in SPLIT:  # Any network can be cut in two, and then looks split.
        labels = np.full_like(labels, -1)
    return camp_figure(graph, labels, known, ax)
