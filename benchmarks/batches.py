"""The metric and the loss on a loader's fresh batches of small graphs, against batched Cholesky in plain torch.

Usage: python -m benchmarks.batches
"""

import statistics
import time
from collections.abc import Callable
from functools import cache

import numpy as np
import torch
from torch import Tensor
from torch_geometric.data import Batch, Data

import pyg_epm as epm
from benchmarks.tables import duration, table, times
from pyg_epm._defaults import ETA

BATCH_SIZE = 256
K = 4
# For each kind of batch: the fewest and most nodes of a graph, the embedding's width, and how many batches are timed.
SIZES = {
    "60 nodes, 8 columns": (60, 60, 8, 25),
    "60 nodes, 16 columns": (60, 60, 16, 25),
    "60 nodes, 32 columns": (60, 60, 32, 25),
    "20 to 500 nodes, 32 columns": (20, 500, 32, 2),
}

Score = Callable[[Tensor, Batch], Tensor]


def plain_torch(z: Tensor, batch: Batch) -> Tensor:
    """Return the mean P as a user would write it. It checks nothing, and takes each graph to be connected."""
    sizes = batch.ptr.diff().view(-1, 1, 1)
    width = int(sizes.max())
    position = torch.arange(len(z)) - batch.ptr[batch.batch]
    present = (torch.arange(width).view(1, -1, 1) < sizes).double()

    matrices = torch.zeros(batch.num_graphs, width, width, dtype=torch.float64)
    for (source, target), conductance in ((batch.pos_edge_index, 1.0), (batch.neg_edge_index, ETA)):
        matrices[batch.batch[source], position[source], position[target]] = -conductance
    matrices.diagonal(dim1=1, dim2=2).copy_(1 - present.squeeze(2) - matrices.sum(dim=2))
    matrices[:, 0, 0] += 1

    rows = torch.zeros(batch.num_graphs, width, z.size(1), dtype=torch.float64)
    rows[batch.batch, position] = z.double()
    rows = (rows - rows.sum(dim=1, keepdim=True) / sizes) * present
    aligned = rows @ torch.linalg.eigh(rows.mT @ rows).eigenvectors[..., -K:]
    aligned = aligned / (aligned.square().sum(dim=(1, 2), keepdim=True) / (sizes * K)).sqrt()

    potentials = torch.cholesky_solve(aligned, torch.linalg.cholesky(matrices))
    return ((aligned * potentials).sum(dim=(1, 2)) / K).sqrt().mean()


@cache
def _graphs(fewest: int, most: int) -> list[Data]:
    sizes = np.random.default_rng(0).integers(fewest, most + 1, BATCH_SIZE)
    graphs = [epm.polarized_graph(int(size), seed=seed) for seed, size in enumerate(sizes)]
    return [epm.LargestSignedComponent()(graph) for graph in graphs]


def fresh_batch(fewest: int, most: int, dim: int) -> tuple[Tensor, Batch]:
    """Return the graphs in a new order, which no cache recognises, and an embedding."""
    graphs = _graphs(fewest, most)
    batch = Batch.from_data_list([graphs[index] for index in torch.randperm(len(graphs))])
    return torch.randn(batch.num_nodes, dim), batch


def _timed(score: Score, z: Tensor, batch: Batch, backward: bool) -> tuple[float, float]:
    z = z.clone().requires_grad_(backward)
    start = time.perf_counter()
    value = score(z, batch)
    if backward:
        value.backward()
    return time.perf_counter() - start, value.item()


def measure(kind: str, backward: bool) -> tuple[float, float]:
    """Return our median seconds for a batch, and those of plain torch."""
    fewest, most, dim, repeats = SIZES[kind]
    ours = epm.PolarizationLoss(K) if backward else epm.SignedPolarization(K)
    torch.manual_seed(0)

    runs = []
    for _ in range(1 + repeats):  # The first warms up.
        z, batch = fresh_batch(fewest, most, dim)
        our_seconds, our_value = _timed(ours, z, batch, backward)
        their_seconds, their_value = _timed(plain_torch, z, batch, backward)
        if abs(our_value / their_value - 1) > 1e-6:
            raise SystemExit(f"P is {our_value}, but {their_value} by plain torch")
        runs.append((our_seconds, their_seconds))

    our_seconds, their_seconds = zip(*runs[1:], strict=True)
    return statistics.median(our_seconds), statistics.median(their_seconds)


def rows() -> list[tuple[str, float, float]]:
    """Return each job with our seconds and those of plain torch."""
    jobs = {"the metric": False, "the loss, forward and back": True}
    return [
        (f"{job}, {BATCH_SIZE} graphs of {kind}", *measure(kind, backward))
        for kind in SIZES
        for job, backward in jobs.items()
    ]


if __name__ == "__main__":
    lines = [[job, duration(ours), duration(theirs), times(theirs / ours)] for job, ours, theirs in rows()]
    print(table(["job", "pyg_epm", "plain torch", "torch ÷ pyg_epm"], lines))
