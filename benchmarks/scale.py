"""Time and memory on generated networks, as they grow."""

from collections.abc import Callable
from functools import partial
from typing import Any

import torch
from torch_geometric.data import Data

import pyg_epm as epm
from benchmarks.memory import watch
from benchmarks.tables import duration, table, times

K = 8
DIM = 64
AVG_DEGREE = 10.8  # As on Epinions.
SMALL_EDGES = 700_000  # Likewise.
MEMORY_EDGES = 30_000_000
WARM_UP_EDGES = 400_000  # Enough to take the paths of a large graph, and so to load their kernels.


def camp_embedding(camps: torch.Tensor, dim: int) -> torch.Tensor:
    """Return noisy points around a random centre for each camp."""
    source = torch.Generator().manual_seed(0)
    centres = torch.randn(int(camps.max()) + 1, dim, generator=source)
    return torch.randn(len(camps), dim, generator=source).mul_(0.5).add_(centres[camps])


def generated(num_edges: int, avg_degree: float = AVG_DEGREE) -> tuple[torch.Tensor, Data]:
    data = epm.polarized_graph(round(2 * num_edges / avg_degree), K, avg_degree=avg_degree, mixing=0.3)
    return camp_embedding(data.y, DIM), data


def memory(num_edges: int = MEMORY_EDGES) -> str:
    """Return the table of what one measurement adds. Nodes cost memory too, so it has two mean degrees."""
    rows = []
    for avg_degree in (AVG_DEGREE, 20):
        epm.polarization(*generated(max(WARM_UP_EDGES, num_edges // 10)), k=K)
        z, data = generated(num_edges, avg_degree)
        usage, _ = watch(partial(epm.polarization, z, data, k=K))
        added = usage.peak - usage.before
        graph = [f"{num_edges / 1e6:g} M", f"{data.num_nodes / 1e6:.2g} M"]
        rows.append([*graph, duration(usage.seconds), f"{added / 1e9:.2f} GB", f"{added / num_edges:.0f}"])
        del z, data
    return table(["edges", "nodes", "time", "memory added", "bytes an edge"], rows)


def _jobs(z: torch.Tensor, data: Data) -> dict[str, Callable[[], Any]]:
    loss = epm.PolarizationLoss(K)
    loss(z, data)
    return {
        "P, first call": lambda: epm.polarization(z, data, k=K),
        "`PolarizationLoss`, forward and back": lambda: loss(z.detach().requires_grad_(), data).backward(),
        "`GrayZoneAugment`, random": lambda: epm.GrayZoneAugment(embedding=z, k=K, seed=0)(data),
        "`GrayZoneAugment`, guided": lambda: epm.GrayZoneAugment(embedding=z, k=K, strategy="guided", seed=0)(data),
        "`BridgeCamps`": lambda: epm.BridgeCamps(camps=data.y % 2, seed=0)(data),
        "`ReconcileEdges`": lambda: epm.ReconcileEdges(camps=data.y % 2, seed=0)(data),
        "`pole`, 32 nodes": lambda: epm.pole(data, nodes=range(32)),
        "`find_camps`": lambda: epm.find_camps(data),
    }


def scaling(num_edges: int = SMALL_EDGES) -> str:
    """Return the table of each job's time on two sizes. The smaller runs three times, and its median counts."""
    small_jobs = _jobs(*generated(num_edges))
    large_jobs = _jobs(*generated(10 * num_edges))
    rows = []
    for name, job in small_jobs.items():
        small = sorted(watch(job)[0].seconds for _ in range(3))[1]
        large = watch(large_jobs[name])[0].seconds
        rows.append([name, duration(small), duration(large), times(large / small)])
    return table(["job", f"{num_edges / 1e6:g} M edges", f"{num_edges / 1e5:g} M edges", "ratio"], rows)
