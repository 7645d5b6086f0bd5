"""A model's scores for pairs of nodes, and the exact search for each node's best."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import torch
from scipy import sparse
from torch import Tensor

from pyg_epm._checks import BoolArray, FloatArray, IntArray, as_array
from pyg_epm._compiled import kernel, numpy_map, slices
from pyg_epm._display import progress
from pyg_epm.measure.alignment import as_embedding

Tables = Tensor | np.ndarray | tuple[Tensor | np.ndarray, Tensor | np.ndarray]
Score = str | Callable[[Tensor, Tensor], Tensor]

_BLOCK_ENTRIES = 2**21  # Of the scores against all nodes that are held at a time, which bounds the memory.
_PAIRS_PER_CALL = 2**16  # A `score` gathers two rows of `z` for each pair.
_ROWS = 1024  # Nodes that are searched for together.
_CACHED_ENTRIES = 2**18  # Of one product in the search. So many are still in the cache when they are read.
_ROUNDING = 1 + 1e-5  # By this factor a computed product may pass the product of the norms.


@dataclass(frozen=True, eq=False)
class Scorer:
    """A checked model. With one table, ``target`` is ``source``. A function gets ``z``, from row ``first`` on."""

    source: FloatArray
    target: FloatArray
    score: Any
    z: Any = None
    first: int = 0

    @property
    def num_nodes(self) -> int:
        return len(self.source)

    @property
    def embedding(self) -> FloatArray:
        """The one table, or the two side by side."""
        return self.source if self.source is self.target else np.hstack([self.source, self.target])

    def part(self, nodes: slice) -> Self:
        """Return the scorer of one graph of a batch."""
        source = self.source[nodes]
        target = source if self.source is self.target else self.target[nodes]
        return replace(self, source=source, target=target, first=nodes.start)

    @cached_property
    def centred(self) -> tuple[FloatArray, FloatArray]:
        """The points and half their squared norms. Far from the origin, the terms of a distance would cancel."""
        points = self.source.astype(np.float64) - self.source[0]
        return points, np.square(points).sum(axis=1) / 2

    def blocks(
        self, nodes: IntArray, offered: BoolArray, side: BoolArray | None, barred: sparse.csr_array
    ) -> Iterator[tuple[IntArray, FloatArray]]:
        """Yield some of ``nodes`` at a time, with values that rank all nodes for them, and -inf for those not allowed.

        Allowed is what is ``offered``, on the other ``side``, not the node itself, and not in its row of ``barred``.
        """
        height = max(1, _BLOCK_ENTRIES // self.num_nodes)
        for part in progress(slices(len(nodes), height), "Recommending"):
            rows = nodes[part]
            allowed = np.tile(offered, (len(rows), 1))
            allowed[np.arange(len(rows)), rows] = False
            allowed[barred[rows].nonzero()] = False
            if side is not None:
                allowed &= side != side[rows, None]

            if self.score == "dot":
                values: FloatArray = self.source[rows] @ self.target.T
            elif self.score == "distance":
                points, half_norms = self.centred
                values = points[rows] @ points.T - half_norms
            else:
                values = self._by_function(rows, allowed)
            values[~allowed] = -np.inf
            yield rows, values

    @torch.no_grad()
    def _by_function(self, nodes: IntArray, allowed: BoolArray) -> FloatArray:
        rows, columns = np.nonzero(allowed)
        block = np.zeros(allowed.shape)
        for part in slices(len(rows), _PAIRS_PER_CALL):
            pairs = self.first + np.stack([nodes[rows[part]], columns[part]])
            values = as_array("score(z, pairs)", self.score(self.z, torch.from_numpy(pairs).to(self.z.device)))
            if values.shape not in ((pairs.shape[1],), (pairs.shape[1], 1)) or np.isnan(values).any():
                got = "NaN" if np.isnan(values).any() else [*values.shape]
                raise ValueError(f"Expected `score` to give one number for each of {pairs.shape[1]} pairs, not {got}")
            block[rows[part], columns[part]] = values.ravel()
        return block


def scorer_of(z: Any, score: Score | None = None, default: str | None = None) -> Scorer:
    """Check a user's ``z`` and ``score``. ``default`` is the score of one table, if there may be one."""
    if isinstance(z, tuple | list) and len(z) == 2 and getattr(z[0], "ndim", None) == 2:
        source, target = (as_embedding("z", table) for table in z)
        if source.shape != target.shape:
            raise ValueError(f"Expected `z` to be tables of one shape, but got {source.shape} and {target.shape}")
        if score not in (None, "dot"):
            raise ValueError(f"Expected no `score` for two tables, whose dot product is the score, but got {score!r}")
        return Scorer(source, target, "dot")

    table = as_embedding("z", z)
    score = default if score is None else score
    if callable(score):
        return Scorer(table, table, score, z if isinstance(z, Tensor) else torch.from_numpy(as_array("z", z)))
    if not isinstance(score, str) or score not in ("dot", "distance"):
        raise ValueError(f"Expected `score` to be 'dot', 'distance' or a function for one table `z`, but got {score!r}")
    return Scorer(table, table, score)


def best_of(
    scorer: Scorer, nodes: IntArray, top: int, offered: BoolArray, side: BoolArray | None, barred: sparse.csr_array
) -> tuple[IntArray, FloatArray]:
    """Return the ``top`` best that :meth:`Scorer.blocks` allows each of ``nodes``, and their scores; else -1, -inf."""
    is_single = scorer.score == "dot" and scorer.source.dtype == scorer.target.dtype == np.float32
    index = np.full((len(nodes), top), -1)
    best = np.full((len(nodes), top), -np.inf, np.float32 if is_single else np.float64)
    lists = nodes, barred.indptr, barred.indices, index, best
    if callable(scorer.score):
        done = 0
        for rows, values in scorer.blocks(nodes, offered, side, barred):
            _keep_best(values, done + np.arange(len(rows)), np.arange(scorer.num_nodes), lists)
            done += len(rows)
        return index, best

    source, target = scorer.source, scorer.target
    if scorer.score == "distance":  # u · v - ‖v‖² / 2 ranks as the distance does, and is a product too.
        points, half_norms = scorer.centred
        source, target = np.column_stack([points, np.ones(len(points))]), np.column_stack([points, -half_norms])
    for own in [np.ones(len(offered), bool)] if side is None else [side, ~side]:
        _search(source, target, np.flatnonzero(own[nodes]), offered if side is None else offered & ~own, lists)
    if scorer.score == "distance":
        best = -np.sqrt(2 * (half_norms[nodes, None] - best).clip(min=0))
    return index, best


def _norms(table: FloatArray) -> FloatArray:
    return np.sqrt(np.einsum("ij,ij->i", table, table, dtype=np.float64))


def _search(source: FloatArray, target: FloatArray, rows: IntArray, offered: BoolArray, lists: Any) -> None:
    """Fill ``rows`` of the lists. Candidates come by falling norm, and a row is done once ‖u‖ ‖v‖ is out of reach."""
    nodes, *_, best = lists
    norms = _norms(target)
    candidates = np.flatnonzero(offered)
    candidates = candidates[np.argsort(-norms[candidates], kind="stable")]
    ordered = target[candidates]

    def search(part: slice) -> None:
        open_rows = rows[part]
        vectors = source[nodes[open_rows]]
        reach = _ROUNDING * _norms(vectors)
        start = 0
        while len(open_rows) and start < len(candidates):
            stop = start + min(_CACHED_ENTRIES // len(open_rows), max(start, _CACHED_ENTRIES // _ROWS))
            _keep_best(vectors @ ordered[start:stop].T, open_rows, candidates[start:stop], lists)
            is_open = reach * norms[candidates.take(stop, mode="clip")] > best[open_rows, -1]
            if not is_open.all():
                open_rows, vectors, reach = open_rows[is_open], vectors[is_open], reach[is_open]
            start = stop
        bar.update()

    parts = slices(len(rows), _ROWS)
    with progress(desc="Recommending", total=len(parts)) as bar:
        numpy_map(search, parts)


@kernel
def _keep_best(values: FloatArray, rows: IntArray, candidates: IntArray, lists: Any) -> None:
    """Insert a block of ``values`` into the sorted lists. Of equal values, the one that came first stays ahead."""
    nodes, barred_starts, barred, index, best = lists
    for i, row in enumerate(rows):
        last = best[row, -1]
        better = 0
        for j in range(len(candidates)):  # This loop is vectorized, and spares most rows the next.
            better += values[i, j] > last
        if not better:
            continue

        node = nodes[row]
        known = barred[barred_starts[node] : barred_starts[node + 1]]
        for j in range(len(candidates)):
            value = values[i, j]
            if not value > last or candidates[j] == node:
                continue
            at = np.searchsorted(known, candidates[j])
            if at < len(known) and known[at] == candidates[j]:
                continue
            place = best.shape[1] - 1
            while place and best[row, place - 1] < value:
                best[row, place] = best[row, place - 1]
                index[row, place] = index[row, place - 1]
                place -= 1
            best[row, place] = value
            index[row, place] = candidates[j]
            last = best[row, -1]
