"""The protocol: split, train and read out; tuning, checkpoints and workers."""
