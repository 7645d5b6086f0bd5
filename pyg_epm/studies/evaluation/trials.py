"""The trials of a grid search: each run once, saved as it ends, and with shared work done once."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, fields, replace

import numpy as np

from pyg_epm._checks import IntArray, as_array
from pyg_epm.graph.canonical import key_pairs, pair_keys
from pyg_epm.studies.checkpoint import Checkpoint, digest
from pyg_epm.studies.evaluation.experiment import Experiment
from pyg_epm.studies.evaluation.results import Stage
from pyg_epm.studies.workers import run
from pyg_epm.transforms.gray_zone_augment import GrayZoneAugment


@dataclass(frozen=True)
class Point:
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
    training = replace(experiment.training, dim=point.dim, layers=point.layers, lr=point.lr)
    return replace(experiment, training=training, test=None, progress=False)


def _baseline(experiment: Experiment, point: Point) -> Stage:
    return _at(experiment, point).before


def _new_edges(experiment: Experiment, augment: GrayZoneAugment, points: list[Point]) -> dict[Point, IntArray]:
    """Return the sorted keys of the edges that each point adds. All points have the same SGCN."""
    experiment = _at(experiment, points[0])
    augment = experiment.bind(augment)
    edges = {}
    for point in points:
        for name in ("tau", "d_max", "gamma"):
            setattr(augment, name, getattr(point, name))
        plan = augment.plan(experiment.data)
        edges[point] = np.sort(pair_keys(as_array("edges", plan.edge_index)))
    return edges


def _retrained(experiment: Experiment, point: Point, keys: IntArray) -> Stage:
    experiment = _at(experiment, point)
    return experiment.judge(*experiment.retrain(experiment.with_edges(key_pairs(keys))))


class Trials:
    """The finished trials, and the means to run more. ``prepare`` makes a seed's split, features and k."""

    def __init__(self, prepare: Callable[[int], Experiment], seeds: Sequence[int], checkpoint: Checkpoint) -> None:
        self.prepare = prepare
        self.seeds = seeds
        self.checkpoint = checkpoint
        self.experiments: dict[int, Experiment] = {}
        try:
            self.done = {(trial.point, trial.seed): trial for trial in (Trial(**row) for row in checkpoint.records)}
        except TypeError:
            raise checkpoint.refusal("to hold trials", "has a line that is none") from None

    def of(self, point: Point) -> list[Trial]:
        return [self.done[point, seed] for seed in self.seeds]

    def _missing(self, points: Sequence[Point]) -> list[tuple[Point, int]]:
        """Return the trials that are still to run, with their seeds prepared."""
        missing = [(point, seed) for point in points for seed in self.seeds if (point, seed) not in self.done]
        jobs = {seed: (seed,) for _, seed in missing if seed not in self.experiments}
        self.experiments.update(run("Splitting", self.prepare, jobs))
        return missing

    def _save(self, point: Point, seed: int, added_edges: int, stage: Stage) -> None:
        scores = {field.name: getattr(stage, field.name) for field in fields(Trial) if hasattr(stage, field.name)}
        trial = Trial(**asdict(point), seed=seed, k=self.experiments[seed].k, added_edges=added_edges, **scores)
        self.checkpoint.append(asdict(trial))
        self.done[point, seed] = trial

    def run_baselines(self, points: Sequence[Point]) -> None:
        jobs = {(point, seed): (self.experiments[seed], point) for point, seed in self._missing(points)}
        for (point, seed), stage in run("Tuning the SGCN", _baseline, jobs):
            self._save(point, seed, 0, stage)

    def run_mitigations(self, augment: GrayZoneAugment, points: Sequence[Point]) -> None:
        by_seed = defaultdict(list)
        for point, seed in self._missing(points):
            by_seed[seed].append(point)

        # Thresholds that select the same pairs add the same edges, and those need only one training.
        jobs = {}
        alike = defaultdict(list)
        plans = {seed: (self.experiments[seed], augment, wanted) for seed, wanted in by_seed.items()}
        for seed, edges in run("Choosing edges", _new_edges, plans):
            for point, keys in edges.items():
                job = seed, len(keys), digest(key_pairs(keys))
                jobs[job] = self.experiments[seed], point, keys
                alike[job].append(point)

        for job, stage in run("Tuning the mitigation", _retrained, jobs):
            seed, added_edges, _ = job
            for point in alike[job]:
                self._save(point, seed, added_edges, stage)
