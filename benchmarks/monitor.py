"""Count the false alarms of `timeline` on steady streams and the changes that it finds; write docs/monitor.md's tables.

Usage: python -m benchmarks.monitor. PYG_EPM_DATA must hold Bitcoin OTC.
"""

import time
from collections.abc import Sequence

import numpy as np
import torch
from torch_geometric.data import Data
from tqdm import tqdm

import pyg_epm as epm
from benchmarks.graphs import network
from benchmarks.tables import duration, publish, table

EVENTS = 2500
NODES = 300
STEPS = 400
CHANGES = 40
# The strength of the camps, and how else the stream differs from 2,500 events a month among 300 returning nodes.
STEADY = {
    "no camps": (0.0, {}),
    "strength 0.6": (0.6, {}),
    "strength 0.6, 250 to 2,500 events": (0.6, {"swing": 10}),
    "strength 0.8, 250 to 2,500 events, a few busy nodes": (0.8, {"swing": 10, "tail": 1.0}),
    "strength 0.6, new nodes each month": (0.6, {"returning": False}),
    "strength 0.6 among 1,000 nodes": (0.6, {"nodes": 1000}),
}
SHIFTS = {
    "0.5 and 0.8": ((0.5, 0.8), {}),
    "0.3 and 0.6": ((0.3, 0.6), {}),
    "0 and 0.3": ((0.0, 0.3), {}),
    "0 and 0.3 among 100 nodes": ((0.0, 0.3), {"nodes": 100}),
}


def stream(
    strengths: Sequence[float],
    seed: int = 0,
    nodes: int = NODES,
    swing: float = 1,
    tail: float = 0,
    returning: bool = True,
) -> Data:
    """Return a month of events for each of ``strengths``: the correlation between a sign and "same camp"."""
    rng = np.random.default_rng(seed)
    activity = rng.lognormal(0, tail, nodes)
    months = []
    for month, strength in enumerate(strengths):
        count = round(EVENTS / swing ** rng.choice([0, 0.5, 1]))
        ends = rng.choice(nodes, (2, count), p=activity / activity.sum())
        is_friendly = (ends[0] % 2 == ends[1] % 2) == (rng.random(count) < (1 + strength) / 2)
        months.append((ends + (not returning) * month * nodes, 2 * is_friendly - 1, month + rng.random(count)))
    index, sign, when = (torch.from_numpy(np.hstack(part)) for part in zip(*months, strict=True))
    return Data(edge_index=index, edge_weight=sign, time=when, num_nodes=int(index.max()) + 1)


def monthly(data: Data) -> tuple[epm.Snapshot, ...]:
    return epm.timeline(data, every=1, window=1, polarization=False, control=False).snapshots[1:]


def false_alarms() -> str:
    rows = []
    for seed, (name, (strength, settings)) in enumerate(tqdm(STEADY.items(), "Steady streams", disable=None)):
        steps = monthly(stream([strength] * (STEPS + 1), seed, **settings))
        judged = sum(step.compared_with is not None for step in steps)
        rows.append([name, judged, f"{sum(step.change is not None for step in steps) / judged:.1%}"])
    return table([f"steady stream of {STEPS} steps", "steps judged", "false alarms"], rows)


def detection() -> str:
    rows = []
    for seed, (name, (levels, settings)) in enumerate(tqdm(SHIFTS.items(), "Changes", disable=None)):
        changes = [step.change for step in monthly(stream([*levels * (CHANGES // 2), levels[0]], seed, **settings))]
        found = changes[::2].count("rose"), changes[1::2].count("fell")
        rows.append([name, *(f"{count} of {CHANGES // 2}" for count in found)])
    return table(["strength alternates between", "rises found", "falls found"], rows)


def otc() -> str:
    rows = []
    for window in ("MS", "6MS", None):
        start = time.process_time()
        steps = epm.timeline(network("OTC"), every="MS", window=window, polarization=False).snapshots
        alarms = sum(step.change is not None for step in steps)
        rows.append([f"`{window!r}`", len(steps), alarms, duration(time.process_time() - start)])
    return table(["Bitcoin OTC by month, `window`", "snapshots", "alarms", "time"], rows)


if __name__ == "__main__":
    publish("monitor.md", "false alarms", false_alarms())
    publish("monitor.md", "detection", detection())
    publish("monitor.md", "otc", otc())
