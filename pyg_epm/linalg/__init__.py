"""The Laplacian solver."""

from pyg_epm.linalg.reduced_system import GUARANTEE
from pyg_epm.linalg.rows import Rows
from pyg_epm.linalg.solver import PRECISE, LaplacianSolver

__all__ = ["GUARANTEE", "PRECISE", "LaplacianSolver", "Rows"]
