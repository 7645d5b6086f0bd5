"""Plots as matplotlib figures. None goes through pyplot, so none is kept unless the caller does that."""
