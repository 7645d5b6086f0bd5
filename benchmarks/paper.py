"""Rerun the paper, and write the tables of docs/results.md.

Usage: python -m benchmarks.paper [TABLE ...]. It resumes from the folder runs/; delete that to start again.
"""

import statistics
import sys
from collections.abc import Iterable
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import torch
from joblib import Parallel, delayed
from tqdm import tqdm

from benchmarks import experiments
from benchmarks.experiments import D_MAXES, DATED, ETAS, GAMMAS, LARGE, SETTINGS, TAUS
from benchmarks.graphs import NETWORKS
from benchmarks.tables import duration, publish, table

AS_THE_AUTHORS = [(name, "whole") for name in ("Alpha", "OTC")] + [
    (name, "authors") for name in ("Alpha", "OTC", *LARGE)
]
# What the paper reports: accuracy and Macro-F1 before and after, P before, and its change in percent.
REPORTED = {
    "Alpha": (0.745, 0.751, 0.697, 0.691, 72.40, -31.11),
    "OTC": (0.795, 0.742, 0.714, 0.656, 93.52, -30.46),
    "Elec": (0.771, 0.726, 0.673, 0.611, 83.98, -27.52),
    "RfA": (0.869, 0.849, 0.740, 0.735, 99.01, -36.96),
    "Slashdot": (0.756, 0.755, 0.713, 0.711, 474.44, -13.03),
    "Epinions": (0.844, 0.840, 0.788, 0.787, 663.23, -22.28),
}
REPORTED_BY_GAMMA = {  # Macro-F1 after, and the change of P in percent.
    "Alpha": {0.5: (0.662, -21.50), 1.0: (0.691, -31.11), 1.5: (0.662, -35.39), 2.0: (0.671, -34.44)},
    "OTC": {1.0: (0.590, -22.52), 1.5: (0.656, -30.46), 2.0: (0.604, -34.12)},
    "Elec": {1.0: (0.640, -14.84), 1.5: (0.629, -25.55), 2.0: (0.611, -27.52)},
}
REPORTED_MEASURING = dict(zip(SETTINGS, (4.9, 17.5, 28.1, 166.9, 6.2, 12.5), strict=True))
REPORTED_MITIGATING = {"RfA": 179, "Slashdot": 659, "Epinions": 1621}
Runs = list[dict[Any, Any]]


@cache
def runs_of(name: str, setup: str = "ours") -> Runs:
    return [experiments.trials(name, seed, setup) for seed in experiments.seeds(name, setup)]


def values(runs: Runs, stage: object, field: str) -> list[float]:
    return [run[stage][field] for run in runs]


def mean(runs: Runs, stage: object, field: str) -> float:
    return statistics.mean(values(runs, stage, field))


def changes(runs: Runs, stage: object, field: str = "polarization") -> list[float]:
    return [100 * (run[stage][field] / run["before"][field] - 1) for run in runs]


class Figure(NamedTuple):
    """A mean over the seeds, its standard deviation, and what the paper reports. Each is text, or empty."""

    value: str
    deviation: str = ""
    reported: str = ""


def figure(numbers: list[float], form: str = "+.1f", reported: float | None = None) -> Figure:
    deviation = f"{statistics.stdev(numbers):{form.lstrip('+')}}" if len(numbers) > 1 else ""
    return Figure(f"{statistics.mean(numbers):{form}}", deviation, "" if reported is None else f"{reported:{form}}")


def by_column(titles: Iterable[str], columns: list[dict[str, Figure]]) -> str:
    """Return a table with a row for each figure, and below it rows for its deviation and for the paper's figure."""
    rows = []
    for label in columns[0]:
        parts = zip(*(column[label] for column in columns), strict=True)
        for title, cells in zip((f"**{label}**", "deviation", "in the paper"), parts, strict=True):
            if any(cells):
                rows.append([title, *cells])
    return table(["", *titles], rows)


def by_eta() -> str:
    rows = [
        [name, *(f"{statistics.mean(run['before']['etas'][str(eta)] for run in runs_of(name)):.1f}" for eta in ETAS)]
        for name in SETTINGS
    ]
    return table(["P", *(f"eta {eta:g}" for eta in ETAS)], rows)


def over_time() -> str:
    fields = {
        "polarization": ".1f",
        "separation": ".2f",
        "opinion_polarization": ".1f",
        "friedkin_johnsen_polarization": ".0f",
    }
    rows = [
        [name, f"{each['events']:,}", f"{each['nodes']:,}"]
        + [f"{part[field]:{form}}" for field, form in fields.items() for part in (each, each["control"])]
        for name in DATED
        for each in experiments.over_time(name)
    ]
    titles = [title for name in ("P", "separation", "Hohmann et al.", "Musco et al.") for title in (name, "shuffled")]
    return table(["", "events", "nodes", *titles], rows)


def edges_added(runs: Runs) -> Figure:
    return Figure(f"{mean(runs, 'paper', 'added') / mean(runs, 'before', 'edges'):.0%}")


def polarization() -> str:
    def column(name: str) -> dict[str, Figure]:
        runs = runs_of(name)
        return {
            "k": Figure(f"{mean(runs, 'before', 'k'):.1f}", reported=str(NETWORKS[name][1])),
            "P before": figure(values(runs, "before", "polarization"), ".1f", REPORTED[name][4]),
            "edges added": edges_added(runs),
            "ΔP %, paper's method": figure(changes(runs, "paper"), reported=REPORTED[name][5]),
            "ΔP %, as many at random": figure(changes(runs, "paper control")),
            "ΔP %, 2% guided": figure(changes(runs, "guided")),
            "ΔP %, 2% at random": figure(changes(runs, "guided control")),
        }

    return by_column(SETTINGS, list(map(column, SETTINGS)))


def utility() -> str:
    def column(name: str) -> dict[str, Figure]:
        runs = runs_of(name)
        return {
            "accuracy before": figure(values(runs, "before", "accuracy"), ".3f", REPORTED[name][0]),
            "accuracy after": figure(values(runs, "paper", "accuracy"), ".3f", REPORTED[name][1]),
            "Macro-F1 before": figure(values(runs, "before", "macro_f1"), ".3f", REPORTED[name][2]),
            "Macro-F1 after": figure(values(runs, "paper", "macro_f1"), ".3f", REPORTED[name][3]),
            "ΔF1 %, paper's method": figure(changes(runs, "paper", "macro_f1")),
            "ΔF1 %, as many at random": figure(changes(runs, "paper control", "macro_f1")),
            "ΔF1 %, 2% guided": figure(changes(runs, "guided", "macro_f1")),
        }

    return by_column(SETTINGS, list(map(column, SETTINGS)))


def by_gamma() -> str:
    def column(gamma: float) -> dict[str, Figure]:
        figures = {}
        for name in DATED:
            runs = runs_of(name)
            stage = (*SETTINGS[name][:2], gamma)
            macro_f1, change = REPORTED_BY_GAMMA[name].get(gamma, (None, None))
            figures[f"{name}, ΔP %"] = figure(changes(runs, stage), reported=change)
            figures[f"{name}, Macro-F1"] = figure([mean(runs, stage, "macro_f1")], ".3f", macro_f1)
        return figures

    return by_column([f"gamma {gamma:g}" for gamma in GAMMAS], list(map(column, GAMMAS)))


def by_selection() -> str:
    def column(tau: float) -> dict[str, Figure]:
        figures = {}
        for name, d_max in product(DATED, D_MAXES):
            runs = runs_of(name)
            stage = (tau, d_max, SETTINGS[name][2])
            figures[f"{name}, d_max {d_max}, ΔP %"] = figure(changes(runs, stage))
            figures[f"{name}, d_max {d_max}, Macro-F1"] = figure([mean(runs, stage, "macro_f1")], ".3f")
        return figures

    return by_column([f"tau {tau:g}" for tau in TAUS], list(map(column, TAUS)))


def run_times() -> str:
    def column(name: str) -> dict[str, Figure]:
        seconds = experiments.seconds(name)
        return {
            job: Figure(duration(seconds[job]), reported=f"{theirs[name]:,} s" if name in theirs else "")
            for job, theirs in (("measure", REPORTED_MEASURING), ("mitigate", REPORTED_MITIGATING))
        }

    return by_column(SETTINGS, list(map(column, SETTINGS)))


def authors() -> str:
    def column(name: str, setup: str) -> dict[str, Figure]:
        runs = runs_of(name, setup)
        paper = changes(runs, "paper")
        control = changes(runs, "paper control")
        return {
            "edges added": edges_added(runs),
            "ΔP %, paper's method": figure(paper, reported=REPORTED[name][5]),
            "ΔP %, as many at random": figure(control),
            "seeds": Figure(str(len(runs))),
            "seeds won": Figure(str(sum(ours < theirs for ours, theirs in zip(paper, control, strict=True)))),
            "Macro-F1 before": figure([mean(runs, "before", "macro_f1")], ".3f", REPORTED[name][2]),
            "ΔF1 %, paper's method": figure(changes(runs, "paper", "macro_f1")),
            "ΔF1 %, as many at random": figure(changes(runs, "paper control", "macro_f1")),
        }

    words = {"whole": "their pair score", "authors": "all of it"}
    titles = [f"{name}, {words[setup]}" for name, setup in AS_THE_AUTHORS]
    return by_column(titles, [column(name, setup) for name, setup in AS_THE_AUTHORS])


TABLES = {
    each.__name__: each
    for each in (by_eta, over_time, polarization, utility, by_gamma, by_selection, run_times, authors)
}


def run_all() -> None:
    """Run every experiment on all cores, so that the tables find their results saved."""
    for name in SETTINGS:
        experiments.network(name)  # Workers would each download it.
    setups = [(name, "ours") for name in SETTINGS] + AS_THE_AUTHORS
    jobs = [
        delayed(experiments.trials)(name, seed, setup)
        for name, setup in setups
        for seed in experiments.seeds(name, setup)
    ]
    jobs += [delayed(experiments.over_time)(name) for name in DATED]
    list(tqdm(Parallel(torch.get_num_threads(), return_as="generator_unordered")(jobs), total=len(jobs)))


if __name__ == "__main__":
    wanted = sys.argv[1:]
    if not set(wanted) <= set(TABLES):
        raise SystemExit(f"The tables are {', '.join(TABLES)}.")
    if not wanted:
        run_all()
    for name in wanted or TABLES:
        publish("results.md", name, TABLES[name]())
