"""Several transforms on several seeds, each seed with one baseline."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from torch import Tensor
from torch_geometric.data import Data

from pyg_epm import _defaults
from pyg_epm._results import Result
from pyg_epm.graph.intake import as_data
from pyg_epm.models.features import Features
from pyg_epm.models.training import Training
from pyg_epm.ranking.scoring import Score
from pyg_epm.studies.evaluation.experiment import Experiment
from pyg_epm.studies.evaluation.protocol import prepare
from pyg_epm.studies.evaluation.results import Evaluation, stage_table
from pyg_epm.studies.user_code import Model
from pyg_epm.studies.workers import run, seed_list, workers
from pyg_epm.transforms.strategy import Transform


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
