"""Embeddings, groups and lists that go with a network."""

import pickle
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import torch
from saved import save

from pyg_epm.io import FileError, read_communities, read_embedding, read_groups, read_nodes, read_pairs

NAMES = ["#tag", "007", "7", "Ann Lee"]
Z = np.array([[0.5, -1.0], [2.0, 3.0], [-4.0, 5.5], [6.0, 7.0]])


@pytest.mark.parametrize("array", [Z, np.asfortranarray(Z), Z.astype(">f4"), Z.astype(np.float16)])
def test_an_array_gives_its_rows_in_order(tmp_path, array):
    np.save(tmp_path / "z.npy", array)
    assert read_embedding(tmp_path / "z.npy", NAMES).tolist() == Z.tolist()


def test_a_saved_parameter_comes_back_without_its_gradient(tmp_path):
    torch.save(torch.nn.Parameter(torch.tensor(Z)), tmp_path / "z.pt")
    z = read_embedding(tmp_path / "z.pt", NAMES)
    assert (z.tolist(), z.requires_grad) == (Z.tolist(), False)


@pytest.mark.parametrize("names", [NAMES, ["0", "1", "2", "3"]])
@pytest.mark.parametrize(
    "write",
    [
        lambda frame: frame.to_csv(),
        lambda frame: frame.to_csv(header=False),
        lambda frame: frame.to_csv(sep=";", decimal=",", index_label="node"),
        lambda frame: frame.to_csv(header=["x", "y"], index_label=False),
        lambda frame: frame.reset_index(names="name").to_csv(sep="\t"),
        lambda frame: frame.assign(name=frame.index).to_csv(index=False),
        lambda frame: frame.assign(node=frame.index).reset_index(drop=True).to_csv(),
        lambda frame: "4 2\n" + "".join(f"{name} {x} {y} \n" for name, x, y in frame.itertuples()),
    ],
)
def test_text_rows_are_matched_by_name(tmp_path, names, write):
    text = write(pd.DataFrame(Z, names).iloc[[2, 0, 3, 1]])
    assert read_embedding(save(tmp_path, text), names).tolist() == Z.tolist()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,1,2\na,1,2\n", "1 node not in the network: 'x'; 1 node missing: 'b'"),
        ("a,1,2\nb,1,2\na,3,4\n", "listed twice: 'a'"),
        ("0.5,1\n0.25,2\n", "is there a column of names"),
        ("a,1,2\nb,1\n", "line 2: expected 3 cells"),
        ("a,1,2\nb,1,x\n", "line 2: 'x' is not a number"),
        ("a,1,2\nb,1,nan\n", "'b' hold NaN"),
        ("", "expected a table"),
    ],
)
def test_a_bad_text_embedding_is_refused(tmp_path, text, message):
    with pytest.raises(FileError, match=message):
        read_embedding(save(tmp_path, text), ["a", "b"])


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda file: np.save(file, Z[:3]), r"4 nodes.*\[3, 2\]"),
        (lambda file: np.save(file, Z.astype(object)), "dtype object"),
        (lambda file: (np.save(file, Z), file.truncate(150)), "cut short"),
        (lambda file: torch.save({"z": torch.tensor(Z)}, file), "found a dict"),
        (lambda file: torch.save(Fraction(1, 2), file), "more than tensors"),
        (lambda file: pickle.dump(Z, file), "pickle"),
    ],
)
def test_a_bad_binary_embedding_is_refused(tmp_path, write, message):
    with (tmp_path / "z").open("wb") as file:
        write(file)
    with pytest.raises(FileError, match=message):
        read_embedding(tmp_path / "z", NAMES)


@pytest.mark.parametrize(
    "text",
    [
        "7,Left\n#tag,Right\nAnn Lee,\n007,Left\n",
        "# parties\nmember;caucus\n7;Left\n#tag;Right\nAnn Lee;-1\n007;Left\n",
        "party\tname\nLeft\t7\nRight\t#tag\n\tAnn Lee\nLeft\t007\n",
        ",Id,Label,modularity_class\n0,7,a,Left\n1,#tag,b,Right\n2,Ann Lee,c,\n3,007,d,Left\n",
    ],
)
def test_groups_are_numbered_in_the_order_of_their_names(tmp_path, text):
    labels, groups = read_communities(save(tmp_path, text), NAMES)
    assert (labels.tolist(), groups) == ([1, 0, 0, -1], ["Left", "Right"])


@pytest.mark.parametrize(
    ("text", "message"),
    [("x,L\na,L\n", "not in the network: 'x'.*missing: 'b'"), ("a,L,1\nb,R,2\n", "one column of names and one")],
)
def test_bad_groups_are_refused(tmp_path, text, message):
    with pytest.raises(FileError, match=message):
        read_communities(save(tmp_path, text), ["a", "b"])


def test_a_list_of_nodes_has_one_name_a_line(tmp_path):
    assert read_nodes(save(tmp_path, 'name\r\n# fraud\r\n Ann Lee \r\n\r\n#tag\r\n"007"\r\n'), NAMES).tolist() == [
        3,
        0,
        1,
    ]
    with pytest.raises(FileError, match="not in the network: '07'"):
        read_nodes(save(tmp_path, "7\n07\n"), NAMES)


@pytest.mark.parametrize(
    "text", ["#tag,7\nAnn Lee,007\n", "sign;to;from\n1;7;#tag\n1;007;Ann Lee\n", '#tag 7\n"Ann Lee" 007\n']
)
def test_pairs_are_two_columns_of_names(tmp_path, text):
    assert read_pairs(save(tmp_path, text), NAMES).tolist() == [[0, 3], [2, 1]]


def test_a_first_pair_of_strangers_is_not_taken_for_a_header(tmp_path):
    with pytest.raises(FileError, match="not in the network: 'Bob', 'Cy'"):
        read_pairs(save(tmp_path, "Bob,Cy\n7,007\n"), NAMES)


def test_the_readers_say_what_they_took(tmp_path, caplog):
    caplog.set_level("INFO", "pyg_epm")
    np.save(tmp_path / "z.npy", Z[:2])
    read_embedding(tmp_path / "z.npy", ["p10", "p2"])
    read_embedding(save(tmp_path, "name,x,y,cluster\na,1,2,0\nb,3,4,1\n"), ["a", "b"])
    read_communities(save(tmp_path, "a,NA\nb,Left\n"), ["a", "b"])
    assert [message.split(": ", 1)[1] for message in caplog.messages] == [
        "took the rows for the nodes 'p10', 'p2'",
        "3 columns from 'x' to 'cluster', matched by name",
        "2 groups: 'Left', 'NA'",
    ]


def test_a_group_is_one_however_its_accent_is_stored(tmp_path):
    labels, groups = read_communities(save(tmp_path, "a,Unit\u00e9\nb,Unite\u0301\n"), ["a", "b"])
    assert (labels.tolist(), groups) == ([0, 0], ["Unit\u00e9"])


def test_names_that_differ_by_case_or_an_at_sign_are_suggested(tmp_path):
    names = ["@fox", "@Owl", "jay"]
    with pytest.raises(FileError, match=r"3 nodes not in the network: .*did you mean '@fox', '@Owl', 'jay'\?"):
        read_nodes(save(tmp_path, "handle\nfox\n@owl\n@Jay\n"), names)
    assert read_nodes(save(tmp_path, "handle\n@Owl\n"), names).tolist() == [1]


MEMBERS = "congress,chamber,icpsr,party_code,bioname\n"


def test_a_member_of_several_congresses_has_the_party_of_the_latest(tmp_path):
    later = "10.0,Senate,7.0,200.0,ANN\n10.0,Senate,8.0,100.0,BO\n10.0,Senate,6.0,100.0,DI\n"
    earlier = "9,President,99,200,CY\n9,Senate,7,100,ANN\n9,Senate,8,100,BO\n"
    path = save(tmp_path, MEMBERS + later + MEMBERS + earlier)
    with pytest.warns(UserWarning, match="different groups: '7'; took the 'party_code' of the latest"):
        labels, parties, display_names = read_groups(path, ["7", "8", "99"])
    assert [float(parties[label]) for label in labels] == [200, 100, 200]
    assert (len(parties), display_names) == (2, ["ANN", "BO", "CY"])

    labels, chambers, _ = read_groups(path, ["7", "8", "99"], column="chamber")
    assert [chambers[label] for label in labels] == ["Senate", "Senate", "President"]
    with pytest.raises(FileError, match="no column 'house'"):
        read_groups(path, ["7"], column="house")


def test_a_node_may_be_listed_again_only_in_the_same_group(tmp_path):
    assert read_communities(save(tmp_path, "a,L\nb,R\nb,R\na,L\n"), ["a", "b"])[0].tolist() == [0, 1]
    with pytest.raises(FileError, match="listed twice, in different groups: 'b'"):
        read_communities(save(tmp_path, "a,L\nb,R\nb,L\n"), ["a", "b"])


def test_the_groups_of_polis_are_read_from_its_table_of_votes(tmp_path):
    path = save(tmp_path, "participant,group-id,n-votes,0,1\n0,1,2,1,-1\n1,0,2,-1,1\n2,,1,,1\n")
    assert read_communities(path, ["0", "1", "2"])[0].tolist() == [1, 0, -1]
