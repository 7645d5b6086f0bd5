"""The paper's grid search, for the SGCN and then for the mitigation. Each trial runs once, and is saved as it ends."""

import copy
import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass, fields, replace
from itertools import product
from statistics import fmean
from typing import Any

import numpy as np
from torch import Tensor
from torch_geometric.data import Data

from pyg_epm import _defaults
from pyg_epm._checks import IntArray, check_float
from pyg_epm._results import Result
from pyg_epm.graph import as_data, key_pairs, pair_keys
from pyg_epm.models.encoder import Features, features_of
from pyg_epm.models.training import Training
from pyg_epm.studies.checkpoint import Checkpoint, digest, identity
from pyg_epm.studies.evaluation.experiment import Experiment
from pyg_epm.studies.evaluation.protocol import prepare
from pyg_epm.studies.workers import run, seed_list, workers
from pyg_epm.transforms.gray_zone_augment import GrayZoneAugment


@dataclass(frozen=True)
class Point(Result):
    """A point of the grid. A baseline has only the SGCN's settings."""

    dim: int
    layers: int
    lr: float
    tau: float | None
    d_max: int | None
    gamma: float | None


@dataclass(frozen=True)
class Trial(Point):
    """One setting on one seed, judged on the validation pairs. A baseline has None for the mitigation's settings."""

    seed: int
    k: int
    added_edges: int
    polarization: float
    separation: float
    accuracy: float
    macro_f1: float
    auc: float | None

    @property
    def point(self) -> Point:
        return Point(self.dim, self.layers, self.lr, self.tau, self.d_max, self.gamma)


def _at(experiment: Experiment, point: Point) -> Experiment:
    own = copy.copy(experiment)
    own.training = replace(experiment.training, dim=point.dim, layers=point.layers, lr=point.lr)
    own.test = None
    own.progress = False
    return own


def _new_edges(experiment: Experiment, augment: Any, points: list[Point]) -> dict[Point, IntArray]:
    """Return the edges that each point adds, sorted. All points have the same SGCN."""
    experiment = _at(experiment, points[0])
    augment = experiment.bind(augment)
    edges = {}
    for point in points:
        vars(augment).update(tau=point.tau, d_max=point.d_max, gamma=point.gamma)
        edges[point] = key_pairs(np.sort(pair_keys(augment.plan(experiment.data).edge_index.numpy())))
    return edges


def _outcome(experiment: Experiment, point: Point, edges: IntArray) -> dict[str, Any]:
    """Return the fields of a trial that follow its point."""
    stage = _at(experiment, point).retrained(experiment.with_edges(edges))
    scores = {field.name: getattr(stage, field.name) for field in fields(Trial) if hasattr(stage, field.name)}
    return {"seed": experiment.seed, "k": experiment.k, "added_edges": edges.shape[1], **scores}


class _Trials:
    """The finished trials, and the means to run more. ``split`` makes a seed's experiment."""

    def __init__(self, split: Callable[[int], Experiment], seeds: Sequence[int], checkpoint: Checkpoint) -> None:
        self.split = split
        self.seeds = seeds
        self.checkpoint = checkpoint
        self.experiments: dict[int, Experiment] = {}
        try:
            self.done = {(trial.point, trial.seed): trial for trial in (Trial(**row) for row in checkpoint.records)}
        except TypeError:
            raise checkpoint.refusal("to hold trials", "has a line that is none") from None

    def run(self, title: str, points: list[Point], augment: Any = None) -> dict[Point, list[Trial]]:
        """Run those trials of ``points`` that are missing, and return all. Without ``augment`` they are baselines."""
        missing = {seed: [point for point in points if (point, seed) not in self.done] for seed in self.seeds}
        missing = {seed: wanted for seed, wanted in missing.items() if wanted}
        splits = {seed: (seed,) for seed in missing if seed not in self.experiments}
        self.experiments.update(run("Splitting", self.split, splits))
        edges = {seed: dict.fromkeys(wanted, np.empty((2, 0), np.int64)) for seed, wanted in missing.items()}
        if augment is not None:
            plans = {seed: (self.experiments[seed], augment, wanted) for seed, wanted in missing.items()}
            edges.update(run("Choosing edges", _new_edges, plans))

        # Thresholds that select the same pairs add the same edges, and those need only one training.
        alike = defaultdict(list)
        for seed, wanted in missing.items():
            for point in wanted:
                alike[seed, point.dim, point.layers, point.lr, digest(edges[seed][point])].append(point)
        jobs = {key: (self.experiments[key[0]], first, edges[key[0]][first]) for key, (first, *_) in alike.items()}
        for key, outcome in run(title, _outcome, jobs):
            for point in alike[key]:
                trial = self.done[point, key[0]] = Trial(**asdict(point), **outcome)
                self.checkpoint.append(asdict(trial))
        return {point: [self.done[point, seed] for seed in self.seeds] for point in points}


@dataclass(frozen=True)
class Setting(Point):
    """A point of the grid with its means over the seeds. A change is a share of the baseline's mean."""

    added_edges: float
    polarization: float
    macro_f1: float
    polarization_change: float
    macro_f1_change: float


@dataclass(frozen=True, repr=False)
class Tuning(Result):
    """The result of :func:`tune`. ``to_frame()`` has a row for each trial.

    Attributes:
        baseline: The chosen SGCN without mitigation.
        best: The chosen one of ``settings``, or None if none lowers P within the allowed loss.
        settings: Each mitigation of that SGCN.
        trials: Every point of both grids on every seed.
    """

    baseline: Setting
    best: Setting | None
    settings: tuple[Setting, ...]
    trials: tuple[Trial, ...]

    def _table(self) -> tuple[Trial, ...]:
        return self.trials

    def __repr__(self) -> str:
        base, best = self.baseline, self.best
        choice = "none lowers P within the allowed loss"
        if best is not None:
            choice = f"tau={best.tau:g}, d_max={best.d_max}, gamma={best.gamma:g}, "
            choice += f"with P {best.polarization_change:+.1%} and Macro-F1 {best.macro_f1_change:+.1%}"
        return (
            f"Tuning of {len(self.settings)} mitigations in {len(self.trials)} trials\n"
            f"SGCN: dim={base.dim}, layers={base.layers}, lr={base.lr:g}, "
            f"with P {base.polarization:.4g} and Macro-F1 {base.macro_f1:.3f}\nbest: {choice}"
        )


def _axis(name: str, values: Any) -> list[Any]:
    """Return the distinct values of one axis of the grid, as Python's own numbers."""
    several = isinstance(values, Iterable) and not isinstance(values, str) and getattr(values, "ndim", 1) > 0
    listed = list(values) if several else [values]
    if not listed:
        raise ValueError(f"Expected `{name}` to have at least one value, but got none")
    return list(dict.fromkeys(value.item() if hasattr(value, "item") else value for value in listed))


def _mean(trials: list[Trial], name: str) -> float:
    return fmean(getattr(trial, name) for trial in trials)


def _summary(trials: list[Trial], baseline: list[Trial]) -> Setting:
    means: dict[str, Any] = {name: _mean(trials, name) for name in ("added_edges", "polarization", "macro_f1")}
    for name in ("polarization", "macro_f1"):
        before = _mean(baseline, name)
        means[f"{name}_change"] = means[name] / before - 1 if before else 0.0
    return Setting(**vars(trials[0].point), **means)


def tune(
    data: Data | tuple[Tensor, Tensor],
    augment: GrayZoneAugment | None = None,
    *,
    dim: int | Sequence[int] = _defaults.DIM_GRID,
    layers: int | Sequence[int] = _defaults.LAYERS_GRID,
    lr: float | Sequence[float] = _defaults.LR_GRID,
    tau: float | Sequence[float] = _defaults.TAU_GRID,
    d_max: int | Sequence[int] = _defaults.D_MAX_GRID,
    gamma: float | Sequence[float] = _defaults.GAMMA_GRID,
    seeds: int | Sequence[int] = _defaults.NUM_SEEDS,
    max_f1_loss: float = _defaults.MAX_F1_LOSS,
    k: int | None = None,
    eta: float = _defaults.ETA,
    by_time: bool = False,
    epochs: int = _defaults.EPOCHS,
    patience: int | None = _defaults.PATIENCE,
    features: Features = _defaults.FEATURES,
    checkpoint: str | os.PathLike[str] | None = None,
    n_jobs: int | None = None,
    scheduler: str | None = None,
) -> Tuning:
    r"""Search the SGCN's settings for the best validation Macro-F1, then the mitigation's for the largest fall in P.

    A trial follows :func:`evaluate` with one seed, but is judged on the validation pairs and never sees a test pair.

    Args:
        data: The signed graph.
        augment: The augmentation whose ``tau``, ``d_max`` and ``gamma`` are varied. (default: ``GrayZoneAugment()``)
        dim: The SGCN's widths. Each of the six grids is one value or several. (default: the paper's)
        layers: Its numbers of layers. (default: the paper's)
        lr: Its learning rates. (default: the paper's)
        tau: The mitigation's thresholds. (default: the paper's)
        d_max: Its limits on the pairs of one community. (default: the paper's)
        gamma: Its strengths. (default: the paper's)
        seeds: The number of seeds, counted from 0, or a list of them. (default: ``5``)
        max_f1_loss: The share of the baseline's Macro-F1 that the best setting may lose. (default: ``0.02``)
        k: As in :func:`evaluate`.
        eta: As in :func:`evaluate`.
        by_time: As in :func:`evaluate`.
        epochs: As in :func:`evaluate`.
        patience: As in :func:`evaluate`.
        features: As in :func:`evaluate`.
        checkpoint: A file that gets each trial as it ends. Trials that it already holds are not run again.
        n_jobs: The number of local processes, or -1 for one on each core. (default: ``torch.get_num_threads()``)
        scheduler: The address of a Dask scheduler, whose workers then run the trials.

    Example:
        >>> import pyg_epm as epm
        >>> grid = {"dim": 8, "layers": 2, "lr": 0.01, "tau": 0.5, "d_max": 2, "gamma": (0.5, 1.0)}
        >>> found = epm.tune(epm.polarized_graph(200), **grid, seeds=1, k=2, epochs=5, n_jobs=1)
        >>> [setting.gamma for setting in found.settings]
        [0.5, 1.0]
    """
    data = as_data(data)
    training = Training(epochs=epochs, patience=patience)
    if not isinstance(augment, GrayZoneAugment | None):
        raise TypeError(
            "Expected `augment` to be a GrayZoneAugment, whose `tau`, `d_max` and `gamma` are tuned, or None, "
            f"but got {type(augment).__name__}; `compare` takes the budgets of the other transforms"
        )
    given = augment or GrayZoneAugment()
    options = {"by_time": by_time, "features": features, "training": training}
    (augment,), split = prepare(data, [given], k, eta, options)
    max_f1_loss = check_float("max_f1_loss", max_f1_loss, 0, 1)
    seeds = seed_list(seeds)

    sizes = product(_axis("dim", dim), _axis("layers", layers), _axis("lr", lr))
    encoders = [Point(*values, tau=None, d_max=None, gamma=None) for values in sizes]
    mitigations = list(product(_axis("tau", tau), _axis("d_max", d_max), _axis("gamma", gamma)))
    for point in encoders:  # A bad value should not wait for its trial.
        Training(point.dim, point.layers, point.lr)
    for values in mitigations:
        GrayZoneAugment(*values)

    graph, inputs = features_of(data, features, augment.weighted)
    varied = {field.name for field in fields(Point)}
    defaults = {field.name: field.default for field in fields(GrayZoneAugment) if field.name not in varied}
    # Checkpoints hold `components` as it was given, although a trial always takes the largest.
    fixed = {name: getattr(augment, name) for name in defaults} | {"components": given.components}
    fixed |= {"by_time": by_time, "epochs": training.epochs, "patience": training.patience, "features": inputs}

    with workers(n_jobs, scheduler):
        trials = _Trials(split, seeds, Checkpoint(checkpoint, identity(data, graph, by_time), fixed, defaults))
        baselines = trials.run("Tuning the SGCN", encoders)
        chosen = max(encoders, key=lambda point: _mean(baselines[point], "macro_f1"))
        points = [Point(chosen.dim, chosen.layers, chosen.lr, *values) for values in mitigations]
        mitigated = trials.run("Tuning the mitigation", points, augment)

    baseline = baselines[chosen]
    settings = tuple(_summary(found, baseline) for found in mitigated.values())
    allowed = [each for each in settings if each.macro_f1_change >= -max_f1_loss and each.polarization_change < 0]
    best = min(allowed, key=lambda each: each.polarization, default=None)
    everything = tuple(trial for found in (baselines | mitigated).values() for trial in found)
    return Tuning(_summary(baseline, baseline), best, settings, everything)
