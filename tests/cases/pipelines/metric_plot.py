"""torchmetrics' metrics can plot themselves, and so can this one."""

import matplotlib
import torch

import pyg_epm as epm

matplotlib.use("Agg")
metric = epm.SignedPolarization(k=2)
metric.update(torch.randn(60, 4), epm.polarized_graph(60))
figure, axes = metric.plot()
assert axes.figure is figure
assert [line.get_ydata().tolist() for line in axes.get_lines()] == [[metric.compute().item()]]
