"""The numerical core that the metrics share. Pure: arrays in, numbers out."""
