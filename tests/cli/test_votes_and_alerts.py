import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import pyg_epm as epm


@pytest.fixture
def senates(tmp_path):
    """Two periods in Voteview's form. Member 15 stands between the parties, and 99901 is the President."""
    rng = np.random.default_rng(0)
    truth = {member: member % 2 * 2 - 1 + rng.normal(0, 0.15) for member in range(1, 31)} | {15: 0.0, 99901: 1.0}
    for congress, members in {1: range(1, 21), 2: range(11, 31)}.items():
        rows = []
        for roll, (slope, offset) in enumerate(rng.normal(0, 2, (120, 2))):
            for member in (*members, 99901):
                code = 1 if rng.random() < expit(slope * truth[member] + offset) else 6
                rows.append((congress, "Senate", roll, member, code))
        votes = pd.DataFrame(rows, columns=["congress", "chamber", "rollnumber", "icpsr", "cast_code"])
        votes.to_csv(tmp_path / f"S{congress}.csv", index=False)
    rows = [(2, "President" if at > 99 else "Senate", at, 100 + at % 2 * 100, f"<b>NAME, {at}") for at in truth]
    members = pd.DataFrame(rows, columns=["congress", "chamber", "icpsr", "party_code", "bioname"])
    members.to_csv(tmp_path / "members.csv", index=False)


@pytest.mark.usefixtures("senates")
def test_positions_of_one_file_are_those_of_the_function(cli):
    found = cli("positions", "S1.csv", "--dim", 2, "--json", "--report", "out.html").json
    assert epm.ideal_points(epm.read_graph("S1.csv"), dim=2).to_dict().items() <= found.items()
    assert found["gap"] == []
    strongest = np.linalg.norm(found["discrimination"], axis=1).argmax()
    assert found["divisive"][0]["item"] == found["items"][strongest]


@pytest.mark.usefixtures("senates")
def test_positions_over_time_have_names_and_leave_out_the_president_and_the_excluded(cli, tmp_path):
    (tmp_path / "skip.txt").write_text("30\n")
    words = ["positions", "S1.csv", "S2.csv", "--communities", "members.csv", "--exclude", "skip.txt"]
    found = cli(*words, "--json", "-o", "out.csv", "--report", "out.html").json
    assert [(row["period"], row["first"], row["second"]) for row in found["gap"]] == [
        (s, "100", "200") for s in ("S1", "S2")
    ]
    assert [row["gap"] for row in found["gap"]] == pytest.approx([1.95, 1.95], abs=0.2)
    assert min(found["between"], key=lambda row: abs(row["position"]))["node"] == "15"

    written = pd.read_csv("out.csv", index_col="node")
    assert sorted(written.index) == list(range(1, 30))
    assert written.loc[15, ["name", "group"]].tolist() == ["<b>NAME, 15", 200]
    assert written.position.tolist() == pytest.approx(np.ravel(found["position"]), rel=1e-5)
    page = (tmp_path / "out.html").read_text()
    assert (page.count("<img"), "<b>NAME" in page) == (2, False)
    assert "The gap over time" in cli(*words).out


@pytest.fixture
def ratings(tmp_path):
    """Random signs in January and February, and two camps in March."""
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"source": rng.integers(40, size=1365), "target": rng.integers(40, 80, size=1365)})
    rows["date"] = pd.date_range("2024-01-01", "2024-03-31").repeat(15)
    friendly = np.where(rows.date < "2024-03", rng.random(1365) < 0.5, rows.source % 2 == rows.target % 2)
    rows["sign"] = 2 * friendly - 1
    rows.to_csv(tmp_path / "split.csv", index=False)
    rows[rows.date < "2024-02-10"].to_csv(tmp_path / "calm.csv", index=False)


@pytest.mark.usefixtures("ratings")
def test_alert_has_a_status_of_its_own_only_if_the_last_snapshot_changed(cli):
    monthly = ["--every", "MS", "--window", "MS", "--no-polarization"]
    split = cli("timeline", "split.csv", *monthly, "--alert", "--report", "out.html")
    assert split.status == 3
    assert "Against 2024-02-01, the camp index goes from 0." in " ".join(split.out.split())
    assert cli("timeline", "split.csv", *monthly, "--json").json["snapshots"][-1]["change"] == "rose"
    calm = cli("timeline", "calm.csv", *monthly, "--alert")
    assert (calm.status, "unfinished" in calm.out) == (0, True)


@pytest.mark.usefixtures("senates", "ratings")
@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("timeline calm.csv --every MS --alert", "--alert cannot be used without --window"),
        ("timeline calm.csv --every MS --snapshots 5", "--snapshots cannot be used with --every"),
        ("timeline calm.csv --no-polarization --dim 4", "--dim cannot be used"),
        ("timeline calm.csv --every monthly", "--every"),
        ("positions S1.csv S1.csv", "twice"),
        ("positions S1.csv --dim 0", "--dim"),
        ("positions calm.csv --no-two-mode", "voters and items"),
        ("positions S1.csv S2.csv -o S2.csv", "S2.csv"),
    ],
)
def test_a_mistake_is_one_line(cli, words, message):
    run = cli(*words.split())
    assert (run.status, len(run.errors)) == (2, 1)
    assert message in run.errors[0]
