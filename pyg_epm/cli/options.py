"""From the flags to the library's settings, and the mistakes that show before any file is read."""

from collections.abc import Iterable
from functools import partial
from typing import Any

from pyg_epm import _defaults
from pyg_epm._checks import check_int, require, warn
from pyg_epm.cli import flags
from pyg_epm.measure.score import Settings
from pyg_epm.models.training import Training
from pyg_epm.report.page import check_extra
from pyg_epm.studies.network.subject import Encoder
from pyg_epm.studies.network.survey import Shuffling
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
