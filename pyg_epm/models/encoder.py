"""From a signed graph to its embedding."""

import numpy as np
from torch import Tensor
from torch_geometric.data import Data

from pyg_epm import _defaults
from pyg_epm._checks import FloatArray, generator
from pyg_epm.graph import SignedGraph, device_of, require_edges
from pyg_epm.models.features import Features, features_of, node_features
from pyg_epm.models.training import Trainer, Training, training_mode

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
    z = embed_graph(graph, settings, inputs, seed=seed)
    return z.to(device_of(data))


def embed_graph(
    graph: SignedGraph,
    settings: Training | None = None,
    features: str | FloatArray = _defaults.FEATURES,
    *,
    seed: int | None = _defaults.SEED,
) -> Tensor:
    """Do :func:`embed`'s work on a canonical graph."""
    settings = settings or Training()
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
