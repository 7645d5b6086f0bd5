"""Hold every measure against what a user needs of it, and write the tables of docs/interpreting.md.

Usage: python -m benchmarks.measures. PYG_EPM_DATA must hold the files of ``NETWORKS``, and in senate/ Voteview's votes
and members of each Senate.
"""

import csv
import os
import warnings
from pathlib import Path

import numpy as np
import torch
from scipy.stats import spearmanr
from torch_geometric.data import Data
from tqdm import tqdm

import pyg_epm as epm
from benchmarks.tables import publish, table
from pyg_epm.graph import SignedGraph, signed_graph, to_data

SEEDS = range(3)
NODES = 1000
SETTINGS = {"avg_degree": 12, "mixing": 0.3, "noise": 0.05}
ADDED = 0.1  # New edges between the camps, as a share of all.
MARGIN = 0.1  # Two values within this share of each other count as alike.
POLE_NODES = 200  # POLE is a mean over nodes, so a sample will do.
PARTIES = ("100", "200")  # Voteview's codes for the Democrats and the Republicans.
NETWORKS = {
    "Highland tribes": "wild/out.ucidata-gama",
    "97th US House, co-sponsorship": "wild/H97.csv",
    "Italian referendum, on Twitter": "wild/referendum.txt",
    "Bitcoin OTC": "snap/soc-sign-bitcoinotc.csv.gz",
    "Wiki-RfA": "snap/wiki-RfA.edges.tsv.gz",
}

Values = dict[str, float]


def measure(data: Data, k: int | None) -> Values:
    """Return every measure of ``data``, each higher for more polarization."""
    z = epm.embed(data)
    k = k or epm.estimate_k(data)
    explanation = epm.explain(z, data, k=k)
    camps = epm.find_camps(data)
    balance = epm.balance(data)
    return {
        "camp index": camps.index,
        "P": explanation.score,
        "P with `alpha`": float(epm.polarization(z, data, k=k, alpha=0.05, normalize="row")),
        "separation": explanation.separation,
        "camp resistance": float(epm.camp_resistance(data, camps.labels)),
        "balanced triangles": balance.triangles,
        "1 − 2 · frustration / edges": 1 - 2 * balance.frustration / signed_graph(data).num_edges,
        "polarity": epm.polarity(data).value,
        "POLE": float(epm.pole(data, nodes=torch.arange(min(data.num_nodes, POLE_NODES))).nanmean()),
    }


def with_edges_between_camps(data: Data, sign: int, seed: int) -> Data:
    graph = signed_graph(data)
    rng = np.random.default_rng(seed)
    count = round(ADDED * graph.num_edges)
    pairs = np.stack([rng.choice(np.flatnonzero(data.y == camp), count) for camp in (0, 1)])
    pairs = pairs[:, ~graph.contains(pairs)]

    signs = np.r_[graph.sign, np.full(pairs.shape[1], sign)]
    return to_data(SignedGraph.from_edges(graph.num_nodes, np.hstack([graph.edges, pairs]), signs))


def generated(seed: int) -> dict[str, Values]:
    camps = epm.polarized_graph(NODES, seed=seed, **SETTINGS)
    graphs = {
        "camps": camps,
        "shuffled": epm.ShuffleSigns(seed=seed)(camps),
        "outcasts": epm.polarized_graph(NODES, 1, outcasts=0.1, seed=seed, **SETTINGS),
        "larger": epm.polarized_graph(10 * NODES, seed=seed, **SETTINGS),
        "hostile": with_edges_between_camps(camps, -1, seed),
        "friendly": with_edges_between_camps(camps, 1, seed),
    }
    return {name: measure(graph, k=2) for name, graph in graphs.items()}


def senate(votes: Path) -> Values:
    """Return the measures of one Senate, with the gap between its parties' mean NOMINATE scores."""
    with votes.with_name(votes.name.replace("votes.csv.gz", "members.csv")).open(encoding="utf-8") as file:
        members = [row for row in csv.DictReader(file) if row["chamber"] == "Senate" and row["nominate_dim1"]]
    left, right = (
        np.mean([float(row["nominate_dim1"]) for row in members if row["party_code"] == party]) for party in PARTIES
    )

    with warnings.catch_warnings(action="ignore", category=UserWarning):  # Some early Senates had few roll calls.
        data = epm.ToAgreementGraph()(epm.read_graph(votes))
    return {**measure(data, k=None), "gap": right - left}


def column(records: list[Values], name: str) -> np.ndarray:
    return np.array([record[name] for record in records])


def values_row(name: str, runs: list[dict[str, Values]]) -> list[str]:
    return [name, *(number(column([run[graph] for run in runs], name).mean()) for graph in runs[0])]


def row(name: str, runs: list[dict[str, Values]], senates: list[Values]) -> list[str]:
    values = {graph: column([run[graph] for run in runs], name) for graph in runs[0]}
    camps = values.pop("camps")
    change = {graph: (other - camps) / camps for graph, other in values.items()}
    holds = {
        "shuffled": change["shuffled"] < -MARGIN,
        "outcasts": change["outcasts"] < -MARGIN,
        "larger": abs(change["larger"]) < MARGIN,
        "hostile": change["hostile"] > 0,
        "friendly": change["friendly"] < 0,
    }

    cells = ["yes" if held.all() else "**no**" for held in holds.values()]
    return [name, *cells, f"{spearmanr(column(senates, name), column(senates, 'gap'))[0]:.2f}"]


def number(value: float) -> str:
    return f"{value:#.3g}".rstrip(".")


def network_row(name: str, path: Path) -> list[str]:
    camps = epm.find_camps(epm.read_graph(path))
    figures = [f"{value:.2f}" for value in (camps.index, *camps.interval)]
    return [name, *figures, f"{camps.reputation:.0%}", camps.verdict, len(camps.sizes)]


def main() -> None:
    folder = Path(os.environ.get("PYG_EPM_DATA", ""))
    files = sorted(folder.glob("senate/S*_votes.csv.gz"))
    if not files:
        raise SystemExit("Set PYG_EPM_DATA to the folder that holds senate/S080_votes.csv.gz, S080_members.csv, ...")

    rows = [network_row(name, folder / file) for name, file in NETWORKS.items()]
    header = ["", "index", "95% from", "to", "reputation", "verdict", "sides"]
    publish("interpreting.md", "networks", table(header, rows))

    senates = [senate(file) for file in tqdm(files, "Senates", disable=None)]

    runs = [generated(seed) for seed in tqdm(SEEDS, "Generated graphs", disable=None)]
    header = [
        "",
        "lower if shuffled",
        "lower for outcasts",
        "alike at ten times the size",
        "rises with hostile edges",
        "falls with friendly edges",
        "follows the Senates",
    ]
    publish("interpreting.md", "measures", table(header, [row(name, runs, senates) for name in runs[0]["camps"]]))
    header = ["", "two camps", "shuffled", "outcasts", "ten times the size", "hostile edges", "friendly edges"]
    publish("interpreting.md", "values", table(header, [values_row(name, runs) for name in runs[0]["camps"]]))


if __name__ == "__main__":
    main()
