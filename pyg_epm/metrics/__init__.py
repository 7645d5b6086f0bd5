"""The metrics, and the score P as a loss."""

from pyg_epm.metrics.link_pred import SignedLinkPredMetrics
from pyg_epm.metrics.polarization import PolarizationLoss, SignedPolarization

__all__ = ["PolarizationLoss", "SignedLinkPredMetrics", "SignedPolarization"]
