"""A ``DataFrame`` is read by its labels: as it is, and once it has been saved."""

import io
import itertools

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from saved import network, save, sided_signs, signs_of

from pyg_epm import as_signed_data
from pyg_epm.io import FileError, read_graph

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def random_edges(ids, seed, share=0.7):
    """Return pairs u < v with signs, among which is a path through all ``ids``."""
    rng = np.random.default_rng(seed)
    pairs = [(u, v) for u, v in itertools.combinations(range(len(ids)), 2) if v == u + 1 or rng.random() < share]
    return [(ids[u], ids[v], -1 if at == 0 else int(rng.choice([1, -1]))) for at, (u, v) in enumerate(pairs)]


def adjacency(edges):
    graph = nx.Graph()
    graph.add_weighted_edges_from(edges)
    return nx.to_pandas_adjacency(graph)


@pytest.fixture(params=["frame", "parquet"])
def read(request, tmp_path):
    def from_parquet(frame, **options):
        frame.to_parquet(tmp_path / "frame")
        return read_graph(tmp_path / "frame", **options)

    return as_signed_data if request.param == "frame" else from_parquet


@pytest.mark.parametrize("size", [2, 3, 4, 7])
@pytest.mark.parametrize("first", [0, 100])
def test_rows_and_columns_are_matched_in_any_order(read, tmp_path, size, first):
    edges = random_edges(range(first, first + size), size) + [(-7, first, 1)] * (first == 100)
    frame = adjacency(edges)
    mixed = frame.sample(frac=1, random_state=1).sample(frac=1, random_state=2, axis=1)
    for table in (
        frame.iloc[::-1],
        frame.iloc[:, ::-1],
        mixed,
        mixed.sort_index(),
        mixed.sort_index(axis=1),
        mixed.rename(columns=str),
        mixed.rename(columns=float),
        mixed.rename(index=float),
        mixed.rename_axis("node"),
    ):
        assert signs_of(read(table)) == network(*edges), table


def test_a_reordered_frame_without_labels_keeps_its_numbers(read):
    edges = random_edges(range(6), 0)
    frame = pd.DataFrame(adjacency(edges).sort_index().sort_index(axis=1).to_numpy())
    order = [3, 0, 5, 1, 2, 4]
    for table in (frame.loc[order], frame[order], frame.loc[order, order]):
        assert signs_of(read(table)) == network(*edges)
    part = network(*(edge for edge in edges if 0 not in edge[:2]))
    assert signs_of(read(frame.loc[1:, 1:])) == part


@pytest.mark.parametrize("ids", [[2, 0, 4, 1, 3], [1, 2, 3, 4, 5], [30, 10, 20, 50, 40], list("abcde")])
def test_a_matrix_that_was_saved_without_its_index_goes_by_its_columns(ids):
    edges = random_edges(ids, 1)
    frame = pd.read_csv(io.StringIO(adjacency(edges).to_csv(index=False)))
    assert signs_of(as_signed_data(frame)) == network(*edges)


def test_rows_that_lost_their_names_and_their_order_are_refused():
    frame = adjacency(random_edges("abcde", 1)).reset_index(drop=True).iloc[[2, 0, 4, 1, 3]]
    with pytest.raises(FileError, match="different labels"):
        as_signed_data(frame)


def test_a_whole_matrix_may_count_its_rows_from_one(tmp_path):
    edges = random_edges(range(1, 7), 2)
    frame = pd.DataFrame(adjacency(edges).sort_index().sort_index(axis=1).to_numpy(), index=range(1, 7))
    assert signs_of(as_signed_data(frame)) == network(*edges)
    assert signs_of(read_graph(save(tmp_path, frame.to_csv()))) == network(*edges)


@pytest.mark.parametrize("ids", [range(3), range(8), range(1, 9), range(10, 90, 10), "abcdefgh"])
def test_a_pivot_of_pairs_gives_those_pairs(read, tmp_path, ids):
    edges = random_edges(ids, 3)
    pairs = pd.DataFrame(edges, columns=["u", "v", "sign"])
    upper = pairs.pivot(index="u", columns="v", values="sign")
    for table in (upper, upper.T, upper.fillna(0), upper.iloc[::-1], pairs.set_index(["u", "v"]).sign.unstack()):
        assert signs_of(read(table)) == network(*edges)
    assert signs_of(as_signed_data(pairs.pivot(index="u", columns="v"))) == network(*edges)
    if len(ids) > 3:
        for table in (upper, upper.T):
            assert signs_of(as_signed_data(table.rename_axis(index=None, columns=None))) == network(*edges)
            assert signs_of(read_graph(save(tmp_path, table.to_csv()))) == network(*edges)
    if ids == range(8):
        text = upper.to_csv(lineterminator="\n").replace("\n", ",\n")
        assert signs_of(read_graph(save(tmp_path, text))) == network(*edges)


@pytest.mark.parametrize("seed", range(25))
def test_a_sparse_pivot_is_right_and_without_its_titles_right_or_refused(tmp_path, seed):
    rng = np.random.default_rng(seed)
    pairs = {frozenset(pair): pair for pair in rng.integers(8, size=(14, 2)).tolist() if pair[0] != pair[1]}
    edges = [(u, v, (-1, 1, -1)[at % 3]) for at, (u, v) in enumerate(pairs.values())]
    table = pd.DataFrame(edges, columns=["source", "target", "w"]).pivot(index="source", columns="target", values="w")
    assert signs_of(as_signed_data(table)) == network(*edges)

    bare = table.rename_axis(index=None, columns=None)
    for attempt in (lambda: as_signed_data(bare), lambda: read_graph(save(tmp_path, table.to_csv()))):
        try:
            assert signs_of(attempt()) == network(*edges)
        except FileError:
            continue


def test_a_pivot_of_two_kinds_of_ids_is_asked_about():
    long = pd.DataFrame({"who": [0, 0, 1, 2], "what": [1, 2, 2, 3], "vote": [1, -1, 1, -1]})
    table = long.pivot(index="who", columns="what", values="vote")
    with pytest.raises(FileError, match=r"two_mode=True .*two_mode=False"):
        as_signed_data(table)
    assert signs_of(as_signed_data(table, two_mode=False)) == network(*long.to_numpy())
    assert sided_signs(as_signed_data(table, two_mode=True)) == {(str(u), str(v)): s for u, v, s in long.to_numpy()}


@pytest.mark.parametrize("index", [[101, 205, 307], [2, 0, 1], [1, 2, 3]])
@pytest.mark.parametrize("items", [["v1", "v2", "v3", "v4"], [10, 20, 30, 40], [0, 1, 2, 3]])
def test_an_integer_index_names_the_members(read, index, items):
    frame = pd.DataFrame([[1, -1, 1, 1], [-1, 1, 1, -1], [1, 1, -1, -1]], index, items)
    expected = {(str(member), str(item)): vote for (member, item), vote in frame.stack().items()}
    assert sided_signs(read(frame, two_mode=True)) == expected
    described = frame.assign(age=[41, 52, 63], party=list("LRG"))
    assert sided_signs(as_signed_data(described, two_mode=True)) == expected
    assert as_signed_data(frame.assign(name=list("abc")), two_mode=True).names[:3] == list("abc")


@pytest.mark.parametrize(
    "columns", [None, ["source", "target", "sign"], ["p", "q", "r"], ["0", "1", "2"], [1, 2, 3], [0, 1, 4]]
)
@pytest.mark.parametrize("index", [[2, 0, 1], [5, 9, 70], [3, 2, 1, 0], [9, 7, 5, 3, 1]])
def test_the_unnamed_index_of_an_edge_list_is_ignored(read, columns, index):
    edges = [(11, 12, 1), (12, 13, -1), (11, 13, -1), (13, 14, 1), (14, 15, 1)][: len(index)]
    frame = pd.DataFrame(edges, index, columns)
    assert signs_of(read(frame)) == network(*edges)
    assert sided_signs(read(frame, two_mode=True)) == {(str(u), str(v)): sign for u, v, sign in edges}


@pytest.mark.parametrize(
    ("first", "dtype"), [(1234567890123456789, float), (1234567890123456789, "Float64"), (2**24, "float32")]
)
def test_ids_that_lost_digits_as_floats_get_a_warning(read, first, dtype):
    ids = first + np.arange(3)
    frame = pd.DataFrame({"source": ids, "target": ids[[1, 2, 0]] + 2000, "sign": [1, -1, 1]})
    with pytest.warns(UserWarning, match="lost digits"):
        read(frame.astype({"target": dtype}))


@pytest.mark.parametrize(
    ("short", "full"), [("1e+05", "100000"), ("1E5", "100000"), ("1.23457E+11", "9"), ("3.0", "3")]
)
def test_an_id_in_two_spellings_stays_as_typed_with_a_warning(tmp_path, short, full):
    with pytest.warns(UserWarning, match="also stands in full"):
        data = read_graph(save(tmp_path, f"source,target,sign\n{short},1,1\n2,{full},-1\n"))
    assert signs_of(data) == network((short, 1, 1), (2, full, -1))


@pytest.mark.parametrize("name", ["1e+05", "7e52", "2310009E13", "007", "7.5", "1.5e0"])
def test_an_id_that_only_looks_like_a_float_gets_no_warning(tmp_path, name):
    assert name in read_graph(save(tmp_path, f"source,target,sign\n{name},1,1\n2,7,-1\n")).names
