"""The VSTR features and model. Pure: arrays in, numbers out."""
