"""The commands, and which flags each takes."""

import argparse
import os
import shlex
from collections.abc import Sequence
from typing import Any, NoReturn

from pyg_epm import __version__
from pyg_epm._display import printable
from pyg_epm.cli import flags
from pyg_epm.datasets.names import NAMES

PROGRAM = "pyg-epm"
MISTAKE = 2  # The exit status that argparse gives one.

_SGCN = flags.ENCODER | flags.SCHEDULE
_VOTES = flags.AGREEMENT | flags.VOTES
_SCORE = flags.SCORE | flags.WEIGHTED
_CHANGES = flags.BUDGET | flags.LIMITS | flags.COMMUNITIES
_GRAY_ZONES_ONLY = "only for the strategies random and guided"

_PURPOSES = {
    "measure": "Say whether the network is split into camps and who is in which, and measure its polarization.",
    "mitigate": "Choose new positive edges, introductions or reconciliations, and compare them with random ones.",
    "evaluate": "Train, mitigate and retrain: what happens to polarization, recommendations and link prediction.",
    "tune": "Search the settings of the embedding and of the gray-zone mitigation.",
    "timeline": "Find the camps of a dated network, and measure it, at several points of its growth.",
    "recommend": "Recommend friends to each node, re-ranked so that they do not narrow who befriends whom.",
    "simulate": "Deploy a recommender again and again, and say whether it narrows who befriends whom.",
    "positions": "Place each voter by their votes. With one file a period, follow the gap between the groups.",
}
# Each command's flags, under the headings of its help.
COMMANDS: dict[str, dict[str, flags.Group]] = {
    "measure": {
        "results": flags.output("each node's camp, confidence and given group") | flags.TOP | flags.SEED,
        "the camps": flags.NUM_CAMPS | flags.COMMUNITIES,
        "votes": _VOTES,
        "shuffled copies": flags.NULL | flags.KEEP_DEGREES | flags.WORKERS,
        "the score": _SCORE | flags.COMPONENTS,
        "the embedding": flags.EMBEDDING | _SGCN,
    },
    "mitigate": {
        "results": flags.output("the pairs, their introducers and gains") | flags.TOP | flags.CONTROL | flags.SEED,
        "the changes": flags.STRATEGY | _CHANGES | flags.NUM_CAMPS,
        _GRAY_ZONES_ONLY: flags.PAPER | flags.GRAY_ZONES,
        "votes": _VOTES,
        "the score": _SCORE | flags.COMPONENTS,
        "the embedding": flags.EMBEDDING | _SGCN,
    },
    "evaluate": {
        "results": flags.RESULTS | flags.CONTROL | flags.BY_TIME | flags.SEED,
        "the changes": flags.STRATEGY | _CHANGES,
        _GRAY_ZONES_ONLY: flags.PAPER | flags.GRAY_ZONES,
        "votes": _VOTES,
        "the score": _SCORE,
        "the embedding": _SGCN | flags.GRAY_LABELS,
    },
    "tune": {
        "results": flags.RESULTS | flags.TOP,
        "the grid": flags.GRID,
        "the search": flags.SEARCH | flags.WORKERS | flags.BY_TIME,
        "the changes": flags.GRAY_ZONE_STRATEGY | _CHANGES | flags.GRAY_ZONES,
        "votes": _VOTES,
        "the score": _SCORE,
        "the embedding": flags.SCHEDULE,
    },
    "timeline": {
        "results": flags.RESULTS | flags.ALERT | flags.CONTROL | flags.SEED,
        "the snapshots": flags.SNAPSHOTS | flags.PERIODS,
        "the measures": flags.NUM_CAMPS | flags.SCORE | flags.COMPONENTS | flags.OPINIONS,
        "the embedding": _SGCN,
    },
    "recommend": {
        "results": flags.output("the lists, with camps and common friends") | flags.SEED,
        "the lists": flags.LISTS | flags.NOT_RECOMMENDED | flags.RERANKING | flags.COMMUNITIES,
    },
    "simulate": {
        "results": flags.output("a row for each arm, seed and round"),
        "the loop": flags.LOOP | flags.LISTS | flags.ARMS | flags.COMMUNITIES,
        "the run": flags.WORKERS | {"checkpoint": flags.SEARCH["checkpoint"]},
    },
    "positions": {
        "results": flags.output("each voter's position, error and group") | flags.SEED,
        "the voters": flags.POSITIONS | flags.COMMUNITIES,
    },
}
_INPUT = flags.READING | flags.ROOT


def keywords_of(command: str) -> set[str]:
    """Return the flags that ``command`` takes, as keywords."""
    return set(_INPUT).union(*COMMANDS[command].values())


KEYWORDS = set().union(*map(keywords_of, COMMANDS))


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(MISTAKE, f"{PROGRAM}: error: {printable(message)}; see {self.prog} --help\n")


def _parser() -> _Parser:
    # No abbreviations: a new flag would change what one means.
    summary = "Find the camps of a signed network, measure its polarization, and mitigate it."
    parser = _Parser(PROGRAM, description=summary, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"{PROGRAM} {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, groups in COMMANDS.items():
        command = commands.add_parser(
            name,
            help=_PURPOSES[name],
            description=_PURPOSES[name],
            usage=f"%(prog)s FILE{'...' * (name == 'positions')} [options]",
            argument_default=argparse.SUPPRESS,
            allow_abbrev=False,
        )
        if name == "positions":
            command.add_argument("files", metavar="FILE", nargs="+", help="votes: one file, or one for each period")
        else:
            command.add_argument("file", metavar="FILE", help=f"a signed network, or one of {', '.join(NAMES)}")
        for title, group in {**groups, "reading FILE": _INPUT}.items():
            section = command.add_argument_group(title)
            for keyword, settings in group.items():
                short = ["-o"] if keyword == "output" else []
                section.add_argument(*short, flags.flag(keyword), **settings)
    return parser


def parse(argv: Sequence[str]) -> dict[str, Any]:
    """Return ``command``, ``file``, the flags that were given, by keyword, and all of it as ``typed``."""
    words = list(argv)
    while "--signs" in words[:-1]:  # Codes such as -1=- would pass for a flag.
        at = words.index("--signs")
        words[at : at + 2] = [f"--signs={words[at + 1]}"]
    parser = _parser()
    options, unknown = parser.parse_known_args(words)
    if unknown:
        parser.prog += f" {options.command}"
        if os.path.isfile(unknown[0]) and options.command != "positions":
            parser.error(
                f"{options.command} takes one FILE, and not also {unknown[0]}; to combine two lists, give each a "
                "column called sign (1 for follows, -1 for blocks) and put all rows under one header"
            )
        parser.error(f"{options.command} does not take {' '.join(unknown)}")
    if options.command == "positions":
        options.file = options.files[0]
    return {**vars(options), "typed": shlex.join([PROGRAM, *argv])}
