"""Models whose effect is known, and the network that they are tried on."""

from functools import partial

import torch

import pyg_epm as epm

# A seventh of the friendships cross, and half the edges leave some labels wrong.
planted = partial(epm.polarized_graph, avg_degree=20, mixing=0.4, noise=0.18)
simulate = partial(epm.simulate, arms={"as is": None}, rounds=2, seeds=2, n_jobs=1)


def at_random(data):
    return torch.randn(data.num_nodes, 8), torch.randn(data.num_nodes, 8)


def best_known(data):
    ends = torch.cat([data.pos_edge_index[0], data.neg_edge_index[0]])
    return torch.ones(data.num_nodes, 1), ends.bincount(minlength=data.num_nodes).float()[:, None]


def by_camp(data, sign=1):
    """Recommend at random inside the planted camps, or with a negative sign across them."""
    camp = 10 * torch.eye(2)[data.y]
    source, target = at_random(data)
    return torch.cat([camp, source], dim=1), torch.cat([sign * camp, target], dim=1)


def signed_pairs(data):
    """Return the sign of each pair (u, v) with u < v."""
    lists = {1: data.pos_edge_index, -1: data.neg_edge_index}
    return {(min(pair), max(pair)): sign for sign, edges in lists.items() for pair in edges.T.tolist()}


class Watched:
    """A model that keeps what it was given."""

    def __init__(self, model):
        self.model = model
        self.seen = []

    def __call__(self, data):
        self.seen.append(data)
        return self.model(data)

    def __repr__(self):
        return "Watched()"
