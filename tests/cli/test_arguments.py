import inspect
import re
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

import pyg_epm as epm
from pyg_epm.cli import flags
from pyg_epm.cli.arguments import COMMANDS, KEYWORDS, parse
from pyg_epm.cli.messages import in_flags

SCRIPT = Path(sysconfig.get_path("scripts")) / "pyg-epm"


@pytest.mark.parametrize("start", [[SCRIPT], ["-m", "pyg_epm"]], ids=["script", "module"])
@pytest.mark.parametrize(("words", "status"), [(["--help"], 0), (["mitigate", "--help"], 0), (["measure"], 2)])
def test_parsing_imports_no_library(start, words, status):
    done = subprocess.run([sys.executable, "-X", "importtime", *start, *words], capture_output=True, text=True)
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}
    assert done.returncode == status
    assert "argparse" in imported
    assert not imported & {"torch", "numpy", "scipy", "pandas", "numba", "matplotlib", "tqdm"}


@pytest.mark.parametrize(
    ("function", "command", "without_flag"),
    [
        ("GrayZoneAugment", "mitigate", set()),
        ("BridgeCamps", "mitigate", {"camps", "acceptance", "exclude_introducers"}),
        ("ReconcileEdges", "mitigate", {"camps"}),
        ("analyze", "measure", {"data", "z"}),
        ("ToAgreementGraph", "measure", {"node_type"}),
        ("embed", "measure", {"data", "gray_labels"}),
        ("explain", "measure", {"z", "data"}),
        ("read_graph", "measure", {"path", "weights"}),
        ("evaluate", "evaluate", {"data", "augment", "model", "score"}),
        ("tune", "tune", {"data", "augment"}),
        ("timeline", "timeline", {"data"}),
    ],
)
def test_every_keyword_is_a_flag_whose_help_states_its_default(function, command, without_flag):
    known = {key: spec for group in [*COMMANDS[command].values(), flags.READING] for key, spec in group.items()}
    parameters = inspect.signature(getattr(epm, function)).parameters
    assert set(parameters) - set(known) == without_flag
    for name, parameter in parameters.items():
        default = parameter.default
        if name in known and name != "candidates" and default is not None and not isinstance(default, bool):
            spelled = ",".join(map(str, default)) if isinstance(default, tuple) else default
            assert known[name]["help"].endswith(f"(default: {spelled})")


def test_the_manual_names_every_flag():
    manual = (Path(__file__).parents[2] / "docs" / "cli.md").read_text(encoding="utf-8")
    assert set(map(flags.flag, KEYWORDS)) <= set(re.findall(r"--[a-z0-9-]+", manual + manual.replace("--no-", "--")))


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("measure f --signs -1=-,1=+", {"signs": {"-1": "-", "1": "+"}}),
        ("measure --source 2 --target to f", {"source": 2, "target": "to"}),
        ("measure f --patience none --no-dayfirst", {"patience": None, "dayfirst": False}),
        ("tune f --seeds 3 --tau 0.5,0.9 --dim 8", {"seeds": 3, "tau": [0.5, 0.9], "dim": [8]}),
        ("tune f --seeds 3,", {"seeds": [3]}),
    ],
)
def test_only_the_flags_that_were_given_are_passed_on(words, expected):
    assert parse(words.split()) == {**expected, "command": words.split()[0], "file": "f", "typed": f"pyg-epm {words}"}


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("Expected `d_max` to be", "Expected --d-max to be"),
        ("Expected `data` to have `edge_index`", "Expected the network to have `edge_index`"),
        ("give dayfirst=True or dayfirst=False", "give --dayfirst or --no-dayfirst"),
        ("say which with signs= (1=+,0=-)", "say which with --signs (1=+,0=-)"),
        ('Use components="all" to measure', "Use --components all to measure"),
        ("give two_mode=True, or time=False", "give --two-mode, or --no-time"),
        ("read it with weights=True", "read it with --weighted"),
        ("scores above tau=0.6.", "scores above --tau 0.6."),
        ("k=3.csv: the graph's 'a k=3' is not in signs=", "k=3.csv: the graph's 'a k=3' is not in --signs"),
    ],
)
def test_messages_name_flags_and_leave_the_users_text_alone(message, expected):
    assert in_flags(message) == expected
