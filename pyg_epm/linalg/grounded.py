"""SuperLU and algebraic multigrid. Both need a regular matrix, so one node of each component is held at zero."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg, splu

from pyg_epm._checks import FloatArray, IntArray
from pyg_epm.linalg.simd import columns, new_block

_AMG_MAX_STEPS = 500  # Multigrid that suits a graph needs tens of steps.
_AMG_MESH_DEGREE = 64  # Classical coarsening copes best with uneven weights, but fills in around hubs.
_AMG_DEEPEST = 1e-12  # The least relative residual worth asking of one pass in float64.


def _grounded_laplacian(adjacency: sparse.csr_array, free: IntArray) -> sparse.csr_array:
    return sparse.csr_array(sparse.diags_array(adjacency.sum(axis=1)) - adjacency)[free][:, free]


class Direct:
    """A sparse factorization."""

    def __init__(self, adjacency: sparse.csr_array, free: IntArray) -> None:
        self._free = free
        laplacian = _grounded_laplacian(adjacency, free).tocsc()
        self._factors = splu(laplacian, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
        self.fill = self._factors.nnz / len(free)  # Stored entries for each node.

    def solve(self, rhs: FloatArray, reduction: FloatArray, on_step: Callable[[], object]) -> tuple[FloatArray, bool]:
        """Solve each column whose ``reduction`` is under 1."""
        solution = new_block(*columns(rhs).shape)
        cells = np.ix_(self._free, np.flatnonzero(reduction < 1))
        columns(solution)[cells] = self._factors.solve(columns(rhs)[cells])
        on_step()
        return solution, True


class Multigrid:
    """Conjugate gradients with a PyAMG cycle as the preconditioner."""

    def __init__(self, adjacency: sparse.csr_array, free: IntArray) -> None:
        import pyamg

        self._free = free
        laplacian = _grounded_laplacian(adjacency, free)
        indices = laplacian.indices.astype(np.int32)
        indptr = laplacian.indptr.astype(np.int32)
        self._laplacian = sparse.csr_array((laplacian.data, indices, indptr), shape=laplacian.shape)
        # Neither set-up estimates a spectral radius, for which PyAMG would draw from NumPy's global generator.
        if np.diff(indptr).max() <= _AMG_MESH_DEGREE:
            levels = pyamg.ruge_stuben_solver(self._laplacian, CF=("RS", {"second_pass": True}), coarse_solver="splu")
        else:
            levels = pyamg.smoothed_aggregation_solver(self._laplacian, smooth=None, coarse_solver="splu")
        self._cycle = levels.aspreconditioner()

    def solve(self, rhs: FloatArray, reduction: FloatArray, on_step: Callable[[], object]) -> tuple[FloatArray, bool]:
        """Return a solution that cuts each squared residual to ``reduction`` of itself."""
        solution = new_block(*columns(rhs).shape)
        for j in np.flatnonzero(reduction < 1):
            with np.errstate(all="ignore"):  # A breakdown shows in the caller's check.
                columns(solution)[self._free, j], _ = cg(
                    self._laplacian,
                    columns(rhs)[self._free, j],
                    rtol=max(reduction[j] ** 0.5, _AMG_DEEPEST),
                    maxiter=_AMG_MAX_STEPS,
                    M=self._cycle,
                    callback=lambda _: on_step(),
                )
        return solution, True
