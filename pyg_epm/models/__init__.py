"""The built-in SGCN: features, model and training."""

from pyg_epm.models.encoder import embed, embed_graph

__all__ = ["embed", "embed_graph"]
