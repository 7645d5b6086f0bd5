"""Edge lists as people and programs save them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from saved import network, save, signs_of, weights_of

from pyg_epm.io import FileError, read_graph

CASES = Path(__file__).parents[1] / "cases" / "files"
EXPECTED = json.loads((CASES / "expected.json").read_text("utf-8"))
REFUSALS = {
    "two-columns.csv": "no sign column",
    "zero-one.csv": "0 may mean negative or neutral.*signs=",
    "broken-row.csv": "line 4: 'l' is not a sign",
    "download-failed.csv": "a web page, not a network",
}
LETTERS = network(("a", "b", 1), ("b", "c", -1), ("a", "c", -1))
NUMBERS = network((1, 2, 1), (2, 3, -1), (1, 3, -1))


@pytest.mark.parametrize("name", [name for name in EXPECTED if "positive" in EXPECTED[name]])
@pytest.mark.filterwarnings("ignore:.*also stands in full")
def test_a_case_gives_its_edges(name):
    pairs = [(*pair, sign) for key, sign in (("positive", 1), ("negative", -1)) for pair in EXPECTED[name][key]]
    assert signs_of(read_graph(CASES / name)) == network(*pairs)


@pytest.mark.parametrize("name", [name for name in EXPECTED if "error_says" in EXPECTED[name]])
def test_a_bad_case_names_its_cause(name):
    with pytest.raises(FileError, match=f"{name}: .*{REFUSALS[name]}"):
        read_graph(CASES / name)


@pytest.mark.filterwarnings("ignore:wikiElec.*far from all others")
def test_published_files_give_their_counts(real_data, real_counts):
    codes = {"soc-tribes.edges": {1: 1, 2: -1}, "GOT.csv": {"1": "+", "2": "-"}}
    codes["edge_list.csv"] = {"supportive": 1, "opposing": -1, "opposingdirected": -1}
    del real_counts["wild/GAMA.DAT"]
    for name, count in real_counts.items():
        data = read_graph(real_data / name, signs=codes.get(Path(name).name))
        found = data.num_nodes, data.pos_edge_index.size(1) / 2, data.neg_edge_index.size(1) / 2
        assert found == (count["nodes"], count["pos"], count["neg"]), name


SAME_AS_LETTERS = {
    "R write.table": '"from" "to" "sign"\n"1" "a" "b" 1\n"2" "b" "c" -1\n"3" "a" "c" -1\n',
    "R write.table of a subset": "V1\tV2\tV3\n4\ta\tb\t1\n9\tb\tc\t-1\n7\ta\tc\t-1\n",
    "R write.csv2": '"";"V1";"V2";"V3"\n"1";"a";"b";0,5\n"2";"b";"c";-1\n"3";"a";"c";-1e-3\n',
    "Excel's separator line": "sep=;\r\nsource;target;sign\r\na;b;1\r\nb;c;-1\r\na;c;-1\r\n",
    "Gephi": "Source,Target,Type,Id,Label,timeset,Weight\n"
    "a,b,Directed,0,,,1\nb,c,Directed,1,,,-1\na,c,Directed,2,,,-1\n",
    "signs in Gephi's label": "Source,Target,Type,Label,Weight\n"
    "a,b,Directed,ally,1\nb,c,Directed,foe,1\na,c,Directed,foe,2",
    "strength beside the sign": "weight,sign,u,v\n3,+,a,b\n1,-,b,c\n2,-,a,c\n",
    "header in a comment": "# sign target source\n1 b a\n-1 c b\n-1 c a\n",
    "header as NumPy writes it": "# weight,from,to\n1,a,b\n-1,b,c\n-1,a,c\n",
    "index column called #": "#,source,target,sign\n1,a,b,1\n2,b,c,-1\n3,a,c,-1\n",
    "header in another language": "von;nach;Vorzeichen\na;b;1\nb;c;-1\na;c;-1\n",
    "unknown header above words": "wer,wen,wie\na,b,friend\nb,c,foe\na,c,foe\n",
    "header that is a sign word": "who,whom,trust\na,b,1\nb,c,-1\na,c,-1\n",
    "pair that describes the ends": "id1,id2,party1,party2,sign\na,b,L,L,1\nb,c,L,R,-1\na,c,L,R,-1\n",
    "ids beside names": "source_name,source_id,target_name,target_id,sign\nA,a,B,b,1\nB,b,C,c,-1\nA,a,C,c,-1\n",
    "title with separators": "Allies, rivals, and others\nYear,2020,\nsource,target,sign\na,b,1\nb,c,-1\na,c,-1\n",
    "title above blanks": "Letters from 1900 to 1910\nsource target sign\na b 1\nb c -1\na c -1\n",
    "a long comment": "# licence\n" * 11_000 + "a,b,1\nb,c,-1\na,c,-1\n",
    "title and no header": "Feuds\na,b,1\nb,c,-1\na,c,-1\n",
    "index and no header": "0,a,b,1\n1,b,c,-1\n2,a,c,-1\n",
    "sign first and no header": "+,a,b\n-,b,c\n-,a,c\n",
    "sign between the ends": "a\t1\tb\nb\t-1\tc\na\t-1\tc\n",
    "trailing separators": "source,target,sign\na,b,1,\nb,c,-1,\na,c,-1,\n",
    "notes on some rows": 'source,target,sign,note\na,b,1\nb,c,-1,"two\nlines"\na,c,-1\n',
    "spaces around quotes": '"a" , "b" , 1\n" b " , "c" , -1\n"a" , c , "-1"\n',
    "aligned": "  a    b   1   # old friends\n  b\tc  -1\n  a    c  -1\n",
    "files that were joined": "\ufefffrom,to,w\na,b,1\n\ufefffrom,to,w\nb,c,-1\na,c,-1\n",
    "an edge commented out": "a,b,1\n#a,d,1\n# b,d,1\nb,c,-1\na,c,-1\n",
    "number styles": "a;b;1.234,5\nb;c;(2)\na;c;−1 000\n",
    "an empty sign first": "a,d,\na,b,1\nb,c,-1\na,c,-1\nb,d,NA\n",
    "dicts with commas": "a,b,{'weight': np.float64(2.0), 'note': 'x, y'}\nb,c,{'weight': -1}\na,c,{'weight': -1}\n",
}
SAME_AS_NUMBERS = {
    "three rows": "1 2 1\n2 3 -1\n1 3 -1\n",
    "counts": "3 3\n1 2 1\n2 3 -1\n1 3 -1\n",
    "one count": "3\n1,2,1\n2,3,-1\n1,3,-1\n",
    "title of three words": "Tribes of 1954\n1 2 1\n2 3 -1\n1 3 -1\n",
    "R write.table without quotes": "from to sign\n1 1 2 1\n2 2 3 -1\n3 1 3 -1\n",
    "index and no header": "0,1,2,1\n1,2,3,-1\n2,1,3,-1\n",
    "pandas without names": ",0,1,2\n0,1,2,1\n1,2,3,-1\n2,1,3,-1\n",
    "spaces and tabs": "% sym\n1 2\t1\t1400000000\n2 3\t-1\t1400000001\n1 3\t-1\t1400000002\n",
    "float ids": "1.0,2.0,1\n2.0,3.0,-1\n1.0,3.0,-1\n",
    "an edge commented out": "#4 5 1\n1 2 1\n#6 2 1\n2 3 -1\n1 3 -1\n",
    "date and time without quotes": "from to sign time\n"
    "1 2 1 2020-01-02 10:00\n2 3 -1 2020-01-02 10:00\n1 3 -1 2020-01-03\n",
}


@pytest.mark.parametrize(
    ("text", "expected"),
    [pytest.param(text, LETTERS, id=name) for name, text in SAME_AS_LETTERS.items()]
    + [pytest.param(text, NUMBERS, id=f"numbered, {name}") for name, text in SAME_AS_NUMBERS.items()],
)
def test_a_dialect_gives_the_clean_network(tmp_path, text, expected):
    assert signs_of(read_graph(save(tmp_path, text))) == expected


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("header", [True, False])
def test_what_pandas_writes_comes_back(tmp_path, index, header):
    edges = [(5, 7, 1), (7, 9, -1), (5, 9, -1), (9, 11, 1), (11, 5, 1)]
    pd.DataFrame(edges, columns=["p", "q", "r"]).to_csv(tmp_path / "e.csv", index=index, header=header)
    assert signs_of(read_graph(tmp_path / "e.csv")) == network(*edges)


def test_what_numpy_writes_comes_back(tmp_path):
    edges = [(5, 7, 1), (7, 1234567, -1), (5, 9, -1), (0, 11, 1)]
    np.savetxt(tmp_path / "e.txt", edges)
    assert signs_of(read_graph(tmp_path / "e.txt")) == network(*edges)


@pytest.mark.parametrize(
    "edges",
    [
        [("#a", "b", 1), ("b", "#c", -1), ("#c", "#a", 1)],
        [("#a", "x", 1), ("#b", "y", -1), ("#c", "x", 1)],
        [("%x", "b", 1), ("a", "b", -1), ("b", "c", 1)],
        [("3.0", "3", 1), ("3", "4.0", -1), ("4.0", "x", 1)],
        [("1.10", "1.1", 1), ("1.1", "2.0", -1)],
        [("1", "2", 1), ("2", "3", -1), *[(node, node + 1, 1) for node in range(3, 300)], ("1", "01", -1)],
        [("1", "2", 1), ("2", "3", -1), *[(node, node + 1, 1) for node in range(3, 300)], ("1e1", "True", -1)],
        [("x", "y", 1), *[(node, node + 1, -1) for node in range(8)]],
        [(2**63 - 1, 2**63, 1), (2**63, 2**64 + 1, -1), (-5, 2**63, 1)],
        [("a", "b", -1)],
        [("Voter A", "Candidate B", 1), ("DL", "graph", -1)],
    ],
)
@pytest.mark.parametrize("header", ["", "source,target,sign\n"])
@pytest.mark.filterwarnings("ignore:.*also stands in full")
def test_ids_stay_as_typed(tmp_path, edges, header):
    text = header + "".join(f"{u},{v},{sign}\n" for u, v, sign in edges)
    assert signs_of(read_graph(save(tmp_path, text))) == network(*edges)


def test_a_tab_that_keeps_an_id_text_does_not_lose_its_zeros(tmp_path):
    assert read_graph(save(tmp_path, "1,7,1\n1,\t007,-1\n2,7,1\n")).names == ["1", "2", "007", "7"]


def test_a_name_with_its_accent_stored_both_ways_is_one_node(tmp_path):
    assert read_graph(save(tmp_path, "Jos\xe9,a,1\nJose\u0301,b,-1\n")).names == ["Jos\xe9", "a", "b"]


def test_nodes_are_numbered_in_the_order_of_their_names(tmp_path):
    data = read_graph(save(tmp_path, "10,9,1\n100,9,-1\n7,7,1\n"))
    assert (data.names, data.num_nodes) == (["9", "10", "100"], 3)
    assert data.pos_edge_index.tolist() == [[0, 1], [1, 0]]
    assert data.neg_edge_index.tolist() == [[0, 2], [2, 0]]
    assert data.pos_edge_index.dtype == torch.long


@pytest.mark.parametrize("sign", ["1", "+", "1.0", "Friend"])
def test_signs_that_are_all_one_are_all_positive(tmp_path, sign):
    with pytest.warns(UserWarning, match="no edge is negative"):
        data = read_graph(save(tmp_path, f"a,b,{sign}\nb,c,{sign}\n"))
    assert signs_of(data) == network(("a", "b", 1), ("b", "c", 1))
    assert data.neg_edge_index.shape == (2, 0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b,1\nb,c,2\n", "may be codes.*signs="),
        ("a,b,True\nb,c,False\n", "line 1: 'True' is not a sign.*signs="),
        ("a,b,2\nb,c,-\n", "negative or no value"),
        ("a,b,l\nb,c,1\na,c,-1\n", "line 1: 'l' is not a sign"),
        ("from,to,sign\nx,y,trust.\nb,c,trust\na,c,foe\n", "line 2: 'trust.' is not a sign"),
        ("a;b;1\nb,c,1\na,c,-1\nc,d,1\n", "line 1"),
        ("from,to,sign\na,b,1\nb,c\n", "line 3: the row ends before its sign"),
        ("from,to,sign\na,b,1\n,c,-1\n", "line 3: the source is missing"),
        ("from,to,sign\na,b,-1\nLee, Ann,c,1\n", "line 3: expected 3 cells, but found 4"),
        ("from,to,sign\n1,2,0,5\n2,3,-0,5\n3,4,1,5\n", "line 2: expected 3 cells, but found 4"),
        ("a b 1\nb c -1\nAnn Lee c 1\n", "line 3: expected 3 cells"),
        ("Ann Lee c 1\na b 1\nb c -1\n", "line 1: expected 3 cells"),
        ('from,to,sign,note\na,b,1,"open\nb,c,-1,x\n', "line 2: the quote .* is never closed"),
        ('from,to,sign\n"a\nb",c,1\n\nc,d,?\n', r"line 5: '\?' is not a sign"),
        ("from,to,weight,vote\na,b,1,-1\nb,c,-1,1\n", "'weight', 'vote'.*sign="),
        ("from,to,weight,type\na,b,1,war\nb,c,1,peace\n", "'weight', 'type'.*sign="),
        ("region,p,q,sign\nx,a,b,1\ny,b,c,-1\n", "source=, target="),
        ("7,a,b,1\n9,b,c,-1\n", "sign="),
        ("5,3,8,1\n9,8,4,-1\n", "sign="),
        ("0,1,2\n5,6,1\n6,7,-1\n7,8,1\n8,9,1\n5,9,-1\n", "column numbers or an edge"),
        ("1,2.0,1\n2,3.0,-1\n", "write both alike"),
        ("a,b,1\n#a,c,1\n#tag,b,-1\nb,c,1\n", "line 2: '#a' may be a name or start a comment"),
        ("a,b,1,5\nb,a,-1,2\n", "time or a weight.*time=3"),
        ("from,to,sign,date\na,b,1,01/02/2024\nb,c,-1,03/02/2024\n", "line 2: .*dayfirst="),
        ("from,to,sign,date\na,b,1,13/02/2024\nb,c,-1,02/13/2024\n", "line 3: .*day first"),
        ("from,to,sign,date\na,b,1,2024-01-01\nb,c,-1,soon\n", "line 3: 'soon' is not a time"),
        ("from;to;sign;time\na;b;1;987\nb;c;-1;1,234\n", "line 3: .*thousands"),
        ("from,to,sign\n", "no edges"),
        ("a,a,1\nb,c,0\n", "no edges.*1 loop, 1 zero"),
        ("# nothing\n", "no edges"),
        ("", "empty"),
    ],
)
def test_an_ambiguous_or_broken_file_is_refused_with_its_cause(tmp_path, text, message):
    with pytest.raises(FileError, match=message):
        read_graph(save(tmp_path, text))


@pytest.mark.parametrize(
    "options",
    [
        {"source": "p", "target": "Q", "sign": "2020"},
        {"source": 1, "target": np.int64(2), "sign": 4},
        {"source": "1", "target": "2", "sign": "4"},
    ],
)
def test_columns_can_be_given_by_name_or_position(tmp_path, options):
    path = save(tmp_path, "region,p,q,2019,2020\nx,a,b,-1,1\nx,b,c,1,-1\ny,a,c,1,-1\n")
    assert signs_of(read_graph(path, **options)) == LETTERS


@pytest.mark.parametrize("signs", [{1: 1, 2: -1, 3: 0}, {"1": "+", "2.0": "-", "3": "0"}])
def test_codes_are_mapped_by_value(tmp_path, signs):
    assert signs_of(read_graph(save(tmp_path, "a,b,1.0\nb,c,2\na,c,2\nc,d,3\n"), signs=signs)) == LETTERS


def test_zero_can_be_mapped_to_negative(tmp_path):
    assert signs_of(read_graph(save(tmp_path, "a,b,1\nb,c,0\na,c,0\n"), signs={1: 1, 0: -1})) == LETTERS


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"signs": {1: 1}}, FileError, "line 3: '2' is not in signs="),
        ({"signs": {1: 1, 2: 5}}, ValueError, "`signs`.*got 5"),
        ({"signs": {1: 1, "1": -1}}, ValueError, "`signs`.*two"),
        ({"signs": "1=+"}, TypeError, "`signs`"),
        ({"sign": "vote"}, FileError, "sign='vote' is not among the columns 'from', 'to', 'code'"),
        ({"sign": 3}, FileError, "not among the columns"),
        ({"source": 0, "target": "from"}, FileError, "different columns"),
        ({"source": -1}, ValueError, "`source`"),
        ({"time": 1.5}, TypeError, "`time`"),
        ({"dayfirst": "yes"}, TypeError, "`dayfirst`"),
        ({"encoding": "klingon"}, ValueError, "`encoding`"),
    ],
)
def test_a_bad_option_is_named(tmp_path, options, error, message):
    with pytest.raises(error, match=message):
        read_graph(save(tmp_path, "from,to,code\na,b,1\nb,c,2\n"), **options)


@pytest.mark.parametrize("header", ["source,target,sign,time", "who,whom,rating,time"])
@pytest.mark.parametrize(
    "units", ["id,id,score,s", "text,text,int,int", "[-],[-],[-],[s]", ",,points,s", ",id,points,s", "-,-,-,s"]
)
def test_a_row_of_units_is_skipped_or_refused(tmp_path, header, units):
    try:
        found = signs_of(read_graph(save(tmp_path, f"{header}\n{units}\na,b,1,5\nb,c,-1,6\na,c,-1,7\n")))
    except FileError as error:
        found = str(error)
    assert found == LETTERS or "line 2" in found


@pytest.mark.parametrize(("encoding", "name"), [("cp1251", "Иван"), ("mac_roman", "José"), ("shift_jis", "山田")])
def test_another_code_page_is_asked_for(tmp_path, encoding, name):
    path = save(tmp_path, f"{name},b,-1\n".encode(encoding))
    with pytest.raises(FileError, match="encoding="):
        read_graph(path)
    assert name in read_graph(path, encoding=encoding).names


def test_a_file_joined_from_two_encodings_keeps_one_node_for_a_name(tmp_path):
    assert read_graph(save(tmp_path, "José,a,1\n".encode() + "José,b,-1\n".encode("cp1252"))).num_nodes == 3


def test_a_missing_file_and_a_folder_are_told_apart(tmp_path):
    with pytest.raises(FileNotFoundError):
        read_graph(tmp_path / "absent.csv")
    with pytest.raises(FileError, match="directory"):
        read_graph(tmp_path)


@pytest.mark.parametrize("text", ["s,t,w\na,b,1\nb,c,-1\n", "u,v,s,t\na,b,1,7\nb,c,-1,8\n"])
def test_t_is_the_target_after_s_and_else_the_time(tmp_path, text):
    (tmp_path / "net.csv").write_text(text)
    data = read_graph(tmp_path / "net.csv")
    assert (data.names, data.neg_edge_index.tolist()) == (["a", "b", "c"], [[1, 2], [2, 1]])
    assert ("event_time" in data) == text.startswith("u")


@pytest.mark.parametrize("corner", [None, "", "member"])
@pytest.mark.parametrize("shape", [(4, 3), (9, 3), (9, 4), (4, 9), (40, 12)])
def test_a_table_of_signs_that_is_not_square_is_refused(tmp_path, shape, corner):
    votes = np.random.default_rng(0).choice([-1, 1], shape).tolist()
    lines = [] if corner is None else [[corner, *(f"vote{at + 1}" for at in range(shape[1]))]]
    lines += [[f"m{at}"] * (corner is not None) + row for at, row in enumerate(votes)]
    with pytest.raises(FileError, match=r"square|cannot tell which"):
        read_graph(save(tmp_path, "".join(",".join(map(str, line)) + "\n" for line in lines)))


@pytest.mark.parametrize("last", ["7,8,-1", "007,7,-1", "x,7,-0.5", "+7,3000000000,+300", "7,8,", "# end"])
def test_a_file_of_many_blocks_reads_as_one(tmp_path, monkeypatch, last):
    rows = [f"{node},{node * 7 % 150},{node % 5 - 2}" for node in range(150)]
    path = save(tmp_path, "\n".join(["from,to,weight", *rows, last]))
    cells = [row.split(",") for row in (*rows, last) if row[0] != "#" and row[-1] != ","]
    monkeypatch.setattr("pyg_epm.io.table.delimited._BLOCK", 50)
    expected = network(*((u, v, float(weight)) for u, v, weight in cells if u != v and float(weight)))
    assert weights_of(read_graph(path, weights=True)) == expected
