"""Compare the strategies with their controls, and write the table and the plot of docs/strategies.md.

Usage: python -m benchmarks.strategies. It resumes from the folder runs/; delete that to start again.
"""

import os
import statistics
from dataclasses import asdict, dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from joblib import Parallel, delayed
from matplotlib.figure import Figure
from PIL import Image
from torch_geometric.data import Data
from torch_geometric.nn import SignedGCN

import pyg_epm as epm
from benchmarks import experiments
from benchmarks.paper import spread
from benchmarks.tables import DOCS, publish, table
from pyg_epm import _defaults
from pyg_epm.graph import SignedGraph
from pyg_epm.mitigation.friends import introducers
from pyg_epm.models.training import Training
from pyg_epm.ranking.exposure import by_distance, exposure_of
from pyg_epm.studies.evaluation.experiment import Experiment

FILES = {"House": "wild/H104.csv.gz", "Referendum": "wild/referendum.txt"}  # Below PYG_EPM_DATA.
BUDGETS = (0.01, 0.02, 0.1)
TABLED_BUDGETS = (0.02, 0.1)
# Each row's transform, and whether the row is that transform's control.
STRATEGIES = {
    "paper's method": (epm.GrayZoneAugment, False),
    "guided": (partial(epm.GrayZoneAugment, strategy="guided"), False),
    "random pairs": (epm.GrayZoneAugment, True),
    "bridges": (epm.BridgeCamps, False),
    "random friends of friends": (epm.BridgeCamps, True),
    "reconciliation": (epm.ReconcileEdges, False),
    "random negative edges": (epm.ReconcileEdges, True),
}
COLOURS = dict(zip(STRATEGIES, ["#E69F00", "#D55E00", "#555555", *["#0072B2"] * 2, *["#009E73"] * 2], strict=True))
OUTCOMES = {
    "polarization": "ΔP %",
    "polarization_on_original": "ΔP % on original",
    "camp_resistance": "Δ resistance %",
    "camp_index": "Δ camp index",
    "exposure": "exposure %",
    "macro_f1": "ΔF1 %",
    "common_friend": "common friend %",
}
CLOSE_UP_OUTCOMES = {
    "exposure": "Δ exposure %",
    "exposure_without_new_edges": "new edges left out",
    "macro_f1": "ΔF1 %",
}
# Early stopping ends one stage long before another, which moves the embedding more than the edges do.
TRAINING = Training(epochs=40, patience=None, gray_labels=True)
PYG_MODELS: dict[str, dict[str, Any]] = {
    "SignedGCN": {},
    "SignedGCN, features anew": {"fresh": True},
    "SignedGCN, width 64, lamb 5, 100 epochs": {"width": 64, "lamb": 5, "epochs": 100},
}
BRIDGES = ("bridges", "random friends of friends")


class Case(NamedTuple):
    network: str
    model: str
    seeds: int
    budgets: tuple[float, ...] = BUDGETS
    strategies: tuple[str, ...] = tuple(STRATEGIES)


CASES = [
    Case("planted", "built-in", 1),
    Case("planted", "SignedGCN", 1),
    Case("House", "built-in", 1),
    Case("House", "SignedGCN", 1),
    Case("Alpha", "built-in", 1),
    Case("Referendum", "built-in", 1),
    Case("RfA", "built-in", 1),
]
# One effect on more seeds, to show how much it varies.
CLOSE_UPS = [
    Case("planted", model, seeds, (0.02,), BRIDGES) for model, seeds in zip(PYG_MODELS, (5, 5, 1), strict=True)
]


@dataclass
class PyGModel:
    """PyG's SignedGCN in its usual loop, in which every edge is a label.

    Like the built-in SGCN it keeps the features of its first call, the baseline's, unless they are to be ``fresh``.
    """

    width: int = 32
    lamb: float = 1
    epochs: int = 60
    fresh: bool = False
    x: torch.Tensor | None = None

    def __call__(self, train: Data) -> torch.Tensor:
        edges = train.pos_edge_index, train.neg_edge_index
        model = SignedGCN(self.width, self.width, num_layers=2, lamb=self.lamb)
        if self.x is None or self.fresh:
            self.x = model.create_spectral_features(*edges, train.num_nodes)
        optimizer = torch.optim.Adam(model.parameters(), lr=0.01)
        for _ in range(self.epochs):
            optimizer.zero_grad()
            model.loss(model(self.x, *edges), *edges).backward()
            optimizer.step()
        return model(self.x, *edges)


def load(name: str, seed: int) -> Data:
    if name == "planted":
        return epm.polarized_graph(1500, noise=0.1, seed=seed)
    if name not in FILES:
        return experiments.network(name)
    if not os.environ.get("PYG_EPM_DATA"):
        raise SystemExit("Set PYG_EPM_DATA to the folder that holds wild/; docs/strategies.md lists its files.")
    return epm.read_graph(Path(os.environ["PYG_EPM_DATA"], FILES[name]))


def measure(experiment: Experiment, changed: Data) -> dict[str, Any]:
    """Return the stage of ``changed``, with what `evaluate` does not report."""
    z, graph = experiment.retrain(changed)
    original = experiment.graph
    friendly = graph.edges[:, graph.sign > 0]
    new_edges = friendly[:, ~original.select(original.sign > 0).contains(friendly)]

    def exposure_without(left_out: SignedGraph) -> float | None:
        labels = experiment.camps[experiment.nodes]
        rng = np.random.default_rng(experiment.seed)
        return exposure_of(by_distance(z.numpy()), left_out, labels, _defaults.TOP, rng)

    return {
        **asdict(experiment.judge_with_camps(z, graph)),
        "changes": new_edges.shape[1],
        "edges": original.num_edges,
        "common_friend": float(np.mean(introducers(original, new_edges) >= 0)) if new_edges.size else 0.0,
        "exposure_without_new_edges": exposure_without(graph),
    }


def trials(case: Case, seed: int) -> dict[Any, Any]:
    """Return the result of every strategy and budget on one split. They share its baseline and its camps."""

    @cache
    def experiment() -> Experiment:
        model = None if case.model == "built-in" else PyGModel(**PYG_MODELS[case.model])
        base = Experiment.of(load(case.network, seed), seed=seed, training=TRAINING, model=model)
        base = replace(base, progress=False)
        assert base.z is not None  # The baseline trains first, also in a resumed run.
        return base

    def job(strategy: str, budget: float) -> dict[str, Any]:
        base = experiment()
        transform, is_control = STRATEGIES[strategy]
        count = round(budget * base.graph.num_edges)
        augment = transform(budget=count)
        return measure(base, base.control(augment, count) if is_control else base.bind(augment)(base.data))

    source = experiments.source(case.network) if case.network in experiments.SETTINGS else case.network
    key = "strategies", source, case.model, seed
    found: dict[Any, Any] = {"before": experiments.saved(lambda: measure(experiment(), experiment().data), *key)}
    for budget in case.budgets:
        for strategy in case.strategies:
            found[strategy, budget] = experiments.saved(partial(job, strategy, budget), *key, strategy, budget)
    return found


@cache
def runs_of(case: Case) -> list[dict[Any, Any]]:
    return [trials(case, seed) for seed in range(case.seeds)]


def mean(case: Case, stage: object, field: str) -> float:
    return statistics.mean(run[stage][field] or 0.0 for run in runs_of(case))


def outcome(case: Case, stage: object, field: str) -> float:
    """Return a mean over the seeds in the unit that ``OUTCOMES`` names."""
    value = mean(case, stage, field)
    if field in ("exposure", "common_friend"):
        return 100 * value
    before = mean(case, "before", field)
    return value - before if field == "camp_index" else 100 * (value / before - 1)


def summary() -> str:
    forms = {"camp_index": "+z.2f", "exposure": ".1f", "macro_f1": "+z.1f", "common_friend": ".0f"}

    def cell(case: Case, strategy: str, field: str) -> str:
        values = [outcome(case, (strategy, budget), field) for budget in TABLED_BUDGETS]
        return " / ".join(format(value, forms.get(field, "+z.0f")) for value in values)

    rows = []
    for case in CASES:
        index, exposure, macro_f1 = (mean(case, "before", field) for field in ("camp_index", "exposure", "macro_f1"))
        baseline = [f"*{index:.2f}*", f"*{100 * exposure:.1f}*", f"*{macro_f1:.3f}*"]
        rows.append([f"**{case.network}, {case.model}**", "", "", "", *baseline, ""])
        for strategy in STRATEGIES:
            stage = strategy, max(TABLED_BUDGETS)
            reached = mean(case, stage, "changes") / mean(case, stage, "edges")
            name = strategy if reached > 0.99 * max(TABLED_BUDGETS) else f"{strategy} (stops at {reached:.1%})"
            rows.append([name, *(cell(case, strategy, field) for field in OUTCOMES)])
    return table(["", *OUTCOMES.values()], rows)


def close_up() -> str:
    def changes(case: Case, strategy: str, field: str) -> str:
        stage = strategy, *case.budgets
        return spread([100 * (run[stage][field] / run["before"][field] - 1) for run in runs_of(case)])

    rows = [
        [case.model, strategy, *(changes(case, strategy, field) for field in CLOSE_UP_OUTCOMES)]
        for case in CLOSE_UPS
        for strategy in case.strategies
    ]
    return table(["", "2% more edges", *CLOSE_UP_OUTCOMES.values()], rows)


def plot() -> Figure:
    """Draw each outcome against the share of edges that was really changed."""
    fields = [field for field in OUTCOMES if field != "polarization_on_original"]
    figure = Figure(figsize=(13, 10), layout="constrained")
    axes = figure.subplots(len(fields), len(CASES), sharex=True)
    for column, case in zip(axes.T, CASES, strict=True):
        column[0].set_title(f"{case.network}\n{case.model}")
        for strategy, (_, is_control) in STRATEGIES.items():
            stages = [(strategy, budget) for budget in BUDGETS]
            shares = [100 * mean(case, stage, "changes") / mean(case, stage, "edges") for stage in stages]
            style = {"color": COLOURS[strategy], "linestyle": ":" if is_control else "-", "marker": "."}
            for ax, field in zip(column, fields, strict=True):
                ax.plot(shares, [outcome(case, stage, field) for stage in stages], label=strategy, **style)

        for ax, field in zip(column, fields, strict=True):
            ax.axhline(outcome(case, "before", field), color="0.8", linewidth=0.8, zorder=0)
            ax.spines[["top", "right"]].set_visible(False)
            ax.set_xticks([100 * budget for budget in BUDGETS])

    for ax, field in zip(axes[:, 0], fields, strict=True):
        ax.set_ylabel(OUTCOMES[field])
    figure.supxlabel("edges added or reconciled, in % of the training graph's", fontsize="medium")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=7, frameon=False)
    return figure


if __name__ == "__main__":
    for case in CASES:
        load(case.network, 0)  # A missing file should not wait for its turn, and workers would each download one.
    for cases in (CASES, CLOSE_UPS):  # One after the other, since they share some results.
        Parallel(torch.get_num_threads())(delayed(trials)(case, seed) for case in cases for seed in range(case.seeds))
    publish("strategies.md", "strategies", summary())
    publish("strategies.md", "close_up", close_up())
    path = DOCS / "images" / "strategies.png"
    plot().savefig(path, dpi=90)
    Image.open(path).convert("RGB").quantize(dither=Image.Dither.NONE).save(path)  # A palette halves the file.
