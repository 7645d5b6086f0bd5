"""The measured rows of an embedding, and sums over them in float64 that take no float64 copy of a large one."""

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor

from pyg_epm._checks import FloatArray, IntArray, as_array
from pyg_epm._compiled import kernel, numpy_map

_CHUNK = 4096  # Rows of one graph that are widened to float64 at a time, which bounds the memory.
_CACHED_ROWS = 1024  # At the usual widths, this many rows stay in a core's cache.
_MIN_SHARE = 8192  # Rows that are worth a thread.
_MAX_SHARES = 8  # Partial sums that are held at once.


class EmbeddingRows:
    """The rows ``nodes`` of an embedding as ``[graphs, width, dim]``, each graph's less its first row.

    Measuring from a row spares the digits that a large mean costs. It also zeroes the padding of a smaller graph, which
    repeats that graph's first node.

    Attributes:
        present: ``[graphs, width, 1]``, false for the padding.
        sizes: ``[graphs, 1, 1]``, the number of rows that are present.
        unit: What each graph's rows are divided by, or ``None``.
    """

    def __init__(self, embedding: Tensor, nodes: IntArray) -> None:
        present = nodes != nodes[:, :1]
        present[:, 0] = True
        self._is_padded = not present.all()
        self._embedding = embedding
        self._parts = [slice(start, start + _CHUNK) for start in range(0, nodes.shape[1], _CHUNK)]
        self._only_chunk: Tensor | None = None

        self.nodes = torch.as_tensor(nodes, dtype=torch.int64, device=embedding.device)
        self.present = torch.as_tensor(present[..., None], device=embedding.device)
        self.sizes = torch.as_tensor(present.sum(axis=1).reshape(-1, 1, 1), device=embedding.device)
        self.unit = self._find_unit()

    def _gather(self, part: slice) -> Tensor:
        nodes = self.nodes[:, part]
        return self._embedding.index_select(0, nodes.flatten()).view(*nodes.shape, -1)

    def _find_unit(self) -> Tensor | None:
        """Return a power of two near each graph's largest value. Only float64 has squares that do not fit float64."""
        if self._embedding.dtype != torch.float64:
            return None
        largest = torch.stack([self._gather(part).abs_().amax(dim=(1, 2), keepdim=True) for part in self._parts])
        return largest.amax(dim=0).log2().floor().clamp(-1022, 1023).exp2()

    def chunks(self, dtype: torch.dtype) -> Iterator[tuple[slice, Tensor]]:
        """Yield positions along the width, and a copy of the rows there."""
        origin = self._gather(slice(1)).to(dtype)
        for part in self._parts:
            chunk = self._gather(part).to(dtype)
            yield part, chunk.sub_(origin) if self.unit is None else chunk.div_(self.unit).sub_(origin / self.unit)

    def moments(self) -> tuple[Tensor, Tensor]:
        """Return the column sums of the rows X, and XᵀX."""
        graphs = len(self.nodes)
        dim = self._embedding.size(1)
        total = self._embedding.new_zeros((graphs, 1, dim), dtype=torch.float64)
        gram = total.new_zeros((graphs, dim, dim))
        for _, chunk in self.chunks(torch.float64):
            total += chunk.sum(dim=1, keepdim=True)
            gram.baddbmm_(chunk.mT, chunk)
        if len(self._parts) == 1:
            self._only_chunk = chunk  # The projection need not gather it again.
        return total, gram

    def project(self, mean: Tensor, axes: Tensor) -> Tensor:
        """Return (X - ``mean``) ``axes``, with zeros for the padding."""
        chunks = self.chunks(torch.float64) if self._only_chunk is None else [(slice(None), self._only_chunk)]
        self._only_chunk = None

        result = axes.new_empty((*self.nodes.shape, axes.size(2)))
        centre = mean @ axes
        for part, chunk in chunks:
            torch.sub(chunk @ axes, centre, out=result[:, part])
        return result.mul_(self.present) if self._is_padded else result


@kernel
def _gather_shifted(
    matrix: FloatArray, nodes: IntArray, origin: FloatArray, out: FloatArray, total: FloatArray
) -> None:
    """Pick, widen, shift and sum rows in one pass, where NumPy would make four."""
    for position, node in enumerate(nodes):
        for column in range(len(origin)):
            value = matrix[node, column] - origin[column]
            out[position, column] = value
            total[column] += value


class _NumpyRows(EmbeddingRows):
    """The same for one large graph on the CPU. On AMD processors NumPy's BLAS takes half the time of torch's."""

    def __init__(self, embedding: Tensor, nodes: IntArray) -> None:
        super().__init__(embedding, nodes)
        scaled = embedding if self.unit is None else embedding / self.unit[0]
        self._matrix = np.ascontiguousarray(as_array("z", scaled))
        self._measured = nodes[0].astype(np.int64, copy=False)
        self._origin = self._matrix[self._measured[0]].astype(np.float64)

        # The shares do not depend on the number of threads, and so neither do the sums.
        starts = np.arange(0, nodes.size, _CACHED_ROWS)
        self._shares = np.array_split(starts, np.clip(nodes.size // _MIN_SHARE, 1, _MAX_SHARES))

    def _shifted(self, starts: IntArray, origin: FloatArray, total: FloatArray) -> Iterator[tuple[slice, FloatArray]]:
        """Yield positions, and the rows there less ``origin``, each time in the same memory. Add them to ``total``."""
        buffer = np.empty((_CACHED_ROWS, len(origin)))
        for start in starts:
            part = slice(start, start + _CACHED_ROWS)
            nodes = self._measured[part]
            _gather_shifted(self._matrix, nodes, origin, buffer, total)
            yield part, buffer[: len(nodes)]

    def moments(self) -> tuple[Tensor, Tensor]:
        dim = len(self._origin)

        def add_up(starts: IntArray) -> FloatArray:
            sums = np.zeros((1 + dim, dim))
            for _, chunk in self._shifted(starts, self._origin, sums[0]):
                sums[1:] += np.dot(chunk.T, chunk)
            return sums

        sums = torch.from_numpy(np.sum(numpy_map(add_up, self._shares), axis=0, keepdims=True))
        return sums[:, :1], sums[:, 1:]

    def project(self, mean: Tensor, axes: Tensor) -> Tensor:
        centre = self._origin + mean.numpy().ravel()
        projection = np.ascontiguousarray(axes[0].numpy())
        result = np.empty((len(self._measured), axes.size(2)))

        def fill(starts: IntArray) -> None:
            for part, chunk in self._shifted(starts, centre, np.zeros_like(centre)):
                np.dot(chunk, projection, out=result[part])

        numpy_map(fill, self._shares)
        return torch.from_numpy(result[None])


def embedding_rows(embedding: Tensor, nodes: IntArray) -> EmbeddingRows:
    """Return the rows ``nodes``, ``[graphs, width]``, in the form that is quickest for them."""
    is_large = len(nodes) == 1 and nodes.size >= _CACHED_ROWS
    return _NumpyRows(embedding, nodes) if is_large and embedding.is_cpu else EmbeddingRows(embedding, nodes)
