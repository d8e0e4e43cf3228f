"""The numerical core that the metrics share. It does no I/O: arrays in, numbers out."""
