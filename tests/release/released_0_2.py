"""What release 0.2.0 promised, and the script that recorded it in ``tests/cases/release-0.2.0``.

The files there were written by that release and are never rewritten by a later one::

    PYTHONPATH=<a checkout of 80e6155> python tests/release/released_0_2.py <an empty folder>
"""

import inspect
import json
import pickle
import sys
from dataclasses import is_dataclass
from functools import partial
from pathlib import Path

import released
import torch
from released import SMALL

import pyg_epm as epm
from pyg_epm import io

FOLDER = released.FOLDER.with_name("release-0.2.0")
# The command comes first in each name.
RUNS = {
    **released.COMMANDS,
    "measure-groups": [*SMALL, "--communities", FOLDER / "groups.csv"],
    "mitigate-guided": [*SMALL, "--budget", "5", "--strategy", "guided", "--communities", FOLDER / "groups.csv"],
    "mitigate-bridge": [*SMALL, "--budget", "5", "--strategy", "bridge"],
    "mitigate-reconcile": [*SMALL, "--budget", "5", "--strategy", "reconcile"],
    "evaluate-bridge": [*SMALL, "--budget", "5", "--strategy", "bridge"],
}


def transforms(z):
    camps = z.argmax(1)
    return {
        **released.transforms(z),
        "friends": epm.GrayZoneAugment(embedding=z, k=3, budget=5, candidates="friends", pair_score="whole", seed=0),
        "bridge": epm.BridgeCamps(camps=camps, budget=5, exclude=torch.arange(3), seed=0),
        "bridge-found": epm.BridgeCamps(budget=5, seed=0),
        "reconcile": epm.ReconcileEdges(camps=camps, budget=5, seed=0),
        "shuffle": epm.ShuffleSigns(keep_degrees=True, seed=0),
        "agreement": epm.ToAgreementGraph(min_shared=2),
    }


def results(data, z, folder):
    small = {"k": 3, "epochs": 2, "dim": 4}
    groups = ["ABCD"[camp] for camp in z.argmax(1)]
    chosen = transforms(z)
    return {
        "analysis": epm.analyze(data, null=2, communities=groups, n_jobs=1, **small),
        "analysis-given": epm.analyze(data, z, k=3),
        "balance": epm.balance(data),
        "bridges": chosen["bridge"].plan(data),
        "camps": epm.find_camps(data),
        "evaluation": epm.evaluate(data, **small),
        "evaluation-bridge": epm.evaluate(data, chosen["bridge"], **small),
        "explanation": epm.explain(z, data, k=3),
        "groups": io.read_groups(folder / "groups.csv", data.names),
        "plan": chosen["paper"].plan(data),
        "polarity": epm.polarity(data),
        "reconciliation": chosen["reconcile"].plan(data),
        "timeline": epm.timeline(data, snapshots=2, **small),
        "tuning": released.tune(data, None),
    }


def contents(value):
    """Return all that a result holds in public fields, as JSON's types."""
    if is_dataclass(value):
        value = {key: item for key, item in vars(value).items() if not key.startswith("_")}
    if isinstance(value, dict):
        return {str(key): contents(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(contents, value))
    return value.tolist() if hasattr(value, "tolist") else value


def public_members(name):
    kind = getattr(epm, name)
    own = [base for base in getattr(kind, "__mro__", []) if base.__module__.startswith("pyg_epm")]
    return sorted({member for base in own for member in vars(base) if not member.startswith("_")})


def record(folder):
    assert epm.__version__ == "0.2.0"
    data, z = released.network(released.FOLDER)
    rows = [f"{name},{'ABCD'[camp]}\n" for name, camp in zip(data.names, z.argmax(1), strict=True)]
    (folder / "groups.csv").write_text("".join(["node,group\n", *rows]))

    metric = epm.SignedPolarization(k=3, eta=0.2)
    metric.persistent(True)
    metric.update(z, data)
    loss = epm.PolarizationLoss(k=3, eta=0.2)
    loss(z, data)
    torch.save(metric.state_dict(), folder / "metric-state.pt")

    found = results(data, z, folder)
    calls = {name: partial(getattr(epm, name)) for name in epm.__all__}
    stored = {"metric": metric, "loss": loss, "transforms": transforms(z), "results": found, "calls": calls}
    for name, value in stored.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(value))

    for name, words in RUNS.items():
        printed = released.run(name.partition("-")[0], released.FOLDER / "network.csv", *words, "--json")
        (folder / f"{name}.json").write_text(json.dumps(json.loads(printed)) + "\n")
    surface = {
        "signatures": {name: released.signature(name) for name in epm.__all__},
        "members": {name: public_members(name) for name in epm.__all__},
        "io": {name: list(inspect.signature(getattr(io, name)).parameters) for name in io.__all__[1:]},
        "flags": {command: released.flags(command) for command in released.COMMANDS},
        "reprs": {name: repr(each) for name, each in transforms(z).items() if name != "convert"},
        "contents": contents(found),
        "analysis": found["analysis"].to_dict(),
        "score": metric.compute().item(),
    }
    (folder / "surface.json").write_text(json.dumps(surface) + "\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
