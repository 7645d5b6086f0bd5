"""Readers and writers for the files that people have."""

from lazy_loader import attach_stub

# Imported on first use: the command line reads `names` before it has parsed its arguments.
__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)
