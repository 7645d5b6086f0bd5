"""Hold ideal points against NOMINATE and planted positions, and write the tables and the picture of docs/votes.md.

Usage: python -m benchmarks.positions. PYG_EPM_DATA must hold, in senate/, Voteview's votes and members of each Senate.
"""

import base64
import os
import re
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import torch
from scipy.special import expit
from scipy.stats import spearmanr
from torch_geometric.data import Data

import pyg_epm as epm
from benchmarks.tables import DOCS, duration, publish, table, times

FIRST_MODERN = 104  # The Senate that met in 1995.
SIXTIES = (88, 90)
SEEDS = range(10)
PLANTED = {
    "100 voters, 500 votes each": {},
    "the same in two blocs": {"apart": 3},
    "the same, voting sharply": {"apart": 3, "slope": 4},
    "one bell curve, and every item divisive": {"divisive": True},
    "30 voters, 200 votes each": {"voters": 30, "items": 200},
    "2,000 voters, 10 votes each on 2,000 items": {"voters": 2000, "items": 2000, "each": 10},
    "10 periods, a third replaced in each": {"periods": 10, "items": 200},
}


def timed(call: Callable[[], epm.IdealPoints]) -> tuple[epm.IdealPoints, float]:
    start = time.process_time()
    return call(), time.process_time() - start


def planted(
    seed: int,
    voters: int = 100,
    items: int = 500,
    each: int | None = None,
    apart: float = 0.5,
    slope: float = 2,
    divisive: bool = False,
    periods: int = 1,
) -> tuple[dict[int, Data], np.ndarray, np.ndarray]:
    """Return votes by period, each voter's true position, and their group. The groups' means lie at ± ``apart``."""
    rng = np.random.default_rng(seed)
    replaced = voters // 3
    group = np.arange(voters + replaced * (periods - 1)) % 2
    truth = rng.standard_normal(len(group)) + apart * (2 * group - 1)
    truth = (truth - truth.mean()) / truth.std()

    graphs = {}
    for period in range(periods):
        slopes = rng.normal(0, slope, items)
        offsets = rng.standard_normal(items)
        if divisive:  # Far from the model's prior: no slope is near 0, and each item cuts among the voters.
            slopes = rng.choice([-slope, slope], items) * rng.uniform(0.5, 1.5, items)
            offsets *= 0.8 * slopes
        cells = (
            np.arange(voters * items)
            if each is None
            else np.unique(np.repeat(np.arange(voters), each) * items + rng.integers(items, size=voters * each))
        )
        voter, item = np.divmod(cells, items)
        members = np.arange(voters) + period * replaced
        yes = rng.random(len(cells)) < expit(slopes[item] * truth[members[voter]] + offsets[item])
        graphs[period] = Data(
            edge_index=torch.from_numpy(np.stack([voter, item + voters])),
            edge_weight=torch.from_numpy(np.where(yes, 1, -1)),
            node_type=(torch.arange(voters + items) >= voters).long(),
            two_mode=True,
            names=[*map(str, members), *map(str, range(items))],
        )
    return graphs, truth, group


def coverage() -> str:
    rows = []
    for name, settings in PLANTED.items():
        correlations = []
        covered = []
        gaps_covered = []
        for seed in SEEDS:
            graphs, truth, group = planted(seed, **settings)
            points = epm.ideal_points(graphs)
            position = points.position[:, 0].numpy()
            correlation = np.corrcoef(position, truth)[0, 1]
            correlations.append(abs(correlation))
            covered.append(abs(np.sign(correlation) * position - truth) < 1.96 * points.error[:, 0].numpy())
            for present, gap in zip(points.votes.T.numpy() > 0, points.gap(group).itertuples(), strict=True):
                true_gap = truth[present & (group == 1)].mean() - truth[present & (group == 0)].mean()
                gaps_covered.append(gap.low <= true_gap <= gap.high)
        rows.append([name, f"{np.mean(correlations):.3f}", f"{np.mean(covered):.0%}", f"{np.mean(gaps_covered):.0%}"])
    return table(["planted", "correlation", "positions covered", "gaps covered"], rows)


def growth() -> str:
    rows = []
    seconds = []
    for voters in (10_000, 100_000):
        graphs, truth, _ = planted(0, voters, items=voters // 50, each=20)
        points, took = timed(lambda graphs=graphs: epm.ideal_points(graphs))
        seconds.append(took)
        tracemalloc.start()
        epm.ideal_points(graphs)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        correlation = abs(np.corrcoef(points.position[:, 0], truth)[0, 1])
        cells = [duration(took), times(took / seconds[0]), f"{peak / 1e6:.0f} MB", f"{correlation:.3f}"]
        rows.append([f"{voters:,}", f"{graphs[0].num_edges:,}", *cells])
    return table(["voters", "votes", "time", "growth", "peak memory", "correlation"], rows)


def agreement(points: epm.IdealPoints, members: pd.DataFrame) -> float:
    return abs(points.to_frame().set_index("node").position.corr(members.nokken_poole_dim1))


def party_gap(members: pd.DataFrame) -> float:
    means = members.groupby("party_code").nominate_dim1.mean()
    return means[200] - means[100]


def senates(votes: dict[int, Data], members: dict[int, pd.DataFrame]) -> str:
    epm.ideal_points(votes[SIXTIES[0]])  # Compiles.
    alone = {senate: timed(lambda graph=graph: epm.ideal_points(graph)) for senate, graph in votes.items()}
    correlations = [agreement(points, members[senate]) for senate, (points, _) in alone.items()]
    planes = {senate: epm.ideal_points(votes[senate], dim=2) for senate in SIXTIES}

    together, took = timed(lambda: epm.ideal_points(votes))
    parties = pd.concat(members.values()).party_code.to_dict()
    gap = together.gap([parties.get(name) for name in together.names]).set_index("period").gap
    nominate = pd.Series({senate: party_gap(each) for senate, each in members.items()})
    modern = gap.index >= FIRST_MODERN

    rows = [
        ["One at a time: correlation with `nokken_poole_dim1`, median", f"{np.median(correlations):.3f}"],
        ["the same, lowest", f"{min(correlations):.3f}"],
        ["time, longest", duration(max(seconds for _, seconds in alone.values()))],
        ["1963 and 1967: held-out accuracy with `dim=1`", f"{np.mean([alone[n][0].accuracy for n in SIXTIES]):.1%}"],
        ["with `dim=2`", f"{np.mean([planes[n].accuracy for n in SIXTIES]):.1%}"],
        ["Together: rank correlation of the gap with NOMINATE's", f"{spearmanr(gap, nominate)[0]:.3f}"],
        ["the same, from 1995 on", f"{spearmanr(gap[modern], nominate[modern])[0]:.3f}"],
        [f"time, for {int(together.votes.sum()):,} votes", duration(took)],
    ]
    return table(["twenty Senates, 1947 to 2023", ""], rows)


def draw(files: list[Path]) -> None:
    """Run the command of docs/votes.md, and keep the first figure of its report."""
    with tempfile.TemporaryDirectory() as folder:
        members = Path(folder, "members.csv")
        members.write_bytes(b"".join(path.read_bytes() for path in sorted(files[0].parent.glob("S*_members.csv"))))
        report = Path(folder, "senate.html")
        words = ["positions", *files, "--communities", members, "--report", report]
        subprocess.run([sys.executable, "-m", "pyg_epm", *words], check=True, stdout=subprocess.DEVNULL)
        image = re.search(r"svg\+xml;base64,([^\"]+)", report.read_text("utf-8"))[1]
    (DOCS / "images" / "senate.svg").write_bytes(base64.b64decode(image))


def main() -> None:
    files = sorted(Path(os.environ.get("PYG_EPM_DATA", "")).glob("senate/S*_votes.csv.gz"))
    if not files:
        raise SystemExit("Set PYG_EPM_DATA to the folder that holds senate/S080_votes.csv.gz, S080_members.csv, ...")
    votes = {int(file.name[1:4]): epm.read_graph(file) for file in files}
    members = {}
    for senate, file in zip(votes, files, strict=True):
        listed = pd.read_csv(file.with_name(f"S{senate:03}_members.csv")).query("chamber == 'Senate'")
        members[senate] = listed.set_index(listed.icpsr.astype(int).astype(str))

    draw(files)
    publish("votes.md", "senates", senates(votes, members))
    publish("votes.md", "planted", coverage())
    publish("votes.md", "growth", growth())


if __name__ == "__main__":
    main()
