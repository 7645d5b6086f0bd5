"""From the flags to the library's settings and to the files that they name, with the mistakes that show early."""

import os
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import torch
from torch import Tensor
from torch_geometric.data import Data

from pyg_epm import _defaults, io
from pyg_epm._checks import check_int, require, warn
from pyg_epm.cli import flags
from pyg_epm.cli.arguments import keywords_of
from pyg_epm.cli.messages import show_notes
from pyg_epm.datasets.names import FILES
from pyg_epm.datasets.signed_snap import SignedSNAP
from pyg_epm.measure.score import Settings
from pyg_epm.models.training import Training
from pyg_epm.report.outline import Outline
from pyg_epm.report.page import check_extra
from pyg_epm.studies.network.subject import Encoder
from pyg_epm.studies.network.survey import Shuffling, Votes
from pyg_epm.transforms.bridge_camps import BridgeCamps
from pyg_epm.transforms.gray_zone_augment import GrayZoneAugment
from pyg_epm.transforms.reconcile_edges import ReconcileEdges
from pyg_epm.transforms.strategy import Strategy
from pyg_epm.transforms.to_agreement_graph import ToAgreementGraph

Options = dict[str, Any]


# People will act on the list, so nobody who is excluded is asked to introduce.
_CAMP_STRATEGIES: dict[str, Any] = {
    flags.BRIDGE: partial(BridgeCamps, exclude_introducers=True),
    flags.RECONCILE: ReconcileEdges,
}


def pick(options: Options, *groups: Iterable[str]) -> Options:
    """Return the flags of ``groups`` that were given."""
    return {key: options[key] for group in groups for key in group if key in options}


def refuse(options: Options, group: Iterable[str], reason: str) -> None:
    """Refuse the flags of ``group``, which would do nothing."""
    idle = pick(options, group)
    if idle:
        given = [flags.flag(f"no_{key}" if value is False else key) for key, value in idle.items()]
        raise ValueError(f"{', '.join(given)} cannot be used {reason}")


def settings(options: Options) -> Settings:
    return Settings(**pick(options, flags.SCORE, flags.COMPONENTS, flags.WEIGHTED))


def encoder(options: Options) -> Encoder:
    training = Training(**pick(options, flags.ENCODER, ["epochs", "patience"]))
    return Encoder(training, **pick(options, ["features", "seed"]))


def shuffling(options: Options) -> Shuffling:
    return Shuffling(**pick(options, flags.NULL, flags.KEEP_DEGREES, flags.WORKERS))


def agreement(options: Options) -> ToAgreementGraph:
    return ToAgreementGraph(**pick(options, flags.VOTES))


def strategy(options: Options) -> str:
    return options.get("strategy", _defaults.STRATEGY)


def without_grid(options: Options) -> Options:
    """Leave out the flags that are lists, which are those of the grid in ``tune``."""
    if options["command"] != "tune":
        return options
    return {key: value for key, value in options.items() if key not in flags.GRID}


def mitigation(options: Options, known: Options) -> Strategy[Any]:
    """Return the strategy's transform. ``known`` holds what the user's files say of the nodes."""
    shared = pick(options, flags.BUDGET, flags.WEIGHTED) | pick(known, ["exclude", "candidates"])
    groups = known.get("communities")
    if strategy(options) in _CAMP_STRATEGIES:
        return _CAMP_STRATEGIES[strategy(options)](camps=groups, **shared, **pick(options, ["eta"]))

    own = pick(options, flags.STRATEGY, flags.PAPER, flags.GRAY_ZONES, flags.SCORE, flags.COMPONENTS)
    return GrayZoneAugment(communities=groups, **shared, **own)


def _check_strategy(options: Options) -> None:
    name = strategy(options)
    if name in _CAMP_STRATEGIES:
        refuse(options, flags.PAPER | flags.GRAY_ZONES, f"with --strategy {name}, only with random and guided")
        if options["command"] == "evaluate":
            refuse(options, ["alpha", "normalize", "solver"], f"to evaluate --strategy {name}")
    elif "gamma" in options and (name == "guided" or pick(options, ["budget", "budget_ratio", "reduction"])):
        # A warning, since scripts that pass it have always run.
        warn("`gamma` does nothing here: it scales the paper's own number of edges.")

    if name == flags.RECONCILE:
        refuse(options, flags.GRAY_LABELS, "with --strategy reconcile, whose mended edges are labels already")
    if options["command"] == "mitigate" and "communities" in options:
        refuse(options, flags.NUM_CAMPS, "with --communities, which are the camps")


def _check_reading(options: Options) -> None:
    if "no_time" in options:
        refuse(options, ["time", "by_time"], "with --no-time")
        if options["command"] == "timeline":
            refuse(options, ["no_time"], "with timeline, which needs the times")

    if "agreement" not in options:
        refuse(options, flags.VOTES, "without --agreement")
        return
    refuse(options, flags.KEEP_DEGREES, "with --agreement, whose copies shuffle the votes")
    refuse(options, flags.BY_TIME, "with --agreement, whose edges have no times")
    if options.get("two_mode") is False:
        refuse(options, ["two_mode"], "with --agreement, which needs voters and items")


def check(options: Options) -> None:
    """Find the mistakes that show without the network, which may take long to read."""
    single = without_grid(options)
    _check_strategy(single)
    _check_reading(single)
    if "embedding" in options:
        refuse(options, flags.ENCODER | flags.SCHEDULE | flags.NULL, "with --embedding, since nothing is trained")
    if options["command"] == "measure" and not options.get("null"):
        refuse(options, flags.KEEP_DEGREES | flags.WORKERS, "without shuffled copies; add --null 19")

    for build in (settings, encoder, shuffling, agreement):
        build(single)
    mitigation(single, {})
    check_int("top", options.get("top", _defaults.TOP))
    if "num_camps" in options:
        check_int("num_camps", options["num_camps"], 2)

    if "report" in options:
        check_extra()
    if "scheduler" in options:
        require("distributed", "dask")


_INPUTS = ("embedding", "communities", "exclude", "candidates", "opinions")
_OUTPUTS = ("checkpoint", "output", "report")
_SUFFIXES = {"output": (".csv", ".txt", ""), "report": (".html", ".htm", "")}
_CANDIDATE_WORDS = {"friends": "friends", "all": None}


@dataclass(frozen=True)
class Inputs:
    """The network, and the ``votes`` if it was made from them. ``known`` is what the other files say, by keyword."""

    data: Data
    votes: Votes | None
    known: Options
    groups: io.Groups | None


class Answer(NamedTuple):
    """A command's outline, its JSON, made only if it is asked for since it can take further solves, and its status."""

    outline: Outline
    record: Callable[[], dict[str, Any]]
    status: int = 0


def tell_of_apostrophes(guarded: list[str]) -> None:
    if guarded:
        warn(
            f"In `output`, names such as {guarded[0]!r} have an apostrophe in front, so that a spreadsheet keeps them "
            "as text. They are read back without it."
        )


def sides(data: Data) -> Tensor | None:
    """Return each node's side if ``data`` is a two-mode network."""
    return data.node_type if getattr(data, "two_mode", False) else None


def _root(options: Options) -> Path | None:
    """Return the folder of the named networks if FILE names one. A file of that name comes first."""
    if options["file"] not in FILES or os.path.isfile(options["file"]):
        return None
    cache = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache")
    return Path(options.get("root") or cache / "pyg_epm").expanduser()


def check_outputs(options: Options) -> None:
    """Refuse an output that cannot be written, or would replace an input or another output."""
    name = options["file"]
    root = _root(options)
    taken = [name if root is None else root / name / "raw" / FILES[name], *pick(options, _INPUTS).values()]
    taken += options.get("files", [])
    for path in pick(options, _OUTPUTS).values():
        io.check_output(path, taken)
        taken.append(path)

    for key, path in pick(options, _SUFFIXES).items():
        if Path(path).suffix.lower() not in _SUFFIXES[key]:
            kind = _SUFFIXES[key][0][1:].upper()
            warn(f"`{key}` writes {kind}, whatever the file is called.")


def _read_named(options: Options, root: Path) -> Data:
    name = options["file"]
    refuse(options, flags.READING | flags.AGREEMENT, f"with the named network {name}")
    dataset = SignedSNAP(root, name, log=sys.stderr.isatty())
    if "weighted" in options:  # The dataset keeps only the signs.
        return io.read_graph(dataset.raw_paths[0], weights=True)
    return dataset[0]


def _read_file(options: Options) -> Data:
    path = options["file"]
    if not os.path.exists(path):
        raise ValueError(f"{path}: there is no such file, and it is none of {', '.join(FILES)}")
    refuse(options, flags.ROOT, "with a file, only with a named network")

    arguments = pick(options, flags.READING)
    if arguments.pop("no_time", False):
        arguments["time"] = False
    if "agreement" not in options:
        return io.read_graph(path, **arguments, weights="weighted" in options)

    arguments["two_mode"] = True
    try:  # No weights are read, since those of the agreement take their place.
        return io.read_graph(path, **arguments)
    except io.FileError as error:  # The reader's advice must name the flag that the user gave.
        raise io.FileError(str(error).replace("two_mode=True", "agreement=True")) from None


def _network_of_voters(votes: Votes) -> Data:
    transform = votes.transform
    data = transform(votes.data)
    if not data.pos_edge_index.numel() + data.neg_edge_index.numel():
        raise ValueError(
            f"no two voters agree or disagree on {transform.min_shared} contested items; lower --min-shared or "
            "--min-minority, or name the voters' column with --source and the items' with --target"
        )
    return data


def _read_excluded(options: Options, data: Data) -> Tensor:
    excluded = torch.zeros(len(data.names), dtype=torch.bool)
    if "exclude" in options:
        excluded[io.read_nodes(options["exclude"], data.names, sides(data))] = True
    if "exclude_node" in options:
        try:
            excluded[io.find_nodes(options["exclude_node"], data.names, sides(data))] = True
        except io.FileError as error:
            raise ValueError(f"--exclude-node: {error}") from None
    return excluded


def _read_candidates(value: str, data: Data) -> Tensor | str | None:
    if value in _CANDIDATE_WORDS and not os.path.isfile(value):  # A file of that name comes first.
        return _CANDIDATE_WORDS[value]
    return io.read_pairs(value, data.names, sides(data))


def _read_groups(options: Options, data: Data) -> io.Groups:
    try:
        return io.read_groups(options["communities"], data.names, sides(data))
    except io.FileError as error:  # Without the flag, what was voted on is a node too, and has no group.
        if "agreement" in keywords_of(options["command"]) - set(options) and " missing: " in str(error):
            raise io.FileError(f"{error}; if FILE holds votes, give --agreement") from None
        raise


def read_inputs(options: Options) -> Inputs:
    """Read the network, and then the files that speak of its nodes."""
    root = _root(options)
    data = _read_file(options) if root is None else _read_named(options, root)
    votes = None
    if "agreement" in options:
        votes = Votes(data, agreement(options))
        data = _network_of_voters(votes)

    known: Options = {}
    groups = None
    for key, path in pick(options, ["embedding", "opinions"]).items():
        known[key] = io.read_embedding(path, data.names, sides(data))
    if pick(options, ["exclude", "exclude_node"]):
        known["exclude"] = _read_excluded(options, data)
    if "candidates" in options:
        known["candidates"] = _read_candidates(options["candidates"], data)
    if "communities" in options:
        groups = _read_groups(options, data)
        known["communities"] = groups.labels
    show_notes()
    return Inputs(data, votes, known, groups)
