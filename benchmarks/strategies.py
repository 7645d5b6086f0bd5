"""Compare the strategies with their controls, and write the tables and the figure of docs/strategies.md.

Usage: python -m benchmarks.strategies [--csv FILE]. It resumes from the folder runs/; delete that to start again.
"""

import argparse
import os
from pathlib import Path
from typing import Any

import pandas as pd
import torch
from matplotlib.figure import Figure
from PIL import Image
from torch_geometric.data import Data
from torch_geometric.nn import SignedGCN

import pyg_epm as epm
from benchmarks import experiments
from benchmarks.tables import DOCS, publish, table

FILES = {"House": "wild/H104.csv.gz", "Referendum": "wild/referendum.txt"}  # Below PYG_EPM_DATA.
SEEDS = 3
BUDGET = 0.02
TRANSFORMS = {
    "paper's method": epm.GrayZoneAugment(budget_ratio=BUDGET),
    "guided": epm.GrayZoneAugment(budget_ratio=BUDGET, strategy="guided"),
    "bridges": epm.BridgeCamps(budget_ratio=BUDGET),
    "reconciliation": epm.ReconcileEdges(budget_ratio=BUDGET),
}
# The name and the colour of each row. The first two strategies have the same control, so it is shown once.
ROWS = {
    ("paper's method", "after"): ("paper's method", "#E69F00"),
    ("guided", "after"): ("guided", "#D55E00"),
    ("guided", "control"): ("random pairs", "#999999"),
    ("bridges", "after"): ("bridges", "#0072B2"),
    ("bridges", "control"): ("random friends of friends", "#999999"),
    ("reconciliation", "after"): ("reconciliation", "#009E73"),
    ("reconciliation", "control"): ("random negative edges", "#999999"),
}
OUTCOMES = {
    "polarization": "ΔP %",
    "polarization_on_original": "ΔP % on original",
    "camp_resistance": "Δ resistance %",
    "camp_index": "Δ camp index",
    "macro_f1": "ΔF1 %",
    "exposure": "Δ exposure %",
    "friends": "Δ friends %",
    "friends_across": "Δ friends across",
}
DIFFERENCES = ["camp_index", "friends_across"]  # These can start from 0.


def signed_gcn(train: Data) -> torch.Tensor:
    """Train PyG's SignedGCN in its usual loop, in which every edge is a label and enters the features."""
    edges = train.pos_edge_index, train.neg_edge_index
    model = SignedGCN(32, 32, num_layers=2, lamb=1)
    x = model.create_spectral_features(*edges, train.num_nodes)
    optimizer = torch.optim.Adam(model.parameters(), lr=0.01)
    for _ in range(60):
        optimizer.zero_grad()
        model.loss(model(x, *edges), *edges).backward()
        optimizer.step()
    return model(x, *edges)


MODELS: dict[str, dict[str, Any]] = {
    # Early stopping ends one stage long before another, which moves the embedding more than the edges do.
    "SGCN": {"epochs": 40, "patience": None, "gray_labels": True},
    "SignedGCN": {"model": signed_gcn},
    "factorize": {"model": epm.factorize},
}
CASES = [
    ("planted", "SGCN"),
    ("House", "SGCN"),
    ("Alpha", "SGCN"),
    ("Referendum", "SGCN"),
    ("planted", "SignedGCN"),
    ("Alpha", "factorize"),
    ("Referendum", "factorize"),
    ("RfA", "factorize"),
]


def load(name: str) -> Data:
    if name == "planted":
        return epm.polarized_graph(1500, noise=0.1)
    if name not in FILES:
        return experiments.network(name)
    if not os.environ.get("PYG_EPM_DATA"):
        raise SystemExit("Set PYG_EPM_DATA to the folder that holds wild/; docs/strategies.md lists its files.")
    return epm.read_graph(Path(os.environ["PYG_EPM_DATA"], FILES[name]))


def stages(network: str, model: str) -> pd.DataFrame:
    """Return the table of `compare`, with the changes as a share of the training edges."""

    def job() -> list[dict[str, Any]]:
        found = epm.compare(load(network), TRANSFORMS, seeds=SEEDS, **MODELS[model])
        frame = found.to_frame()
        edges = frame.seed.map({seed: each.edges for seed, each in found.evaluations["guided"].items()})
        return frame.assign(changed_share=frame.added_edges / edges).to_dict("records")

    source = experiments.source(network) if network in experiments.SETTINGS else network
    return pd.DataFrame(experiments.saved(job, "comparison", source, model)).assign(network=network, model=model)


def changes(frame: pd.DataFrame) -> pd.DataFrame:
    """Return each of ``ROWS`` on each seed as its change since before, in the units of ``OUTCOMES``."""
    keys = ["network", "model", "strategy", "seed"]
    before = frame[frame.stage == "before"].set_index(keys)[list(OUTCOMES)]
    parts = []
    for (strategy, stage), (name, _) in ROWS.items():
        after = frame[(frame.strategy == strategy) & (frame.stage == stage)].set_index(keys)
        base = before.loc[after.index]
        change = 100 * (after[list(OUTCOMES)] / base - 1)
        change[DIFFERENCES] = after[DIFFERENCES] - base[DIFFERENCES]
        parts.append(change.assign(row=name, changed=100 * after.changed_share))
    return pd.concat(parts).reset_index().drop(columns="strategy")


def baselines(frame: pd.DataFrame) -> str:
    forms = {"camp_index": ".2f", "macro_f1": ".3f", "exposure": ".1%", "friends": ",.0f", "friends_across": ",.0f"}
    means = frame[frame.stage == "before"].groupby(["network", "model"], sort=False)[list(forms)].mean()
    rows = [[*case, *map(format, values, forms.values())] for case, values in means.iterrows()]
    return table(["network", "model", "camp index", "Macro-F1", "exposure", "friends", "friends across"], rows)


def means(changed: pd.DataFrame, model: str, fields: list[str]) -> str:
    rows = []
    for network in (network for network, own in CASES if own == model):
        part = changed[(changed.network == network) & (changed.model == model)]
        for name, mean in part.groupby("row", sort=False)[["changed", *fields]].mean().iterrows():
            cells = [format(mean[field], "+z.2f" if field == "camp_index" else "+z.1f") for field in fields]
            rows.append([network, name, f"{mean.changed:.1f}", *cells])
    return table(["network", "strategy", "edges %", *(OUTCOMES[field] for field in fields)], rows)


def plot(changed: pd.DataFrame) -> Figure:
    """Draw each outcome's mean as a bar, and each seed as a dot."""
    figure = Figure(figsize=(14, 12), layout="constrained")
    axes = figure.subplots(len(CASES), len(OUTCOMES), sharey=True)
    names, colours = zip(*ROWS.values(), strict=True)
    for row, (network, model) in zip(axes, CASES, strict=True):
        part = changed[(changed.network == network) & (changed.model == model)]
        row[0].set_ylabel(f"{network}\n{model}", weight="bold")
        for ax, field in zip(row, OUTCOMES, strict=True):
            ax.barh(names, part.groupby("row")[field].mean()[list(names)], color=colours)
            ax.scatter(part[field], part.row, s=6, color="black", zorder=3)
            ax.axvline(0, color="black", linewidth=0.6)
            ax.spines[["top", "right", "left"]].set_visible(False)
            ax.tick_params(labelsize=8, left=False)
    for ax, title in zip(axes[0], OUTCOMES.values(), strict=True):
        ax.set_title(title, fontsize=10)
    axes[0, 0].invert_yaxis()
    return figure


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--csv", help="also write every stage of every seed to this file")
    csv = parser.parse_args().csv
    for network in {network for network, _ in CASES}:
        load(network)  # A missing file should not wait for its turn.

    frame = pd.concat(stages(*case) for case in CASES)
    if csv:
        frame.to_csv(csv, index=False)
    changed = changes(frame)
    publish("strategies.md", "baselines", baselines(frame))
    publish("strategies.md", "strategies", means(changed, "SGCN", list(OUTCOMES)[:6]))
    publish("strategies.md", "recommender", means(changed, "factorize", ["camp_resistance", *list(OUTCOMES)[5:]]))
    path = DOCS / "images" / "strategies.png"
    plot(changed).savefig(path, dpi=90)
    Image.open(path).convert("RGB").quantize(dither=Image.Dither.NONE).save(path)  # A palette halves the file.
