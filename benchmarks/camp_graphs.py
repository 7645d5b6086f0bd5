"""Graphs whose truth is known, of the kinds that ``polarized_graph`` does not make. ``y`` holds planted camps."""

import warnings

import networkx as nx
import numpy as np
import torch
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree
from scipy.special import expit
from torch_geometric.data import Data

import pyg_epm as epm
from pyg_epm.graph import SignedGraph, to_data


def is_right(labels: torch.Tensor, y: torch.Tensor) -> np.ndarray:
    """Say for each node whether its label is its planted camp, under the best matching of the two."""
    labels, y = np.asarray(labels), np.asarray(y)
    count = max(labels.max(), y.max()) + 1
    overlap = np.zeros((count, count))
    np.add.at(overlap, (labels[labels >= 0], y[labels >= 0]), 1)
    return (linear_sum_assignment(overlap, maximize=True)[1][labels] == y) & (labels >= 0)


def from_signs(edges: np.ndarray, friendly: np.ndarray, y: np.ndarray) -> Data:
    data = to_data(SignedGraph.from_edges(len(y), edges, np.where(friendly, 1, -1)))
    data.y = torch.from_numpy(y.astype(np.int64))
    return data


def agreement(votes: np.ndarray, y: np.ndarray) -> Data:
    """Return the network of the voters, from a table of voters by items that holds 1, -1, or 0 for no vote."""
    voter, item = votes.nonzero()
    data = Data(
        edge_index=torch.from_numpy(np.stack([voter, item + len(votes)])),
        edge_weight=torch.from_numpy(votes[voter, item]),
        node_type=torch.from_numpy(np.repeat([0, 1], votes.shape)),
        num_nodes=sum(votes.shape),
    )
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # Of few shared items.
        network = epm.ToAgreementGraph()(data)
    network.y = torch.from_numpy(y.astype(np.int64))
    return network


def opinions(shape: str, count: int, rng: np.random.Generator) -> np.ndarray:
    """Draw opinions with a deviation of about 1: "bell", "uniform", or "humps" at ±1 that are 0.3 wide."""
    if shape == "humps":
        return rng.choice([-1, 1], count) + rng.normal(0, 0.3, count)
    return rng.normal(size=count) if shape == "bell" else rng.uniform(-1.7, 1.7, count)


def spatial_votes(shape: str, seed: int, voters: int = 100, items: int = 400, sharpness: float = 4) -> Data:
    """Each item cuts the line of opinions somewhere, and voters near the cut waver."""
    rng = np.random.default_rng(seed)
    x = opinions(shape, voters, rng)
    lean = sharpness * (x[:, None] - rng.normal(size=items)) * rng.choice([-1, 1], items)
    return agreement(np.where(rng.random(lean.shape) < expit(lean), 1, -1), x > 0)


def yea_sayers(shape: str, seed: int, voters: int = 100, items: int = 400, mean: float = 0) -> Data:
    """Voters differ only in how often they say yes."""
    rng = np.random.default_rng(seed)
    x = mean + opinions(shape, voters, rng)
    return agreement(np.where(rng.random((voters, items)) < expit(x)[:, None], 1, -1), x > 0)


def opinion_ties(shape: str, seed: int, nodes: int = 1000, degree: int = 16, sharpness: float = 4) -> Data:
    """Random pairs meet, and are likelier friends the nearer their opinions are."""
    rng = np.random.default_rng(seed)
    x = opinions(shape, nodes, rng)
    edges = rng.integers(nodes, size=(2, nodes * degree // 2))
    gap = np.abs(x[edges[0]] - x[edges[1]])
    return from_signs(edges, rng.random(len(gap)) < expit(sharpness * (1 - gap)), x > 0)


def bloc_votes(
    seed: int,
    sizes: tuple[int, ...] = (100, 100),
    items: int = 60,
    loyalty: tuple[float, float] = (0.6, 0.9),
    turnout: tuple[float, float] = (1, 1),
) -> Data:
    """Each bloc has a line on each item. A voter's loyalty to it, and turnout, are uniform between the two bounds."""
    rng = np.random.default_rng(seed)
    y = np.repeat(np.arange(len(sizes)), sizes)
    lines = rng.choice([-1, 1], (len(sizes), items))
    lines[1] = np.where(rng.random(items) < 0.7, -lines[0], lines[0])
    loyal, present = (rng.random((len(y), items)) < rng.uniform(*span, (len(y), 1)) for span in (loyalty, turnout))
    return agreement(lines[y] * np.where(loyal, 1, -1) * present, y)


def with_geometry(kind: str, seed: int, nodes: int = 1600, num_camps: int = 2, noise: float = 0) -> Data:
    """Deal camps at random to the nodes of a "plane" (16 near neighbours), a "grid" (4) or a "ring" (8)."""
    rng = np.random.default_rng(seed)
    if kind == "plane":
        edges = KDTree(rng.random((nodes, 2))).query_pairs((16 / np.pi / nodes) ** 0.5, output_type="ndarray").T
    else:
        side = round(nodes**0.5)
        lattice = nx.grid_2d_graph(side, side) if kind == "grid" else nx.circulant_graph(nodes, range(1, 5))
        edges = np.transpose(list(nx.convert_node_labels_to_integers(lattice).edges))
    y = rng.integers(num_camps, size=edges.max() + 1)
    return from_signs(edges, np.equal(*y[edges]) != (rng.random(edges.shape[1]) < noise), y)


def triadic_closure(seed: int, nodes: int = 1000, degree: int = 12) -> Data:
    """Begin with random signs on a third of the edges. Each further edge closes a triangle so that it is balanced."""
    rng = np.random.default_rng(seed)
    graph = nx.gnm_random_graph(nodes, nodes * degree // 6, seed=seed)
    nx.set_edge_attributes(graph, {edge: rng.random() < 0.7 for edge in graph.edges}, "friendly")
    missing = 2 * graph.number_of_edges()
    while missing:
        known = graph[rng.integers(nodes)]
        if len(known) >= 2 and not graph.has_edge(*(pair := rng.choice(list(known), 2, replace=False).tolist())):
            graph.add_edge(*pair, friendly=known[pair[0]]["friendly"] == known[pair[1]]["friendly"])
            missing -= 1
    rows = np.array(list(graph.edges(data="friendly"))).T
    return from_signs(rows[:2], rows[2], np.zeros(nodes))
