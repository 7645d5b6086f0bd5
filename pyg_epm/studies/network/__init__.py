"""The figures on one network: its measures, a mitigation beside its control, and the timeline."""
