"""The public plots of a plan, which check that it goes with the graph and the embedding."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from torch import Tensor
from torch_geometric.data import Data

from pyg_epm import _defaults
from pyg_epm._checks import as_array
from pyg_epm.measure.score import Settings
from pyg_epm.mitigation.pairs import present
from pyg_epm.mitigation.plan import Plan
from pyg_epm.report.plots import embedding_figures, study_figures
from pyg_epm.studies.network.intervention import compare_plan, random_edges
from pyg_epm.studies.network.names import Names
from pyg_epm.studies.network.retraining import Encoder
from pyg_epm.studies.network.subject import Subject

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SAME_SCORE = 1e-4  # Well above the solver's error, and what rounding the embedding to float32 does.


def _check_plan(plan: object) -> None:
    if not isinstance(plan, Plan):
        raise TypeError(f"Expected `plan` to come from GrayZoneAugment.plan, but got {type(plan).__name__}")


def _community_names(plan: Plan, names: Sequence[str] | None) -> list[str] | None:
    if names is not None and len(names) < len(plan.scores):
        raise ValueError(f"Expected `names` to name each of {len(plan.scores)} communities, but got {len(names)}")
    return None if names is None else list(map(str, names))


def _subject(
    plan: Plan, z: object, data: Data, settings: Settings, names: Sequence[str] | None, seed: int = _defaults.SEED
) -> Subject:
    if z is None:
        raise TypeError("Expected `z` to be the embedding that `plan` was made with, but got None")
    subject = Subject.of(data, settings, Encoder(seed=seed), z, group_names=_community_names(plan, names))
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
    _check_plan(plan)
    settings = Settings(plan.k, eta, normalize, components, alpha=alpha, weighted=weighted)
    found = compare_plan(_subject(plan, z, data, settings, names), plan, control=None)
    return embedding_figures.space(found.measurement, plan)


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
    _check_plan(plan)
    labels = as_array("plan", plan.communities)
    count = len(present(labels))
    if count < 2:
        raise ValueError(f"Expected `plan` to have at least 2 communities, but it has {count}")

    known = Names(groups=_community_names(plan, names))
    selected = [(pair.i, pair.j) for pair in plan.pairs]
    return embedding_figures.heat_map(as_array("plan", plan.scores), labels, known, selected, ax)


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
    _check_plan(plan)
    settings = Settings(plan.k, eta, normalize, components, alpha=alpha, weighted=weighted)
    subject = _subject(plan, z, data, settings, None, seed)
    found = compare_plan(subject, plan, random_edges(subject, plan.edge_index.size(1)))
    return study_figures.curves(*found.polarization_curves(), ax=ax)
