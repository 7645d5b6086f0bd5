"""The plots of an embedding and of a plan for it: communities, their pair scores, gray zones and new edges."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from torch import Tensor
from torch_geometric.data import Data

from pyg_epm import _defaults
from pyg_epm._checks import FloatArray, IntArray, as_array, check_int, generator
from pyg_epm.graph import sample_non_edges
from pyg_epm.measure.score import Settings
from pyg_epm.mitigation.gray_zone import present
from pyg_epm.mitigation.plan import Plan
from pyg_epm.report.plots import study_figures
from pyg_epm.report.plots.canvas import CONTROL, PALE, REAL, dot_key, grid, legend, line_key, literal, single_panel
from pyg_epm.report.plots.signed_network import group_names
from pyg_epm.studies.network.intervention import changes_of
from pyg_epm.studies.network.subject import Encoder, Measurement, Names, Subject, control_generator
from pyg_epm.studies.stages import Changes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# More would only hide one another, so a random sample stands for them.
_MOST_DOTS = 20_000
_MOST_LINES = 100
# What fits in a heat map, and with its numbers written in.
_MOST_ROWS = 30
_MOST_NUMBERED_ROWS = 12
_DENSE_ZONE = 2000  # Lines hide fewer dots than this, and more dots hide the lines; the weaker goes on top.
_DARK = "#444444"
_BELOW = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.13)}


def _palette() -> list[Any]:
    from matplotlib import colormaps

    colours = colormaps["tab20"](range(20))  # Pairs of a strong and a pale shade; the gray pair would mislead here.
    return [colours[at] for shade in (0, 1) for at in range(shade, 20, 2) if at // 2 != 7]


def _sample(count: int, most: int) -> IntArray:
    return generator(0).permutation(count)[:most]


def _dots(panel: Any, points: FloatArray, colour: Any, total: int) -> None:
    size = float(np.clip(12_000 / total, 2, 40))
    panel.scatter(*points.T, s=size, color=colour, linewidths=0, alpha=0.8, rasterized=True)


def _draw_communities(panel: Any, found: Measurement, points: FloatArray, shown: IntArray) -> None:
    from matplotlib.colors import to_rgba

    labels = found.labels[found.nodes]
    palette = _palette()
    sizes = np.bincount(labels[labels >= 0])
    largest_first = sorted(present(labels), key=lambda label: -sizes[label])
    coloured = sorted(largest_first[: len(palette)])
    colours = dict(zip(coloured, palette, strict=False))
    _dots(panel, points[shown], [colours.get(label, to_rgba(PALE)) for label in labels[shown]], len(shown))

    keys = [dot_key(colour) for colour in colours.values()]
    texts = [literal(found.names.group(label)) for label in coloured]
    if not np.isin(labels, coloured).all():
        keys.append(dot_key(PALE))
        texts.append("none" if len(coloured) == len(largest_first) else "others")
    legend(panel, keys, texts, ncols=6 if max(map(len, texts)) <= 6 else 2, **_BELOW)

    sampled = f" ({len(shown):,} of {len(points):,} nodes)" if len(shown) < len(points) else ""
    panel.set_title(f"Communities{sampled}", fontsize=11)


def _draw_plan(panel: Any, found: Measurement, plan: Plan, points: FloatArray, shown: IntArray) -> None:
    from matplotlib.collections import LineCollection

    gray = np.zeros(found.graph.num_nodes, bool)
    for pair in plan.pairs:
        gray[as_array("plan", pair.gray)] = True
    in_zone = gray[found.nodes][shown]
    _dots(panel, points[shown[~in_zone]], PALE, len(shown))

    edges = np.searchsorted(found.nodes, as_array("plan", plan.edge_index))
    num_edges = edges.shape[1]
    lines = points[edges.T[_sample(num_edges, _MOST_LINES)]]
    weight = float(np.clip(20 / max(len(lines), 1), 0.5, 1))
    layer = 2 if np.count_nonzero(in_zone) > _DENSE_ZONE else 1
    panel.add_collection(LineCollection(list(lines), colors=REAL, linewidths=weight, alpha=weight, zorder=layer))
    _dots(panel, points[shown[in_zone]], _DARK, len(shown))

    sampled = f" ({len(lines)} of {num_edges:,})" if len(lines) < num_edges else ""
    keys = [dot_key(_DARK), dot_key(PALE), line_key(REAL)]
    legend(panel, keys, ["gray zone", "other nodes", f"new edges{sampled}"], ncols=2, **_BELOW)
    panel.set_title("Gray zones and new edges", fontsize=11)


def space(found: Measurement, plan: Plan | None = None) -> Figure:
    """Draw the communities on the two strongest aligned axes, and beside them the gray zones and new edges."""
    figure, panels = grid(7 if plan is None else 10, 5.2, columns=1 if plan is None else 2, sharex=True, sharey=True)
    for panel in panels:
        panel.set_xlabel("aligned axis 1")
    panels[0].set_ylabel("aligned axis 2")

    points = found.aligned[:, :2]
    if points.shape[1] == 1:
        points = np.column_stack([points, generator(1).random(len(points))])
        panels[0].set(ylabel="spread at random: there is one axis", yticks=[])

    shown = _sample(len(points), _MOST_DOTS)
    _draw_communities(panels[0], found, points, shown)
    if plan is not None:
        _draw_plan(panels[1], found, plan, points, shown)
    return figure


def _write_scores(panel: Any, image: Any) -> None:
    for (row, column), value in np.ma.ndenumerate(image.get_array()):
        decimals = 2 if value < 10 else 1 if value < 100 else 0
        colour = "white" if image.norm(value) > 0.6 else "black"
        panel.text(column, row, f"{value:.{decimals}f}", ha="center", va="center", fontsize=8, color=colour)


def _outline_pair(panel: Any, first: int, second: int) -> None:
    from matplotlib.patches import Rectangle

    for corner in ((first - 0.5, second - 0.5), (second - 0.5, first - 0.5)):
        panel.add_patch(Rectangle(corner, 1, 1, fill=False, edgecolor=CONTROL, linewidth=2, clip_on=False))


def heat_map(
    scores: FloatArray, labels: IntArray, names: Names, selected: Sequence[tuple[int, int]], ax: Axes | None = None
) -> Figure:
    """Draw the pair scores, with the selected pairs outlined."""
    communities = present(labels)
    side = float(np.clip(2.5 + 0.3 * len(communities), 3.5, 6.5))
    figure, panel = single_panel(side + 1.4, side, ax)

    highest_first = sorted(communities, key=lambda label: -scores[label].max())
    kept = sorted(highest_first[:_MOST_ROWS])
    values = np.ma.masked_array(scores[np.ix_(kept, kept)], np.eye(len(kept), dtype=bool))
    image = panel.imshow(values, cmap="Blues", vmin=0, interpolation="none")
    panel.figure.colorbar(image, ax=panel, label="P of the pair")

    texts = [literal(names.group(label)) for label in kept]
    slanted = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if max(map(len, texts)) > 2 else {}
    panel.set_xticks(range(len(kept)), texts, fontsize=9, **slanted)
    panel.set_yticks(range(len(kept)), texts, fontsize=9)
    panel.set(xlabel="community", ylabel="community")
    if len(kept) < len(communities):
        panel.set_title(f"The {len(kept)} of {len(communities):,} communities with the highest scores", fontsize=11)

    if len(kept) <= _MOST_NUMBERED_ROWS:
        _write_scores(panel, image)
    for i, j in selected:
        if i in kept and j in kept:
            _outline_pair(panel, kept.index(i), kept.index(j))
    return figure


_SAME_SCORE = 1e-4  # Well above the solver's error, and what rounding the embedding to float32 does.


def _checked_names(plan: Plan, names: Sequence[str] | None = None) -> list[str] | None:
    if not isinstance(plan, Plan):
        raise TypeError(f"Expected `plan` to come from GrayZoneAugment.plan, but got {type(plan).__name__}")
    return group_names(names, len(plan.scores), "communities")


def _subject(plan: Plan, z: object, data: Data, names: Sequence[str] | None, *settings: Any) -> Subject:
    groups = _checked_names(plan, names)
    if z is None:
        raise TypeError("Expected `z` to be the embedding that `plan` was made with, but got None")
    subject = Subject.of(data, Settings(plan.k, *settings), Encoder(), z, groups=groups)
    score = subject.network.score(subject.embedding)
    if not math.isclose(score, plan.before, rel_tol=_SAME_SCORE):
        raise ValueError(
            "Expected `z`, `data` and the settings of the score to be those that `plan` was made with, "
            f"but they give P = {score:.6g} and the plan has {plan.before:.6g}"
        )
    return subject


def plot_plan(
    plan: Plan,
    z: Tensor | np.ndarray,
    data: Data,
    *,
    names: Sequence[str] | None = None,
    eta: float = _defaults.ETA,
    normalize: str = _defaults.NORMALIZE,
    components: str = _defaults.COMPONENTS,
    alpha: float = _defaults.ALPHA,
    weighted: bool = False,
) -> Figure:
    """Draw the communities, and beside them the gray zones and new edges, on the two strongest aligned axes.

    Of a large graph it shows a sample, and says so.

    Args:
        plan: The result of ``GrayZoneAugment.plan``.
        z, data, eta, normalize, components, alpha, weighted: What the plan was made with.
        names: The communities' names, by label; ``None`` numbers them.

    Returns:
        The figure, which shows itself in a notebook.

    Example:
        >>> import pyg_epm as epm
        >>> data = epm.polarized_graph(100, 3)
        >>> z = epm.embed(data, epochs=5)
        >>> plan = epm.GrayZoneAugment(embedding=z, communities="y", budget=10, seed=0).plan(data)
        >>> [panel.get_title() for panel in epm.plot_plan(plan, z, data).axes]
        ['Communities', 'Gray zones and new edges']
    """
    subject = _subject(plan, z, data, names, eta, normalize, components, _defaults.SOLVER, alpha, weighted)
    return space(subject.measure(plan.communities.numpy(), plan.scores.numpy()), plan)


def plot_pair_scores(plan: Plan, *, names: Sequence[str] | None = None, ax: Axes | None = None) -> Figure:
    """Draw ``plan.scores`` as a heat map, with the selected pairs outlined.

    Args:
        plan: The result of ``GrayZoneAugment.plan``.
        names: The communities' names, by label; ``None`` numbers them.
        ax: The matplotlib axes to draw on; ``None`` makes a new figure.

    Returns:
        The figure, which shows itself in a notebook.

    Example:
        >>> import pyg_epm as epm
        >>> data = epm.polarized_graph(100, 3)
        >>> plan = epm.GrayZoneAugment(embedding=epm.embed(data, epochs=5), communities="y", seed=0).plan(data)
        >>> figure = epm.plot_pair_scores(plan, names=["left", "centre", "right"])
        >>> figure.axes[0].images[0].get_array().shape
        (3, 3)
    """
    known = Names(groups=_checked_names(plan, names))
    labels = as_array("plan", plan.communities)
    count = len(present(labels))
    if count < 2:
        raise ValueError(f"Expected `plan` to have at least 2 communities, but it has {count}")

    selected = [(pair.i, pair.j) for pair in plan.pairs]
    return heat_map(as_array("plan", plan.scores), labels, known, selected, ax)


def plot_curve(
    plan: Plan,
    z: Tensor | np.ndarray,
    data: Data,
    *,
    eta: float = _defaults.ETA,
    normalize: str = _defaults.NORMALIZE,
    components: str = _defaults.COMPONENTS,
    seed: int = _defaults.SEED,
    alpha: float = _defaults.ALPHA,
    weighted: bool = False,
    ax: Axes | None = None,
) -> Figure:
    """Draw P against the edges added, beside as many uniformly random edges. The embedding is held fixed.

    Args:
        plan: The result of ``GrayZoneAugment.plan``.
        z, data, eta, normalize, components, alpha, weighted: What the plan was made with.
        seed: The seed of the random edges.
        ax: The matplotlib axes to draw on; ``None`` makes a new figure.

    Returns:
        The figure, which shows itself in a notebook.

    Example:
        >>> import pyg_epm as epm
        >>> data = epm.polarized_graph(100, 3)
        >>> z = epm.embed(data, epochs=5)
        >>> plan = epm.GrayZoneAugment(embedding=z, communities="y", budget=10, seed=0).plan(data)
        >>> [line.get_label() for line in epm.plot_curve(plan, z, data).axes[0].lines]
        ['chosen edges', 'random edges']
    """
    subject = _subject(plan, z, data, None, eta, normalize, components, _defaults.SOLVER, alpha, weighted)
    chosen = changes_of(plan, subject)
    random = sample_non_edges(subject.network.graph, len(chosen), control_generator(check_int("seed", seed)))
    return study_figures.curves(chosen, Changes(chosen.before, subject.network.nodes[random]), ax=ax)
