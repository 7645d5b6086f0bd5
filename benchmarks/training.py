"""Inside a training loop: an epoch of the built-in SGCN against PyG's SignedGCN, and the loss with a warm start.

Both models have the same input, width, layers and optimizer, and take one step an epoch. PyG's loss covers every edge,
and ours a sample of them; our epoch includes the validation loss. Usage: python -m benchmarks.training [NETWORK]
"""

import statistics
import sys
import timeit
from functools import partial

import numpy as np
import torch
from torch import Tensor
from torch_geometric.data import Data
from torch_geometric.nn import SignedGCN

import pyg_epm as epm
from benchmarks.graphs import NETWORKS, network
from benchmarks.tables import duration
from pyg_epm.graph import SignedGraph, signed_graph, to_data
from pyg_epm.measure.inputs import SINGLE_TOLERANCE
from pyg_epm.measure.score import Component, Settings
from pyg_epm.models.encoder import node_features
from pyg_epm.models.training import Trainer, Training, training_mode

# Each after one more that warms up. PyG's take seconds.
OUR_EPOCHS = 20
PYG_EPOCHS = 3
TIMED_EPOCHS = range(10, 61, 10)  # Of the loop in which the warm start is tried.


def _trainer(graph: SignedGraph) -> Trainer:
    rng = np.random.default_rng(0)
    return Trainer(graph, node_features(graph, "spectral", rng), graph, Training(), rng)


def measure(data: Data) -> tuple[float, float]:
    """Return the median seconds of our epoch and of PyG's."""
    graph = signed_graph(data)
    with training_mode(graph):
        trainer = _trainer(graph)
        ours = timeit.repeat(trainer.epoch, number=1, repeat=1 + OUR_EPOCHS)

    data = to_data(graph)
    edges = data.pos_edge_index, data.neg_edge_index
    model = SignedGCN(trainer.x.size(1), trainer.settings.dim, trainer.settings.layers)
    optimizer = torch.optim.Adam(model.parameters(), lr=trainer.settings.lr)

    def epoch() -> None:
        optimizer.zero_grad()
        model.loss(model(trainer.x, *edges), *edges).backward()
        optimizer.step()

    theirs = timeit.repeat(epoch, number=1, repeat=1 + PYG_EPOCHS)
    return statistics.median(ours[1:]), statistics.median(theirs[1:])


def _warm_solve(measured: Component, aligned: np.ndarray, old_aligned: np.ndarray, old_potentials: np.ndarray) -> None:
    """Start from the best mix of the last potentials. The axes turn from epoch to epoch, so a column alone is poor."""
    current, old, potentials = map(torch.from_numpy, (aligned, old_aligned, old_potentials))
    mix = torch.linalg.solve(potentials.T @ old, potentials.T @ current)
    measured.laplacian.solve(aligned, SINGLE_TOLERANCE, start=(potentials @ mix).numpy())


def warm_start(data: Data, k: int) -> dict[str, float]:
    """Return median seconds: the loss, forward and back, and its solve from zero and from the last epoch's result."""
    graph = signed_graph(data)
    trainer = _trainer(graph)
    measured = Component(graph, Settings(k))
    loss = epm.PolarizationLoss(k)

    def forward_and_back(z: Tensor) -> None:
        loss(z.clone().requires_grad_(), data).backward()

    seconds: dict[str, list[float]] = {}
    for epoch in range(1, TIMED_EPOCHS.stop):
        previous = trainer.embedding() if epoch in TIMED_EPOCHS else None
        trainer.epoch()
        if previous is None:
            continue

        z = trainer.embedding()
        aligned = measured.align(z).aligned
        old_aligned = measured.align(previous).aligned
        old_potentials = measured.laplacian.solve(old_aligned, SINGLE_TOLERANCE)[0]
        jobs = {
            "loss": partial(forward_and_back, z),
            "cold solve": partial(measured.laplacian.solve, aligned, SINGLE_TOLERANCE),
            "warm solve": partial(_warm_solve, measured, aligned, old_aligned, old_potentials),
        }
        for name, job in jobs.items():
            seconds.setdefault(name, []).append(timeit.timeit(job, number=1))
    return {name: statistics.median(values) for name, values in seconds.items()}


if __name__ == "__main__":
    name = sys.argv[1] if len(sys.argv) > 1 else "RfA"
    results = warm_start(network(name), NETWORKS[name][1])
    results["our epoch"], results["SignedGCN's epoch"] = measure(network(name))
    for job, seconds in results.items():
        print(f"{job}: {duration(seconds)}")
