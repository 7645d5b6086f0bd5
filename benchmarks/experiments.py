"""The experiments behind docs/results.md. Each returns plain values, which are saved as they come."""

import json
import os
import timeit
import warnings
from collections.abc import Callable
from dataclasses import asdict
from functools import cache, partial
from pathlib import Path
from typing import Any

import torch
from torch_geometric.data import Data

import pyg_epm as epm
from benchmarks.graphs import NETWORKS
from pyg_epm.io import write_whole
from pyg_epm.models.encoder import RANDOM_COLUMNS
from pyg_epm.models.training import Training
from pyg_epm.studies.evaluation.experiment import Experiment

RUNS = Path(__file__).parent.parent / "runs" / "v2"  # The folder names the version of its files' format.
SNAP_NAMES = {
    "Alpha": "bitcoin-alpha",
    "OTC": "bitcoin-otc",
    "Elec": "wiki-elec",
    "RfA": "wiki-rfa",
    "Slashdot": "slashdot",
    "Epinions": "epinions",
}
# The paper's tau, d_max and gamma.
SETTINGS = {
    "Alpha": (0.6, 2, 1.0),
    "OTC": (0.9, 2, 1.5),
    "Elec": (0.9, 2, 2.0),
    "RfA": (0.7, 2, 1.0),
    "Slashdot": (0.2, 4, 1.0),
    "Epinions": (0.2, 4, 1.0),
}
LARGE = ("Slashdot", "Epinions")
LARGE_MIN_COMMUNITY = 1000  # The paper's, on those two.
DATED = ("Alpha", "OTC", "Elec")
ETAS = (0.01, 0.05, 0.1, 0.5, 1.0)
GAMMAS = (0.5, 1.0, 1.5, 2.0)
TAUS = (0.1, 0.3, 0.5, 0.7, 0.9)
D_MAXES = (2, 3)


def seeds(name: str, setup: str) -> range:
    if name in LARGE:
        return range(3 if setup == "ours" else 1)
    return range(5)


def local_file(name: str) -> Path | None:
    """Return the network's file below PYG_EPM_DATA, if it is there."""
    folder = os.environ.get("PYG_EPM_DATA")
    return path if folder and (path := Path(folder, NETWORKS[name][0])).exists() else None


@cache
def network(name: str) -> Data:
    """Return one of the paper's networks: from PYG_EPM_DATA, or else as ``SignedSNAP`` downloads it."""
    path = local_file(name)
    return epm.read_graph(path) if path else epm.SignedSNAP(RUNS.parent / "datasets", SNAP_NAMES[name])[0]


def source(name: str) -> str:
    """Name the copy of a network, so that results on two copies are never mixed."""
    return name if local_file(name) else f"{name}-SNAP"


def saved(job: Callable[[], Any], *key: object) -> Any:
    """Return what ``job`` gave in an earlier run, or else run it and save that."""
    path = RUNS / f"{'_'.join(map(str, key))}.json"
    if not path.exists():
        torch.set_num_threads(1)  # Results then do not depend on how the work is spread.
        RUNS.mkdir(parents=True, exist_ok=True)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Added|Only the largest|The budget")
            write_whole(path, json.dumps(job()))
    return json.loads(path.read_text())


def _as_the_authors(name: str, seed: int) -> dict[str, Any]:
    """Return the options that split and train as the code of the paper's authors does."""
    uniform = torch.rand(network(name).num_nodes, RANDOM_COLUMNS, generator=torch.Generator().manual_seed(seed))
    return {"by_time": name in DATED, "features": uniform, "training": Training(gray_labels=True)}


def trials(name: str, seed: int, setup: str = "ours") -> dict[Any, Any]:
    """Return every result on one split.

    ``setup`` is "ours"; "whole", which scores pairs as the authors' code does; or "authors", which also splits and
    trains as it does.
    """
    scoring: dict[str, Any] = {} if setup == "ours" else {"pair_score": "whole"}
    if setup == "authors" and name in LARGE:
        scoring["min_community_size"] = LARGE_MIN_COMMUNITY

    @cache
    def experiment() -> Experiment:
        options = _as_the_authors(name, seed) if setup == "authors" else {}
        base = Experiment(network(name), seed, **options)
        base.progress = base.full = False
        return base

    def before() -> dict[str, Any]:
        base = experiment()
        z = base.for_user_ids(base.z.numpy(), 0)
        etas = {str(eta): epm.polarization(z, base.data, k=base.k, eta=eta).item() for eta in ETAS if setup == "ours"}
        return {**asdict(base.before), "k": base.k, "edges": base.graph.num_edges, "etas": etas}

    def retrained(changed: Data) -> dict[str, Any]:
        added = experiment().graph_of(changed).num_edges - experiment().graph.num_edges
        return {**asdict(experiment().retrained(changed)), "added": added}

    def mitigated(*settings: Any, **options: Any) -> dict[str, Any]:
        augment = experiment().bind(epm.GrayZoneAugment(*settings, **options, **scoring))
        return retrained(augment(experiment().data))

    def control(count: int) -> dict[str, Any]:
        return retrained(experiment().with_random_edges(count))

    def run(job: Callable[[], Any], *key: object) -> Any:
        return saved(job, source(name), setup, seed, *key)

    tau, d_max, gamma = SETTINGS[name]
    grid = [SETTINGS[name]]
    if name in DATED and setup == "ours":
        grid += [(tau, d_max, other) for other in GAMMAS]
        grid += [(other, limit, gamma) for other in TAUS for limit in D_MAXES]

    found: dict[Any, Any] = {"before": run(before, "before")}
    found |= {settings: run(partial(mitigated, *settings), *settings) for settings in grid}
    found["paper"] = found[SETTINGS[name]]
    found["paper control"] = run(partial(control, found["paper"]["added"]), "paper", "control")
    if setup == "ours":
        found["guided"] = run(partial(mitigated, strategy="guided"), "guided")
        found["guided control"] = run(partial(control, found["guided"]["added"]), "guided", "control")
    return found


def seconds(name: str) -> dict[str, float]:
    """Time a measurement with its estimate of k, and a mitigation, on a training graph."""

    def job() -> dict[str, float]:
        base = Experiment(network(name))
        z = base.for_user_ids(base.z.numpy(), 0)
        augment = epm.GrayZoneAugment(*SETTINGS[name], embedding=z, k=base.k, seed=0)
        jobs = {"measure": partial(epm.polarization, z, base.data), "mitigate": partial(augment, base.data)}
        return {key: min(timeit.repeat(each, number=1, repeat=2)) for key, each in jobs.items()}

    return saved(job, source(name), "seconds")


def over_time(name: str) -> list[dict[str, Any]]:
    def job() -> list[dict[str, Any]]:
        return [asdict(snapshot) for snapshot in epm.timeline(network(name), snapshots=5).snapshots]

    return saved(job, source(name), "timeline")
