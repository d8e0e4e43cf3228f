"""Quality metrics: arrays in, numbers out."""
