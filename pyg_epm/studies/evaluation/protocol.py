"""What a change does to a model: `evaluate` for one transform and seed, and `compare` for several."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np
from torch import Tensor
from torch_geometric.data import Data

from pyg_epm import _defaults
from pyg_epm._checks import warn
from pyg_epm._results import Result
from pyg_epm.graph import as_data, as_labels, named
from pyg_epm.measure.score import Settings
from pyg_epm.mitigation.node_inputs import FRIENDS
from pyg_epm.models.encoder import Features
from pyg_epm.models.training import Training
from pyg_epm.ranking.scoring import Score, scorer_of
from pyg_epm.studies.evaluation.experiment import Evaluation, Experiment, stage_table
from pyg_epm.studies.user_code import Model, check_model
from pyg_epm.studies.workers import run, seed_list, workers
from pyg_epm.transforms.gray_zone_augment import GrayZoneAugment
from pyg_epm.transforms.strategy import Strategy, Transform, with_strategies


def evaluate(
    data: Data | tuple[Tensor, Tensor],
    augment: Transform | None = None,
    *,
    k: int | None = None,
    eta: float = _defaults.ETA,
    control: bool = True,
    by_time: bool = False,
    dim: int = _defaults.DIM,
    layers: int = _defaults.LAYERS,
    lr: float = _defaults.LR,
    epochs: int = _defaults.EPOCHS,
    patience: int | None = _defaults.PATIENCE,
    features: Features = _defaults.FEATURES,
    seed: int | None = _defaults.SEED,
    model: Model | None = None,
    gray_labels: bool = False,
    score: Score | None = None,
) -> Evaluation:
    r"""Measure what a change to the graph does to a model: to its polarization, recommendations and predictions.

    The edges are split 70/15/15 and the training graph's largest component is kept. A model is trained on it,
    ``augment`` changes it, and the model is trained again from scratch. ``k``, the camps and the held-out pairs stay
    fixed. The camps are those of ``augment`` if it has any, and else are found on the training graph.

    Args:
        data: The signed graph.
        augment: A :class:`GrayZoneAugment`, :class:`BridgeCamps` or :class:`ReconcileEdges`, any function from a
            ``Data`` to one with the same nodes, or a ``Compose`` of these. The settings of the score in the first
            three, such as ``weighted``, apply to the stages too, and an embedding is replaced by the one trained
            here. (default: ``GrayZoneAugment()``)
        k: The number of axes. (default: the augment's, or else estimated on the training graph)
        eta: The weight of a negative edge, given here or on the augment. (default: ``0.1``)
        control: Also retrain with as many random changes: random pairs, friends of friends or negative edges,
            whichever ``augment`` chooses among. Your own transform, or a ``Compose``, has a control only if it does
            nothing to the edges but add positive ones: as many random pairs. (default: ``True``)
        by_time: Split by time, not at random. (default: ``False``)
        dim: As in :func:`embed`.
        layers: As in :func:`embed`.
        lr: As in :func:`embed`.
        epochs: As in :func:`embed`.
        patience: As in :func:`embed`, with the validation edges deciding when to stop.
        features: As in :func:`embed`.
        seed: The seed of the split, the model and the control, and of an augment that has none. (default: ``0``)
        model: Your own function in place of the built-in SGCN. It trains on a ``Data`` from scratch, and returns a
            ``[num_nodes, dim]`` embedding, or two tables as :func:`factorize` does, whose P is that of both side by
            side. That ``Data`` has the nodes and node attributes of ``data``, and only the training edges.
            (default: ``None``)
        gray_labels: Train the built-in SGCN on new edges as labels too, as most training loops do. Otherwise they
            only carry messages. (default: ``False``)
        score: How one table ranks recommendations: ``"distance"``, ``"dot"`` or a function as in :func:`exposure`,
            which gets the table on the CPU. (default: the distance, and for two tables their dot product)

    Example:
        >>> import pyg_epm as epm
        >>> result = epm.evaluate(epm.polarized_graph(200), epm.BridgeCamps(10), dim=8, epochs=5)
        >>> result.added_edges, result.after.camp_resistance < result.control.camp_resistance
        (10, True)
    """
    training = Training(dim, layers, lr, epochs, patience, gray_labels)
    options = {"by_time": by_time, "features": features, "training": training, "model": model, "score": score}
    (augment,), split = prepare(as_data(data), [GrayZoneAugment() if augment is None else augment], k, eta, options)
    return split(seed).evaluate(augment, control)


def prepare(
    data: Data, augments: Iterable[Transform], k: int | None, eta: float, options: dict[str, Any]
) -> tuple[list[Any], partial[Experiment]]:
    """Return copies of ``augments`` that are fit for a training graph, and what makes a seed's experiment for them."""
    _warn_of_unused(options.get("model"), options["training"], options["features"])
    scorer_of(np.eye(2), options.get("score"), default="distance")  # A bad one should not wait for the training.
    copies = []
    strategies = []
    for augment in augments:
        if not callable(augment) or isinstance(augment, type | Data):
            raise TypeError(f"Expected `augment` to be a transform, such as BridgeCamps(), but got {augment!r}")
        own, parts = with_strategies(augment)
        copies.append(own)
        strategies += parts

    settings = _shared_settings([Settings(k, eta), *(strategy._settings() for strategy in strategies)])
    for strategy in strategies:
        _detach(strategy, data, settings)
    camps = next((each.camps for each in strategies if getattr(each, "camps", None) is not None), None)
    has_own = not all(isinstance(each, Strategy) for each in copies)
    return copies, partial(Experiment, data, settings=settings, camps=camps, with_attributes=has_own, **options)


def _shared_settings(wishes: list[Settings]) -> Settings:
    """Return the settings of P that differ from the default in any of ``wishes``, on the largest component."""
    shared: dict[str, Any] = {}
    for field in fields(Settings):
        values = list({getattr(wish, field.name) for wish in wishes} - {field.default})
        if len(values) > 1:
            raise ValueError(f"Expected one `{field.name}` for all stages, but got {values[0]} and {values[1]}")
        shared[field.name] = values[0] if values else field.default
    return replace(Settings(**shared), components="largest")


def _detach(strategy: Any, data: Data, settings: Settings) -> None:
    """Make ``strategy`` share ``settings``, and need nothing of ``data`` that a training graph lacks."""
    if getattr(strategy, "embedding", None) is not None:
        replaced = "since it may know the held-out edges; one trained on the training graph takes its place"
        warn(f"The augment's `embedding` is not used, {replaced}")
        strategy.embedding = None

    for name, value in vars(strategy).items():
        if name in ("k", "eta", "components"):
            value = getattr(settings, name)
        elif name in ("communities", "camps"):
            value = named(data, name, value)
            value = as_labels(data, name, value) if hasattr(value, "keys") else value  # It goes by the nodes' names.
        elif name in ("exclude", "candidates") and isinstance(value, str) and (value != FRIENDS or value in data):
            value = named(data, name, value)
        setattr(strategy, name, value)


def _warn_of_unused(model: object, training: Training, features: Features) -> None:
    if model is None:
        return
    check_model(model)
    unused = [name for name, default in vars(Training()).items() if getattr(training, name) != default]
    if not isinstance(features, str) or features != _defaults.FEATURES:
        unused.append("features")
    if unused:
        names = ", ".join(f"`{name}`" for name in unused)
        warn(f"With `model`, the built-in SGCN is not trained, so these have no effect: {names}")


@dataclass(frozen=True, repr=False)
class Comparison(Result):
    """The result of :func:`compare`. It prints each stage's means and standard deviations over the seeds.

    ``to_frame()`` has a row for each ``strategy``, ``seed`` and ``stage``, with ``added_edges`` and the fields of
    :class:`Stage`.

    Attributes:
        evaluations: By the transform's name and then by seed, what :func:`evaluate` gives.
    """

    evaluations: dict[str, dict[int, Evaluation]]

    def _table(self) -> list[dict[str, Any]]:
        return [
            {"strategy": name, "seed": seed, **row}
            for name, by_seed in self.evaluations.items()
            for seed, evaluation in by_seed.items()
            for row in evaluation._table()
        ]

    def __repr__(self) -> str:
        blocks = []
        for name, by_seed in self.evaluations.items():
            count = sum(each.added_edges for each in by_seed.values()) / len(by_seed)
            seeds = f"mean ± standard deviation over {len(by_seed)} seeds" if len(by_seed) > 1 else "one seed"
            blocks.append(f"{name}: {count:,.0f} more positive edges; {seeds}\n{stage_table(list(by_seed.values()))}")
        return "\n\n".join(blocks)


def _baseline(split: Callable[[int], Experiment], seed: int) -> Experiment:
    experiment = split(seed)
    experiment.progress = False
    assert experiment.before  # It is kept, and travels with the experiment to the jobs that follow.
    return experiment


def compare(
    data: Data | tuple[Tensor, Tensor],
    transforms: Mapping[str, Transform],
    *,
    seeds: int | Sequence[int] = _defaults.STUDY_SEEDS,
    model: Model | None = None,
    score: Score | None = None,
    n_jobs: int | None = None,
    scheduler: str | None = None,
    k: int | None = None,
    eta: float = _defaults.ETA,
    control: bool = True,
    by_time: bool = False,
    dim: int = _defaults.DIM,
    layers: int = _defaults.LAYERS,
    lr: float = _defaults.LR,
    epochs: int = _defaults.EPOCHS,
    patience: int | None = _defaults.PATIENCE,
    features: Features = _defaults.FEATURES,
    gray_labels: bool = False,
) -> Comparison:
    """Run :func:`evaluate` for several transforms and seeds. The unchanged graph is trained on once a seed.

    All transforms of a seed are judged on the same split, by one P and one set of camps: those of the first transform
    that has any, or else those of the training graph.

    Args:
        data: The signed graph.
        transforms: By name, anything that :func:`evaluate` takes as ``augment``.
        seeds: The number of seeds, counted from 0, or a list of them. (default: ``3``)
        n_jobs, scheduler: Where the models are trained, as in :func:`tune`.
        model, score, k, eta, control, by_time: As in :func:`evaluate`.
        dim, layers, lr, epochs, patience, features, gray_labels: As in :func:`evaluate`.

    Example:
        >>> import pyg_epm as epm
        >>> transforms = {"bridges": epm.BridgeCamps(10), "mended": epm.ReconcileEdges(10)}
        >>> found = epm.compare(epm.polarized_graph(200, noise=0.1), transforms, seeds=2, dim=8, epochs=5, n_jobs=1)
        >>> found.to_frame().groupby(["strategy", "stage"]).size().tolist()
        [2, 2, 2, 2, 2, 2]
    """
    if not isinstance(transforms, Mapping) or not transforms:
        kind = ValueError if isinstance(transforms, Mapping) else TypeError
        raise kind(f"Expected `transforms` to map at least one name to a transform, but got {transforms!r}")
    seeds = seed_list(seeds)
    training = Training(dim, layers, lr, epochs, patience, gray_labels)
    options = {"by_time": by_time, "features": features, "training": training, "model": model, "score": score}
    augments, split = prepare(as_data(data), transforms.values(), k, eta, options)

    with workers(n_jobs, scheduler):
        baselines = dict(run("Training the baselines", partial(_baseline, split), {seed: (seed,) for seed in seeds}))
        named = zip(transforms, augments, strict=True)
        jobs = {(name, seed): (baselines[seed], augment, control) for name, augment in named for seed in seeds}
        found = dict(run("Comparing", Experiment.evaluate, jobs))
    return Comparison({name: {seed: found[name, seed] for seed in seeds} for name in transforms})
