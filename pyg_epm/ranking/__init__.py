"""From scores to lists of recommendations. Nothing here knows a model."""
