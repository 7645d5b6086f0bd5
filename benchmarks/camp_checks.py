"""Check the camp index on graphs whose truth is known, and write the tables of docs/camps.md.

Usage: python -m benchmarks.camp_checks
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.sparse.linalg import eigsh
from sklearn.cluster import KMeans
from torch_geometric.data import Data
from tqdm import tqdm

import pyg_epm as epm
from benchmarks import camp_graphs as graphs
from benchmarks.tables import publish, table
from benchmarks.timing import timed
from pyg_epm.graph import signed_graph

DEGREE = 12
NOISES = (0.0, 0.1, 0.2)
PLANTED = {
    "2 camps, 500 nodes": {"num_nodes": 500},
    "2 camps, 5,000 nodes": {"num_nodes": 5000},
    "2 camps, 100,000 nodes": {"num_nodes": 100_000},
    **{f"{count} camps, 2,000 nodes": {"num_nodes": 2000, "num_camps": count} for count in range(3, 7)},
    "3 camps, 500 nodes": {"num_nodes": 500, "num_camps": 3},
    "2 camps, a tenth of the edges cross": {"num_nodes": 2000, "mixing": 0.1},
    "the same, in sizes of 9 to 1": {"num_nodes": 2000, "mixing": 0.1, "shares": (9, 1)},
}
SEEDS = range(3)
NULL_SIZES = np.geomspace(20, 2000, 80).astype(int).tolist()
REPLICATED = {
    "60 nodes, noise 0.1": {"num_nodes": 60, "noise": 0.1},
    "300 nodes, noise 0.2": {"num_nodes": 300, "noise": 0.2},
    "1,000 nodes, 3 camps, noise 0.05": {"num_nodes": 1000, "num_camps": 3, "noise": 0.05},
}
REPLICATES = 100
SHAPE_SEEDS = range(10)
SHAPES: dict[str, Callable[[int], Data]] = {
    "votes, bell-shaped opinions": partial(graphs.spatial_votes, "bell"),
    "votes, uniform opinions": partial(graphs.spatial_votes, "uniform"),
    "votes, two humps": partial(graphs.spatial_votes, "humps"),
    "voters who differ in how often they say yes": partial(graphs.yea_sayers, "uniform", mean=0.3),
    "sparse ties, bell-shaped opinions": partial(graphs.opinion_ties, "bell"),
    "sparse ties, uniform opinions": partial(graphs.opinion_ties, "uniform"),
    "sparse ties, two humps": partial(graphs.opinion_ties, "humps"),
    "planted camps, noise 0.2": lambda seed: generate(seed, num_nodes=1000, noise=0.2),
    "votes, a bloc of 15%": partial(graphs.bloc_votes, sizes=(170, 30), items=120, turnout=(0.5, 0.5)),
    "votes, four blocs": partial(graphs.bloc_votes, sizes=(40, 40, 30, 20), items=200, loyalty=(0.8, 0.95)),
    "triadic closure": graphs.triadic_closure,
}
GEOMETRIES = [
    *((kind, 2, noise) for kind in ("plane", "grid", "ring") for noise in (0.0, 0.1)),
    *((kind, 3, 0.0) for kind in ("plane", "grid", "ring")),
]
CALIBRATED: dict[str, Callable[[int], Data]] = {
    "2 camps, noise 0.25": lambda seed: generate(seed, num_nodes=1000, noise=0.25),
    "4 camps, noise 0.2": lambda seed: generate(seed, num_nodes=1000, num_camps=4, noise=0.2),
    "votes, 30 items": partial(graphs.bloc_votes, items=30),
    "votes, uneven turnout": partial(graphs.bloc_votes, sizes=(140, 60), turnout=(0.3, 1)),
    "votes, loyalty from 0.5": partial(graphs.bloc_votes, items=100, loyalty=(0.5, 0.95)),
}
CALIBRATION_SEEDS = range(20)
CONFIDENCES = {"0.7": (0.6, 0.8), "0.9": (0.85, 0.95), "0.99": (0.98, 0.997)}


def generate(seed: int, **settings: object) -> Data:
    return epm.polarized_graph(**{"avg_degree": DEGREE, "mixing": 0.5, "seed": seed, **settings})


def correlation(data: Data) -> float:
    """Return the correlation between a sign and the planted "same camp"."""
    graph = signed_graph(data)
    return np.corrcoef(graph.sign, np.equal(*data.y.numpy()[graph.edges]))[0, 1]


def accuracy() -> str:
    rows = []
    for name, settings in tqdm(PLANTED.items(), "Planted camps", disable=None):
        cells = []
        right = []
        for noise in NOISES:
            planted = [generate(seed, noise=noise, **settings) for seed in SEEDS]
            found = [epm.find_camps(graph) for graph in planted]
            cells.append(f"{np.mean([camps.index for camps in found]):.2f}")
            if noise:
                cells.append(f"{np.mean([correlation(graph) for graph in planted]):.2f}")
            right += [camps.verdict == "camps" and len(camps.sizes) == settings.get("num_camps", 2) for camps in found]
        rows.append([name, *cells, f"{np.mean(right):.0%}"])
    return table(["", "noise 0", "noise 0.1", "planted", "noise 0.2", "planted", "right number"], rows)


def without_camps(kind: str, num_nodes: int, seed: int) -> Data:
    if kind == "shuffled signs":
        return epm.ShuffleSigns(seed=seed)(generate(seed, num_nodes=num_nodes, mixing=(0.1, 0.5)[seed % 2]))

    outcasts = generate(seed, num_nodes=num_nodes, num_camps=1, outcasts=0.1, noise=NOISES[seed % 3] / 2)
    return outcasts if kind == "outcasts" else epm.ShuffleSigns(keep_degrees=True, seed=seed)(outcasts)


def false_claims() -> str:
    rows = []
    for kind in ("shuffled signs", "outcasts", "outcasts, shuffled with `keep_degrees`"):
        sizes = tqdm(NULL_SIZES, kind, disable=None)
        found = [epm.find_camps(without_camps(kind, size, seed)) for seed, size in enumerate(sizes)]
        claims = sum(camps.verdict in ("camps", "spectrum") for camps in found)
        indices = np.array([camps.index or 0 for camps in found])
        is_large = np.array(NULL_SIZES) >= 1000
        rows.append([kind, len(found), claims, f"{indices.max():.2f}", f"{indices[is_large].max():.2f}"])
    return table(["", "graphs", "splits claimed", "highest index", "from 1,000 nodes"], rows)


def coverage() -> str:
    rows = []
    for name, settings in REPLICATED.items():
        found = [epm.find_camps(generate(seed, **settings)) for seed in tqdm(range(REPLICATES), name, disable=None)]
        mean = np.mean([camps.index for camps in found])
        low, high = np.transpose([camps.interval for camps in found])
        rows.append(
            [name, f"{mean:.2f}", f"{np.mean(high - low):.2f}", f"{np.mean((low <= mean) & (mean <= high)):.0%}"]
        )
    return table(["", "mean index", "width of the interval", "covered"], rows)


def shapes() -> str:
    rows = []
    for name, make in tqdm(SHAPES.items(), "Shapes", disable=None):
        found = [epm.find_camps(make(seed)) for seed in SHAPE_SEEDS]
        index = np.mean([camps.index for camps in found])
        jumps = [camps.jump for camps in found if camps.jump is not None]
        verdicts = [camps.verdict for camps in found]
        counts = [verdicts.count(verdict) for verdict in ("camps", "spectrum")]
        rows.append([name, f"{index:.2f}", f"{min(jumps):.2f}", f"{max(jumps):.2f}", *counts])
    return table(["", "mean index", "lowest jump", "highest jump", '`"camps"`', '`"spectrum"`'], rows)


def placed(make: Callable[[int], Data], seeds: range) -> tuple[np.ndarray, np.ndarray]:
    """Return the confidence of every node with a camp in some graphs, and whether its label is right."""
    confidence = []
    right = []
    for seed in seeds:
        data = make(seed)
        camps = epm.find_camps(data)
        confidence.append(camps.confidence[camps.labels >= 0])
        right.append(graphs.is_right(camps.labels, data.y)[camps.labels >= 0])
    return np.hstack(confidence), np.hstack(right)


def geometry() -> str:
    rows = []
    for kind, count, noise in tqdm(GEOMETRIES, "Geometry", disable=None):
        confidence, right = placed(partial(graphs.with_geometry, kind, num_camps=count, noise=noise), SEEDS)
        rows.append([kind, count, f"{noise:g}", f"{right.mean():.0%}", f"{confidence.mean():.2f}"])
    return table(["", "camps", "noise", "right", "mean confidence"], rows)


def calibration() -> str:
    rows = []
    for name, make in tqdm(CALIBRATED.items(), "Calibration", disable=None):
        confidence, right = placed(make, CALIBRATION_SEEDS)
        bands = [right[(low <= confidence) & (confidence < high)] for low, high in CONFIDENCES.values()]
        rows.append([name, *(f"{band.mean():.1%}" for band in bands), min(map(len, bands))])
    return table(["", *(f"right at {level}" for level in CONFIDENCES), "fewest nodes in a cell"], rows)


def speed_rows() -> Iterator[tuple[str, float, str, float]]:
    """Yield a job, our seconds, the peer's name and its seconds. Each is the best of three runs."""
    data = epm.polarized_graph(140_000, 8)

    def peer() -> np.ndarray:
        vectors = eigsh(signed_graph(data).adjacency(-1), 8, which="LA", v0=np.ones(data.num_nodes))[1]
        return KMeans(8, n_init=1, random_state=0).fit_predict(vectors)

    ours, theirs = (min(timed(job)[0] for _ in range(3)) for job in (partial(epm.find_camps, data), peer))
    yield "`find_camps`, 8 camps, 0.7 M edges, number not given", ours, "`eigsh` and k-means, told the number", theirs


if __name__ == "__main__":
    publish("camps.md", "shapes", shapes())
    publish("camps.md", "calibration", calibration())
    publish("camps.md", "geometry", geometry())
    publish("camps.md", "false claims", false_claims())
    publish("camps.md", "coverage", coverage())
    publish("camps.md", "accuracy", accuracy())
