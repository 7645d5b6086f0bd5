"""Run pyg_epm and its peers side by side, and write the tables of docs/performance.md.

Usage: python -m benchmarks.speed [NAME ...]

A name is a table, or a group of rows in the table "core"; rows that are asked for alone are printed, not written.
With no name it runs "core" and "lists". "solvers" prints the automatic choice of solver beside the named ones.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import starmap
from pathlib import Path
from typing import Any, NamedTuple

import torch
from torch_geometric.data import Data

import pyg_epm as epm
from benchmarks import batches, camp_checks, deployment, peers, reading, recommending, scale, solvers, training
from benchmarks.graphs import NETWORKS, largest_component, network
from benchmarks.tables import SMALLER, duration, publish, table, times
from benchmarks.timing import timed

REPEAT_FOR = 3.0  # A job is repeated for these seconds, and its median counts.
MAX_REPEATS = 15
TURNS = 7  # Quick jobs take turns with their baseline, since a shared machine's speed changes within seconds.
SMALL_FILE_NODES = 219  # As many as the speakers of the Congress debates.
FITS = {"dense pseudo-inverse": ["Alpha"], "SuperLU": ["Alpha", "RfA"]}
BASELINES: dict[str, peers.Energy] = {
    "SciPy CG": peers.jacobi_cg,
    "SciPy CG, one thread": partial(peers.jacobi_cg, threads=1),
}
PEERS: dict[str, peers.Energy] = {
    **BASELINES,
    "CG with approx-chol": peers.approx_chol_cg,
    "CG with PyAMG": peers.pyamg_cg,
    "SuperLU": peers.superlu,
    "dense pseudo-inverse": peers.pseudo_inverse,
}


class Race(NamedTuple):
    """A job's seconds beside a peer's."""

    job: str
    ours: float
    peer: str
    theirs: float

    def cells(self) -> list[str]:
        return [self.job, duration(self.ours), self.peer, duration(self.theirs), times(self.theirs / self.ours)]


RACE_HEADER = ["job", "pyg_epm", "peer", "its time", "peer ÷ pyg_epm"]


def clock(job: Callable[[], Any], repeats: int = MAX_REPEATS) -> tuple[float, Any]:
    """Return the median seconds of ``job``, and its result."""
    runs: list[float] = []
    while sum(runs) < REPEAT_FOR and len(runs) < repeats:
        seconds, result = timed(job)
        runs.append(seconds)
    return statistics.median(runs), result


def warm_clock(job: Callable[[], Any]) -> float:
    """Return the median seconds of ``job``, after a run that loads or compiles its kernels."""
    job()
    return clock(job)[0]


@cache
def embedding(name: str, seed: int = 0) -> torch.Tensor:
    return epm.embed(network(name), epochs=30, patience=None, seed=seed)


def _case(name: str) -> tuple[torch.Tensor, Data, int]:
    return embedding(name), network(name), NETWORKS[name][1]


@cache
def peer(name: str, method: str) -> tuple[float, float]:
    return clock(partial(peers.polarization, *_case(name), PEERS[method]))


def _on_epinions(job: str, ours: float) -> Race:
    baseline = min(peer("Epinions", method)[0] for method in BASELINES)
    return Race(job, ours, "the baseline", baseline)


def _metric_calls(name: str) -> tuple[Callable[[], Any], Callable[[], Any]]:
    """Return a first call of the metric, and a call of one that has seen the graph with another embedding."""
    z, data, k = _case(name)
    metric = epm.SignedPolarization(k)
    metric(torch.randn_like(z), data)
    return lambda: epm.SignedPolarization(k)(z, data), partial(metric, z, data)


def batch_races() -> Iterator[Race]:
    for job, ours, theirs in batches.rows():
        yield Race(job, ours, "plain torch", theirs)


def small_races() -> Iterator[Race]:
    for name in ("Alpha", "RfA"):
        baselines = [partial(peers.polarization, *_case(name), energy) for energy in BASELINES.values()]
        jobs = [*baselines, *_metric_calls(name)]
        turns = [[clock(job, 1 if job in baselines else 7)[0] for job in jobs] for _ in range(TURNS)]
        *theirs, first, later = map(statistics.median, zip(*turns, strict=True))
        yield Race(f"P on {name}, first call", first, "the baseline", min(theirs))
        yield Race(f"P on {name}, later calls", later, "the baseline", min(theirs))


def large_races() -> Iterator[Race]:
    first, later = _metric_calls("Epinions")
    yield _on_epinions("P on Epinions, first call", warm_clock(first))
    yield _on_epinions("P on Epinions, later calls", warm_clock(later))

    z, data, k = _case("Epinions")
    loss = epm.PolarizationLoss(k)
    seconds = warm_clock(lambda: loss(z.detach().requires_grad_(), data).backward())
    yield _on_epinions("`PolarizationLoss` on Epinions, forward and back", seconds)


def mitigation_races() -> Iterator[Race]:
    z, data, k = _case("Epinions")
    for strategy in ("random", "guided"):
        transform = epm.GrayZoneAugment(0.2, 4, embedding=z, k=k, strategy=strategy, seed=0)
        yield _on_epinions(f"`GrayZoneAugment` on Epinions, {strategy}", warm_clock(partial(transform, data)))

    camps = epm.find_camps(data, num_camps=2)
    for kind in (epm.BridgeCamps, epm.ReconcileEdges):
        seconds = warm_clock(partial(kind(camps=camps, seed=0), data))
        yield _on_epinions(f"`{kind.__name__}` on Epinions, camps given", seconds)


def camp_races() -> Iterator[Race]:
    yield _on_epinions("`find_camps` on Epinions", warm_clock(partial(epm.find_camps, network("Epinions"))))
    yield from starmap(Race, camp_checks.speed_rows())


RACES = {
    "batches": batch_races,
    "small": small_races,
    "large": large_races,
    "mitigation": mitigation_races,
    "camps": camp_races,
}


def _python(*arguments: str, **environment: str) -> str:
    command = [sys.executable, *arguments]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, env=os.environ | environment).stdout


def compile_row() -> list[str]:
    """Time `pyg-epm measure` with an empty cache of kernels, and with one that holds all that it can use."""
    with tempfile.TemporaryDirectory() as folder:
        data = epm.polarized_graph(SMALL_FILE_NODES, avg_degree=5)
        path = Path(folder, "network.csv")
        edges = ((data.pos_edge_index, 1), (data.neg_edge_index, -1))
        path.write_text("".join(f"{u},{v},{sign}\n" for index, sign in edges for u, v in index.T.tolist()))
        run = partial(_python, "-m", "pyg_epm", "measure", str(path))

        epm.analyze(epm.read_graph(path))  # The library, unlike the command, compiles every kernel that it meets.
        turns = [(clock(run, 1)[0], clock(partial(run, NUMBA_CACHE_DIR=f"{folder}/{n}"), 1)[0]) for n in range(2)]
    cached, empty = map(min, zip(*turns, strict=True))
    job = f"the first `pyg-epm measure`, {SMALL_FILE_NODES} nodes"
    return [job, duration(empty), "a later one", duration(cached), times(cached / empty)]


def core(groups: tuple[str, ...] = (*RACES, "compiling")) -> str:
    rows = []
    for group in groups:
        if group == "compiling":
            rows.append(compile_row())
        else:
            rows += [race.cells() for race in RACES[group]()]
    return table(RACE_HEADER, rows)


def lists() -> str:
    with warnings.catch_warnings(action="ignore"):  # The re-ranker is timed on a target that is out of reach.
        races = list(starmap(Race, recommending.speed_rows()))
    races += starmap(Race, deployment.speed_rows())
    against_peers = [race.cells() for race in races if race.peer != SMALLER]
    growth = [
        [race.job, duration(race.theirs), duration(race.ours), times(race.ours / race.theirs)]
        for race in races
        if race.peer == SMALLER
    ]
    return f"{table(RACE_HEADER, against_peers)}\n\n{table(['ten times the edges', 'from', 'to', 'ratio'], growth)}"


def other_solvers() -> str:
    columns = {}
    for name in ("Alpha", "RfA", "Slashdot", "Epinions"):
        first, later = _metric_calls(name)
        runs = {"pyg_epm, first call": clock(first), "pyg_epm, later calls": clock(later)}
        runs |= {method: peer(name, method) for method in PEERS if name in FITS.get(method, [name])}
        exact = peers.polarization(*_case(name), peers.reference)
        columns[name] = {key: (seconds, abs(float(score) / exact - 1)) for key, (seconds, score) in runs.items()}

    rows = []
    for key in columns["Alpha"]:
        cells = [duration(column[key][0]) if key in column else "does not fit" for column in columns.values()]
        rows.append([key, *cells, f"{max(column[key][1] for column in columns.values() if key in column):.0e}"])
    return table(["time", *(f"{name}, k {NETWORKS[name][1]}" for name in columns), "largest error"], rows)


def other_jobs() -> str:
    component = largest_component("Epinions")
    theirs, labels = clock(partial(peers.leiden, component))
    found = [peers.signed_modularity(component, epm.signed_louvain(component, seed=s).numpy()) for s in range(10)]
    share = statistics.mean(found) / peers.signed_modularity(component, labels)
    job = f"`estimate_k`, ten runs, Epinions ({share:.1%} of the peer's modularity)"
    races = [Race(job, clock(partial(epm.estimate_k, component))[0], "one leidenalg run", theirs)]

    for name in ("RfA", "Epinions"):
        ours, theirs = training.measure(network(name))
        races.append(Race(f"a training epoch, {name}", ours, "PyG's `SignedGCN`", theirs))

    ours, theirs = reading.measure()
    races.append(Race("`read_graph`, ten times Epinions", ours, "`pandas.read_csv`", theirs))

    script = "import time, torch_geometric; t = time.perf_counter(); import pyg_epm; print(time.perf_counter() - t)"
    importing = statistics.median(float(_python("-c", script)) for _ in range(3))
    helping = clock(partial(_python, "-m", "pyg_epm", "--help"))[0]
    bare = clock(partial(_python, "-c", "import torch_geometric"))[0]
    races.append(Race("`import pyg_epm`, after PyG", importing, "importing PyG", bare))
    races.append(Race("`pyg-epm --help`", helping, "importing PyG", bare))
    return table(RACE_HEADER, [race.cells() for race in races])


TABLES = {
    "core": core,
    "lists": lists,
    "memory": scale.memory,
    "scaling": scale.scaling,
    "peers": other_solvers,
    "jobs": other_jobs,
}


def main() -> None:
    names = [*TABLES, *RACES, "compiling", "solvers"]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(names))
    chosen = parser.parse_args().names or ["core", "lists"]
    if unknown := set(chosen) - set(names):
        parser.error(f"nothing is named {', '.join(sorted(unknown))}; choose from {', '.join(names)}")

    for name in chosen:
        if name in TABLES:
            publish("performance.md", name, TABLES[name]())
        else:
            print(solvers.automatic() if name == "solvers" else core((name,)), flush=True)


if __name__ == "__main__":
    main()
