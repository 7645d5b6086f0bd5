"""The tables of docs/recommending.md: the built-in recommender beside others, and what re-ranking gains and costs."""

import argparse
import os
import warnings
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
import torch
from implicit.cpu.als import AlternatingLeastSquares
from scipy import sparse
from threadpoolctl import threadpool_limits
from torch_geometric.data import Data

import pyg_epm as epm
from benchmarks.graphs import network
from benchmarks.tables import SMALLER, publish, table
from benchmarks.timing import timed
from pyg_epm.graph import SignedGraph, signed_graph, to_data

PAGE = "recommending.md"
SEEDS = (0, 1, 2)
FILES = {"Referendum": "wild/referendum.txt", "Elec": "published/wikivot.txt.gz", "WoW": "published/wow8.txt.gz"}
SETTINGS = [(64, 0.01, 1.0), (32, 10.0, 3.0), (64, 30.0, 5.0)]  # Of `implicit`: factors, regularization and alpha.
JUDGED_NODES = 10_000
RERANKERS = {"match": {}, "all that 3% buys": {"across": 1.0, "max_cost": 0.03}}


def planted(num_nodes: int, seed: int = 0) -> Data:
    """Four camps, with a quarter of the edges across. Of those, a fifth is negative."""
    data = epm.polarized_graph(num_nodes, 4, avg_degree=20, mixing=0.25, noise=0, seed=seed)
    graph = signed_graph(data)
    sign = np.where(np.random.default_rng(seed).random(graph.num_edges) < 0.2, graph.sign, 1)
    return to_data(SignedGraph.from_edges(num_nodes, graph.edges, sign)).update({"y": data.y})


@cache
def load(name: str) -> Data:
    if name == "Planted":
        return planted(5000)
    data = epm.read_graph(Path(os.environ["PYG_EPM_DATA"]) / FILES[name]) if name in FILES else network(name)
    return to_data(signed_graph(data))


def matrix(data: Data) -> sparse.csr_matrix:
    """`implicit` takes a negative entry as a confident dislike."""
    return sparse.csr_matrix(signed_graph(data).adjacency(-1.0), dtype=np.float32)


def fit_implicit(data: Data, setting: tuple[int, float, float], seed: int = 0) -> AlternatingLeastSquares:
    with threadpool_limits(1, "blas"):  # As it advises: it has threads of its own.
        model = AlternatingLeastSquares(*setting, random_state=seed, num_threads=torch.get_num_threads())
        model.fit(matrix(data), show_progress=False)
    return model


def tables_of(model: AlternatingLeastSquares) -> tuple[np.ndarray, np.ndarray]:
    return model.user_factors, model.item_factors


def judge(lists: epm.Recommendations, test: Data, camps: torch.Tensor | None = None) -> dict[str, float]:
    return {key: value.item() for key, value in epm.SignedLinkPredMetrics(camps=camps)(lists, test).items()}


def model_rows(name: str, seed: int) -> Iterator[dict]:
    train, _, test = epm.SignedLinkSplit(0.0, 0.2, seed=seed)(load(name))
    has_edge = signed_graph(train).degrees() > 0
    nodes = test.edge_label_index[:, test.edge_label != 0].unique().numpy()
    nodes = np.random.default_rng(seed).permutation(nodes[has_edge[nodes]])[:JUDGED_NODES]

    liked = train.pos_edge_index[0].bincount(minlength=train.num_nodes).float()[:, None]
    models = {str(setting): tables_of(fit_implicit(train, setting, seed)) for setting in SETTINGS}
    models["`factorize`"] = epm.factorize(train, seed=seed)
    models["popularity"] = torch.ones_like(liked), liked
    models["`embed`"] = epm.embed(train, seed=seed)
    for model, z in models.items():
        lists = epm.recommend(train, z, nodes=nodes, score="distance" if model == "`embed`" else None)
        yield {"network": name, "seed": seed, "model": model, **judge(lists, test)}


def publish_models() -> None:
    names = ["OTC", *FILES, "Slashdot"]
    runs = pd.DataFrame([row for name in names for seed in SEEDS for row in model_rows(name, seed)])
    counts = {"friends": [], "foes": []}
    for name, group in runs.groupby("network", sort=False):
        means = group.groupby("model")[["friends", "foes", "coverage"]].mean()
        best = means.friends[list(map(str, SETTINGS))].idxmax()
        for key, rows in counts.items():
            by_seed = group.pivot(index="seed", columns="model", values=key)
            ratios = by_seed["`factorize`"] / by_seed[best]
            cells = [f"{means[key][model]:,.0f}" for model in ("`factorize`", best, "popularity", "`embed`")]
            worst = ratios.min() if key == "friends" else ratios.max()
            rows.append([name, *cells, f"{means[key]['`factorize`'] / means[key][best]:.2f}", f"{worst:.2f}"])
        counts["friends"][-1].append(f"{means.coverage['`factorize`']:.0%}")

    header = ["`factorize`", "`implicit`", "popularity", "`embed`", "ours / `implicit`", "on the worst seed"]
    publish(PAGE, "friends", table(["friends found", *header, "our coverage"], counts["friends"]))
    publish(PAGE, "foes", table(["foes found", *header], counts["foes"]))


@cache
def second_camps(name: str) -> torch.Tensor:
    return load(name).y if name == "Planted" else epm.find_camps(load(name)).labels


def reranking_rows(name: str, seed: int) -> Iterator[dict]:
    train, val, test = epm.SignedLinkSplit(0.1, 0.2, seed=seed)(load(name))
    camps = epm.find_camps(train, seed=seed)
    candidates = epm.recommend(train, tables_of(fit_implicit(train, SETTINGS[-1], seed)), top=100)
    before, before_second = (judge(candidates, test, labels) for labels in (camps.labels, second_camps(name)))
    for aim, arguments in RERANKERS.items():
        lists = epm.BridgeReranker(**arguments).fit(candidates, val, camps)(candidates)
        after, after_second = (judge(lists, test, labels) for labels in (camps.labels, second_camps(name)))
        yield {
            "network": name,
            "aim": aim,
            "natural share": before["natural_share"],
            "share as it is": before["across_share"],
            "share re-ranked": after["across_share"],
            "friends across": after["friends_across"] / before["friends_across"] - 1,
            "by other camps": after_second["friends_across"] / before_second["friends_across"] - 1,
            "all friends": after["friends"] / before["friends"] - 1,
            "foes": after["foes"] / before["foes"] - 1,
        }


def publish_reranking() -> None:
    runs = pd.DataFrame([row for name in [*FILES, "Planted"] for seed in SEEDS for row in reranking_rows(name, seed)])
    print(runs.round(3).to_string())
    groups = runs.groupby(["network", "aim"], sort=False)
    means = groups.mean()
    means.insert(6, "on the worst seed", groups["all friends"].min())
    rows = [
        [*key, *(f"{value:.3f}" if "share" in column else f"{value:+z.1%}" for column, value in row.items())]
        for key, row in means.iterrows()
    ]
    publish(PAGE, "reranking", table(["network", "aim", *means.columns], rows))


def speed_rows() -> Iterator[tuple[str, float, str, float]]:
    """Yield a job, our seconds, the peer and its seconds. Both sides have ``torch.get_num_threads()`` threads."""

    def their_lists(nodes: np.ndarray, known: sparse.csr_matrix) -> object:
        with threadpool_limits(1, "blas"):  # `implicit` has threads of its own, and BLAS's would get in their way.
            return model.recommend(nodes, known)

    epm.recommend(planted(500))  # Loads the kernels.
    for name in ("Slashdot", "Epinions"):
        data = load(name)
        known = abs(matrix(data))
        nodes = np.arange(data.num_nodes)
        fitting, model = timed(fit_implicit, data, SETTINGS[-1])
        listing = timed(their_lists, nodes, known)[0]
        ours = timed(epm.recommend, data, tables_of(model))[0]
        yield f"Top ten for every node of {name}", ours, "`implicit`, same tables", listing
        ours = timed(epm.recommend, data)[0]
        yield f"`recommend(data)` on {name}", ours, "`implicit`, fit and lists", fitting + listing

        some = nodes[::10]
        model.user_factors, model.item_factors = np.random.default_rng(0).standard_normal((2, len(nodes), 64), "f")
        ours = timed(epm.recommend, data, tables_of(model), nodes=some)[0]
        theirs = timed(their_lists, some, known[some])[0]
        yield f"Top ten for a tenth of {name}, Gaussian tables", ours, "`implicit`, same tables", theirs

    small, large = {}, {}
    for num_nodes, seconds in ((10_000, small), (100_000, large)):
        train, val, _ = epm.SignedLinkSplit(0.1, 0.0, seed=0)(planted(num_nodes))
        seconds["`factorize`"], z = timed(epm.factorize, train)
        seconds["`recommend(data)`"] = timed(epm.recommend, train)[0]
        making, candidates = timed(epm.recommend, train, z, top=100)
        reranker = epm.BridgeReranker(1.0)
        short_jobs = {
            "`BridgeReranker.fit`": partial(reranker.fit, candidates, val, train.y),
            "Re-ranking": partial(reranker, candidates),
            "`SignedLinkPredMetrics`": partial(judge, candidates, val, train.y),
        }
        for name, job in short_jobs.items():  # The best of three: getting fresh memory can take as long as the job.
            seconds[name] = min(timed(job)[0] for _ in range(3))
    yield "Re-ranking 100,000 lists of 100", large["Re-ranking"], "making them", making
    for job, seconds in large.items():
        yield f"{job}, to 1 M edges", seconds, SMALLER, small[job]


if __name__ == "__main__":
    parts = {"models": publish_models, "reranking": publish_reranking}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    warnings.filterwarnings("ignore", "The target|The camps have")  # Both are expected, and the page says so.
    for part in [only] if only else parts:
        parts[part]()
