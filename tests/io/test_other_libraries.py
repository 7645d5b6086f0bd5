"""What NumPy, SciPy, MATLAB, pandas, igraph and PyG hold: as files, and in memory."""

import json
from functools import partial

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import torch
from saved import network, save, sided_signs, signs_of, weights_of
from scipy import sparse
from scipy.io import savemat
from torch_geometric.data import TemporalData

from pyg_epm import as_signed_data
from pyg_epm.io import FileError, read_graph

EDGES = [(0, 1, 2.5), (1, 2, -1.0), (0, 4, -3.0), (2, 3, 1.0), (3, 5, 0.5), (4, 5, 1.0)]
FRAME = pd.DataFrame(EDGES, columns=["source", "target", "weight"])
GRAPH = nx.from_pandas_edgelist(FRAME, edge_attr=True)
MATRIX = nx.to_numpy_array(GRAPH, range(6))
PYG = {"edge_index": FRAME.to_numpy(int).T[:2], "edge_weight": FRAME.weight.to_numpy()}
BY_ITEMS = np.array([[1, 0, -1], [-1, 1, 0]])
VOTES = {("0", "0"): 1, ("0", "2"): -1, ("1", "0"): -1, ("1", "1"): 1}
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def written(folder, write):
    with (folder / "graph").open("wb") as file:
        write(file)
    return folder / "graph"


WRITERS = {
    "npy matrix": lambda file: np.save(file, MATRIX.astype(">f4")),
    "npy rows": lambda file: np.save(file, EDGES),
    "npy columns": lambda file: np.save(file, np.transpose(EDGES)),
    "npy text": lambda file: np.save(file, FRAME.astype(str).to_numpy(str)),
    "npy records": lambda file: np.save(file, FRAME.to_records(index=False)),
    "npz csr": lambda file: sparse.save_npz(file, sparse.csr_matrix(MATRIX)),
    "npz coo": lambda file: sparse.save_npz(file, sparse.coo_array(np.triu(MATRIX)), compressed=False),
    "npz dense": lambda file: np.savez_compressed(file, adj=MATRIX, x=np.ones((6, 2)), y=np.arange(6)),
    "npz of PyG": lambda file: np.savez(file, edge_index=FRAME.to_numpy(int).T[:2], edge_weight=FRAME.weight),
    "npz of vectors": lambda file: np.savez(file, row=FRAME.source, col=FRAME.target, data=FRAME.weight),
    "mat": lambda file: savemat(file, {"A": MATRIX, "labels": np.arange(6), "title": "x"}),
    "mat struct": lambda file: savemat(
        file, {"Problem": {"A": sparse.csc_array(MATRIX), "id": 7}}, do_compression=True
    ),
    "mat of PyG": lambda file: savemat(file, PYG | {"x": np.ones((6, 2)), "num_nodes": 6}),
    "mat of PyG in a struct": lambda file: savemat(file, {"data": PYG}, oned_as="column"),
    "mat of vectors": lambda file: savemat(file, {name: FRAME[name].to_numpy(float) for name in FRAME}),
    "mat rows": lambda file: savemat(file, {"edges": EDGES, "i": 3, "j": 4}),
    "mat workspace": lambda file: savemat(file, {"A": MATRIX, "i": [1, 2], "j": [2, 3]}),
    "parquet": FRAME.to_parquet,
    "parquet matrix": pd.DataFrame(MATRIX, list("012345"), list("012345")).to_parquet,
    "json": lambda file: file.write(json.dumps(nx.node_link_data(GRAPH, edges="edges")).encode()),
    "json links": lambda file: file.write(
        json.dumps(nx.node_link_data(GRAPH, edges="links"), indent=1).encode("utf-16")
    ),
    "json records": lambda file: FRAME.to_json(file, orient="records"),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_of_another_library_gives_its_edges_and_weights(tmp_path, name):
    assert weights_of(read_graph(written(tmp_path, WRITERS[name]), weights=True)) == network(*EDGES)


@pytest.mark.parametrize("size", [2, 3, 4])
def test_a_small_square_array_is_a_matrix(tmp_path, size):
    matrix = 1 - np.eye(size)
    matrix[0, -1] = matrix[-1, 0] = -1
    expected = network(*((u, v, matrix[u, v]) for u, v in np.argwhere(matrix)))
    assert signs_of(read_graph(written(tmp_path, lambda file: np.save(file, matrix)))) == expected


def test_a_published_npz_agrees_with_scipy(real_data):
    entries = sparse.load_npz(real_data / "wild/sampson_adj.npz").toarray()
    expected = network(*((u, v, np.sign(entries[u, v])) for u, v in np.argwhere(entries) if u != v))
    assert signs_of(read_graph(real_data / "wild/sampson_adj.npz")) == expected


def test_links_by_position_take_the_nodes_names(tmp_path):
    text = '{"nodes": [{"name": "a]"}, {"name": "b"}], "links": [{"source": 1, "target": 0, "value": -2}]}'
    assert signs_of(read_graph(save(tmp_path, text))) == network(("a]", "b", -1))


def test_a_matrix_that_is_not_square_has_two_sides(tmp_path):
    assert (
        sided_signs(read_graph(written(tmp_path, lambda file: sparse.save_npz(file, sparse.csr_array(BY_ITEMS)))))
        == VOTES
    )
    path = written(tmp_path, lambda file: np.save(file, BY_ITEMS))
    assert sided_signs(read_graph(path, two_mode=True)) == VOTES
    with pytest.raises(FileError, match="two_mode=True"):
        read_graph(path)


def test_one_of_several_matrices_is_named_as_the_sign(tmp_path):
    path = written(tmp_path, lambda file: savemat(file, {"before": -MATRIX, "after": MATRIX}))
    with pytest.raises(FileError, match=r"'before', 'after'.*sign="):
        read_graph(path)
    assert weights_of(read_graph(path, sign="after", weights=True)) == network(*EDGES)


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda file: np.save(file, np.array([{}, {}])), "unpickling"),
        (lambda file: np.savez(file, adj=np.array([{}, {}])), "unpickling"),
        (lambda file: np.save(file, np.ones((2, 2, 2))), r"shape \[2, 2, 2\]"),
        (lambda file: np.savez(file, y=np.ones(3)), "no matrix.*'y'"),
        (lambda file: np.savez(file, format="csr", shape=(2, 2), data=[1], indices=[9], indptr=[0, 1, 1]), "damaged"),
        (lambda file: file.write(b"MATLAB 7.3 MAT-file".ljust(512, b"\0") + b"\x89HDF"), r"MATLAB 7\.3.*-v7"),
        (lambda file: (savemat(file, {"A": MATRIX}), file.truncate(200)), "cut short"),
        (lambda file: (FRAME.to_parquet(file), file.truncate(200)), "cut short"),
        (lambda file: file.write(b'{"links": [{"source": 1'), "cut short"),
        (lambda file: file.write(b'{"a": {"b": 1}}'), "not in node-link form"),
        (lambda file: file.write(b'{"nodes": [{"id": 1}], "links": [{"source": 1, "target": 5}]}'), "edge 1: .*'5'"),
    ],
)
def test_a_bad_file_of_another_library_names_its_cause(tmp_path, write, message):
    with pytest.raises(FileError, match=message):
        read_graph(written(tmp_path, write))


@pytest.mark.parametrize(
    ("variable", "limit", "write"),
    [
        ("BYTES", 10**4, lambda file: np.savez_compressed(file, adj=np.zeros((100, 100)))),
        ("BYTES", 10**4, lambda file: savemat(file, {"A": {"A": np.zeros((100, 100))}}, do_compression=True)),
        ("BYTES", 10**4, pd.DataFrame({"source": [0] * 10**4, "target": 1, "sign": -1}).to_parquet),
        ("NODES", 5, WRITERS["npz csr"]),
        ("NODES", 5, WRITERS["npy matrix"]),
        ("NODES", 5, WRITERS["mat struct"]),
        ("NESTING", 2, WRITERS["json"]),
    ],
)
def test_the_limits_hold_for_files_of_other_libraries(tmp_path, monkeypatch, variable, limit, write):
    monkeypatch.setenv(f"PYG_EPM_MAX_{variable}", str(limit))
    with pytest.raises(FileError, match=f"PYG_EPM_MAX_{variable}"):
        read_graph(written(tmp_path, write))


@pytest.mark.parametrize(
    "graph",
    [
        GRAPH,
        igraph.Graph.DataFrame(FRAME),
        igraph.Graph.TupleList(
            [(str(u), str(v), np.sign(w), abs(w)) for u, v, w in EDGES], edge_attrs=["sign", "weight"]
        ),
        FRAME,
        FRAME.iloc[::-1].convert_dtypes(),
        FRAME.astype({"source": "category", "target": float}).assign(tags=[[]] * 6),
        FRAME.set_index(["source", "target"]),
        pd.DataFrame(EDGES),
        pd.DataFrame(MATRIX),
        nx.to_pandas_adjacency(GRAPH),
    ],
    ids=lambda graph: type(graph).__module__,
)
def test_an_object_of_another_library_gives_its_edges_and_weights(graph):
    assert weights_of(as_signed_data(graph, weights=True)) == network(*EDGES)
    assert "pos_edge_weight" not in as_signed_data(graph)


def test_a_frame_has_dates_missing_signs_and_named_columns():
    dates = pd.to_datetime(["2021-01-02", "2021-01-01", None])
    frame = pd.DataFrame({"p": ["a", "b", "b"], "q": ["b", "a", "c"], "ok": [False, True, None], "seen": dates})
    data = as_signed_data(frame, source="p", target="q", sign="ok", signs={True: 1, False: -1})
    assert signs_of(data) == network(("a", "b", -1))
    assert data.event_time.tolist() == [dates[1].timestamp(), dates[0].timestamp()]


def test_a_frame_of_votes_is_the_same_long_and_wide():
    long = pd.DataFrame([(int(u), int(v), sign) for (u, v), sign in VOTES.items()], columns=["user", "item", "vote"])
    for frame in (long, long.pivot(index="user", columns="item", values="vote"), pd.DataFrame(BY_ITEMS)):
        assert sided_signs(as_signed_data(frame, two_mode=True)) == VOTES


def test_a_graph_or_matrix_of_two_sides_keeps_its_order():
    graph = igraph.Graph.Bipartite([True, False, False], [(0, 1), (0, 2)])
    graph.es["weight"] = [1, -1]
    assert as_signed_data(graph, two_mode=True).node_type.tolist() == [1, 0, 0]
    data = as_signed_data(sparse.csr_array(BY_ITEMS), two_mode=True)
    assert data.node_type.tolist() == [0, 0, 1, 1, 1]
    assert data.neg_edge_index[:, :2].tolist() == [[0, 1], [4, 2]]


@pytest.mark.parametrize("key", ["sign", "msg", "y"])
def test_events_keep_their_nodes_and_the_latest_wins(key):
    values = torch.tensor([-1.0, 1.0, 1.0]).view([-1, 1] if key == "msg" else [-1])
    events = TemporalData(torch.tensor([2, 5, 0]), torch.tensor([5, 2, 2]), torch.tensor([9, 3, 4]), **{key: values})
    data = as_signed_data(events)
    assert data.num_nodes == 6
    assert (data.pos_edge_index.tolist(), data.neg_edge_index.tolist()) == ([[0, 2], [2, 0]], [[2, 5], [5, 2]])
    assert (data.event_index.tolist(), data.event_time.tolist()) == ([[5, 0, 2], [2, 2, 5]], [3, 4, 9])
    assert as_signed_data(events, two_mode=True).neg_edge_index[:, 0].tolist() == [2, 11]


def test_a_tuple_of_edges_and_an_argument_without_effect():
    edges = torch.tensor([[0], [1]]), torch.tensor([[1], [2]])
    assert as_signed_data(edges).num_nodes == 3
    with pytest.raises(ValueError, match="`source`"):
        as_signed_data(GRAPH, source="a")


def test_repeated_entries_add_up_in_every_sparse_form(tmp_path):
    values, rows, columns = [3.0, -1.0, 2.0, -2.0, -1.0], [0, 0, 0, 0, 1], [1, 1, 2, 2, 2]
    coo = sparse.coo_array((values, (rows, columns)), shape=(3, 3))
    csr = sparse.csr_array((values, columns, [0, 4, 5, 5]), shape=(3, 3))
    for matrix in (coo, csr, torch.sparse_coo_tensor([rows, columns], values, (3, 3), check_invariants=True)):
        data = as_signed_data(matrix, weights=True)
        assert (data.pos_edge_index.tolist(), data.pos_edge_weight.tolist()) == ([[0, 1], [1, 0]], [2, 2])
        assert data.neg_edge_index.tolist() == [[1, 2], [2, 1]]
    assert (coo.nnz, csr.nnz) == (5, 5)

    for matrix in (coo, csr):
        data = read_graph(written(tmp_path, partial(sparse.save_npz, matrix=matrix)), weights=True)
        assert weights_of(data) == network((0, 1, 2), (1, 2, -1))
