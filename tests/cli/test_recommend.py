import numpy as np
import pandas as pd
import pytest

import pyg_epm as epm


@pytest.fixture
def network(tmp_path):
    """Two camps with many friendships between them, under names that look like numbers."""
    data = epm.polarized_graph(800, avg_degree=30, mixing=0.25, noise=0)
    rng = np.random.default_rng(0)
    edges = [(u, v, 1) for u, v in data.pos_edge_index.T.tolist() if u < v]
    edges += [(u, v, -1 if rng.random() < 0.1 else 1) for u, v in data.neg_edge_index.T.tolist() if u < v]
    (tmp_path / "net.csv").write_text("source,target,sign\n" + "".join(f"{u:04},{v:04},{s}\n" for u, v, s in edges))
    groups = {f"{node:04}": ["left", "right"][camp] for node, camp in enumerate(data.y)}
    (tmp_path / "groups.csv").write_text("name,community\n" + "".join(f"{k},{v}\n" for k, v in groups.items()))
    signs = {(f"{a:04}", f"{b:04}"): sign for u, v, sign in edges for a, b in ((u, v), (v, u))}
    return signs, groups


def read(path):
    return pd.read_csv(path, dtype=str, keep_default_na=False)


def test_the_file_has_new_pairs_with_their_camps_and_a_common_friend(cli, network, tmp_path):
    signs, groups = network
    (tmp_path / "out.txt").write_text("0000\n0001\n")
    flags = "--communities", "groups.csv", "--exclude", "out.txt", "--top", 5, "--across", 0.9, "--max-cost", 0.2
    found = cli("recommend", "net.csv", "-o", "lists.csv", "--json", *flags).json
    assert found["reranked"]["friends_across"] > found["as_is"]["friends_across"]
    assert found["curve"][0] == {"boost": 0, **found["as_is"]}

    rows = read("lists.csv")
    assert rows["rank"].tolist() == list("12345") * 798
    assert not {"0000", "0001"} & {*rows.node, *rows.candidate, *rows.common_friend}
    assert not set(zip(rows.node, rows.candidate, strict=True)) & set(signs)
    assert rows.node_camp.tolist() == rows.node.map(groups).tolist()
    assert rows.candidate_camp.tolist() == rows.candidate.map(groups).tolist()
    for row in rows[::40].itertuples():
        common = {w for w in list(groups)[2:] if signs.get((row.node, w)) == signs.get((w, row.candidate)) == 1}
        assert row.common_friend in (common or {""})


def test_off_writes_the_lists_of_the_api(cli, network):
    run = cli("recommend", "net.csv", "-o", "lists.csv", "--across", "off", "--communities", "groups.csv")
    assert "not re-ranked" in " ".join(run.out.split())
    assert (
        read("lists.csv").candidate.tolist() == epm.recommend(epm.read_graph("net.csv")).to_frame().candidate.tolist()
    )


def test_it_opens_with_the_finding_and_the_report_has_the_plot(cli, network, tmp_path):
    run = cli("recommend", "net.csv", "--report", "report.html", "--communities", "groups.csv")
    opening = " ".join(run.out.split("\n\n")[0].split())
    assert all(words in opening for words in ("cross camps", "natural share", "Re-ranked", "cost"))
    assert "data:image/svg" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(("rows", "flags"), [("a,b,1\nb,c,-1\n", []), ("a,x,1\nb,x,1\nb,y,1\n", ["--two-mode"])])
def test_a_tiny_network_gets_short_lists_and_no_verdict(cli, tmp_path, rows, flags):
    (tmp_path / "tiny.csv").write_text("source,target,sign\n" + rows)
    found = cli("recommend", "tiny.csv", "-o", "lists.csv", "--json", "--report", "report.html", *flags).json
    assert "cannot be judged" in found["finding"]
    assert len(read("lists.csv")) == 2


@pytest.mark.parametrize(
    "flags", [("--across", "most"), ("--across", 2), ("--top", 0), ("--max-cost", 0.1, "--across", "off")]
)
def test_a_bad_flag_is_named_before_the_file_is_read(cli, flags):
    run = cli("recommend", "missing.csv", *flags)
    assert run.status
    assert flags[0] in run.errors[-1]
