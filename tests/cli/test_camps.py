"""The commands on camps, bridges, votes and weights."""

import csv
from collections import Counter
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

import pyg_epm as epm

OWN = ("net.csv", "--embedding", "z.npy", "--k", 3)
QUICK = ("--dim", 8, "--epochs", 3)


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text(encoding="utf-8").splitlines()))


def as_networkx(data):
    graph = nx.Graph()
    for edge_index, conductance in ((data.pos_edge_index, 1), (data.neg_edge_index, 0.1)):
        graph.add_edges_from(((data.names[u], data.names[v]) for u, v in edge_index.T), weight=conductance)
    return graph


def dense_resistance(graph, data):
    inverse = np.linalg.pinv(nx.laplacian_matrix(graph, data.names).toarray(), hermitian=True)
    means = np.eye(3)[data.y] / 30
    return np.mean([(b := means[:, i] - means[:, j]) @ inverse @ b for i, j in ((0, 1), (0, 2), (1, 2))])


def test_measure_opens_with_the_camps_and_writes_each_nodes(cli, camps):
    text = cli("measure", *OWN, "-o", "camps.csv").out
    assert text.startswith("This network is sharply split into 3 camps")
    assert text.index("camp index") < text.index("score P")

    rows = rows_of("camps.csv")
    assert [row["node"] for row in rows] == camps.names
    assert adjusted_rand_score(camps.y, [row["camp"] for row in rows]) > 0.9

    found = cli("measure", *OWN, "--json").json["camps"]
    assert (found["names"], found["labels"]) == (camps.names, [int(row["camp"]) for row in rows])
    assert found["confidence"] == pytest.approx([float(row["confidence"]) for row in rows], abs=1e-5)
    assert found["sizes"] == sorted(Counter(found["labels"]).values(), reverse=True)
    assert found["interval"][0] <= found["index"] <= found["interval"][1]
    assert {"antagonism", "segregation", "reputation"} < set(found)


def test_the_users_groups_are_scored_beside_the_camps(cli, camps):
    Path("dealt.csv").write_text("".join(f"{name},g{node % 7 % 2}\n" for node, name in enumerate(sorted(camps.names))))
    planted = cli("measure", *OWN, "--communities", "groups.csv", "--json").json
    dealt = cli("measure", *OWN, "--communities", "dealt.csv", "--json").json
    assert planted["camps"] == dealt["camps"]
    assert dealt["groups"]["index"] < 0.2 < 0.8 < planted["groups"]["index"]
    assert "Your groups in the camps" in cli("measure", *OWN, "--communities", "groups.csv").out


def test_labels_without_camps_come_with_a_warning(cli):
    Path("ring.csv").write_text("".join(f"v{node},v{(node + 1) % 12},-1\n" for node in range(12)))
    run = cli("measure", "ring.csv", *QUICK, "-o", "camps.csv", "--report", "out.html")
    assert run.out.startswith("Every edge is negative")
    assert "No camps were found, so --output" in run.errors[-1]


@pytest.mark.parametrize("strategy", ["bridge", "reconcile"])
def test_each_proposal_can_be_acted_on_and_gains_what_it_says(cli, camps, strategy):
    words = "mitigate", *OWN, "--communities", "groups.csv", "--strategy", strategy, "--budget", 6
    found = cli(*words, "-o", "pairs.csv", "--json").json
    rows = rows_of("pairs.csv")
    graph = as_networkx(camps)
    resistances = [dense_resistance(graph, camps)]
    for row in rows:
        ends = row["source"], row["target"]
        if strategy == "bridge":
            assert not graph.has_edge(*ends)
            assert [graph.edges[row["introducer"], end]["weight"] for end in ends] == [1, 1]
        else:
            assert graph.edges[ends]["weight"] == 0.1
        graph.add_edge(*ends, weight=1)
        resistances.append(dense_resistance(graph, camps))

    assert [float(row["gain"]) for row in rows] == pytest.approx(-np.diff(resistances), rel=1e-3)
    assert [point["camp_resistance"] for point in found["after"]["curve"]] == pytest.approx(resistances, rel=1e-5)
    assert [each["source"] for each in found["proposals"]] == [row["source"] for row in rows]
    assert found["after"]["camp_resistance"] < found["control"]["camp_resistance"] < resistances[0]

    z = (camps.z - camps.z.mean(axis=0)) / camps.z.var(axis=0).mean() ** 0.5
    inverse = np.linalg.pinv(nx.laplacian_matrix(graph, camps.names).toarray(), hermitian=True)
    assert found["after"]["polarization"] == pytest.approx((np.trace(z.T @ inverse @ z) / 3) ** 0.5, rel=1e-5)

    first_line = next(line for line in cli(*words).out.splitlines() if line.startswith(rows[0]["source"]))
    assert all(rows[0].get(column, "") in first_line for column in ("target", "introducer"))


def test_the_share_with_a_common_friend_is_counted_and_can_be_demanded(cli, camps):
    friends = nx.Graph((u, v) for u, v, weight in as_networkx(camps).edges(data="weight") if weight == 1)
    shares = {}
    for words in ("guided", "guided --candidates friends", "bridge --candidates all"):
        found = cli("mitigate", *OWN, "--budget", 8, "--strategy", *words.split(), "-o", "pairs.csv", "--json").json
        pairs = [(row["source"], row["target"]) for row in rows_of("pairs.csv")]
        shares[words] = np.mean([bool(nx.common_neighbors(friends, *pair)) for pair in pairs])
        assert found["after"]["common_friend"] == shares[words]
    assert shares.pop("guided --candidates friends") == 1
    assert max(shares.values()) < 0.5


def test_evaluate_takes_a_camp_strategy_and_gray_labels(cli, camps):
    words = "evaluate", "net.csv", *QUICK, "--strategy", "bridge", "--budget", 6, "--gray-labels", "--k", 3
    found = cli(*words, "--communities", "groups.csv", "--json").json
    expected = epm.evaluate(camps, epm.BridgeCamps(6, camps="y"), k=3, dim=8, epochs=3, gray_labels=True)
    assert [found[stage] for stage in ("after", "control")] == [vars(expected.after), vars(expected.control)]


@pytest.fixture
def votes(tmp_path):
    """A table of 30 members by 60 votes, in which the even members mostly oppose the odd ones."""
    rng = np.random.default_rng(0)
    table = np.outer(np.resize([1, -1], 30), rng.choice([-1, 1], 60)) * rng.choice([1, -1], (30, 60), p=[0.9, 0.1])
    lines = [["member", *(f"vote {item}" for item in range(60))]]
    lines += [[f"m{member:02}", *map(str, row)] for member, row in enumerate(table)]
    (tmp_path / "votes.csv").write_text("".join(",".join(line) + "\n" for line in lines))
    return table


def test_one_command_takes_a_table_of_votes_to_camps_and_its_null_shuffles_votes(cli, votes):
    assert "--agreement" in cli("measure", "votes.csv", "--two-mode", *QUICK).out
    found = cli("measure", "votes.csv", "--agreement", "--weighted", *QUICK, "--null", 1, "--json").json
    assert found["camps"]["names"] == [f"m{member:02}" for member in range(30)]
    assert adjusted_rand_score(np.arange(30) % 2, found["camps"]["labels"]) == 1
    assert found["null"]["shuffled"] == "votes"
    assert found["null"]["camp_index"]["values"][0] < 0.5


def test_output_says_the_side_of_each_name(cli, votes):
    edges = [f"{member},{item},{sign}\n" for (member, item), sign in np.ndenumerate(votes) if (member + item) % 3]
    Path("ratings.csv").write_text("".join(edges))
    run = cli("measure", "ratings.csv", "--two-mode", *QUICK, "-o", "camps.csv")
    assert "(side 0)" in run.out
    assert Counter(row["side"] for row in rows_of("camps.csv")) == {"0": 30, "1": 60}

    words = "mitigate", "ratings.csv", "--two-mode", *QUICK, "--strategy", "bridge", "-o", "pairs.csv"
    assert "both sides" in cli(*words, "--exclude-node", 1).errors[0]
    assert cli(*words, "--exclude-node", "1 (side 0)").status == 0
    assert {(row["source_side"], row["target_side"]) for row in rows_of("pairs.csv")} == {("0", "1")}


def test_weights_and_alpha_reach_the_score(cli):
    Path("path.csv").write_text("source,target,weight\na,b,4\nb,c,-2\nc,d,0.5\n")
    np.save("z.npy", [1.0, 1, -1, -1])
    words = "measure", "path.csv", "--embedding", "z.npy", "--k", 1, "--json"
    # On a path, P² sums each edge's squared current over its conductance. L⁻z sends 2 through the middle edge.
    assert cli(*words).json["polarization"] ** 2 == pytest.approx(1 + 4 / 0.1 + 1)
    assert cli(*words, "--weighted").json["polarization"] ** 2 == pytest.approx(1 / 4 + 4 / 0.2 + 1 / 0.5)
    assert cli(*words, "--alpha", 0.5).json["polarization"] ** 2 == pytest.approx(42 + 0.5 * 4 / 0.1)


def test_times_can_be_switched_off(cli):
    Path("dated.csv").write_text("source,target,sign,time\na,b,-1,9\nb,c,-1,2\nc,a,1,3\na,b,1,1\n")
    negative = [cli("measure", "dated.csv", *QUICK, *words).errors[0] for words in ((), ("--no-time",))]
    assert "2 negative" in negative[0]
    assert "1 negative" in negative[1]


def test_a_senate_as_published_splits_by_party(cli, real_data):
    members = rows_of(real_data / "senate/S118_members.csv")
    is_republican = {row["icpsr"]: row["party_code"] == "200" for row in members}
    found = cli("measure", real_data / "senate/S118_votes.csv.gz", "--agreement", *QUICK, "--json").json["camps"]
    assert adjusted_rand_score([is_republican[name] for name in found["names"]], found["labels"]) > 0.8


def test_a_strategy_without_room_names_one_that_has(cli):
    pairs = zip(*np.triu_indices(12, 1), strict=True)
    Path("complete.csv").write_text("".join(f"m{u},m{v},{(-1) ** (u + v)}\n" for u, v in pairs))
    Path("foes.csv").write_text("".join(f"v{node},v{(node + 1) % 12},-1\n" for node in range(12)))
    for file, advice in (("complete.csv", "--strategy reconcile"), ("foes.csv", "--candidates all")):
        words = "mitigate", file, *QUICK, "--strategy", "bridge"
        assert advice in " ".join(cli(*words).out.split())
        assert cli(*words, *advice.split(), "--json").json["added_edges"] == 1


def test_outcasts_are_named_and_not_called_camps(cli):
    ends = np.random.default_rng(0).integers(200, size=(2000, 2))
    Path("outcasts.csv").write_text("".join(f"n{u},n{v},{-1 if min(u, v) < 10 else 1}\n" for u, v in ends))
    text = cli("measure", "outcasts.csv", *QUICK).out
    assert text.startswith("Hostility in this network follows reputation")
    named = text.partition("gathers around")[2].splitlines()[2:12]
    assert {line.split()[0] for line in named} == {f"n{node}" for node in range(10)}


def test_the_excluded_are_never_asked_to_introduce_and_in_python_only_as_a_last_resort(cli, camps):
    friends = nx.Graph((u, v) for u, v, weight in as_networkx(camps).edges(data="weight") if weight == 1)
    excluded = set(camps.names[::3])
    Path("leave.txt").write_text("\n".join(excluded))
    words = "mitigate", *OWN, "--strategy", "bridge", "--budget", 40, "--exclude", "leave.txt", "-o", "pairs.csv"
    for candidates in ("friends", "all"):
        assert cli(*words, "--candidates", candidates, "--json").json["added_edges"] == 40
        for row in rows_of("pairs.csv"):
            willing = set(nx.common_neighbors(friends, row["source"], row["target"])) - excluded
            assert row["introducer"] in willing or (candidates, row["introducer"], willing) == ("all", "", set())

    plan = epm.BridgeCamps(40, camps="y", exclude=np.arange(0, 90, 3), seed=0).plan(camps)
    for pair, introducer in zip(plan.edge_index.T, plan.introducer, strict=True):
        common = set(nx.common_neighbors(friends, *(camps.names[node] for node in pair)))
        assert camps.names[introducer] in (common - excluded or common)
    assert excluded & {camps.names[node] for node in plan.introducer}


def test_votes_without_a_flag_are_told_of_agreement(cli, votes):
    rows = [f"m{member},b{item},{sign}\n" for (member, item), sign in np.ndenumerate(votes)]
    Path("long.csv").write_text("member,bill,vote\n" + "".join(rows))
    for file in ("votes.csv", "long.csv"):
        advice = cli("measure", file, *QUICK).errors[-1]
        assert "--two-mode" in advice
        assert "give --agreement" in advice
    assert "--agreement" not in cli("timeline", "votes.csv").errors[-1]


@pytest.mark.parametrize("time", ["created_at", "since"])
def test_two_lists_without_signs_are_told_how_to_become_one(cli, time):
    lists = {"follows.csv": ("follower,followed", "a,b"), "blocks.csv": ("blocker,blocked", "b,c")}
    for file, (header, pair) in lists.items():
        Path(file).write_text(f"{header},{time}\n{pair},2025-01-01\n")
    for files in (lists, ["follows.csv"], ["blocks.csv"]):
        assert "column called sign" in cli("measure", *files).errors[0]

    Path("both.csv").write_text(f"follower,followed,{time},sign\na,b,2025-01-01,1\nb,c,2025-01-01,-1\n")
    assert "1 positive and 1 negative" in cli("measure", "both.csv", *QUICK).errors[0]


def test_the_written_camps_have_the_given_groups_and_display_names(cli, camps):
    given = {name: (f"DOE, {name}", ["L", "R", ""][camps.y[node]]) for node, name in enumerate(camps.names)}
    lines = [f'{name},"{caption}",{party}\n' for name, (caption, party) in reversed(given.items())]
    Path("members.csv").write_text("icpsr,bioname,party_code\n" + "".join(lines))
    run = cli("measure", *OWN, "--communities", "members.csv", "-o", "camps.csv")
    assert "'icpsr' for the nodes, column 'party_code' for the groups, column 'bioname'" in run.errors[0]
    assert {row["node"]: (row["name"], row["group"]) for row in rows_of("camps.csv")} == given
    assert "DOE, " in run.out
    assert "3 groups: '0', '1', '2'" in cli("measure", *OWN, "--communities", "camps.csv").errors[0]


@pytest.mark.filterwarnings("ignore:.*no edge is negative")
@pytest.mark.parametrize("strategy", ["bridge", "reconcile"])
def test_the_written_pairs_have_camps_and_shares_and_are_read_back(cli, camps, strategy):
    Path("net.csv").write_text(Path("net.csv").read_text().replace("\nn", "\n@n").replace(",n", ",@n"))
    stance = {f"@{name}": ["pro", "con", "neutral"][camp] for name, camp in zip(camps.names, camps.y, strict=True)}
    Path("stances.csv").write_text("".join(f"{name},{group}\n" for name, group in stance.items()))
    words = "mitigate", *OWN, "--communities", "stances.csv", "--strategy", strategy, "--budget", 4, "--json"
    run = cli(*words, "-o", "pairs.csv")
    assert ["apostrophe" in line for line in run.errors] == [False, True]

    rows = rows_of("pairs.csv")
    assert list(rows[0])[-3:] == ["source_camp", "target_camp", "gain_share"]
    assert all(row[f"{end}_camp"] == stance[row[end][1:]] for row in rows for end in ("source", "target"))
    left = run.json["after"]["camp_resistance"] / run.json["before"]["camp_resistance"]
    assert sum(float(row["gain_share"]) for row in rows) == pytest.approx(1 - left, rel=1e-3)
    assert epm.read_graph("pairs.csv").pos_edge_index.size(1) == 8
    assert cli(*words, "--candidates", "pairs.csv").json["after"]["camp_resistance"] == pytest.approx(
        run.json["after"]["camp_resistance"]
    )


@pytest.mark.parametrize("words", ["measure", "mitigate", "mitigate --strategy bridge"])
def test_k_and_camp_resistance_are_explained_where_they_first_appear(cli, camps, words):
    command, *flags = words.split()
    text = " ".join(cli(command, *OWN, *flags).out.split())
    assert text.count("k = ") == text.count("k = 3 axes") == 1
    assert command == "measure" or "how hard it is" in text.partition("resistance")[2][:20]


def test_a_change_starts_from_the_camp_index_of_the_finding(cli, tmp_path):
    data = epm.polarized_graph(400, noise=0.22)
    edges = {1: data.pos_edge_index, -1: data.neg_edge_index}
    rows = [f"{u},{v},{sign}\n" for sign, index in edges.items() for u, v in index.T.tolist() if u < v]
    (tmp_path / "noisy.csv").write_text("source,target,sign\n" + "".join(rows))
    found = cli("mitigate", "noisy.csv", "--strategy", "bridge", "--epochs", 1, "--no-control", "--json").json
    assert found["before"]["camp_index"] == found["camps"]["index"] == epm.find_camps(epm.read_graph("noisy.csv")).index
