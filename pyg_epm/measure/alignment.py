"""Alignment: the embedding H becomes Ẑ, its top k principal components, normalized.

It runs on the embedding's device, for one graph or for a stack of small ones. The sums are in float64, because P
follows any error in the axes to first order.
"""

import math
from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor

from pyg_epm._checks import FloatArray, IntArray, as_array
from pyg_epm._compiled import kernel, numpy_map, slices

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
        self._parts = slices(nodes.shape[1], _CHUNK)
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


_NEGLIGIBLE = 1e-12  # Relative to the largest of their kind, smaller lengths and eigenvalue gaps are rounding.
_FEW_ROWS = 0.75  # With fewer nodes than this share of the columns, the axes are found sooner from the rows.


def embedding_tensor(name: str, value: object) -> Tensor:
    """Return ``value`` as a finite ``[num_nodes, dim]`` tensor of floats, on its own device if that has float64."""
    is_floats = isinstance(value, Tensor) and value.is_floating_point() and value.layout == torch.strided
    if isinstance(value, Tensor) and is_floats and not value.is_mps:
        embedding = value.detach()
    else:
        array = as_array(name, value)
        dtype = np.float32 if array.dtype == np.float32 else np.float64
        embedding = torch.from_numpy(np.require(array, dtype, ["C", "W"]))

    if embedding.ndim != 2 or not embedding.numel():
        raise ValueError(f"Expected `{name}` to have shape [num_nodes, dim], but got {list(embedding.shape)}")
    # The sum is the quick test, but finite values can overflow it.
    if not math.isfinite(embedding.sum()) and not embedding.isfinite().all():
        row = int(embedding.isfinite().all(dim=1).byte().argmin())
        raise ValueError(f"Expected `{name}` to be finite, but got NaN or infinite values, first in row {row}")
    return embedding


def as_embedding(name: str, value: object) -> FloatArray:
    """Return ``value`` as a finite ``[num_nodes, dim]`` array of float32 or float64."""
    # Kernels compile anew for each memory layout.
    return np.ascontiguousarray(as_array(name, embedding_tensor(name, value)))


def _eigh(matrices: Tensor) -> tuple[Tensor, Tensor]:
    """Return eigenvalues and eigenvectors, largest first."""
    values, vectors = torch.linalg.eigh(-matrices)
    return -values, vectors


def _axes_by_columns(rows: EmbeddingRows) -> tuple[Tensor, Tensor, Tensor]:
    """Return the mean, and the eigenvalues and eigenvectors of the scatter matrix."""
    total, gram = rows.moments()
    mean = total / rows.sizes
    return mean, *_eigh(gram.addcmul_(total.mT, mean, value=-1))


def _axes_by_rows(rows: EmbeddingRows, k: int) -> tuple[Tensor, Tensor, Tensor]:
    """The same from the smaller matrix, where nodes are fewer than columns. Axes without variance are zero."""
    shifted = torch.cat([chunk for _, chunk in rows.chunks(torch.float64)], dim=1)
    mean = shifted.sum(dim=1, keepdim=True) / rows.sizes
    centred = shifted.sub_(mean).mul_(rows.present)

    variances, vectors = _eigh(centred @ centred.mT)
    factors = torch.where(variances > _NEGLIGIBLE * variances[:, :1], variances.rsqrt(), 0.0)
    axes = centred.mT @ vectors.mul_(factors.unsqueeze(1))
    if k > axes.size(2):
        variances = torch.nn.functional.pad(variances, (0, k - axes.size(2)))
        axes = torch.nn.functional.pad(axes, (0, k - axes.size(2)))
    return mean, variances, axes


class Alignment:
    """Ẑ for each graph of a stack, and the way back for its gradient.

    Args:
        embedding: A row for each node.
        nodes: ``[graphs, width]``, the rows of each graph. A smaller graph is padded with its first node.
        k: The number of axes.
        normalize: ``"rms"`` or ``"row"``.
        name: What errors call the embedding.

    Attributes:
        values: Ẑ as ``[graphs, width, k]``, with zeros for the padding.
    """

    def __init__(self, embedding: Tensor, nodes: IntArray, k: int, normalize: str, name: str = "z") -> None:
        rows = embedding_rows(embedding, nodes)
        k = min(k, embedding.size(1))
        has_few_rows = nodes.shape[1] < _FEW_ROWS * embedding.size(1)
        mean, variances, axes = _axes_by_rows(rows, k) if has_few_rows else _axes_by_columns(rows)
        if not variances[:, 0].min() > 0:
            raise ValueError(f"Expected `{name}` to differ between the measured nodes, but it is constant")

        leading = axes[..., :k]
        largest = leading.gather(1, leading.abs().argmax(dim=1, keepdim=True))
        self._kept_axes = leading * largest.sign()  # The same signs on any machine.
        self._dropped_axes = axes[..., k:]
        self._rows = rows
        self._mean = mean
        self._variances = variances

        self._scale = (variances[:, :k].sum(dim=1).view(-1, 1, 1) / (rows.sizes * k)).sqrt()
        self.values = rows.project(mean, self._kept_axes / self._scale)

        self._lengths = None
        if normalize == "row":
            lengths = torch.linalg.vector_norm(self.values, dim=2, keepdim=True)
            # A row at the centre has no direction, and stays there.
            self._lengths = lengths.masked_fill(lengths < _NEGLIGIBLE, torch.inf)
            self.values /= self._lengths

    @property
    def aligned(self) -> FloatArray:
        """Ẑ of the first graph."""
        return self.values[0].cpu().numpy()

    def backward(self, gradient: Tensor, out: Tensor) -> None:
        """Add to ``out`` the gradient in the embedding, given that in Ẑ of a function that rotations do not change.

        The products with the embedding are in the dtype of ``out``.
        """
        dtype = out.dtype
        rows = self._rows
        outer = self._through_normalization(gradient.to(dtype), self.values.to(dtype))
        mixing = self._through_axes(outer) if self._dropped_axes.size(2) else None

        axes = self._kept_axes.mT.to(dtype)
        mean = self._mean.to(dtype)
        scale = self._scale.to(dtype)
        factors = rows.present / (scale if rows.unit is None else scale * rows.unit)
        for part, chunk in rows.chunks(dtype):
            result = outer[:, part] @ axes
            if mixing is not None:
                result.baddbmm_(chunk.sub_(mean).div_(scale), mixing)
            result *= factors[:, part]
            out.index_add_(0, rows.nodes[:, part].flatten(), result.flatten(0, 1))

    def _through_normalization(self, gradient: Tensor, values: Tensor) -> Tensor:
        """Return the gradient in the centred components, from that in the normalized ones."""
        sizes = self._rows.sizes
        along = torch.linalg.vecdot(gradient, values).unsqueeze(2)
        if self._lengths is None:
            along = along.sum(dim=1, keepdim=True) / (sizes * values.size(2))
        outer = gradient.addcmul(along, values, value=-1)
        if self._lengths is not None:
            outer /= self._lengths.to(outer.dtype)
        return outer.addcmul_(outer.sum(dim=1, keepdim=True) / sizes, self._rows.present.to(outer.dtype), value=-1)

    def _through_axes(self, outer: Tensor) -> Tensor:
        """Return the matrix that takes the centred rows to the part of their gradient that comes from turning the axes.

        Turning the kept axes among themselves changes nothing, so only gaps to the dropped axes divide. Where such a
        gap closes the function has no derivative in that direction, and the axes are held still.
        """
        k = outer.size(2)
        scale = self._scale.to(outer.dtype)
        chunks = self._rows.chunks(outer.dtype)
        moments = sum((chunk.div_(scale).mT @ outer[:, part]).double() for part, chunk in chunks)

        variances = self._variances.unsqueeze(2) / self._scale**2
        gaps = variances[:, :k].mT - variances[:, k:]
        turns = torch.where(gaps > _NEGLIGIBLE * variances[:, :1], self._dropped_axes.mT @ moments / gaps, 0.0)
        mixing = self._dropped_axes @ turns @ self._kept_axes.mT
        return (mixing + mixing.mT).to(outer.dtype)
