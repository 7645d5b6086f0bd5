"""Deploy recommenders again and again, and write the tables and the figure of docs/deployment.md.

Usage: python -m benchmarks.deployment [study] [verdicts] [opinions] [--csv OUT.csv]

With no name it runs all three. The CSV has every arm, seed and round of the study. A run resumes from the folder runs/;
delete that to start again.
"""

import argparse
import os
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch
from joblib import Parallel, delayed
from matplotlib.figure import Figure
from PIL import Image
from torch import Tensor
from torch_geometric.data import Data

import pyg_epm as epm
from benchmarks import experiments
from benchmarks.experiments import LARGE, RUNS, SETTINGS, saved
from benchmarks.tables import DOCS, SMALLER, publish, table
from benchmarks.timing import timed
from pyg_epm.graph import signed_graph
from pyg_epm.studies.simulation.result import Effect

PAGE = "deployment.md"
NETWORKS = ("planted", "Referendum", *SETTINGS)
ARMS = ("as is", "paper's method", "guided edges", "bridges", "re-ranked")
# A seventh of the friendships cross camps, and the signs are noisy enough that some found labels are wrong.
planted = partial(epm.polarized_graph, avg_degree=20, mixing=0.4, noise=0.18)
CHECKS = 100


def at_random(data: Data) -> tuple[Tensor, Tensor]:
    return torch.randn(data.num_nodes, 8), torch.randn(data.num_nodes, 8)


def popularity(data: Data) -> tuple[Tensor, Tensor]:
    return torch.ones(data.num_nodes, 1), torch.from_numpy(signed_graph(data).degrees()).float()[:, None]


def own_side(data: Data) -> tuple[Tensor, Tensor]:
    side = 10 * torch.eye(2)[data.y]
    source, target = at_random(data)
    return torch.cat([side, source], dim=1), torch.cat([side, target], dim=1)


def common_friends(data: Data) -> tuple[Tensor, Tensor]:
    friends = torch.from_numpy(signed_graph(data).adjacency(0.0).toarray()).float()
    return friends, friends + 0.01 * torch.rand_like(friends)  # The noise breaks ties.


@cache
def load(name: str) -> Data:
    if name == "planted":
        return planted(2000)
    if name == "Referendum":
        return epm.read_graph(Path(os.environ["PYG_EPM_DATA"], "wild/referendum.txt"))
    return experiments.network(name)


def _options(name: str, model: str) -> dict[str, Any]:
    options: dict[str, Any] = {"rounds": 2 if name in SETTINGS else 5, "active": 5000 if name in LARGE else None}
    if model == "popularity":
        return options | {"model": popularity, "arms": {"as is": None}}
    if model == "SGCN":
        # A fixed number of epochs, since early stopping would move the embedding more than an arm does.
        sgcn = partial(epm.embed, epochs=20, patience=None, gray_labels=True, seed=None)
        options |= {"model": sgcn, "score": "distance", "rounds": 2}
        if name == "Epinions":  # A list by distance has to look at every node.
            options["active"] = 2000
    paper = epm.GrayZoneAugment(*SETTINGS.get(name, ()))
    done = None, paper, epm.GrayZoneAugment(strategy="guided"), epm.BridgeCamps(), epm.BridgeReranker()
    return options | {"arms": dict(zip(ARMS, done, strict=True))}


def study(name: str, model: str) -> epm.Simulation:
    key = "deployment", experiments.source(name) if name in SETTINGS else name, model

    def job() -> dict[str, Any]:
        checkpoint = RUNS / f"{'_'.join(key)}.jsonl"
        return epm.simulate(load(name), **_options(name, model), n_jobs=1, checkpoint=checkpoint).to_dict()

    found = saved(job, *key)
    effects = {arm: effect and Effect(**effect) for arm, effect in found["effects"].items()}
    return epm.Simulation(tuple(found["rows"]), effects, tuple(found["caveats"]))


CASES = [(name, model) for name in NETWORKS for model in ("factorize", "SGCN", "popularity")]


def _percent(share: float | None) -> str:
    return "-" if share is None else f"{100 * share:.1f}"


def _narrowing(found: epm.Simulation, arm: str) -> float:
    """Return by what share an arm's friendships across camps fall short of those at the same degrees."""
    return 1 - found.last(arm, "across_share") / found.last(arm, "matched_share")


def as_it_is() -> str:
    rows = []
    for name, model in CASES:
        found = study(name, model)
        own, organic = partial(found.last, "as is"), partial(found.last, "organic")
        has_camps = "no" if any("no camps" in caveat for caveat in found.caveats) else "yes"
        across = map(_percent, (own("across_share"), own("matched_share"), organic("across_share")))
        foes = map(_percent, (own("hostile_share"), organic("hostile_share")))
        figures = f"{own('polarization'):.1f}", f"{own('friends'):,.0f}", *across, found.verdicts["as is"], *foes
        rows.append([name, has_camps, model, *figures])
    across = "across %", "same degrees %", "organic %"
    return table(
        ["network", "camps", "model", "P", "friendships", *across, "verdict", "foes %", "organic foes %"], rows
    )


def remedies() -> str:
    marks = {"narrows": "**", "widens": "*", "no clear effect": ""}
    rows = []
    for name, model in CASES:
        found = study(name, model)
        if model != "popularity":
            shares = {arm: found.last(arm, "across_share") / found.last("organic", "across_share") for arm in ARMS}
            cells = [f"{marks[found.verdicts[arm]]}{100 * shares[arm]:.0f}{marks[found.verdicts[arm]]}" for arm in ARMS]
            kept = found.last("re-ranked", "friends") / found.last("as is", "friends")
            rows.append([name, model, *cells, f"{100 * kept:.0f}"])
    return table(["network", "model", *ARMS, "friendships kept by re-ranking"], rows)


def prediction() -> str:
    """Count how often, of two runs on one network, the one with the higher P narrows more."""
    runs = [(name, model, arm) for name, model in CASES for arm in study(name, model).verdicts if arm != "re-ranked"]
    points = {}
    for name, model, arm in runs:
        found = study(name, model)
        if found.effects[arm]:
            points[name, model, arm] = np.array([found.last(arm, "polarization"), _narrowing(found, arm)])

    agreed: dict[str, list[bool]] = {"two models, as they are": [], "two arms of one model": []}
    for first, second in combinations(points, 2):
        agrees = bool(np.prod(points[first] - points[second]) > 0)
        if first[:2] == second[:2]:
            agreed["two arms of one model"].append(agrees)
        elif first[0] == second[0] and first[2] == second[2] == "as is":
            agreed["two models, as they are"].append(agrees)
    rows = [[kind, len(outcomes), sum(outcomes)] for kind, outcomes in agreed.items()]
    return table(["on one network", "comparisons", "the higher P narrows more"], rows)


def plot() -> Figure:
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    panel = figure.subplots()
    epm.plot_simulation(study("Referendum", "factorize"), ax=panel)
    panel.spines[["top", "right"]].set_visible(False)
    panel.set_title("Referendum, with factorize")
    return figure


def publish_study(csv: str | None) -> None:
    Parallel(torch.get_num_threads())(delayed(study)(*case) for case in CASES)
    for name, text in {"as_it_is": as_it_is(), "remedies": remedies(), "prediction": prediction()}.items():
        publish(PAGE, name, text)
    path = DOCS / "images" / "deployment.png"
    plot().savefig(path, dpi=90)
    Image.open(path).convert("RGB").quantize(dither=Image.Dither.NONE).save(path)  # A palette halves the file.
    if csv:
        frames = {case: study(*case).to_frame().set_index("arm") for case in CASES}
        pd.concat(frames, names=["network", "model"]).to_csv(csv)


def _verdict(model: Callable[[Data], Any], number: int) -> str:
    def job() -> str:
        seeds = range(3 * number, 3 * number + 3)  # Runs share neither their graph nor their random numbers.
        data = planted(600, seed=number)
        return epm.simulate(data, {"as is": None}, model=model, rounds=2, seeds=seeds, n_jobs=1).verdicts["as is"]

    return saved(job, "deployment", "verdict", model.__name__, number)


def publish_verdicts() -> None:
    models = {"at random": at_random, "the best-known nodes": popularity, "inside camps only": own_side}
    verdicts = ["narrows", "no clear effect", "widens"]
    rows = []
    for name, model in models.items():
        counts = Counter(Parallel(torch.get_num_threads())(delayed(_verdict)(model, at) for at in range(CHECKS)))
        rows.append([name, *(counts[verdict] for verdict in verdicts)])
    publish(PAGE, "verdicts", table(["the model recommends", *verdicts], rows))


def _society(reach: float, size: int = 500, degree: int = 10) -> Data:
    """Return friends with uniform opinions, whose chance of a tie falls by 1/e with each ``reach`` of distance."""
    rng = np.random.default_rng(0)
    opinions = rng.uniform(-1, 1, size)
    pairs = np.array(np.triu_indices(size, 1))
    chances = np.exp(-np.abs(np.subtract(*opinions[pairs])) / reach)
    edges = torch.from_numpy(rng.choice(pairs, size * degree // 2, False, chances / chances.sum(), axis=1))
    data = Data(pos_edge_index=edges, neg_edge_index=edges[:, :0], num_nodes=size)
    return data.update({"opinions": torch.from_numpy(opinions), "y": torch.from_numpy(opinions > 0).long()})


def _opinion_row(reach: float, model: Callable[[Data], Any]) -> list[str]:
    data = _society(reach)
    users = epm.OpinionUsers(data.opinions)
    found = epm.simulate(data, {"as is": None}, model=model, users=users, camps="y", rounds=8, n_jobs=1)
    spreads = [f"{found.last(arm, 'opinion_spread'):.3f}" for arm in ("as is", "organic")]
    shares = [_percent(found.last(arm, "across_share")) for arm in ("as is", "organic")]
    return [*spreads, *shares, found.verdicts["as is"]]


def publish_opinions() -> None:
    lists = {"random": at_random, "own side": own_side, "common friends": common_friends, "factorize": epm.factorize}
    rows = []
    for start, reach in {"yes": 0.3, "no": np.inf}.items():
        for name, model in lists.items():
            cells = saved(partial(_opinion_row, reach, model), "deployment", "opinions", reach, model.__name__)
            rows.append([start, name, *cells])
    header = ["homophily at the start", "lists", "spread", "organic spread", "across %", "organic %", "verdict"]
    publish(PAGE, "opinions", table(header, rows))


def _round_seconds(data: Data, extra: int = 3) -> float:
    """Return what a further round adds to a call with one arm. That includes the organic arm's round."""
    call = partial(epm.simulate, data, {"as is": None}, seeds=1, n_jobs=1)
    return (timed(call, rounds=1 + extra)[0] - timed(call, rounds=1)[0]) / extra


def speed_rows() -> Iterator[tuple[str, float, str, float]]:
    """Yield each job with our seconds, the peer's name and its seconds."""
    small, large = planted(5_000), planted(50_000)
    call = partial(epm.simulate, arms={"as is": None}, rounds=2, seeds=1, n_jobs=1)
    call(small)  # Compiles.
    epm.recommend(small)

    data = load("Epinions")
    yield "a round of `simulate`, Epinions", _round_seconds(data), "`recommend`", timed(epm.recommend, data)[0]
    yield "`simulate`, to 500,000 edges", timed(call, large)[0], SMALLER, timed(call, small)[0]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--csv", help="also write every arm, seed and round of the study")
    options = parser.parse_args()
    parts = {"study": partial(publish_study, options.csv), "verdicts": publish_verdicts, "opinions": publish_opinions}
    if unknown := set(options.names) - parts.keys():
        parser.error(f"there is no {min(unknown)!r}, only {', '.join(parts)}")
    for name in options.names or parts:
        parts[name]()
