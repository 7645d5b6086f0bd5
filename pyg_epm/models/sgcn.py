"""The network of PyG's ``SignedGCN`` (Derr et al., 2018), with the same parameters under the same names."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import torch
from scipy import sparse
from torch import Tensor, nn

from pyg_epm._checks import FloatArray, IntArray
from pyg_epm._compiled import kernel
from pyg_epm.graph import SignedGraph

GROUPS = 3  # Each node reads from itself, from its positive neighbours and from its negative ones.


@dataclass(frozen=True, eq=False)
class Neighbours:
    """A CSR pattern with :data:`GROUPS` consecutive rows for each node."""

    indptr: IntArray
    indices: IntArray

    @classmethod
    def of(cls, graph: SignedGraph) -> Self:
        nodes = np.arange(graph.num_nodes)
        group = 1 + (graph.sign < 0)
        rows = np.concatenate([GROUPS * nodes, *(GROUPS * graph.edges + group)])
        columns = np.concatenate([nodes, *graph.edges[::-1]])
        pattern = sparse.csr_array((np.ones(len(rows), bool), (rows, columns)), (GROUPS * len(nodes), len(nodes)))
        return cls(pattern.indptr.astype(np.int64), pattern.indices.astype(np.uint32))

    def means(self, x: Tensor, nodes: IntArray | None = None) -> Tensor:
        """Return for each of ``nodes`` (default: all) its row of ``x``, then its two neighbourhoods' mean rows."""
        return _Means.apply(x, self, np.arange(len(x)) if nodes is None else nodes)


class _Means(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, x: Tensor, neighbours: Neighbours, nodes: IntArray) -> Tensor:
        ctx.operator = (neighbours.indptr, neighbours.indices, nodes)
        ctx.shape = x.shape
        means = x.new_empty(GROUPS * len(nodes), x.size(1))
        _gather(neighbours.indptr, neighbours.indices, nodes, x.detach().contiguous().numpy(), means.numpy())
        return means.view(len(nodes), -1)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None, None]:
        indptr, indices, nodes = ctx.operator
        total = gradient.new_zeros(ctx.shape)
        _scatter(indptr, indices, nodes, gradient.contiguous().view(-1, ctx.shape[1]).numpy(), total.numpy())
        return total, None, None


@kernel
def _gather(indptr: IntArray, indices: IntArray, nodes: IntArray, x: FloatArray, means: FloatArray) -> None:
    for i in range(len(means)):
        row = GROUPS * nodes[i // GROUPS] + i % GROUPS
        start = indptr[row]
        stop = indptr[row + 1]
        weight = np.float32(1 / max(stop - start, 1))
        mean = means[i]
        mean[:] = 0
        for entry in range(start, stop):
            source = x[indices[entry]]
            for column in range(len(mean)):
                mean[column] += weight * source[column]


@kernel
def _scatter(indptr: IntArray, indices: IntArray, nodes: IntArray, gradient: FloatArray, total: FloatArray) -> None:
    for i in range(len(gradient)):
        row = GROUPS * nodes[i // GROUPS] + i % GROUPS
        start = indptr[row]
        stop = indptr[row + 1]
        weight = np.float32(1 / max(stop - start, 1))
        source = gradient[i]
        for entry in range(start, stop):
            target = total[indices[entry]]
            for column in range(len(source)):
                target[column] += weight * source[column]


CLASSES = 3  # Positive, negative and no edge, in `SignedGCN.discriminate`'s order.


def _linear(inputs: int, outputs: int, rng: np.random.Generator, *, bias: bool) -> nn.ParameterDict:
    """Return a linear layer's parameters, drawn as torch draws them, but not from its global generator."""
    shapes = {"weight": (outputs, inputs)} | ({"bias": (outputs,)} if bias else {})
    values = {name: rng.uniform(-1, 1, shape) / np.sqrt(inputs) for name, shape in shapes.items()}
    return nn.ParameterDict({name: torch.from_numpy(value).float() for name, value in values.items()})


class Layer(nn.Module):
    """A ``SignedConv`` as one matrix product with the output of :meth:`Neighbours.means`."""

    def __init__(self, inputs: int, half: int, rng: np.random.Generator, *, first: bool) -> None:
        super().__init__()
        self.first = first
        gathered = inputs if first else 2 * inputs
        self.lin_pos_l = _linear(gathered, half, rng, bias=False)
        self.lin_pos_r = _linear(inputs, half, rng, bias=True)
        self.lin_neg_l = _linear(gathered, half, rng, bias=False)
        self.lin_neg_r = _linear(inputs, half, rng, bias=True)

    def forward(self, means: Tensor) -> Tensor:
        """Return the balanced half and the unbalanced half, before the ReLU."""
        pos = self.lin_pos_l["weight"]
        neg = self.lin_neg_l["weight"]
        pos_self = self.lin_pos_r["weight"]
        neg_self = self.lin_neg_r["weight"]
        zero = torch.zeros_like(pos_self)

        if self.first:
            blocks = [[pos_self, pos, zero], [neg_self, zero, neg]]
        else:
            # Balance theory: a positive edge passes each half on to the same half, a negative edge to the other.
            friends_friends, foes_foes = pos.chunk(2, dim=1)
            friends_foes, foes_friends = neg.chunk(2, dim=1)
            blocks = [
                [pos_self, zero, friends_friends, zero, zero, foes_foes],
                [zero, neg_self, zero, friends_foes, foes_friends, zero],
            ]
        weight = torch.cat([torch.cat(row, dim=1) for row in blocks])
        return nn.functional.linear(means, weight, torch.cat([self.lin_pos_r["bias"], self.lin_neg_r["bias"]]))


class SGCN(nn.Module):
    """The encoder and its three-class head."""

    def __init__(self, inputs: int, dim: int, layers: int, rng: np.random.Generator) -> None:
        super().__init__()
        self.conv1 = Layer(inputs, dim // 2, rng, first=True)
        self.convs = nn.ModuleList(Layer(dim // 2, dim // 2, rng, first=False) for _ in range(layers - 1))
        self.lin = _linear(2 * dim, CLASSES, rng, bias=True)

    def forward(self, means: Tensor, neighbours: Neighbours, nodes: IntArray | None = None) -> Tensor:
        """Embed ``nodes`` (default: all). ``means`` is ``neighbours.means(x)``, which no epoch changes."""
        z = self.conv1(means).relu_()
        for depth, conv in enumerate(self.convs, start=1):
            z = conv(neighbours.means(z, nodes if depth == len(self.convs) else None)).relu_()
        return z if self.convs or nodes is None else z[torch.from_numpy(nodes)]

    def discriminate(self, z: Tensor, pairs: Tensor) -> Tensor:
        """Return each pair's three logits. The head is linear, so it is applied to nodes, which are fewer."""
        as_source, as_target = (z @ half.T for half in self.lin["weight"].chunk(2, dim=1))
        return as_source.index_select(0, pairs[0]) + as_target.index_select(0, pairs[1]) + self.lin["bias"]

    @torch.no_grad()
    def centre(self, means: Tensor, neighbours: Neighbours) -> None:
        """Set each bias so that its unit's mean input is 0. Then no ReLU starts dead."""
        z = None
        for conv in (self.conv1, *self.convs):
            z = conv(means if z is None else neighbours.means(z))
            shift = z.mean(dim=0)
            balanced, unbalanced = shift.chunk(2)
            conv.get_parameter("lin_pos_r.bias").sub_(balanced)
            conv.get_parameter("lin_neg_r.bias").sub_(unbalanced)
            z.sub_(shift).relu_()
