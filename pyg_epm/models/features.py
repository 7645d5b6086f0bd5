"""The SGCN's input features."""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from pyg_epm import _defaults
from pyg_epm._checks import FloatArray, as_array, check_choice
from pyg_epm.graph import SignedGraph, signed_graph

Features = str | Tensor

SPECTRAL_COLUMNS = 32
RANDOM_COLUMNS = 8  # As in the code of the paper's authors.
# The randomized SVD need only find the leading subspace roughly: the network mixes its columns anyway.
_EXTRA_COLUMNS = 8
_POWER_STEPS = 3
_LEAST_WEIGHT = 0.01  # In a complete graph, only the minor vectors tell nodes apart.
_NEGLIGIBLE = 1e-6  # A row of unit vectors' entries that is shorter than this is float32 noise.


def features_of(data: object, features: object, weighted: bool = False) -> tuple[SignedGraph, str | FloatArray]:
    """Return the canonical graph, and the name of a kind of features or the user's own as float32."""
    if isinstance(features, str):
        return signed_graph(data, weighted=weighted), check_choice("features", features, _defaults.FEATURE_CHOICES)

    x = as_array("features", features).astype(np.float32)
    if x.ndim != 2 or not x.shape[1]:
        raise ValueError(f"Expected `features` to have shape [num_nodes, num_features], but got {list(x.shape)}")
    if not np.isfinite(x).all():
        raise ValueError("Expected `features` to be finite in float32, but got NaN or infinity")
    return signed_graph(data, len(x), name="features", weighted=weighted), x


def node_features(graph: SignedGraph, features: str | FloatArray, rng: np.random.Generator) -> Tensor:
    """Return the float32 input of each node. Gray edges and weights play no part."""
    if not isinstance(features, str):
        return torch.from_numpy(features)
    if features == "random":
        return torch.from_numpy(rng.standard_normal((graph.num_nodes, RANDOM_COLUMNS), dtype=np.float32))

    graph = replace(graph.original(), weight=None)
    values, vectors = leading_singular(graph, rng)
    # The later vectors mostly memorize single edges. At full weight the network overfits before it finds the camps.
    vectors *= (values / values[0]).square().clamp(min=_LEAST_WEIGHT)
    # A row's length mostly repeats the degree, and is heavy-tailed; its direction tells the node's camp.
    directions = torch.nn.functional.normalize(vectors, eps=_NEGLIGIBLE)
    return torch.cat([signed_degrees(graph), directions], dim=1)


def signed_degrees(graph: SignedGraph) -> Tensor:
    """Return the standardized logarithms of the positive and the negative degree."""
    logs = np.log1p(np.stack([graph.select(graph.sign == sign).degrees() for sign in (1, -1)], axis=1))
    return torch.from_numpy((logs - logs.mean(axis=0)) / np.maximum(logs.std(axis=0), _NEGLIGIBLE)).float()


def leading_singular(graph: SignedGraph, rng: np.random.Generator) -> tuple[Tensor, Tensor]:
    """Return the signed adjacency's largest singular values and their vectors, by randomized subspace iteration.

    The dense steps run in torch, so that they keep to its thread count.
    """
    adjacency = graph.adjacency(-1.0).astype(np.float32)
    width = min(SPECTRAL_COLUMNS + _EXTRA_COLUMNS, graph.num_nodes)
    basis = torch.from_numpy(rng.standard_normal((graph.num_nodes, width), dtype=np.float32))
    for _ in range(_POWER_STEPS):
        basis = torch.linalg.qr(torch.from_numpy(adjacency @ (adjacency @ basis.numpy()))).Q.contiguous()
    values, rotation = torch.linalg.eigh(basis.T @ torch.from_numpy(adjacency @ basis.numpy()))
    order = values.abs().argsort(descending=True, stable=True)[:SPECTRAL_COLUMNS]
    return values[order].abs(), basis @ rotation[:, order]
