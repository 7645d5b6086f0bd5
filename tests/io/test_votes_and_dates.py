"""Which columns are votes, which vote stands, and what the reader advises."""

import numpy as np
import pandas as pd
import pytest
from saved import save, sided_signs

from pyg_epm import as_signed_data
from pyg_epm.io import FileError, read_graph

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
BALLOTS = np.array([[1, -1, 1, 1], [-1, 1, 1, -1], [1, 1, 1, -1], [-1, -1, 1, 1]])
MEMBERS = ["ann", "bo", "cy", "di"]


def votes(titles, yea="Yea", nay="Nay"):
    frame = pd.DataFrame(np.where(BALLOTS > 0, yea, nay), MEMBERS, titles)
    return frame, {(MEMBERS[u], titles[v]): sign for (u, v), sign in np.ndenumerate(BALLOTS)}


@pytest.mark.parametrize(
    "titles",
    [
        "tax age state gender",
        "age sex class total",
        "id name tax party",
        "tax trust dam zoo",
        "source target dam zoo",
        "sign tax dam zoo",
        "a b time year",
    ],
)
def test_yeas_and_nays_are_votes_whatever_their_title(tmp_path, titles):
    frame, expected = votes(titles.split())
    assert sided_signs(as_signed_data(frame, two_mode=True)) == expected
    frame.insert(0, "caucus", ["Con", "Con", "Con", "Lab"])
    frame.insert(0, "region", "NV")
    assert sided_signs(read_graph(save(tmp_path, frame.to_csv(index_label="member")), two_mode=True)) == expected


def test_signed_numbers_under_a_title_such_as_party_are_left_out_with_a_warning():
    frame, expected = votes(["tax", "dam", "zoo", "fee"], 1, -1)
    with pytest.warns(UserWarning, match="'party' for facts about the members"):
        assert sided_signs(as_signed_data(frame.assign(party=[1, 1, -1, -1]), two_mode=True)) == expected


@pytest.mark.parametrize("spelling", [("For", "Against"), (1, -1)])
@pytest.mark.parametrize(
    "values", [[61, 54, 72, 47], [0.61, 1, 1, 1], [12, 30, 8, 1], [0, 0, 100, 0], ["6%", "7%", "8%", "9%"]]
)
@pytest.mark.parametrize("count", [1, 3])
def test_percentages_between_votes_are_left_out_with_a_warning(spelling, values, count):
    frame, expected = votes(["tax", "dam", "zoo", "fee"], *spelling)
    for title in ["turnout", "margin", "share", "loyalty", "attendance"][:count]:
        frame.insert(2, title, values)
    with pytest.warns(UserWarning, match="did not take .*'turnout'"):
        assert sided_signs(as_signed_data(frame, two_mode=True)) == expected


def test_a_flag_among_votes_in_words_is_no_vote():
    frame, expected = votes(["tax", "dam", "zoo", "fee"])
    frame.insert(2, "incumbent", [1, 0, 1, 1])
    with pytest.warns(UserWarning, match="did not take 'incumbent'"):
        assert sided_signs(as_signed_data(frame, two_mode=True)) == expected


def test_the_clusters_and_counts_of_polis_are_no_votes(tmp_path):
    text = "participant,group-id,n-comments,n-votes,n-agree,n-disagree,0,1\n"
    text += "0,1,1,2,1,1,1,-1\n1,0,0,2,0,1,-1,0\n2,,0,1,1,0,,1\n"
    expected = {("0", "0"): 1, ("0", "1"): -1, ("1", "0"): -1, ("2", "1"): 1}
    assert sided_signs(read_graph(save(tmp_path, text), two_mode=True)) == expected


def test_both_published_files_of_polis_agree_with_pandas(real_data):
    path = real_data / "polis/brexit.participants-votes.csv.gz"
    cells = pd.read_csv(path, index_col=0).iloc[:, 5:].stack().dropna()
    assert sided_signs(read_graph(path, two_mode=True)) == {(str(u), v): s for (u, v), s in cells.items() if s}

    path = real_data / "polis/brexit.votes.csv.gz"
    latest = pd.read_csv(path).sort_values("timestamp").groupby(["voter-id", "comment-id"]).vote.last()
    assert sided_signs(read_graph(path)) == {(str(u), str(v)): s for (u, v), s in latest.items() if s}


@pytest.mark.parametrize("options", [{}, {"two_mode": True}])
def test_the_votes_of_polis_are_read_as_they_are(tmp_path, options):
    rows = [(5, 0, 0, 0), (1, 0, 0, 1), (2, 1, 0, -1), (3, 0, 1, -1), (4, 1, 1, 1)]
    text = "".join(f"150023265{t}930,Mon Jul 17 02:17:3{t} WIB 2017,{v},{u},{sign}\n" for t, v, u, sign in rows)
    data = read_graph(save(tmp_path, "timestamp,datetime,comment-id,voter-id,vote\n" + text), **options)
    assert sided_signs(data) == {("0", "1"): -1, ("1", "0"): -1, ("1", "1"): 1}


@pytest.mark.parametrize("seed", range(5))
def test_the_latest_vote_or_abstention_stands(seed):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.integers(4, size=(40, 2)), columns=["member", "bill"])
    frame = frame.assign(vote=rng.choice(["yes", "no", "abstain", ""], 40), time=rng.permutation(40))
    latest = {(str(u), str(v)): vote for u, v, vote, _ in frame.sort_values("time").to_numpy() if vote}
    expected = {pair: 1 if vote == "yes" else -1 for pair, vote in latest.items() if vote != "abstain"}
    data = as_signed_data(frame, two_mode=True)
    assert sided_signs(data) == expected
    assert {(data.names[u], data.names[v]) for u, v in data.event_index.T} == set(expected)


def test_a_zero_withdraws_nothing_without_times_or_in_one_set():
    frame = pd.DataFrame([("a", "x", -1, 1), ("a", "x", 0, 2)], columns=["source", "target", "sign", "time"])
    for options in ({}, {"two_mode": True, "time": False}):
        assert as_signed_data(frame, **options).neg_edge_index.size(1) == 2


@pytest.mark.parametrize(
    ("title", "codes"),
    [
        ("vote", [1, 2, 3, 8, 9]),
        ("vote", [1, 2]),
        ("answer", [1, 2, 3, 4, 5]),
        ("rating", [1, 3, 5, 99]),
        ("rating", [1, 6]),
    ],
)
def test_no_meaning_is_suggested_for_codes_that_do_not_show_it(title, codes):
    frame = pd.DataFrame({"rcid": range(3, 3 + len(codes)), "ccode": 20, title: codes})
    with pytest.raises(FileError, match=r"signs= \(put .* in 1=\?,.*source=, target= and sign=") as caught:
        as_signed_data(frame, two_mode=True)
    assert not any(f"={sign}" in str(caught.value) for sign in "+-0")


@pytest.mark.parametrize("header", ["postId,raterId,createdAtMillis", "what,who,moment"])
@pytest.mark.parametrize("signs", [None, {1: 1, 0: -1}])
def test_ratings_with_flags_are_asked_about(tmp_path, header, signs):
    rows = [(9001, "aa", "1,0,1,1,0"), (9001, "bb", "0,1,0,0,1"), (9002, "aa", "0,1,0,0,0"), (9002, "bb", "1,0,0,1,0")]
    text = "".join(f"{post},{rater},160000000010{at},{flags}\n" for at, (post, rater, flags) in enumerate(rows))
    path = save(tmp_path, f"{header},useful,notUseful,clear,sourced,rude\n{text}")
    with pytest.raises(FileError, match="source=, target= and sign="):
        read_graph(path, two_mode=True, signs=signs)
    data = read_graph(path, two_mode=True, source=1, target=0, sign="useful", signs={1: 1, 0: -1})
    assert sided_signs(data) == {("aa", "9001"): 1, ("bb", "9001"): -1, ("aa", "9002"): -1, ("bb", "9002"): 1}


@pytest.mark.parametrize("count", [8, 1500])
@pytest.mark.parametrize("stray", ["2105-08-31", "1970-01-01", "2014-01-05"])
def test_a_date_far_from_all_others_is_kept_with_a_warning(count, stray):
    days = pd.date_range("2004-01-01", periods=count).strftime("%Y-%m-%d").tolist()
    frame = pd.DataFrame({"source": range(count), "target": count, "sign": -1, "time": days})
    frame.loc[2, "time"] = None
    assert as_signed_data(frame).event_time.max() == pd.Timestamp(days[-1]).timestamp()

    frame.loc[5, "time"] = stray
    with pytest.warns(UserWarning, match=f"row 5: a time is far from all others.*{stray}"):
        assert pd.Timestamp(stray).timestamp() in as_signed_data(frame).event_time
