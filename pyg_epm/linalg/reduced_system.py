"""The system that elimination leaves: which methods to try on it, and refining their solutions to a proven accuracy."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from pyg_epm._checks import FloatArray, IntArray
from pyg_epm._compiled import thread_map
from pyg_epm._display import step_counter
from pyg_epm.linalg.block_cg import BlockCG
from pyg_epm.linalg.certificate import bound_energy, spanning_forest
from pyg_epm.linalg.grounded import Direct, Multigrid
from pyg_epm.linalg.rows import THREADED_EDGES, Triangles
from pyg_epm.linalg.simd import columns

GUARANTEE = 1e-6  # The most that an energy may be off, relatively. Its square root, P, is then within half of that.
# The first pass overshoots its goal, since the bound is loose and one more check costs several steps. The bound loosens
# as the trees grow, so from some size on the margin shrinks as a power of the size (fitted to social networks).
_FIRST_MARGIN = 1e-2
_LOOSE_SIZE = 10_000
_LOOSENING = 0.75
_MIN_PROGRESS = 0.25  # A pass that leaves more of the gap than this has stalled.
_MARGINS = (1e-2, 1e-6, 1e-12)  # Later passes, by the stalls so far: the residual can fall while weak edges hold out.


@dataclass
class Estimate:
    """A block of columns on its way to a solution. The true energy is from ``energy`` to ``energy + gap``."""

    rhs: FloatArray
    settled: FloatArray  # The energy that elimination accounts for.
    x: FloatArray | None  # None stands for zeros.
    residual: FloatArray
    energy: FloatArray
    gap: FloatArray

    @classmethod
    def zero(cls, rhs: FloatArray, settled: FloatArray, is_loaded: np.ndarray) -> Estimate:
        """Start from nothing. ``is_loaded`` says which columns of ``rhs`` are not all zeros."""
        return cls(rhs, settled, None, rhs, settled, np.where(is_loaded, np.inf, 0.0))

    def within(self, tolerance: float) -> bool:
        return bool((self.gap <= tolerance * self.energy).all())


class ReducedSystem:
    """The Laplacian of ``graph``, with the methods to try on it. The weights' range is that before elimination."""

    def __init__(self, graph: Triangles, solver: str, weakest: float, strongest: float) -> None:
        self.graph = graph
        self._forest, self.roots, depths = spanning_forest(graph, weakest, strongest)
        self._solver = solver
        self._untried = choose_methods(graph, solver, depths, weakest, strongest)
        self._method: Method | None = None

    def start_from(self, estimate: Estimate, guess: FloatArray) -> None:
        """Let ``estimate`` start from the columns of ``guess`` that are of any use."""
        guess -= guess[self.roots]  # A large constant changes nothing in theory, but would round the bounds.
        self._offer(estimate, guess)

    def _offer(self, estimate: Estimate, x: FloatArray) -> None:
        """Let ``estimate`` take the columns of ``x`` that come with a bound at least as tight as its own."""
        residual, lower_bound, gap = bound_energy(self.graph, self._forest, estimate.rhs, x)
        energy = estimate.settled + lower_bound
        worse = ~((gap <= estimate.gap) & (energy >= 0) & np.isfinite(energy))
        if worse.any():
            columns(x)[:, worse] = 0 if estimate.x is None else columns(estimate.x)[:, worse]
            columns(residual)[:, worse] = columns(estimate.residual)[:, worse]
        estimate.x = x
        estimate.residual = residual
        estimate.energy = np.where(worse, estimate.energy, energy)
        estimate.gap = np.where(worse, estimate.gap, gap)

    def solve(self, estimates: list[Estimate], tolerance: float) -> None:
        """Refine ``estimates`` towards ``tolerance``. Raise unless they reach at least the guarantee."""
        is_large = self.graph.num_edges >= THREADED_EDGES
        with step_counter("Solving", is_large, unit=" steps") as on_step:
            while estimates := [estimate for estimate in estimates if not estimate.within(tolerance)]:
                # Methods are set up here, not in a thread: SuperLU's memory belongs to the thread that factorized.
                method = self._method = self._method or self._untried[0]()
                apply = thread_map if isinstance(method, BlockCG) and is_large else map
                had_steps = list(apply(partial(self._refine, method, tolerance, on_step), estimates))

                is_last = len(self._untried) == 1
                is_single = isinstance(method, BlockCG) and method.dtype == np.float32
                if is_last or (all(had_steps) and not is_single):  # No other method would do better than rounding.
                    tolerance = max(tolerance, GUARANTEE)
                if all(estimate.within(tolerance) for estimate in estimates):
                    return
                if is_last:
                    raise RuntimeError(
                        f"The Laplacian solve did not reach a relative error of {GUARANTEE:g} with "
                        f'solver="{self._solver}"; try another `solver` or a larger `eta`'
                    )
                self._method = None
                self._untried = self._untried[1:]

    def _refine(self, method: Method, tolerance: float, on_step: Callable[[], object], estimate: Estimate) -> bool:
        """Improve ``estimate`` until it is within ``tolerance`` or stalls. Return False if the steps ran out first."""
        first_margin = _FIRST_MARGIN / max(self.graph.size / _LOOSE_SIZE, 1) ** _LOOSENING
        stalls = 0
        while stalls < len(_MARGINS) and not estimate.within(tolerance):
            gap = estimate.gap
            goal = tolerance * estimate.energy
            unsolved = gap > goal
            with np.errstate(all="ignore"):
                reduction = np.where(np.isinf(gap), first_margin * tolerance, _MARGINS[stalls] * goal / gap)

            x, had_steps = method.solve(estimate.residual, np.where(unsolved, reduction, 1.0), on_step)
            if estimate.x is not None:
                x += estimate.x
            self._offer(estimate, x)
            if not had_steps:
                return False

            advanced = (estimate.gap < _MIN_PROGRESS * gap) | (estimate.gap <= tolerance * estimate.energy)
            stalls += bool((unsolved & ~advanced).any())
        return True


Method = BlockCG | Direct | Multigrid

_SINGLE_MIN_RATIO = 5e-3  # Edges that are weaker, beside the strongest, give eigenvalues that float32 takes for zero.
_SINGLE_RANGE = 1e9  # Sums and squares of weights from 1e-9 to 1e9 stay well within float32.
_SMALL_SYSTEM = 100  # Below this many nodes, a factorization is instant.
_PLANAR_WIDTH = 2.5  # Breadth-first levels narrower than this times √n are small separators: factors stay sparse.
_MESH_DEPTH = 40  # Social networks are far shallower.
# Somewhat wider levels may be a surface or a solid. Factorizing a ball tells: a solid fills in several times as much.
_MESH_WIDTH = 8
_BALL_NODES = 2000
_PLANAR_FILL = 35
# Steps of CG before "auto" gives up on it: about the cost of multigrid, which is quick on meshes and slow around hubs.
_MESH_STEPS = 1_000
_SOCIAL_STEPS = 5_000
_MAX_STEPS = 50_000  # When CG was asked for by name.


def choose_methods(
    graph: Triangles, solver: str, depths: IntArray, weakest: float, strongest: float
) -> list[Callable[[], Method]]:
    """Return the set-up of each method, in the order to try. ``depths`` are those of a spanning forest."""
    direct = partial(_grounded, Direct, graph, depths > 0)
    multigrid = partial(_grounded, Multigrid, graph, depths > 0)
    suits_single = weakest >= _SINGLE_MIN_RATIO * strongest and 1 / _SINGLE_RANGE < strongest < _SINGLE_RANGE

    def cg(steps: int) -> list[Callable[[], Method]]:
        single = partial(BlockCG, graph, np.float32, min(steps, _SOCIAL_STEPS))
        double = partial(BlockCG, graph, np.float64, steps)
        return [single, double] if suits_single else [double]

    if solver == "cg":
        return cg(_MAX_STEPS)
    if solver != "auto":
        return [direct if solver == "direct" else multigrid]
    if graph.size <= _SMALL_SYSTEM:
        return [direct, multigrid]

    order = None
    if depths.max() >= _MESH_DEPTH:  # Uneven weights alone can make the trees deep.
        (order, _, _), _, depths = spanning_forest(graph, strongest, strongest)
    width = np.bincount(depths).max() / graph.size**0.5
    if width <= _PLANAR_WIDTH:
        return [direct, multigrid]
    if order is None or depths.max() < _MESH_DEPTH:
        return [*cg(_SOCIAL_STEPS), multigrid, direct]
    if width <= _MESH_WIDTH:
        ball = order[:_BALL_NODES]
        if Direct(graph.matrix()[ball][:, ball], np.flatnonzero(depths[ball])).fill <= _PLANAR_FILL:
            return [direct, multigrid]
    return [cg(_MESH_STEPS)[0], multigrid, direct]


def _grounded(method: type[Direct | Multigrid], graph: Triangles, is_free: np.ndarray) -> Method:
    return method(graph.matrix(), np.flatnonzero(is_free))
