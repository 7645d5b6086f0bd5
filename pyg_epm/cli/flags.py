"""The flags, in groups. Each is a keyword argument with dashes; one that is not given keeps the library's default."""

from argparse import ArgumentTypeError, BooleanOptionalAction
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from pyg_epm import _defaults

Group = dict[str, dict[str, Any]]

CHANGED = 3  # The exit status of `--alert`.


def flag(keyword: str) -> str:
    return "--" + keyword.replace("_", "-")


def _column(text: str) -> str | int:
    return int(text) if text.isdecimal() else text


def _signs(text: str) -> dict[str, str]:
    signs: dict[str, str] = {}
    for part in text.split(","):
        code, equals, sign = map(str.strip, part.rpartition("="))
        if not equals or signs.setdefault(code, sign) != sign:
            raise ArgumentTypeError(f"expected each code once with its sign, such as 1=+,2=-, but got {text!r}")
    return signs


def _parser(convert: Callable[[str], Any], expected: str) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        try:
            return convert(text)
        except ValueError:
            raise ArgumentTypeError(f"expected {expected}, but got {text!r}") from None

    return parse


def _several(kind: type, text: str) -> list[Any]:
    return [kind(part) for part in text.removesuffix(",").split(",")]


def _patience(text: str) -> int | None:
    return None if text.lower() == "none" else int(text)


def _number_or_text(text: str) -> float | str:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text


def _seeds(text: str) -> int | list[int]:
    return _several(int, text) if "," in text else int(text)


_INT = {"type": _parser(int, "a whole number"), "metavar": "N"}
_FLOAT = {"type": _parser(float, "a number"), "metavar": "X"}
_INTS = {"type": _parser(partial(_several, int), "whole numbers such as 2,3"), "metavar": "N,..."}
_FLOATS = {"type": _parser(partial(_several, float), "numbers such as 0.5,0.9"), "metavar": "X,..."}
_COLUMN = {"type": _column, "metavar": "COLUMN"}
_FILE = {"metavar": "FILE"}
_SWITCH = {"action": "store_true"}
_ON_OR_OFF = {"action": BooleanOptionalAction}


def _option(kind: dict[str, Any], purpose: str, default: object = None) -> dict[str, Any]:
    """Return the arguments of ``add_argument``. The default is only shown: the library applies it."""
    if isinstance(default, tuple):
        default = ",".join(map(str, default))
    return {**kind, "help": purpose if default is None else f"{purpose} (default: {default})"}


def output(purpose: str) -> Group:
    return {"output": _option({"metavar": "OUT.csv"}, f"write {purpose}")} | RESULTS


READING: Group = {
    "source": _option(_COLUMN, "the column of first ends, by name or by position from 0"),
    "target": _option(_COLUMN, "the column of second ends"),
    "sign": _option(_COLUMN, "the column or edge attribute of signs"),
    "time": _option(_COLUMN, "the column or edge attribute of times"),
    "no_time": _option(_SWITCH, "ignore the file's times"),
    "signs": _option({"type": _signs, "metavar": "CODES"}, "what the file's codes mean, such as 1=+,2=-"),
    "two_mode": _option(_ON_OR_OFF, "whether sources and targets are separate sets", "what the file declares"),
    "dayfirst": _option(_ON_OR_OFF, "whether 03/04/2024 is in April"),
    "encoding": _option({"metavar": "NAME"}, "the code page of a file that is not Unicode"),
}
ROOT: Group = {"root": _option({"metavar": "FOLDER"}, "where the named networks are kept", "~/.cache/pyg_epm")}
AGREEMENT: Group = {"agreement": _option(_SWITCH, "FILE holds votes: join the voters by how often they agree")}
VOTES: Group = {
    "min_minority": _option(_FLOAT, "skip items whose smaller side has less of the votes", _defaults.MIN_MINORITY),
    "min_shared": _option(_INT, "join only voters who share this many items", _defaults.MIN_SHARED),
}

SCORE: Group = {
    "k": _option(_INT, "the number of axes and of clusters", "estimated"),
    "eta": _option(_FLOAT, "the weight of a negative edge, in (0, 1]", _defaults.ETA),
    "alpha": _option(_FLOAT, "the weight of the negative edges' term in the revised score", _defaults.ALPHA),
    "normalize": _option({"choices": _defaults.NORMALIZATIONS}, "scale whole or by row", _defaults.NORMALIZE),
    "solver": _option({"choices": _defaults.SOLVERS}, "the Laplacian solver", _defaults.SOLVER),
}
COMPONENTS: Group = {
    "components": _option({"choices": _defaults.COMPONENT_CHOICES}, "what P is measured on", _defaults.COMPONENTS)
}
WEIGHTED: Group = {"weighted": _option(_SWITCH, "let an edge conduct its magnitude; the camps go by signs alone")}
NUM_CAMPS: Group = {"num_camps": _option(_INT, "the number of camps", "chosen from the signs")}
COMMUNITIES: Group = {"communities": _option(_FILE, "your own groups or camps: a column of names and one of labels")}
OPINIONS: Group = {"opinions": _option(_FILE, "a name and a number for each node", "the leading eigenvector")}

EMBEDDING: Group = {"embedding": _option(_FILE, "your own embedding: .npy, .pt, or CSV or word2vec text by name")}
ENCODER: Group = {
    "dim": _option(_INT, "the embedding's width", _defaults.DIM),
    "layers": _option(_INT, "the number of layers", _defaults.LAYERS),
    "lr": _option(_FLOAT, "the learning rate", _defaults.LR),
}
SCHEDULE: Group = {
    "epochs": _option(_INT, "the most epochs", _defaults.EPOCHS),
    "patience": _option(
        {**_INT, "type": _parser(_patience, "a whole number or none")},
        "stop after this many epochs without progress; none runs them all",
        _defaults.PATIENCE,
    ),
    "features": _option({"choices": _defaults.FEATURE_CHOICES}, "the input features", _defaults.FEATURES),
}
GRAY_LABELS: Group = {"gray_labels": _option(_SWITCH, "train on the new edges as labels, as most training loops do")}

BRIDGE = "bridge"
RECONCILE = "reconcile"
STRATEGY: Group = {
    "strategy": _option(
        {"choices": (*_defaults.STRATEGIES, BRIDGE, RECONCILE)},
        "random draws gray-zone edges as the paper does; guided picks them by their effect on P; bridge introduces "
        "friends of friends, to join the camps; reconcile picks the negative edges to mend",
        _defaults.STRATEGY,
    ),
}
GRAY_ZONE_STRATEGY: Group = {
    "strategy": _option({"choices": _defaults.STRATEGIES}, "draw the edges, or pick them by effect", _defaults.STRATEGY)
}
BUDGET: Group = {
    "budget": _option(_INT, "the number of edges to add or to mend"),
    "budget_ratio": _option(
        _FLOAT, "the same as a share of the edges; random takes the paper's number", _defaults.BUDGET_RATIO
    ),
    "max_per_node": _option(
        _INT, "the most edges that a node gains; random has no limit unless told", _defaults.MAX_PER_NODE
    ),
}
LIMITS: Group = {
    "exclude": _option(_FILE, "nodes that get no new edge and are not asked to introduce, one name a line"),
    "exclude_node": _option({"action": "append", "metavar": "NAME"}, "one such node; may be repeated"),
    "candidates": _option(
        {"metavar": "FILE|friends|all"},
        "the only pairs that may be chosen: two columns of names, or those with a common friend",
        "friends for bridge, else all",
    ),
}
PAPER: Group = {
    "tau": _option(_FLOAT, "select the pairs of communities whose scaled score exceeds this", _defaults.TAU),
    "d_max": _option(_INT, "the most selected pairs that a community is in", _defaults.D_MAX),
    "gamma": _option(_FLOAT, "scales the paper's number of edges; idle if guided or given a budget", _defaults.GAMMA),
}
GRAY_ZONES: Group = {
    "reduction": _option(_FLOAT, "add edges until P has fallen by this share, such as 0.3"),
    "pair_score": _option(
        {"choices": _defaults.PAIR_SCORES},
        "score two communities as the paper says, or on the whole graph as its authors' code does",
        _defaults.PAIR_SCORE,
    ),
    "min_community_size": _option(_INT, "leave out smaller communities", "by the network's size"),
}

GRID: Group = {
    "dim": _option(_INTS, "widths", _defaults.DIM_GRID),
    "layers": _option(_INTS, "numbers of layers", _defaults.LAYERS_GRID),
    "lr": _option(_FLOATS, "learning rates", _defaults.LR_GRID),
    "tau": _option(_FLOATS, "thresholds of the pair score", _defaults.TAU_GRID),
    "d_max": _option(_INTS, "limits on a community's pairs", _defaults.D_MAX_GRID),
    "gamma": _option(_FLOATS, "scales of the number of edges", _defaults.GAMMA_GRID),
}
SEARCH: Group = {
    "seeds": _option(
        {**_INTS, "type": _parser(_seeds, "a count, or seeds such as 3,7")},
        "how many seeds, or with a comma which ones",
        _defaults.NUM_SEEDS,
    ),
    "max_f1_loss": _option(_FLOAT, "the share of Macro-F1 that the best setting may lose", _defaults.MAX_F1_LOSS),
    "checkpoint": _option(_FILE, "keep finished trials here, and resume from them"),
}
WORKERS: Group = {
    "n_jobs": _option(_INT, "local processes, or -1 for one a core", "torch's thread count"),
    "scheduler": _option({"metavar": "ADDRESS"}, "run on this Dask cluster, such as tcp://HOST:8786"),
}
NULL: Group = {"null": _option(_INT, "compare with this many shuffled copies, such as 19", _defaults.NULL_COPIES)}
KEEP_DEGREES: Group = {"keep_degrees": _option(_SWITCH, "shuffle so that each node stays about as disliked")}
CONTROL: Group = {"control": _option(_ON_OR_OFF, "compare with a random control", "on")}
SNAPSHOTS: Group = {"snapshots": _option(_INT, "the number of snapshots", _defaults.SNAPSHOTS)}
BY_TIME: Group = {"by_time": _option(_SWITCH, "split the edges by time, not at random")}
SEED: Group = {"seed": _option(_INT, "the seed of everything random", _defaults.SEED)}

TOP: Group = {"top": _option(_INT, "the length of each ranking", _defaults.TOP)}
RESULTS: Group = {
    "json": _option(_SWITCH, "print JSON in place of tables"),
    "report": _option({"metavar": "OUT.html"}, "also write a report with plots; needs the extra `plot`"),
}

_PERIOD = {"type": _number_or_text, "metavar": "PERIOD"}
PERIODS: Group = {
    "every": _option(_PERIOD, "a snapshot for each period: a pandas frequency such as MS or 90D, or a number"),
    "window": _option(_PERIOD, "keep only this much history in a snapshot", "all"),
    "polarization": _option(_ON_OR_OFF, "train an embedding for each snapshot, and measure P", "on"),
}
ALERT: Group = {"alert": _option(_SWITCH, f"exit with status {CHANGED} if the last snapshot changed; needs --window")}

LISTS: Group = {"top": _option(_INT, "the number of recommendations for each node", _defaults.TOP)}
RERANKING: Group = {
    "across": _option(
        {"type": _number_or_text, "metavar": "match|SHARE|off"},
        "the share of expected friendships that should cross camps; match is that of the held-out edges",
        _defaults.ACROSS,
    ),
    "max_cost": _option(_FLOAT, "the largest share of expected friendships to give up for it", _defaults.MAX_COST),
}
NOT_RECOMMENDED: Group = {"exclude": _option(_FILE, "nodes that are left out of the lists, one name a line")}

LOOP: Group = {
    "rounds": _option(_INT, "the number of deployments", _defaults.ROUNDS),
    "seeds": _option(SEARCH["seeds"], "how many seeds, or with a comma which ones", _defaults.STUDY_SEEDS),
    "by_time": _option(_SWITCH, "begin with the earliest edges, not with random ones"),
}
ARMS: Group = {
    "model": _option({"choices": ("factors", "sgcn")}, "the recommender", "factors"),
    "strategy": _option(STRATEGY["strategy"], "a further arm, whose model trains on these changes"),
}

POSITIONS: Group = {
    "dim": _option(_INT, "the number of dimensions", 1),
    "exclude": _option(_FILE, "voters to leave out, one name a line"),
}
