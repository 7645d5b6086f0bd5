"""Training the SGCN: its loss on a sample of edges, and early stopping."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import cross_entropy

from pyg_epm import _defaults
from pyg_epm._checks import BoolArray, IntArray, check_bool, check_float, check_int
from pyg_epm._display import progress as progress_bar
from pyg_epm.graph import SignedGraph
from pyg_epm.models.sgcn import SGCN, Neighbours

EDGES_PER_SIGN = 1024  # An epoch's sample. The gradient is steady enough, and its cost no longer grows with the graph.
_NO_DISTANCE = 1e-12  # Keeps 0 / 0 out of the loss when all sampled nodes coincide.


@dataclass(frozen=True, eq=False)
class Sample:
    """Edges, each with two random nodes: one completes its triplet, and both make a pair that should be no edge."""

    nodes: IntArray  # [4, count]: the edge's ends, then the random nodes.
    negative: BoolArray
    unconnected: BoolArray


class Sampler:
    """Draws from the edges of ``labels``, and from the nodes that they or ``graph`` give an edge."""

    def __init__(self, labels: SignedGraph, graph: SignedGraph) -> None:
        self.by_sign = [labels.select(labels.sign == sign).edges for sign in (1, -1)]
        self.nodes = np.flatnonzero(graph.degrees() + labels.degrees())
        self.graph = graph

    def draw(self, rng: np.random.Generator) -> Sample:
        positive, negative = (
            edges[:, rng.choice(edges.shape[1], min(edges.shape[1], EDGES_PER_SIGN), replace=False)]
            for edges in self.by_sign
        )
        edges = rng.permuted(np.concatenate([positive, negative], axis=1), axis=0)
        others = self._strangers(edges, rng)
        is_negative = np.arange(edges.shape[1]) >= positive.shape[1]
        unconnected = (others[0] != others[1]) & ~self.graph.contains(others)
        return Sample(np.concatenate([edges, others]), is_negative, unconnected)

    def _strangers(self, edges: IntArray, rng: np.random.Generator) -> IntArray:
        """Draw two nodes for each edge. In a two-mode graph they join the sides, the first on its target's side."""
        side = self.graph.side
        if side is None:
            return rng.choice(self.nodes, edges.shape)
        first_side = rng.choice(self.nodes[~side[self.nodes]], edges.shape)
        second_side = rng.choice(self.nodes[side[self.nodes]], edges.shape)
        return np.where(side[edges[::-1]], second_side, first_side)


def loss(model: SGCN, z: Tensor, rows: Tensor, sample: Sample) -> Tensor:
    """Return the three-class loss plus the two triplet losses. ``rows`` locates ``sample.nodes`` in ``z``."""
    pairs = torch.cat([rows[:2], rows[2:, torch.from_numpy(sample.unconnected)]], dim=1)
    classes = np.concatenate([sample.negative, np.full(sample.unconnected.sum(), 2)])
    shares = torch.from_numpy(1 / np.bincount(classes, minlength=3).clip(min=1)).to(z.dtype)
    target = torch.from_numpy(classes)
    link_loss = cross_entropy(model.discriminate(z, pairs), target, weight=shares)

    anchor, neighbour, stranger = (z.index_select(0, row) for row in rows[:3])
    near = (anchor - neighbour).square().sum(dim=1)
    far = (anchor - stranger).square().sum(dim=1)
    violation = torch.where(torch.from_numpy(sample.negative), far - near, near - far).relu()
    # In absolute distances the cheapest way to satisfy every triplet is to shrink the embedding to a point, and
    # training does just that. Relative to the distance between strangers, shrinking gains nothing.
    return link_loss + violation @ shares[target[: len(violation)]] / (far.mean() + _NO_DISTANCE)


# Rows that differ by less than this, relative to their size or outright, differ by little more than rounding.
_RELATIVE_SPREAD = 1e-4
_ABSOLUTE_SPREAD = 1e-5
# On fewer nodes each operation is over before a second thread has started, and on a busy machine waiting for that
# thread makes training many times slower.
_THREADED_NODES = 20_000


@dataclass(frozen=True)
class Training:
    """The SGCN's size and schedule. The limit on epochs and the patience are the paper's."""

    dim: int = _defaults.DIM
    layers: int = _defaults.LAYERS
    lr: float = _defaults.LR
    epochs: int = _defaults.EPOCHS
    patience: int | None = _defaults.PATIENCE
    gray_labels: bool = False

    def __post_init__(self) -> None:
        checked = {
            "dim": check_int("dim", self.dim, 2),
            "layers": check_int("layers", self.layers, 1),
            "lr": check_float("lr", self.lr, ends="()"),
            "epochs": check_int("epochs", self.epochs, 1),
            "patience": None if self.patience is None else check_int("patience", self.patience, 1),
            "gray_labels": check_bool("gray_labels", self.gray_labels),
        }
        vars(self).update(checked)  # Plain Python values, also where 0-dim tensors were given.
        if self.dim % 2:
            raise ValueError(f"Expected `dim` to be even, since the SGCN's output has two halves, but got {self.dim}")

    def labelled(self, graph: SignedGraph) -> SignedGraph:
        """Return the edges of ``graph`` that the loss takes as labels."""
        return graph if self.gray_labels else graph.original()


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep torch to one thread."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


@contextmanager
def training_mode(graph: SignedGraph) -> Iterator[None]:
    """Undo the modes of a caller's loop: no gradients, half precision, or another default device."""
    threads = one_thread() if graph.num_nodes < _THREADED_NODES else nullcontext()
    # A device as a context slows every operation, so it is set only where it has to be.
    on_cpu = nullcontext() if torch.empty(0).is_cpu else torch.device("cpu")
    with threads, on_cpu, torch.inference_mode(False), torch.enable_grad(), torch.autocast("cpu", enabled=False):
        yield


def varies(z: Tensor) -> bool:
    """Say whether ``z`` is finite and its rows are not all the same."""
    return bool((z - z[0]).abs().max() > _ABSOLUTE_SPREAD + _RELATIVE_SPREAD * z.max())


class Trainer:
    """One SGCN on one graph. All edges carry messages, and the settings say which are labels."""

    def __init__(
        self, graph: SignedGraph, x: Tensor, watched: SignedGraph, settings: Training, rng: np.random.Generator
    ) -> None:
        """``watched`` holds the edges whose loss decides when to stop."""
        self.settings = settings
        self.rng = rng
        self.x = x
        self.neighbours = Neighbours.of(graph)
        self.means = self.neighbours.means(x)

        self.model = SGCN(x.size(1), settings.dim, settings.layers, rng)
        self.model.centre(self.means, self.neighbours)
        self.optimizer = torch.optim.Adam(self.model.parameters(), lr=settings.lr, fused=True)

        labels = settings.labelled(graph)
        self.sampler = Sampler(labels, labels)
        self.validation = Sampler(watched, labels).draw(rng)

    def epoch(self) -> tuple[float, dict[str, Tensor]]:
        """Take one step. Return the weights from before it and their validation loss, infinite if they collapse.

        One forward pass serves both losses, and its last layer embeds only the nodes that they need.
        """
        sample = self.sampler.draw(self.rng)
        nodes, rows = np.unique(np.concatenate([sample.nodes, self.validation.nodes], axis=1), return_inverse=True)
        train_rows, watched_rows = torch.from_numpy(rows.reshape(4, -1)).tensor_split([len(sample.negative)], dim=1)
        z = self.model(self.means, self.neighbours, nodes)

        with torch.no_grad():
            score = float(loss(self.model, z, watched_rows, self.validation)) if varies(z) else math.inf
        weights = {name: value.clone() for name, value in self.model.state_dict().items()}

        self.optimizer.zero_grad()
        loss(self.model, z, train_rows, sample).backward()
        self.optimizer.step()
        return score, weights

    def fit(self, *, progress: bool = True) -> None:
        """Train, and keep the weights of the lowest validation loss; without patience, the last sound ones."""
        patience = self.settings.patience
        best_score = math.inf
        best_epoch = 0
        best_weights: dict[str, Tensor] = {}

        # A step's result is judged by the pass after it, hence one more pass than steps.
        passes = range(self.settings.epochs + 1)
        with progress_bar(passes, "Training", unit="epoch", disable=None if progress else True) as bar:
            for epoch in bar:
                score, weights = self.epoch()
                if not best_weights or score < (math.inf if patience is None else best_score):
                    best_score = score
                    best_epoch = epoch
                    best_weights = weights
                if patience is not None and epoch - best_epoch >= patience:
                    break
        self.model.load_state_dict(best_weights)

    @torch.no_grad()
    def embedding(self, graph: SignedGraph | None = None) -> Tensor:
        """Embed every node, with messages along the edges of ``graph`` (default: the one trained on)."""
        neighbours = self.neighbours if graph is None else Neighbours.of(graph)
        z = self.model(self.means if graph is None else neighbours.means(self.x), neighbours)
        if not varies(z):
            raise ValueError(
                "Expected `features` that tell some nodes apart, but with these every node has the same embedding, "
                "or none that is finite; try features='spectral'"
            )
        return z
