import pandas as pd
import pytest

import pyg_epm as epm

QUICK = ("simulate", "net.csv", "--rounds", 2, "--seeds", 2, "--top", 5, "--n-jobs", 1)


def test_the_command_gives_what_the_call_gives(cli, camps):
    found = cli(*QUICK, "--by-time", "--communities", "groups.csv", "--strategy", "bridge", "-o", "out.csv", "--json")
    arms = {"as is": None, "re-ranked": epm.BridgeReranker(), "bridge": epm.BridgeCamps()}
    expected = epm.simulate(camps, arms, rounds=2, seeds=2, top=5, by_time=True, camps="y", n_jobs=1)
    assert {key: found.json[key] for key in expected.to_dict()} == expected.to_dict()
    pd.testing.assert_frame_equal(pd.read_csv("out.csv"), expected.to_frame())


def test_the_report_plots_the_arms_of_the_sgcn(cli, camps, tmp_path):
    found = cli(*QUICK, "--rounds", 1, "--seeds", 1, "--model", "sgcn", "--report", "out.html")
    assert found.status == 0, found.errors
    assert found.out.startswith("With only one seed")
    assert "organic" in found.out
    assert (tmp_path / "out.html").read_text().count("data:image/svg") == 2


@pytest.mark.parametrize("flag", ["--rounds", "--seeds", "--top"])
def test_a_mistake_names_its_flag(cli, camps, flag):
    found = cli(*QUICK, flag, 0)
    assert found.status == 2
    assert flag in found.errors[-1]
