"""Calling the user's own model, so that only the graph differs from one stage to the next."""

from __future__ import annotations

import copy
import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import torch
from torch import Tensor
from torch_geometric import seed_everything
from torch_geometric.data import Data

from pyg_epm._checks import IntArray, as_array

Model = Callable[[Data], Tensor]


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """Seed the global generators, and put them back afterwards. PyG's ``SignedGCN`` draws from all three."""
    python_state = random.getstate()
    numpy_state = np.random.get_state()  # noqa: NPY002
    try:
        with torch.random.fork_rng(devices=range(torch.cuda.device_count())):
            seed_everything(seed % 2**32)  # NumPy takes no more bits.
            yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002


def embed_with(model: Model, data: Data, nodes: IntArray, seed: int) -> Tensor:
    """Return the rows that ``model`` gives ``nodes``, on the CPU. It gets a copy of ``data``, which it may change."""
    with _seeded(seed):
        z = as_array("model(data)", model(copy.deepcopy(data)))
    if z.ndim != 2 or len(z) != data.num_nodes or not z.shape[1]:
        raise ValueError(
            f"Expected `model` to return a row for each of {data.num_nodes} nodes, but got shape {list(z.shape)}"
        )

    rows = z[nodes].astype(np.result_type(z.dtype, np.float32))
    if not np.isfinite(rows).all():
        raise ValueError("Expected `model` to return a finite embedding, but got NaN or infinity")
    if (rows == rows[0]).all():
        raise ValueError("Expected `model` to tell some nodes apart, but it gave all the same embedding")
    return torch.from_numpy(rows)
