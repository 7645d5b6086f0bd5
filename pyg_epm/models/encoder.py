"""From a signed graph to the SGCN's input features, and to its embedding."""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor
from torch_geometric.data import Data

from pyg_epm import _defaults
from pyg_epm._checks import FloatArray, as_array, check_choice, generator
from pyg_epm.graph import SignedGraph, device_of, require_edges, signed_graph
from pyg_epm.models.training import Trainer, Training, training_mode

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


_WATCHED_SHARE = 0.1
_FEWEST_WATCHED = 20  # A loss on fewer edges is noise, and so small a graph cannot spare them.


def embed(
    data: Data | tuple[Tensor, Tensor],
    *,
    dim: int = _defaults.DIM,
    layers: int = _defaults.LAYERS,
    lr: float = _defaults.LR,
    epochs: int = _defaults.EPOCHS,
    patience: int | None = _defaults.PATIENCE,
    features: Features = _defaults.FEATURES,
    seed: int | None = _defaults.SEED,
    gray_labels: bool = False,
) -> Tensor:
    r"""Embed the nodes of a signed graph with the SGCN of `"Signed Graph Convolutional Network"
    <https://arxiv.org/abs/1808.06354>`_, trained on that graph.

    Edges in ``gray_edge_index`` carry messages, but do not enter the features. Weights are not used.

    Args:
        data: The signed graph.
        dim: The embedding's width, an even number. (default: ``64``)
        layers: The number of layers. (default: ``2``)
        lr: Adam's learning rate. (default: ``0.01``)
        epochs: The most epochs to train. (default: ``400``)
        patience: Stop after this many epochs without a lower loss on a tenth of the edges, which is set aside
            while training. ``None`` runs every epoch, on all edges. (default: ``10``)
        features: The input: ``"spectral"`` for signed degrees and singular vectors of the signed adjacency,
            ``"random"`` for 8 random numbers a node, or a ``[num_nodes, num_features]`` tensor.
            (default: ``"spectral"``)
        seed: The seed; ``None`` draws one from torch's generator. (default: ``0``)
        gray_labels: Also train on the edges in ``gray_edge_index`` as positive labels, as most training loops do.
            (default: ``False``)

    Returns:
        A float32 tensor of shape ``[num_nodes, dim]`` on the device of ``data``, without a gradient.

    Example:
        >>> import pyg_epm as epm
        >>> epm.embed(epm.polarized_graph(100), dim=8, epochs=5).shape
        torch.Size([100, 8])
    """
    settings = Training(dim, layers, lr, epochs, patience, gray_labels)
    graph, inputs = features_of(data, features)
    return embed_graph(graph, settings, inputs, seed).to(device_of(data))


def embed_graph(graph: SignedGraph, settings: Training, features: str | FloatArray, seed: int | None) -> Tensor:
    """Do :func:`embed`'s work on a canonical graph."""
    rng = generator(seed)
    original = require_edges(graph.original())

    count = int(_WATCHED_SHARE * original.num_edges)
    if settings.patience is None or count < _FEWEST_WATCHED:
        known = graph
        watched = settings.labelled(graph)
    else:
        aside = np.zeros(graph.num_edges, bool)
        aside[rng.choice(np.flatnonzero(~graph.gray), count, replace=False)] = True
        known = graph.select(~aside)
        watched = graph.select(aside)

    with training_mode(graph):
        trainer = Trainer(known, node_features(graph, features, rng), watched, settings, rng)
        trainer.fit()
        return trainer.embedding(graph)
