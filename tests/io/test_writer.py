"""Output is whole, safe to open, and never over the input."""

import csv
import os
import sys

import pytest
import torch
from hypothesis import example, given, settings
from hypothesis import strategies as st
from saved import network, save, signs_of

from pyg_epm.io import FileError, check_output, read_graph, read_pairs, write_edges, write_lists, write_whole

names = st.text("ab01.=+-@'\",;|#%/{}\t\n é", min_size=1, max_size=5).filter(lambda name: name == name.strip())


@pytest.mark.filterwarnings("ignore:.*no edge is negative")
@settings(max_examples=150)
@given(st.lists(names, min_size=2, max_size=6, unique=True))
@example(["=1+1", "'=1+1", "-5", "@a"])
@example(["3.0", "4.0", "'3.0"])
@example(["3.0", "4.0"])
@example(["source", "target", "sign"])
def test_written_names_are_no_formulas_and_come_back(tmp_path_factory, names):
    path = tmp_path_factory.getbasetemp() / "new.csv"
    edge_index = torch.stack([torch.arange(len(names) - 1), torch.arange(1, len(names))])
    write_edges(path, edge_index, names)
    with path.open(newline="", encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    assert header == ["source", "target", "sign"]
    assert not any(cell.startswith(tuple("=+-@")) for row in rows for cell in row)
    assert signs_of(read_graph(path)) == network(*((names[u], names[v], 1) for u, v in edge_index.T))
    assert read_pairs(path, names).equal(edge_index)


def test_no_edges_give_only_the_header(tmp_path):
    write_edges(tmp_path / "new.csv", torch.empty(2, 0, dtype=torch.long), ["a"])
    assert (tmp_path / "new.csv").read_text() == "source,target,sign\n"


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path = save(tmp_path, "old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(FileError, match="No space left"):
        write_whole(path, "new")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_write_keeps_a_link_and_the_permissions(tmp_path):
    path = save(tmp_path, "old")
    path.chmod(0o640)
    (tmp_path / "link").symlink_to(path)
    write_whole(tmp_path / "link", "né")
    assert (path.read_text("utf-8"), path.stat().st_mode & 0o777) == ("né", 0o640)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("edges", "would replace"),
        ("folder/../edges", "would replace"),
        ("soft", "would replace"),
        ("hard", "would replace"),
        ("folder", "is a folder"),
        ("absent/out.csv", "does not exist"),
    ],
)
def test_a_bad_output_is_refused_beforehand(tmp_path, name, message):
    path = save(tmp_path, "a,b,1")
    (tmp_path / "folder").mkdir()
    (tmp_path / "soft").symlink_to(path)
    (tmp_path / "hard").hardlink_to(path)
    with pytest.raises(FileError, match=message):
        check_output(tmp_path / name, [None, path])


def test_an_unwritable_folder_is_refused_beforehand(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)
    with pytest.raises(FileError, match="no permission"):
        check_output(tmp_path / "out.csv", [])


@pytest.mark.skipif(sys.platform == "win32", reason="the limits are those of POSIX")
@pytest.mark.parametrize("name", ["x" * 300 + ".csv", "absent/.", "edges/out.csv"])
def test_a_name_that_the_file_system_refuses_is_refused_beforehand(tmp_path, name):
    save(tmp_path, "a,b,1")
    with pytest.raises(FileError):
        check_output(f"{tmp_path}/{name}", [])
    check_output(tmp_path / "out.csv", [])
    assert [file.name for file in tmp_path.iterdir()] == ["edges"]


def test_a_folder_whose_permissions_mislead_is_refused_beforehand(tmp_path, monkeypatch):
    def read_only(*_):
        raise OSError(30, "Read-only file system")

    monkeypatch.setattr(os, "mkdir", read_only)
    with pytest.raises(FileError, match=r"no file can be written here \(Read-only"):
        check_output(tmp_path / "out.csv", [])


def test_lists_are_written_in_pieces(tmp_path, monkeypatch):
    monkeypatch.setattr("pyg_epm.io.writer._ROWS", 2)
    pairs, rank, friend = torch.tensor([[0, 0, 2], [1, 2, 0]]), torch.tensor([1, 2, 1]), torch.tensor([2, -1, -1])
    score = torch.tensor([0.5, 0.25, -1.0])
    assert write_lists(tmp_path / "out.csv", ["a", "@b", "c,d"], pairs, rank, score, friend, ["L", "R", ""]) == ["@b"]
    assert (tmp_path / "out.csv").read_text().splitlines() == [
        "node,rank,candidate,score,node_camp,candidate_camp,common_friend",
        'a,1,\'@b,0.5,L,R,"c,d"',
        'a,2,"c,d",0.25,L,,',
        '"c,d",1,a,-1,,L,',
    ]
