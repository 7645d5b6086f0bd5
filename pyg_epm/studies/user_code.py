"""Calling the user's own model or transform, so that only the graph differs from one stage to the next."""

import copy
import random
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch_geometric import seed_everything
from torch_geometric.data import Data

from pyg_epm._checks import IntArray, as_array
from pyg_epm.mitigation.node_inputs import refuse_bare_model

Model = Callable[[Data], Any]  # It gives one table, or a pair whose dot product scores a pair of nodes.


def check_model(model: object) -> None:
    if not (model is None or callable(model)):
        raise TypeError(f"Expected `model` to be a function from a Data to an embedding, not {type(model).__name__}")
    refuse_bare_model("model", model)


def call_seeded(function: Callable[[Data], Any], data: Data, seed: int) -> Any:
    """Call ``function`` on a copy of ``data``, with the global generators seeded, and put those back afterwards."""
    # Torch cannot deep-copy a CSR tensor.
    clones = {id(value): value.clone() for _, value in data if getattr(value, "layout", torch.strided) != torch.strided}
    python_state = random.getstate()
    numpy_state = np.random.get_state()  # noqa: NPY002
    try:
        with torch.random.fork_rng(devices=range(torch.cuda.device_count())):
            seed_everything(seed % 2**32)  # NumPy takes no more bits. PyG's `SignedGCN` draws from all three.
            return function(copy.deepcopy(data, clones))
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002


def changed_by(transform: Callable[[Data], Any], data: Data, seed: int) -> Data:
    """Return what ``transform`` makes of ``data``, which must be a graph on the same nodes."""
    changed = call_seeded(transform, data, seed)
    if not isinstance(changed, Data):
        raise TypeError(f"Expected the transform to return a Data, but got {type(changed).__name__}")
    if "num_nodes" not in changed and "x" not in changed:  # PyG would guess the count from the edges.
        changed.num_nodes = data.num_nodes
    if changed.num_nodes != data.num_nodes:
        raise ValueError(
            f"Expected the transform to keep the {data.num_nodes} nodes, so that the stages can be compared, but it "
            f"gave {changed.num_nodes}; apply it to `data` beforehand"
        )
    return changed


def embed_with(model: Model, data: Data, nodes: IntArray, seed: int) -> Any:
    """Return the rows that ``model`` gives ``nodes``, on the CPU: of its table, or of each of its two."""

    def rows_of(table: object) -> Tensor:
        z = as_array("model(data)", table)
        if z.ndim != 2 or len(z) != data.num_nodes or not z.shape[1]:
            raise ValueError(
                f"Expected `model` to return a row for each of {data.num_nodes} nodes, but got shape {list(z.shape)}"
            )
        rows = z[nodes].astype(np.result_type(z.dtype, np.float32))
        if not np.isfinite(rows).all():
            raise ValueError("Expected `model` to return a finite embedding, but got NaN or infinity")
        return torch.from_numpy(rows)

    z = call_seeded(model, data, seed)
    tables = tuple(map(rows_of, z if isinstance(z, tuple | list) and len(z) == 2 else [z]))
    if all((table == table[0]).all() for table in tables):
        raise ValueError("Expected `model` to tell some nodes apart, but it gave all the same embedding")
    return tables if len(tables) == 2 else tables[0]
