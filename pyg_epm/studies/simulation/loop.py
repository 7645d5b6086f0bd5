"""The feedback loop that the paper starts from: recommend, add the ties that follow, and train again."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from torch import Tensor
from torch_geometric.data import Batch, Data

from pyg_epm import _defaults
from pyg_epm._checks import check_bool, check_float, check_int, warn
from pyg_epm.camps.finding import Camps, camp_labels, warn_unless_split
from pyg_epm.graph import SignedGraph, as_data, signed_graph, single_graph
from pyg_epm.models.factorization import factorize
from pyg_epm.ranking.reranker import BridgeReranker
from pyg_epm.ranking.scoring import Score, scorer_of
from pyg_epm.studies.checkpoint import Checkpoint, identity
from pyg_epm.studies.simulation.deployment import ORGANIC, Arm, Beginning, Rules, Run, deploy
from pyg_epm.studies.simulation.result import Simulation, summarize
from pyg_epm.studies.user_code import check_model
from pyg_epm.studies.workers import run, seed_list, workers
from pyg_epm.transforms.description import describe

_START = 0.5


def default_arms() -> dict[str, Arm]:
    return {"as is": None, "re-ranked": BridgeReranker()}


def _checked_arms(arms: Mapping[str, Arm]) -> dict[str, Arm]:
    if not isinstance(arms, Mapping) or not all(isinstance(name, str) for name in arms):
        raise TypeError(f"Expected `arms` to map names to what is done, such as {{'as is': None}}, but got {arms!r}")
    if not arms or ORGANIC in arms:
        raise ValueError(f"Expected `arms` to name at least one arm, and none {ORGANIC!r}, which is always there")
    for name, arm in arms.items():
        if isinstance(arm, type | Data) or not (arm is None or callable(arm)):
            raise TypeError(f"Expected each of `arms` to be None, a re-ranker or a transform, but {name!r} is {arm!r}")
    return dict(arms)


def _check_users(users: Any, graph: SignedGraph, start: float, by_time: bool) -> None:
    if isinstance(users, type) or not hasattr(users, "respond"):
        raise TypeError(f"Expected `users` to have a method respond(pairs, data), like OpinionUsers, but got {users!r}")
    if by_time or start != _START:
        raise ValueError("Expected no `start` or `by_time` with `users`, for whom all of `data` is the beginning")
    opinions = getattr(users, "opinions", None)
    if opinions is not None and len(opinions) != graph.num_nodes:
        raise ValueError(f"Expected `users` to have `opinions` for {graph.num_nodes} nodes, but got {len(opinions)}")


def _name(code: object) -> str:
    """Name the user's code by its ``repr``. Its weights and counters change as it runs, and so tell nothing."""
    return re.sub(r" at 0x\w+", "", repr(code))


def _open(path: str | os.PathLike[str] | None, data_hash: str, arms: dict[str, Arm], rules: Rules) -> Checkpoint:
    settings = vars(rules) | {
        "arms": [[name, _name(arm)] for name, arm in arms.items()],
        "model": "factorize" if rules.model is None else "own",
        "score": _name(rules.score),
        "users": _name(describe(rules.users, with_code=True)),
        "camps": getattr(rules.camps, "labels", rules.camps),
    }
    return Checkpoint(path, data_hash, settings, {}, "simulate")


def _saved_runs(saved: Checkpoint, model: str, wanted: set[tuple[str, int]]) -> dict[tuple[str, int], Run]:
    """Return the runs on file. A mended model may finish them, but none may pass for another model's result."""
    try:
        runs = {(record["arm"], record["seed"]): record["rounds"] for record in saved.records}
        models = {record["model"] for record in saved.records if (record["arm"], record["seed"]) in wanted}
    except (TypeError, KeyError):
        raise saved.refusal("to hold runs", "has a line that is none") from None
    if model not in models and wanted <= runs.keys():
        raise saved.refusal(f"to have been made with model={model}", f"has model={min(models)}")
    if others := models - {model}:
        warn(f"`checkpoint` holds runs of another `model`, {min(others)}, which are kept.")
    return runs


def simulate(
    data: Data | tuple[Tensor, Tensor],
    arms: Mapping[str, Arm] | None = None,
    *,
    model: Callable[[Data], Any] | None = None,
    score: Score | None = None,
    users: Any = None,
    rounds: int = _defaults.ROUNDS,
    top: int = _defaults.TOP,
    active: int | None = None,
    start: float = _START,
    by_time: bool = False,
    camps: Any = None,
    seeds: int | Sequence[int] = _defaults.STUDY_SEEDS,
    n_jobs: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Simulation:
    r"""Deploy a recommender again and again, and say whether it narrows who befriends whom.

    In a round, ``model`` is trained on the graph so far, and each active node gets ``top`` recommendations that it has
    not had before. The users answer, and the graph grows. By default they replay real ties: a recommendation comes
    true only if it is one of the edges that were hidden at the beginning, and then with its real sign. In the arm
    ``"organic"``, which is always there, as many ties as in the first arm form without a recommender.

    The arms of a seed share the beginning, the active nodes and the random numbers. 15% of the beginning is set aside:
    camps are found once without it, and a re-ranker is fitted once to it. The models of the rounds train on all of it.

    Args:
        data: One signed graph.
        arms: For each name, ``None``, a :class:`BridgeReranker`, or a transform, which changes only the graph that the
            model trains on. Ours get the camps and the round's embedding, unless they have their own.
            (default: ``{"as is": None, "re-ranked": BridgeReranker()}``)
        model: A function from a ``Data`` to a ``z`` as in :func:`recommend`. It gets the graph so far in the form of
            ``data``, where a new tie has its sign, the weight 1, the latest time and 0 for anything else. The global
            generators are seeded for it. It must train from scratch, since one seed shows edges that another hides.
            (default: :func:`factorize`, which starts from the factors of the round before)
        score: For a model that returns one tensor: ``"dot"``, ``"distance"`` or a function ``(z, pairs)``.
        users: :class:`OpinionUsers` or an object like it, for which ``data`` is the beginning. Its
            ``respond(pairs, data)`` returns 1, -1 or 0 for each column of ``pairs``, and changes nothing. It may have
            an ``update(data)``, which is called after each round, and ``opinions``. (default: replay)
        rounds: The number of rounds. (default: ``10``)
        top: The number of recommendations for a node in a round. (default: ``10``)
        active: How many nodes get them, drawn anew in each round. (default: all that begin with an edge)
        start: The share of the edges that a replay begins with. (default: ``0.5``)
        by_time: Begin with the earliest events, not with random edges. (default: ``False``)
        camps: A :class:`Camps`, labels, or an attribute's name. Camps that you found on all of ``data`` have seen the
            hidden edges. (default: found on each seed's beginning)
        seeds: The number of seeds, counted from 0, or a list of them. (default: ``3``)
        n_jobs: As in :func:`tune`. The results do not depend on it.
        scheduler: As in :func:`tune`.
        checkpoint: A file that gets each arm of each seed as it ends. Those that it holds are not run again.

    Example:
        >>> import pyg_epm as epm
        >>> data = epm.polarized_graph(300, avg_degree=20, mixing=0.4, noise=0.15)
        >>> result = epm.simulate(data, {"as is": None}, rounds=2, seeds=2, n_jobs=1)
        >>> list(result.verdicts), len(result.to_frame())
        (['as is'], 8)
    """
    single_graph(data, "simulate")
    data = as_data(data.to_data_list()[0] if isinstance(data, Batch) else data)
    graph = signed_graph(data)
    arms = default_arms() if arms is None else _checked_arms(arms)
    check_model(model)
    table = np.zeros((1, 1))  # A wrong `score` should not wait for the first training.
    scorer_of((table, table) if model is None else table, score, default="dot")
    if camps is not None:
        labels = camp_labels(data, graph, camps)
        camps = camps if isinstance(camps, Camps) else labels
    rules = Rules(
        model=None if model is factorize else model,
        score=score,
        users=users,
        rounds=check_int("rounds", rounds, 1),
        top=check_int("top", top, 1),
        active=None if active is None else check_int("active", active, 1),
        start=check_float("start", start, 0, 1, ends="()"),
        by_time=check_bool("by_time", by_time),
        camps=camps,
    )
    if users is not None:
        _check_users(users, graph, rules.start, rules.by_time)
    seeds = seed_list(seeds)

    saved = _open(checkpoint, identity(data, graph, rules.by_time), arms, rules)
    runs = _saved_runs(saved, _name(rules.model), {(name, seed) for name in (*arms, ORGANIC) for seed in seeds})

    def finish(title: str, jobs: dict[tuple[str, int], tuple[Any, ...]]) -> None:
        for (name, seed), played in run(title, deploy, {key: job for key, job in jobs.items() if key not in runs}):
            saved.append({"arm": name, "seed": seed, "model": _name(rules.model), "rounds": played})
            runs[name, seed] = played

    def num_ties(seed: int) -> list[int]:
        return [len(each["friends"][0]) + len(each["foes"][0]) for each in runs[next(iter(arms)), seed]]

    with workers(n_jobs, scheduler):
        begun = dict(run("Finding camps", Beginning.of, {seed: (data, rules, seed) for seed in seeds}))
        if camps is None:
            warn_unless_split([beginning.camps for beginning in begun.values()])
        finish("Deploying", {(name, seed): (begun[seed], name, arms[name]) for seed in seeds for name in arms})
        finish("Growing", {(ORGANIC, seed): (begun[seed], ORGANIC, None, num_ties(seed)) for seed in seeds})
    return summarize(list(arms), [begun[seed] for seed in seeds], runs)
