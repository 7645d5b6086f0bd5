"""Plots as matplotlib figures. None goes through pyplot, so none is kept unless the caller does that."""

from pyg_epm.report.plots.embedding_figures import plot_curve, plot_pair_scores, plot_plan
from pyg_epm.report.plots.signed_network import plot_camps
from pyg_epm.report.plots.timeline_figures import plot_timeline

__all__ = ["plot_camps", "plot_curve", "plot_pair_scores", "plot_plan", "plot_timeline"]
